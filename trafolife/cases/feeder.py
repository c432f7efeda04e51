"""The case file of a feeder's day-ahead study."""

import datetime
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any, Self, get_args

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from optimizers.feeder import distributions
from optimizers.feeder.assets import FeederAsset, FeederGenerator, FeederStorage
from optimizers.feeder.estimates import Moments
from optimizers.feeder.hybrids import Charging, Hybrids
from optimizers.feeder.limits import Limits
from optimizers.feeder.network import Network
from optimizers.feeder.renewables import Solar, Wind
from optimizers.feeder.response import Customers, Response
from optimizers.feeder.study import Demand, Study, check_size
from optimizers.site.horizon import Horizon
from synth.arrays import Floats
from synth.errors import InputError, Notes, located
from synth.generators import clock_h
from synth.schema import Schema
from synth.transformer import Transformer
from trafolife.cases import feeder_plants
from trafolife.cases.feeder_history import HistoryKeys, Records, only_roles
from trafolife.cases.feeder_loads import BusLoads
from trafolife.cases.feeder_plants import SD_COLUMNS, WEATHER_OF, Renewables, network_storage
from trafolife.cases.network import NetworkKeys, check_loaded, read_network
from trafolife.cases.network_transformers import read_transformers
from trafolife.cases.tables import Edge, note_defaults
from trafolife.reading.columns.recording import check_roles
from trafolife.reading.keys import FileKeys
from trafolife.reading.options import ReadOptions
from trafolife.reading.series import read_series
from trafolife.reading.toml import read_toml
from trafolife.reading.values.weather import MEASURES

COLUMNS = {"load": "load_kw", "price": "price_per_mwh", "ambient": "ambient_c", **feeder_plants.COLUMNS}
WEATHER_COLUMNS = [*feeder_plants.COLUMNS.values(), *SD_COLUMNS.values()]


class Uncertainty(Schema):
    load_sd: Annotated[float, Field(ge=0, le=0.3)] = 0.05
    price_sd: Annotated[float, Field(ge=0, le=1)] = 0.01
    margin_sd: Annotated[float, Field(ge=0, le=5)] = 2.0


class FeederCase(Schema):
    series: FileKeys | None = None
    date: datetime.date | None = None
    transformer: Any = None
    transformers: dict[str, Any] = {}  # noqa: RUF012 (pydantic copies defaults)
    bus_loads: FileKeys | None = None
    network: NetworkKeys
    initial: Edge = Edge()
    limits: Limits = Limits()
    uncertainty: Uncertainty = Uncertainty()
    history: HistoryKeys = HistoryKeys()
    response: Response = Response()
    wind: Wind | None = None
    solar: Solar | None = None
    vehicles: Hybrids | None = None
    generator: tuple[FeederGenerator, ...] = ()
    storage: tuple[FeederStorage, ...] = ()

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if (self.series is None) == (self.date is None):
            raise ValueError("give either 'series', a table of the day, or 'date' with records under [history]")
        for kind, weather in WEATHER_OF.items():
            if getattr(self.history, weather) and getattr(self.history, f"{kind}_output"):
                raise ValueError(f"history.{weather} and history.{kind}_output describe the same plants. Remove one")
        return self

    def unrecorded(self, network: Network) -> tuple[list[str], list[str]]:
        """Return the quantities without a record: those that the study needs, and those that it could use."""
        needed, useful = ["price", "ambient"], list[str]()
        (useful if self.bus_loads else needed).insert(0, "load")
        for kind, weather in WEATHER_OF.items():
            if not getattr(self.history, f"{kind}_output"):
                needed += [weather] * (getattr(self, kind) is not None)
                useful += [weather] * (getattr(self, kind) is None and bool(network.powers_kva(kind).any()))
        needed, useful = ([key for key in keys if getattr(self.history, key) is None] for keys in (needed, useful))
        return needed, useful


def read_feeder(path: str | Path, reading: ReadOptions | None, notes: Notes) -> tuple[Study, list[Transformer]]:
    """Return the study, and the data of each of its network's transformers."""
    path, flags = Path(path), reading or ReadOptions()
    case = FeederCase.from_mapping(read_toml(path, notes), str(path))
    check_roles(flags, [*MEASURES, *WEATHER_COLUMNS])
    if flags.ambient is not None:
        case = case.model_copy(update={"history": case.history.model_copy(update={"ambient": None})})
    network = read_network(case.network, path, notes, has_substation=case.transformer is not None)
    transformers = read_transformers(network, case.transformer, case.transformers, path, notes)
    day, own = _read_day(case, network, path, flags, notes), None
    with located(path):
        check_size(len(day), len(network.buses))
    if case.bus_loads is None:
        check_loaded(network, path)
    else:
        options = case.bus_loads.options(only_roles(flags))
        own = BusLoads.read(case.bus_loads.path(path), options, network, day, notes)
    with located(path):
        records = Records(case.history, path, pd.DatetimeIndex(day["time"]), day["step_h"].to_numpy(), flags, notes)
        return _Builder(case, network, day, records, own, notes).study(), transformers


def _read_day(case: FeederCase, network: Network, path: Path, flags: ReadOptions, notes: Notes) -> pd.DataFrame:
    """Return the day's steps, with a column for each quantity that has no record."""
    wanted, useful = case.unrecorded(network)
    if case.series is not None:
        every = [*wanted, *useful]
        optional = [*(COLUMNS[key] for key in useful), *(SD_COLUMNS[key] for key in every if key in SD_COLUMNS)]
        own = only_roles(flags, "time", *(key for key in every if key not in MEASURES), *WEATHER_COLUMNS)
        required = [COLUMNS[key] for key in wanted]
        return read_series(case.series.path(path), required, optional, case.series.options(own), notes)
    if missing := [key for key in wanted if key != "ambient" or flags.ambient is None]:
        raise InputError(
            f"{path}: nothing gives the {' or the '.join(missing)}. Add history.{missing[0]}, or a series."
        )
    midnight = pd.Timestamp(case.date)
    day = pd.DataFrame({"time": pd.date_range(midnight, periods=24, freq="h")})
    return (
        read_series(day, ["ambient_c"], [], replace(only_roles(flags, "ambient"), stamp=None), notes)
        if wanted
        else day.assign(step_h=1.0)
    )


@dataclass(frozen=True)
class _Builder:
    case: FeederCase
    network: Network
    day: pd.DataFrame
    records: Records
    bus_loads: BusLoads | None
    notes: Notes

    def study(self) -> Study:
        case, network, uncertainty = self.case, self.network, self.case.uncertainty
        load_kw = distributions.normal(*self._load())
        price_per_mwh = distributions.normal(*self._spread("price", uncertainty.price_sd))
        ambient_c = self._spread("ambient").mean
        columns = {"ambient_c": ambient_c, "price_per_mwh": price_per_mwh.mean}
        horizon = Horizon(self.records.time, self.records.step_h, columns)
        self._check_load(load_kw.mean, horizon)
        assets: list[FeederAsset] = [
            *case.generator,
            *case.storage,
            *network_storage(network, case.storage, self.notes),
        ]
        for asset in assets:
            asset.review(horizon, self.notes)
        for name in ("uncertainty", "limits", "response", "wind", "solar", "vehicles"):
            self._note_defaults(name)
        self.notes.assume("Inputs are independent of each other and from step to step. Export earns the import price.")
        plants = Renewables(network, self.day, self.records, ambient_c, self.notes)
        return Study(
            network=network,
            horizon=horizon,
            price_per_mwh=price_per_mwh,
            load_kw=load_kw,
            customers=Customers(case.response, self._tariff(price_per_mwh.mean), load_kw.mean, horizon.step_h),
            renewables={kind: found for kind in WEATHER_OF if (found := plants.demand(kind, getattr(case, kind)))},
            vehicles=self._vehicles(),
            assets=assets,
            limits=case.limits,
            margin_sd=uncertainty.margin_sd,
            initial_load_pu=case.initial.load_pu,
            load_per_kw=self.bus_loads.per_kw(network, load_kw.mean) if self.bus_loads else None,
        )

    def _load(self) -> Moments:
        own, sd_share = self.bus_loads, self.case.uncertainty.load_sd
        given = self._spread("load", sd_share) if self.case.history.load or "load_kw" in self.day else None
        if own is None:
            assert given is not None
            return given
        has_others = own.rest_kva(self.network).real.any()
        if given is None and has_others:
            raise InputError(
                f"Some buses with a load have no column in {own.name}. Add theirs, or give the whole feeder's load as "
                "load_kw in the series."
            )
        total_kw = own.total_kw(self.network, given.mean if given else None, self.notes)
        return Moments(total_kw, given.sd if given and has_others else sd_share * np.abs(total_kw))

    def _spread(self, key: str, sd_share: float = 0.0) -> Moments:
        if (fitted := self.records.fit(key)) is not None:
            return fitted
        mean = self.day[COLUMNS[key]].to_numpy(dtype=float)
        return Moments(mean, sd_share * np.abs(mean))

    def _check_load(self, load_kw: Floats, horizon: Horizon) -> None:
        if load_kw.min() < 0 or load_kw.max() == 0:
            raise InputError(
                f"The expected load is {load_kw.min():,.0f} kW at {horizon.label(int(load_kw.argmin()))}. Give what "
                "customers take, before any generation."
            )
        nominal_kw = self.network.load_kva.real.sum()
        if nominal_kw and not 0.1 < (share := load_kw.max() / nominal_kw) < 2:
            self.notes.warn(f"The load peaks at {share:.3g} times the sum of the buses' loads. Check the units.")

    def _tariff(self, price_per_mwh: Floats) -> float:
        if self.case.response.tariff_per_mwh is not None:
            return self.case.response.tariff_per_mwh
        if price_per_mwh.max() <= 0:
            raise InputError("No price is positive, so it cannot stand for the tariff. Give response.tariff_per_mwh.")
        self.notes.assume(f"Customers pay the day's highest expected price, {price_per_mwh.max():,.2f} per MWh.")
        return float(price_per_mwh.max())

    def _vehicles(self) -> dict[Charging, Demand]:
        if self.case.vehicles is None or not (counts := self.case.vehicles.counts(self.network)).any():
            self.notes.assume("The case has no vehicles, so the three charging strategies give the same figures.")
            return {}
        hybrids, arrivals = self.records.fit_vehicles(self.case.vehicles)
        starts = {charging: hybrids.start_probability(charging) for charging in get_args(Charging)}
        starts |= {} if arrivals is None else {"uncoordinated": arrivals}
        steps, total = (clock_h(self.records.time), self.records.step_h), round(counts.sum())
        return {
            key: Demand(hybrids.load_kw(total, start, *steps), counts / total + 0j) for key, start in starts.items()
        }

    def _note_defaults(self, name: str) -> None:
        table: Schema | None = getattr(self.case, name)
        history = self.case.history
        replaced = {"load_sd": history.load, "price_sd": history.price}
        replaced |= dict.fromkeys(("distance_km", "distance_sd_km", "uncoordinated_h"), history.vehicles)
        if table is not None and not getattr(history, f"{name}_output", None):
            note_defaults(self.notes, name, table, *(key for key, record in replaced.items() if record))
