"""From a plan, or from the simple rule that stands in for one, to the set points of one step."""

from collections.abc import Mapping

import numpy as np

from optimizers.control.cars import Queue
from optimizers.control.circuits import Wiring
from optimizers.control.load_manager import store_range_kw
from optimizers.control.messages import Orders
from optimizers.control.planner import Proposal
from optimizers.control.thermal import HIGHEST_PU, carried_kw
from optimizers.site.assets.base import Decision, State
from optimizers.site.assets.ev_fleet import EVFleet
from optimizers.site.assets.generator import Generator
from optimizers.site.assets.storage import Storage
from optimizers.site.assets.swap_station import SwapStation
from optimizers.site.curtailment import Curtailment
from optimizers.site.horizon import Horizon
from optimizers.site.site import Site
from synth.arrays import Bools, Floats
from synth.thermal.protocol import ThermalModel

Band = tuple[float, float]
"""The floor and the ceiling of the import [kW]."""


def allowed_band(step: Site, model: ThermalModel, bias_k: float) -> Band:
    """Return between which imports a site's one step keeps every limit. The ramp gives way to the others."""
    grid, horizon = step.grid, step.horizon
    unlimited_kw = max(HIGHEST_PU * step.rated_kw, 2 * abs(horizon.fixed_kw[0]))
    most_kw = min(carried_kw(step, model, bias_k), unlimited_kw)
    band_kw = (
        -min(most_kw, grid.limit_kw("export_limit_kw", horizon)[0]),
        min(most_kw, grid.limit_kw("import_limit_kw", horizon)[0]),
    )
    if grid.ramp_limit_kw_per_h is not None and step.start.grid_kw is not None:
        change_kw = grid.ramp_limit_kw_per_h * horizon.step_h[0]
        band_kw = np.clip([step.start.grid_kw - change_kw, step.start.grid_kw + change_kw], *band_kw)
    return float(band_kw[0]) + 0.0, float(band_kw[1])


def simple_rule(window: Site, ceiling_kw: float) -> Proposal:
    """Charge cars and batteries as early as the ceiling allows, and refill stores. Generators run only to keep it."""
    horizon, step, decisions = window.horizon, window.horizon[:1], {}
    power_kw = {asset.name: np.zeros(1) for asset in window.assets}
    eager = frozenset(asset.name for asset in window.assets if isinstance(asset, EVFleet | SwapStation))
    for asset in sorted(window.assets, key=lambda asset: isinstance(asset, Generator)):
        name, state = asset.name, window.state_of(asset)
        if name in eager:
            continue
        if isinstance(asset, Storage):
            decisions[name] = _refill(asset, state, float(step.step_h[0]))
        elif isinstance(asset, Generator):
            stores = {each.name for each in window.assets if isinstance(each, Storage)}
            grid_kw = step.fixed_kw[0] + sum(kw[0] for other, kw in power_kw.items() if other not in stores)
            decisions[name] = -np.array([_output_kw(asset, state, step, grid_kw - ceiling_kw)])
        else:
            decisions[name] = asset.uncontrolled(horizon, state)[..., :1]
        power_kw[name] = asset.replay(decisions[name], step, state).power_kw
    return Proposal(power_kw, decisions, eager)


def _refill(store: Storage, state: State, step_h: float) -> Decision:
    if store.keeps_direction:
        direction = state["direction"] * (state["held_h"] < store.min_run_h)
        return np.array([[direction * store.min_kw], [direction]], dtype=float)
    lack_kw = (store.target_kwh - state["stored_kwh"]) / store.charge_efficiency / step_h
    kw = np.clip(lack_kw, 0, store_range_kw(store, state, step_h)[1])
    return np.array([[kw], [np.sign(kw)]])


def _output_kw(generator: Generator, state: State, step: Horizon, needed_kw: float) -> float:
    was_kw, (usual_kw, switching_kw) = state["output_kw"], (kw[0] for kw in generator.ramps_kw(step))
    if not was_kw:
        starts = needed_kw > 0 and state["held_h"] >= generator.min_down_h
        return float(np.clip(needed_kw, generator.min_kw, switching_kw)) if starts else 0.0
    if needed_kw <= 0 and state["held_h"] >= generator.min_up_h and was_kw <= switching_kw:
        return 0.0
    low_kw = max(was_kw - usual_kw, generator.min_kw, 1e-3)
    return float(np.clip(needed_kw, low_kw, min(was_kw + usual_kw, generator.max_kw)))


def issue(step: Site, proposal: Proposal, band: Band, queues: Mapping[str, Queue]) -> tuple[Orders, dict[str, float]]:
    """Return the orders for a site's one step, and each car's limit."""
    horizon, (floor_kw, ceiling_kw) = step.horizon, band
    power_kw = {asset.name: float(proposal.power_kw[asset.name][0]) for asset in step.assets}
    generation_limit_kw = None
    for asset in step.assets:
        if asset.name in proposal.decisions:  # without the solver's tolerance
            operation = asset.replay(proposal.decisions[asset.name], horizon, step.state_of(asset))
            power_kw[asset.name] = float(operation.power_kw[0]) + 0.0
        if isinstance(asset, Curtailment) and power_kw[asset.name] > 1e-6:
            generation_limit_kw = max(float(horizon.generation_kw[0]) - power_kw[asset.name], 0.0)
    # The load manager stops a store's charging first, so that power is to spare too.
    yielding_kw = sum(max(power_kw[each.name], 0) for each in step.assets if isinstance(each, Storage))
    spare_kw = ceiling_kw - float(horizon.fixed_kw[0]) - sum(power_kw.values()) + yielding_kw
    wiring, limits_kw = Wiring(step.circuits, power_kw), dict[str, float]()

    for asset in sorted(step.assets, key=lambda asset: isinstance(asset, EVFleet)):
        if (name := asset.name) in proposal.decisions:
            continue
        wiring.add(-power_kw[name], name)
        room_kw = max(power_kw[name] + spare_kw, 0.0)
        budget_kw = room_kw if name in proposal.eager else min(power_kw[name], room_kw)
        if isinstance(asset, EVFleet):
            planned_kw, step_h = proposal.circuits_kw.get(name, {}), float(horizon.step_h[0])
            given_kw = _limits_kw(asset, queues[name], (budget_kw, room_kw), planned_kw, wiring, step_h)
            limits_kw |= dict(zip(queues[name].ids, given_kw, strict=True))
            taken_kw = sum(given_kw)
            budget_kw = max(budget_kw, taken_kw)
        else:
            budget_kw = min(budget_kw, wiring.room_kw(name), asset.batteries * asset.charger_kw)  # type: ignore[attr-defined]
            # What its present batteries cannot take is offered to the fleets as well.
            waiting = sum(kwh < asset.battery_kwh * (1 - 1e-5) for kwh in step.state_of(asset)["stored_kwh"])  # type: ignore[attr-defined]
            taken_kw = min(budget_kw, max(power_kw[name], waiting * asset.charger_kw))  # type: ignore[attr-defined]
            wiring.add(budget_kw, name)
        spare_kw += power_kw[name] - taken_kw
        power_kw[name] = max(budget_kw, 0.0)
    orders = Orders(
        ceiling_kw=ceiling_kw,
        floor_kw=floor_kw,
        assets=power_kw,
        generation_limit_kw=generation_limit_kw,
        decisions=proposal.decisions,
    )
    return orders, limits_kw


def _limits_kw(
    fleet: EVFleet,
    queue: Queue,
    bounds_kw: tuple[float, float],
    circuits_kw: Mapping[tuple[str, ...], float],
    wiring: Wiring,
    step_h: float,
) -> list[float]:
    """Fill the budget by urgency. A budget under `min_kw` is rounded up where there is room, or no car would start."""
    budget_kw, room_kw = bounds_kw
    needed_kw = queue.left_kwh[:, -1] / np.clip(queue.left_h[:, 0], 1e-3, step_h)
    least_kw = np.minimum(queue.max_kw, fleet.min_kw)
    most_kw = np.clip(np.where(needed_kw > 0, needed_kw, np.inf), least_kw, queue.max_kw)
    if budget_kw > 1e-3 and len(least_kw):
        whole_kw = np.cumsum(most_kw)
        last = min(int(np.searchsorted(whole_kw, budget_kw - 1e-3)), len(most_kw) - 1)
        budget_kw = max(budget_kw, min(whole_kw[last] - most_kw[last] + least_kw[last], room_kw))
    given_kw = np.zeros(len(most_kw))

    def give(kw: float, is_offered: Bools) -> Floats:
        kw, more_kw = min(kw, budget_kw - given_kw.sum()), (most_kw - given_kw) * is_offered
        return wiring.share_out(kw, fleet.name, queue.chargers, more_kw, least_kw - given_kw)

    # Urgency knows nothing of a crowded circuit, which cannot catch up later. So each first gets what was planned.
    for chargers in sorted(circuits_kw, key=len):
        is_on = np.array([charger in chargers for charger in queue.chargers], dtype=bool)
        given_kw += give(circuits_kw[chargers] - given_kw[is_on].sum(), is_on)
    return (given_kw + give(budget_kw, np.ones(len(most_kw), dtype=bool))).tolist()
