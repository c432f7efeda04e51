"""Choosing a day's tariff: by the clock, or from its hot spot with SHGO."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from scipy.optimize import shgo

from optimizers.dsm.neighbourhood import Neighbourhood
from optimizers.dsm.tariff.response import LOW_SHOULDER, OFF_PEAK, PEAK, DayTariff, TariffRules
from synth.arrays import Bools, Floats, Ints

PRICE_SAMPLES = (0.0, 0.5, 1.0)
NOTABLE_SAVING = 1e-6


def by_hour(series: Floats) -> Floats:
    """Return days of steps, `(..., steps)`, as `(..., 24, steps of an hour)`."""
    return series.reshape(*series.shape[:-1], 24, -1)


def hourly_demand_kwh(day: Neighbourhood) -> Floats:
    """Return the demand that can answer a price. What a metered home exports does not."""
    return by_hour(np.maximum(day.demand_kw[0], 0)).mean(axis=-1)


def shifted_kw(place: Neighbourhood, factor: Floats) -> Floats:
    """Return what hourly factors, `(24,)` or `(days, 24)`, add to the load: `(days, steps of a day)`."""
    return (by_hour(np.maximum(place.demand_kw, 0)) * (factor[..., None] - 1)).reshape(len(place), -1)


def time_of_use(days: Sequence[Neighbourhood], rules: TariffRules) -> list[DayTariff]:
    """Return one tariff by the clock for all `days`, with the highest peak price that the rules allow, else flat."""

    def within(start_h: int, end_h: int) -> Bools:
        hour = np.arange(24)
        return (start_h <= hour) & (hour < end_h) if start_h <= end_h else (start_h <= hour) | (hour < end_h)

    levels = np.select([within(*rules.peak_h), within(*rules.shoulder_h)], [PEAK, LOW_SHOULDER], OFF_PEAK)
    demand_kwh = np.array([hourly_demand_kwh(day) for day in days])
    allowed = rules.peak_range(levels, demand_kwh)
    return [DayTariff.of(rules, levels, allowed[1], each) if allowed else DayTariff.flat(rules) for each in demand_kwh]


class HotSpotDesign:
    """The tariffs of a repeating day whose levels follow its hot spot at the flat price (equation 24)."""

    def __init__(self, day: Neighbourhood, rules: TariffRules) -> None:
        self._day, self._rules, self._demand_kwh = day, rules, hourly_demand_kwh(day)
        flat = day.bench.run(day.bench.model, day.net_kw)
        self._flat_aged_h = float(flat.aged_h.sum())
        self.hot_spot_c = by_hour(flat.hot_spot_c).max(axis=-1)

    def thresholds_c(self, peak_c: float) -> Floats:
        coolest_c = self.hot_spot_c.min()
        return coolest_c + (peak_c - coolest_c) * np.arange(1, PEAK + 1) / PEAK

    def levels(self, peak_c: float) -> Ints:
        return np.searchsorted(self.thresholds_c(peak_c), self.hot_spot_c, side="right")

    def tariff(self, peak_c: float, peak_per_mwh: float) -> DayTariff:
        tariff = DayTariff.of(self._rules, self.levels(peak_c), peak_per_mwh, self._demand_kwh)
        return replace(tariff, thresholds_c=self.thresholds_c(peak_c))

    def aged_h(self, tariffs: Sequence[DayTariff]) -> Floats:
        day = self._day
        load_kw = day.net_kw + np.vstack([shifted_kw(day, tariff.factor) for tariff in tariffs])
        return day.bench.run(day.bench.model, load_kw).aged_h.sum(axis=-1)

    def optimise(self, ageing_cost: float | None = None) -> DayTariff:
        """Return the tariff that ages the transformer least within the rules; the flat one if none does better.

        `ageing_cost` is what such a day's ageing costs at the flat price. With it, a tariff may raise the bill of
        customers who change nothing only where the life that this saves is worth more.
        """
        rules = self._rules
        if rules.flat_below_c is not None and self.hot_spot_c.max() < rules.flat_below_c:
            return DayTariff.flat(rules)
        if ageing_cost is None or (rules.max_bill_per_mwh or np.inf) <= rules.flat_per_mwh:
            return self._search(rules, 0.0)[0]
        # The cost has a kink where the bill begins to rise, and that is mostly the best place. So it is a bound too.
        neutral = self._search(rules.model_copy(update={"max_bill_per_mwh": rules.flat_per_mwh}), 0.0)
        dearer = [self._search(rules, 1 / ageing_cost)] if ageing_cost else []
        return min([neutral, *dearer], key=lambda each: each[1])[0]

    def _search(self, rules: TariffRules, bill_weight: float) -> tuple[DayTariff, float]:
        """Return the tariff of least ageing, as a share of the flat price's, plus weighted rise of the bill; and that.

        Ageing jumps wherever an hour changes level, and the rules bound the price differently in each such stretch.
        So SHGO searches a square without constraints: which stretch, and where in its range of prices.
        """
        if not (stretches := self._stretches(rules)):
            return DayTariff.flat(rules), 1.0

        def costs(tariffs: Sequence[DayTariff]) -> Floats:
            dearer = (np.array([each.price_per_mwh for each in tariffs]) - rules.flat_per_mwh) @ self._demand_kwh / 1000
            return self.aged_h(tariffs) / self._flat_aged_h + bill_weight * np.maximum(dearer, 0)

        def at(point: Floats) -> DayTariff:
            peak_c, low, high = stretches[min(int(point[0] * len(stretches)), len(stretches) - 1)]
            return self.tariff(peak_c, low + np.clip(point[1], 0, 1) * (high - low))

        across = (np.arange(max(len(stretches), 2)) + 0.5) / max(len(stretches), 2)
        samples = np.stack(np.meshgrid(across, PRICE_SAMPLES), axis=-1).reshape(-1, 2)
        # SHGO asks for one point at a time, and a thermal model runs a batch almost as fast.
        sampled = dict(zip(map(tuple, samples), costs([at(point) for point in samples]), strict=True))

        def cost(point: Floats) -> float:
            return float(sampled.get(tuple(point)) or costs([at(point)])[0])

        with _root_logger_kept():
            found = shgo(
                cost,
                [(0, 1), (0, 1)],
                n=len(samples),
                sampling_method=lambda *_: samples.copy(),
                minimizer_kwargs={"method": "SLSQP", "options": {"ftol": 1e-6}},
            )
        return (at(found.x), found.fun) if found.fun < 1 - NOTABLE_SAVING else (DayTariff.flat(rules), 1.0)

    def _stretches(self, rules: TariffRules) -> list[tuple[float, float, float]]:
        """Return a threshold for each distinct pattern of levels that can keep the rules, with its range of prices."""
        rises_k = self.hot_spot_c - self.hot_spot_c.min()
        jumps_k = np.unique(np.round(np.outer(rises_k, PEAK / np.arange(1, PEAK + 1)), 9))
        jumps_k = jumps_k[jumps_k <= rises_k.max() + 1e-9]
        peaks_c = self.hot_spot_c.min() + (jumps_k[:-1] + jumps_k[1:]) / 2
        ranges = (rules.peak_range(self.levels(peak_c), self._demand_kwh) for peak_c in peaks_c)
        return [(peak_c, *allowed) for peak_c, allowed in zip(peaks_c, ranges, strict=True) if allowed]


@contextmanager
def _root_logger_kept() -> Iterator[None]:
    """SHGO logs through the root logger, which would otherwise set itself up to print every later message."""
    root, handler = logging.getLogger(), logging.NullHandler()
    root.addHandler(handler)
    try:
        yield
    finally:
        root.removeHandler(handler)
