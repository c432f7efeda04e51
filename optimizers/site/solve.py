"""The ordinary solve: the cheapest plan for a horizon, and the fallback where some rules are out of reach."""

from collections.abc import Collection
from contextlib import closing, suppress
from dataclasses import dataclass, replace

import numpy as np

from optimizers.milp.elastic import Key
from optimizers.milp.expression import Expr
from optimizers.milp.program import Solution, SolverError
from optimizers.milp.search import Found, OutOfTimeError, SearchLimits, search
from optimizers.site.grid import GRID
from optimizers.site.relaxation import (
    AllowedViolations,
    demand_weights,
    least_miss,
    limit_weights,
)
from optimizers.site.replay import Plan, replay
from optimizers.site.site import Site
from synth.errors import InputError, Notes
from synth.thermal.protocol import ThermalModel

MAX_STEPS = 3000
INSTANT_H = np.array([1e-3 / 60])
LARGE_STEPS = 400  # beyond it, the thermal model takes far longer to solve than the rest
LARGE_GAP = 5e-4
TANGENT_ROOM = 2e-5  # of the rated energy: what a thousandth of a kelvin is worth


@dataclass(frozen=True)
class Objective:
    model: ThermalModel
    price_ageing: bool
    best_effort: bool = False


def cheapest(
    site: Site, model: ThermalModel, allowed: AllowedViolations, search_limits: SearchLimits, *, price_ageing: bool
) -> tuple[Found[Plan] | None, list[str]]:
    """Return the cheapest plan within `allowed`, and how its program was restricted."""
    program, block = allowed.program(site, model, price_ageing=price_ageing)
    sunk_cost = site.billing.sunk_cost  # the gap is a share of the rest
    program.add_cost(Expr.of(-sunk_cost))

    def audit(solution: Solution) -> tuple[Plan, float] | None:
        plan = block.plan(solution)
        return (plan, plan.objective(price_ageing) - sunk_cost) if allowed.covers(plan.violations) else None

    with closing(program):
        found = search(program, audit, **search_limits.limits())
    if found is not None:
        found = replace(
            found, cost=found.cost + sunk_cost, bound=None if found.bound is None else found.bound + sunk_cost
        )
    return found, program.restrictions


def plan_window(
    site: Site, objective: Objective, search_limits: SearchLimits, notes: Notes, *, goes_on: bool = False
) -> Found[Plan] | None:
    """Return the best plan, or None if there is none. Where the series `goes_on`, targets for the end may yield.

    Rules are given up only if they must be, and in order: limits are kept first, then demands, then cost is cut.
    """
    if len(site.horizon) > MAX_STEPS:
        raise InputError(
            f"The series has {len(site.horizon):,} rows to plan at once; the most is {MAX_STEPS:,}. Use longer steps."
        )
    if len(site.horizon) > LARGE_STEPS and (objective.price_ageing or site.temperature_limits(objective.model)):
        return _plan_large(site, objective, search_limits, notes, goes_on)
    return _plan_in_full(site, objective, search_limits, notes, goes_on)


def with_heat(found: Found[Plan], site: Site, objective: Objective) -> Found[Plan] | None:
    """Return a plan that was made without the thermal model as one for `site`, unless it passes a temperature limit.

    Its bound still holds, since ageing only adds to the cost.
    """
    plan = replay(site, found.plan.decisions, objective.model)
    return None if plan.is_too_hot else replace(found, plan=plan, cost=plan.objective(objective.price_ageing))


def ages_little(plan: Plan, objective: Objective) -> bool:
    """Return whether ageing is so small a part of a plan's cost that pricing it could gain next to nothing."""
    ageing_cost = plan.objective(objective.price_ageing) - plan.operating_cost
    return ageing_cost <= LARGE_GAP * abs(plan.operating_cost - plan.site.billing.sunk_cost)


def _plan_large(
    site: Site, objective: Objective, search_limits: SearchLimits, notes: Notes, goes_on: bool
) -> Found[Plan] | None:
    """Try first without the thermal model. That plan is often good enough, and otherwise stands by for a time-out."""
    cool_site, own_notes = site.without_temperature_limits(), Notes()
    cool = _plan_in_full(
        cool_site, replace(objective, price_ageing=False), search_limits.part(1 / 3), own_notes, goes_on
    )
    if cool is None:
        return None
    if (cool := with_heat(cool, site, objective)) and ages_little(cool.plan, objective) and not cool.timed_out:
        notes.add(own_notes)
        return cool
    scale = max(search_limits.cost_scale, abs(cool.cost) if cool else 0.0)
    search_limits = replace(search_limits, gap=max(search_limits.gap, LARGE_GAP), cost_scale=scale)
    try:
        found = _plan_in_full(site, objective, search_limits, notes, goes_on)
    except OutOfTimeError:
        if cool is None:
            raise
        return replace(cool, timed_out=True)
    if cool and not cool.plan.violations and (found is None or cool.cost < found.cost):
        return replace(found or cool, plan=cool.plan, cost=cool.cost)
    return found


def _plan_in_full(
    site: Site, objective: Objective, search_limits: SearchLimits, notes: Notes, goes_on: bool
) -> Found[Plan] | None:
    found, restrictions = None, list[str]()
    # A program that the solver cannot decide is all but infeasible. Those with soft rules always have a solution.
    with suppress(*([SolverError] if objective.best_effort or site.limits() else [])):
        found, restrictions = cheapest(
            site, objective.model, AllowedViolations(), search_limits, price_ageing=objective.price_ageing
        )
    if found is None:
        found, restrictions = _plan_with_misses(site, objective, search_limits, notes, goes_on)
    if found is None or found.status != "optimal":
        notes.assume(*restrictions)
    return found


def _plan_with_misses(
    site: Site, objective: Objective, search_limits: SearchLimits, notes: Notes, goes_on: bool
) -> tuple[Found[Plan] | None, list[str]]:
    model, allowed, misses = objective.model, AllowedViolations(), []
    limits = {*starts_outside(site, model), *(site.limits() if objective.best_effort else ())}
    demands = demand_weights(site, ends_only=not objective.best_effort) if objective.best_effort or goes_on else {}
    if limits:
        miss = least_miss(site, model, limit_weights(site, limits), search_limits.part(1 / 3), free=demands)
        if miss is None or not (objective.best_effort or is_recovery(miss.plan, limits)):
            return None, []
        allowed, misses = AllowedViolations(miss.by_step), [miss]
    if demands:
        if (miss := least_miss(site, model, demands, search_limits.part(2 / 3), within=allowed)) is None:
            return None, []
        allowed = replace(allowed, in_all={key: amounts.sum() for key, amounts in miss.by_step.items()})
        misses.append(miss)
    if not misses:
        return None, []
    if objective.best_effort and any(miss.timed_out or miss.restrictions for miss in misses):
        notes.warn("The search for the least shortfall was not exhaustive, so a plan may exist that serves more.")

    found, restrictions = None, list[str]()
    # The least miss was found on tangents, which this stage refines. That may put it just out of reach.
    room_kwh = TANGENT_ROOM * site.rated_kw * site.horizon.step_h.sum()
    roomy = replace(allowed, in_all={key: most + room_kwh / demands[key].max() for key, most in allowed.in_all.items()})
    for within in (allowed, roomy) if allowed.in_all else (allowed,):
        with suppress(SolverError, OutOfTimeError):
            found, restrictions = cheapest(site, model, within, search_limits, price_ageing=objective.price_ageing)
        if found is not None:
            break
    if found is None:
        notes.warn(
            "This plan has the least shortfall, but the search for the cheapest such plan failed. It may cost more "
            "than it needs to."
        )
        plan = misses[-1].plan
        found = Found(plan, plan.objective(objective.price_ageing), None, timed_out=False)
    # A bound within an allowance for each step says nothing of plans that spread their excess otherwise.
    return replace(found, bound=None) if allowed.by_step else found, restrictions


def starts_outside(site: Site, model: ThermalModel) -> dict[Key, str]:
    """Return the limits that the site is past before its first step, each with a sentence that says so."""
    outside = {
        (asset.name, key): f"{asset.name!r} starts {words}."
        for asset in site.assets
        for key, words in asset.starts_outside(site.state_of(asset)).items()
    }
    for key, (held, limit_c) in site.temperature_limits(model).items():
        instants = (replace(each, ambient_c=each.ambient_c[:1], step_h=INSTANT_H, reactive_pu=None) for each in held)
        start_c = max(each.run(np.array([site.start_load_pu])).hot_spot_c[0] for each in instants)
        if start_c > limit_c:
            outside[GRID, key] = f"The transformer starts at {start_c:.1f} °C, above {key} ({limit_c:g})."
    return outside


def is_recovery(plan: Plan, limits: Collection[Key]) -> bool:
    """Return whether each of these limits is passed only in a first run of steps, which ends before the horizon."""
    for key in limits:
        steps = np.unique([each.step for each in plan.violations if (each.owner, each.key) == key])
        if len(steps) and not steps[-1] + 1 == len(steps) < len(plan.site.horizon):
            return False
    return True
