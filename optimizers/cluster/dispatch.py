"""What finished plans do in each islanding, and who then supports whom."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components

from optimizers.cluster.cluster import Cluster
from optimizers.cluster.replay import ClusterPlan, Orders, replay_islandings
from optimizers.cluster.reserve import Planned, add_islandings
from optimizers.milp.program import Program, Solution
from optimizers.milp.search import search
from optimizers.site.replay import Plan
from synth.arrays import Floats, Ints

# A ranking, per kWh, and no money: serve the load, rely on oneself, put nothing off, waste nothing, spare the stores.
# All stay far below the cost at which a linearised hot-spot limit gives way.
CURTAILING, SHARING, DEFERRING, SPILLING, DRAINING = 10.0, 0.1, 0.05, 0.02, 0.01
NEGLIGIBLE_SHARE = 1e-6  # of the largest flow


def dispatch(cluster: Cluster, plans: Mapping[str, Plan], *, strict: bool = True) -> ClusterPlan | None:
    """Return the plans with their replayed islandings, in which the least load is lost.

    If `strict`, the answer is None where the replay finds a broken rule.
    """
    program, weight_h = Program(), cluster.cells.weight_h
    blocks = add_islandings(program, cluster, {name: Planned.of_plan(plan) for name, plan in plans.items()})
    reserves = (reserve for site in cluster.sites.values() for _, reserve in cluster.reserves(site))
    dearest = max((abs(reserve.cost_per_mwh or 0.0) for reserve in reserves), default=0.0)
    for name, block in blocks.items():
        taken_kw = program.variables(len(weight_h))
        program.at_least(taken_kw, block.import_kw)
        program.add_cost(
            (block.curtailed_kw * CURTAILING + taken_kw * SHARING + block.spilled_kw * SPILLING) * weight_h
        )
        for asset, reserve in cluster.reserves(cluster.sites[name]):
            if reserve.defers:
                deferred_kw = program.variables(len(weight_h))
                planned_kw = plans[name].operations[asset.name].power_kw[cluster.cells.step]
                program.at_least(deferred_kw, -block.power_kw[asset.name] + planned_kw)
                program.add_cost(deferred_kw * (DEFERRING * weight_h))
            else:
                merit = 1.0 if reserve.cost_per_mwh is None else reserve.cost_per_mwh / (dearest + 1)
                program.add_cost(block.power_kw[asset.name] * (-DRAINING * merit * weight_h))

    def audit(solution: Solution) -> tuple[ClusterPlan, float] | None:
        sites = {}
        for name, block in blocks.items():
            power_kw = {asset: solution[power].round(9) + 0.0 for asset, power in block.power_kw.items()}
            orders = Orders(power_kw, solution[block.import_kw].round(9) + 0.0)
            sites[name] = replay_islandings(cluster, plans[name], orders)
        plan = ClusterPlan(cluster, sites)
        return None if strict and plan.violations else (plan, solution.objective)

    found = search(program, audit)
    return None if found is None else found.plan


@dataclass(frozen=True)
class Support:
    """Who supports whom. Sites are numbered in the cluster's order."""

    flow_kw: Floats
    """`(cells, giver, taker)`."""

    @classmethod
    def of(cls, plan: ClusterPlan) -> "Support":
        """Match the largest need with the smallest offer that covers it, else the largest, to keep groups small."""
        imports_kw = np.array([site.import_kw for site in plan.sites.values()]).T
        flow_kw = np.zeros((*imports_kw.shape, imports_kw.shape[1]))
        negligible_kw = NEGLIGIBLE_SHARE * max(abs(imports_kw).max(), 1.0)
        for cell, left_kw in enumerate(imports_kw):
            while left_kw.max() > negligible_kw and left_kw.min() < -negligible_kw:
                taker = left_kw.argmax()
                enough = -left_kw >= left_kw[taker] - negligible_kw
                giver = np.where(enough, left_kw, -np.inf).argmax() if enough.any() else left_kw.argmin()
                given_kw = flow_kw[cell, giver, taker] = min(left_kw[taker], -left_kw[giver])
                left_kw[[giver, taker]] += given_kw, -given_kw
        return cls(flow_kw)

    def super_holons(self) -> Ints:
        """Return each site's group in each cell, numbered from 1. A group balances without the others."""
        return np.array([connected_components(flows > 0, directed=False)[1] + 1 for flows in self.flow_kw])
