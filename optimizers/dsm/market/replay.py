"""What the homes' decisions did, worked out afresh from their powers and start times."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from optimizers.dsm.market.homes import Homes, Progress
from optimizers.dsm.market.market import Market
from optimizers.dsm.market.trading import trade
from optimizers.dsm.outcome import Outcome
from optimizers.feeder.flow import Flows, NotConvergedError
from optimizers.feeder.limits import LimitViolation
from optimizers.feeder.transformers import most_aged, total_ageing_cost, transformer_figures
from synth.arrays import Floats
from synth.thermal.protocol import ThermalRun

log = logging.getLogger(__name__)

TOLERANCE_KWH = 1e-6


@dataclass(frozen=True)
class Trading:
    market: Market
    done: Progress
    outcome: Outcome
    """With the highest hot spot of each step, and the ageing of the transformer that ages most."""
    runs: Sequence[ThermalRun]
    """Of each transformer."""
    flows: Flows
    price_per_mwh: Floats
    """As the homes saw it."""
    household_kw: Floats
    appliance_kw: Floats
    """`(kinds, steps)`."""
    vehicle_kw: Floats
    fed_back_kwh: float
    wear_cost: float
    short_vehicles: int
    late_appliances: int
    over_connection_kvah: float
    """What appliances and vehicles added past the homes' limits."""

    @property
    def marginal_cost_per_mwh(self) -> Floats:
        return self.market.marginal_cost_per_mwh(self.flows.grid_kva.real)

    @property
    def violations(self) -> list[LimitViolation]:
        limits, network = self.market.limits, self.market.flow.network
        found = limits.violations(network, limits.excess(self.flows))
        for plate, bench, run in zip(network.transformers, self.market.benches, self.runs, strict=True):
            found += limits.hot_spot_violations(plate.name, bench.model, run.hot_spot_c)
        return found

    @property
    def load_pu(self) -> Floats:
        """`(steps, transformers)`."""
        return self.flows.heating_kva / [bench.rated_kw for bench in self.market.benches]

    def figures(self) -> dict[str, Any]:
        """Return the paper's table 1 and more. As there, all energy is valued at the marginal cost of supply."""
        market, flows, figures = self.market, self.flows, self.outcome.figures()
        per_kw = self.marginal_cost_per_mwh * market.bench.step_h / 1000
        household, appliances, vehicles = (x @ per_kw for x in (self.household_kw, self.appliance_kw, self.vehicle_kw))
        loss_kwh = flows.loss_kw @ market.bench.step_h
        solar = market.homes.solar_kw.sum(axis=0) @ per_kw
        each = zip(market.flow.network.transformers, market.benches, self.load_pu.T, self.runs, strict=True)
        units = {
            plate.name: transformer_figures(plate, bench.model.transformer, pu, run.hot_spot_c, float(run.aged_h.sum()))
            for plate, bench, pu, run in each
        }
        return {
            **figures,
            **total_ageing_cost(units.values()),
            "peak_kvar": np.abs(flows.grid_kva.imag).max(),
            "max_marginal_cost_per_mwh": self.marginal_cost_per_mwh.max(),
            "loss_kwh": loss_kwh,
            "loss_pct": 100 * loss_kwh / figures["energy_kwh"] if figures["energy_kwh"] > 0 else np.nan,
            "min_voltage_pu": flows.voltage_pu.min(),
            "max_line_loading": flows.loading.max(),
            "within_limits": not self.violations,
            "cost": household + appliances.sum() + vehicles - solar,
            "household_cost": household,
            "appliance_costs": dict(zip(market.appliances, appliances, strict=True)),
            "vehicle_cost": vehicles,
            "solar_credit": solar,
            "fed_back_kwh": self.fed_back_kwh,
            "wear_cost": self.wear_cost,
            "short_vehicles": self.short_vehicles,
            "late_appliances": self.late_appliances,
            "over_connection_kvah": self.over_connection_kvah,
            "transformers": units,
        }


def run_strategies(market: Market, strategies: Sequence[str], seed: int) -> dict[str, Trading]:
    tradings = {}
    for name in strategies:
        log.info("Trading under %s%s", name, "" if len(market.homes.stays.home) else ", without vehicles")
        try:
            tradings[name] = replay(market, *trade(market, name, seed))
        except NotConvergedError as error:
            raise NotConvergedError(f"Under {name}: {error}") from None
    return tradings


def replay(market: Market, done: Progress, price_per_mwh: Floats) -> Trading:
    homes, jobs, stays = market.homes, market.homes.jobs, market.homes.stays
    steps = homes.load_kw.shape[1]
    starts = np.zeros((len(homes.duration), steps))
    np.add.at(starts, (jobs.kind, done.start), 1)
    runs_kw = [np.convolve(count, profile)[:steps] for count, profile in zip(starts, homes.profile_kw, strict=True)]

    taken_kwh, given_kwh = (_by_stay(homes, np.maximum(sign * done.vehicle_kw, 0)) for sign in (1, -1))
    stored_kwh = stays.arrival_kwh + taken_kwh * stays.efficiency - given_kwh / stays.efficiency
    short_kwh = (stays.target_kwh - stored_kwh) / stays.efficiency
    short_kwh = short_kwh[short_kwh > TOLERANCE_KWH]

    firm_kw = homes.load_kw + done.appliance_kw
    flows = market.flows(firm_kw, done.vehicle_kw)
    unplanned_kva = np.hypot(homes.load_kw - homes.solar_kw, homes.load_kw * homes.kvar_per_kw)
    drawn_kva = np.hypot(firm_kw + done.vehicle_kw - homes.solar_kw, firm_kw * homes.kvar_per_kw)
    over_kvah = homes.step_h * (drawn_kva - np.maximum(homes.connection_kva[:, None], unplanned_kva))
    runs = [bench.run(bench.model.physics, kva) for bench, kva in zip(market.benches, flows.heating_kva.T, strict=True)]
    worst = runs[most_aged([x.model.transformer for x in market.benches], [run.aged_h.sum() for run in runs])]
    thermal = replace(worst, hot_spot_c=np.max([run.hot_spot_c for run in runs], axis=0))
    return Trading(
        market=market,
        done=done,
        outcome=Outcome(flows.grid_kva.real, thermal, market.bench.step_h, float(short_kwh.sum())),
        runs=runs,
        flows=flows,
        price_per_mwh=price_per_mwh,
        household_kw=homes.load_kw.sum(axis=0),
        appliance_kw=np.reshape(runs_kw, (-1, steps)),
        vehicle_kw=done.vehicle_kw.sum(axis=0),
        fed_back_kwh=float(given_kwh.sum()),
        wear_cost=float((given_kwh / stays.efficiency).sum() * market.wear_per_mwh / 1000),
        short_vehicles=len(short_kwh),
        late_appliances=int(((done.start < jobs.ready) | (done.start > jobs.latest)).sum()),
        over_connection_kvah=float(over_kvah[over_kvah > TOLERANCE_KWH].sum()),
    )


def _by_stay(homes: Homes, power_kw: Floats) -> Floats:
    """Return the energy of each stay."""
    stays, so_far_kwh = homes.stays, homes.step_h * np.pad(power_kw, ((0, 0), (1, 0))).cumsum(axis=1)
    return so_far_kwh[stays.home, stays.departure] - so_far_kwh[stays.home, stays.arrival]
