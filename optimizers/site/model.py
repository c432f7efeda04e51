"""A site within a program, which it may share with others."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from optimizers.ageing import AgeingCost, HotSpotLimit
from optimizers.curve import Curve, Load
from optimizers.hot_spot import is_convex
from optimizers.milp.expression import Expr
from optimizers.milp.program import Program, Rule, Solution
from optimizers.site.assets.base import Block
from optimizers.site.assets.own_supply import add_own_supply
from optimizers.site.grid import GRID
from optimizers.site.replay import Plan, replay
from optimizers.site.site import Site
from synth.thermal.clause7 import Clause7
from synth.thermal.protocol import ThermalModel


@dataclass(frozen=True)
class SiteBlock:
    site: Site
    model: ThermalModel
    prices_ageing: bool
    assets: Mapping[str, Block]
    grid_kw: Expr
    operating_cost: Expr

    def plan(self, solution: Solution) -> Plan:
        return replay(self.site, {name: block.decision(solution) for name, block in self.assets.items()}, self.model)

    def audit(self, solution: Solution) -> tuple[Plan, float] | None:
        """Return the replayed plan and the exact value of the site's objective, or None if it breaks a rule."""
        plan = self.plan(solution)
        if plan.violations:
            return None
        return plan, plan.objective(self.prices_ageing)


def add_site(program: Program, site: Site, model: ThermalModel, *, price_ageing: bool = True) -> SiteBlock:
    """Add a site's assets, limits and costs. `model` prices the ageing; its `limit_models` hold the hot-spot limit."""
    horizon = site.horizon
    assets = {asset.name: asset.add_to(program, horizon, site.state_of(asset)) for asset in site.assets}
    grid_kw = sum((block.power_kw for block in assets.values()), Expr.of(horizon.fixed_kw))
    site.grid.add_limits(program, grid_kw, horizon, site.start.grid_kw)
    for circuit in site.circuits:
        circuit.add_limit(program, site.assets, assets, len(horizon))
    add_own_supply(program, site.assets, assets, horizon)
    bill = site.billing.add_cost(program, add_metered(program, site, grid_kw))
    operating_cost = sum((block.cost.sum() for block in assets.values()), bill)
    program.add_cost(operating_cost)
    add_transformer(program, site, model, grid_kw, price_ageing=price_ageing)
    return SiteBlock(site, model, price_ageing, assets, grid_kw, operating_cost)


def add_metered(program: Program, site: Site, grid_kw: Expr) -> Expr:
    """Return the power at the meter."""
    if site.losses is None:
        return grid_kw
    is_paid_to_take = np.minimum(site.billing.price_per_mwh, site.billing.export_price_per_mwh) < 0
    return grid_kw + site.losses.add_to(program, grid_kw / site.rated_kw, site.reactive_pu, is_paid_to_take)


def add_transformer(program: Program, site: Site, model: ThermalModel, grid_kw: Expr, *, price_ageing: bool) -> None:
    """Add the limits on the transformer's load and temperatures, and the cost of its ageing."""
    load_pu, shared = grid_kw / site.rated_kw, None
    if site.grid.max_load_pu is not None:
        _add_load_limit(program, site, load_pu, site.grid.max_load_pu)
    if price_ageing and (cost_per_aged_h := site.transformer.cost_per_aged_h()) > 0:
        conditions = site.conditions(model, and_after=True)
        ageing = AgeingCost(program, Expr.join(load_pu, site.after_pu), conditions, cost_per_aged_h)
        shared = ageing.hot_spot if isinstance(model, Clause7) and is_convex(model) else None
    for key, (held, limit_c) in site.temperature_limits(model).items():
        HotSpotLimit(program, load_pu, held, limit_c, shared=shared if key == "max_hot_spot_c" else None)


def _add_load_limit(program: Program, site: Site, load_pu: Expr, limit_pu: float) -> None:
    """Hold the apparent load. Beside a reactive load it is a curve of the active one."""
    rule, reactive_pu = Rule(GRID, "max_load_pu", "pu", np.arange(len(load_pu))), site.reactive_pu
    if not reactive_pu.any():
        program.at_most(load_pu, limit_pu, rule)
        program.at_most(-load_pu, limit_pu, rule)
        return
    apparent = Curve(program, Load(program, load_pu, reactive_pu), lambda load_pu: (load_pu, np.ones_like(load_pu)))
    program.at_most(apparent.value, limit_pu, rule)
    program.approximations.append(apparent.refine)
