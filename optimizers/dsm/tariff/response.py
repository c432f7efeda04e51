"""The rules that a tariff must keep, and how demand answers it."""

from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from synth.arrays import Floats, Ints
from synth.schema import Schema

LEVELS = ("off_peak", "low_shoulder", "high_shoulder", "peak")
OFF_PEAK, LOW_SHOULDER, PEAK = 0, 1, 3

Hour = Annotated[int, Field(ge=0, le=24)]
CrossElasticity = Annotated[float, Field(ge=0, le=0.1)]


class TariffRules(Schema):
    """The `[tariff]` table. The elasticities and both caps are Pradhan's; the other prices are assumed."""

    flat_per_mwh: PositiveFloat = 200.0
    off_peak_per_mwh: NonNegativeFloat = 150.0
    max_peak_per_mwh: PositiveFloat = 1000.0
    max_average_per_mwh: PositiveFloat = 300.0
    max_bill_per_mwh: PositiveFloat | None = None
    """For the day's demand at the flat price, so for customers who change nothing."""
    max_unserved_pct: Annotated[float, Field(ge=0, le=100)] = 2.0
    self_elasticity: Annotated[float, Field(ge=-2, le=0)] = -0.1
    cross_elasticity: CrossElasticity = 0.009
    off_peak_cross_elasticity: CrossElasticity = 0.01
    flat_below_c: float | None = None
    typical_days: Annotated[int, Field(ge=1, le=24)] = 4
    peak_h: tuple[Hour, Hour] = (17, 21)
    shoulder_h: tuple[Hour, Hour] = (7, 22)

    @model_validator(mode="after")
    def _prices_are_in_order(self) -> Self:
        for low in ("off_peak_per_mwh", "flat_per_mwh"):
            for high in ("max_average_per_mwh", "max_peak_per_mwh"):
                self._check_order(low, high)
        return self

    def prices(self, levels: Ints, peak_per_mwh: float) -> Floats:
        """Return each hour's price. The shoulders lie a third and two thirds of the way to the peak (equation 24)."""
        return self.off_peak_per_mwh + (peak_per_mwh - self.off_peak_per_mwh) * levels / PEAK

    def change(self, levels: Ints, price_per_mwh: Floats) -> Floats:
        """Return the relative change of each hour's demand (equation 23). Hours of one level do not trade load."""
        off_peak = levels == OFF_PEAK
        elasticity = np.where(off_peak[:, None] | off_peak, self.off_peak_cross_elasticity, self.cross_elasticity)
        elasticity[levels[:, None] == levels] = 0
        np.fill_diagonal(elasticity, self.self_elasticity)
        return elasticity @ (price_per_mwh / self.flat_per_mwh - 1)

    def peak_range(self, levels: Ints, demand_kwh: Floats) -> tuple[float, float] | None:
        """Return the lowest and highest peak price that keep the rules for each day of `demand_kwh`, `(..., 24)`.

        The average price, the bill and the demand lost are linear in the peak price, so two trials give them exactly.
        """

        def excess(peak_per_mwh: float) -> Floats:
            prices = self.prices(levels, peak_per_mwh)
            lost_kwh = -demand_kwh @ (self.change(levels, prices) + self.max_unserved_pct / 100)
            overpaid = demand_kwh @ (prices - (self.max_bill_per_mwh or self.max_peak_per_mwh))
            return np.hstack([lost_kwh, overpaid, prices.mean() - self.max_average_per_mwh])

        start = excess(self.off_peak_per_mwh)
        slope = excess(self.off_peak_per_mwh + 1) - start
        if (start[slope == 0] > 0).any():
            return None
        roots = self.off_peak_per_mwh - start / np.where(slope == 0, 1, slope)
        low = roots[slope < 0].max(initial=self.off_peak_per_mwh)
        high = roots[slope > 0].min(initial=self.max_peak_per_mwh)
        return (float(low), float(high)) if low <= high else None


@dataclass(frozen=True)
class DayTariff:
    """The prices of one kind of day, by hour, and what they do to its demand."""

    price_per_mwh: Floats
    factor: Floats
    """Demand under this tariff over demand at the flat price."""
    levels: Ints | None = None
    """Places in `LEVELS`; None for the flat price."""
    thresholds_c: Floats | None = None
    """The hot spots at which the three upper levels begin."""

    @classmethod
    def flat(cls, rules: TariffRules) -> Self:
        return cls(np.full(24, rules.flat_per_mwh), np.ones(24))

    @classmethod
    def of(cls, rules: TariffRules, levels: Ints, peak_per_mwh: float, demand_kwh: Floats) -> Self:
        """Price `levels` for a day with this hourly demand.

        The paper's elasticities can add more load than they remove. A price cannot create demand, so the hours that
        gain share at most what the others gave up.
        """
        prices = rules.prices(levels, peak_per_mwh)
        change = rules.change(levels, prices)
        gain, loss = np.maximum(change, 0), np.clip(-change, 0, 1)
        gained_kwh, lost_kwh = gain @ demand_kwh, loss @ demand_kwh
        return cls(prices, 1 - loss + gain * (lost_kwh / gained_kwh if gained_kwh > lost_kwh else 1), levels)
