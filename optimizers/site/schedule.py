"""The cheapest plan for a site, beside the plans that it is measured against."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from time import perf_counter
from typing import Any

from optimizers.milp.search import Found, SearchLimits, Status
from optimizers.site.assets.base import Violation
from optimizers.site.infeasible import check_reachable, explain, first_of
from optimizers.site.replay import Plan, uncontrolled
from optimizers.site.rolling import Journal, is_long, roll
from optimizers.site.site import Site
from optimizers.site.solve import Objective, is_recovery, plan_window, starts_outside
from synth.errors import InfeasibleError, InputError, Notes
from synth.plausibility import HIGHEST_POWER_HOT_SPOT_C
from synth.thermal.clause7 import Clause7
from synth.thermal.protocol import ThermalModel

DEFAULT_TIME_LIMIT_S = 60.0
NOTABLE_LOSS = 1e-3
BUBBLE_RISK_C = 140.0

Journals = Callable[[Site, Objective], Journal]


@dataclass(frozen=True)
class Schedule:
    """What `schedule` returns: a replayed plan beside its baselines.

    Parameters
    ----------
    plan : Plan
        The decisions and what they do. ``plan.series()`` has a row for each step.
    baselines : mapping of str to Plan
        ``price_only`` and ``uncontrolled``.
    status : str
        ``optimal``, ``converged`` or ``time_limit``.
    gap : float or None
        The share by which the plan may cost more than the best one [-]; None where that is unproven.
    solve_s : float
        The time to build and solve the plan, without the baselines [s].
    notes : Notes
        Warnings and assumptions.

    Examples
    --------
    >>> import pandas as pd
    >>> from optimizers import Horizon, Site, Storage, schedule
    >>> from synth import Transformer
    >>> time = pd.date_range("2025-07-15", periods=2, freq="h")
    >>> horizon = Horizon.from_frame(pd.DataFrame({"time": time, "price_per_mwh": [50, 250], "ambient_c": 20}))
    >>> battery = Storage(name="battery", capacity_kwh=20, initial_kwh=0, max_kw=20)
    >>> site = Site(horizon, Transformer(rated_kva=100, cooling="ONAN", replacement_cost=9000), [battery])
    >>> found = schedule(site)
    >>> found.status, round(found.summary["operating_cost"], 2)
    ('optimal', -4.0)
    """

    plan: Plan
    baselines: Mapping[str, Plan]
    status: Status
    gap: float | None
    solve_s: float
    notes: Notes

    @property
    def summary(self) -> dict[str, Any]:
        """The figures that the command `schedule` gives, under the same keys."""
        return {
            **self.plan.figures(),
            "unserved_kwh": self.plan.unserved_kwh,
            "unserved_swaps": self.plan.unserved_swaps,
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
    best_effort: bool = False,
    time_limit_s: float | None = None,
) -> Schedule:
    """Minimise operating cost plus ageing cost, as `model` (Clause 7 by default) sees the ageing.

    Every figure comes from a replay through the assets' rules and ``model.physics``. A series of more than two days
    is planned a day at a time.

    Parameters
    ----------
    site : Site
    model : ThermalModel, optional
        What prices the ageing.
    ignore_ageing : bool
        Minimise the operating cost alone.
    best_effort : bool
        Where no plan keeps every rule, miss as little as possible in place of raising `InfeasibleError`.
    time_limit_s : float, optional
        For the plan and for each baseline [s]. The default is 60 s, for each day of a long series.

    Returns
    -------
    Schedule

    References
    ----------
    Mahoor's dissertation, sections 2.4 and 4. docs/formulation.md states the program.

    Examples
    --------
    >>> import pandas as pd
    >>> from optimizers import Horizon, Site, Storage, schedule
    >>> from synth import Transformer
    >>> time = pd.date_range("2025-07-15", periods=2, freq="h")
    >>> horizon = Horizon.from_frame(pd.DataFrame({"time": time, "price_per_mwh": [50, 250], "ambient_c": 20}))
    >>> battery = Storage(name="battery", capacity_kwh=20, initial_kwh=0, max_kw=20)
    >>> site = Site(horizon, Transformer(rated_kva=100, cooling="ONAN", replacement_cost=9000), [battery])
    >>> schedule(site).plan.grid_kw.round(3).tolist()
    [20.0, -20.0]
    """
    return schedule_resumably(
        site, Objective(model or Clause7(site.transformer), not ignore_ageing, best_effort), time_limit_s, None
    )


def schedule_resumably(
    site: Site, objective: Objective, time_limit_s: float | None, journals: Journals | None
) -> Schedule:
    """Do as `schedule` does. `journals` keep the days of a long series, so that another call goes on from them."""
    model = objective.model
    notes = review(site, model, ignore_ageing=not objective.price_ageing, time_limit_s=time_limit_s)
    began_s = perf_counter()
    found = best_plan(site, objective, notes, time_limit_s, journals)
    solve_s = perf_counter() - began_s

    price_only = found.plan
    if objective.price_ageing:
        if site.final_load_pu is None:
            notes.assume("Heat left after the last step costs nothing. [final] load_pu would price it.")
        price_only = _price_only(found.plan, replace(objective, price_ageing=False), notes, time_limit_s, journals)
        cost = price_only.objective(price_ageing=True)
        if cost < found.cost and _misses_no_more(price_only, found.plan):
            if found.gap is None and cost < found.cost - NOTABLE_LOSS * abs(found.cost):
                notes.warn(f"The plan steered by {model.name} replayed worse than the price-only one, which is given.")
            found = replace(found, plan=price_only, cost=cost)
    baselines = {"price_only": price_only, "uncontrolled": uncontrolled(site, model)}
    _note_misses(found.plan, notes)
    note_warnings(found.plan, baselines["uncontrolled"], notes)
    return Schedule(found.plan, baselines, found.status, found.gap, solve_s, notes)


def best_plan(
    site: Site, objective: Objective, notes: Notes, time_limit_s: float | None, journals: Journals | None = None
) -> Found[Plan]:
    """Return the plan alone, without baselines."""
    if not is_long(site):
        limit_s = time_limit_s or DEFAULT_TIME_LIMIT_S
        return solve(
            site,
            objective.model,
            notes,
            price_ageing=objective.price_ageing,
            best_effort=objective.best_effort,
            time_limit_s=limit_s,
        )
    if not objective.best_effort:
        check_reachable(site)
    found = roll(site, objective, notes, time_limit_s, journals(site, objective) if journals else None)
    notes.assume("The series is planned a day at a time, each with the next day in view, so no gap is proven.")
    if found.timed_out:
        notes.warn(
            "The search for some days stopped at the time limit. Their plans are valid, but may not be the best."
        )
    return found


def _price_only(
    priced: Plan, objective: Objective, notes: Notes, time_limit_s: float | None, journals: Journals | None
) -> Plan:
    try:
        found = best_plan(priced.site, objective, Notes(), time_limit_s, journals)
    except InfeasibleError:  # the search fell short, since `priced` shows that a plan exists
        notes.warn("No price-only baseline was found in time, so the plan itself stands in for it.")
        return priced
    if found.status == "time_limit":
        notes.warn("The price-only baseline stopped at the time limit, so a cheaper one may exist.")
    return found.plan


def solve(
    site: Site,
    model: ThermalModel,
    notes: Notes,
    *,
    price_ageing: bool,
    best_effort: bool = False,
    time_limit_s: float = DEFAULT_TIME_LIMIT_S,
) -> Found[Plan]:
    """Return the best plan for the site's whole horizon, solved as one program.

    It has `violations` only with `best_effort`, or while it recovers from a start outside a limit.
    """
    if not best_effort:
        check_reachable(site)
    found = plan_window(site, Objective(model, price_ageing, best_effort), SearchLimits(time_limit_s), notes)
    if found is None:
        raise explain(site, model, time_limit_s)
    if found.status == "time_limit":
        notes.warn(
            f"The search stopped at its limit of {time_limit_s:g} s. The plan is valid, but may not be the best."
        )
    return found


def _misses(plan: Plan) -> dict[tuple[str, str], list[Violation]]:
    by_rule: dict[tuple[str, str], list[Violation]] = {}
    for each in plan.violations:
        by_rule.setdefault((each.owner, each.key), []).append(each)
    return by_rule


def _misses_no_more(plan: Plan, other: Plan) -> bool:
    ours, theirs = (
        {key: sum(each.amount for each in broken) for key, broken in _misses(p).items()} for p in (plan, other)
    )
    return all(total <= theirs.get(key, 0.0) * (1 + 1e-6) for key, total in ours.items())


def _note_misses(plan: Plan, notes: Notes) -> None:
    horizon, misses = plan.site.horizon, _misses(plan)
    for key, words in starts_outside(plan.site, plan.model).items():
        if is_recovery(plan, [key]):
            words += f" The plan has it back by {horizon.label(len(misses.pop(key, [])) + 1)}."
        notes.warn(words)
    notes.warn(*(f"Not met: {first_of(broken, horizon)}." for broken in misses.values()))


def review(site: Site, model: ThermalModel, *, ignore_ageing: bool, time_limit_s: float | None) -> Notes:
    """Refuse what cannot be planned, and return what is assumed."""
    check_time_limit(time_limit_s)
    notes = Notes()
    notes.assume(*model.physics.assumptions, *model.assumptions)
    if not ignore_ageing:
        site.transformer.cost_per_aged_h()
    elif site.transformer.replacement_cost is None:
        notes.warn("The transformer has no replacement_cost, so ageing adds nothing to the costs shown.")
    _note_start(site, model, notes)
    if "power_factor" not in site.grid.model_fields_set:
        notes.assume("power_factor = 1.")
    if not site.assets:
        notes.warn("The site has no assets, so there is nothing to decide.")
    for asset in site.assets:
        asset.review(site.horizon, notes)
    for circuit in site.circuits:
        circuit.check_assets(site.assets)
    return notes


def check_time_limit(time_limit_s: float | None) -> None:
    if time_limit_s is not None and not time_limit_s > 0:
        raise InputError(f"The time limit is {time_limit_s:g} s. Give a positive number.")


def _note_start(site: Site, model: ThermalModel, notes: Notes) -> None:
    options = site.transformer.options
    if options.time_convention != "hold":
        notes.warn("A plan's powers hold over their steps, so the transformer's time_convention is not used.")
    if site.start.thermal:
        return
    steady = f"the steady state of {site.start_load_pu:.2f} pu"
    if site.start_c is not None:
        if model is not model.physics:
            notes.warn(f"{model.name} cannot take initial = {options.initial!r}, so it steers from {steady}.")
    elif options.initial != "steady":
        notes.warn(f"The transformer's initial = {options.initial!r} is not used. It starts in {steady}.")
    elif site.initial_load_pu is None:
        notes.assume(f"The transformer starts in {steady}, the first row's fixed load.")


def note_warnings(plan: Plan, without_plan: Plan, notes: Notes) -> None:
    notes.warn(*plan.thermal.warnings, *plan.estimate().warnings)
    hottest_c = plan.thermal.hot_spot_c.max()
    if hottest_c > HIGHEST_POWER_HOT_SPOT_C:
        notes.warn(
            f"The plan takes the hot spot to {hottest_c:.0f} °C, past any limit of the loading guides. "
            "Check rated_kva and the units, or set max_hot_spot_c."
        )
    elif hottest_c > BUBBLE_RISK_C and plan.site.grid.max_hot_spot_c is None:
        notes.warn(
            f"The plan takes the hot spot to {hottest_c:.0f} °C. Above {BUBBLE_RISK_C:g} °C gas bubbles may form, "
            "a risk that the cost of ageing leaves out. Set max_hot_spot_c in [grid] to cap it."
        )
    if without_plan.violations:
        notes.assume(
            "The uncontrolled baseline is not held to the rules: "
            f"{without_plan.violations[0].describe(plan.site.horizon)}."
        )
