"""A transformer's ageing as a cost, and its hot spot as a limit, in any program that has an expression for its load."""

from dataclasses import replace

import numpy as np

from optimizers.hot_spot import Conditions, add_hot_spot
from optimizers.milp.expression import Expr
from optimizers.milp.program import Program, Rule, Solution
from synth.ageing import ageing_rate, ageing_slope_per_k
from synth.arrays import Floats, Ints
from synth.thermal.protocol import ThermalRun

FIRST_TANGENTS_C = np.arange(40.0, 181.0, 10.0)
TABLED_C = np.arange(-80.0, 2000.0, 0.25)
MAX_TANGENT_RATE = 1e6  # steeper tangents would defeat the solver; leaving them out only loosens the bound
COST_TOLERANCE = 5e-6  # of the whole objective
NEGLIGIBLE_RATE = 1e-6
EXACT_MARGIN_K = 2e-4  # tangents approach a limit from the wrong side, so they aim just under it
LINEARISED_MARGIN_K = 0.01
EXCESS_COST_PER_K_KVA = 10.0  # far above what any energy price makes a kelvin worth


class _ByAgeing(Conditions):
    """Puts in each step's hot spot the constant one that would age the paper as much."""

    def run(self, load_pu: Floats) -> ThermalRun:
        run = super().run(load_pu)
        log_rates = np.log(ageing_rate(TABLED_C, self.model.ageing_law))
        return replace(run, hot_spot_c=np.interp(np.log(run.aged_h / self.step_h), log_rates, TABLED_C))


class AgeingCost:
    """Adds ``cost_per_aged_h`` times the life that `load_pu` uses to the objective. The load may have either sign."""

    def __init__(self, program: Program, load_pu: Expr, conditions: Conditions, cost_per_aged_h: float) -> None:
        if getattr(conditions.model.physics, "own_step_min", None):  # it ages within its steps, not at their ends
            conditions = _ByAgeing(**vars(conditions))
        self._program, self._load_pu, self._conditions = program, load_pu, conditions
        self._law = conditions.model.ageing_law
        self._cost_per_rate = cost_per_aged_h * conditions.step_h
        self._hot_spot = add_hot_spot(program, load_pu, conditions)
        self._rate = program.variables(len(load_pu))
        self.aged_h = self._rate * conditions.step_h
        candidates_c = np.arange(100.0, 500.0)
        self._steepest_c = candidates_c[ageing_rate(candidates_c, self._law) <= MAX_TANGENT_RATE].max()

        steps, points = np.indices((len(load_pu), len(FIRST_TANGENTS_C))).reshape(2, -1)
        self._add_tangents(steps, FIRST_TANGENTS_C[points])
        program.add_cost(self._rate * self._cost_per_rate)
        program.approximations.append(self._refine)
        program.is_relaxation &= self._hot_spot.is_lower_bound

    def _refine(self, solution: Solution) -> bool:
        hot_spot_c = self._conditions.run(solution[self._load_pu]).hot_spot_c
        error = self._cost_per_rate @ np.abs(ageing_rate(hot_spot_c, self._law) - solution[self._rate])
        if error <= max(COST_TOLERANCE * abs(solution.objective), self._program.negligible_cost):
            return False
        at_c = np.minimum(hot_spot_c, self._steepest_c)
        tangent = ageing_rate(at_c, self._law) + ageing_slope_per_k(at_c, self._law) * (hot_spot_c - at_c)
        steps = np.flatnonzero(tangent > solution[self._rate] * (1 + COST_TOLERANCE) + NEGLIGIBLE_RATE)
        self._add_tangents(steps, at_c[steps])
        return self._hot_spot.refine(solution) or len(steps) > 0

    def _add_tangents(self, steps: Ints, at_c: Floats) -> None:
        rate, slope = ageing_rate(at_c, self._law), ageing_slope_per_k(at_c, self._law)
        scale = np.maximum(slope, 1.0)  # steep rows are stated in kelvin
        tangent = (self._hot_spot.hot_spot_c[steps] - at_c) * slope + rate
        self._program.at_least((self._rate[steps] - tangent) / scale, 0.0)


class HotSpotLimit:
    """Keeps the hot spot at or under `limit_c` at the end of every step.

    A linearised model may wrongly find no room under the limit before it has settled, so there the limit is a steep
    cost, and the audit refuses a plan that still passes it.
    """

    def __init__(
        self, program: Program, load_pu: Expr, conditions: Conditions, limit_c: Floats | float, owner: str = "grid"
    ) -> None:
        self._load_pu, self._conditions, self._limit_c = load_pu, conditions, limit_c
        self._hot_spot = add_hot_spot(program, load_pu, conditions)
        hot_spot_c, margin_k = self._hot_spot.hot_spot_c, EXACT_MARGIN_K
        if not self._hot_spot.is_lower_bound:
            excess_k = program.variables(len(load_pu))
            program.add_cost(excess_k * EXCESS_COST_PER_K_KVA * conditions.model.transformer.rated_kva)
            program.is_relaxation = False
            hot_spot_c, margin_k = hot_spot_c - excess_k, LINEARISED_MARGIN_K
        program.at_most(hot_spot_c, limit_c - margin_k, Rule(owner, "max_hot_spot_c", "K", np.arange(len(load_pu))))
        program.approximations.append(self._refine)

    def _refine(self, solution: Solution) -> bool:
        within = (self._conditions.run(solution[self._load_pu]).hot_spot_c <= self._limit_c).all()
        # A linearisation may also be too cautious, so it follows the solution even where the limit holds.
        return not (within and self._hot_spot.is_lower_bound) and self._hot_spot.refine(solution)
