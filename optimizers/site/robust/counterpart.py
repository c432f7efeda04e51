"""The plan and rule with the lowest guaranteed cost: a robust counterpart of the site's program."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from optimizers.ageing import AgeingCost, HotSpotLimit
from optimizers.milp.expression import Expr
from optimizers.milp.program import Program, Solution
from optimizers.milp.search import OPTIMAL_GAP, Found, search
from optimizers.site.assets.base import RELATIVE_TOLERANCE
from optimizers.site.assets.reaction import differences
from optimizers.site.model import SiteBlock, add_site
from optimizers.site.replay import Plan
from optimizers.site.robust.affine_rule import add_gains
from optimizers.site.robust.budget_set import WorstDeviation, largest
from optimizers.site.robust.exposure import (
    Exposure,
    extra_price_cost,
    solar_exposure,
    swap_exposure,
    widest_swap_deviation,
)
from optimizers.site.robust.outcomes import Source
from optimizers.site.robust.policy import Layout, Policy
from optimizers.site.robust.stations import Roles
from optimizers.site.site import Site
from synth.arrays import Floats
from synth.errors import Notes
from synth.thermal.protocol import ThermalModel, ThermalRun

NEGLIGIBLE_GAIN = 1e-9  # kW for each kW of error
MANY_GAINS, LARGE_RULE_GAP = 500, 1e-3  # a closer proof for so large a rule takes ten times as long


@dataclass(frozen=True)
class Guarantee:
    """A policy, and bounds on what it does in every outcome."""

    policy: Policy
    forecast: Plan
    low_kw: Floats
    high_kw: Floats
    thermal: ThermalRun
    """At the heaviest load that each step can have."""
    operating_cost: float
    cost: float
    """The operating cost, plus the ageing cost of `thermal` where that is priced."""


def best_guarantee(
    layout: Layout, model: ThermalModel, notes: Notes, *, price_ageing: bool, time_limit_s: float
) -> Found[Guarantee] | None:
    """Return None if no rule of this form keeps every limit in every outcome."""
    site, outcomes, program = layout.site, layout.outcomes, Program()
    block = add_site(program, site, model, price_ageing=False)
    row = outcomes.find("solar")
    gains_kw = {} if row is None else add_gains(program, block, outcomes.sources[row])
    solar = [] if row is None else [solar_exposure(program, site, outcomes.sources[row], gains_kw)]
    low_kw, high_kw = _band(program, block.grid_kw, block.grid_kw, [each.grid_kw for each in solar])

    # What a missing car takes away depends on the plan. Limits allow for the most that it could be; the cost leaves
    # it to the audit, which knows the plan.
    stations = _uncertain_stations(layout)
    widest = [widest_swap_deviation(*station) for station in stations]
    _add_limits(program, site, model, *_band(program, low_kw, high_kw, widest))
    _add_ramp_limit(program, site, block.grid_kw, [*(each.grid_kw for each in solar), *widest])
    swaps = [swap_exposure(*station, None) for station in stations]
    low_kw, high_kw = _band(program, low_kw, high_kw, [each.grid_kw for each in swaps])
    program.add_cost(_extra_cost(program, layout, [*solar, *swaps], low_kw, high_kw))
    program.is_relaxation &= not stations
    if price_ageing and (cost_per_aged_h := site.transformer.cost_per_aged_h()) > 0:
        heaviest_pu = largest(program, high_kw, -low_kw) / site.rated_kw
        AgeingCost(
            program, Expr.join(heaviest_pu, site.after_pu), site.conditions(model, and_after=True), cost_per_aged_h
        )

    def audit(solution: Solution) -> tuple[Guarantee, float] | None:
        guarantee = certify(_read_policy(layout, block, gains_kw, solution), price_ageing)
        return None if guarantee is None else (guarantee, guarantee.cost)

    is_large = sum(gains.matrix.nnz for gains in gains_kw.values()) > MANY_GAINS
    found = search(program, audit, time_limit_s=time_limit_s, gap=LARGE_RULE_GAP if is_large else OPTIMAL_GAP)
    notes.assume(*program.restrictions)
    return found


def certify(policy: Policy, price_ageing: bool) -> Guarantee | None:
    """Work out a policy's bounds from its numbers alone. Return None if the forecast or the hot spot breaks a rule."""
    layout, outcomes, unused = policy.layout, policy.layout.outcomes, Program()
    site, forecast = outcomes.site, policy.follow(outcomes.forecast)
    exposures = [
        swap_exposure(roles, swaps, policy.decisions[roles.station.name])
        for roles, swaps in _uncertain_stations(layout)
    ]
    if (row := outcomes.find("solar")) is not None:
        solar = outcomes.sources[row]
        gains_kw = {name: Expr.of(gains[:, solar.steps].ravel()) for name, gains in policy.gains_kw.items()}
        exposures.append(solar_exposure(unused, layout.site, solar, gains_kw))
    planned_kw = Expr.of(forecast.grid_kw)
    low_kw, high_kw = _band(unused, planned_kw, planned_kw, [each.grid_kw for each in exposures])
    heaviest_kw = largest(unused, high_kw, -low_kw).constant
    thermal = site.conditions(policy.model.physics).run(heaviest_kw / site.rated_kw)
    limit_c = site.grid.max_hot_spot_c
    if forecast.violations or (limit_c is not None and thermal.hot_spot_c.max() > limit_c):
        return None
    operating_cost = forecast.operating_cost + _extra_cost(unused, layout, exposures, low_kw, high_kw).constant.item()
    hottest = replace(forecast, thermal=thermal)
    ageing_cost = hottest.ageing_cost + hottest.ageing_cost_after if price_ageing else 0.0
    bounds_kw = low_kw.constant, high_kw.constant
    return Guarantee(policy, forecast, *bounds_kw, thermal, operating_cost, operating_cost + ageing_cost)


def _read_policy(layout: Layout, block: SiteBlock, gains_kw: Mapping[str, Expr], solution: Solution) -> Policy:
    decisions, gains = {name: asset.decision(solution) for name, asset in block.assets.items()}, {}
    if (row := layout.outcomes.find("solar")) is not None:
        solar, steps = layout.outcomes.sources[row], len(layout.site.horizon)
        for name, flat_kw in gains_kw.items():
            gains[name] = np.zeros((steps, steps))
            gains[name][:, solar.steps] = solution[flat_kw].reshape(steps, -1)
            gains[name][abs(gains[name]) < NEGLIGIBLE_GAIN * solar.size] = 0.0
            if "on" in block.assets[name].parts:  # the solver's tolerance lets a trickle through an open switch
                gains[name][solution[block.assets[name].parts["on"]] < 1 - RELATIVE_TOLERANCE] = 0.0
    return Policy(layout, block.model, decisions, gains)


def _uncertain_stations(layout: Layout) -> list[tuple[Roles, Source]]:
    rows = ((roles, layout.outcomes.find("swaps", roles.station.demand)) for roles in layout.roles.values())
    return [(roles, layout.outcomes.sources[row]) for roles, row in rows if row is not None]


def _band(program: Program, low: Expr, high: Expr, deviations: Sequence[WorstDeviation]) -> tuple[Expr, Expr]:
    """Widen a band by each deviation. Their budgets are separate, so their worst cases add up."""
    for deviation in deviations:
        fall, rise = deviation.reach(program)
        low, high = low - fall, high + rise
    return low, high


def _extra_cost(program: Program, layout: Layout, exposures: Sequence[Exposure], low_kw: Expr, high_kw: Expr) -> Expr:
    horizon, outcomes = layout.site.horizon, layout.outcomes
    cost = sum((each.extra_cost(program, horizon) for each in exposures), Expr.of(0.0))
    if (row := outcomes.find("price")) is not None:
        cost += extra_price_cost(program, outcomes.sources[row], horizon, low_kw, high_kw)
    return cost


def _add_limits(program: Program, site: Site, model: ThermalModel, low_kw: Expr, high_kw: Expr) -> None:
    grid = site.grid
    if grid.import_limit_kw is not None:
        program.at_most(high_kw, grid.import_limit_kw)
    if grid.export_limit_kw is not None:
        program.at_least(low_kw, -grid.export_limit_kw)
    if grid.max_hot_spot_c is not None:
        heaviest_pu = largest(program, high_kw, -low_kw) / site.rated_kw
        HotSpotLimit(program, heaviest_pu, site.conditions(model.physics), grid.max_hot_spot_c)


def _add_ramp_limit(program: Program, site: Site, grid_kw: Expr, deviations: Sequence[WorstDeviation]) -> None:
    if site.grid.ramp_limit_kw_per_h is None:
        return
    first = 1 if site.start.grid_kw is None else 0
    change_kw = (grid_kw - grid_kw.delayed(site.start.grid_kw or 0.0))[first:]
    changes = [deviation.mapped(differences(len(grid_kw))[first:]) for deviation in deviations]
    low_kw, high_kw = _band(program, change_kw, change_kw, changes)
    limit_kw = site.grid.ramp_limit_kw_per_h * site.horizon.step_h[first:]
    program.at_most(high_kw, limit_kw)
    program.at_least(low_kw, -limit_kw)
