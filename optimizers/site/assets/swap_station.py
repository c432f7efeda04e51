"""One type of battery in a swap station (Mahoor, chapter 4, whose (4.16) should divide by the efficiency)."""

from collections.abc import Mapping
from functools import partial
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, model_validator

from optimizers.milp.program import Program
from optimizers.site.assets.base import (
    Asset,
    Block,
    Decision,
    Efficiency,
    Operation,
    State,
    Terms,
    at_end,
)
from optimizers.site.assets.commitment import outside_band_kw, rounded_up_h
from optimizers.site.assets.swap_battery import Battery, battery_table
from optimizers.site.assets.swap_cohorts import Cohorts
from optimizers.site.assets.swap_traffic import Group, Traffic, TrafficInTurn
from optimizers.site.horizon import Horizon
from synth.arrays import Floats, Ints
from synth.errors import InputError, Notes

MAX_BATTERIES = 100_000
MAX_CHARGER_STEPS = 12_000_000


class SwapStation(Asset):
    """A station that swaps vehicles' batteries for full ones. Its arguments are the keys of `[[swap_station]]`.

    Its decision is `(2, chargers, steps)`: each charger's power, and 1 where its battery leaves as a step starts.
    Where `each_arrival_kwh` is a list, the mark is the place of the arriving battery among those of its step, from 1.

    Parameters
    ----------
    name, demand : str
        Its name in the results, and the column of the series that holds the swaps in each step.
    batteries, full_at_start, full_at_end : int
        Its stock, each with a charger, and how many are full before the first step and after the last.
    battery_kwh, arrival_kwh, min_kwh : float
        What a battery holds when full, when it arrives, and at least (0 by default) [kWh].
    each_arrival_kwh : list of float or str, optional
        In place of `arrival_kwh`: an energy for each swap, in order, or a column with one for each step [kWh].
    charger_kw, min_kw : float
        The most and the least (0 by default) power of a charger that runs [kW].
    min_run_h : float, default 0
        How long each run of charging or discharging lasts at least [h].
    charge_efficiency, discharge_efficiency : float, default 1
        The share of the energy that is left after each conversion [-].
    wear_per_mwh : float, default 0
        The cost of wear, paid on charging [currency per MWh].
    discharge : bool, default False
        Whether the batteries may give energy back.

    References
    ----------
    M. Mahoor, "Aggregated DER Management in Advanced Distribution Grids", 2020, chapter 4.

    Examples
    --------
    >>> from optimizers import SwapStation
    >>> stock = {"batteries": 3, "full_at_start": 2, "full_at_end": 2, "battery_kwh": 50, "arrival_kwh": 10}
    >>> SwapStation(name="station", demand="swaps", charger_kw=20, **stock).initial_state()
    {'stored_kwh': [50.0, 50.0, 10.0]}
    """

    table = "swap_station"
    early_is_enough = True

    demand: str
    batteries: Annotated[int, Field(gt=0, le=MAX_BATTERIES)]
    battery_kwh: PositiveFloat
    min_kwh: NonNegativeFloat = 0.0
    arrival_kwh: NonNegativeFloat
    each_arrival_kwh: Any = None
    charger_kw: PositiveFloat
    min_kw: NonNegativeFloat = 0.0
    min_run_h: NonNegativeFloat = 0.0
    full_at_start: NonNegativeInt
    full_at_end: NonNegativeInt
    charge_efficiency: Efficiency = 1.0
    discharge_efficiency: Efficiency = 1.0
    wear_per_mwh: NonNegativeFloat = 0.0
    discharge: bool = False

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        self._check_order("min_kwh", "arrival_kwh")
        self._check_order("min_kw", "charger_kw")
        self._check_order("full_at_start", "batteries")
        self._check_order("full_at_end", "batteries")
        if self.arrival_kwh >= self.battery_kwh:
            raise ValueError(f"arrival_kwh ({self.arrival_kwh:g}) must be below battery_kwh ({self.battery_kwh:g})")
        if self.min_run_h and not self.min_kw:
            raise ValueError("min_run_h needs a min_kw above 0, or a trickle would satisfy it. Add one")
        each = self.each_arrival_kwh
        is_numbers = isinstance(each, list | tuple) and all(type(kwh) in (int, float, np.float64) for kwh in each)
        if not (is_numbers or isinstance(each, str | None)):
            raise ValueError("each_arrival_kwh needs a list of numbers, or a column's name in quotes")
        return self

    def columns(self) -> tuple[str, ...]:
        return (self.demand, self.each_arrival_kwh) if isinstance(self.each_arrival_kwh, str) else (self.demand,)

    def rules(self) -> Mapping[str, Terms]:
        refill_kwh = self.battery_kwh - self.arrival_kwh
        return {
            "demand": Terms.demand("batteries", refill_kwh),
            "full_at_end": Terms.demand("batteries", refill_kwh, is_final=True),
            **dict.fromkeys(("charger_kw", "discharge"), Terms("kW")),
            "min_kw": Terms("kW", "minimum"),
            "min_run_h": Terms("h", "minimum"),
            "battery_kwh": Terms("kWh"),
            "min_kwh": Terms("kWh", "minimum"),
        }

    def simplified(self) -> "SwapStation":
        return _StationInTurn.model_construct(**dict(self))

    def review(self, horizon: Horizon, notes: Notes) -> None:
        swaps = self._swaps(horizon)
        if self.batteries * len(horizon) > MAX_CHARGER_STEPS:
            raise InputError(
                f"{self.name!r} has {self.batteries:,} batteries over {len(horizon):,} steps; at most "
                f"{MAX_CHARGER_STEPS:,} of the two multiplied are planned. Use a shorter series, or longer steps."
            )
        if self._is_listed and len(self.each_arrival_kwh) != swaps.sum():
            raise InputError(
                f"The series has {swaps.sum():,} swaps for {self.name!r}, but each_arrival_kwh lists "
                f"{len(self.each_arrival_kwh):,} energies. Give one for each swap."
            )
        for step, energies_kwh in enumerate(self._arrivals_kwh(horizon, self.initial_state())):
            wrong = ~((energies_kwh >= self.min_kwh) & (energies_kwh < self.battery_kwh))
            if wrong.any():
                raise InputError(
                    f"A battery of {self.name!r} arrives with {energies_kwh[wrong][0]:g} kWh at {horizon.label(step)}. "
                    f"Give at least min_kwh ({self.min_kwh:g}) and less than battery_kwh ({self.battery_kwh:g})."
                )
        self._note_defaults(notes, "charge_efficiency", *["discharge_efficiency"] * self.discharge)
        if "discharge" not in self.model_fields_set:
            notes.assume(f"{self.name}: discharge = false.")

    def initial_state(self) -> State:
        full = np.arange(self.batteries) < self.full_at_start
        state: dict[str, Any] = {"stored_kwh": np.where(full, self.battery_kwh, self.arrival_kwh).tolist()}
        if self.min_run_h:
            state |= {"direction": [0] * self.batteries, "owed_h": [0.0] * self.batteries}
        return state

    def adopt(self, state: State, horizon: Horizon, notes: Notes) -> State:
        stored_kwh = np.array(state["stored_kwh"], dtype=float)
        self._check_carried("stored_kwh", stored_kwh, self.min_kwh, self.battery_kwh)
        if not self.min_run_h:
            return {"stored_kwh": state["stored_kwh"]}
        direction, owed_h = np.sign(state["direction"]), np.array(state["owed_h"], dtype=float)
        end_kwh = stored_kwh + self._battery.gain_kw(direction * self.min_kw) * rounded_up_h(owed_h, horizon.step_h)
        stuck = (owed_h > 0) & ((end_kwh > self.battery_kwh) | (end_kwh < self.min_kwh))
        if stuck.any():
            notes.warn(f"{self.name}: {stuck.sum():,} batteries cannot finish their spells, which end early.")
        return {
            "stored_kwh": stored_kwh.tolist(),
            "direction": direction.tolist(),
            "owed_h": (owed_h * ~stuck).tolist(),
        }

    def add_to(self, program: Program, horizon: Horizon, state: State) -> Block:
        cohorts = Cohorts(program, self._rule, self.traffic(horizon, state))
        most_kw = self.charger_kw * self.batteries
        power_kw = program.variables(len(horizon), -most_kw * self.discharge, most_kw)
        program.equal(power_kw, cohorts.charge_kw - cohorts.discharge_kw)
        return Block(power_kw, cohorts.charge_kw * (self.wear_per_mwh * horizon.step_mwh_per_kw), cohorts.by_charger)

    def replay(self, decision: Decision, horizon: Horizon, state: State) -> Operation:
        power_kw, swapped, swaps = decision[0], decision[1] > 0, self._swaps(horizon)
        battery = self._battery
        gain_kwh = battery.gain_kw(power_kw) * horizon.step_h
        stored_kwh, served = np.empty_like(power_kw), np.empty(len(horizon))
        now_kwh = np.array(state["stored_kwh"], dtype=float)
        for step, energies_kwh in enumerate(self._arrivals_kwh(horizon, state)):
            leaving = swapped[:, step]
            marks = decision[1, leaving, step].astype(np.intp)
            known = len(np.unique(marks[marks <= swaps[step]])) if self._is_listed else len(marks)
            served[step] = min(battery.is_full(now_kwh[leaving]).sum(), known)
            now_kwh[leaving] = np.append(energies_kwh, self.arrival_kwh).take(marks - 1, mode="clip")
            now_kwh += gain_kwh[:, step]
            stored_kwh[:, step] = now_kwh

        size_kwh, size_kw = self.battery_kwh, self.charger_kw
        short_at_end = at_end(horizon, self.full_at_end - float(battery.is_full(now_kwh).sum()))
        under_kw, over_kw = outside_band_kw(np.abs(power_kw), self.min_kw, self.charger_kw)
        cut_short_h, spells = battery.replay_runs(power_kw, swapped, horizon.step_h, state)
        broken = [
            *self._violations("demand", np.maximum(swaps - served, swapped.sum(axis=0) - swaps)),
            *self._violations("full_at_end", short_at_end),
            *self._violations("charger_kw", over_kw.max(axis=0), size_kw),
            *self._violations("min_kw", under_kw.max(axis=0), size_kw),
            *self._violations("discharge", -power_kw.min(axis=0) * (not self.discharge), size_kw),
            *self._violations("battery_kwh", stored_kwh.max(axis=0) - self.battery_kwh, size_kwh),
            *self._violations("min_kwh", self.min_kwh - stored_kwh.min(axis=0), size_kwh),
            *self._violations("min_run_h", cut_short_h),
        ]
        listed = {"swaps": state.get("swaps", 0) + swaps.cumsum()} if self._is_listed else {}
        return Operation.of_states(
            {"stored_kwh": stored_kwh.T, **spells, **listed},
            power_kw=power_kw.sum(axis=0),
            cost=float(self.wear_per_mwh * np.maximum(power_kw, 0).sum(axis=0) @ horizon.step_mwh_per_kw),
            violations=broken,
            stored_kwh=stored_kwh.sum(axis=0),
            tables={"batteries": partial(battery_table, battery, horizon, power_kw, swapped, stored_kwh)},
        )

    def uncontrolled(self, horizon: Horizon, state: State) -> Decision:
        """Charge every battery at full power until it is full. A swap that finds none full does not happen."""
        power_kw, swapped = np.zeros((2, self.batteries, len(horizon)))
        now_kwh = np.array(state["stored_kwh"], dtype=float)
        for step, energies_kwh in enumerate(self._arrivals_kwh(horizon, state)):
            leaving = np.flatnonzero(self._battery.is_full(now_kwh))[: len(energies_kwh)]
            swapped[leaving, step], now_kwh[leaving] = self._marks(len(leaving)), energies_kwh[: len(leaving)]
            kwh_per_kw = self.charge_efficiency * horizon.step_h[step]
            power_kw[:, step] = np.clip((self.battery_kwh - now_kwh) / kwh_per_kw, 0, self.charger_kw)
            now_kwh += power_kw[:, step] * kwh_per_kw
        return np.array([power_kw, swapped])

    @property
    def _is_listed(self) -> bool:
        return isinstance(self.each_arrival_kwh, list | tuple)

    @property
    def _battery(self) -> Battery:
        shared = ("min_kwh", "min_kw", "min_run_h", "charge_efficiency", "discharge_efficiency")
        keys = {key: getattr(self, key) for key in shared}
        return Battery(self.battery_kwh, self.charger_kw, self.charger_kw * self.discharge, **keys)

    def _marks(self, swaps: int) -> Ints:
        return np.arange(1, swaps + 1) if self._is_listed else np.ones(swaps, dtype=np.intp)

    def _swaps(self, horizon: Horizon) -> Ints:
        swaps = horizon.column(self.demand)
        wrong = (swaps < 0) | (np.abs(swaps - np.round(swaps)) > 1e-9) | (swaps > MAX_BATTERIES)
        if wrong.any():
            step = int(wrong.argmax())
            raise InputError(
                f"The series has {swaps[step]:g} for {self.demand!r} at {horizon.label(step)}. "
                f"Give a whole number of swaps, from 0 to {MAX_BATTERIES:,}."
            )
        return np.round(swaps).astype(np.intp)

    def _arrivals_kwh(self, horizon: Horizon, state: State) -> list[Floats]:
        """Return the energies of each step's arriving batteries. Past the end of a list, they are `arrival_kwh`."""
        swaps, each = self._swaps(horizon), self.each_arrival_kwh
        if not self._is_listed:
            by_step = np.full(len(horizon), self.arrival_kwh) if each is None else horizon.column(each)
            return [np.broadcast_to(kwh, count) for kwh, count in zip(by_step, swaps, strict=True)]
        energies_kwh = np.full(swaps.sum(), self.arrival_kwh)
        listed = each[state.get("swaps", 0) :][: len(energies_kwh)]
        energies_kwh[: len(listed)] = listed
        return np.split(energies_kwh, np.cumsum(swaps)[:-1])

    def traffic(self, horizon: Horizon, state: State) -> Traffic:
        # A carried state is off by the solver's tolerance, which would split groups and leave full batteries short.
        stored_kwh = np.clip(np.array(state["stored_kwh"], dtype=float).round(7), self.min_kwh, self.battery_kwh)
        stored_kwh[self._battery.is_full(stored_kwh)] = self.battery_kwh
        spells = (state.get(key, np.zeros(self.batteries)) for key in ("direction", "owed_h"))
        kinds, kind = np.unique(np.column_stack([-stored_kwh, *spells]), axis=0, return_inverse=True)
        groups = [
            Group(np.flatnonzero(kind.ravel() == number), 0, -lack_kwh, True, int(direction), owed_h)
            for number, (lack_kwh, direction, owed_h) in enumerate(kinds)
        ]
        for step, energies_kwh in enumerate(self._arrivals_kwh(horizon, state)):
            marks = self._marks(len(energies_kwh))
            groups += [Group(marks[energies_kwh == kwh], step, kwh) for kwh in np.unique(energies_kwh)[::-1]]

        swaps = self._swaps(horizon)
        steps = np.flatnonzero(swaps)
        go_count = np.append(swaps[steps], [self.full_at_end, self.batteries - self.full_at_end])
        return Traffic(self._battery, groups, np.append(steps, [len(horizon)] * 2), go_count, horizon.step_h)


class _StationInTurn(SwapStation):
    """Hands its batteries out in the order that they fill, which needs no integers."""

    def traffic(self, horizon: Horizon, state: State) -> Traffic:
        free = super().traffic(horizon, state)
        return TrafficInTurn(free.battery, free.groups, free.go_step, free.go_count, free.step_h)
