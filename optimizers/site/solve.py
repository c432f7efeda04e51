"""The ordinary solve: the cheapest plan for a horizon, and the fallback where some rules are out of reach."""

from collections.abc import Collection
from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np

from optimizers.milp.elastic import Key
from optimizers.milp.program import Solution
from optimizers.milp.search import Found, SearchLimits, search
from optimizers.site.grid import GRID
from optimizers.site.relaxation import (
    AllowedViolations,
    demand_weights,
    least_miss,
    limit_weights,
)
from optimizers.site.replay import Plan
from optimizers.site.site import Site
from synth.errors import InputError, Notes
from synth.thermal.protocol import ThermalModel

MAX_STEPS = 3000
INSTANT_MIN = 1e-3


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

    def audit(solution: Solution) -> tuple[Plan, float] | None:
        plan = block.plan(solution)
        return (plan, plan.objective(price_ageing)) if allowed.covers(plan.violations) else None

    with closing(program):
        return search(program, audit, **search_limits.limits()), program.restrictions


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

    found, restrictions = cheapest(site, model, allowed, search_limits, price_ageing=objective.price_ageing)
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
    if (limit_c := site.grid.max_hot_spot_c) is not None:
        start = site.conditions(model.physics)
        start_c = start.model.simulate(site.start_load_pu, start.ambient_c[0], INSTANT_MIN, start.state).hot_spot_c[0]
        if start_c > limit_c:
            outside[GRID, "max_hot_spot_c"] = (
                f"The transformer starts at {start_c:.1f} °C, above max_hot_spot_c ({limit_c:g})."
            )
    return outside


def is_recovery(plan: Plan, limits: Collection[Key]) -> bool:
    """Return whether each of these limits is passed only in a first run of steps, which ends before the horizon."""
    for key in limits:
        steps = np.unique([each.step for each in plan.violations if (each.owner, each.key) == key])
        if len(steps) and not steps[-1] + 1 == len(steps) < len(plan.site.horizon):
            return False
    return True
