"""What a case says about homes and their appliances. A number may be a range, from which each home draws its own."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self, get_args

import numpy as np
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    NonNegativeFloat,
    PositiveInt,
    field_validator,
    model_validator,
)

from synth.arrays import Bools, Floats
from synth.schema import Schema, Share

Kind = Literal["hvac", "water_heater", "dryer", "ev"]
KINDS: tuple[Kind, ...] = get_args(Kind)


def _as_pair(value: Any) -> Any:
    if not isinstance(value, list | tuple):
        value = (value, value)
    if len(value) != 2 or not all(isinstance(end, int | float) and not isinstance(end, bool) for end in value):
        raise ValueError("needs a number, or a range such as [20, 22]")
    return value


def _within(lowest: float, highest: float) -> AfterValidator:
    def check(ends: tuple[float, float]) -> tuple[float, float]:
        if not lowest <= ends[0] <= ends[1] <= highest:
            raise ValueError(f"must lie from {lowest:g} to {highest:g}, with the lower end first")
        return ends

    return AfterValidator(check)


Range = Annotated[tuple[float, float], BeforeValidator(_as_pair)]
Positive = Annotated[Range, _within(0.01, 10_000)]
NonNegative = Annotated[Range, _within(0, 1000)]
Celsius = Annotated[Range, _within(0, 95)]
Hours = Annotated[Range, _within(0, 48)]


class Appliance(Schema):
    share: Share = 1.0
    """Of the homes that have one."""


class Hvac(Appliance):
    """Heating or cooling of a home that is one heat capacity. The temperatures are Haider's, tables 1 and 3."""

    mode: Literal["heating", "cooling"] = "heating"
    rated_kw: Positive = (4.0, 4.0)
    cop: Positive = (1.0, 1.0)
    loss_w_per_k: Positive = (115.0, 115.0)
    capacity_kwh_per_k: Positive = (1.5, 1.5)
    gains_kw: NonNegative = (0.3, 0.3)
    setpoint_c: Celsius = (23.3, 25.6)
    comfort_c: Celsius = (18.3, 21.7)
    band_k: Positive = (1.1, 1.1)

    @model_validator(mode="after")
    def _comfort_is_a_concession(self) -> Self:
        _check_comfort(self.setpoint_c, self.comfort_c, cooling=self.mode == "cooling")
        return self


class WaterHeater(Appliance):
    """A fully mixed tank. Its size and temperatures are Haider's, tables 1 and 3."""

    rated_kw: Positive = (4.5, 4.5)
    tank_l: Positive = (189.0, 189.0)
    loss_w_per_k: Positive = (0.8, 0.8)
    inlet_c: Celsius = (10.0, 10.0)
    people: NonNegative = (3.0, 5.0)
    setpoint_c: Celsius = (47.8, 52.2)
    comfort_c: Celsius = (40.6, 45.0)
    band_k: Positive = (1.9, 1.9)

    @model_validator(mode="after")
    def _comfort_is_a_concession(self) -> Self:
        _check_comfort(self.setpoint_c, self.comfort_c, cooling=False)
        return self


class Dryer(Appliance):
    """Its coil can wait; its motor turns until the job is done. The times are Haider's, table 1."""

    coil_kw: Positive = (3.7, 3.7)
    motor_kw: NonNegative = (0.3, 0.3)
    run_min: Positive = (60.0, 60.0)
    ready_h: Hours = (19.25, 21.5)
    due_h: Hours = (24.0, 25.5)
    runs_per_day: Annotated[Range, _within(0, 1)] = (1.0, 1.0)

    @model_validator(mode="after")
    def _can_be_on_time(self) -> Self:
        if self.ready_h[1] + self.run_min[1] / 60 > self.due_h[0]:
            raise ValueError("a run from ready_h may end after due_h. Count past midnight: 01:30 is 25.5")
        return self


def _check_comfort(setpoint_c: tuple[float, float], comfort_c: tuple[float, float], *, cooling: bool) -> None:
    if comfort_c[0] < setpoint_c[1] if cooling else comfort_c[1] > setpoint_c[0]:
        worst, side = ("warmest", "above") if cooling else ("coldest", "below")
        raise ValueError(f"comfort_c is the {worst} that a home accepts. Set it at or {side} setpoint_c")


class HomeSettings(Schema):
    """What holds for every home, unless a `[[home]]` table says otherwise."""

    priority: tuple[Kind, ...] = KINDS
    hvac: Hvac = Hvac()
    water_heater: WaterHeater = WaterHeater()
    dryer: Dryer = Dryer()

    @field_validator("priority")
    @classmethod
    def _ranks_every_kind(cls, priority: tuple[Kind, ...]) -> tuple[Kind, ...]:
        if len(set(priority)) < len(priority):
            raise ValueError("names an appliance twice")
        return (*priority, *(kind for kind in KINDS if kind not in priority))


class Home(HomeSettings):
    number: PositiveInt
    opt_out: bool = False


class CapLimits(Schema):
    """The `[limits]` table, within which the strategy ``thermal`` sets its cap."""

    max_hot_spot_c: Annotated[float, Field(ge=40, le=250)] = 110.0
    max_load_pu: Annotated[float, Field(gt=0, le=5)] = 1.5


class Prices(Schema):
    """The `[prices]` table: the reward for taking part, and the penalty for opting out (Haider, section 4, step 3).

    The paper gives no amounts.
    """

    flat_per_mwh: NonNegativeFloat = 200.0
    incentive_per_mwh: NonNegativeFloat = 20.0
    """Off the price for a home that takes part, while the homes want no more than the cap."""
    penalty_per_mwh: NonNegativeFloat = 200.0
    """On the price for a home that opted out, while they want more."""

    @model_validator(mode="after")
    def _leaves_a_price(self) -> Self:
        self._check_order("incentive_per_mwh", "flat_per_mwh")
        return self

    def bills(self, home_kwh: Floats, opted_out: Bools, curtailed: Bools) -> dict[str, Floats]:
        """Return each home's `incentive`, `penalty` and `bill`, for its energy `(steps, homes)`."""
        bought_mwh = np.maximum(home_kwh, 0) / 1000
        incentive = self.incentive_per_mwh * (~curtailed @ bought_mwh) * ~opted_out
        penalty = self.penalty_per_mwh * (curtailed @ bought_mwh) * opted_out
        bill = self.flat_per_mwh * home_kwh.sum(axis=0) / 1000 - incentive + penalty
        return {"incentive": incentive, "penalty": penalty, "bill": bill}


def draw(appliances: Sequence[Appliance], rng: np.random.Generator) -> dict[str, Floats]:
    """Return a value of every range for each home's appliance, and `owned`, which is 1 or 0."""
    drawn = {}
    for key, value in appliances[0]:
        if isinstance(value, tuple):
            drawn[key] = rng.uniform(*np.array([getattr(each, key) for each in appliances]).T)
    return {**drawn, "owned": chosen(np.array([each.share for each in appliances]), rng)}


def chosen(share: Floats, rng: np.random.Generator) -> Floats:
    """Return 1 for a random `share` of the items and 0 for the rest, as near to that share as whole items allow."""
    return ((rng.permutation(len(share)) + 0.5) / len(share) < share).astype(float)
