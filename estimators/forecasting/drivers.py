"""What moves a series and can be known ahead: the weather and public holidays."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from estimators.forecasting.predictors import Predictors, degrees_k
from estimators.forecasting.readings import DAY_MIN
from estimators.forecasting.regression import point_forecast
from estimators.forecasting.smoothing import following, latest_like, smoothed
from estimators.forecasting.week import Holidays
from synth.arrays import Floats, Ints
from synth.thermal.lag import lag

AMBIENT, SUN, WIND, HOLIDAYS = "ambient_c", "irradiance_w_m2", "wind_m_s", "holidays"
RESPONSE_KEYS = {AMBIENT: "response", SUN: SUN, WIND: WIND, HOLIDAYS: HOLIDAYS}
"""Where `Weights` holds the series' response to each input."""
LEAST_SCALES = {AMBIENT: 0.5, SUN: 20.0, WIND: 0.5, HOLIDAYS: 1e-6}
RESPONSE_LAGS_MIN = (240.0, 1440.0)  # buildings and oil both remember the weather
USUAL_DAYS = 14
WIND_MEMORY_H = 12.0

Weather = dict[str, Floats]
"""By name, `(origins or paths, leads)`."""

Weights = dict[str, Any]
"""Those of `series`, of `weather` (the air temperature), of each response, and each member's regressor by its name."""


class Drivers:
    """The past of each kind of weather, on the steps of `series`, and the holidays of `region`."""

    def __init__(self, series: Predictors, weather: Mapping[str, Floats], region: str | None) -> None:
        self.values, self.per_day = dict(weather), series.per_day
        self.air = None
        if AMBIENT in weather:
            self.air = Predictors(weather[AMBIENT], series.per_day, series.day[-1], weekly=False)
        self.holidays = None if region is None else Holidays(region, series.profiles[0])
        memories = {SUN: (USUAL_DAYS, self.per_day), WIND: (USUAL_DAYS * self.per_day, 1)}
        self._usual = {name: smoothed(weather[name], *memories[name]) for name in weather if name in memories}

    def foreseen(self, weights: Weights, origins: Ints) -> Weather:
        """Return the weather as its own past foretells it. The sun is the usual one, and the wind returns to usual."""
        foreseen, start, leads = {}, origins[:, None], np.arange(1, len(weights["series"]) + 1)
        if self.air is not None:
            foreseen[AMBIENT] = point_forecast(self.air, weights["weather"], origins, weights.get("weather_day_parts"))
        if SUN in weights:
            foreseen[SUN] = np.nan_to_num(self._usual[SUN][latest_like(start, leads, self.per_day)])
        if WIND in weights:
            usual, fading = self._usual[WIND][start], np.exp(-leads * 24 / self.per_day / WIND_MEMORY_H)
            foreseen[WIND] = np.nan_to_num(usual) + np.nan_to_num(self.values[WIND][start] - usual) * fading
        return foreseen

    def observed(self, origins: Ints, foreseen: Weather) -> Weather:
        """Return the weather that came, or the foreseen one where that is not known."""
        came = {name: following(self.values[name], origins, own.shape[1]) for name, own in foreseen.items()}
        return {name: np.where(np.isnan(values), foreseen[name], values) for name, values in came.items()}

    def inputs(self, weights: Weights, origins: Ints, weather: Weather, foreseen: Weather) -> dict[str, Floats]:
        """Return what each response multiplies, `(origins, leads, columns)`."""
        inputs = {name: surprise(name, weather[name], own, self.per_day) for name, own in foreseen.items()}
        if self.holidays is not None and HOLIDAYS in weights:
            inputs[HOLIDAYS] = self.holidays.inputs(origins, len(weights["series"]))
        return inputs

    def shift(self, weights: Weights, weather: Weather, expected: Weather) -> Floats | float:
        """Return how far the series moves if the weather differs from the expected."""
        return effect(
            weights, {name: surprise(name, weather[name], one, self.per_day) for name, one in expected.items()}
        )


def effect(weights: Weights, inputs: Mapping[str, Floats]) -> Floats | float:
    return sum((columns @ weights[RESPONSE_KEYS[name]] for name, columns in inputs.items()), 0.0)


def surprise(name: str, weather: Floats, foreseen: Floats, per_day: int) -> Floats:
    """Return how one kind of weather differs from the foreseen, at once and with delay, `(..., leads, columns)`."""
    forms = [[values, *degrees_k(values)] if name == AMBIENT else [values] for values in (weather, foreseen)]
    now = np.nan_to_num(np.stack([actual - own for actual, own in zip(*forms, strict=True)]))
    lags_min = RESPONSE_LAGS_MIN if name == AMBIENT else RESPONSE_LAGS_MIN[:1]
    delayed = [lag(now, np.array([DAY_MIN / per_day]), lag_min, 0.0) for lag_min in lags_min]
    return np.moveaxis(np.concatenate([now, *delayed]), 0, -1)
