"""The plan and rule with the lowest guaranteed cost: a robust counterpart of the site's program."""

from dataclasses import dataclass, replace

import numpy as np

from optimizers.ageing import AgeingCost, limit_models
from optimizers.milp.expression import Expr
from optimizers.milp.program import Program, Solution
from optimizers.milp.search import OPTIMAL_GAP, Found, search
from optimizers.site.assets.base import RELATIVE_TOLERANCE
from optimizers.site.model import SiteBlock, add_site, add_transformer
from optimizers.site.replay import Plan, replay
from optimizers.site.robust.affine_rule import add_gains
from optimizers.site.robust.budget_set import band, largest
from optimizers.site.robust.exposure import power_exposure, swap_exposure, widest_swap_deviation
from optimizers.site.robust.limits import Gains, grid_excess_kw, shared_excess_kw
from optimizers.site.robust.policy import Layout, Policy
from optimizers.site.robust.source import Source
from optimizers.site.robust.worst_bill import add_worst_cost, worst_operating_cost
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

    def estimate(self) -> ThermalRun:
        """Return what the steering model makes of the heaviest loads. For a learned model that is no bound."""
        site = self.forecast.site
        return site.conditions(self.policy.model).run(np.maximum(self.high_kw, -self.low_kw) / site.rated_kw)


def best_guarantee(
    layout: Layout, model: ThermalModel, notes: Notes, *, price_ageing: bool, time_limit_s: float, margin_k: float = 0.0
) -> Found[Guarantee] | None:
    """Return None if no rule of this form keeps every limit in every outcome. `margin_k` lowers `max_hot_spot_c`."""
    site, outcomes, program = layout.site, layout.outcomes, Program()
    block = add_site(program, site, model, price_ageing=False)
    gains_kw = add_gains(program, block, outcomes.powers)
    powers = [power_exposure(program, site, source, gains_kw[row]) for row, source in outcomes.powers.items()]
    low_kw, high_kw = band(program, block.grid_kw, block.grid_kw, [each.grid_kw for each in powers])

    # What a missing car takes away depends on the plan. Limits allow for the most that it could be; the cost leaves
    # it to the audit, which knows the plan.
    stations = layout.uncertain_stations
    widest = [widest_swap_deviation(*station) for station in stations]
    widest_kw, deviations = band(program, low_kw, high_kw, widest), [*(each.grid_kw for each in powers), *widest]
    _add_thermal_limits(program, site, model, *widest_kw, margin_k)
    for excess_kw in (
        *grid_excess_kw(program, site, block.grid_kw, deviations, widest_kw),
        *shared_excess_kw(program, layout, block.assets, gains_kw),
    ):
        program.at_most(excess_kw, 0)
    swaps = [swap_exposure(*station, None) for station in stations]
    low_kw, high_kw = band(program, low_kw, high_kw, [each.grid_kw for each in swaps])
    add_worst_cost(program, outcomes, block, [*powers, *swaps], low_kw, high_kw)
    program.is_relaxation &= not stations
    if price_ageing and (cost_per_aged_h := site.transformer.cost_per_aged_h()) > 0:
        heaviest_pu = largest(program, high_kw, -low_kw) / site.rated_kw
        AgeingCost(
            program, Expr.join(heaviest_pu, site.after_pu), site.conditions(model, and_after=True), cost_per_aged_h
        )

    def audit(solution: Solution) -> tuple[Guarantee, float] | None:
        guarantee = certify(_read_policy(layout, block, gains_kw, solution), price_ageing)
        return None if guarantee is None else (guarantee, guarantee.cost)

    is_large = sum(gains.matrix.nnz for own in gains_kw.values() for gains in own.values()) > MANY_GAINS
    found = search(program, audit, time_limit_s=time_limit_s, gap=LARGE_RULE_GAP if is_large else OPTIMAL_GAP)
    notes.assume(*program.restrictions)
    return found


def certify(policy: Policy, price_ageing: bool) -> Guarantee | None:
    """Work out a policy's bounds from its numbers alone. Return None if they pass a limit."""
    layout, outcomes, unused = policy.layout, policy.layout.outcomes, Program()
    site, forecast = outcomes.site, policy.follow(outcomes.forecast)
    exposures = [
        swap_exposure(roles, swaps, policy.decisions[roles.station.name]) for roles, swaps in layout.uncertain_stations
    ]
    gains_kw = {
        row: {name: Expr.of(gains[:, source.steps].ravel()) for name, gains in policy.gains_kw[row].items()}
        for row, source in outcomes.powers.items()
    }
    exposures += [power_exposure(unused, layout.site, source, gains_kw[row]) for row, source in outcomes.powers.items()]
    planned_kw, deviations = Expr.of(forecast.grid_kw), [each.grid_kw for each in exposures]
    band_kw = band(unused, planned_kw, planned_kw, deviations)
    low_kw, high_kw = (each.constant for each in band_kw)
    excesses_kw = [*grid_excess_kw(unused, site, planned_kw, deviations, band_kw)]
    if outcomes.sources:
        operations = replay(layout.site, policy.decisions, policy.model.physics).operations
        excesses_kw += shared_excess_kw(unused, layout, operations, gains_kw)
    if Expr.join(*excesses_kw).constant.max(initial=0.0) > RELATIVE_TOLERANCE * max(high_kw.max(), -low_kw.min(), 1):
        return None
    heaviest_kw = np.maximum(high_kw, -low_kw)
    runs = [site.conditions(model).run(heaviest_kw / site.rated_kw) for model in limit_models(policy.model)]
    limit_c = site.grid.max_hot_spot_c
    too_hot = limit_c is not None and any(run.hot_spot_c.max() > limit_c for run in runs)
    if forecast.violations or too_hot or site.check_load(heaviest_kw, runs[0].top_oil_c):
        return None
    operating_cost = worst_operating_cost(outcomes, forecast, exposures, low_kw, high_kw)
    hottest = replace(forecast, thermal=runs[0])
    ageing_cost = hottest.ageing_cost + hottest.ageing_cost_after if price_ageing else 0.0
    return Guarantee(policy, forecast, low_kw, high_kw, runs[0], operating_cost, operating_cost + ageing_cost)


def _read_policy(layout: Layout, block: SiteBlock, gains_kw: Gains, solution: Solution) -> Policy:
    steps = len(layout.site.horizon)

    def read(source: Source, name: str, flat_kw: Expr) -> Floats:
        gains = np.zeros((steps, steps))
        gains[:, source.steps] = solution[flat_kw].reshape(steps, -1)
        gains[abs(gains) < NEGLIGIBLE_GAIN * source.size] = 0.0
        if "on" in block.assets[name].parts:  # the solver's tolerance lets a trickle through an open switch
            gains[solution[block.assets[name].parts["on"]] < 1 - RELATIVE_TOLERANCE] = 0.0
        return gains

    by_source = {
        row: {name: read(source, name, flat_kw) for name, flat_kw in gains_kw[row].items()}
        for row, source in layout.outcomes.powers.items()
    }
    decisions = {name: asset.decision(solution) for name, asset in block.assets.items()}
    return Policy(layout, block.model, decisions, by_source)


def _add_thermal_limits(
    program: Program, site: Site, model: ThermalModel, low_kw: Expr, high_kw: Expr, margin_k: float
) -> None:
    grid = site.grid
    if grid.max_hot_spot_c is not None:
        site = replace(site, grid=grid.model_copy(update={"max_hot_spot_c": grid.max_hot_spot_c - margin_k}))
    if grid.max_load_pu is not None or site.temperature_limits(model):
        add_transformer(program, site, model, largest(program, high_kw, -low_kw), price_ageing=False)
