"""A feeder's wind, sun and batteries: those that the case names, and those that came with the network."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from optimizers.feeder import distributions
from optimizers.feeder.assets import FeederStorage
from optimizers.feeder.distributions import Distribution
from optimizers.feeder.estimates import Moments
from optimizers.feeder.network import Network, listed
from optimizers.feeder.renewables import Plants, Solar, Wind
from optimizers.feeder.study import Demand
from synth.arrays import Floats
from synth.errors import InputError, Notes
from synth.generators import clock_h
from trafolife.cases.feeder_history import Records
from trafolife.wording import number

COLUMNS = {"wind": "wind_m_per_s", "irradiance": "irradiance_w_per_m2"}
SD_COLUMNS = {"wind": "wind_sd_m_per_s", "irradiance": "irradiance_sd_w_per_m2"}
WEATHER_OF = {"wind": "wind", "solar": "irradiance"}
FULL_SUN_W_PER_M2 = 1000.0
WIDEST_BETA = 0.99  # of the spread of all or nothing, which no beta distribution reaches
SUNRISE_H, SUNSET_H = 6.0, 18.0


@dataclass(frozen=True)
class Renewables:
    """Builds each kind of plant's output from its record, or from the weather of the day."""

    network: Network
    day: pd.DataFrame
    records: Records
    ambient_c: Floats
    notes: Notes

    def demand(self, kind: str, named: Plants | None) -> Demand | None:
        """Return the output of the case's and the network's plants of a kind together; None without any."""
        own_kva = self.network.powers_kva(kind)
        named_kw = self.network.by_bus(named.rated_kw if named else {}, f"{kind}.rated_kw")
        rated_kva = own_kva + named_kw
        if not (total_kw := float(rated_kva.real.sum())):
            if named is not None:
                raise InputError(f"[{kind}] has no rated_kw, and the network has no such plant. Add rated_kw.")
            if given := [key for key in (WEATHER_OF[kind], f"{kind}_output") if getattr(self.records.keys, key)]:
                raise InputError(f"history.{given[0]} needs a [{kind}] table. Add one, or remove the record.")
            return None
        if own_kw := own_kva.real.sum():
            beside = f", beside the {number(named_kw.sum())} kW of [{kind}]" if named_kw.any() else ""
            self.notes.assume(f"The network has {number(own_kw)} kW of {kind}{beside}: its saved power is its rating.")
        return Demand(self._output_kw(kind, named, total_kw), -rated_kva / total_kw)

    def _output_kw(self, kind: str, named: Plants | None, total_kw: float) -> Distribution:
        if (fitted := self.records.fit(f"{kind}_output")) is not None:
            return self._beta(f"The {kind} output", fitted, total_kw, "kW").mapped(lambda share: share * total_kw)
        weather = self._weather(WEATHER_OF[kind])
        if weather is None:
            return distributions.normal(total_kw * self._without_weather(kind, total_kw), np.zeros(len(self.day)))
        if kind == "wind":
            wind = named if isinstance(named, Wind) else Wind()
            return distributions.weibull(*weather).mapped(lambda speed: total_kw * wind.output_pu(speed))
        solar = named if isinstance(named, Solar) else Solar()
        sun = self._beta("The irradiance", weather, FULL_SUN_W_PER_M2, "W/m²")
        return sun.mapped(lambda kw_per_m2: total_kw * solar.output_pu(kw_per_m2, self.ambient_c[:, None]))

    def _without_weather(self, kind: str, total_kw: float) -> Floats:
        key = WEATHER_OF[kind]
        fate = "follows a clear day from 06:00 to 18:00" if kind == "solar" else "runs at that power all day"
        self.notes.warn(
            f"Nothing gives the {key}, so the network's {number(total_kw)} kW of {kind} {fate}. "
            f"Add {COLUMNS[key]} to the series, or history.{key}."
        )
        if kind == "wind":
            return np.ones(len(self.day))
        minutes_h = clock_h(self.records.time) + np.linspace(0, 1, 61)[1::2, None] * self.records.step_h
        return np.sin(np.pi * (minutes_h % 24 - SUNRISE_H) / (SUNSET_H - SUNRISE_H)).clip(0).mean(axis=0)

    def _weather(self, key: str) -> Moments | None:
        if (fitted := self.records.fit(key)) is not None or COLUMNS[key] not in self.day:
            return fitted
        mean = self.day[COLUMNS[key]].to_numpy(dtype=float)
        if SD_COLUMNS[key] not in self.day:
            self.notes.assume(f"The series has no {SD_COLUMNS[key]}, so the {key} is certain.")
        sd = np.asarray(self.day.get(SD_COLUMNS[key], np.zeros(len(mean))), dtype=float)
        if (lowest := min(mean.min(), sd.min())) < 0:
            raise InputError(f"{COLUMNS[key]} or {SD_COLUMNS[key]} is {lowest:g} in the series. Give 0 or more.")
        return Moments(mean, sd)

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


def network_storage(network: Network, named: tuple[FeederStorage, ...], notes: Notes) -> list[FeederStorage]:
    """Return the network's batteries that can be planned. A `[[storage]]` of the same name stands in for one."""
    stores = [store for store in network.stores if store.name not in {each.name for each in named}]
    usable = [store for store in stores if store.capacity_kwh > 0 and store.max_kw > 0]
    if idle := [store.name for store in stores if store not in usable]:
        notes.warn(
            f"The network gives no max_e_mwh, or no power, for the storage {listed(idle)}, which stays idle. To plan "
            "one, add a [[storage]] with its name."
        )
    for store in usable:
        notes.assume(
            f"The network's storage {store.name!r} is a battery of {number(store.capacity_kwh)} kWh and "
            f"{number(store.max_kw)} kW, which starts with {number(store.initial_kwh)} kWh."
        )
    return [FeederStorage(**vars(store)) for store in usable]
