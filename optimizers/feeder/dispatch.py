"""The cheapest day-ahead plan for a feeder, and the smart transformer's set points (Gupta et al., section 4)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from optimizers.ageing import AgeingCost
from optimizers.feeder.limits import KEYS, TOLERANCE_NOTCHES, row_kinds
from optimizers.feeder.replay import expect
from optimizers.feeder.response import Programme
from optimizers.feeder.study import Day, Plan
from optimizers.feeder.tangents import FeederBlock
from optimizers.hot_spot import Conditions
from optimizers.milp.program import Program, Solution
from optimizers.milp.search import MAX_REFINEMENTS, OPTIMAL_GAP, search
from synth.arrays import Floats
from synth.errors import InfeasibleError

SET_POINTS_PU = np.round(np.linspace(0.95, 1.05, 11), 2)
MAX_SET_POINT_ROUNDS = 3
MAX_WIDENINGS = 3
NO_LIMIT_NOTCHES = 1e4
OVERRUN_COST_IN_DAYS = 100.0  # a notch past a limit costs more than any dispatch that would avoid it
PRICE_LEVELS_GAP = 2e-3  # the two guarantees make a knapsack, whose last tenth of a percent takes minutes to prove
TIME_LIMIT_S = 30.0


@dataclass(frozen=True)
class Dispatched:
    plan: Plan
    overrun_notches: Floats
    """The most by which each kind of limit is passed."""
    timed_out: bool
    allowed_notches: Floats
    """How far each kind of limit was widened, because no plan could keep it."""


@dataclass(frozen=True)
class Problem:
    day: Day
    programme: Programme
    conditions: Conditions
    """Those of the model that prices the ageing."""
    cost_per_aged_h: float = 0.0


def dispatch(problem: Problem, reference: Callable[[], Dispatched] | None = None) -> Dispatched:
    """Return the plan of least expected cost; under price levels, of most profit.

    A limit that no plan can keep is widened at least as far as in the `reference`, so that their costs compare.
    """
    return _Model(problem, problem.day.study.network.source_pu).within_limits(reference)


def dispatch_with_set_points(problem: Problem) -> Dispatched:
    """Let set points and dispatch alternate, starting from the dispatch that is cheapest when no limit binds."""
    found = _Model(problem, problem.day.study.network.source_pu).best(np.full(len(KEYS), NO_LIMIT_NOTCHES))
    for attempt in range(MAX_SET_POINT_ROUNDS):
        source_pu = best_set_points(problem.day, found.plan.controls)
        if attempt and (source_pu == found.plan.source_pu).all():
            break
        found = _Model(problem, source_pu).within_limits()
    return found


def best_set_points(day: Day, controls: Floats) -> Floats:
    """Return each step's set point of least expected voltage deviation, of those that best keep the limits.

    Equations 29, 30 and 37 to 41.
    """
    overruns, deviations_pu = [], []
    for set_point_pu in SET_POINTS_PU:
        flows = day.flows(day.points.values, controls, set_point_pu)
        overruns.append(np.maximum(day.excess(flows).max(axis=1), TOLERANCE_NOTCHES))
        deviations_pu.append(day.points.spread(np.abs(flows.voltage_pu - 1).mean(axis=-1)).mean)
    return SET_POINTS_PU[np.lexsort((deviations_pu, overruns), axis=0)[0]]


class _Model:
    """The program for given set points. Its limits give way at a steep cost, so it is never infeasible for them."""

    def __init__(self, problem: Problem, source_pu: Floats | float) -> None:
        day, program = problem.day, Program()
        study, horizon = day.study, day.study.horizon
        source_pu = np.full(len(horizon), source_pu)
        self._problem, self._source_pu, self._program = problem, source_pu, program
        self._offer = study.customers.add_to(program, problem.programme)
        self._blocks = [asset.add_to(program, horizon, asset.initial_state()) for asset in day.assets]
        feeder = FeederBlock(program, day, [self._offer.load_share, *(x.power_kw for x in self._blocks)], source_pu)
        energy_cost = feeder.grid_kw * (study.price_per_mwh.mean * horizon.step_mwh_per_kw)
        for cost in (energy_cost, self._offer.cost, *(block.cost for block in self._blocks)):
            program.add_cost(cost)
        if problem.cost_per_aged_h > 0:
            load_pu = feeder.heating_kva() / problem.conditions.model.transformer.rated_kva
            AgeingCost(program, load_pu, problem.conditions, problem.cost_per_aged_h)

        self._paid_notches, self._cost_per_notch = program.variables(len(KEYS)), OVERRUN_COST_IN_DAYS * _scale(day)
        program.add_cost(self._paid_notches * self._cost_per_notch)
        self._allowance = program.equal(feeder.overrun_notches, self._paid_notches)

    def within_limits(self, reference: Callable[[], Dispatched] | None = None) -> Dispatched:
        """Keep the limits. One that no plan can keep is widened by the fewest whole notches that let one.

        The very closest plan would burn any amount of fuel for the last ten-thousandth of a pu.
        """
        overrun_notches = self._least_overrun_notches()
        for _ in range(MAX_WIDENINGS):
            allowed_notches = np.ceil(overrun_notches - TOLERANCE_NOTCHES)
            if reference and allowed_notches.any():
                allowed_notches = np.maximum(allowed_notches, reference().allowed_notches * (allowed_notches > 0))
            found = self.best(allowed_notches)
            overrun_notches = np.maximum(found.overrun_notches, allowed_notches)
            if (overrun_notches <= allowed_notches + TOLERANCE_NOTCHES).all():
                break
        return found

    def best(self, allowed_notches: Floats) -> Dispatched:
        self._program.remove(self._allowance)
        self._allowance = self._program.require(self._allowance.expr, allowed_notches, allowed_notches)
        found = search(
            self._program,
            lambda solution: self._audit(solution, allowed_notches),
            gap=PRICE_LEVELS_GAP if self._problem.programme == "price" else OPTIMAL_GAP,
            time_limit_s=TIME_LIMIT_S,
        )
        if found is None:
            raise _no_plan(self._problem.day)
        return Dispatched(*found.plan, found.timed_out, allowed_notches)

    def _least_overrun_notches(self) -> Floats:
        """Ask the linear relaxation, which is quick and never asks for more than a true plan would."""
        for _ in range(MAX_REFINEMENTS):
            solution = self._program.solve(relaxed=True)
            if solution is None:
                raise _no_plan(self._problem.day)
            changes = [refine(solution) for refine in self._program.approximations]
            if not any(changes):
                break
        assert solution is not None
        return solution[self._paid_notches]

    def _audit(self, solution: Solution, allowed_notches: Floats) -> tuple[tuple[Plan, Floats], float] | None:
        """Return the plan with its overruns, and the exact value of what is minimised; None if it breaks a rule."""
        problem, day = self._problem, self._problem.day
        operations = {
            asset.name: asset.replay(block.decision(solution), day.study.horizon, asset.initial_state())
            for asset, block in zip(day.assets, self._blocks, strict=True)
        }
        plan, priced = Plan(operations, self._offer.offer(solution), self._source_pu), problem.programme == "price"
        if any(operation.violations for operation in operations.values()):
            return None
        if priced and not day.study.customers.keeps_guarantees(plan.offer):
            return None
        expected = expect(day, plan, problem.conditions)
        overrun_notches = np.zeros(len(KEYS))
        np.maximum.at(overrun_notches, row_kinds(day.study.network), expected.excess.max(axis=0))
        cost = -expected.totals["profit"].mean if priced else expected.totals["cost"].mean
        cost += problem.cost_per_aged_h * expected.totals["aged_h"].mean
        cost += self._cost_per_notch * (overrun_notches - allowed_notches - TOLERANCE_NOTCHES).clip(0).sum()
        return (plan, overrun_notches), float(cost)


def _scale(day: Day) -> float:
    """Return the cost of the day's load at the highest price in the case."""
    customers = day.study.customers
    prices_per_mwh = [customers.tariff_per_mwh, *np.abs(day.study.price_per_mwh.mean)]
    prices_per_mwh += [abs(getattr(asset, "cost_per_mwh", 0)) for asset in day.assets]
    return float(max(prices_per_mwh) * customers.usual_mwh.sum())


def _no_plan(day: Day) -> InfeasibleError:
    for asset in day.assets:
        program = Program()
        asset.add_to(program, day.study.horizon, asset.initial_state())
        if program.solve() is None:
            message = f"{asset.name!r} cannot keep its own rules. Lower its final_kwh, or raise its max_kw."
            return InfeasibleError(message, asset=asset.name)
    return InfeasibleError("No plan passed the exact replay. Check the units of powers, prices and costs.")
