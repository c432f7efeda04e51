"""A history as the forecaster sees it."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from estimators.forecasting.drivers import AMBIENT, Drivers, Weights
from estimators.forecasting.outages import without_outages
from estimators.forecasting.predictors import Predictors
from estimators.forecasting.readings import DAY_MIN, Readings, clock_day, is_generation, is_load
from estimators.forecasting.regression import point_forecast
from synth.arrays import Bools, Floats, Ints
from synth.errors import InputError

MIN_KNOWN_SHARE = 0.75


@dataclass(frozen=True)
class Past:
    ends: pd.DatetimeIndex
    series: Predictors
    """With the usual load in place of each outage."""
    drivers: Drivers
    measured: Floats
    """The series as it was."""
    is_outage: Bools
    is_power: bool

    @classmethod
    def of(
        cls, readings: Readings, column: str, origin: pd.Timestamp, step_min: int, days: int, region: str | None = None
    ) -> Self:
        """Take so many days up to `origin`. The other columns of `readings` are the weather."""
        ends, per_day = readings.step_ends(origin, step_min, days), DAY_MIN // step_min
        columns = {name: readings.on_clock(name, ends, step_min) for name in readings.columns}
        for name in (column, AMBIENT):
            if name in columns and np.isnan(columns[name][-per_day:]).all():
                raise InputError(f"There is no {name} in the day before {origin}, and a forecast starts from that day.")
        measured = columns.pop(column)
        values, is_outage = measured, np.zeros(len(measured), dtype=bool)
        if is_load(column):
            values, is_outage = without_outages(measured, per_day)
        series = Predictors(
            values,
            per_day,
            float(clock_day(ends[-1:])[0]),
            weekly=column != AMBIENT,
            day_kinds=is_load(column),
            ambient_c=columns.get(AMBIENT),
        )
        is_power = is_load(column) or is_generation(column)
        return cls(ends, series, Drivers(series, columns, region), measured, is_outage, is_power)

    @property
    def now(self) -> Ints:
        """The last step, as an array of origins."""
        return np.array([len(self.series.values) - 1])

    @property
    def last_day_is_complete(self) -> bool:
        return bool(np.isfinite(self.series.values[-self.series.per_day :]).mean() >= MIN_KNOWN_SHARE)

    def like_origins(self, steps: int) -> Ints:
        """Return the earlier origins at the last one's time of day, whose next `steps` are nearly all known."""
        origins, last = self.series.origins, len(self.series.values) - 1
        origins = origins[((last - origins) % self.series.per_day == 0) & (origins + steps <= last)]
        for one in (self.series, self.drivers.air or self.series):
            origins = origins[np.isfinite(one.outcomes(origins, steps)).mean(axis=1) >= MIN_KNOWN_SHARE]
        return origins

    def own_forecast(self, weights: Weights, origins: Ints) -> Floats:
        """Return the linear forecast `(origins, leads)` for the foreseen weather and no holiday."""
        return point_forecast(self.series, weights["series"], origins, weights.get("day_parts"))

    def observed_inputs(self, weights: Weights, origins: Ints) -> dict[str, Floats]:
        """Return `Drivers.inputs` for the weather that came."""
        foreseen = self.drivers.foreseen(weights, origins)
        return self.drivers.inputs(weights, origins, self.drivers.observed(origins, foreseen), foreseen)
