"""What a controller asks of its estimators, and the plain ones that it uses where it is given none."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from optimizers.site.assets.swap_station import SwapStation
from optimizers.site.horizon import HOUR
from synth.arrays import Floats

PROFILE_DAYS = 7
ERROR_MEMORY_H = 6.0
UNSTATED_H, UNSTATED_KWH = 4.0, 25.0
LEAST_LEFT_H, LEAST_LEFT_KWH = 4.0, 1.0

Forecast = Mapping[str, tuple[Floats, Floats]]
"""By column: the median of each coming step, and the standard deviation of its error."""


class Forecaster(Protocol):
    """Forecasts a site's series. `past` is indexed by the starts of even steps, and NaN is a gap."""

    def fit(self, past: pd.DataFrame) -> object:
        """Learn afresh. It is called once a week."""

    def predict(self, past: pd.DataFrame, step: pd.Timedelta, steps: int) -> Forecast:
        """Forecast the steps that follow `past`. Columns that are left out are forecast by `DailyProfile`."""


class StayModel(Protocol):
    """As `estimators.StayEstimator`."""

    def fit(self, stays: pd.DataFrame) -> Self: ...

    def predict_quantiles(
        self, plugged: pd.DataFrame, now: pd.Timestamp, levels: ArrayLike
    ) -> tuple[Floats, Floats]: ...


class ArrivalModel(Protocol):
    """As `estimators.ArrivalForecaster`."""

    def fit(self, stays: pd.DataFrame) -> Self: ...

    def predict(self, now: pd.Timestamp, hours: float, arrived_today: int | None = None) -> pd.DataFrame: ...


class SwapModel(Protocol):
    """As `estimators.SwapForecaster`."""

    def fit(self, swaps: pd.Series) -> Self: ...

    def predict(self, edges: pd.DatetimeIndex) -> tuple[Floats, Floats]: ...


class BiasEstimate(Protocol):
    @property
    def bias_k(self) -> float: ...

    @property
    def rejected(self) -> bool: ...


class OilMonitor(Protocol):
    """As `estimators.KalmanMonitor`."""

    def correct(self, model_c: float, hot_spot_c: float, reading_c: float, step_h: float) -> BiasEstimate: ...

    def state(self) -> dict[str, Any]: ...

    def restore(self, state: Mapping[str, Any]) -> object: ...


class DailyProfile:
    """Forecasts the mean of the last week's days, plus the latest departure from it, which fades."""

    def fit(self, past: pd.DataFrame) -> None:
        """There is nothing to learn."""

    def predict(self, past: pd.DataFrame, step: pd.Timedelta, steps: int) -> Forecast:
        per_day, forecast = round(24 * HOUR / step), {}
        fading = np.exp(-np.arange(1, steps + 1) * (step / HOUR) / ERROR_MEMORY_H)
        for name in past:
            values = past[name].to_numpy()[-PROFILE_DAYS * per_day - 1 :]
            known = np.flatnonzero(np.isfinite(values))
            if not len(known):
                continue
            # The last value stays out of the profile, so that its departure from it can be seen.
            slots, last, earlier = (known - len(values)) % per_day, values[known[-1]], values[known[:-1]]
            counts = np.bincount(slots[:-1], minlength=per_day)
            profile = np.where(counts, np.bincount(slots[:-1], earlier, per_day) / np.maximum(counts, 1), last)
            median = np.resize(profile, steps) + (last - profile[slots[-1]]) * fading
            errors = values[known] - profile[slots] if len(known) > 2 * per_day else values[known] - last
            forecast[str(name)] = median, np.sqrt(np.mean(errors**2) * (1 - fading**2))
        return forecast


class TrustedStatements:
    """Takes drivers at their word. A car that outlasts its statements waits behind those that have not."""

    def fit(self, stays: pd.DataFrame) -> Self:
        return self

    def predict_quantiles(self, plugged: pd.DataFrame, now: pd.Timestamp, levels: ArrayLike) -> tuple[Floats, Floats]:
        stated_h = ((plugged["stated_departure"] - now) / HOUR).fillna(UNSTATED_H).to_numpy()
        stated_kwh = (plugged["stated_kwh"].fillna(UNSTATED_KWH) - plugged["delivered_kwh"]).to_numpy()
        left = np.where(stated_h > 0, stated_h, LEAST_LEFT_H), np.maximum(stated_kwh, LEAST_LEFT_KWH)
        return np.outer(left[0], np.ones_like(levels)), np.outer(left[1], np.ones_like(levels))


@dataclass(frozen=True, kw_only=True)
class Estimators:
    """What a `Controller` learns with. Each has a plain stand-in, so any may be left out.

    Parameters
    ----------
    series : Forecaster, optional
        Forecasts load, generation and weather. By default, the last week's mean day.
    stays : callable, optional
        Makes each fleet's estimator of departures and energies, as `estimators.StayEstimator` does. By default,
        drivers are taken at their word.
    arrivals : callable, optional
        Makes each fleet's forecaster of arrivals, as `estimators.ArrivalForecaster` does. By default none is expected.
    swaps : callable, optional
        Makes a forecaster of swaps for the `SwapStation` that it is given. By default, batteries charge on arrival.
    oil : OilMonitor, optional
        Such as `estimators.KalmanMonitor`. Without it, readings of the top oil are not used.

    Examples
    --------
    >>> from estimators.arrivals import ArrivalForecaster
    >>> from estimators.stays import StayEstimator
    >>> from optimizers import Estimators
    >>> Estimators(stays=StayEstimator, arrivals=ArrivalForecaster).oil is None
    True
    """

    series: Forecaster | None = None
    stays: Callable[[], StayModel] = TrustedStatements
    arrivals: Callable[[], ArrivalModel] | None = None
    swaps: Callable[[SwapStation], SwapModel] | None = None
    oil: OilMonitor | None = None
