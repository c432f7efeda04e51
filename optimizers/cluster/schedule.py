"""The cheapest plans with which a cluster rides through any islanding, beside those of each site going alone."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from time import perf_counter
from typing import Any

import numpy as np

from optimizers.cluster.cluster import Cluster, at_sites
from optimizers.cluster.dispatch import dispatch
from optimizers.cluster.net_reserve import add_net_reserve_cost
from optimizers.cluster.replay import ClusterPlan, Islanded
from optimizers.cluster.reserve import Planned, add_islandings
from optimizers.gaps import gap_warnings
from optimizers.milp.program import Program, Solution
from optimizers.milp.search import OPTIMAL_GAP, Found, Status, search
from optimizers.site.baselines import nameplate
from optimizers.site.infeasible import explain
from optimizers.site.model import add_site
from optimizers.site.review import check_time_limit, note_warnings, review
from optimizers.site.site import Site
from synth.errors import InfeasibleError, InputError, Notes, located
from synth.plausibility import HIGHEST_POWER_HOT_SPOT_C, highest_hot_spot_c
from synth.thermal.clause7 import Clause7
from synth.thermal.protocol import ThermalModel

log = logging.getLogger(__name__)

DEFAULT_TIME_LIMIT_S = 40.0
MAX_STEPS = 200
MAX_SITE_CELLS = 20_000
NAMEPLATE_TIME_SHARE, BASELINES_TIME_SHARE = 0.15, 0.55


@dataclass(frozen=True)
class ClusterSchedule:
    shared: ClusterPlan
    alone: ClusterPlan
    nameplate: ClusterPlan | None
    """Each site on the cheapest plan under its rating, which keeps no reserve on purpose, and islanded alone."""
    status: Status
    gap: float | None
    """The share by which the shared plan's cost and lost load may exceed the best; None where that is unproven."""
    solve_s: float
    notes: Notes

    @property
    def summary(self) -> dict[str, Any]:
        shared, alone = self.shared, self.alone
        baselines = {"alone": alone.figures()}
        if self.nameplate is not None:
            plans = [site.plan for site in self.nameplate.sites.values()]
            unserved = {key: sum(plan.unserved()[key] for plan in plans) for key in plans[0].unserved()}
            baselines["nameplate"] = self.nameplate.figures() | unserved
        return {
            "alone_curtailed_kwh": alone.figures()["curtailed_kwh"],
            **shared.figures(),
            "status": self.status,
            "gap": self.gap,
            "solve_s": self.solve_s,
            "sites": {name: {**shared.figures(name), "alone": alone.figures(name)} for name in shared.sites},
            "baselines": baselines,
        }


def schedule_cluster(
    cluster: Cluster,
    models: Mapping[str, ThermalModel] | None = None,
    *,
    gap: float = OPTIMAL_GAP,
    time_limit_s: float = DEFAULT_TIME_LIMIT_S,
) -> ClusterSchedule:
    """Minimise the sites' costs, the value of the load lost in all islandings, and any cost of net reserve.

    `models` holds each site's thermal model (Clause 7 by default). Each search stops once it is proven within `gap`,
    and all of them together within `time_limit_s`. Raises `InfeasibleError` if a site has no grid-connected plan.
    """
    models = models or {name: Clause7(site.transformer) for name, site in cluster.sites.items()}
    notes = _review(cluster, models, gap, time_limit_s)
    began_s = perf_counter()
    capped = _nameplate(cluster, models, began_s + NAMEPLATE_TIME_SHARE * time_limit_s)
    alone = _alone(cluster, models, notes, gap, began_s + BASELINES_TIME_SHARE * time_limit_s)
    log.info("Planning the sites together")
    found = _together(cluster, models, alone, notes, gap, began_s + time_limit_s - perf_counter())
    _note_warnings(found.plan, notes)
    notes.warn(*gap_warnings(found.gap, "The shared plans' cost"))
    if capped is None:
        notes.warn("No nameplate baseline was found.")
    return ClusterSchedule(found.plan, alone, capped, found.status, found.gap, perf_counter() - began_s, notes)


def _share_s(deadline_s: float, sites_left: int) -> float:
    """A site may take half of the time that is left, since most need far less than their share."""
    return max(deadline_s - perf_counter(), 1.0) / min(sites_left, 2)


def _nameplate(cluster: Cluster, models: Mapping[str, ThermalModel], deadline_s: float) -> ClusterPlan | None:
    sites: dict[str, Islanded] = {}
    log.info("Planning the nameplate baseline")
    for done, (name, site) in enumerate(cluster.sites.items()):
        with _naming(name):
            capped = nameplate(site, models[name], _share_s(deadline_s, len(cluster.sites) - done))
        if (islanded := dispatch(cluster.only(name), {name: capped}, strict=False)) is None:
            return None
        sites |= islanded.sites
    return ClusterPlan(cluster, sites, shares=False)


def _alone(
    cluster: Cluster, models: Mapping[str, ThermalModel], notes: Notes, gap: float, deadline_s: float
) -> ClusterPlan:
    sites, cut_short = {}, []
    for done, (name, site) in enumerate(cluster.sites.items()):
        log.info("Planning %s alone", name)
        left_s = _share_s(deadline_s, len(cluster.sites) - done)
        with _naming(name):
            found = _solve(cluster.only(name), models, notes, gap, left_s)
            if found is None:
                raise explain(site, models[name], left_s)
        if found.status == "time_limit":
            cut_short.append(name)
        sites[name] = found.plan.sites[name]
    if cut_short:
        notes.warn(f"{', '.join(cut_short)}: the search alone stopped at the time limit, so going alone may do better.")
    return ClusterPlan(cluster, sites, shares=False)


def _together(
    cluster: Cluster, models: Mapping[str, ThermalModel], alone: ClusterPlan, notes: Notes, gap: float, left_s: float
) -> Found[ClusterPlan]:
    """Return the better of the joint search's plan, and the lone plans with their reserve shared."""
    pooled = dispatch(cluster, {name: site.plan for name, site in alone.sites.items()}) or alone
    try:
        found = _solve(cluster, models, notes, gap, left_s)
    except InfeasibleError:  # time ran out, since the lone plans are valid together too
        found = Found(pooled, pooled.objective, None, timed_out=True)
    if found is None:
        notes.warn("No joint plan passed the replay, so each site keeps its lone plan. Try the model clause7.")
        found = Found(pooled, pooled.objective, None, timed_out=False)
    if found.status == "time_limit":
        notes.warn(
            "The search stopped at its time limit. The plans are valid, but may not be the best. "
            "A wider gap in the case ends it sooner, with the same plans on every run."
        )
    return replace(found, plan=pooled, cost=pooled.objective) if pooled.objective < found.cost else found


def _solve(
    cluster: Cluster, models: Mapping[str, ThermalModel], notes: Notes, gap: float, time_limit_s: float
) -> Found[ClusterPlan] | None:
    program = Program()
    sites = {name: add_site(program, site, models[name]) for name, site in cluster.sites.items()}
    planned = {name: Planned.of_block(block) for name, block in sites.items()}
    islandings = add_islandings(program, cluster, planned)
    add_net_reserve_cost(program, cluster, planned.values())
    value_per_kw = cluster.cells.weight_h * cluster.islanding.value_of_lost_load_per_mwh / 1000
    for block in islandings.values():
        program.add_cost(block.curtailed_kw * value_per_kw)

    def audit(solution: Solution) -> tuple[ClusterPlan, float] | None:
        plans = {name: block.plan(solution) for name, block in sites.items()}
        plan = None if any(plan.violations for plan in plans.values()) else dispatch(cluster, plans)
        return None if plan is None else (plan, plan.objective)

    found = search(program, audit, gap=gap, time_limit_s=time_limit_s)
    notes.assume(*program.restrictions)
    return found


def _review(cluster: Cluster, models: Mapping[str, ThermalModel], gap: float, time_limit_s: float) -> Notes:
    """Refuse what cannot be planned, and return what is assumed."""
    check_time_limit(time_limit_s)
    if not 0 <= gap < 1:
        raise InputError(f"The gap is {gap:g}. Give a fraction from 0 to under 1, such as 0.001.")
    steps, sites = len(cluster.horizon), len(cluster.sites)
    if steps > MAX_STEPS or sites * len(cluster.cells) > MAX_SITE_CELLS:
        raise InputError(
            f"A cluster is planned for at most {MAX_STEPS} steps, and {MAX_SITE_CELLS:,} islanded steps over all sites "
            f"and islandings. This one has {steps:,} steps and {sites} sites. Plan a day at a time, "
            "or use longer steps."
        )
    notes, islanding = Notes(), cluster.islanding
    defaults = (key for key in ("duration_h", "value_of_lost_load_per_mwh") if key not in islanding.model_fields_set)
    notes.assume(*(f"islanding: {key} = {getattr(islanding, key):g}." for key in defaults))
    if not np.allclose(np.round(share := islanding.duration_h / cluster.horizon.step_h), share):
        notes.assume(f"An islanding of {islanding.duration_h:g} h lasts to the end of the step in which it would end.")
    if sites == 1:
        notes.warn("The cluster has one site, so there is nobody to share with.")
    own = {}
    for name, site in cluster.sites.items():
        with _naming(name):
            own[name] = review(site, models[name], ignore_ageing=False, time_limit_s=time_limit_s)
            for asset, reserve in cluster.reserves(site):
                reserve.review(site.state_of(asset))
        own[name].assume(*_islanded_assumptions(cluster, site))
    notes.gather(own, at_sites)
    return notes


def _islanded_assumptions(cluster: Cluster, site: Site) -> Iterator[str]:
    reserves = {asset.name: asset.reserve() for asset in site.assets}
    if not all(reserves.values()):
        yield "EVs and swap stations keep to their plan when islanded."
    if any(reserve and reserve.defers for reserve in reserves.values()):
        yield (
            "What flexible loads put off when islanded is made up later in the day's window, and is not priced."
            if cluster.islanding.reschedule_loads
            else "Flexible loads keep to their plan when islanded. reschedule_loads in [islanding] lets them wait."
        )
    if site.losses is not None or site.reactive_pu.any():
        yield "The reserve does not cover the transformer's losses or the reactive load."


def _note_warnings(plan: ClusterPlan, notes: Notes) -> None:
    own = {name: Notes() for name in plan.sites}
    for name, site in plan.sites.items():
        note_warnings(site.plan, site.plan, own[name])
        horizon, unit = site.plan.site.horizon, site.plan.site.transformer
        if (hottest_c := site.hot_spot_c.max()) > highest_hot_spot_c(unit, HIGHEST_POWER_HOT_SPOT_C):
            own[name].warn(
                f"When islanded, the hot spot reaches {hottest_c:.0f} °C, past any limit of the loading guides. "
                "Check rated_kva and the units, or set max_hot_spot_c."
            )
        if site.on_return:
            start = min(site.on_return)
            own[name].warn(
                f"After {len(site.on_return)} of the {len(horizon)} islandings, going back to the plan would pass a "
                f"limit, so plan again then. After the one at {horizon.label(start)}, "
                f"{site.on_return[start].describe(horizon)}."
            )
    notes.gather(own, at_sites)


@contextmanager
def _naming(name: str) -> Iterator[None]:
    """Say which site an error is about."""
    try:
        with located(f"Site {name!r}"):
            yield
    except InfeasibleError as error:
        raise InfeasibleError(f"Site {name!r}: {error}", asset=error.asset) from None
