"""Every islanding of a cluster within a program: what each asset can do then, and what flows between the sites.

The plan that the islandings start from may be the program's own variables or plain numbers.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from optimizers.ageing import HotSpotLimit
from optimizers.cluster.cluster import Cluster
from optimizers.hot_spot import Conditions
from optimizers.milp.expression import Expr
from optimizers.milp.program import Program, Solution
from optimizers.site.assets.base import Block, Operation
from optimizers.site.assets.reserve import Cells, Parts
from optimizers.site.horizon import LIMIT_COLUMNS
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
    circuits_kw: Mapping[str, Expr]

    @classmethod
    def of_block(cls, block: SiteBlock) -> "Planned":
        assets = {name: {"power_kw": asset.power_kw, **asset.parts} for name, asset in block.assets.items()}
        return cls(block.site, block.model, block.grid_kw, assets, _circuits_kw(block.site, block.assets))

    @classmethod
    def of_plan(cls, plan: Plan) -> "Planned":
        assets = {}
        for asset in plan.site.assets:
            operation = plan.operations[asset.name]
            parts = {"power_kw": operation.power_kw}
            if reserve := asset.reserve():
                parts |= reserve.parts(plan.decisions[asset.name], operation)
            assets[asset.name] = {key: Expr.of(values) for key, values in parts.items()}
        return cls(plan.site, plan.model, Expr.of(plan.grid_kw), assets, _circuits_kw(plan.site, plan.operations))


def _circuits_kw(site: Site, parts: Mapping[str, Block | Operation]) -> dict[str, Expr]:
    nothing_kw = Expr.of(np.zeros(len(site.horizon)))
    return {circuit.name: circuit.power_kw(site.assets, parts, nothing_kw) for circuit in site.circuits}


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
        power_kw, net_kw = add_reserve(program, cluster, planned)
        limits_kw = [planned.site.grid.limit_kw(key, planned.site.horizon) for key in LIMIT_COLUMNS]
        most_in_kw, most_out_kw = np.minimum(limits_kw, planned.site.load_limit_kw)[:, cells.step]
        import_kw = program.variables(len(cells), -most_out_kw, most_in_kw)
        curtailed_kw, spilled_kw = program.variables(len(cells)), program.variables(len(cells))
        program.equal(net_kw - curtailed_kw + spilled_kw, import_kw)
        if len(plans) > 1:
            for held, limit_c in planned.site.temperature_limits(planned.model).values():
                _IslandedTemperatureLimit(program, cells, planned, import_kw, held, limit_c)
        blocks[name] = IslandBlock(power_kw, import_kw, curtailed_kw, spilled_kw)
    program.equal(sum((block.import_kw for block in blocks.values()), Expr.of(0.0)), 0.0)
    return blocks


def add_reserve(program: Program, cluster: Cluster, planned: Planned) -> tuple[dict[str, Expr], Expr]:
    """Return the islanded power of each asset that holds reserve, and the site's net load with them."""
    site, cells = planned.site, cluster.cells
    power_kw, moved_kw = {}, {}
    for asset, reserve in cluster.reserves(site):
        parts = planned.assets[asset.name]
        power_kw[asset.name] = reserve.add_to(program, site.horizon, cells, parts, site.state_of(asset))
        moved_kw[asset.name] = power_kw[asset.name] - parts["power_kw"][cells.step]
    for circuit in site.circuits:
        if own_kw := [each_kw for name, each_kw in moved_kw.items() if name in circuit.assets]:
            flow_kw = sum(own_kw, planned.circuits_kw[circuit.name][cells.step])
            program.at_most(flow_kw, circuit.max_kw)
            program.at_least(flow_kw, -circuit.max_kw)
    return power_kw, sum(moved_kw.values(), planned.grid_kw[cells.step])


class _IslandedTemperatureLimit:
    """Holds a temperature while a site gives or takes support. Each islanding needs a thermal model of its own,
    so it gets one only once a solution has come near the limit in it."""

    def __init__(
        self,
        program: Program,
        cells: Cells,
        planned: Planned,
        import_kw: Expr,
        held: Sequence[Conditions],
        limit_c: float,
    ) -> None:
        self._program, self._cells, self._held, self._limit_c = program, cells, held, limit_c
        self._planned_pu, self._islanded_pu = planned.grid_kw / planned.site.rated_kw, import_kw / planned.site.rated_kw
        self._is_guarded = np.zeros(len(planned.grid_kw), bool)
        program.lazy_rules.append(self._guard)

    def _guard(self, solution: Solution) -> bool:
        cells = self._cells
        courses_pu = cells.courses(solution[self._planned_pu], solution[self._islanded_pu])
        found_c = np.max([each.run(courses_pu).hot_spot_c for each in self._held], axis=0)[cells.start, cells.step]
        hottest_c = np.where(self._is_guarded, -np.inf, np.maximum.reduceat(found_c, np.flatnonzero(cells.first)))
        if hottest_c.max() <= self._limit_c:
            return False
        for start in np.flatnonzero(hottest_c > self._limit_c - NEAR_LIMIT_K):
            self._is_guarded[start] = True
            load_pu = Expr.join(self._planned_pu[:start], self._islanded_pu[cells.start == start])
            steps = len(load_pu)
            # The steps before are the plan's, and are held to the limit there.
            limit_c = self._limit_c + NEAR_LIMIT_K * (np.arange(steps) < start)
            held = [replace(each, ambient_c=each.ambient_c[:steps], step_h=each.step_h[:steps]) for each in self._held]
            HotSpotLimit(self._program, load_pu, held, limit_c)
        return True
