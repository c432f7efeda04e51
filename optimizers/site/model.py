"""A site within a program, which it may share with others."""

from collections.abc import Mapping
from dataclasses import dataclass

from optimizers.ageing import AgeingCost, HotSpotLimit
from optimizers.milp.expression import Expr
from optimizers.milp.program import Program, Solution
from optimizers.site.assets.base import Block
from optimizers.site.replay import Plan, replay
from optimizers.site.site import Site
from optimizers.site.tariff import add_energy_cost
from synth.thermal.protocol import ThermalModel


@dataclass(frozen=True)
class SiteBlock:
    site: Site
    model: ThermalModel
    prices_ageing: bool
    assets: Mapping[str, Block]
    grid_kw: Expr
    operating_cost: Expr
    """By step."""

    def plan(self, solution: Solution) -> Plan:
        return replay(self.site, {name: block.decision(solution) for name, block in self.assets.items()}, self.model)

    def audit(self, solution: Solution) -> tuple[Plan, float] | None:
        """Return the replayed plan and the exact value of the site's objective, or None if it breaks a rule."""
        plan = self.plan(solution)
        if plan.violations:
            return None
        return plan, plan.objective(self.prices_ageing)


def add_site(program: Program, site: Site, model: ThermalModel, *, price_ageing: bool = True) -> SiteBlock:
    """Add a site's assets, limits and costs. `model` prices the ageing; its physics holds the hot-spot limit."""
    horizon, grid = site.horizon, site.grid
    assets = {asset.name: asset.add_to(program, horizon, site.state_of(asset)) for asset in site.assets}
    grid_kw = sum((block.power_kw for block in assets.values()), Expr.of(horizon.fixed_kw))
    grid.add_limits(program, grid_kw, horizon, site.start.grid_kw)
    operating_cost = sum((block.cost for block in assets.values()), add_energy_cost(program, grid_kw, horizon))
    program.add_cost(operating_cost)

    load_pu = grid_kw / site.rated_kw
    if price_ageing and (cost_per_aged_h := site.transformer.cost_per_aged_h()) > 0:
        AgeingCost(program, Expr.join(load_pu, site.after_pu), site.conditions(model, and_after=True), cost_per_aged_h)
    if grid.max_hot_spot_c is not None:
        HotSpotLimit(program, load_pu, site.conditions(model.physics), grid.max_hot_spot_c)
    return SiteBlock(site, model, price_ageing, assets, grid_kw, operating_cost)
