"""The cheapest day-ahead plan for a feeder, and the smart transformer's set points (Gupta et al., section 4)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from optimizers.ageing import AgeingCost
from optimizers.feeder.heating import NEAR_K, HeldHotSpot, hottest_days
from optimizers.feeder.limits import KEYS, TOLERANCE_NOTCHES, row_kinds, row_zones
from optimizers.feeder.replay import Heat, expect
from optimizers.feeder.response import Programme
from optimizers.feeder.study import Day, Plan
from optimizers.feeder.tangents import FeederBlock
from optimizers.hot_spot import Conditions
from optimizers.milp.expression import Expr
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
NEGLIGIBLE_AGEING = 1e-6  # of the cost of the day's load


@dataclass(frozen=True)
class Dispatched:
    plan: Plan
    overrun_notches: Floats
    """The most by which each of `KEYS` is passed, and then the kelvins of each transformer in each step."""
    timed_out: bool
    allowed_notches: Floats
    """How far each of those limits was widened, because no plan could keep it."""


@dataclass(frozen=True)
class Problem:
    day: Day
    programme: Programme
    conditions: Sequence[Conditions]
    """Those of each transformer's physics, which holds its hot spot."""
    pricing: Sequence[Conditions] = ()
    """Those of the models that price the ageing; none if it is free."""


def dispatch(problem: Problem, reference: Callable[[], Dispatched] | None = None) -> Dispatched:
    """Return the plan of least expected cost; under price levels, of most profit.

    A limit that no plan can keep is widened at least as far as in the `reference`, so that their costs compare.
    """
    return _Model(problem, None).within_limits(reference)


def dispatch_with_set_points(problem: Problem) -> Dispatched:
    """Let set points and dispatch alternate, starting from the dispatch that is cheapest when no limit binds."""
    found = _Model(problem, None).best(NO_LIMIT_NOTCHES)
    for _ in range(MAX_SET_POINT_ROUNDS):
        set_pu = best_set_points(problem.day, found.plan.controls)
        if found.plan.set_pu is not None and (set_pu == found.plan.set_pu).all():
            break
        found = _Model(problem, set_pu).within_limits()
    return found


def best_set_points(day: Day, controls: Floats) -> Floats:
    """Return set points by step and zone: of those that best keep the limits, the one of least voltage deviation.

    Equations 29, 30 and 37 to 41. One zone's set point hardly bears on another, so all are tried at once.
    """
    regulation = day.study.flow.regulation
    zones, of_row = range(regulation.zones), row_zones(regulation)
    of_row[of_row < 0] = 0 if len(zones) == 1 and not len(regulation.lines) else -1
    overruns, deviations_pu = [], []
    for set_point_pu in SET_POINTS_PU:
        flows = day.flows(day.points.values, controls, set_point_pu)
        excess, off_pu = day.excess(flows), day.points.spread(np.abs(flows.voltage_pu - 1)).mean
        overruns.append([excess[:, of_row == zone].max(axis=1, initial=TOLERANCE_NOTCHES) for zone in zones])
        deviations_pu.append([off_pu[:, regulation.zone == zone].mean(axis=1) for zone in zones])
    return SET_POINTS_PU[np.lexsort((deviations_pu, overruns), axis=0)[0]].T


class _Model:
    """The program for given set points. Its limits give way at a steep cost, so it is never infeasible for them."""

    def __init__(self, problem: Problem, set_pu: Floats | None) -> None:
        day, program = problem.day, Program()
        study, horizon = day.study, day.study.horizon
        self._problem, self._set_pu, self._program = problem, set_pu, program
        self._offer = study.customers.add_to(program, problem.programme)
        self._blocks = [asset.add_to(program, horizon, asset.initial_state()) for asset in day.assets]
        feeder = FeederBlock(program, day, [self._offer.load_share, *(x.power_kw for x in self._blocks)], set_pu)
        energy_cost = feeder.grid_kw * (study.price_per_mwh.mean * horizon.step_mwh_per_kw)
        for cost in (energy_cost, self._offer.cost, *(block.cost for block in self._blocks)):
            program.add_cost(cost)

        self._held: list[HeldHotSpot] = []
        self._costs_per_aged_h: dict[int, float] = {}
        if problem.programme != "none" or day.assets:
            self._add_transformers(feeder)
        steps = np.arange(len(horizon))
        self._rows = np.hstack([np.arange(len(KEYS)), *(len(KEYS) + x.unit * len(steps) + steps for x in self._held)])
        self._limits = len(KEYS) + len(problem.conditions) * len(steps)
        self._paid_notches = program.variables(len(self._rows))
        # A kelvin too many all day counts as one notch.
        self._cost_per_notch = OVERRUN_COST_IN_DAYS * _scale(day) / np.where(self._rows < len(KEYS), 1, len(steps))
        program.add_cost(self._paid_notches * self._cost_per_notch)
        overrun_notches = Expr.join(feeder.overrun_notches, *(held.overrun_k for held in self._held))
        self._allowance = program.equal(overrun_notches, self._paid_notches)

    def _add_transformers(self, feeder: FeederBlock) -> None:
        """Hold and price only those that some plan could make hot: a large network has many that none can."""
        problem, day, study = self._problem, self._problem.day, self._problem.day.study
        shares = study.customers.load_shares(problem.programme)
        for unit, heat in enumerate(hottest_days(day, shares, self._set_pu, problem.conditions)):
            model = heat.conditions.model
            if heat.held_c(study.margin_sd).max() > study.limits.hot_spot_c(model) - NEAR_K:
                self._held.append(HeldHotSpot(self._program, feeder, day, unit, heat.conditions))
            if problem.pricing:
                cost_per_aged_h = model.transformer.cost_per_aged_h() * study.network.transformers[unit].count
                if cost_per_aged_h * heat.total_aged_h.mean > NEGLIGIBLE_AGEING * _scale(day):
                    self._costs_per_aged_h[unit] = cost_per_aged_h
                    load_pu = feeder.heating_kva(unit) / model.transformer.power_base_kva
                    AgeingCost(self._program, load_pu, problem.pricing[unit], cost_per_aged_h)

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

    def best(self, allowed: Floats | float) -> Dispatched:
        allowed_notches = np.full(self._limits, allowed)
        own_notches = allowed_notches[self._rows]
        self._program.remove(self._allowance)
        self._allowance = self._program.require(self._allowance.expr, own_notches, own_notches)
        found = search(
            self._program,
            lambda solution: self._audit(solution, own_notches),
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
        return self._of_all_limits(solution[self._paid_notches])

    def _of_all_limits(self, notches: Floats) -> Floats:
        """Scenarios hold different transformers, so what they hand to each other has a place for all."""
        return np.bincount(self._rows, notches, self._limits).astype(float)

    def _audit(self, solution: Solution, allowed_notches: Floats) -> tuple[tuple[Plan, Floats], float] | None:
        """Return the plan with its overruns, and the exact value of what is minimised; None if it breaks a rule."""
        problem, day = self._problem, self._problem.day
        operations = {
            asset.name: asset.replay(block.decision(solution), day.study.horizon, asset.initial_state())
            for asset, block in zip(day.assets, self._blocks, strict=True)
        }
        plan, priced = Plan(operations, self._offer.offer(solution), self._set_pu), problem.programme == "price"
        if any(operation.violations for operation in operations.values()):
            return None
        if priced and not day.study.customers.keeps_guarantees(plan.offer):
            return None
        expected = expect(day, plan, problem.conditions)
        overrun_notches = np.zeros(len(KEYS))
        np.maximum.at(overrun_notches, row_kinds(day.study.network), expected.excess.max(axis=0))
        hot_k = [expected.heat[x.unit].held_c(day.study.margin_sd) - x.limit_c for x in self._held]
        overrun_notches = np.hstack([overrun_notches, *hot_k]).clip(0)
        cost = -expected.totals["profit"].mean if priced else expected.totals["cost"].mean
        if self._costs_per_aged_h:
            heating_kva = day.flows(day.points.values, plan.controls, plan.set_pu).heating_kva
            for unit, price in self._costs_per_aged_h.items():
                cost += price * Heat.of(day.points, heating_kva[..., unit], problem.pricing[unit]).total_aged_h.mean
        cost += self._cost_per_notch @ (overrun_notches - allowed_notches - TOLERANCE_NOTCHES).clip(0)
        return (plan, self._of_all_limits(overrun_notches)), float(cost)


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
