"""Tariffs designed on typical days, and replayed on every day of the study."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from optimizers.dsm.neighbourhood import Neighbourhood
from optimizers.dsm.outcome import Outcome
from optimizers.dsm.tariff.design import HotSpotDesign, by_hour, shifted_kw, time_of_use
from optimizers.dsm.tariff.response import LEVELS, DayTariff, TariffRules
from synth.arrays import Floats, Ints
from synth.lifetime import LONGEST_CREDIBLE_LIFE_YEARS, lifetime_years
from synth.transformer import Transformer

OPTIMISED = "hot_spot_tariff"
NOTABLE_KW = 1e-6
NEGLIGIBLE_AGEING = 1e-3  # of the normal rate: at that, the paper would last for twenty thousand years


@dataclass(frozen=True)
class Tariff:
    """A `DayTariff` for each kind of day in a neighbourhood's study."""

    place: Neighbourhood
    day_types: list[Ints]
    days: list[DayTariff]

    @classmethod
    def optimised(cls, place: Neighbourhood, day_types: list[Ints], rules: TariffRules) -> Self:
        return cls(place, day_types, [HotSpotDesign(place.mean_day(days), rules).optimise() for days in day_types])

    @classmethod
    def weighed(cls, place: Neighbourhood, day_types: list[Ints], rules: TariffRules) -> Self:
        """Like `optimised`, but flat where there is no life to save, and no dearer than the life saved is worth."""
        bench, unit = place.bench, place.bench.model.transformer
        # A mean day is smoother than the days that it stands for, so these say what is at stake.
        daily_h = bench.run(bench.model, place.net_kw).aged_h.reshape(len(place), -1).sum(axis=1)
        unpriced = 0.0 if outlasts_its_parts(float(daily_h.mean()), 24, unit) else None

        def tariff(days: Ints) -> DayTariff:
            if (aged_h := float(daily_h[days].mean())) < 24 * NEGLIGIBLE_AGEING:
                return DayTariff.flat(rules)
            cost = unpriced if unit.replacement_cost is None else aged_h * unit.cost_per_aged_h()
            return HotSpotDesign(place.mean_day(days), rules).optimise(cost)

        return cls(place, day_types, [tariff(days) for days in day_types])

    def typical(self, kind: int) -> Self:
        """Return one kind's tariff on its typical day."""
        return type(self)(self.place.mean_day(self.day_types[kind]), [np.array([0])], [self.days[kind]])

    @property
    def day_type(self) -> Ints:
        """Each day's kind."""
        kinds = np.empty(len(self.place), dtype=np.intp)
        for kind, days in enumerate(self.day_types):
            kinds[days] = kind
        return kinds

    @property
    def price_per_mwh(self) -> Floats:
        hourly = np.array([day.price_per_mwh for day in self.days])[self.day_type]
        return np.broadcast_to(hourly[..., None], by_hour(self.place.demand_kw).shape).ravel()

    @property
    def shifted_kw(self) -> Floats:
        return shifted_kw(self.place, np.array([day.factor for day in self.days])[self.day_type])

    def outcome(self) -> Outcome:
        bench, shift_kw = self.place.bench, self.shifted_kw.ravel()
        return bench.replay(self.place.net_kw + shift_kw, max(0.0, round(float(-shift_kw @ bench.step_h), 6)))

    def with_all_served(self) -> Neighbourhood:
        """Return the neighbourhood under this tariff, with each day's demand scaled back up to its old energy."""
        place, shift_kw = self.place, self.shifted_kw
        after_kw = np.maximum(place.demand_kw, 0) + shift_kw
        restored = -shift_kw.sum(axis=1, keepdims=True) / np.maximum(after_kw.sum(axis=1, keepdims=True), NOTABLE_KW)
        return replace(place, household_kw=place.household_kw + shift_kw + after_kw * restored)

    def figures(self) -> dict[str, Any]:
        """Return the outcome's figures with the prices, and the check that the peak did not merely move."""
        place, outcome, shift_kw = self.place, self.outcome(), self.shifted_kw.ravel()
        demand_kwh = np.maximum(place.demand_kw, 0).ravel() * place.bench.step_h
        bought_kwh = demand_kwh + shift_kw * place.bench.step_h
        rebound_kw = float(outcome.load_kw[shift_kw > NOTABLE_KW].max(initial=0.0))
        return {
            **outcome.figures(),
            "unserved_pct": 100 * outcome.unserved_kwh / demand_kwh.sum(),
            "average_price_per_mwh": float(self.price_per_mwh.mean()),
            "paid_per_mwh": float(self.price_per_mwh @ bought_kwh / bought_kwh.sum()),
            "bill": float(self.price_per_mwh @ bought_kwh / 1000),
            "rebound_peak_kw": rebound_kw,
            "moves_peak": bool(rebound_kw > 0 and rebound_kw >= place.net_kw.max()),
        }

    def table(self) -> pd.DataFrame:
        """Return the tariff as it would be published: a row for each stretch of hours at one price."""
        rows = []
        for kind, (days, tariff) in enumerate(zip(self.day_types, self.days, strict=True), start=1):
            levels = np.zeros(24, dtype=int) if tariff.levels is None else tariff.levels
            starts_h = np.flatnonzero(np.diff(levels, prepend=-1))
            for from_h, to_h in zip(starts_h, [*starts_h[1:], 24], strict=True):
                rows.append(
                    {
                        "day_type": kind,
                        "mean_ambient_c": round(float(self.place.ambient_c[days].mean()), 1),
                        "from": f"{from_h:02}:00",
                        "to": f"{to_h:02}:00",
                        "level": "flat" if tariff.levels is None else LEVELS[levels[from_h]],
                        "price_per_mwh": round(float(tariff.price_per_mwh[from_h]), 2),
                    }
                )
        return pd.DataFrame(rows)


def outlasts_its_parts(aged_h: float, hours: float, unit: Transformer) -> bool:
    """Return whether the paper ages so slowly that heat will not be what ends the transformer's life."""
    return bool(lifetime_years(aged_h, hours, unit.normal_life_h) > LONGEST_CREDIBLE_LIFE_YEARS)


def worth(figures: Mapping[str, Any], flat: Mapping[str, Any], unit: Transformer, hours: float) -> dict[str, Any]:
    """Set the life that a tariff saves against what customers pay above the flat price, on the energy that they buy.

    Without a `replacement_cost`, `worth_it` is None unless the tariff saves life at no cost, or saves none.
    """
    saved_h = flat["aged_h"] - figures["aged_h"]
    extra = round(figures["bill"] * (1 - flat["paid_per_mwh"] / figures["paid_per_mwh"]), 6) if figures["bill"] else 0.0
    value = None if unit.replacement_cost is None else saved_h * unit.cost_per_aged_h()
    worth_it: bool | None = saved_h > 0 and flat["aged_h"] >= NEGLIGIBLE_AGEING * hours
    if worth_it and extra > 0:
        worth_it = None if value is None else value > extra
    return {"saved_h": saved_h, "life_saved_value": value, "extra_paid": extra, "worth_it": worth_it}


def compare_tariffs(place: Neighbourhood, rules: TariffRules, seed: int) -> dict[str, Tariff]:
    day_types = place.day_types(rules.typical_days, seed)
    return {
        "flat": Tariff(place, day_types, [DayTariff.flat(rules)] * len(day_types)),
        "time_of_use": Tariff(place, day_types, time_of_use([place.mean_day(days) for days in day_types], rules)),
        OPTIMISED: Tariff.weighed(place, day_types, rules),
    }
