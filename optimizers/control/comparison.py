"""A controller's run beside what else the site could have done: no control, a nameplate cap, and hindsight."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from optimizers.control.cars import Queue
from optimizers.control.clock import Clock
from optimizers.control.controller import Controller
from optimizers.control.orders import simple_rule
from optimizers.control.planner import Proposal
from optimizers.control.protocols import Estimators
from optimizers.control.thermal import Heat
from optimizers.site.assets.base import SHARE
from optimizers.site.assets.ev_fleet import EVFleet
from optimizers.site.assets.swap_station import SwapStation
from optimizers.site.replay import Plan
from optimizers.site.site import Site
from optimizers.site.tariff import Billing
from synth.errors import InputError
from synth.thermal.protocol import ThermalModel

OVER_LIMIT_K = 0.1


class NameplateCap(Controller):
    """What sites do today: the flow is held to the rating, and the temperature is not looked at.

    Cars charge at once, least laxity first by what their drivers state, and swap batteries on arrival. Any other
    assets get the cheapest plan on the controller's own forecasts.
    """

    def __init__(self, site: Site, model: ThermalModel, start: pd.Timestamp, estimators: Estimators) -> None:
        limits = {"max_hot_spot_c": None, "max_top_oil_c": None, "max_load_pu": min(site.grid.max_load_pu or 1.0, 1.0)}
        unit = site.transformer.model_copy(update={"replacement_cost": None})
        self._is_planned = any(not isinstance(asset, EVFleet | SwapStation) for asset in site.assets)
        plain = Estimators(series=estimators.series if self._is_planned else None, swaps=estimators.swaps)
        capped = replace(site, grid=site.grid.model_copy(update=limits), transformer=unit)
        super().__init__(capped, model.physics, start=start, estimators=plain)

    def _plan(self, window: Site, billing: Billing, heat: Heat, queues: Mapping[str, Queue]) -> Proposal:
        if not self._is_planned:
            return simple_rule(window, window.rated_kw)
        proposal = super()._plan(window, billing, heat, queues)
        eager = frozenset(proposal.power_kw.keys() - proposal.decisions.keys())
        return replace(proposal, eager=eager, peak_kw=np.inf if eager else proposal.peak_kw)


def from_time(site: Site, start: pd.Timestamp | None) -> Site:
    """Return the site from the row at `start`, where its initial values then hold."""
    horizon, clock = site.horizon, Clock.of(site.horizon)
    first = 0 if start is None else clock.step_at(start)
    if not 0 <= first < len(horizon):
        raise InputError(
            f"The start, {start}, is outside the series. Give a time from {horizon.label(0)} to "
            f"{horizon.label(len(horizon) - 1)}."
        )
    rest, assets = horizon[first:], []
    for asset in site.assets:
        if isinstance(asset, SwapStation) and isinstance(asset.each_arrival_kwh, list | tuple):
            past = round(horizon.column(asset.demand)[:first].sum())
            asset = asset.model_copy(update={"each_arrival_kwh": asset.each_arrival_kwh[past:]})
        assets.append(asset.fitted_to(rest))
    return replace(site, horizon=rest, assets=assets)


def judged(plan: Plan) -> Plan:
    """Return a plan without its misses of targets for the last step, of which no controller knows."""
    return replace(plan, violations=[each for each in plan.violations if not each.is_final])


def figures(plan: Plan) -> dict[str, Any]:
    """Return a plan's figures against the true needs."""
    site, kept, step_h = plan.site, judged(plan), plan.site.horizon.step_h
    asking = [each.name for each in site.assets if any(t.is_demand and not t.is_final for t in each.rules().values())]
    served_kwh = sum(float(plan.operations[name].power_kw @ step_h) for name in asking)
    weights = {asset.name: asset.demands_kwh() for asset in site.assets}
    short_kwh = sum(each.amount * weights[each.owner][each.key] for each in kept.violations if each.is_unserved)
    is_over = plan.thermal.hot_spot_c > (site.grid.max_hot_spot_c or np.inf) + OVER_LIMIT_K
    return {
        **plan.figures(),
        "delivered_pct": 100 * served_kwh / (served_kwh + short_kwh) if short_kwh else 100.0,
        "unserved_kwh": kept.unserved_kwh,
        "unserved_swaps": kept.unserved_swaps,
        "over_limit_h": float(step_h @ is_over),
        "settled_cost": plan.total_cost + _owed_kwh(plan) * float(np.mean(site.billing.price_per_mwh)) / 1000,
    }


def _owed_kwh(plan: Plan) -> float:
    """Return what the stores and stations have lost since the start, and what is still due to loads that go on."""
    owed_kwh = sum(each.amount for each in plan.violations if each.key == SHARE)
    for asset in plan.site.assets:
        if (stored_kwh := plan.operations[asset.name].stored_kwh) is not None:
            owed_kwh += float(np.sum(plan.site.state_of(asset).get("stored_kwh", stored_kwh[-1])) - stored_kwh[-1])
    return owed_kwh
