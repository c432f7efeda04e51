"""The exact replay of every islanding: the plan up to its start, then the islanded steps, by each asset's own rules."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from optimizers.cluster.cluster import Cluster
from optimizers.cluster.reserve import first_steps
from optimizers.site.assets.base import RELATIVE_TOLERANCE, Asset, Violation, violations
from optimizers.site.assets.reserve import Cells, Reserve
from optimizers.site.replay import Plan
from synth.arrays import Floats


@dataclass(frozen=True)
class Orders:
    """What a site is to do in each cell."""

    power_kw: Mapping[str, Floats]
    """Of the assets that leave their plan."""
    import_kw: Floats


@dataclass(frozen=True)
class Islanded:
    """A site's plan, and what its orders do in each cell."""

    plan: Plan
    power_kw: Mapping[str, Floats]
    import_kw: Floats
    curtailed_kw: Floats
    spilled_kw: Floats
    hot_spot_c: Floats
    violations: list[Violation]


@dataclass(frozen=True)
class ClusterPlan:
    cluster: Cluster
    sites: Mapping[str, Islanded]

    @property
    def violations(self) -> list[Violation]:
        imports_kw = np.array([site.import_kw for site in self.sites.values()])
        unbalanced = violations("cluster", "balance", abs(imports_kw.sum(axis=0)), "kW", max(abs(imports_kw).max(), 1))
        return [*unbalanced, *(violation for site in self.sites.values() for violation in site.violations)]

    @property
    def objective(self) -> float:
        """The sites' total cost, plus the value of all the load that would be lost."""
        costs = (site.plan.objective(price_ageing=True) for site in self.sites.values())
        return sum(costs) + self.figures()["lost_load_cost"]

    def figures(self, *names: str) -> dict[str, float]:
        """Return the sums and peaks over the named sites, or over all."""
        sites, weight_h = [self.sites[name] for name in names or self.sites], self.cluster.cells.weight_h
        curtailed_kwh = sum(float(site.curtailed_kw @ weight_h) for site in sites)
        summed = ("operating_cost", "ageing_cost", "total_cost", "aged_h")
        return {
            "curtailed_kwh": curtailed_kwh,
            "shared_kwh": sum(float(site.import_kw.clip(min=0) @ weight_h) for site in sites),
            "spilled_kwh": sum(float(site.spilled_kw @ weight_h) for site in sites),
            "lost_load_cost": curtailed_kwh * self.cluster.islanding.value_of_lost_load_per_mwh / 1000,
            **{key: sum(getattr(site.plan, key) for site in sites) for key in summed},
            "max_hot_spot_c": max(float(site.plan.thermal.hot_spot_c.max()) for site in sites),
            "islanded_max_hot_spot_c": max(float(site.hot_spot_c.max()) for site in sites),
        }


def replay_islandings(cluster: Cluster, plan: Plan, orders: Orders) -> Islanded:
    """Carry out a site's orders. Whatever they leave unbalanced is curtailed or spilled."""
    site, cells = plan.site, cluster.cells
    power_kw = {name: each.power_kw[cells.step] for name, each in plan.operations.items()} | dict(orders.power_kw)
    short_kw = site.horizon.fixed_kw[cells.step] + sum(power_kw.values()) - orders.import_kw
    # What the solver's tolerance leaves is no lost load.
    short_kw[abs(short_kw) < RELATIVE_TOLERANCE * 1e-2 * site.rated_kw] = 0.0

    broken, hot_spot_c = list(plan.violations), np.empty(len(cells))
    conditions = site.conditions(plan.model.physics)
    limits = site.grid.model_copy(update={"ramp_limit_kw_per_h": None})  # it protects the utility, which is gone
    for start in range(len(site.horizon)):
        grid_kw = cells.spliced(start, plan.grid_kw, orders.import_kw)
        run = first_steps(conditions, len(grid_kw)).run(grid_kw / site.rated_kw)
        hot_spot_c[cells.start == start] = run.hot_spot_c[start:]
        found = limits.check(grid_kw, run.hot_spot_c, site.horizon[: len(grid_kw)], None)
        broken += [violation for violation in found if violation.step >= start]
    for asset in site.assets:
        if reserve := asset.reserve():
            broken += _own_rules(cells, plan, asset, reserve, power_kw[asset.name])
    curtailed_kw, spilled_kw = np.maximum(short_kw, 0.0), np.maximum(-short_kw, 0.0)
    return Islanded(plan, power_kw, orders.import_kw, curtailed_kw, spilled_kw, hot_spot_c, broken)


def _own_rules(cells: Cells, plan: Plan, asset: Asset, reserve: Reserve, power_kw: Floats) -> Iterator[Violation]:
    site, planned = plan.site, plan.decisions[asset.name]
    islanded = reserve.decision(cells, planned, power_kw)
    for start in range(len(site.horizon)):
        decision = cells.spliced(start, planned, islanded)
        operation = asset.replay(decision, site.horizon[: decision.shape[-1]], site.state_of(asset))
        # The replay ends with the islanding, which is not the end that a final demand speaks of.
        yield from (violation for violation in operation.violations if not violation.is_final)
    for violation in reserve.check(site.horizon, cells, planned, power_kw):
        yield replace(violation, step=int(cells.step[violation.step]))
