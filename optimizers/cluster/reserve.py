"""Every islanding of a cluster within a program: what each asset can do then, and what flows between the sites.

The plan that the islandings start from may be the program's own variables or plain numbers.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from optimizers.ageing import HotSpotLimit
from optimizers.cluster.cluster import Cluster
from optimizers.hot_spot import Conditions
from optimizers.milp.expression import Expr
from optimizers.milp.program import Program, Solution
from optimizers.site.assets.reserve import Cells, Parts
from optimizers.site.model import SiteBlock
from optimizers.site.replay import Plan
from optimizers.site.site import Site
from synth.thermal.protocol import ThermalModel

NEAR_LIMIT_K = 5.0


@dataclass(frozen=True)
class Planned:
    """A site's grid-connected plan."""

    site: Site
    model: ThermalModel
    grid_kw: Expr
    assets: Mapping[str, Parts]

    @classmethod
    def of_block(cls, block: SiteBlock) -> "Planned":
        assets = {name: {"power_kw": asset.power_kw, **asset.parts} for name, asset in block.assets.items()}
        return cls(block.site, block.model, block.grid_kw, assets)

    @classmethod
    def of_plan(cls, plan: Plan) -> "Planned":
        assets = {}
        for asset in plan.site.assets:
            operation = plan.operations[asset.name]
            parts = {"power_kw": operation.power_kw}
            if reserve := asset.reserve():
                parts |= reserve.parts(plan.decisions[asset.name], operation)
            assets[asset.name] = {key: Expr.of(values) for key, values in parts.items()}
        return cls(plan.site, plan.model, Expr.of(plan.grid_kw), assets)


@dataclass(frozen=True)
class IslandBlock:
    """A site in every islanding, by cell."""

    power_kw: Mapping[str, Expr]
    """Of the assets that hold reserve. The others keep to the plan."""
    import_kw: Expr
    curtailed_kw: Expr
    spilled_kw: Expr


def add_islandings(program: Program, cluster: Cluster, plans: Mapping[str, Planned]) -> dict[str, IslandBlock]:
    """Balance each site in each cell, with imports that add up to nothing. No cost is added."""
    cells, blocks = cluster.cells, {}
    for name, planned in plans.items():
        grid = planned.site.grid
        power_kw, net_kw = add_reserve(program, cluster, planned)
        most_in_kw, most_out_kw = (np.inf if kw is None else kw for kw in (grid.import_limit_kw, grid.export_limit_kw))
        import_kw = program.variables(len(cells), -most_out_kw, most_in_kw)
        curtailed_kw, spilled_kw = program.variables(len(cells)), program.variables(len(cells))
        program.equal(net_kw - curtailed_kw + spilled_kw, import_kw)
        if grid.max_hot_spot_c is not None and len(plans) > 1:
            _IslandedHotSpotLimit(program, cells, planned, import_kw, grid.max_hot_spot_c)
        blocks[name] = IslandBlock(power_kw, import_kw, curtailed_kw, spilled_kw)
    program.equal(sum((block.import_kw for block in blocks.values()), Expr.of(0.0)), 0.0)
    return blocks


def add_reserve(program: Program, cluster: Cluster, planned: Planned) -> tuple[dict[str, Expr], Expr]:
    """Return the islanded power of each asset that holds reserve, and the site's net load with them."""
    site, cells = planned.site, cluster.cells
    power_kw, net_kw = {}, planned.grid_kw[cells.step]
    for asset in site.assets:
        if reserve := asset.reserve():
            parts = planned.assets[asset.name]
            power_kw[asset.name] = reserve.add_to(program, site.horizon, cells, parts, site.state_of(asset))
            net_kw += power_kw[asset.name] - parts["power_kw"][cells.step]
    return power_kw, net_kw


class _IslandedHotSpotLimit:
    """Holds `max_hot_spot_c` while a site gives or takes support. Each islanding needs a thermal model of its own,
    so it gets one only once a solution has come near the limit in it."""

    def __init__(self, program: Program, cells: Cells, planned: Planned, import_kw: Expr, limit_c: float) -> None:
        self._program, self._cells, self._limit_c = program, cells, limit_c
        self._conditions = planned.site.conditions(planned.model.physics)
        self._planned_pu, self._islanded_pu = planned.grid_kw / planned.site.rated_kw, import_kw / planned.site.rated_kw
        self._unguarded = set(cells.start.tolist())
        program.lazy_rules.append(self._guard)

    def _guard(self, solution: Solution) -> bool:
        planned_pu, islanded_pu = solution[self._planned_pu], solution[self._islanded_pu]
        hottest_c = {}
        for start in sorted(self._unguarded):
            found_pu = self._cells.spliced(start, planned_pu, islanded_pu)
            hottest_c[start] = first_steps(self._conditions, len(found_pu)).run(found_pu).hot_spot_c[start:].max()
        if max(hottest_c.values(), default=-np.inf) <= self._limit_c:
            return False
        for start in (start for start, peak_c in hottest_c.items() if peak_c > self._limit_c - NEAR_LIMIT_K):
            self._unguarded.remove(start)
            load_pu = Expr.join(self._planned_pu[:start], self._islanded_pu[self._cells.start == start])
            # The steps before are the plan's, and are held to the limit there.
            limit_c = self._limit_c + NEAR_LIMIT_K * (np.arange(len(load_pu)) < start)
            HotSpotLimit(self._program, load_pu, first_steps(self._conditions, len(load_pu)), limit_c)
        return True


def first_steps(conditions: Conditions, steps: int) -> Conditions:
    return replace(conditions, ambient_c=conditions.ambient_c[:steps], step_h=conditions.step_h[:steps])
