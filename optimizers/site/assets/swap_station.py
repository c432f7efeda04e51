"""One type of battery in a swap station (Mahoor, chapter 4, whose (4.16) should divide by the efficiency)."""

from functools import partial
from typing import Annotated, Self

import numpy as np
import pandas as pd
from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, model_validator

from optimizers.milp.program import Program
from optimizers.site.assets.base import (
    RELATIVE_TOLERANCE,
    Asset,
    Block,
    Decision,
    Efficiency,
    Operation,
    State,
    at_end,
    violations,
)
from optimizers.site.assets.swap_cohorts import Battery, Cohorts, Traffic
from optimizers.site.horizon import Horizon
from synth.arrays import Bools, Floats, Ints
from synth.errors import InputError, Notes

MAX_BATTERIES = 100_000


class SwapStation(Asset):
    """Its decision is `(2, chargers, steps)`: each charger's power, and 1 where its battery leaves as a step starts."""

    table = "swap_station"

    demand: str
    batteries: Annotated[int, Field(gt=0, le=MAX_BATTERIES)]
    battery_kwh: PositiveFloat
    min_kwh: NonNegativeFloat = 0.0
    arrival_kwh: NonNegativeFloat
    charger_kw: PositiveFloat
    full_at_start: NonNegativeInt
    full_at_end: NonNegativeInt
    charge_efficiency: Efficiency = 1.0
    discharge_efficiency: Efficiency = 1.0
    wear_per_mwh: NonNegativeFloat = 0.0
    discharge: bool = False

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        self._check_order("min_kwh", "arrival_kwh")
        self._check_order("full_at_start", "batteries")
        self._check_order("full_at_end", "batteries")
        if self.arrival_kwh >= self.battery_kwh:
            raise ValueError(f"arrival_kwh ({self.arrival_kwh:g}) must be below battery_kwh ({self.battery_kwh:g})")
        return self

    def columns(self) -> tuple[str, ...]:
        return (self.demand,)

    def review(self, horizon: Horizon, notes: Notes) -> None:
        self._swaps(horizon)
        self._note_defaults(notes, "charge_efficiency", *["discharge_efficiency"] * self.discharge)
        if "discharge" not in self.model_fields_set:
            notes.assume(f"{self.name}: discharge = false.")

    def initial_state(self) -> State:
        full = np.arange(self.batteries) < self.full_at_start
        return {"stored_kwh": np.where(full, self.battery_kwh, self.arrival_kwh).tolist()}

    def add_to(self, program: Program, horizon: Horizon, state: State) -> Block:
        # A carried state is off by the solver's tolerance, which would split groups and leave full batteries short.
        stored_kwh = np.clip(np.array(state["stored_kwh"], dtype=float).round(7), self.min_kwh, self.battery_kwh)
        stored_kwh[self._is_full(stored_kwh)] = self.battery_kwh
        discharge_kw = self.charger_kw * self.discharge
        battery = Battery(
            self.battery_kwh,
            self.min_kwh,
            self.charger_kw,
            discharge_kw,
            self.charge_efficiency,
            self.discharge_efficiency,
        )
        cohorts = Cohorts(program, self.name, battery, self._traffic(horizon, stored_kwh), horizon.step_h)
        power_kw = program.variables(len(horizon), -discharge_kw * self.batteries, self.charger_kw * self.batteries)
        program.equal(power_kw, cohorts.charge_kw - cohorts.discharge_kw)
        return Block(
            power_kw=power_kw,
            cost=cohorts.charge_kw * (self.wear_per_mwh * horizon.step_mwh_per_kw),
            decision=partial(cohorts.by_charger, stored_kwh=stored_kwh),
        )

    def replay(self, decision: Decision, horizon: Horizon, state: State) -> Operation:
        power_kw, swapped = decision[0], decision[1] > 0
        charge_kw = np.maximum(power_kw, 0)
        gain_kw = np.where(power_kw > 0, power_kw * self.charge_efficiency, power_kw / self.discharge_efficiency)
        stored_kwh, served = np.empty_like(power_kw), np.empty(len(horizon))
        now_kwh = np.array(state["stored_kwh"])
        for step, step_h in enumerate(horizon.step_h):
            served[step] = np.sum(swapped[:, step] & self._is_full(now_kwh))
            now_kwh = np.where(swapped[:, step], self.arrival_kwh, now_kwh) + gain_kw[:, step] * step_h
            stored_kwh[:, step] = now_kwh

        name, swaps, size_kwh = self.name, self._swaps(horizon), self.battery_kwh
        short_at_end = at_end(horizon, self.full_at_end - float(self._is_full(now_kwh).sum()))
        broken = [
            *violations(name, "demand", np.maximum(swaps - served, swapped.sum(axis=0) - swaps), "batteries"),
            *violations(name, "full_at_end", short_at_end, "batteries"),
            *violations(name, "charger_kw", np.abs(power_kw).max(axis=0) - self.charger_kw, "kW", self.charger_kw),
            *violations(name, "discharge", -power_kw.min(axis=0) * (not self.discharge), "kW", self.charger_kw),
            *violations(name, "battery_kwh", stored_kwh.max(axis=0) - self.battery_kwh, "kWh", size_kwh),
            *violations(name, "min_kwh", self.min_kwh - stored_kwh.min(axis=0), "kWh", size_kwh),
        ]
        return Operation(
            power_kw=power_kw.sum(axis=0),
            cost=float(self.wear_per_mwh * charge_kw.sum(axis=0) @ horizon.step_mwh_per_kw),
            state={"stored_kwh": now_kwh.tolist()},
            violations=broken,
            stored_kwh=stored_kwh.sum(axis=0),
            tables={"batteries": partial(self._batteries, horizon, power_kw, swapped, stored_kwh)},
        )

    def uncontrolled(self, horizon: Horizon, state: State) -> Decision:
        """Charge every battery at full power until it is full, and hand out the fullest."""
        power_kw, swapped = np.zeros((2, self.batteries, len(horizon)))
        now_kwh = np.array(state["stored_kwh"])
        for step, (swaps, step_h) in enumerate(zip(self._swaps(horizon), horizon.step_h, strict=True)):
            leaving = np.argsort(-now_kwh, kind="stable")[:swaps]
            swapped[leaving, step], now_kwh[leaving] = 1, self.arrival_kwh
            kwh_per_kw = self.charge_efficiency * step_h
            power_kw[:, step] = np.clip((self.battery_kwh - now_kwh) / kwh_per_kw, 0, self.charger_kw)
            now_kwh += power_kw[:, step] * kwh_per_kw
        return np.array([power_kw, swapped])

    def _is_full(self, stored_kwh: Floats) -> Bools:
        return stored_kwh >= self.battery_kwh * (1 - RELATIVE_TOLERANCE)

    def _swaps(self, horizon: Horizon) -> Ints:
        swaps = horizon.column(self.demand)
        wrong = (swaps < 0) | (swaps != np.round(swaps)) | (swaps > MAX_BATTERIES)
        if wrong.any():
            step = int(wrong.argmax())
            raise InputError(
                f"The series has {swaps[step]:g} for {self.demand!r} at {horizon.label(step)}. "
                f"Give a whole number of swaps, from 0 to {MAX_BATTERIES:,}."
            )
        return swaps.astype(np.intp)

    def _traffic(self, horizon: Horizon, stored_kwh: Floats) -> Traffic:
        swaps = self._swaps(horizon)
        steps = np.flatnonzero(swaps)
        levels_kwh, in_stock = (values[::-1] for values in np.unique(stored_kwh, return_counts=True))
        return Traffic(
            come_step=np.append(np.zeros_like(in_stock), steps),
            come_kwh=np.append(levels_kwh, np.full(len(steps), self.arrival_kwh)),
            come_count=np.append(in_stock, swaps[steps]),
            go_step=np.append(steps, [len(horizon)] * 2),
            go_count=np.append(swaps[steps], [self.full_at_end, self.batteries - self.full_at_end]),
        )

    def _batteries(self, horizon: Horizon, power_kw: Floats, swapped: Bools, stored_kwh: Floats) -> pd.DataFrame:
        """Return a row for each charger and step. Batteries are numbered as they come, those in stock first."""
        chargers = np.arange(1, self.batteries + 1)
        arrivals = self.batteries + np.cumsum(swapped.T).reshape(swapped.T.shape)
        return pd.DataFrame(
            {
                "time": horizon.time.repeat(self.batteries),
                "charger": np.tile(chargers, len(horizon)),
                "battery": np.maximum.accumulate(np.where(swapped.T, arrivals, chargers), axis=0).ravel(),
                "swapped": swapped.T.ravel(),
                "power_kw": power_kw.T.ravel(),
                "stored_kwh": stored_kwh.T.ravel(),
                "full": self._is_full(stored_kwh).T.ravel(),
            }
        )
