"""The cheapest plan for a site, beside the plans that it is measured against."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from time import perf_counter
from typing import Any

from optimizers.milp.program import Program
from optimizers.milp.search import Found, Status, search
from optimizers.site.infeasible import explain
from optimizers.site.model import add_site
from optimizers.site.replay import Plan, uncontrolled
from optimizers.site.site import Site
from synth.errors import InfeasibleError, InputError, Notes
from synth.thermal.clause7 import Clause7
from synth.thermal.protocol import ThermalModel

DEFAULT_TIME_LIMIT_S = 60.0
MAX_STEPS = 3000
NOTABLE_LOSS = 1e-3
MAX_PLAUSIBLE_HOT_SPOT_C = 180.0  # the highest limit in IEEE C57.91


@dataclass(frozen=True)
class Schedule:
    """A replayed plan, with the baselines ``price_only`` and ``uncontrolled``."""

    plan: Plan
    baselines: Mapping[str, Plan]
    status: Status
    gap: float | None
    """The share by which the plan may cost more than the best one; None where that is unproven."""
    solve_s: float
    notes: Notes

    def summary(self) -> dict[str, Any]:
        return {
            **self.plan.figures(),
            "status": self.status,
            "gap": self.gap,
            "solve_s": self.solve_s,
            "baselines": {name: plan.figures() for name, plan in self.baselines.items()},
        }


def schedule(
    site: Site,
    model: ThermalModel | None = None,
    *,
    ignore_ageing: bool = False,
    time_limit_s: float = DEFAULT_TIME_LIMIT_S,
) -> Schedule:
    """Minimise operating cost plus ageing cost, as `model` (Clause 7 by default) sees the ageing.

    Every figure comes from a replay through the assets' rules and ``model.physics``. `time_limit_s` holds for the
    plan and for the price-only baseline, each. Raises `InfeasibleError` if there is no plan.
    """
    model = model or Clause7(site.transformer)
    notes = review(site, model, ignore_ageing=ignore_ageing, time_limit_s=time_limit_s)
    began_s = perf_counter()
    found = solve(site, model, notes, price_ageing=not ignore_ageing, time_limit_s=time_limit_s)
    solve_s = perf_counter() - began_s

    price_only = found.plan if ignore_ageing else _price_only(found.plan, notes, time_limit_s)
    if not ignore_ageing and price_only.total_cost < found.cost:
        if found.gap is None and price_only.total_cost < found.cost - NOTABLE_LOSS * abs(found.cost):
            notes.warn(f"The plan steered by {model.name} replayed worse than the price-only one, which is given.")
        found = replace(found, plan=price_only, cost=price_only.total_cost)
    baselines = {"price_only": price_only, "uncontrolled": uncontrolled(site, model)}
    note_doubts(found.plan, baselines["uncontrolled"], notes)
    return Schedule(found.plan, baselines, found.status, found.gap, solve_s, notes)


def _price_only(priced: Plan, notes: Notes, time_limit_s: float) -> Plan:
    try:
        found = solve(priced.site, priced.model, Notes(), price_ageing=False, time_limit_s=time_limit_s)
    except InfeasibleError:  # time ran out, since `priced` shows that a plan exists
        notes.warn("No price-only baseline was found in time, so the plan itself stands in for it.")
        return priced
    if found.status == "time_limit":
        notes.warn("The price-only baseline stopped at the time limit, so a cheaper one may exist.")
    return found.plan


def solve(
    site: Site, model: ThermalModel, notes: Notes, *, price_ageing: bool, time_limit_s: float = DEFAULT_TIME_LIMIT_S
) -> Found[Plan]:
    """Return the best valid plan for the site's whole horizon, solved as one program."""
    if len(site.horizon) > MAX_STEPS:
        raise InputError(
            f"The series has {len(site.horizon):,} rows; at most {MAX_STEPS:,} are planned at once. "
            "Shorten it, or use longer steps."
        )
    program = Program()
    block = add_site(program, site, model, price_ageing=price_ageing)
    found = search(program, block.audit, time_limit_s=time_limit_s)
    if found is None:
        raise explain(site, model, time_limit_s)
    if found.status != "optimal":
        notes.assume(*program.restrictions)
    if found.status == "time_limit":
        notes.warn(
            f"The search stopped at its limit of {time_limit_s:g} s. The plan is valid, but may not be the best."
        )
    return found


def review(site: Site, model: ThermalModel, *, ignore_ageing: bool, time_limit_s: float) -> Notes:
    """Refuse what cannot be planned, and return what is assumed."""
    if not time_limit_s > 0:
        raise InputError(f"The time limit is {time_limit_s:g} s. Give a positive number.")
    notes = Notes()
    notes.assume(*model.physics.assumptions, *model.assumptions)
    if not ignore_ageing:
        site.transformer.cost_per_aged_h()
    elif site.transformer.replacement_cost is None:
        notes.warn("The transformer has no replacement_cost, so ageing adds nothing to the costs shown.")
    if site.initial_load_pu is None and not site.start.thermal:
        load_pu = abs(site.horizon.fixed_kw[0]) / site.rated_kw
        notes.assume(f"The transformer starts in the steady state of the first row's fixed load, {load_pu:.2f} pu.")
    if "power_factor" not in site.grid.model_fields_set:
        notes.assume("power_factor = 1.")
    if not site.assets:
        notes.warn("The site has no assets, so there is nothing to decide.")
    for asset in site.assets:
        asset.review(site.horizon, notes)
    return notes


def note_doubts(plan: Plan, without_plan: Plan, notes: Notes) -> None:
    notes.warn(*plan.thermal.warnings, *plan.estimate().warnings)
    hottest_c = plan.thermal.hot_spot_c.max()
    if hottest_c > MAX_PLAUSIBLE_HOT_SPOT_C:
        notes.warn(
            f"The plan takes the hot spot to {hottest_c:.0f} °C, past any limit of the loading guides. "
            "Check rated_kva and the units, or set max_hot_spot_c."
        )
    if without_plan.violations:
        notes.assume(
            "The uncontrolled baseline is not held to the rules: "
            f"{without_plan.violations[0].describe(plan.site.horizon)}."
        )
