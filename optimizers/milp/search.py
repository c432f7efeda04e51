"""Outer approximation: solve, audit with the exact models, refine where the program was wrong, and solve again."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from time import perf_counter
from typing import Generic, Literal, TypeVar

import numpy as np

from optimizers.milp.program import NEGLIGIBLE_COST, Program, Refiner, Solution, SolverError
from synth.errors import InfeasibleError

Plan = TypeVar("Plan")
Status = Literal["optimal", "converged", "time_limit"]

OPTIMAL_GAP = 1e-4
SOLVER_SHARE, TANGENT_SHARE = 0.4, 0.02  # of the gap
TIE_WEIGHTS = (1e-6, 1e-8)
TIE_GAP = 1e-5  # costs this close count as equal
MAX_ROUNDS = 12
MAX_REFINEMENTS = 40


class OutOfTimeError(InfeasibleError):
    """The time limit ended a search before its first valid plan."""


@dataclass(frozen=True)
class SearchLimits:
    """How long and how closely to search. The clock starts when it is made, and is shared by all that use it."""

    time_limit_s: float
    patience_s: float = np.inf
    gap: float = OPTIMAL_GAP
    cost_scale: float = 0.0
    began_s: float = field(default_factory=perf_counter)

    def part(self, share: float) -> "SearchLimits":
        """Return the limits of a first stage, which leaves time for the others."""
        return SearchLimits(self.time_limit_s, share * min(self.patience_s, self.time_limit_s), began_s=self.began_s)

    def limits(self) -> dict[str, float]:
        spent_s = perf_counter() - self.began_s
        left = {"time_limit_s": self.time_limit_s - spent_s, "patience_s": self.patience_s - spent_s}
        return {**left, "gap": self.gap, "cost_scale": self.cost_scale}


@dataclass(frozen=True)
class Found(Generic[Plan]):
    plan: Plan
    cost: float
    """As audited."""
    bound: float | None
    """No valid plan costs less; None where that is unproven."""
    timed_out: bool

    @property
    def gap(self) -> float | None:
        if self.bound is None:
            return None
        excess = self.cost - self.bound
        return 0.0 if excess <= NEGLIGIBLE_COST else excess / max(abs(self.cost), abs(self.bound))

    @property
    def status(self) -> Status:
        if self.gap is not None and self.gap <= OPTIMAL_GAP:
            return "optimal"
        return "time_limit" if self.timed_out else "converged"


def search(
    program: Program,
    audit: Callable[[Solution], tuple[Plan, float] | None],
    *,
    time_limit_s: float = np.inf,
    patience_s: float = np.inf,
    gap: float = OPTIMAL_GAP,
    cost_scale: float = 0.0,
) -> Found[Plan] | None:
    """Return the cheapest plan that passed `audit`, or None if there is none.

    `audit` turns a solution into a plan and its exact cost, or None if the plan breaks a rule.
    The search ends once a plan is proven within `gap`, or after `patience_s` if it has any plan by then. The gap is
    a share of the cost, or of `cost_scale` if that is larger: where income cancels cost, a share of the rest is tiny.
    Raises `OutOfTimeError` if time runs out before the first valid plan.
    """
    now_s = perf_counter()
    program.negligible_cost = TANGENT_SHARE * gap * cost_scale
    state = _Search(program, audit, gap, cost_scale, now_s + time_limit_s, now_s + min(patience_s, time_limit_s))
    try:
        state.run()
    except TimeoutError:
        state.timed_out = True
        state.consider_latest()
    except SolverError:
        state.consider_latest()
        if state.plan is None:
            raise
    else:
        with suppress(TimeoutError, SolverError):
            state.break_ties()
    found = state.found()
    if found is None and state.timed_out:
        raise OutOfTimeError("Time ran out before any valid plan was found. Allow more time, or use fewer steps.")
    return found


@dataclass
class _Search(Generic[Plan]):
    program: Program
    audit: Callable[[Solution], tuple[Plan, float] | None]
    gap: float
    cost_scale: float
    deadline_s: float
    deadline_with_plan_s: float
    plan: Plan | None = None
    cost: float = np.inf
    bound: float = -np.inf
    timed_out: bool = False
    solution: Solution | None = None
    """The one behind `plan`."""
    latest: Solution | None = None
    """The last one of a linear program, which may never have been audited."""

    @property
    def left_s(self) -> float:
        return (self.deadline_s if self.plan is None else self.deadline_with_plan_s) - perf_counter()

    @property
    def solver_gap(self) -> float:
        return SOLVER_SHARE * self.gap

    @property
    def solver_tolerance(self) -> float:
        return self.solver_gap * max(abs(self.cost), self.cost_scale)

    def found(self) -> Found[Plan] | None:
        if self.plan is None:
            return None
        return Found(self.plan, self.cost, self.bound if np.isfinite(self.bound) else None, self.timed_out)

    def run(self) -> None:
        if not self._round_relaxation():
            return
        program = self.program
        for _ in range(MAX_ROUNDS):
            if self._is_proven():
                return
            earlier_cost, proving = self.cost, program.is_relaxation
            solution = self._solve_integers(None)
            if solution is None:
                return
            if proving:
                self.bound = max(self.bound, solution.bound)
            repaired = self._polish(solution)
            if solution.stopped_early:
                raise TimeoutError
            stalled = self.plan is not None and not proving and earlier_cost - self.cost <= self.solver_tolerance
            if not repaired and (stalled or not program.approximations):
                return

    def consider_latest(self) -> None:
        if self.latest is not None and self.program.is_integral(self.latest):
            self._consider(self.latest)

    def break_ties(self) -> None:
        """Among the plans with the best one's integers and cost, take the one that the program prefers."""
        if self.solution is None or not self.program.tie_break.matrix.nnz:
            return
        most = self.cost + TIE_GAP * abs(self.cost) + NEGLIGIBLE_COST
        for weight in TIE_WEIGHTS:
            with self.program.breaking_ties(weight):
                solution = self._settle(self.solution)
            audited = None if solution is None else self.audit(solution)
            if audited is not None and audited[1] <= most:
                self.plan, self.cost = audited
                return

    def _round_relaxation(self) -> bool:
        """Look for plans next to the linear relaxation, which is often enough. Return False if a search is needless."""
        for _ in range(MAX_ROUNDS):
            proving, relaxation = self.program.is_relaxation, self._settle(None)
            if relaxation is None:
                return False
            least_cost = relaxation.bound
            if proving:
                self.bound = max(self.bound, least_cost)
            rounded = self._solve_integers(relaxation)
            if rounded is None or not self._polish(rounded):
                break
        if self.plan is None or proving:
            return True
        return abs(self.cost - least_cost) > max(self.solver_tolerance, self.program.futile_gap * abs(self.cost))

    def _is_proven(self) -> bool:
        found = self.found()
        if found is None or found.gap is None:
            return False
        return found.gap <= self.gap or self.cost - self.bound <= self.gap * self.cost_scale

    def _solve_integers(self, near: Solution | None) -> Solution | None:
        # Some time is kept back, to turn the last solution into a valid plan.
        return self.program.solve(near, gap=self.solver_gap, cost_scale=self.cost_scale, time_limit_s=0.9 * self.left_s)

    def _polish(self, solution: Solution) -> bool:
        """Audit a solution, and the best one with the same integers. Return whether a lazy rule had to be added."""
        is_valid = self._consider(solution)
        if _refine(self.program.approximations, solution):
            solution = self._settle(solution) or solution
            is_valid = self._consider(solution)
        repaired = _refine(self.program.lazy_rules, solution)
        if not (is_valid or repaired):
            self.program.forget_basis()
        return repaired

    def _settle(self, near: Solution | None) -> Solution | None:
        """Refine the approximations on linear programs, which cost little beside an integer search."""
        for _ in range(MAX_REFINEMENTS):
            solution = self.program.solve(near, relaxed=True, time_limit_s=self.left_s)
            self.latest = solution or self.latest
            if solution is None or not _refine(self.program.approximations, solution):
                break
        return solution

    def _consider(self, solution: Solution) -> bool:
        """Keep a solution's plan if it is the best so far. Return whether it is valid."""
        audited = self.audit(solution)
        if audited is not None and audited[1] < self.cost:
            (self.plan, self.cost), self.solution = audited, solution
        return audited is not None


def _refine(refiners: Sequence[Refiner], solution: Solution) -> bool:
    changes = [refine(solution) for refine in refiners]
    return any(changes)
