"""A transformer's ageing as a cost, and its hot spot as a limit, in any program that has an expression for its load."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from optimizers.curve import FIRST_TANGENTS_PU
from optimizers.hot_spot import Conditions, HotSpot, TopOilConditions, add_hot_spot
from optimizers.milp.expression import Expr
from optimizers.milp.program import Program, Rule, Solution
from synth.ageing import ageing_rate, ageing_slope_per_k
from synth.arrays import Bools, Floats, Ints
from synth.thermal.protocol import ThermalModel, ThermalRun

FIRST_TANGENTS_C = np.arange(40.0, 181.0, 10.0)
TABLED_C = np.arange(-80.0, 2000.0, 0.25)
MAX_TANGENT_RATE = 1e6  # steeper tangents would defeat the solver; leaving them out only loosens the bound
COST_TOLERANCE = 5e-6  # of the whole objective
NEGLIGIBLE_RATE = 1e-6
EXACT_MARGIN_K = 2e-4  # tangents approach a limit from the wrong side, so they aim just under it
LINEARISED_MARGIN_K = 0.01
MANY_STEPS = 150  # beyond it the wider margin holds too: each halving of the margin takes a round of slow solves
EXCESS_COST_PER_K_KVA = 10.0  # far above what any energy price makes a kelvin worth


def limit_models(model: ThermalModel) -> tuple[ThermalModel, ...]:
    """Return the models in which a hot-spot limit must hold: the physics, and one learned from measurements."""
    return (model.physics, model) if getattr(model, "is_measured", False) else (model.physics,)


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
        self.hot_spot = add_hot_spot(program, load_pu, conditions)
        self._rate = program.variables(len(load_pu))
        self.aged_h = self._rate * conditions.step_h
        candidates_c = np.arange(100.0, 500.0)
        self._steepest_c = candidates_c[ageing_rate(candidates_c, self._law) <= MAX_TANGENT_RATE].max()

        steps, points = np.nonzero(self._within_reach())
        self._add_tangents(steps, FIRST_TANGENTS_C[points])
        program.add_cost(self._rate * self._cost_per_rate)
        program.approximations.append(self._refine)
        program.is_relaxation &= self.hot_spot.is_lower_bound

    def _within_reach(self) -> Bools:
        """Return `(steps, FIRST_TANGENTS_C)`: those near the hot spots that the load's own bounds allow."""
        load = self.hot_spot.load
        bounds_pu = np.minimum([load.lowest_pu, load.highest_pu], FIRST_TANGENTS_PU[-1])
        coolest_c, hottest_c = np.minimum(self._conditions.run(bounds_pu).hot_spot_c, FIRST_TANGENTS_C[-1])[..., None]
        return (coolest_c - 5 < FIRST_TANGENTS_C) & (hottest_c + 5 >= FIRST_TANGENTS_C)

    def _refine(self, solution: Solution) -> bool:
        hot_spot_c = self._conditions.run(solution[self._load_pu]).hot_spot_c
        error = self._cost_per_rate @ np.abs(ageing_rate(hot_spot_c, self._law) - solution[self._rate])
        if error <= max(COST_TOLERANCE * abs(solution.objective), self._program.negligible_cost):
            return False
        at_c = np.minimum(hot_spot_c, self._steepest_c)
        tangent = ageing_rate(at_c, self._law) + ageing_slope_per_k(at_c, self._law) * (hot_spot_c - at_c)
        steps = np.flatnonzero(tangent > solution[self._rate] * (1 + COST_TOLERANCE) + NEGLIGIBLE_RATE)
        self._add_tangents(steps, at_c[steps])
        return self.hot_spot.refine(solution) or len(steps) > 0

    def _add_tangents(self, steps: Ints, at_c: Floats) -> None:
        rate, slope = ageing_rate(at_c, self._law), ageing_slope_per_k(at_c, self._law)
        scale = np.maximum(slope, 1.0)  # steep rows are stated in kelvin
        tangent = (self.hot_spot.hot_spot_c[steps] - at_c) * slope + rate
        self._program.at_least((self._rate[steps] - tangent) / scale, 0.0)


class HotSpotLimit:
    """Keeps the hot spot at or under `limit_c` at the end of every step, under one or several `conditions`.

    A linearised model may wrongly find no room under the limit before it has settled, so there the limit is a steep
    cost, and the audit refuses a plan that still passes it. `shared` is the first conditions' hot spot, if the program
    has it already.
    """

    def __init__(
        self,
        program: Program,
        load_pu: Expr,
        conditions: Conditions | Sequence[Conditions],
        limit_c: Floats | float,
        owner: str = "grid",
        *,
        shared: HotSpot | None = None,
    ) -> None:
        self._load_pu, self._limit_c, steps = load_pu, limit_c, len(load_pu)
        held = [conditions] if isinstance(conditions, Conditions) else conditions
        self._held = [
            (each, shared if shared and each is held[0] else add_hot_spot(program, load_pu, each)) for each in held
        ]
        hot_spots_c = [self._with_margin(program, *pair) for pair in self._held]
        hottest_c = hot_spots_c[0]
        if len(held) > 1:
            hottest_c = program.variables(steps, -np.inf)
            for hot_spot_c in hot_spots_c:
                program.at_least(hottest_c, hot_spot_c)
        key = "max_top_oil_c" if isinstance(held[0], TopOilConditions) else "max_hot_spot_c"
        program.at_most(hottest_c, limit_c, Rule(owner, key, "K", np.arange(steps)))
        program.approximations.append(self._refine)

    def _with_margin(self, program: Program, conditions: Conditions, hot_spot: HotSpot) -> Expr:
        hot_spot_c = hot_spot.hot_spot_c[: len(self._load_pu)]
        if hot_spot.is_lower_bound:
            return hot_spot_c + (EXACT_MARGIN_K if len(hot_spot_c) <= MANY_STEPS else LINEARISED_MARGIN_K)
        excess_k = program.variables(len(hot_spot_c))
        program.add_cost(excess_k * EXCESS_COST_PER_K_KVA * conditions.model.transformer.rated_kva)
        program.is_relaxation = False
        return hot_spot_c - excess_k + LINEARISED_MARGIN_K

    def _refine(self, solution: Solution) -> bool:
        changed = False
        for conditions, hot_spot in self._held:
            within = (conditions.run(solution[self._load_pu]).hot_spot_c <= self._limit_c).all()
            # A linearisation may also be too cautious, so it follows the solution even where the limit holds.
            changed |= not (within and hot_spot.is_lower_bound) and hot_spot.refine(solution)
        return changed
