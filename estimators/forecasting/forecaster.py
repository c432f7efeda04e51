"""The forecaster."""

import math
from typing import Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from estimators.forecasting.errors import at_present_size, error_paths, without_outliers
from estimators.forecasting.outlook import Outlook
from estimators.forecasting.past import Past
from estimators.forecasting.paths import Paths, with_temperatures
from estimators.forecasting.readings import DAY_MIN, STEP_TOLERANCE, Readings, clock_steps, is_load
from estimators.forecasting.regression import point_forecast, weather_surprise
from estimators.numerics import check_counts, check_positive
from estimators.threads import one_thread
from synth.arrays import Floats
from synth.errors import InputError, Notes
from synth.thermal.protocol import ThermalModel

MAX_HORIZON_H = 31 * 24
MAX_PATHS = 10_000
FITTED_DAYS = 3 * 365
REMEMBERED_DAYS = 300
SPIN_UP_DAYS = 7
HELD_OUT_DAYS, FEWEST_HELD_OUT_DAYS, TELLING_HELD_OUT_DAYS = 90, 5, 20
SHORTEST_HISTORY_DAYS = 12
SLACK_DAYS = 1e-6  # for rounding, when days are compared


class SeriesForecaster(BaseEstimator):
    """Forecasts one column of a table, and the weather with it, as equally likely paths.

    A table has `time` (or a DatetimeIndex), the column and, if known, `ambient_c`. A row holds over the step that ends
    at its time. Steps may be uneven, and NaN or missing rows are gaps. docs/forecast.md has the method.

    Parameters
    ----------
    column : str
        What to forecast: ``load_pu``, or a measured temperature such as ``top_oil_c``.
    horizon_h : float
        How far ahead [h], up to 31 days.
    n_paths : int
        Paths drawn for a forecast.
    random_state : int or None
        Seeds the paths. The fit has no randomness.

    Attributes
    ----------
    step_min_ : int
        The step of the forecasts.
    weights_, early_weights_ : dict of arrays
        Learned from all the days, and from those before `held_out_from_day_`. The latter give the held-out errors.
    held_out_from_day_, fitted_to_day_ : float
        Days since 1970 on the local clock.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> from estimators import SeriesForecaster
    >>> time = pd.date_range("2025-01-01 06:00", periods=80, freq="6h")
    >>> table = pd.DataFrame({"time": time, "load_pu": np.tile([0.4, 0.7, 0.9, 0.5], 20)})
    >>> SeriesForecaster("load_pu", horizon_h=24).fit(table).predict(table)["load_pu_p50"].round(2).tolist()
    [0.4, 0.7, 0.9, 0.5]
    """

    def __init__(
        self, column: str = "load_pu", *, horizon_h: float = 24.0, n_paths: int = 500, random_state: int | None = 0
    ) -> None:
        self.column = column
        self.horizon_h = horizon_h
        self.n_paths = n_paths
        self.random_state = random_state

    @one_thread()
    def fit(self, table: pd.DataFrame, y: None = None) -> Self:
        """Learn from the last three years of `table`. It needs 12 days and twice the horizon at least."""
        self._check_parameters()
        with_weather = self.column != "ambient_c" and "ambient_c" in table and bool(table["ambient_c"].notna().any())
        readings = self._readings(table, with_weather)
        self.step_min_ = readings.forecast_step_min()
        past = Past.of(readings, self.column, readings.origin(self.column, self.step_min_), self.step_min_, FITTED_DAYS)
        series = past.series

        known = np.flatnonzero(np.isfinite(series.values))
        days, horizon_days = len(known) / series.per_day, self.horizon_h / 24
        needed_days = SHORTEST_HISTORY_DAYS + 2 * horizon_days
        if days < needed_days - 0.1:
            raise InputError(
                f"A forecast of {self.horizon_h:g} h needs {needed_days:.3g} days of history to learn from and to "
                f"check itself on, and there are {days:.3g}. Give more history, or a shorter horizon."
            )
        split = int(known[-round(min(days / 2, HELD_OUT_DAYS + horizon_days) * series.per_day)])
        # An hour more, for the night on which the clock jumps forward.
        leads = math.ceil((self.horizon_h + 1) * 60 / self.step_min_) + 1
        self.early_weights_ = past.learn(leads, split)
        self.weights_ = past.learn(leads, len(series.values))
        self.held_out_from_day_, self.fitted_to_day_ = float(series.day[split - 1]), float(series.day[-1])
        return self

    def predict(
        self, table: pd.DataFrame, *, ambient_forecast: pd.DataFrame | None = None, model: ThermalModel | None = None
    ) -> pd.DataFrame:
        """Return the 10, 50 and 90 % quantiles of the paths that `sample` draws."""
        return self.sample(table, ambient_forecast=ambient_forecast, model=model).quantiles()

    @one_thread()
    def sample(
        self,
        table: pd.DataFrame,
        *,
        ambient_forecast: pd.DataFrame | None = None,
        model: ThermalModel | None = None,
        origin: pd.Timestamp | None = None,
    ) -> Paths:
        """Return paths that follow on from `table`, which may be the fitted one or a newer one.

        Parameters
        ----------
        ambient_forecast : DataFrame, optional
            `time` and `ambient_c`. Without it the weather is forecast from its own past.
        model : ThermalModel, optional
            Adds `top_oil_c`, `hot_spot_c` and `cumulative_aged_h` to paths of `load_pu` and `ambient_c`.
        origin : Timestamp, optional
            Where the paths start, in the table's zone; by default at the last value. Later rows are not read.
        """
        check_is_fitted(self, "weights_")
        self._check_request(ambient_forecast, model)
        readings = self._readings(table, "weather" in self.weights_, until=origin)
        origin = readings.origin(self.column, self.step_min_) if origin is None else origin
        past = Past.of(readings, self.column, origin, self.step_min_, REMEMBERED_DAYS)
        paths = self._draw(past, readings, ambient_forecast)
        if abs(np.median(readings.step_min) / self.step_min_ - 1) > STEP_TOLERANCE:
            paths.notes.assume(f"The rows were averaged over steps of {self.step_min_} min, those of the forecast.")
        if not past.last_day_is_complete:
            paths.notes.warn("Much of the last day is missing, so the forecast is less sure than its bands say.")
        if model is None or past.weather is None:
            return paths
        spin_up = slice(-SPIN_UP_DAYS * past.series.per_day, None)
        return with_temperatures(paths, model, past.series.values[spin_up], past.weather.values[spin_up])

    def _draw(self, past: Past, readings: Readings, ambient_forecast: pd.DataFrame | None) -> Paths:
        origin, step, notes = past.ends[-1], pd.Timedelta(minutes=self.step_min_), Notes()
        time = pd.date_range(origin + step, periods=self._steps, freq=step)
        leads = np.maximum(clock_steps(time, origin, self.step_min_), 1) - 1
        now = np.array([len(past.series.values) - 1])
        held_out = without_outliers(self._held_out_errors(past, notes)[..., leads], notes)
        errors = error_paths(at_present_size(held_out), self.n_paths, np.random.default_rng(self.random_state))

        values = {self.column: point_forecast(past.series, self.weights_["series"], now)[0, leads] + errors[:, 0]}
        if past.weather is not None:
            own_c = point_forecast(past.weather, self.weights_["weather"], now)[0, leads]
            expected_c, share = own_c, np.ones(len(time))
            if ambient_forecast is not None:
                outlook = Outlook(ambient_forecast, time, self.step_min_, notes)
                recent = past.ends[-HELD_OUT_DAYS * past.series.per_day :]
                expected_c, share = outlook.follow(own_c, outlook.error_share(readings, recent, held_out[:, 1]))
            values["ambient_c"] = ambient_c = expected_c + share * errors[:, 1]
            values[self.column] += weather_surprise(ambient_c, own_c, past.series.per_day) @ self.weights_["response"]
        if is_load(self.column) and np.nanmin(past.series.values) >= 0:
            values[self.column] = np.maximum(values[self.column], 0)
        return Paths(origin, time, values, notes)

    def _held_out_errors(self, past: Past, notes: Notes) -> Floats:
        """Return the errors from this time of the latest days, each made by weights that had not seen its day."""
        day = past.series.day + SLACK_DAYS
        if day[-1] < self.fitted_to_day_ - 1 / 24:
            fitted_to = pd.Timestamp(round(self.fitted_to_day_ * DAY_MIN), unit="m")
            raise InputError(
                f"The forecaster has learned from rows up to {fitted_to}, so it has seen what follows "
                f"{past.ends[-1]}. Give a newer history, or fit another."
            )
        origins = past.like_origins(self._steps)
        origins = origins[day[origins] >= self.held_out_from_day_][-HELD_OUT_DAYS:]
        if len(origins) < FEWEST_HELD_OUT_DAYS:
            raise InputError(
                f"The bands need {FEWEST_HELD_OUT_DAYS} past forecasts of {self.horizon_h:g} h to be checked against "
                f"nearly complete data, and the history allows {len(origins)}. Give more of it, with fewer gaps."
            )
        if len(origins) < TELLING_HELD_OUT_DAYS * math.sqrt(max(1, self.horizon_h / 24)):
            notes.warn("The bands rest on few held-out days, so they are rough. Give more history to improve them.")
        new = day[origins] >= self.fitted_to_day_
        parts = ((self.early_weights_, origins[~new]), (self.weights_, origins[new]))
        return np.concatenate([past.errors(weights, some) for weights, some in parts if len(some)])

    @property
    def _steps(self) -> int:
        return math.ceil(self.horizon_h * 60 / self.step_min_ - 1e-9)

    def _check_parameters(self) -> None:
        check_positive(horizon_h=self.horizon_h)
        check_counts(10, n_paths=self.n_paths)
        if self.horizon_h > MAX_HORIZON_H or self.n_paths > MAX_PATHS:
            raise InputError(f"The limits are a horizon_h of {MAX_HORIZON_H} and {MAX_PATHS:,} paths. Ask for less.")

    def _check_request(self, ambient_forecast: pd.DataFrame | None, model: ThermalModel | None) -> None:
        self._check_parameters()
        longest_h = (len(self.weights_["series"]) - 1) * self.step_min_ / 60 - 1
        if self.horizon_h > longest_h + 1e-9:
            raise InputError(
                f"The forecaster was fitted for {longest_h:g} h ahead, not {self.horizon_h:g} h. Fit another."
            )
        if model is not None and self.column != "load_pu":
            raise InputError(f"A thermal model needs a forecast of load_pu, and this is one of {self.column}.")
        if "weather" not in self.weights_ and (model is not None or ambient_forecast is not None):
            raise InputError("The forecaster was fitted without the weather. Fit one on a history that has ambient_c.")

    def _readings(self, table: pd.DataFrame, with_weather: bool, until: pd.Timestamp | None = None) -> Readings:
        if until is not None:
            table = table[table.get("time", table.index) <= until]
        return Readings.from_table(table, [self.column, *["ambient_c"] * with_weather])
