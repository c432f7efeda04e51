"""A long series, planned a day at a time with the next day in view, and under a tariff the whole billing month."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from time import perf_counter
from typing import Protocol

import numpy as np

from optimizers.milp.search import OPTIMAL_GAP, Found, OutOfTimeError, SearchLimits
from optimizers.site.infeasible import explain
from optimizers.site.outlook import Outlook, look_ahead
from optimizers.site.replay import Decisions, Plan, replay, uncontrolled
from optimizers.site.site import Site
from optimizers.site.solve import MAX_STEPS, Objective, plan_window, starts_outside
from synth.errors import InfeasibleError, Notes

log = logging.getLogger(__name__)

WINDOW_DAYS = 2
DAYS_BACK = (0, 1, 3, 7)
"""How many committed days are planned again, in turn, where a window has no plan."""
WINDOW_LIMIT_S = 60.0
CLOSE_DAYS = 7  # a longer series cannot afford to prove each window to OPTIMAL_GAP
LOOSE_GAP = 5e-3
OUTLOOK_LIMIT_S = 180.0
ROLLING = "The series is planned a day at a time, each with the next day in view, so no gap is proven."
ROLLING_WITH_OUTLOOK = (
    "A linear program over the whole billing month chose the peaks to aim for. The days were then planned one at a "
    "time, each with the next in view, so no gap is proven."
)


@dataclass(frozen=True)
class Commit:
    """Decisions for some days, which replace any made for the first of them and after."""

    days: range
    decisions: Decisions
    timed_out: bool
    notes: Notes
    bound: float | None = None
    """No plan for the whole series costs less, where these days are all of it."""


class Journal(Protocol):
    """Keeps commits beyond the life of a run, for one site, one model and one objective."""

    def read(self) -> Sequence[Commit]: ...

    def append(self, commit: Commit) -> None: ...


Progress = Callable[[str, bool], None]
"""Hears of each part of a series before it is planned, and whether that is a single day and not a whole month."""


def log_progress(part: str, is_day: bool) -> None:
    log.info("Planning %s", part)


def is_long(site: Site) -> bool:
    return len(site.horizon.day_edges) - 1 > WINDOW_DAYS


def roll(
    site: Site,
    objective: Objective,
    notes: Notes,
    time_limit_s: float | None,
    journal: Journal | None = None,
    progress: Progress = log_progress,
) -> Found[Plan]:
    """Return the committed days as one plan, replayed from start to end. `time_limit_s` holds for all of them."""
    days, began_s = _Days(site, objective, progress), perf_counter()
    for commit in journal.read() if journal else ():
        days.commit(commit)
    if days.done:
        notes.assume(f"Resumed an interrupted run of the same inputs after day {days.done:,} of {days.total:,}.")
        progress(f"day {days.done} of {days.total}", True)
    while days.done < days.total:
        left_s = None if time_limit_s is None else time_limit_s - (perf_counter() - began_s)
        try:
            commit = days.plan_next(left_s)
        except OutOfTimeError:
            days.commit(days.rest_uncontrolled())
            break
        days.commit(commit)
        if journal:
            journal.append(commit)
    notes.add(days.notes)

    plan = replay(site, _joined(days.decisions), objective.model)
    excused = starts_outside(site, objective.model)
    if not objective.best_effort and (
        broken := [each for each in plan.violations if (each.owner, each.key) not in excused]
    ):
        raise InfeasibleError(f"The days do not join up: {broken[0].describe(site.horizon)}.", asset=broken[0].owner)
    return Found(plan, plan.objective(objective.price_ageing), days.bound, days.timed_out)


class _Days:
    """The days committed so far, and the state in which each starts."""

    def __init__(self, site: Site, objective: Objective, progress: Progress) -> None:
        self._progress = progress
        self.site, self.objective, self.edges = site, objective, site.horizon.day_edges
        self.total = len(self.edges) - 1
        self.decisions: list[Decisions] = []
        self.states = [site.start]
        self.timed_out, self.notes = False, Notes()
        self.bound: float | None = None
        local = site.horizon.time[self.edges[:-1]].tz_localize(None)
        self._month = local.to_numpy().astype("datetime64[M]")
        self._outlooks: dict[int, Outlook | None] = {}
        """By the month's first day. Only the latest is kept."""

    @property
    def done(self) -> int:
        return len(self.decisions)

    def commit(self, commit: Commit) -> None:
        first = commit.days.start
        del self.decisions[first:], self.states[first + 1 :]
        for day in commit.days:
            decisions = _cut(commit.decisions, *self.edges[day : day + 2] - self.edges[first])
            self.states.append(replay(self._window(day, day + 1), decisions, self.objective.model).end_state())
            self.decisions.append(decisions)
        self.timed_out |= commit.timed_out
        self.notes.add(commit.notes)
        self.bound = commit.bound

    def plan_next(self, left_s: float | None) -> Commit:
        today, last = self.done, min(self.done + WINDOW_DAYS, self.total)
        notes, began_s = Notes(), perf_counter()
        month, outlook = self._outlook(notes, left_s)
        if outlook is not None and outlook.found is not None and today == month.start:
            decisions = _cut(outlook.found.plan.decisions, 0, self.edges[month.stop] - self.edges[today])
            return Commit(month, decisions, False, notes, outlook.found.bound if len(month) == self.total else None)
        self._progress(f"day {today + 1} of {self.total}", True)
        notes.assume(ROLLING if outlook is None else ROLLING_WITH_OUTLOOK)
        goes_on = last < self.total
        search_limits = self._search_limits(None if left_s is None else left_s - (perf_counter() - began_s))
        for first in dict.fromkeys(max(today - back, 0) for back in DAYS_BACK):
            if first < today and self.edges[last] - self.edges[first] > MAX_STEPS:
                break
            window, own_notes = self._window(first, last), Notes()
            if outlook is not None:
                window = replace(window, start=replace(window.start, months=outlook.months_for(window)))
            if (found := plan_window(window, self.objective, search_limits, own_notes, goes_on=goes_on)) is not None:
                notes.add(own_notes)
                days = range(first, today + 1 if goes_on else last)
                decisions = _cut(found.plan.decisions, 0, self.edges[days.stop] - self.edges[first])
                return Commit(days, decisions, found.status == "time_limit", notes)
        raise explain(
            self._window(today, last),
            self.objective.model,
            min(search_limits.time_limit_s, WINDOW_LIMIT_S),
            goes_on=goes_on,
        )

    def rest_uncontrolled(self) -> Commit:
        """Return the days that time did not reach as they run with no plan. If that breaks a rule, try all days so."""
        notes, late = Notes(), f"Time ran out on day {self.done + 1:,} of {self.total:,}"
        for first in (self.done, 0):
            plan = uncontrolled(self._window(first, self.total), self.objective.model)
            if self.objective.best_effort or not plan.violations:
                notes.warn(f"{late}. From day {first + 1:,} on, stores stay idle and loads run as early as they can.")
                return Commit(range(first, self.total), plan.decisions, True, notes)
        raise OutOfTimeError(f"{late}, with no valid plan for it. Allow more time.")

    def _outlook(self, notes: Notes, left_s: float | None) -> tuple[range, Outlook | None]:
        """Return the days of today's billing month, and what a look at them and at one more day shows."""
        days = np.flatnonzero(self._month == self._month[self.done])
        month = range(days[0], days[-1] + 1)
        if self.site.tariff is not None and month.start not in self._outlooks:
            self._progress(f"the month {self._month[self.done]}", False)
            site = self._window(month.start, min(month.stop + 1, self.total))
            limit_s = OUTLOOK_LIMIT_S if left_s is None else left_s * len(month) / (self.total - month.start) / 2
            self._outlooks = {month.start: look_ahead(site, self.objective, limit_s)}
            if self._outlooks[month.start] is None and site.billing.peaks:
                notes.warn(
                    "A billing month could not be solved whole, so its peaks were chosen two days at a time. The "
                    "demand charges may be higher than they need to be. Allow more time, or use longer steps."
                )
        return month, self._outlooks.get(month.start)

    def _search_limits(self, left_s: float | None) -> SearchLimits:
        gap = OPTIMAL_GAP if self.total <= CLOSE_DAYS else LOOSE_GAP
        search_limits = SearchLimits(WINDOW_LIMIT_S, gap=gap, cost_scale=self._turnover * WINDOW_DAYS / self.total)
        if left_s is None:
            return search_limits
        return replace(search_limits, time_limit_s=left_s, patience_s=left_s / max(self.total - self.done - 1, 1))

    @cached_property
    def _turnover(self) -> float:
        site = self.site
        usual_kw = site.horizon.fixed_kw if site.tariff is None else site.uncontrolled_kw()
        return float(np.abs(site.billing.price_per_mwh * usual_kw) @ site.horizon.step_mwh_per_kw)

    def _window(self, first: int, last: int) -> Site:
        site = self.site
        final_load_pu = site.final_load_pu if last == self.total else None
        return replace(
            site, horizon=site.horizon.days(first, last), start=self.states[first], final_load_pu=final_load_pu
        )


def _cut(decisions: Decisions, first: int, last: int) -> Decisions:
    return {name: decision[..., first:last].copy() for name, decision in decisions.items()}


def _joined(days: Sequence[Decisions]) -> Decisions:
    """Return the days end to end. A fleet has more rows on a busy day, so the others are filled up with zeros."""
    joined = {}
    for name in days[0]:
        parts = [day[name] for day in days]
        rows = np.max([part.shape for part in parts], axis=0)[:-1]
        padded = [np.pad(part, [*((0, n) for n in rows - part.shape[:-1]), (0, 0)]) for part in parts]
        joined[name] = np.concatenate(padded, axis=-1)
    return joined
