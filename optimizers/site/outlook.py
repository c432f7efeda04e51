"""A billing month seen whole, as one linear program. A window of two days cannot tell which peak is worth its price."""

from contextlib import closing, suppress
from dataclasses import dataclass, replace
from time import perf_counter

from optimizers.hot_spot import is_convex
from optimizers.milp.elastic import ElasticProgram, Key
from optimizers.milp.program import Program, Solution, SolverError
from optimizers.milp.search import OPTIMAL_GAP, TIE_WEIGHTS, Found
from optimizers.site.meter import Months, MonthSoFar
from optimizers.site.model import SiteBlock, add_site
from optimizers.site.relaxation import demand_weights, limit_weights
from optimizers.site.replay import Plan
from optimizers.site.site import Site
from optimizers.site.solve import MAX_STEPS, Objective, ages_little, starts_outside, with_heat
from synth.arrays import Floats
from synth.errors import InputError
from synth.thermal.clause7 import Clause7
from synth.thermal.protocol import ThermalModel

PRIORITY = 10.0  # of demands over costs, and of limits over demands
CURVE_ROUNDS = 4


@dataclass(frozen=True)
class Outlook:
    site: Site
    metered_kw: Floats
    """What the month is expected to draw."""
    found: Found[Plan] | None = None
    """The plan itself, where the linear program left out nothing that matters."""

    def months_for(self, window: Site) -> Months:
        """Return the meter's record as a window should see it: with all that the rest of the month will add."""
        billing, horizon = self.site.billing, self.site.horizon
        month, months = billing.months[0], dict(window.billing.before)
        expected, so_far = billing.so_far(self.metered_kw)[month], months.get(month, MonthSoFar())
        peaks_kw = {name: max(kw, so_far.peaks_kw.get(name, 0.0)) for name, kw in expected.peaks_kw.items()}
        inside = (horizon.time >= window.horizon.time[0]) & (horizon.time < window.horizon.end)
        others_kwh = billing.so_far(self.metered_kw * ~inside)[month].imported_kwh
        return months | {month: MonthSoFar({**so_far.peaks_kw, **peaks_kw}, others_kwh)}


def look_ahead(site: Site, objective: Objective, time_limit_s: float) -> Outlook | None:
    """Return None if the month is too large, or time runs out.

    The integer variables are relaxed, and the thermal model is left out unless the result shows that it matters.
    """
    deadline_s, outlook = perf_counter() + time_limit_s, None
    with suppress(TimeoutError, InputError):
        outlook, heat_matters = _without_heat(site, objective, deadline_s)
        physics = objective.model.physics
        convex = physics if isinstance(physics, Clause7) else Clause7(site.transformer)
        if heat_matters and site.billing.peaks and len(site.horizon) <= MAX_STEPS and is_convex(convex):
            program, block, solution = _relaxed(site, convex, objective.price_ageing, deadline_s)
            program.close()
            outlook = Outlook(site, site.metered_kw(solution[block.grid_kw]))
    return outlook


def _without_heat(site: Site, objective: Objective, deadline_s: float) -> tuple[Outlook, bool]:
    program, block, solution = _relaxed(site.without_temperature_limits(), objective.model, False, deadline_s)
    with closing(program):
        for _ in range(CURVE_ROUNDS):
            if any([refine(solution) for refine in program.approximations]):  # noqa: C419 (each must run)
                solution = _solved(program, deadline_s) or solution
        least_cost, is_bound = solution.objective, program.is_relaxation
        with program.breaking_ties(TIE_WEIGHTS[1]):
            solution = _solved(program, deadline_s) or solution
        grid_kw, found = solution[block.grid_kw], None
        is_plan = not isinstance(program, ElasticProgram) and program.is_integral(solution)
        if is_plan and list(block.site.assets) == list(site.assets) and not (plan := block.plan(solution)).violations:
            found = with_heat(
                Found(plan, plan.operating_cost, least_cost if is_bound else None, False), site, objective
            )
            # The replay differs where the program burnt energy, which only integers forbid.
            is_plan = abs(plan.grid_kw - grid_kw).max() <= OPTIMAL_GAP * site.rated_kw
    if found is not None and is_plan and ages_little(found.plan, objective):
        return Outlook(site, found.plan.metered_kw, found), False
    is_judged = found is not None and ages_little(found.plan, objective)
    heat_matters = not is_judged and (objective.price_ageing or bool(site.temperature_limits(objective.model)))
    return Outlook(site, site.metered_kw(grid_kw)), heat_matters


def _relaxed(
    site: Site, model: ThermalModel, price_ageing: bool, deadline_s: float
) -> tuple[Program, SiteBlock, Solution]:
    """Solve the linear relaxation. If it has no solution, rules give way at a price above any that the site pays."""
    site = replace(site, assets=[asset.simplified() for asset in site.assets])
    block = add_site(program := Program(), site, model, price_ageing=price_ageing)
    if (solution := _solved(program, deadline_s)) is None:
        program.close()
        prices = _prices_of_misses(site, model)
        block = add_site(program := ElasticProgram(prices), site, model, price_ageing=price_ageing)
        for rule, slack in program.slacks:
            program.add_cost(slack * prices[rule.owner, rule.key][rule.steps])
        if (solution := _solved(program, deadline_s)) is None:
            raise InputError("The month has no plan, even with every rule relaxed.")
    return program, block, solution


def _solved(program: Program, deadline_s: float) -> Solution | None:
    with suppress(SolverError):
        return program.solve(relaxed=True, time_limit_s=deadline_s - perf_counter())
    return None


def _prices_of_misses(site: Site, model: ThermalModel) -> dict[Key, Floats]:
    billing = site.billing
    per_kw = sum(max(tier.price for tier in peak.tiers) for peak in billing.peaks)
    per_kwh = PRIORITY * (1 + abs(billing.price_per_mwh).max() / 1000 + per_kw / site.horizon.step_h.min())
    limits = limit_weights(site, [*site.limits(), *starts_outside(site, model)])
    return {
        **{key: per_kwh * weights for key, weights in demand_weights(site).items()},
        **{key: PRIORITY * per_kwh * site.horizon.step_h.mean() * weights for key, weights in limits.items()},
    }
