"""A history as the forecaster sees it, what it learns from one, and the errors that it makes on one."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from estimators.forecasting.predictors import Predictors
from estimators.forecasting.readings import DAY_MIN, Readings, clock_day, filled
from estimators.forecasting.regression import fit_leads, fit_response, point_forecast, weather_surprise
from synth.arrays import Floats, Ints
from synth.errors import InputError

MIN_KNOWN_SHARE = 0.75

Weights = dict[str, Floats]
"""`series`; with weather also `weather`, and the series' `response` to unforeseen weather."""


@dataclass(frozen=True)
class Past:
    ends: pd.DatetimeIndex
    series: Predictors
    weather: Predictors | None

    @classmethod
    def of(cls, readings: Readings, column: str, origin: pd.Timestamp, step_min: int, days: int) -> Self:
        """Take so many days up to `origin`."""
        ends, per_day = readings.step_ends(origin, step_min, days), DAY_MIN // step_min
        columns = {name: readings.on_clock(name, ends, step_min) for name in readings.columns}
        for name, values in columns.items():
            if np.isnan(values[-per_day:]).all():
                raise InputError(f"There is no {name} in the day before {origin}, and a forecast starts from that day.")
        values, last_day = columns.pop(column), float(clock_day(ends)[-1])
        ambient_c = columns.get("ambient_c")
        series = Predictors(values, per_day, last_day, weekly=column != "ambient_c", ambient_c=ambient_c)
        return cls(ends, series, None if ambient_c is None else Predictors(ambient_c, per_day, last_day, weekly=False))

    @property
    def last_day_is_complete(self) -> bool:
        return bool(np.isfinite(self.series.values[-self.series.per_day :]).mean() >= MIN_KNOWN_SHARE)

    def learn(self, leads: int, end: int) -> Weights:
        """Learn from the steps before `end`."""
        weights = {"series": fit_leads(self.series, leads, end)}
        if self.weather is not None:
            weights["weather"] = fit_leads(self.weather, leads, end)
            weights["response"] = fit_response(self.series, self.weather, weights, end)
        return weights

    def like_origins(self, steps: int) -> Ints:
        """Return the earlier origins at the last one's time of day, whose next `steps` are nearly all known."""
        origins, last = self.series.origins, len(self.series.values) - 1
        origins = origins[((last - origins) % self.series.per_day == 0) & (origins + steps <= last)]
        for one in (self.series, self.weather or self.series):
            origins = origins[np.isfinite(one.outcomes(origins, steps)).mean(axis=1) >= MIN_KNOWN_SHARE]
        return origins

    def errors(self, weights: Weights, origins: Ints) -> Floats:
        """Return `(origins, 1 or 2, leads)`: the series' errors less what the weather explains, and the weather's."""
        series, weather, leads = self.series, self.weather, len(weights["series"])
        errors = [series.outcomes(origins, leads) - point_forecast(series, weights["series"], origins)]
        if weather is not None:
            actual_c, own_c = weather.outcomes(origins, leads), point_forecast(weather, weights["weather"], origins)
            errors[0] -= weather_surprise(actual_c, own_c, series.per_day) @ weights["response"]
            errors.append(actual_c - own_c)
        return np.apply_along_axis(filled, -1, np.stack(errors, axis=1))
