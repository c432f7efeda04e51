"""The case file of `dsm market`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from optimizers.dsm.homes.settings import chosen
from optimizers.dsm.market.homes import Homes
from optimizers.dsm.market.market import Market
from optimizers.dsm.market.prices import Supply, TimeOfUse
from optimizers.dsm.market.tasks import Appliance, Laid, apportion, draw_jobs, lay_stays
from optimizers.dsm.outcome import Bench
from optimizers.feeder.flow import PowerFlow
from optimizers.feeder.limits import Limits
from optimizers.feeder.network import Complexes, Network, listed
from synth.arrays import Floats
from synth.errors import InputError, Notes
from synth.schema import Schema
from synth.vehicles import VehicleType
from trafolife.cases.calendar import DAY
from trafolife.cases.neighbourhood import Households, NeighbourhoodCase, Solar, Vehicles
from trafolife.cases.neighbourhood_data import Sources
from trafolife.cases.network import NetworkKeys, check_loaded, read_network
from trafolife.cases.network_transformers import note_hot_spot_limit, read_models, read_transformers
from trafolife.cases.tables import Edge, note_defaults
from trafolife.jobs.models import ModelSource
from trafolife.reading.keys import FileKeys
from trafolife.reading.toml import read_toml
from trafolife.wording import counted, number

MAX_HOME_STEPS = 4_000_000
WORST_ERROR_SDS = 3.0

ErrorSd = Annotated[float, Field(ge=0, le=0.2)]
Target = Annotated[float, Field(gt=0, le=1)]


class MarketHouseholds(Households):
    connection_kva: PositiveFloat = 10.0


class MarketVehicleType(VehicleType):
    connection_kva: PositiveFloat | None = None


class MarketVehicles(Vehicles):
    file_only_keys = (*Vehicles.file_only_keys, "battery_kwh", "efficiency")  # type: ignore[assignment]

    types: Annotated[tuple[MarketVehicleType, ...], Field(min_length=1)] = (
        MarketVehicleType(battery_kwh=60, charger_kw=7.4),
    )
    battery_kwh: PositiveFloat = 60.0
    efficiency: Target = 0.9
    target_share: tuple[Target, Target] = (0.6, 1.0)
    wear_per_mwh: NonNegativeFloat = 50.0

    @model_validator(mode="after")
    def _types_differ(self) -> Self:
        if len({(kind.battery_kwh, kind.charger_kw) for kind in self.types}) < len(self.types):
            raise ValueError("two types have the same battery_kwh and charger_kw. Merge them")
        return self


class Forecast(Schema):
    load_sd: ErrorSd = 0.03
    price_sd: ErrorSd = 0.03


class SupplyKeys(Supply):
    wholesale: FileKeys | None = None

    @model_validator(mode="after")
    def _has_a_price(self) -> Self:
        if self.wholesale is None and "constant" not in self.model_fields_set:
            raise ValueError("needs 'constant', or a file of prices as 'wholesale'")
        return self


class MarketCase(NeighbourhoodCase):
    transformer: Any = None
    transformers: dict[str, Any] = {}  # noqa: RUF012 (pydantic copies defaults)
    step_min: Literal[5, 6, 10, 12, 15, 20, 30, 60] = 10
    days: Annotated[int, Field(ge=1, le=7)] = 1
    network: NetworkKeys
    households: MarketHouseholds
    vehicles: MarketVehicles | None = None
    appliance: tuple[Appliance, ...] = ()
    solar: Solar | None = None
    supply: SupplyKeys
    time_of_use: TimeOfUse = TimeOfUse()
    forecast: Forecast = Forecast()
    limits: Limits = Limits()
    initial: Edge = Edge()

    @model_validator(mode="after")
    def _appliances_fit(self) -> Self:
        if len({each.name for each in self.appliance}) < len(self.appliance):
            raise ValueError("two appliances have the same name. Give each its own")
        if any(each.length_h > 24 * self.days for each in self.appliance):
            raise ValueError("an appliance runs for longer than the study. Raise days")
        return self


def read_market(path: Path, model: ModelSource, seed: int, notes: Notes) -> Market:
    case = MarketCase.from_mapping(read_toml(path, notes), str(path))
    network = read_network(case.network, path, notes, has_substation=case.transformer is not None)
    check_loaded(network, path)
    units = read_transformers(network, case.transformer, case.transformers, path, notes)
    models, sources = read_models(model, network, units, notes), Sources(case, path, seed, notes)
    dates, steps = _span(case, sources)
    time = sources.time(dates)[steps]
    step_h = np.full(len(time), case.step_min / 60)
    ambient_c = sources.ambient_c(dates, steps)
    benches = [Bench(each, time, step_h, ambient_c, initial_load_pu=case.initial.load_pu) for each in models]
    note_hot_spot_limit(case.limits, models, notes)
    if case.initial.load_pu is None:
        notes.assume("The study's days repeat, so the transformer starts as warm as it ends.")
    for name in ("time_of_use", "forecast", "limits"):
        note_defaults(notes, name, getattr(case, name))
    has_sun = case.solar is not None or network.powers_kva("solar").any()
    sun_pu = sources.solar_pu(case.solar, dates)[steps] if has_sun else np.zeros(len(time))
    homes = _homes(case, sources, network, dates, steps, sun_pu)
    sources.check_scale(homes.load_kw, sum(bench.rated_kw for bench in benches))
    return Market(
        benches=benches,
        flow=PowerFlow(network),
        homes=homes,
        appliances=tuple(each.name for each in case.appliance),
        supply=case.supply,
        wholesale_per_mwh=_wholesale_per_mwh(case.supply, sources, dates, steps),
        plants_kva=_plants_kva(network, sun_pu, notes),
        time_of_use=case.time_of_use,
        limits=case.limits,
        wear_per_mwh=case.vehicles.wear_per_mwh if case.vehicles else 0.0,
    )


def _wholesale_per_mwh(supply: SupplyKeys, sources: Sources, dates: pd.DatetimeIndex, steps: slice) -> Floats:
    if supply.wholesale is None:
        return np.zeros(steps.stop - steps.start)
    price_per_mwh = sources.price_per_mwh(supply.wholesale, dates, steps)
    if price_per_mwh.min() < 0:
        sources.notes.warn(
            f"The wholesale price falls to {number(price_per_mwh.min())} per MWh. Homes are never offered less than 0, "
            "while costs are counted at the true price."
        )
    return price_per_mwh


def _plants_kva(network: Network, sun_pu: Floats, notes: Notes) -> Complexes:
    solar_kva, wind_kva = network.powers_kva("solar"), network.powers_kva("wind")
    if solar_kw := solar_kva.real.sum():
        notes.assume(
            f"The network's {number(solar_kw)} kW of solar follows the same sun as a roof's, beside any [solar]."
        )
    if wind_kw := wind_kva.real.sum():
        notes.warn(
            f"A market has no wind speeds, so the network's {number(wind_kw)} kW of wind runs at that power throughout."
        )
    if network.stores:
        notes.warn(f"The network's storage {listed(each.name for each in network.stores)} stays idle in a market.")
    return np.outer(sun_pu, solar_kva) + wind_kva


def _span(case: MarketCase, sources: Sources) -> tuple[pd.DatetimeIndex, slice]:
    """Return the dates that the study touches, and its steps among theirs."""
    steps = case.days * 1440 // case.step_min
    if steps * sources.homes > MAX_HOME_STEPS:
        raise InputError(
            f"{sources.path}: {sources.homes:,} homes over {steps:,} steps are more than {MAX_HOME_STEPS:,} values. "
            "Use fewer days or longer steps."
        )
    return sources.span(steps)


def _homes(
    case: MarketCase, sources: Sources, network: Network, dates: pd.DatetimeIndex, steps: slice, sun_pu: Floats
) -> Homes:
    rng, count, step_h = sources.rng("appliances"), sources.homes, case.step_min / 60
    load_kw = np.ascontiguousarray(sources.household_kw(dates, steps))
    # Tasks are drawn from the day before too, whose night may reach into the study.
    edges_h = 24 + step_h * np.arange(steps.start, steps.stop + 1)
    jobs, cut_jobs = draw_jobs(case.appliance, count, edges_h, rng)
    laid, connection_kva = _stays(case, sources, dates.insert(0, dates[0] - DAY), edges_h, rng)
    _note_cuts(cut_jobs + laid.cut, len(jobs.home) + len(laid.stays.home), laid.unreachable_kwh, sources.notes)

    profiles_kw = [each.power_kw(step_h) for each in case.appliance]
    profile_kw = np.zeros((len(profiles_kw), max(map(len, profiles_kw), default=0)))
    for row, own_kw in zip(profile_kw, profiles_kw, strict=True):
        row[: len(own_kw)] = own_kw

    solar = case.solar or Solar(share=0)
    panels_kw = solar.kw_per_home * chosen(np.full(count, solar.share), sources.rng("roofs"))

    def errors(sd: float) -> Floats:
        return 1 + sd * rng.standard_normal(load_kw.shape).clip(-WORST_ERROR_SDS, WORST_ERROR_SDS)

    return Homes(
        step_h=step_h,
        bus=rng.permutation(np.repeat(np.arange(len(network.buses)), apportion(count, network.load_kva.real))),
        connection_kva=connection_kva,
        power_factor=case.power_factor,
        load_kw=load_kw,
        solar_kw=np.outer(panels_kw, sun_pu),
        forecast_kw=load_kw * errors(case.forecast.load_sd),
        safety_factor=1 / (1 - WORST_ERROR_SDS * case.forecast.load_sd),
        price_error=errors(case.forecast.price_sd),
        profile_kw=profile_kw,
        duration=np.array([len(own_kw) for own_kw in profiles_kw], dtype=np.intp),
        jobs=jobs,
        stays=laid.stays,
    )


def _note_cuts(cut: int, tasks: int, unreachable_kwh: float, notes: Notes) -> None:
    text = f"The study's ends shorten the time for {counted(cut, 'appliance or vehicle', 'appliances or vehicles')}."
    if cut > 0.2 * tasks:
        notes.warn(f"{text} Move start to an hour when few are waiting.")
    elif cut:
        notes.assume(text)
    if unreachable_kwh > 0.01:
        notes.warn(
            f"Some vehicles stay too briefly for their chargers, so {number(unreachable_kwh)} kWh are left out of "
            "every strategy."
        )


def _stays(
    case: MarketCase, sources: Sources, dates: pd.DatetimeIndex, edges_h: Floats, rng: np.random.Generator
) -> tuple[Laid, Floats]:
    """Return the stays, and each home's connection."""
    sessions, vehicles = sources.sessions(case.vehicles, dates), case.vehicles or MarketVehicles()
    if (count := sessions.vehicle.max(initial=-1) + 1) > sources.homes:
        raise InputError(
            f"{sources.path}: there are {count:,} vehicles for {sources.homes:,} homes, and a home has one charger. "
            "Lower vehicles.share or cars_per_home, or add homes."
        )
    connection_kva = np.full(sources.homes, case.households.connection_kva)
    efficiency = np.full(len(sessions), vehicles.efficiency)
    target_share = rng.uniform(min(vehicles.target_share), max(vehicles.target_share), len(sessions))
    if vehicles.sessions:
        battery_kwh = np.maximum(vehicles.battery_kwh, sessions.energy_kwh * efficiency)
        sessions = replace(sessions, battery_kwh=battery_kwh)
        target_share = np.maximum(target_share, sessions.energy_kwh * efficiency / battery_kwh)
    else:
        for kind in vehicles.types:
            is_kind = (sessions.battery_kwh == kind.battery_kwh) & (sessions.max_kw == kind.charger_kw)
            efficiency[is_kind] = kind.efficiency
            connection_kva[sessions.vehicle[is_kind]] = kind.connection_kva or case.households.connection_kva
    return lay_stays(sessions, efficiency, target_share, edges_h), connection_kva
