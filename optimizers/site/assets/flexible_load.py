"""A load that needs a set energy each day, within a window of local clock time (Mahoor, section 2.4)."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat, field_validator, model_validator

from optimizers.milp.program import Program
from optimizers.site.assets.base import RELATIVE_TOLERANCE, SHARE, Asset, Block, Decision, Operation, State, Terms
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
from optimizers.site.assets.flexible_days import Days, Opening, clock_hours
from optimizers.site.assets.flexible_response import DeferredLoad
from optimizers.site.horizon import Horizon
from synth.arrays import Bools, Floats
from synth.errors import Notes

NOT_SET = -1.0


@dataclass(frozen=True)
class _Needs:
    """What each day of a horizon asks for."""

    days: Days
    daily_kwh: Floats
    is_part: Bools
    """Whether it loses some of its window because the horizon ends."""
    open_before_h: float
    served_kwh: float
    """What the first has had before the horizon, in the `open_before_h` of its window that have passed."""

    @property
    def left_kwh(self) -> Floats:
        return np.maximum(self.daily_kwh - self.served_kwh * (np.arange(len(self.days)) == 0), 0)

    @property
    def by_rule(self) -> tuple[tuple[str, Bools], ...]:
        return ("energy_kwh", ~self.is_part), (SHARE, self.is_part)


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
    day_start : str, optional
        The local clock time from which each day's energy is counted. The default is that of the first row; or the
        window's start, if the first row falls within the window and the series is longer than a day.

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
    later_state_keys = ("day_start_h", "open_h", "served_kwh")

    min_kw: NonNegativeFloat = 0.0
    max_kw: PositiveFloat
    energy_kwh: NonNegativeFloat
    window: tuple[str, str] = ("00:00", "24:00")
    min_run_h: NonNegativeFloat = 0.0
    day_start: str | None = None

    @field_validator("window", mode="before")
    @classmethod
    def _is_two_clock_times(cls, window: Any) -> tuple[str, str]:
        if not isinstance(window, list | tuple) or len(window) != 2:
            raise ValueError('needs a start and an end, such as ["22:00", "06:00"]')
        start, end = (f"{time:%H:%M}" if isinstance(time, datetime.time) else str(time) for time in window)
        if clock_hours(start) == clock_hours(end):
            raise ValueError(f'starts and ends at {start}. For the whole day, give ["00:00", "24:00"]')
        return start, end

    @field_validator("day_start", mode="before")
    @classmethod
    def _is_a_clock_time(cls, time: Any) -> Any:
        time = f"{time:%H:%M}" if isinstance(time, datetime.time) else time
        if isinstance(time, str):
            clock_hours(time)
        return time

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        self._check_order("min_kw", "max_kw")
        return self

    def fitted_to(self, horizon: Horizon) -> Self:
        is_long = horizon.clock_h[-1] - horizon.clock_h[0] >= 24
        if self.day_start is None and is_long and self._opening.is_cut_at(horizon.clock_h[0]):
            return self.model_copy(update={"day_start": self.window[0]})
        return self

    def review(self, horizon: Horizon, notes: Notes) -> None:
        if (fitted := self.fitted_to(horizon)) is not self:
            return fitted.review(horizon, notes)
        needs, name = self._needs(horizon, self.initial_state()), self.name
        daily_kwh, is_part = needs.daily_kwh, needs.is_part
        for day in np.flatnonzero((daily_kwh > 0) & (daily_kwh < self.energy_kwh) & ~is_part):
            notes.warn(
                f"{name}: the day from {horizon.label(int(np.argmax(needs.days.of_step == day)))} has a shorter "
                f"window, in which only {daily_kwh[day]:g} of the {self.energy_kwh:g} kWh fit."
            )
        if self.day_start is None and self._opening.is_cut_at(horizon.clock_h[0]):
            notes.warn(
                f"{name}: the first row cuts its window. Unless a carried state says otherwise, the day is counted "
                f'from that row, so the energy may go into either part. day_start = "{self.window[0]}" counts it by '
                "window."
            )
        if needs.served_kwh:
            notes.assume(
                f"{name}: the series starts part-way through a day. Unless a carried state says otherwise, that has "
                f"had {needs.served_kwh:g} of the {self.energy_kwh:g} kWh, by its share of the window."
            )
        if is_part[-1] and daily_kwh[-1]:
            notes.assume(
                f"{name}: the series ends part-way through a day, which gets {daily_kwh[-1]:g} of the "
                f"{self.energy_kwh:g} kWh, by its share of the window."
            )
        return None

    def initial_state(self) -> State:
        return {"on": False, "held_h": LONG_AGO_H, "day_start_h": NOT_SET, "open_h": 0.0, "served_kwh": 0.0}

    def rules(self) -> Mapping[str, Terms]:
        return {
            "min_kw": Terms("kW", "minimum"),
            **dict.fromkeys(("max_kw", "window"), Terms("kW")),
            "min_run_h": Terms("h", "minimum"),
            "energy_kwh": Terms.demand("kWh"),
            SHARE: Terms.demand("kWh", is_final=True),
        }

    def reserve(self) -> DeferredLoad:
        return DeferredLoad(self)

    def adopt(self, state: State, horizon: Horizon, notes: Notes) -> State:
        running_h = self._running_h(horizon)
        owed_h = rounded_up_h(self.min_run_h - state["held_h"], running_h) * state["on"]
        owed, needs = np.cumsum(running_h) <= owed_h + TIME_TOLERANCE_H, self._needs(horizon, state)
        least_kwh = self.min_kw * running_h[owed & (needs.days.of_step == 0)].sum()
        if (
            self.open_share(horizon)[owed].all()
            and least_kwh <= needs.left_kwh[0] + RELATIVE_TOLERANCE * self.energy_kwh
        ):
            return state
        notes.warn(f"{self.name}: it cannot finish the run that it starts in, which ends early.")
        return {**state, "held_h": LONG_AGO_H}

    def add_to(self, program: Program, horizon: Horizon, state: State) -> Block:
        share, needs = self.open_share(horizon), self._needs(horizon, state)
        power_kw = program.variables(len(horizon), 0, self.max_kw * share)
        served_kwh = (power_kw * horizon.step_h).sum_by(needs.days.of_step, len(needs.days))
        for key, days in needs.by_rule:
            program.equal(served_kwh[days], needs.left_kwh[days], self._rule(key, needs.days.last_steps[days]))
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
        share, on = self.open_share(horizon), is_running(decision, self.min_kw)
        ended, lasted_h, held_h = spells(on, self._running_h(horizon), state["on"], state["held_h"])
        under_kw, over_kw = outside_band_kw(decision, self.min_kw * share, self.max_kw * share)
        needs, size_kwh = self._needs(horizon, state), max(self.energy_kwh, self.max_kw)
        days, energy_kwh = needs.days, decision * horizon.step_h
        missed_kwh = np.abs(days.sums(energy_kwh) - needs.left_kwh)
        broken = [
            *self._violations("min_kw", under_kw, self.max_kw),
            *self._violations("max_kw", np.where(share > 0, over_kw, 0), self.max_kw),
            *self._violations("window", np.where(share > 0, 0, over_kw), self.max_kw),
        ]
        for key, which in needs.by_rule:
            broken += self._violations(key, np.bincount(days.last_steps, missed_kwh * which), size_kwh)
        if self.min_kw > 0:
            broken += self._violations("min_run_h", np.where(ended == 1, self.min_run_h - lasted_h, 0))
        today = {
            "day_start_h": np.full(len(horizon), days.start_h),
            "open_h": days.so_far(share * horizon.step_h, needs.open_before_h),
            "served_kwh": days.so_far(energy_kwh, needs.served_kwh),
        }
        return Operation.of_states(
            {"on": on, "held_h": held_h, **today}, power_kw=decision, cost=0.0, violations=broken
        )

    def uncontrolled(self, horizon: Horizon, state: State) -> Decision:
        """Run from the window's opening, as hard as leaves enough for `min_kw` until `min_run_h` is over."""
        open_h, needs = self.open_share(horizon) * horizon.step_h, self._needs(horizon, state)
        energy_kwh = np.zeros(len(horizon))
        for today, needed_kwh in enumerate(needs.left_kwh):
            hours = np.where(needs.days.of_step == today, open_h, 0.0)
            run_h = max(needed_kwh / self.max_kw, self.min_run_h)
            floor_kwh = self.min_kw * hours * (np.cumsum(hours) - hours < run_h - TIME_TOLERANCE_H)
            if floor_kwh.sum() > needed_kwh:
                floor_kwh[:] = 0.0
            room_kwh = self.max_kw * hours - floor_kwh
            left_kwh = needed_kwh - floor_kwh.sum() - (np.cumsum(room_kwh) - room_kwh)
            energy_kwh += floor_kwh + np.clip(left_kwh, 0, room_kwh)
        return energy_kwh / horizon.step_h

    @property
    def _opening(self) -> Opening:
        return Opening.of(self.window)

    def open_share(self, horizon: Horizon) -> Floats:
        """Return the part of each step that lies in the window."""
        return self._opening.share(horizon)

    def days(self, horizon: Horizon, state: State) -> Days:
        """Return the days over which its energy is counted."""
        return self._needs(horizon, state).days

    def _running_h(self, horizon: Horizon) -> Floats:
        """Return what each step counts towards a minimum time."""
        share = self.open_share(horizon)
        return horizon.step_h * np.where(share > 0, share, 1.0)

    def _needs(self, horizon: Horizon, state: State) -> _Needs:
        """A day needs its share if the horizon cuts it short, and what fits if a change of the clock does."""
        opening, carried_h = self._opening, state.get("day_start_h", NOT_SET)
        start_h = float(horizon.clock_h[0]) if carried_h == NOT_SET else carried_h
        days = Days.over(horizon, start_h if self.day_start is None else clock_hours(self.day_start) % 24)
        if days.start_h == carried_h:
            before_h, served_kwh = state["open_h"], state["served_kwh"]
        else:
            before_h = float(opening.open_h(horizon.clock_h[0] - days.into_first_h, horizon.clock_h[0]))
            served_kwh = self.energy_kwh * before_h / opening.length_h
        open_h = days.sums(self.open_share(horizon) * horizon.step_h, before_h)
        open_share, usual_most_kwh = np.round(open_h / opening.length_h, 9), self.max_kw * opening.length_h
        daily_kwh = np.where(np.bincount(days.of_step) > 0, self.energy_kwh, 0.0)
        if self.energy_kwh <= usual_most_kwh:
            daily_kwh = np.minimum(daily_kwh, usual_most_kwh * open_share)
        is_part = days.goes_on & (open_share < 1)
        return _Needs(days, np.where(is_part, self.energy_kwh * open_share, daily_kwh), is_part, before_h, served_kwh)
