"""The forecaster."""

import math
from collections.abc import Collection, Sequence
from typing import Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from estimators.forecasting.drawing import Coming, note_history, within_bounds
from estimators.forecasting.drivers import AMBIENT, SUN, WIND
from estimators.forecasting.errors import at_present_size, error_paths, without_outliers
from estimators.forecasting.learning import HELD_OUT_DAYS, checked_members, learn, weather_in
from estimators.forecasting.members import Ensemble, Scores
from estimators.forecasting.past import Past
from estimators.forecasting.paths import Paths, with_temperatures
from estimators.forecasting.pretrained import DEFAULT_MODEL
from estimators.forecasting.readings import DAY_MIN, STEP_TOLERANCE, Readings, is_load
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
FEWEST_HELD_OUT_DAYS, TELLING_HELD_OUT_DAYS = 5, 20
SLACK_DAYS = 1e-6  # for rounding, when days are compared


class SeriesForecaster(BaseEstimator):
    """Forecasts one column of a table, and the weather with it, as equally likely paths.

    A table has `time` (or a DatetimeIndex), the column and, if known, `ambient_c`, `irradiance_w_m2` and `wind_m_s`.
    A row holds over the step that ends at its time. Steps may be uneven, and NaN or missing rows are gaps.
    docs/forecast-method.md has the method.

    Parameters
    ----------
    column : str
        What to forecast: ``load_pu`` or ``load_kw``, ``generation_kw``, or a temperature such as ``top_oil_c``.
    horizon_h : float
        How far ahead [h], up to 31 days.
    n_paths : int
        Paths drawn for a forecast.
    random_state : int or None
        Seeds the paths. The fit has no randomness.
    members : sequence of str, optional
        Any of ``ridge``, ``trees``, ``anfis``, ``rbf``, ``mlp`` and ``chronos``. The default is ridge, trees and
        mlp for a power, and ridge for anything else. Ridge alone is the quickest.
    holidays : str, optional
        For a load, the ISO 3166 code of the country or region whose holidays it follows, such as ``GB-ENG``.
    pretrained : str
        The model of the member ``chronos``: a name on the Hugging Face hub, or a folder.

    Attributes
    ----------
    step_min_ : int
        The step of the forecasts.
    weights_, early_weights_ : dict
        Learned from all the days, and from those before `held_out_from_day_`. The latter give the held-out errors.
    input_gains_pct_ : dict
        By how much irradiance, wind and holidays each lowered the held-out error. Those kept are keys of `weights_`.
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
        self,
        column: str = "load_pu",
        *,
        horizon_h: float = 24.0,
        n_paths: int = 500,
        random_state: int | None = 0,
        members: Sequence[str] | None = None,
        holidays: str | None = None,
        pretrained: str = DEFAULT_MODEL,
    ) -> None:
        self.column = column
        self.horizon_h = horizon_h
        self.n_paths = n_paths
        self.random_state = random_state
        self.members = members
        self.holidays = holidays
        self.pretrained = pretrained

    @one_thread()
    def fit(self, table: pd.DataFrame, y: None = None) -> Self:
        """Learn from the last three years of `table`. It needs 12 days and twice the horizon at least."""
        self._check_parameters()
        members = checked_members(self.members, self.column)
        readings = Readings.from_table(table, [self.column, *weather_in(table, self.column)])
        self.step_min_ = readings.forecast_step_min()
        origin = readings.origin(self.column, self.step_min_)
        past = Past.of(readings, self.column, origin, self.step_min_, FITTED_DAYS, self.holidays)
        learned = learn(past, self.horizon_h, members, self.pretrained)
        self.weights_, self.early_weights_, self.scores_, self.input_gains_pct_, self.held_out_from_day_ = learned
        self.fitted_to_day_ = float(past.series.day[-1])
        return self

    def member_scores(self, *, with_weather_forecast: bool = False) -> Scores:
        """Return each member's `mae` on the held-out days and its `weight`, which differ where the weather is given."""
        check_is_fitted(self, "weights_")
        return self.scores_["given_weather" if with_weather_forecast else "own_weather"]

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
            `time`, `ambient_c`, and any of `irradiance_w_m2` and `wind_m_s`. Weather that is not given is forecast
            from its own past.
        model : ThermalModel, optional
            Adds `top_oil_c`, `hot_spot_c` and `cumulative_aged_h` to paths of `load_pu` and `ambient_c`.
        origin : Timestamp, optional
            Where the paths start, in the table's zone; by default at the last value. Later rows are not read.
        """
        self._check_request(ambient_forecast, model)
        readings, past = self._past(table, origin)
        paths = self._draw(past, readings, ambient_forecast)
        if abs(np.median(readings.step_min) / self.step_min_ - 1) > STEP_TOLERANCE:
            paths.notes.assume(f"The rows were averaged over steps of {self.step_min_} min, those of the forecast.")
        if model is None:
            return paths
        spin_up = slice(-SPIN_UP_DAYS * past.series.per_day, None)
        return with_temperatures(paths, model, past.measured[spin_up], past.drivers.values[AMBIENT][spin_up])

    def _past(self, table: pd.DataFrame, origin: pd.Timestamp | None) -> tuple[Readings, Past]:
        weather = [AMBIENT] * ("weather" in self.weights_) + [name for name in (SUN, WIND) if name in self.weights_]
        if lacking := [name for name in weather if name not in table]:
            raise InputError(f"The forecaster uses {lacking[0]}, which this history lacks. Add it, or fit another.")
        if origin is not None:
            table = table[table.get("time", table.index) <= origin]
        readings = Readings.from_table(table, [self.column, *weather])
        origin = readings.origin(self.column, self.step_min_) if origin is None else origin
        return readings, Past.of(readings, self.column, origin, self.step_min_, REMEMBERED_DAYS, self.holidays)

    def _draw(self, past: Past, readings: Readings, ambient_forecast: pd.DataFrame | None) -> Paths:
        notes, ensemble = Notes(), Ensemble(past, self.weights_, self.pretrained)
        scores = self.member_scores(with_weather_forecast=ambient_forecast is not None)
        coming = Coming(ensemble, scores, self._steps, ambient_forecast, notes)
        note_history(ensemble, coming, notes)
        held_out = without_outliers(self._held_out_errors(past, coming.outlooks, notes)[..., coming.leads], notes)
        errors = error_paths(at_present_size(held_out), self.n_paths, np.random.default_rng(self.random_state))

        weather, recent = {}, past.ends[-HELD_OUT_DAYS * past.series.per_day :]
        for row, (name, expected) in enumerate(coming.weather.items(), start=1):
            if outlook := coming.outlooks.get(name):
                share = outlook.error_share(readings, recent, held_out[:, row])
                errors[:, row] *= np.sqrt(1 - coming.trust[name] ** 2 * (1 - share**2))
            weather[name] = expected + errors[:, row]
        series = coming.median + errors[:, 0] + past.drivers.shift(self.weights_, weather, coming.weather)
        values = {self.column: within_bounds(series, self.column, past, coming)}
        values |= {name: paths for name, paths in weather.items() if name == AMBIENT}
        return Paths(past.ends[-1], coming.time, values, notes)

    def _held_out_errors(self, past: Past, given: Collection[str], notes: Notes) -> Floats:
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
        scores = self.member_scores(with_weather_forecast=bool(given))
        return np.concatenate(
            [
                Ensemble(past, weights, self.pretrained).errors(scores, some, given)
                for weights, some in parts
                if len(some)
            ]
        )

    @property
    def _steps(self) -> int:
        return math.ceil(self.horizon_h * 60 / self.step_min_ - 1e-9)

    def _check_parameters(self) -> None:
        check_positive(horizon_h=self.horizon_h)
        check_counts(10, n_paths=self.n_paths)
        if self.horizon_h > MAX_HORIZON_H or self.n_paths > MAX_PATHS:
            raise InputError(f"The limits are a horizon_h of {MAX_HORIZON_H} and {MAX_PATHS:,} paths. Ask for less.")
        if self.holidays is not None and not is_load(self.column):
            raise InputError(
                f"Holidays are used in a forecast of load, and this is one of {self.column}. Leave them out."
            )

    def _check_request(self, ambient_forecast: pd.DataFrame | None, model: ThermalModel | None) -> None:
        check_is_fitted(self, "weights_")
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
