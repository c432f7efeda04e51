"""The exact replay of every islanding: the plan up to its start, then the islanded steps, by each asset's own rules."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from optimizers.ageing import limit_models
from optimizers.cluster.cluster import Cluster
from optimizers.cluster.net_reserve import net_reserve_kw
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
    deferred_kw: Floats
    hot_spot_c: Floats
    courses_kw: Floats
    """`(start, step)`: the transformer's flow before, in and after each islanding."""
    violations: list[Violation]
    """Within the islandings. The plan has its own."""
    on_return: Mapping[int, Violation]
    """By an islanding's first step, the first limit that is passed once the supply is back."""

    def estimate_c(self, cells: Cells) -> Floats:
        """Return the hot spot in each cell by the steering model."""
        site = self.plan.site
        return site.conditions(self.plan.model).run(self.courses_kw / site.rated_kw).hot_spot_c[cells.start, cells.step]


@dataclass(frozen=True)
class ClusterPlan:
    cluster: Cluster
    sites: Mapping[str, Islanded]
    shares: bool = True
    """Whether the sites may support each other."""

    @property
    def violations(self) -> list[Violation]:
        imports_kw = np.array([site.import_kw for site in self.sites.values()])
        unbalanced = violations("cluster", "balance", abs(imports_kw.sum(axis=0)), "kW", max(abs(imports_kw).max(), 1))
        own = (each for site in self.sites.values() for each in (*site.plan.violations, *site.violations))
        return [*unbalanced, *own]

    @property
    def objective(self) -> float:
        """The sites' total cost, the value of all the load that would be lost, and the cost of net reserve."""
        costs = (site.plan.objective(price_ageing=True) for site in self.sites.values())
        return sum(costs) + sum(map(self._lost_load_cost, self.sites.values())) + self.net_reserve_cost

    @cached_property
    def net_reserve_kw(self) -> dict[str, Floats]:
        return {name: net_reserve_kw(self.cluster, site.plan) for name, site in self.sites.items()}

    @property
    def net_reserve_cost(self) -> float:
        if not (cost_per_mwh := self.cluster.islanding.net_reserve_cost_per_mwh):
            return 0.0
        net_kw = np.array(list(self.net_reserve_kw.values()))
        size_kw = abs(net_kw.sum(axis=0)) if self.shares else abs(net_kw).sum(axis=0)
        return float(size_kw @ self.cluster.horizon.step_h) * cost_per_mwh / 1000

    def figures(self, *names: str) -> dict[str, Any]:
        """Return the sums and peaks over the named sites, or over all."""
        sites, cells = [self.sites[name] for name in names or self.sites], self.cluster.cells
        summed = ("operating_cost", "ageing_cost", "total_cost", "aged_h")
        figures: dict[str, Any] = {
            "curtailed_kwh": sum(float(site.curtailed_kw @ cells.weight_h) for site in sites),
            "shared_kwh": sum(float(site.import_kw.clip(min=0) @ cells.weight_h) for site in sites),
            "spilled_kwh": sum(float(site.spilled_kw @ cells.weight_h) for site in sites),
            "deferred_kwh": sum(float(site.deferred_kw @ cells.weight_h) for site in sites),
            "lost_load_cost": sum(map(self._lost_load_cost, sites)),
            **({} if names else {"net_reserve_cost": self.net_reserve_cost}),
            **{key: sum(getattr(site.plan, key) for site in sites) for key in summed},
            "max_hot_spot_c": max(float(site.plan.thermal.hot_spot_c.max()) for site in sites),
            "islanded_max_hot_spot_c": max(float(site.hot_spot_c.max()) for site in sites),
        }
        if learned := [site for site in sites if site.plan.model is not site.plan.model.physics]:
            figures["model_max_hot_spot_c"] = max(float(site.plan.estimate().hot_spot_c.max()) for site in learned)
            figures["islanded_model_max_hot_spot_c"] = max(float(site.estimate_c(cells).max()) for site in learned)
        if bills := [site.plan.bill.figures() for site in sites if site.plan.site.tariff is not None]:
            figures["bill"] = {kind: sum(bill[kind] for bill in bills) for kind in bills[0]}
        return figures

    def _lost_load_cost(self, site: Islanded) -> float:
        cluster = self.cluster
        return float(site.curtailed_kw @ cluster.cells.weight_h) * cluster.islanding.value_of_lost_load_per_mwh / 1000


def replay_islandings(cluster: Cluster, plan: Plan, orders: Orders) -> Islanded:
    """Carry out a site's orders. Whatever they leave unbalanced is curtailed or spilled."""
    site, cells = plan.site, cluster.cells
    planned_kw = {name: each.power_kw[cells.step] for name, each in plan.operations.items()}
    power_kw = planned_kw | dict(orders.power_kw)
    short_kw = site.horizon.fixed_kw[cells.step] + sum(power_kw.values()) - orders.import_kw
    # What the solver's tolerance leaves is no lost load.
    short_kw[abs(short_kw) < RELATIVE_TOLERANCE * 1e-2 * site.rated_kw] = 0.0

    broken: list[Violation] = []
    courses_kw, deferred_kw = cells.courses(plan.grid_kw, orders.import_kw), np.zeros(len(cells))
    for asset, reserve in cluster.reserves(site):
        own, made_up_kw = _own_rules(cells, plan, asset, reserve, power_kw[asset.name])
        broken, courses_kw = broken + own, courses_kw + made_up_kw
        deferred_kw += np.maximum(planned_kw[asset.name] - power_kw[asset.name], 0) * reserve.defers
    for circuit in site.circuits:
        flow_kw = circuit.power_kw(site.assets, plan.operations, np.zeros(len(site.horizon)))[cells.step]
        flow_kw += sum(power_kw[name] - planned_kw[name] for name in circuit.assets)
        found = violations(circuit.name, "max_kw", abs(flow_kw) - circuit.max_kw, "kW", max(circuit.max_kw, 1.0))
        broken += _at_steps(cells, found)
    hot_spot_c, passed, on_return = _transformer_rules(cells, plan, courses_kw)
    curtailed_kw, spilled_kw = np.maximum(short_kw, 0.0), np.maximum(-short_kw, 0.0)
    flows_kw = (orders.import_kw, curtailed_kw, spilled_kw, deferred_kw)
    return Islanded(plan, power_kw, *flows_kw, hot_spot_c, courses_kw, broken + passed, on_return)


def _transformer_rules(
    cells: Cells, plan: Plan, courses_kw: Floats
) -> tuple[Floats, list[Violation], dict[int, Violation]]:
    """Return the hot spot in each cell, the limits passed within the islandings, and the first passed after each."""
    site, broken, on_return = plan.site, [], {}
    runs = [site.conditions(model).run(courses_kw / site.rated_kw) for model in limit_models(plan.model)]
    hottest_c, top_oil_c = np.max([run.hot_spot_c for run in runs], axis=0), runs[0].top_oil_c
    limits = site.grid.model_copy(update={"ramp_limit_kw_per_h": None})  # it protects the utility, which is gone
    for start, grid_kw in enumerate(courses_kw):
        found = limits.check(grid_kw, hottest_c[start], site.horizon, None)
        found += site.check_load(grid_kw, None if top_oil_c is None else top_oil_c[start])
        last = cells.step[cells.start == start][-1]
        broken += [each for each in found if start <= each.step <= last]
        if after := [each for each in found if each.step > last]:
            on_return[start] = min(after, key=lambda each: each.step)
    return runs[0].hot_spot_c[cells.start, cells.step], broken, on_return


def _own_rules(
    cells: Cells, plan: Plan, asset: Asset, reserve: Reserve, power_kw: Floats
) -> tuple[list[Violation], Floats]:
    """Return the rules that an asset breaks, and `(start, step)`: what it takes above its plan after each islanding."""
    horizon, state, planned = plan.site.horizon, plan.site.state_of(asset), plan.decisions[asset.name]
    islanded, made_up_kw = reserve.decision(cells, planned, power_kw), np.zeros((len(horizon), len(horizon)))
    broken = list(_at_steps(cells, reserve.check(horizon, cells, planned, power_kw)))
    for start in range(len(horizon)):
        so_far = cells.spliced(start, planned, islanded)
        decision = reserve.made_up(horizon, state, planned, so_far)
        operation = asset.replay(decision, horizon[: decision.shape[-1]], state)
        # A replay that ends with the islanding does not reach the end that a final demand speaks of.
        broken += [each for each in operation.violations if reserve.defers or not each.is_final]
        after = slice(so_far.shape[-1], decision.shape[-1])
        made_up_kw[start, after] = operation.power_kw[after] - plan.operations[asset.name].power_kw[after]
    return broken, made_up_kw


def _at_steps(cells: Cells, by_cell: list[Violation]) -> Iterator[Violation]:
    return (replace(each, step=int(cells.step[each.step])) for each in by_cell)
