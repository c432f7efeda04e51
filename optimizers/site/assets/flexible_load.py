"""A load that needs a set energy each day, within a window of local clock time (Mahoor, section 2.4)."""

import datetime
import re
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat, field_validator, model_validator

from optimizers.milp.program import Program
from optimizers.site.assets.base import SHARE, Asset, Block, Decision, Operation, State, Terms
from optimizers.site.assets.commitment import (
    LONG_AGO_H,
    TIME_TOLERANCE_H,
    Switch,
    is_running,
    outside_band_kw,
    read_power_kw,
    rounded_up_h,
    spells,
)
from optimizers.site.horizon import Horizon
from synth.arrays import Bools, Floats, Ints
from synth.errors import Notes


class FlexibleLoad(Asset):
    """A load that needs its energy within a window of each day. Its arguments are the keys of `[[flexible_load]]`.

    Its decision is its mean power in each step. A step partly in the window allows that share of both limits.

    Parameters
    ----------
    name : str
        Names its column in the results.
    energy_kwh : float
        What it needs each day [kWh].
    min_kw, max_kw : float
        The range of its power while it runs [kW]. `min_kw` is 0 by default.
    window : (str, str), default ("00:00", "24:00")
        The local clock times between which it may run. The end is excluded, and the window may span midnight.
    min_run_h : float, default 0
        How long it runs at least, once it has started [h].

    References
    ----------
    M. Mahoor, "Aggregated DER Management in Advanced Distribution Grids", 2020, section 2.4.

    Examples
    --------
    >>> from optimizers import FlexibleLoad
    >>> FlexibleLoad(name="pump", energy_kwh=40, max_kw=10, window=["22:00", "06:00"]).window
    ('22:00', '06:00')
    """

    table = "flexible_load"

    min_kw: NonNegativeFloat = 0.0
    max_kw: PositiveFloat
    energy_kwh: NonNegativeFloat
    window: tuple[str, str] = ("00:00", "24:00")
    min_run_h: NonNegativeFloat = 0.0

    @field_validator("window", mode="before")
    @classmethod
    def _is_two_clock_times(cls, window: Any) -> tuple[str, str]:
        if not isinstance(window, list | tuple) or len(window) != 2:
            raise ValueError('needs a start and an end, such as ["22:00", "06:00"]')
        start, end = (f"{time:%H:%M}" if isinstance(time, datetime.time) else str(time) for time in window)
        if _hours(start) == _hours(end):
            raise ValueError(f'starts and ends at {start}. For the whole day, give ["00:00", "24:00"]')
        return start, end

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        self._check_order("min_kw", "max_kw")
        return self

    def review(self, horizon: Horizon, notes: Notes) -> None:
        daily_kwh, is_part = self._daily_kwh(horizon), self._is_part_day(horizon)
        for day in np.flatnonzero((daily_kwh > 0) & (daily_kwh < self.energy_kwh) & ~is_part):
            notes.warn(
                f"{self.name}: the day from {horizon.label(int(np.argmax(horizon.day == day)))} has a shorter window, "
                f"in which only {daily_kwh[day]:g} of the {self.energy_kwh:g} kWh fit."
            )
        if is_part[-1] and self.energy_kwh:
            notes.assume(
                f"{self.name}: the series ends part-way through a day, which gets {daily_kwh[-1]:g} of the "
                f"{self.energy_kwh:g} kWh, by its share of the window."
            )

    def initial_state(self) -> State:
        return {"on": False, "held_h": LONG_AGO_H}

    def rules(self) -> Mapping[str, Terms]:
        return {
            "min_kw": Terms("kW", "minimum"),
            **dict.fromkeys(("max_kw", "window"), Terms("kW")),
            "min_run_h": Terms("h", "minimum"),
            "energy_kwh": Terms.demand("kWh"),
            SHARE: Terms.demand("kWh", is_final=True),
        }

    def adopt(self, state: State, horizon: Horizon, notes: Notes) -> State:
        running_h = self._running_h(horizon)
        owed_h = rounded_up_h(self.min_run_h - state["held_h"], running_h) * state["on"]
        owed = np.cumsum(running_h) <= owed_h + TIME_TOLERANCE_H
        if self._share(horizon)[owed].all() and self.min_kw * min(owed_h, 24) <= self._daily_kwh(horizon)[0]:
            return state
        notes.warn(f"{self.name}: it cannot finish the run that it starts in, which ends early.")
        return {**state, "held_h": LONG_AGO_H}

    def add_to(self, program: Program, horizon: Horizon, state: State) -> Block:
        share, daily_kwh = self._share(horizon), self._daily_kwh(horizon)
        power_kw = program.variables(len(horizon), 0, self.max_kw * share)
        served_kwh = (power_kw * horizon.step_h).sum_by(horizon.day, len(daily_kwh))
        for key, days in self._days_by_rule(horizon):
            program.equal(served_kwh[days], daily_kwh[days], self._rule(key, _last_steps(horizon)[days]))
        if self.min_kw == 0:  # it may idle while on, so a minimum time binds nothing
            return Block(power_kw, power_kw * 0.0, lambda solution: np.maximum(solution[power_kw], 0.0))

        switch = Switch.add(program, self._running_h(horizon), state["on"], state["held_h"], allowed=share > 0)
        program.at_most(power_kw, switch.on * (self.max_kw * share))
        program.at_least(power_kw, switch.on * (self.min_kw * share))
        switch.keep(program, on=True, for_h=self.min_run_h, owner=self.name, key="min_run_h")
        return Block(
            power_kw=power_kw,
            cost=power_kw * 0.0,
            decision=lambda solution: read_power_kw(solution[power_kw], solution[switch.on]),
            parts={"on": switch.on},
        )

    def replay(self, decision: Decision, horizon: Horizon, state: State) -> Operation:
        share, on = self._share(horizon), is_running(decision, self.min_kw)
        ended, lasted_h, held_h = spells(on, self._running_h(horizon), state["on"], state["held_h"])
        under_kw, over_kw = outside_band_kw(decision, self.min_kw * share, self.max_kw * share)
        daily_kwh, size_kwh = self._daily_kwh(horizon), max(self.energy_kwh, self.max_kw)
        missed_kwh = np.abs(np.bincount(horizon.day, decision * horizon.step_h) - daily_kwh)
        broken = [
            *self._violations("min_kw", under_kw, self.max_kw),
            *self._violations("max_kw", np.where(share > 0, over_kw, 0), self.max_kw),
            *self._violations("window", np.where(share > 0, 0, over_kw), self.max_kw),
        ]
        for key, days in self._days_by_rule(horizon):
            broken += self._violations(key, np.bincount(_last_steps(horizon), missed_kwh * days), size_kwh)
        if self.min_kw > 0:
            broken += self._violations("min_run_h", np.where(ended == 1, self.min_run_h - lasted_h, 0))
        return Operation(decision, 0.0, {"on": bool(on[-1]), "held_h": held_h}, broken)

    def uncontrolled(self, horizon: Horizon, state: State) -> Decision:
        """Run from the window's opening, as hard as leaves enough for `min_kw` until `min_run_h` is over."""
        open_h, day = self._share(horizon) * horizon.step_h, horizon.day
        energy_kwh = np.zeros(len(horizon))
        for today, needed_kwh in enumerate(self._daily_kwh(horizon)):
            hours = np.where(day == today, open_h, 0.0)
            run_h = max(needed_kwh / self.max_kw, self.min_run_h)
            floor_kwh = self.min_kw * hours * (np.cumsum(hours) - hours < run_h - TIME_TOLERANCE_H)
            if floor_kwh.sum() > needed_kwh:
                floor_kwh[:] = 0.0
            room_kwh = self.max_kw * hours - floor_kwh
            left_kwh = needed_kwh - floor_kwh.sum() - (np.cumsum(room_kwh) - room_kwh)
            energy_kwh += floor_kwh + np.clip(left_kwh, 0, room_kwh)
        return energy_kwh / horizon.step_h

    @property
    def _window_h(self) -> float:
        return (_hours(self.window[1]) - _hours(self.window[0])) % 24 or 24.0

    def _share(self, horizon: Horizon) -> Floats:
        """Return the part of each step that lies in the window."""
        begin_h = horizon.clock_h - _hours(self.window[0])
        days, into_day_h = np.divmod([begin_h, begin_h + horizon.step_h], 24)
        before_h, after_h = days * self._window_h + np.minimum(into_day_h, self._window_h)
        return np.round((after_h - before_h) / horizon.step_h, 9)

    def _running_h(self, horizon: Horizon) -> Floats:
        """Return what each step counts towards a minimum time."""
        share = self._share(horizon)
        return horizon.step_h * np.where(share > 0, share, 1.0)

    def _days_by_rule(self, horizon: Horizon) -> tuple[tuple[str, Bools], ...]:
        is_part = self._is_part_day(horizon)
        return ("energy_kwh", ~is_part), (SHARE, is_part)

    def _open_share(self, horizon: Horizon) -> Floats:
        """Return the hours of each day's window over the usual ones."""
        return np.round(np.bincount(horizon.day, self._share(horizon) * horizon.step_h) / self._window_h, 9)

    def _is_part_day(self, horizon: Horizon) -> Bools:
        """Return which day, if any, loses some of its window because the series ends."""
        days = np.arange(horizon.day[-1] + 1)
        end_h = horizon.clock_h[-1] + horizon.step_h[-1] - horizon.clock_h[0] + horizon.into_day_h
        return (end_h < 24 * (days + 1) - TIME_TOLERANCE_H) & (self._open_share(horizon) < 1)

    def _daily_kwh(self, horizon: Horizon) -> Floats:
        """Return each day's need: its share if the series cuts it short, and what fits if the clock does."""
        open_share, usual_most_kwh = self._open_share(horizon), self.max_kw * self._window_h
        daily_kwh = np.where(np.bincount(horizon.day) > 0, self.energy_kwh, 0.0)
        if self.energy_kwh <= usual_most_kwh:
            daily_kwh = np.minimum(daily_kwh, usual_most_kwh * open_share)
        return np.where(self._is_part_day(horizon), self.energy_kwh * open_share, daily_kwh)


def _last_steps(horizon: Horizon) -> Ints:
    day = horizon.day
    return np.searchsorted(day, np.arange(day[-1] + 1), side="right") - 1


def _hours(clock: str) -> float:
    match = re.fullmatch(r"(\d{1,2}):([0-5]\d)(?::00)?", clock.strip())
    if match is None or (hours := int(match[1]) + int(match[2]) / 60) > 24:
        raise ValueError(f'{clock!r} is no clock time. Give one from "00:00" to "24:00"')
    return hours
