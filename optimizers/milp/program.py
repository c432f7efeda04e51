"""A mixed-integer linear program that stays live in HiGHS, so that added cuts start from the last basis."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import KW_ONLY, dataclass
from typing import Literal

import numpy as np
from highspy import Highs, HighsModelStatus, HighsStatus, SolutionStatus
from numpy.typing import ArrayLike

from optimizers.milp.expression import Expr
from synth.arrays import Floats, Ints
from synth.errors import InputError

INFEASIBLE = (HighsModelStatus.kInfeasible, HighsModelStatus.kUnboundedOrInfeasible)
INTERIOR_POINT_VARIABLES = 3000  # from here on it beats a simplex that has no basis to start from
INTEGER_TOLERANCE = 1e-6
NEGLIGIBLE_COST = 1e-6
SUBSTITUTION_RULES = 1 << 9 | 1 << 12  # of presolve: doubleton equations, and the aggregator
SHORT_MEMORY_STEPS, FORGOTTEN, SAFE_DECAY = 8, 1e-6, 1e-4
WIDE_SEARCH_OPTIONS = ("mip_allow_restart", "mip_detect_symmetry", "mip_heuristic_run_feasibility_jump")
DUAL_TOLERANCE = "dual_feasibility_tolerance"
OUT_OF_SCALE = "The solver cannot work with numbers this far apart. Check the units of powers, prices and costs."

Sense = Literal["minimum", "maximum"]


class SolverError(InputError):
    """The solver neither found a solution nor proved that there is none."""


@dataclass(frozen=True, eq=False)
class Rule:
    """Names constraints that stand for a user's demand or limit, as opposed to a definition or a law of physics."""

    owner: str
    """An asset's name, or ``grid``."""
    key: str
    """The key of the case file that sets it."""
    unit: str
    steps: Ints
    """The step of each row."""
    _: KW_ONLY
    sense: Sense = "maximum"
    """Whether a miss falls short of the rule (``minimum``) or passes it (``maximum``)."""
    is_demand: bool = False
    """Whether it asks for a service, such as energy by a departure, as opposed to setting a limit."""


@dataclass(frozen=True, eq=False)
class Constraint:
    """``lower <= expr <= upper``, row by row."""

    expr: Expr
    lower: Floats
    upper: Floats
    rule: Rule | None


@dataclass(frozen=True)
class Solution:
    """``solution[expr]`` is the value of an expression."""

    values: Floats
    objective: float
    bound: float
    """No solution of the program, as it stood, has a lower objective."""
    stopped_early: bool

    def __getitem__(self, expr: Expr) -> Floats:
        return expr.at(self.values)


Refiner = Callable[[Solution], bool]
"""Looks at a solution, changes the program where that solution shows it to be too coarse, and says if it did."""


class Program:
    """Minimises the sum of the costs added to it. Any number of sites may share one."""

    def __init__(self) -> None:
        self.constraints: list[Constraint] = []
        self.objective = Expr.of(0.0)
        self.tie_break = Expr.of(0.0)
        """Chooses among solutions of equal cost."""
        self.approximations: list[Refiner] = []
        """Refine curves that are held as tangents."""
        self.lazy_rules: list[Refiner] = []
        """Add rules that cost integer variables and are seldom needed."""
        self.is_relaxation = True
        """Whether the optimum bounds the true problem's from below. Whoever spoils that must clear it."""
        self.restrictions: list[str] = []
        self.futile_gap = 0.0
        """Within this share of the relaxation, a search of all the integers is known to gain next to nothing."""
        self.negligible_cost = 0.0
        """An error in the objective that no refiner need chase."""
        self._lower, self._upper = np.empty(0), np.empty(0)
        self._integers = np.empty(0, dtype=np.intp)
        self._highs = Highs()
        self._highs.silent()

    def is_integral(self, solution: Solution) -> bool:
        values = solution.values[self._integers[self._integers < len(solution.values)]]
        return bool((np.abs(values - values.round()) <= INTEGER_TOLERANCE).all())

    def forget_basis(self) -> None:
        """Make the next solve start afresh, without the rounding errors that warm starts gather."""
        self._highs.clearSolver()

    def close(self) -> None:
        """Free the solver's memory now. Refiners point back here, so Python would wait for a full collection."""
        self.approximations.clear()
        self.lazy_rules.clear()
        self._highs.clear()

    @contextmanager
    def breaking_ties(self, weight: float) -> Iterator[None]:
        """Add `weight` times the tie-break to the objective for a while, and make the solver heed so small a term."""
        objective, (_, tolerance) = self.objective, self._highs.getOptionValue(DUAL_TOLERANCE)
        self.objective += self.tie_break * weight
        self._highs.setOptionValue(DUAL_TOLERANCE, min(weight / 10, tolerance))
        try:
            yield
        finally:
            self.objective = objective
            self._highs.setOptionValue(DUAL_TOLERANCE, tolerance)

    def variables(self, size: int, lower: ArrayLike = 0.0, upper: ArrayLike = np.inf, *, integer: bool = False) -> Expr:
        first = len(self._lower)
        self._lower = np.append(self._lower, np.broadcast_to(lower, size))
        self._upper = np.append(self._upper, np.broadcast_to(upper, size))
        _check(self._highs.addVars(size, self._lower[first:], self._upper[first:]))
        columns = np.arange(first, first + size)
        if integer:
            self._integers = np.append(self._integers, columns)
        return Expr.of_columns(columns)

    def binaries(self, size: int, upper: ArrayLike = 1.0) -> Expr:
        return self.variables(size, 0.0, upper, integer=True)

    def lagged(self, drive: Expr, decay: Floats) -> Expr:
        """Return x with ``x[t] = decay[t] * x[t - 1] + drive[t]``, from zero.

        Presolve may solve such a chain of equations backwards, dividing by each decay until its weights reach 1e30.
        So a short memory is written out as a sum, and a long chain turns those rules of presolve off. Weights
        under `FORGOTTEN` are dropped: with one of 1e-8 in its rows, the solver cannot prove a program infeasible.
        """
        decay = np.where(decay > FORGOTTEN, decay, 0.0)
        total, term, weight = drive, drive, np.ones(len(drive))
        for _ in range(SHORT_MEMORY_STEPS):
            weight = np.append(0.0, weight[:-1]) * decay
            if weight.max() <= FORGOTTEN:
                return total
            term = term.delayed(0.0) * (decay * (weight > FORGOTTEN))
            total += term
        if decay.prod() < SAFE_DECAY:
            self._highs.setOptionValue("presolve_rule_off", SUBSTITUTION_RULES)
        widest = np.abs(self.reach(drive)).sum() + 1
        lag = self.variables(len(drive), -widest, widest)
        self.equal(lag, lag.delayed(0.0) * decay + drive)
        return lag

    def named(self, expr: Expr) -> Expr:
        """Return variables that equal `expr`, for one that many rows repeat.

        They are bounded by its reach, since the solver's proof that a program is infeasible fails on rounding errors
        in the weights of unbounded variables.
        """
        lowest, highest = self.reach(expr)
        variables = self.variables(len(expr), lowest - 1, highest + 1)
        self.equal(variables, expr)
        return variables

    def set_bounds(self, variables: Expr, lower: ArrayLike, upper: ArrayLike) -> None:
        """Change the bounds of plain variables, as `variables` returned them. The basis is kept."""
        columns = variables.columns
        self._lower[columns], self._upper[columns] = lower, upper
        _check(self._highs.changeColsBounds(len(columns), columns, self._lower[columns], self._upper[columns]))

    def require(
        self, expr: Expr, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf, rule: Rule | None = None
    ) -> Constraint:
        """Keep `expr` between two bounds."""
        low, high = (np.broadcast_to(np.asarray(bound, dtype=float), len(expr)) for bound in (lower, upper))
        matrix, constant = expr.matrix, expr.constant
        _check(
            self._highs.addRows(
                len(expr), low - constant, high - constant, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
            )
        )
        self.constraints.append(Constraint(expr, low, high, rule))
        return self.constraints[-1]

    def at_most(self, left: Expr, right: Expr | ArrayLike, rule: Rule | None = None) -> Constraint:
        return self.require(left - right, upper=0.0, rule=rule)

    def at_least(self, left: Expr, right: Expr | ArrayLike, rule: Rule | None = None) -> Constraint:
        return self.require(left - right, lower=0.0, rule=rule)

    def equal(self, left: Expr, right: Expr | ArrayLike, rule: Rule | None = None) -> Constraint:
        return self.require(left - right, 0.0, 0.0, rule)

    def is_soft(self, owner: str, key: str) -> bool:
        """Return whether a rule may be missed, for an asset that must then be built otherwise."""
        return False

    def remove(self, constraint: Constraint) -> None:
        position = self.constraints.index(constraint)
        first = sum(len(earlier.expr) for earlier in self.constraints[:position])
        rows = np.arange(first, first + len(constraint.expr), dtype=np.int32)
        _check(self._highs.deleteRows(len(rows), rows))
        del self.constraints[position]

    def restrict(self, reason: str) -> None:
        """Record, in a sentence for the user, that the program now leaves out some valid plans."""
        self.is_relaxation = False
        self.restrictions.append(reason)

    def add_cost(self, cost: Expr) -> None:
        self.objective += cost.sum()

    def prefer_less(self, measure: Expr) -> None:
        """Break ties towards less of `measure`, whose weights should differ by 1 or more."""
        self.tie_break += measure.sum()

    def reach(self, expr: Expr) -> tuple[Floats, Floats]:
        """Return the lowest and highest values that the variables' own bounds allow."""
        terms = expr.matrix.tocoo()
        ends = np.sort([terms.data * self._lower[terms.col], terms.data * self._upper[terms.col]], axis=0)
        lowest, highest = (np.bincount(terms.row, end, len(expr)) + expr.constant for end in ends)
        return lowest, highest

    def solve(
        self,
        near: Solution | None = None,
        *,
        relaxed: bool = False,
        gap: float = 0.0,
        cost_scale: float = 0.0,
        time_limit_s: float = np.inf,
    ) -> Solution | None:
        """Return the best solution found, or None if there is none. Raise `TimeoutError` if time left that open.

        `near` holds each integer variable between the whole numbers next to its value there, which fixes those that
        are whole already. `relaxed` lets integer variables take any value. `gap` is a share of the objective, or of
        `cost_scale` if that is larger.
        """
        if not len(self._lower):
            self.variables(1, 0.0, 0.0)  # HiGHS does not check the rows of a program without variables
        highs, width = self._highs, len(self._lower)
        searching = self._set_integers(near, relaxed)
        large = width > INTERIOR_POINT_VARIABLES and near is None
        highs.setOptionValue("solver", "ipx" if large and not searching and not highs.getBasis().valid else "choose")
        highs.setOptionValue("mip_lp_solver", "ipx" if large else "choose")
        costs = np.bincount(self.objective.columns, self.objective.weights, width).astype(float)
        _check(highs.changeColsCost(width, np.arange(width), costs))
        highs.changeObjectiveOffset(self.objective.constant[0])
        for option in WIDE_SEARCH_OPTIONS:
            highs.setOptionValue(option, near is None and not cost_scale)
        highs.setOptionValue("mip_rel_gap", gap)
        highs.setOptionValue("mip_abs_gap", max(gap * cost_scale, NEGLIGIBLE_COST))
        # The simplex solver's clock runs on from one solve to the next; the integer solver's does not.
        highs.setOptionValue("time_limit", max(time_limit_s, 0.0) + (0.0 if searching else highs.getRunTime()))
        status = self._run(searching)
        if status in INFEASIBLE:
            return None
        info = highs.getInfo()
        if status == HighsModelStatus.kTimeLimit:
            if not searching or info.primal_solution_status != SolutionStatus.kSolutionStatusFeasible:
                raise TimeoutError
        elif status != HighsModelStatus.kOptimal:
            raise SolverError(OUT_OF_SCALE)
        objective = info.objective_function_value
        bound = info.mip_dual_bound if searching else objective
        return Solution(np.array(highs.getSolution().col_value), objective, bound, status != HighsModelStatus.kOptimal)

    def _run(self, searching: bool) -> HighsModelStatus:
        highs = self._highs
        highs.run()
        # Steep cuts can spoil an old basis or presolve's scaling, and simplex may not decide a near miss.
        for solver, presolve in (("choose", "off"), ("ipx", "choose"), ("ipx", "off")):
            if highs.getModelStatus() not in (HighsModelStatus.kOptimal, HighsModelStatus.kTimeLimit, *INFEASIBLE):
                highs.clearSolver()
                highs.setOptionValue("presolve", presolve)
                highs.setOptionValue("mip_lp_solver" if searching else "solver", solver)
                highs.run()
                highs.setOptionValue("presolve", "choose")
        return highs.getModelStatus()

    def _set_integers(self, near: Solution | None, relaxed: bool) -> bool:
        """Return whether any integer is left to search for."""
        columns = self._integers
        lower, upper = self._lower[columns], self._upper[columns]
        if near is not None:
            known = columns < len(near.values)  # a lazy rule may have added others since
            values = near.values[columns[known]]
            lower[known], upper[known] = np.floor(values + INTEGER_TOLERANCE), np.ceil(values - INTEGER_TOLERANCE)
        searching = not relaxed and bool((lower < upper).any())
        self._highs.changeColsBounds(len(columns), columns, lower, upper)
        self._highs.changeColsIntegrality(len(columns), columns, np.full(len(columns), searching, np.uint8))
        return searching


def _check(status: HighsStatus) -> None:
    if status == HighsStatus.kError:
        raise InputError(OUT_OF_SCALE)
