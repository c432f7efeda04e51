"""The tables that a market study writes. Powers hold over a step, and temperatures are those at its end."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from optimizers.dsm.market.market import Market
from optimizers.dsm.market.replay import Trading
from synth.arrays import Ints
from trafolife.reports import strategies
from trafolife.reports.long_tables import by_step_and_item, stacked

Tradings = Mapping[str, Trading]


def series(market: Market, tradings: Tradings) -> pd.DataFrame:
    columns: dict[str, Any] = {
        "household_kw": market.homes.load_kw.sum(axis=0),
        "solar_kw": market.homes.solar_kw.sum(axis=0),
        "generation_kw": market.plants_kva.real.sum(axis=1) + market.flow.network.powers_kva("generation").real.sum(),
        "wholesale_per_mwh": market.wholesale_per_mwh,
    }
    for name, trading in tradings.items():
        columns |= {
            f"{name}_kvar": trading.flows.grid_kva.imag,
            f"{name}_price_per_mwh": trading.price_per_mwh,
            f"{name}_marginal_cost_per_mwh": trading.marginal_cost_per_mwh,
            f"{name}_appliance_kw": trading.appliance_kw.sum(axis=0),
            f"{name}_vehicle_kw": trading.vehicle_kw,
            f"{name}_loss_kw": trading.flows.loss_kw,
            f"{name}_min_voltage_pu": trading.flows.voltage_pu.min(axis=1),
        }
    table = strategies.series(market.bench, {name: trading.outcome for name, trading in tradings.items()})
    return table.assign(**columns)


def tables(tradings: Tradings) -> dict[str, pd.DataFrame]:
    builders = {
        "transformers": _transformers,
        "bus_powers": _buses,
        "vehicle_powers": _vehicles,
        "stays": _stays,
        "appliance_runs": _runs,
    }
    return {
        key: stacked("strategy", {name: build(x) for name, x in tradings.items()}) for key, build in builders.items()
    }


def _transformers(trading: Trading) -> pd.DataFrame:
    market, through_kva = trading.market, trading.flows.through_kva
    columns = {"kw": through_kva.real, "kvar": through_kva.imag, "load_pu": trading.load_pu}
    columns |= {key: np.column_stack([getattr(run, key) for run in trading.runs]) for key in ("hot_spot_c", "aged_h")}
    names = [plate.name for plate in market.flow.network.transformers]
    return by_step_and_item(market.bench.time, {"transformer": names}, columns)


def _buses(trading: Trading) -> pd.DataFrame:
    market, homes, done, network = trading.market, trading.market.homes, trading.done, trading.market.flow.network
    steady_kva = network.powers_kva("generation")
    net_kva = market.bus_kva(homes.load_kw + done.appliance_kw, done.vehicle_kw) - steady_kva
    parts_kw = {
        "household_kw": homes.load_kw,
        "appliance_kw": done.appliance_kw,
        "vehicle_kw": done.vehicle_kw,
        "solar_kw": homes.solar_kw,
    }
    columns = {
        "kw": net_kva.real,
        "kvar": net_kva.imag,
        **{key: (market.at_bus @ kw).T for key, kw in parts_kw.items()},
        "generation_kw": (market.plants_kva + steady_kva).real,
        "voltage_pu": trading.flows.voltage_pu,
    }
    return by_step_and_item(market.bench.time, {"bus": network.bus_names}, columns)


def _places(market: Market, homes: Ints) -> dict[str, Any]:
    return {"home": homes + 1, "bus": market.flow.network.bus_names[market.homes.bus[homes]]}


def _vehicles(trading: Trading) -> pd.DataFrame:
    """Only the steps in which a vehicle charges or feeds back."""
    market, power_kw = trading.market, trading.done.vehicle_kw
    step, home = np.nonzero(power_kw.T)
    return pd.DataFrame({"time": market.bench.time[step], **_places(market, home), "kw": power_kw[home, step]})


def _stays(trading: Trading) -> pd.DataFrame:
    market, stays, edges = trading.market, trading.market.homes.stays, trading.market.bench.edges
    limits = ("arrival_kwh", "target_kwh", "battery_kwh", "charger_kw", "efficiency")
    return pd.DataFrame(
        {
            **_places(market, stays.home),
            "arrival": edges[stays.arrival],
            "departure": edges[stays.departure],
            **{key: getattr(stays, key) for key in limits},
            "departure_kwh": trading.done.stored_kwh,
        }
    )


def _runs(trading: Trading) -> pd.DataFrame:
    market, homes, edges = trading.market, trading.market.homes, trading.market.bench.edges
    jobs, start = homes.jobs, trading.done.start
    steps = homes.duration[jobs.kind]
    return pd.DataFrame(
        {
            **_places(market, jobs.home),
            "appliance": np.array(market.appliances, dtype=object)[jobs.kind],
            "ready": edges[jobs.ready],
            "due": edges[jobs.latest + steps],
            "start": edges[start],
            "end": edges[start + steps],
            "energy_kwh": homes.step_h * homes.profile_kw.sum(axis=1)[jobs.kind],
        }
    )
