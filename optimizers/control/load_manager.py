"""What a site does with its orders within a step: it holds its import between the floor and the ceiling.

Over the ceiling, stores stop charging, flexible loads, swap stations and cars back off, and then stores discharge.
Under the floor, stores stop discharging and then charge, and then generation is cut where the site allows that.
"""

from collections.abc import Mapping

import numpy as np

from optimizers.control.batteries import Chargers
from optimizers.control.circuits import Wiring
from optimizers.control.messages import Orders
from optimizers.site.assets.base import Asset, Decision, State
from optimizers.site.assets.ev_fleet import EVFleet
from optimizers.site.assets.flexible_load import FlexibleLoad
from optimizers.site.assets.generator import Generator
from optimizers.site.assets.own_supply import off_grid_stores
from optimizers.site.assets.storage import Storage
from optimizers.site.assets.swap_station import SwapStation
from optimizers.site.curtailment import Curtailment
from optimizers.site.horizon import Horizon
from optimizers.site.site import Site

LOWERED = ((Storage, 0.0), (FlexibleLoad, 0.0), (SwapStation, 0.0), (EVFleet, 0.0), (Storage, -np.inf))
RAISED = ((Storage, np.inf), (Generator, 0.0), (Curtailment, np.inf))
"""The kinds of asset in the order in which they are moved, each with the power at which it stops."""


def carry_out(step: Site, orders: Orders, fleets_kw: Mapping[str, float]) -> tuple[dict[str, Decision], bool]:
    """Return each asset's decision in a site's one step, and whether the ceiling held any back.

    `fleets_kw` is what each fleet would draw. Its decision is its power.
    """
    horizon, decisions = step.horizon, dict(orders.decisions)
    power_kw: dict[str, float] = {}
    range_kw: dict[str, tuple[float, float]] = {}
    stations: dict[str, Chargers] = {}
    for asset in step.assets:
        name, state = asset.name, step.state_of(asset)
        if isinstance(asset, EVFleet):
            power_kw[name], range_kw[name] = fleets_kw[name], (0.0, fleets_kw[name])
        elif isinstance(asset, SwapStation):
            stations[name] = Chargers(asset, state, horizon)
            power_kw[name] = float(stations[name].decision(orders.assets[name])[0].sum())
            range_kw[name] = stations[name].range_kw
        elif isinstance(asset, Curtailment):
            generation_kw, limit_kw = max(float(horizon.generation_kw[0]), 0.0), orders.generation_limit_kw
            power_kw[name] = 0.0 if limit_kw is None else max(generation_kw - limit_kw, 0.0)
            range_kw[name] = 0.0, generation_kw
        else:
            range_kw[name] = _range_kw(asset, state, decisions[name], orders.assets[name], horizon)
            power_kw[name] = float(np.clip(orders.assets[name], *range_kw[name]))

    _keep_to_own_supply(step, power_kw, range_kw)
    was_held = _hold(step, orders, power_kw, range_kw)
    if _keep_to_own_supply(step, power_kw, range_kw):  # generation was cut that a store was charging from
        _hold(step, orders, power_kw, range_kw)
    for asset in step.assets:
        name, kw = asset.name, power_kw[asset.name]
        if name in stations:
            decisions[name] = stations[name].decision(kw)
        elif isinstance(asset, Storage):
            decisions[name] = np.array([[kw], decisions[name][1] if asset.keeps_direction else [np.sign(kw)]])
        elif isinstance(asset, EVFleet | FlexibleLoad | Generator | Curtailment):
            decisions[name] = np.array([kw])
    return decisions, was_held


def _keep_to_own_supply(step: Site, power_kw: dict[str, float], range_kw: dict[str, tuple[float, float]]) -> bool:
    """Hold the stores that may not charge from the grid to what the site makes. Say if that changed any."""
    made_kw = max(float(step.horizon.generation_kw[0]), 0.0)
    made_kw -= sum(power_kw[asset.name] for asset in step.assets if asset.changes_generation)
    before_kw = dict(power_kw)
    for store in off_grid_stores(step.assets):
        low_kw, high_kw = range_kw[store.name]
        range_kw[store.name] = low_kw, max(min(high_kw, max(made_kw, 0.0)), low_kw)
        power_kw[store.name] = min(power_kw[store.name], range_kw[store.name][1])
        made_kw -= max(power_kw[store.name], 0.0)
    return power_kw != before_kw


def _hold(step: Site, orders: Orders, power_kw: dict[str, float], range_kw: Mapping[str, tuple[float, float]]) -> bool:
    grid_kw, wiring = float(step.horizon.fixed_kw[0]) + sum(power_kw.values()), Wiring(step.circuits, power_kw)
    way, bound_kw, kinds = (
        (-1, orders.ceiling_kw, LOWERED) if grid_kw > orders.ceiling_kw else (1, orders.floor_kw, RAISED)
    )
    left_kw = way * (bound_kw - grid_kw)
    for kind, stop_kw in kinds:
        for name in (asset.name for asset in step.assets if isinstance(asset, kind)):
            ends_kw = (way * (end_kw - power_kw[name]) for end_kw in (stop_kw, range_kw[name][way > 0]))
            moved_kw = max(min(left_kw, *ends_kw, wiring.room_kw(name, way=way)), 0.0)
            power_kw[name] += way * moved_kw
            wiring.add(way * moved_kw, name)
            left_kw -= moved_kw
    return grid_kw > orders.ceiling_kw + 1e-3


def _range_kw(asset: Asset, state: State, decision: Decision, kw: float, step: Horizon) -> tuple[float, float]:
    """Return between which powers an asset can be moved from its set point without breaking a rule of its own."""
    if isinstance(asset, Storage):
        low_kw, high_kw = store_range_kw(asset, state, float(step.step_h[0]))
        if not asset.keeps_direction:
            return low_kw, high_kw
        direction = float(decision[1, 0])
        # More than was planned could leave too little for the rest of a run.
        ends_kw = direction * asset.min_kw, kw if asset.min_run_h * asset.min_kw else direction * asset.max_kw
        return max(min(ends_kw), min(low_kw, max(ends_kw))), min(max(ends_kw), max(high_kw, min(ends_kw)))
    if isinstance(asset, FlexibleLoad) and not asset.min_kw:
        return 0.0, kw
    if isinstance(asset, Generator) and asset.ramp_kw_per_h is None:
        return kw, max(kw, -asset.min_kw)
    return kw, kw


def store_range_kw(store: Storage, state: State, step_h: float) -> tuple[float, float]:
    """Return the most that a store can give (as a negative power) and take for a whole step."""
    idle_kwh = state["stored_kwh"] * float(store.kept(np.array(step_h)))
    low_kw = (store.min_kwh - idle_kwh) / step_h * store.discharge_efficiency
    high_kw = (store.capacity_kwh - idle_kwh) / step_h / store.charge_efficiency
    return float(np.clip(low_kw, -store.max_kw, 0)), float(np.clip(high_kw, 0, store.max_kw))
