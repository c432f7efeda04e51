"""The controller's program: the cheapest next day on its forecasts, in which every rule may be missed at a price."""

from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from time import perf_counter

import numpy as np
import pandas as pd

from optimizers.control.cars import Queue
from optimizers.control.charging import Charging, Worth, add_fleet, add_station
from optimizers.control.circuits import Wiring
from optimizers.control.settings import ControlSettings
from optimizers.control.thermal import Heat, add_heat, add_squared_load
from optimizers.milp.elastic import ElasticProgram
from optimizers.milp.expression import Expr
from optimizers.milp.program import Program, Rule, Solution
from optimizers.site.assets.base import Block, Decision
from optimizers.site.assets.ev_fleet import EVFleet
from optimizers.site.assets.own_supply import add_own_supply
from optimizers.site.assets.swap_station import SwapStation
from optimizers.site.grid import GRID, LIMIT_KEYS
from optimizers.site.rates.charges import tiered_cost
from optimizers.site.site import Site
from optimizers.site.tariff import Billing
from synth.arrays import Floats

LEAST_USUAL_PER_KWH = 1e-3
# Penalties, as multiples of the worth of the most valuable kWh that is asked for.
DEMAND_WEIGHT, LIMIT_WEIGHT, OWN_RULE_WEIGHT = 2.0, 20.0, 200.0
EXCESS_KWH_PER_K_KW = 0.5
FINAL_WEIGHT = 3.0  # of the usual price, for a target at the window's end, which moves on with it
GAP, MAX_ROUNDS = 2e-3, 4


@dataclass(frozen=True)
class Expected:
    """What a window's series leaves out."""

    queues: Mapping[str, Queue]
    arrivals: Mapping[str, pd.DataFrame | None]
    swaps: Mapping[str, tuple[Floats, Floats]]
    """By station, the mean and the variance of the count so far. A station without them charges on arrival."""


@dataclass(frozen=True)
class Proposal:
    """A plan for the window, of which only the first step is carried out."""

    power_kw: Mapping[str, Floats]
    decisions: Mapping[str, Decision]
    """The first step's, but for fleets and stations."""
    eager: frozenset[str]
    """The fleets and stations that may take all the power that is to spare."""
    peak_kw: float = np.inf
    """The import up to which the first step adds nothing to the demand charges that are planned."""
    circuits_kw: Mapping[str, Mapping[tuple[str, ...], float]] = field(default_factory=dict)
    """By fleet, and by the chargers of a circuit: the first step's power."""


def plan(window: Site, billing: Billing, heat: Heat, expected: Expected, settings: ControlSettings) -> Proposal:
    """Raise `TimeoutError` past the settings' time limit, and `RuntimeError` if there is no plan."""
    deadline_s, horizon = perf_counter() + settings.time_limit_s, window.horizon
    soft = {(asset.name, key) for asset in window.assets for key in asset.rules()}
    soft |= {(GRID, key) for key in LIMIT_KEYS} | {(each.name, "max_kw") for each in window.circuits}
    peak_prices = _peak_prices(billing, horizon.time[0], settings.peak_days_share)
    usual = float(np.abs(billing.price_per_mwh) @ horizon.step_mwh_per_kw + sum(peak_prices)) / 24
    usual = max(usual, LEAST_USUAL_PER_KWH)
    factor = max(settings.unserved_factor, settings.swap_factor * bool(expected.swaps))

    with closing(ElasticProgram(soft)) as program:
        blocks, charging = _add_assets(program, window, expected, usual, settings)
        parts: dict[str, Block | Charging] = {**blocks, **charging}
        grid_kw = sum((part.power_kw for part in parts.values()), Expr.of(horizon.fixed_kw))
        _add_limits(program, window, parts, grid_kw)
        add_own_supply(program, window.assets, blocks, horizon)
        square = add_squared_load(program, window, grid_kw, heat.around_kw)
        add_heat(program, window, square, heat, usual * factor * EXCESS_KWH_PER_K_KW * window.rated_kw)
        if (losses := window.losses) is not None:
            # At the import price alone, and never below zero, which would pay for more loss than the load makes.
            loss_prices = np.maximum(billing.price_per_mwh, 0) * horizon.step_mwh_per_kw
            program.add_cost(square * (losses.rated_load_kw * loss_prices))
        loss_kw = window.metered_kw(heat.around_kw) - heat.around_kw
        energy_cost, import_kw = billing.add_energy_cost(program, grid_kw + loss_kw)
        program.add_cost(energy_cost)
        peaks_kw = _add_peaks(program, billing, import_kw, peak_prices)
        _price_misses(program, window, usual, usual * factor)

        solution = _solve(program, deadline_s, usual * window.rated_kw)
        power_kw = {name: solution[part.power_kw] for name, part in parts.items()}
        is_now = [0 in peak.means.indices for peak in billing.peaks]
        return Proposal(
            power_kw,
            {name: block.decision(solution)[..., :1] for name, block in blocks.items()},
            frozenset(name for name, each in charging.items() if power_kw[name][0] >= 0.99 * each.most_now_kw - 1e-6),
            float(solution[peaks_kw][is_now].min(initial=np.inf) - loss_kw[0]),
            {
                name: {
                    each.chargers: float(solution[at(each.chargers)][0]) for each in window.circuits if each.chargers
                }
                for name, part in charging.items()
                if (at := part.power_at)
            },
        )


def _add_assets(
    program: Program, window: Site, expected: Expected, usual: float, settings: ControlSettings
) -> tuple[dict[str, Block], dict[str, Charging]]:
    horizon, wiring, blocks, charging = window.horizon, Wiring(window.circuits, {}), {}, {}
    for asset in window.assets:
        name, state = asset.name, window.state_of(asset)
        if isinstance(asset, EVFleet):
            worth, path = Worth(usual, usual * settings.unserved_factor), partial(wiring.path, name)
            part = add_fleet(program, expected.queues[name], expected.arrivals[name], horizon.step_h, worth, path)
        elif isinstance(asset, SwapStation):
            worth = Worth(usual, usual * settings.swap_factor)
            part = add_station(program, asset, state, expected.swaps[name], horizon.step_h, worth)
        else:
            blocks[name] = asset.add_to(program, horizon, state)
            program.add_cost(blocks[name].cost)
            continue
        charging[name] = part
    return blocks, charging


def _add_limits(program: Program, window: Site, parts: Mapping[str, Block | Charging], grid_kw: Expr) -> None:
    horizon = window.horizon
    window.grid.add_limits(program, grid_kw, horizon, window.start.grid_kw)
    for circuit in window.circuits:
        circuit.add_limit(program, window.assets, parts, len(horizon))  # type: ignore[arg-type]
    if window.grid.max_load_pu is not None:
        for flow_kw in (grid_kw, -grid_kw):
            program.at_most(flow_kw, window.load_limit_kw, Rule(GRID, "max_load_pu", "kW", np.arange(len(horizon))))


def _peak_prices(billing: Billing, now: pd.Timestamp, days_share: float) -> list[float]:
    """Return the part of each demand charge that one day bears: later days of the month gain from its peak too."""
    prices = []
    for peak in billing.peaks:
        days = now.days_in_month - now.day + 1 if peak.month == billing.months[0] else 30
        price = tiered_cost(peak.tiers, peak.so_far_kw + 1) - tiered_cost(peak.tiers, peak.so_far_kw)
        prices.append(max(price, 0.0) / max(days_share * days, 1.0))
    return prices


def _add_peaks(program: Program, billing: Billing, import_kw: Expr, prices: list[float]) -> Expr:
    """Return each demand charge's peak. One that costs nothing is infinite."""
    paid_kw = [max(peak.so_far_kw, billing.ratchet_kw(peak)) for peak in billing.peaks]
    peaks_kw = program.variables(len(prices), paid_kw)
    program.add_cost((peaks_kw - paid_kw) * np.array(prices))
    for place, peak in enumerate(billing.peaks):
        if prices[place] and peak.means.shape[0]:
            program.at_most(import_kw.mapped(peak.means), peaks_kw[place : place + 1])
    return peaks_kw + np.where(prices, 0.0, np.inf)


def _price_misses(program: ElasticProgram, window: Site, usual: float, dearest: float) -> None:
    rules = {asset.name: asset.rules() for asset in window.assets}
    for rule, slack in program.slacks:
        terms = rules.get(rule.owner, {}).get(rule.key)
        if terms is None:
            program.add_cost(slack * (dearest * LIMIT_WEIGHT * window.horizon.step_h[rule.steps]))
        elif terms.is_demand:
            price = usual * FINAL_WEIGHT if terms.is_final else dearest * DEMAND_WEIGHT
            program.add_cost(slack * (price * terms.kwh_per_unit))
        else:
            program.add_cost(slack * (dearest * OWN_RULE_WEIGHT * (window.rated_kw if rule.unit == "steps" else 1)))


def _solve(program: Program, deadline_s: float, cost_scale: float) -> Solution:
    """Round the relaxation, and search all the integers only if that costs much more."""

    def solve(near: Solution | None = None, *, relaxed: bool = False) -> Solution | None:
        if (left_s := deadline_s - perf_counter()) <= 0:
            raise TimeoutError
        solution = program.solve(near, relaxed=relaxed, gap=GAP, cost_scale=cost_scale, time_limit_s=left_s)
        if solution is not None and solution.stopped_early:  # what it has found by then differs from run to run
            raise TimeoutError
        return solution

    for _ in range(MAX_ROUNDS):
        solution = relaxation = solve(relaxed=True)
        if relaxation is not None:
            solution, slack = solve(relaxation), 5 * GAP * max(abs(relaxation.objective), cost_scale)
            if solution is None or solution.objective > relaxation.objective + slack:
                solution = solve()
        if solution is None:
            raise RuntimeError("the program is infeasible")
        if not any([rule(solution) for rule in program.lazy_rules]):  # noqa: C419 (each must see the solution)
            break
    assert solution is not None
    return solution
