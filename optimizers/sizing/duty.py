"""What a battery must achieve, and the site on which that is planned and replayed."""

from dataclasses import dataclass, replace
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import Field, PositiveFloat

from optimizers.ageing import limit_models
from optimizers.dsm.outcome import Bench
from optimizers.site.assets.base import RELATIVE_TOLERANCE, Efficiency
from optimizers.site.assets.storage import Storage
from optimizers.site.grid import Grid
from optimizers.site.horizon import Horizon
from optimizers.site.site import Site, SiteState
from synth.arrays import Bools, Floats
from synth.errors import InfeasibleError
from synth.schema import Schema
from synth.thermal.protocol import ThermalModel

BATTERY = "battery"
MAX_CAPACITY_H = 24.0  # of the transformer's rating: past that, the answer is a larger transformer


States = tuple[Floats, ...]
"""The transformer's state in each model that holds the limits."""


class Heating(NamedTuple):
    hot_spot_c: Floats
    """The highest of any model that holds the limit."""
    aged_h: Floats
    """By the physics."""
    state: States


class Limits(Schema):
    """The `[limits]` table. `max_ageing` is the equivalent ageing of each calendar day."""

    max_hot_spot_c: Annotated[float, Field(ge=40, le=250)] = 120.0
    max_ageing: PositiveFloat = 1.0
    max_load_pu: Annotated[float, Field(gt=0, le=5)] = 1.5


class Battery(Schema):
    """The `[battery]` table."""

    charge_efficiency: Efficiency = 0.95
    discharge_efficiency: Efficiency = 0.95

    def storage(self, capacity_kwh: float, max_kw: float, initial_kwh: float) -> Storage:
        sizes = {"capacity_kwh": capacity_kwh, "max_kw": max_kw, "initial_kwh": initial_kwh}
        return Storage(name=BATTERY, final_kwh=0.0, **sizes, **self.model_dump())


@dataclass(frozen=True)
class Duty:
    """A load over whole days to be kept within `limits`; with None, within the nameplate."""

    bench: Bench
    load_kw: Floats
    limits: Limits | None
    battery: Battery

    @property
    def physics(self) -> ThermalModel:
        return self.bench.model.physics

    @property
    def models(self) -> tuple[ThermalModel, ...]:
        """The physics, and then a model that was learned from measurements."""
        return limit_models(self.bench.model) if self.limits else (self.physics,)

    @property
    def day_steps(self) -> int:
        return round(24 / self.bench.step_h[0])

    @property
    def is_one_day(self) -> bool:
        return len(self.load_kw) == self.day_steps

    @property
    def max_kw(self) -> float:
        return self.bench.rated_kw * (self.limits.max_load_pu if self.limits else 1.0)

    def __getitem__(self, steps: slice) -> Self:
        return replace(self, bench=self.bench[steps], load_kw=self.load_kw[steps])

    def depth_kwh(self, power_kw: Floats) -> Floats:
        """Return how much less than at first the battery holds, at the start and after each step of `power_kw`."""
        battery = self.battery
        gain_kw = np.where(power_kw > 0, power_kw * battery.charge_efficiency, power_kw / battery.discharge_efficiency)
        return np.insert(np.cumsum(-gain_kw * self.bench.step_h, axis=-1), 0, 0.0, axis=-1)

    def start(self, grid_kw: Floats) -> States:
        """Return the thermal state before the first step, which on a repeating day depends on the plan."""
        return tuple(self.bench.conditions(model, grid_kw / self.bench.rated_kw).state for model in self.models)

    def coldest(self) -> States:
        """Return the state of an idle transformer in the coldest air."""
        return tuple(model.steady_state(0.0, self.bench.ambient_c.min()) for model in self.models)

    def run(self, grid_kw: Floats, state: States) -> Heating:
        bench = self.bench
        runs = [
            model.simulate(grid_kw / bench.rated_kw, bench.ambient_c, 60 * bench.step_h, own)
            for model, own in zip(self.models, state, strict=True)
        ]
        return Heating(np.max([x.hot_spot_c for x in runs], axis=0), runs[0].aged_h, tuple(x.state for x in runs))

    def daily_ageing(self, run: Heating) -> Floats:
        return run.aged_h.reshape(*run.aged_h.shape[:-1], -1, self.day_steps).sum(axis=-1) / 24

    def is_met(self, grid_kw: Floats, state: States) -> Bools:
        """Return whether each trajectory of `grid_kw`, `(..., steps)`, keeps every limit."""
        met = np.abs(grid_kw).max(axis=-1) <= self.max_kw * (1 + RELATIVE_TOLERANCE / 10)
        if self.limits is None:
            return met
        run = self.run(grid_kw, state)
        met &= run.hot_spot_c.max(axis=-1) <= self.limits.max_hot_spot_c
        return met & (self.daily_ageing(run).max(axis=-1) <= self.limits.max_ageing)

    def site(self, storage: Storage | None, state: States) -> Site:
        """Return the load as a site with free energy, whose connection holds the limit on power."""
        bench = self.bench
        columns = {"price_per_mwh": np.zeros(len(bench.time)), "ambient_c": bench.ambient_c, "load_kw": self.load_kw}
        return Site(
            Horizon(bench.time, bench.step_h, columns),
            self.physics.transformer,
            [storage] if storage else [],
            Grid(import_limit_kw=self.max_kw, export_limit_kw=self.max_kw, power_factor=bench.power_factor),
            start=SiteState(thermal={model.name: own.tolist() for model, own in zip(self.models, state, strict=True)}),
        )

    def impossible(self) -> InfeasibleError:
        aim, time = "its limits" if self.limits else "its nameplate", self.bench.time
        when = f"on {time[0]:%Y-%m-%d}" if self.is_one_day else f"from {time[0]:%Y-%m-%d} to {time[-1]:%Y-%m-%d}"
        return InfeasibleError(
            f"No battery of up to {MAX_CAPACITY_H * self.bench.rated_kw:,.0f} kWh keeps the transformer within {aim} "
            f"{when}. The load averages {self.load_kw.mean() / self.bench.rated_kw:.2f} pu, which leaves too little "
            "room to recharge. Use a larger transformer, or wider limits.",
            asset=BATTERY,
        )
