"""Gupta's own search, as a peer: a swarm for each hour's generators, within dynamic programming for the battery."""

from collections.abc import Callable

import numpy as np

from optimizers.feeder.assets import FeederGenerator
from optimizers.feeder.estimates import Points
from optimizers.feeder.response import Offer
from optimizers.feeder.study import LOAD, PRICE, Day, Plan
from synth.arrays import Floats

PENALTY_PER_NOTCH = 1e4
STATE_KWH = 50.0


def swarm(
    cost: Callable[[Floats], Floats], highest: Floats, shape: tuple[int, ...], particles: int, rounds: int
) -> tuple[Floats, Floats]:
    """Run algorithm 6 for many problems at once. `cost` takes `(variables, particles, *shape)`."""
    rng, highest = np.random.default_rng(0), highest.reshape(-1, *[1] * (1 + len(shape)))
    position = highest * rng.random((len(highest), particles, *shape))
    velocity, own_best, own_cost = np.zeros_like(position), position, cost(position)

    def leader() -> Floats:
        return np.take_along_axis(own_best, own_cost.argmin(axis=0)[None, None], axis=1)

    for inertia in np.linspace(0.9, 0.4, rounds):
        pulls = 2 * rng.random((2, *position.shape))
        velocity = inertia * velocity + pulls[0] * (own_best - position) + pulls[1] * (leader() - position)
        position = np.clip(position + velocity, 0, highest)
        new_cost = cost(position)
        own_best, own_cost = np.where(new_cost < own_cost, position, own_best), np.minimum(new_cost, own_cost)
    return leader()[:, 0], own_cost.min(axis=0)


def generators_only(day: Day) -> Plan:
    """Section 4.2.2: 40 particles and 60 rounds, each particle tried at all of Hong's points."""
    offer = day.study.customers.incentive_offer(0.0)
    output_kw, _ = _hourly_swarms(day, day.points, offer, np.empty((0, 1)), particles=40, rounds=60)
    return _plan(day, offer, list(-output_kw[:, 0]))


def nested(day: Day, incentives_per_mwh: Floats) -> Plan:
    """Algorithm 5. To end in minutes, it has table 10's smallest swarm, and tries each particle at the means alone."""
    store = day.assets[-1]
    gains = np.arange(
        -int(store.max_kw / store.discharge_efficiency / STATE_KWH),
        int(store.max_kw * store.charge_efficiency / STATE_KWH) + 1,
    )
    store_kw = STATE_KWH * np.where(gains > 0, gains / store.charge_efficiency, gains * store.discharge_efficiency)
    found = []
    for offer in map(day.study.customers.incentive_offer, incentives_per_mwh):
        output_kw, cost = _hourly_swarms(day, day.means, offer, store_kw[None], particles=20, rounds=20)
        states = np.arange(store.min_kwh, store.capacity_kwh + 1, STATE_KWH) / STATE_KWH
        total, moves = _cheapest_round_trip(cost, gains, set(states), store.initial_kwh / STATE_KWH)
        decisions = [*-output_kw[:, moves, np.arange(len(moves))], np.array([store_kw[moves], np.sign(gains[moves])])]
        found.append((total, _plan(day, offer, decisions)))
    return min(found, key=lambda each: each[0])[1]


def _hourly_swarms(day: Day, points: Points, offer: Offer, store_kw: Floats, **size: int) -> tuple[Floats, Floats]:
    """Return the generators' output and the cost, for each of the battery's powers `(stores, powers)` and each hour."""
    generators = [asset for asset in day.assets if isinstance(asset, FeederGenerator)]
    inputs, limits = points.values[:, :, None, None], day.study.limits
    weights = points.weights[:, None, None]

    def cost(output_kw: Floats) -> Floats:
        controls = np.array(np.broadcast_arrays(offer.load_share, *-output_kw, *store_kw[..., None]))
        flows = day.flows(inputs, controls)
        given_up_kw = inputs[LOAD] * (1 - offer.load_share)
        bought = (weights * (flows.grid_kva.real * inputs[PRICE] + given_up_kw * offer.incentive_per_mwh)).sum(axis=0)
        fuel = sum(
            x.cost_per_mwh * kw + x.cost_per_mw2_h * kw**2 / 1000 for x, kw in zip(generators, output_kw, strict=True)
        )
        excess = limits.excess(flows)
        mean = (weights[..., None] * excess).sum(axis=0)
        sd = np.sqrt((weights[..., None] * (excess - mean) ** 2).sum(axis=0))
        return (bought + fuel) / 1000 + PENALTY_PER_NOTCH * (mean + day.study.margin_sd * sd).max(axis=-1).clip(0)

    shape = (store_kw.shape[1], len(day.study.horizon))
    return swarm(cost, np.array([each.max_kw for each in generators]), shape, **size)


def _cheapest_round_trip(cost: Floats, gains: Floats, states: set[float], first: float) -> tuple[float, list[int]]:
    """Return the least cost of ending in the `first` state, and each hour's row of `cost` `(gains, hours)`."""
    best: dict[float, tuple[float, list[int]]] = {first: (0.0, [])}
    for costs in cost.T:
        reached: dict[float, tuple[float, list[int]]] = {}
        for state, (so_far, moves) in best.items():
            for move, after in enumerate(state + gains):
                if after in states:
                    reached[after] = min(reached.get(after, (np.inf, [])), (so_far + costs[move], [*moves, move]))
        best = reached
    return best[first]


def _plan(day: Day, offer: Offer, decisions: list[Floats]) -> Plan:
    horizon = day.study.horizon
    operations = {
        asset.name: asset.replay(decision, horizon, asset.initial_state())
        for asset, decision in zip(day.assets, decisions, strict=True)
    }
    assert not any(operation.violations for operation in operations.values())
    return Plan(operations, offer)
