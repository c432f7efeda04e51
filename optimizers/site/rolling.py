"""A long series, planned a day at a time with the next day in view."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from time import perf_counter
from typing import Protocol

import numpy as np

from optimizers.milp.search import OPTIMAL_GAP, Found, OutOfTimeError, SearchLimits
from optimizers.site.infeasible import explain
from optimizers.site.replay import Decisions, Plan, replay
from optimizers.site.site import Site, SiteState
from optimizers.site.solve import MAX_STEPS, Objective, plan_window, starts_outside
from synth.errors import InfeasibleError, Notes

log = logging.getLogger(__name__)

WINDOW_DAYS = 2
DAYS_BACK = (0, 1, 3, 7)
"""How many committed days are planned again, in turn, where a window has no plan."""
WINDOW_LIMIT_S = 60.0
CLOSE_DAYS = 7  # a longer series cannot afford to prove each window to OPTIMAL_GAP
LOOSE_GAP = 5e-3


@dataclass(frozen=True)
class Commit:
    """Decisions for some days, which replace any made for the first of them and after."""

    days: range
    decisions: Decisions
    timed_out: bool
    notes: Notes


class Journal(Protocol):
    """Keeps commits beyond the life of a run, for one site, one model and one objective."""

    def read(self) -> Sequence[Commit]: ...

    def append(self, commit: Commit) -> None: ...


def is_long(site: Site) -> bool:
    return len(site.horizon.day_edges) - 1 > WINDOW_DAYS


def roll(
    site: Site, objective: Objective, notes: Notes, time_limit_s: float | None, journal: Journal | None = None
) -> Found[Plan]:
    """Return the committed days as one plan, replayed from start to end. `time_limit_s` holds for all of them."""
    days, began_s = _Days(site, objective), perf_counter()
    for commit in journal.read() if journal else ():
        days.commit(commit)
    if days.done:
        notes.assume(f"Resumed an interrupted run of the same inputs after day {days.done:,} of {days.total:,}.")
    while days.done < days.total:
        log.info(
            "Planning day %d of %d%s", days.done + 1, days.total, "" if objective.price_ageing else " on prices alone"
        )
        left_s = None if time_limit_s is None else time_limit_s - (perf_counter() - began_s)
        commit = days.plan_next(left_s)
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
    return Found(plan, plan.objective(objective.price_ageing), None, days.timed_out)


def states_by_day(plan: Plan) -> Iterator[tuple[int, SiteState]]:
    """Yield the step after each day of a plan, and the state in which that day ends."""
    days = _Days(plan.site, Objective(plan.model, price_ageing=False))
    days.commit(Commit(range(days.total), plan.decisions, False, Notes()))
    return zip(days.edges[1:].tolist(), days.states[1:], strict=True)


class _Days:
    """The days committed so far, and the state in which each starts."""

    def __init__(self, site: Site, objective: Objective) -> None:
        self.site, self.objective, self.edges = site, objective, site.horizon.day_edges
        self.total = len(self.edges) - 1
        self.decisions: list[Decisions] = []
        self.states = [site.start]
        self.timed_out, self.notes = False, Notes()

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

    def plan_next(self, left_s: float | None) -> Commit:
        today, last = self.done, min(self.done + WINDOW_DAYS, self.total)
        goes_on, search_limits = last < self.total, self._search_limits(left_s)
        for first in dict.fromkeys(max(today - back, 0) for back in DAYS_BACK):
            if first < today and self.edges[last] - self.edges[first] > MAX_STEPS:
                break
            notes = Notes()
            try:
                found = plan_window(self._window(first, last), self.objective, search_limits, notes, goes_on=goes_on)
            except OutOfTimeError:
                raise OutOfTimeError(
                    f"Time ran out on day {today + 1:,} of {self.total:,}, with no valid plan for it. Allow more time."
                ) from None
            if found is not None:
                days = range(first, today + 1 if goes_on else last)
                decisions = _cut(found.plan.decisions, 0, self.edges[days.stop] - self.edges[first])
                return Commit(days, decisions, found.status == "time_limit", notes)
        raise explain(
            self._window(today, last),
            self.objective.model,
            min(search_limits.time_limit_s, WINDOW_LIMIT_S),
            goes_on=goes_on,
        )

    def _search_limits(self, left_s: float | None) -> SearchLimits:
        horizon, gap = self.site.horizon, OPTIMAL_GAP if self.total <= CLOSE_DAYS else LOOSE_GAP
        turnover = float(np.abs(self.site.billing.price_per_mwh * horizon.fixed_kw) @ horizon.step_mwh_per_kw)
        search_limits = SearchLimits(WINDOW_LIMIT_S, gap=gap, cost_scale=turnover * WINDOW_DAYS / self.total)
        if left_s is None:
            return search_limits
        return replace(search_limits, time_limit_s=left_s, patience_s=left_s / max(self.total - self.done - 1, 1))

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
