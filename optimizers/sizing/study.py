"""Batteries with and without the tariff and solar, and over a table of scenarios."""

import logging
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import pandas as pd

from optimizers.dsm.neighbourhood import Neighbourhood
from optimizers.dsm.outcome import Outcome
from optimizers.dsm.tariff.response import TariffRules
from optimizers.dsm.tariff.study import Tariff
from optimizers.sizing.duty import Battery, Duty, Limits
from optimizers.sizing.size import Sized, size_battery
from synth.arrays import Floats, Ints
from synth.errors import InfeasibleError

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Variant:
    """One load, bare and with each kind of battery. None stands where no battery is enough."""

    place: Neighbourhood
    bare: Outcome
    thermal: Sized | None
    nameplate: Sized | None
    price_per_mwh: Floats
    """What customers pay in each step."""

    def figures(self) -> dict[str, float]:
        thermal, nameplate = self.thermal, self.nameplate
        bare, demand_kw = self.bare.figures(), np.maximum(self.place.demand_kw, 0).ravel()
        return {
            "capacity_kwh": thermal.capacity_kwh if thermal else np.nan,
            "power_kw": thermal.max_kw if thermal else np.nan,
            "nameplate_capacity_kwh": nameplate.capacity_kwh if nameplate else np.nan,
            "nameplate_power_kw": nameplate.max_kw if nameplate else np.nan,
            **{f"bare_{key}": bare[key] for key in ("peak_kw", "max_hot_spot_c", "aged_h")},
            "initial_kwh": thermal.initial_kwh if thermal else np.nan,
            "nameplate_initial_kwh": nameplate.initial_kwh if nameplate else np.nan,
            "paid_per_mwh": float(self.price_per_mwh @ demand_kw / demand_kw.sum()),
        }


@dataclass(frozen=True)
class Study:
    limits: Limits
    battery: Battery
    rules: TariffRules
    seed: int

    def variants(self, place: Neighbourhood) -> dict[str, Variant]:
        """Size for the neighbourhood as given, which comes first and must succeed, and for its variants."""
        sunless = replace(place, solar_kw=np.zeros_like(place.solar_kw))
        places = {"solar": place, "plain": sunless} if place.solar_kw.any() else {"plain": place}
        day_types, variants = place.day_types(self.rules.typical_days, self.seed), {}
        for name, each in places.items():
            log.info("Sizing %s solar", "with" if name == "solar" else "without")
            variants[name] = self._variant(each, required=each is place)
            priced = self._priced(each, day_types)
            variants["tariff_and_solar" if name == "solar" else "tariff"] = priced
        return variants

    def scenarios(
        self, place: Neighbourhood, vehicle_kw: Mapping[float, Floats], solar_kw: Mapping[float, Floats]
    ) -> pd.DataFrame:
        """Size for a repeating day of each share of EVs and of solar, typical weather and season of household load."""
        weathers = list(enumerate(place.day_types(self.rules.typical_days, self.seed), start=1))
        cases = list(product(vehicle_kw, solar_kw, weathers, place.seasons().items()))
        rows: list[dict[str, object]] = []
        for vehicles, solar, (kind, weather_days), (season, days) in cases:
            log.info("Scenario %d of %d", len(rows) + 1, len(cases))
            day = replace(place, vehicle_kw=vehicle_kw[vehicles], solar_kw=solar_kw[solar]).mean_day(days, weather_days)
            labels = {"vehicle_share": vehicles, "solar_share": solar, "season": season, "day_type": kind}
            rows.append({**labels, "mean_ambient_c": day.ambient_c.mean(), **self._scenario(day)})
        return pd.DataFrame(rows)

    def _scenario(self, day: Neighbourhood) -> dict[str, float]:
        only_day: list[Ints] = [np.array([0])]
        priced = self._priced(day, only_day).figures()
        return {**self._variant(day).figures(), **{f"tariff_{key}": value for key, value in priced.items()}}

    def _priced(self, place: Neighbourhood, day_types: list[Ints]) -> Variant:
        tariff = Tariff.optimised(place, day_types, self.rules)
        return replace(self._variant(tariff.with_all_served()), price_per_mwh=tariff.price_per_mwh)

    def _variant(self, place: Neighbourhood, *, required: bool = False) -> Variant:
        duty = Duty(place.bench, place.net_kw, self.limits, self.battery)
        thermal = size_battery(duty) if required else _if_any(duty)
        nameplate, flat_per_mwh = (
            _if_any(replace(duty, limits=None)),
            np.full(len(duty.load_kw), self.rules.flat_per_mwh),
        )
        return Variant(place, place.bench.replay(place.net_kw), thermal, nameplate, flat_per_mwh)


def _if_any(duty: Duty) -> Sized | None:
    with suppress(InfeasibleError):
        return size_battery(duty)
    return None
