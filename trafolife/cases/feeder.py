"""The case file of a feeder's day-ahead study."""

import datetime
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any, Self, get_args

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from optimizers.feeder import distributions
from optimizers.feeder.assets import FeederAsset, FeederGenerator, FeederStorage
from optimizers.feeder.distributions import Distribution
from optimizers.feeder.estimates import Moments
from optimizers.feeder.hybrids import Charging, Hybrids
from optimizers.feeder.limits import Limits
from optimizers.feeder.network import Network
from optimizers.feeder.renewables import Plants, Solar, Wind
from optimizers.feeder.response import Customers, Response
from optimizers.feeder.study import Demand, Study, check_size
from optimizers.site.horizon import Horizon
from synth.arrays import Floats
from synth.errors import InputError, Notes, located
from synth.generators import clock_h
from synth.schema import Schema
from synth.transformer import Transformer
from trafolife.cases.feeder_history import HistoryKeys, Records, only_roles
from trafolife.cases.feeder_weather import MEASURES
from trafolife.cases.network import NetworkKeys, read_network
from trafolife.cases.tables import Edge, note_defaults
from trafolife.reading.columns.recording import check_roles
from trafolife.reading.keys import FileKeys
from trafolife.reading.options import ReadOptions
from trafolife.reading.series import read_series
from trafolife.reading.toml import read_toml, read_transformer

COLUMNS = {
    "load": "load_kw",
    "price": "price_per_mwh",
    "ambient": "ambient_c",
    "wind": "wind_m_per_s",
    "irradiance": "irradiance_w_per_m2",
}
SD_COLUMNS = {"wind": "wind_sd_m_per_s", "irradiance": "irradiance_sd_w_per_m2"}
WEATHER_COLUMNS = [columns[key] for key in SD_COLUMNS for columns in (COLUMNS, SD_COLUMNS)]
FULL_SUN_W_PER_M2 = 1000.0
WIDEST_BETA = 0.99  # of the spread of all or nothing, which no beta distribution reaches


class Uncertainty(Schema):
    load_sd: Annotated[float, Field(ge=0, le=0.3)] = 0.05
    price_sd: Annotated[float, Field(ge=0, le=1)] = 0.01
    margin_sd: Annotated[float, Field(ge=0, le=5)] = 2.0


class FeederCase(Schema):
    series: FileKeys | None = None
    date: datetime.date | None = None
    transformer: Any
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
        records = {"wind": ("wind", "wind_output"), "solar": ("irradiance", "solar_output"), "vehicles": ("vehicles",)}
        for table, keys in records.items():
            given = [key for key in keys if getattr(self.history, key)]
            if given and getattr(self, table) is None:
                raise ValueError(f"history.{given[0]} needs a [{table}] table. Add one, or remove the record")
            if len(given) > 1:
                raise ValueError(f"history.{given[0]} and history.{given[1]} describe the same plants. Remove one")
        return self

    def unrecorded(self) -> list[str]:
        """Return the quantities that the study needs, and that have no record."""
        needed = ["load", "price", "ambient"]
        needed += ["wind"] * bool(self.wind and not self.history.wind_output)
        needed += ["irradiance"] * bool(self.solar and not self.history.solar_output)
        return [key for key in needed if getattr(self.history, key) is None]


def read_feeder(path: str | Path, reading: ReadOptions | None, notes: Notes) -> tuple[Study, Transformer]:
    path, flags = Path(path), reading or ReadOptions()
    case = FeederCase.from_mapping(read_toml(path, notes), str(path))
    check_roles(flags, [*MEASURES, *WEATHER_COLUMNS])
    if flags.ambient is not None:
        case = case.model_copy(update={"history": case.history.model_copy(update={"ambient": None})})
    transformer = read_transformer(case.transformer, notes, case=path)
    network = read_network(case.network, path, notes)
    day = _read_day(case, path, flags, notes)
    with located(path):
        check_size(len(day), len(network.buses))
        records = Records(case.history, path, pd.DatetimeIndex(day["time"]), day["step_h"].to_numpy(), flags, notes)
        return _Builder(case, network, day, records, notes).study(), transformer


def _read_day(case: FeederCase, path: Path, flags: ReadOptions, notes: Notes) -> pd.DataFrame:
    """Return the day's steps, with a column for each quantity that has no record."""
    wanted = case.unrecorded()
    if case.series is not None:
        required, optional = [COLUMNS[key] for key in wanted], [SD_COLUMNS[key] for key in wanted if key in SD_COLUMNS]
        own = only_roles(flags, "time", *(key for key in wanted if key not in MEASURES), *WEATHER_COLUMNS)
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
    notes: Notes

    def study(self) -> Study:
        case, uncertainty = self.case, self.case.uncertainty
        load_kw = distributions.normal(*self._spread("load", uncertainty.load_sd))
        price_per_mwh = distributions.normal(*self._spread("price", uncertainty.price_sd))
        ambient_c = self._spread("ambient").mean
        columns = {"ambient_c": ambient_c, "price_per_mwh": price_per_mwh.mean}
        horizon = Horizon(self.records.time, self.records.step_h, columns)
        self._check_load(load_kw.mean, horizon)
        assets: list[FeederAsset] = [*case.generator, *case.storage]
        for asset in assets:
            asset.review(horizon, self.notes)
        for name in ("uncertainty", "limits", "response", "wind", "solar", "vehicles"):
            self._note_defaults(name)
        self.notes.assume("Inputs are independent of each other and from step to step. Export earns the import price.")
        return Study(
            network=self.network,
            horizon=horizon,
            price_per_mwh=price_per_mwh,
            load_kw=load_kw,
            customers=Customers(case.response, self._tariff(price_per_mwh.mean), load_kw.mean, horizon.step_h),
            renewables=dict(self._renewables(ambient_c)),
            vehicles=self._vehicles(),
            assets=assets,
            limits=case.limits,
            margin_sd=uncertainty.margin_sd,
            initial_load_pu=case.initial.load_pu,
        )

    def _spread(self, key: str, sd_share: float = 0.0) -> Moments:
        if (fitted := self.records.fit(key)) is not None:
            return fitted
        mean = self.day[COLUMNS[key]].to_numpy(dtype=float)
        if key not in SD_COLUMNS:
            return Moments(mean, sd_share * np.abs(mean))
        if SD_COLUMNS[key] not in self.day:
            self.notes.assume(f"The series has no {SD_COLUMNS[key]}, so the {key} is certain.")
        sd = np.asarray(self.day.get(SD_COLUMNS[key], np.zeros(len(mean))), dtype=float)
        if (lowest := min(mean.min(), sd.min())) < 0:
            raise InputError(f"{COLUMNS[key]} or {SD_COLUMNS[key]} is {lowest:g} in the series. Give 0 or more.")
        return Moments(mean, sd)

    def _check_load(self, load_kw: Floats, horizon: Horizon) -> None:
        if load_kw.min() < 0 or load_kw.max() == 0:
            raise InputError(
                f"The expected load is {load_kw.min():,.0f} kW at {horizon.label(int(load_kw.argmin()))}. Give what "
                "customers take, before any generation."
            )
        if not 0.1 < (share := load_kw.max() / self.network.load_kva.real.sum()) < 2:
            self.notes.warn(f"The load peaks at {share:.3g} times the sum of the buses' loads. Check the units.")

    def _tariff(self, price_per_mwh: Floats) -> float:
        if self.case.response.tariff_per_mwh is not None:
            return self.case.response.tariff_per_mwh
        if price_per_mwh.max() <= 0:
            raise InputError("No price is positive, so it cannot stand for the tariff. Give response.tariff_per_mwh.")
        self.notes.assume(f"Customers pay the day's highest expected price, {price_per_mwh.max():,.2f} per MWh.")
        return float(price_per_mwh.max())

    def _renewables(self, ambient_c: Floats) -> Iterator[tuple[str, Demand]]:
        wind, solar = self.case.wind, self.case.solar
        if wind is not None:
            kw = self._recorded_output("wind", wind)
            kw = kw or distributions.weibull(*self._spread("wind")).mapped(wind.output_kw)
            yield "wind", self._generation("wind", wind, kw)
        if solar is not None:
            kw = self._recorded_output("solar", solar)
            if kw is None:
                sun = self._beta("The irradiance", self._spread("irradiance"), FULL_SUN_W_PER_M2, "W/m²")
                kw = sun.mapped(lambda kw_per_m2: solar.output_kw(kw_per_m2, ambient_c[:, None]))
            yield "solar", self._generation("solar", solar, kw)

    def _generation(self, name: str, plants: Plants, kw: Distribution) -> Demand:
        shares = self.network.by_bus(plants.rated_kw, f"{name}.rated_kw") / plants.total_kw
        return Demand(kw, -shares.astype(complex))

    def _recorded_output(self, name: str, plants: Plants) -> Distribution | None:
        fitted = self.records.fit(f"{name}_output")
        if fitted is None:
            return None
        return self._beta(f"The {name} output", fitted, plants.total_kw, "kW").mapped(lambda x: x * plants.total_kw)

    def _beta(self, what: str, spread: Moments, highest: float, unit: str) -> Distribution:
        """Return the distribution as a share of `highest`."""
        mean = np.clip(spread.mean / highest, 0, 1)
        sd = np.minimum(spread.sd / highest, WIDEST_BETA * np.sqrt(mean * (1 - mean)))
        if max((spread.mean / highest - mean).max(), (spread.sd / highest - sd).max()) > 0.01:
            self.notes.warn(
                f"{what} reaches a mean of {spread.mean.max():,.0f} and a spread of {spread.sd.max():,.0f} {unit}, and "
                f"was cut to fit between 0 and {highest:,.0f} {unit}. Check its unit, and rated_kw."
            )
        return distributions.beta(mean, sd)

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
