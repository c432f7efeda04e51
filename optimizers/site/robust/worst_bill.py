"""The most that a site's operating cost can be in any outcome: for the solver, and exactly for a finished plan."""

from collections.abc import Sequence

import numpy as np

from optimizers.curve import Curve, Load, squared
from optimizers.milp.expression import Expr
from optimizers.milp.program import Program
from optimizers.site.model import SiteBlock
from optimizers.site.replay import Plan
from optimizers.site.robust.budget_set import largest, worst_sum
from optimizers.site.robust.exposure import Exposure
from optimizers.site.robust.outcomes import Outcomes
from optimizers.site.site import Site
from synth.arrays import Floats


def add_worst_cost(
    program: Program, outcomes: Outcomes, block: SiteBlock, exposures: Sequence[Exposure], low_kw: Expr, high_kw: Expr
) -> None:
    """Turn the cost on the forecast into the worst cost. Demand and losses are those of the band's edge."""
    site, billing = block.site, block.site.billing
    prices = _prices_per_kw(site)
    if site.losses is not None or billing.peaks:
        program.add_cost(sum((asset.cost.sum() for asset in block.assets.values()), -block.operating_cost))
        program.add_cost(billing.add_energy_cost(program, block.grid_kw)[0])
        if site.losses is not None:
            heaviest = Load(program, largest(program, high_kw, -low_kw) / site.rated_kw, site.reactive_pu)
            square = Curve(program, heaviest, squared)
            program.approximations.append(square.refine)
            loss_kw = square.value * site.losses.rated_load_kw + site.losses.no_load_kw
            program.add_cost(loss_kw * np.max(prices, axis=0, initial=0.0))
            high_kw += loss_kw
        program.add_cost(billing.add_demand_cost(program, largest(program, high_kw)))
    program.is_relaxation &= site.tariff is None and site.losses is None
    for exposure in exposures:
        program.add_cost(exposure.extra_cost(program, *prices))
    program.add_cost(_extra_price_cost(program, outcomes, low_kw, high_kw))


def worst_operating_cost(
    outcomes: Outcomes, forecast: Plan, exposures: Sequence[Exposure], low_kw: Floats, high_kw: Floats
) -> float:
    site, unused = forecast.site, Program()
    billing, prices = site.billing, _prices_per_kw(site)
    heaviest_kw, lightest_kw = np.maximum(high_kw, -low_kw), np.clip(0, low_kw, high_kw)
    least_loss_kw, loss_kw, most_loss_kw = (
        site.metered_kw(kw) - kw for kw in (lightest_kw, forecast.grid_kw, heaviest_kw)
    )
    low_kw, high_kw = low_kw + least_loss_kw, high_kw + most_loss_kw
    cost = (
        forecast.operating_cost + _extra_price_cost(unused, outcomes, Expr.of(low_kw), Expr.of(high_kw)).constant.item()
    )
    if billing.charges.has_energy_tiers:
        # A tier's price depends on all the other steps, so each is billed at its own worst, whatever the budgets.
        at_high, *others = (np.where(kw > 0, *prices) * kw for kw in (high_kw, low_kw, np.clip(0, low_kw, high_kw)))
        cost += billing.bill(high_kw).total - forecast.bill.total + (np.max([at_high, *others], axis=0) - at_high).sum()
        prices = (0 * prices[0], 0 * prices[1])
    else:
        if billing.peaks:
            cost += billing.bill(high_kw).figures()["demand"] - forecast.bill.figures()["demand"]
        changes_kw = (least_loss_kw - loss_kw, most_loss_kw - loss_kw)
        cost += np.max([price * change_kw for price in prices for change_kw in changes_kw], axis=0).sum()
    return float(cost + sum(exposure.extra_cost(unused, *prices).constant.item() for exposure in exposures))


def _prices_per_kw(site: Site) -> tuple[Floats, Floats]:
    """Return what a kW costs in each step, and what it earns."""
    mwh_per_kw = site.horizon.step_mwh_per_kw
    return site.billing.price_per_mwh * mwh_per_kw, site.billing.export_price_per_mwh * mwh_per_kw


def _extra_price_cost(program: Program, outcomes: Outcomes, low_kw: Expr, high_kw: Expr) -> Expr:
    """Return the most that prices can add to the cost of any metered power between `low_kw` and `high_kw`."""
    if (row := outcomes.find("price")) is None:
        return Expr.of(0.0)
    bought, sold = outcomes.price_sizes_per_kw(row)
    return worst_sum(program, [high_kw * bought, low_kw * -sold], len(bought), outcomes.sources[row].budget)
