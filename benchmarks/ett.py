"""The forecaster on ETTh1, beside plain baselines and published scores."""

from collections.abc import Callable
from functools import partial
from unittest.mock import patch

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from sklearn.linear_model import Ridge

from benchmarks.harness import SHARED, publish, table
from estimators.forecasting.forecaster import SeriesForecaster
from estimators.forecasting.predictors import Predictors
from estimators.forecasting.readings import clock_day
from estimators.forecasting.regression import point_forecast
from synth.arrays import Floats, Ints

ETT = SHARED / "data" / "transformer" / "ETTh1.csv"

TRAIN_END, VALIDATION_END, TEST_END = 8640, 11520, 14400
HORIZONS_H = (96, 192, 336, 720)
RIDGE_INPUT_H, RIDGE_PENALTIES = 336, (1, 100, 1000, 10_000)
# Zeng et al., "Are Transformers Effective for Time Series Forecasting?"; Nie et al., "A Time Series is Worth 64 Words".
PUBLISHED = {
    "NLinear (published)": ("0.053 / 0.177", "0.069 / 0.204", "0.081 / 0.226", "0.080 / 0.226"),
    "DLinear (published)": ("0.056 / 0.180", "0.071 / 0.204", "0.098 / 0.244", "0.189 / 0.359"),
    "PatchTST/42 (published)": ("0.055 / 0.179", "0.071 / 0.205", "0.081 / 0.225", "0.087 / 0.232"),
    "PatchTST/64 (published)": ("0.059 / 0.189", "0.074 / 0.215", "0.076 / 0.220", "0.087 / 0.236"),
}

Forecast = Callable[[Ints], Floats]
"""Takes the rows of the last known values, and returns what follows each."""


def ett_oil() -> pd.Series:
    """Return the oil temperature, standardised on the training rows."""
    oil = pd.read_csv(ETT, index_col="date", parse_dates=True, nrows=TEST_END)["OT"]
    return (oil - oil.iloc[:TRAIN_END].mean()) / oil.iloc[:TRAIN_END].std(ddof=0)


def window_scores(oil: pd.Series, forecast: Forecast, horizon_h: int, first: int, end: int) -> tuple[float, float]:
    """Return the MSE and MAE over every window whose targets all lie in the rows from `first` to before `end`."""
    errors = forecast(np.arange(first - 1, end - horizon_h)) - sliding_window_view(oil.to_numpy()[first:end], horizon_h)
    return float(np.mean(errors**2)), float(np.mean(np.abs(errors)))


def repeat_last(oil: pd.Series, horizon_h: int) -> Forecast:
    return lambda origins: oil.to_numpy()[origins, None]


def ridge(oil: pd.Series, horizon_h: int) -> Forecast:
    """Map the last two weeks to the horizon, both less the last value. The validation rows choose the penalty."""
    values = oil.to_numpy()
    windows = sliding_window_view(values[:TRAIN_END], RIDGE_INPUT_H + horizon_h)
    windows = windows - windows[:, [RIDGE_INPUT_H - 1]]

    def forecast(model: Ridge, origins: Ints) -> Floats:
        last = values[origins, None]
        return last + model.predict(sliding_window_view(values, RIDGE_INPUT_H)[origins + 1 - RIDGE_INPUT_H] - last)

    models = (Ridge(alpha, fit_intercept=False).fit(*np.hsplit(windows, [RIDGE_INPUT_H])) for alpha in RIDGE_PENALTIES)
    candidates = (partial(forecast, model) for model in models)
    return min(candidates, key=lambda one: window_scores(oil, one, horizon_h, TRAIN_END, VALIDATION_END))


def ridge_with_season(oil: pd.Series, horizon_h: int) -> Forecast:
    """The same ridge on what is left of the oil once an annual harmonic, fitted on the training rows, is taken out."""
    angle = 2 * np.pi * np.arange(len(oil)) / (24 * 365.25)
    waves = np.column_stack([np.ones(len(oil)), np.sin(angle), np.cos(angle)])
    season = waves @ np.linalg.lstsq(waves[:TRAIN_END], oil.to_numpy()[:TRAIN_END])[0]
    rest = ridge(oil - season, horizon_h)
    return lambda origins: rest(origins) + sliding_window_view(season, horizon_h)[origins + 1]


def ours(oil: pd.Series, horizon_h: int) -> Forecast:
    """The median of `SeriesForecaster.predict`, from all the origins at once."""
    fitted = SeriesForecaster("OT", horizon_h=horizon_h).fit(oil.iloc[:TRAIN_END].to_frame())
    predictors = Predictors(oil.to_numpy(), 24, clock_day(oil.index)[-1], weekly=True)
    return partial(point_forecast, predictors, fitted.weights_["series"][:horizon_h])


def ours_without_season(oil: pd.Series, horizon_h: int) -> Forecast:
    with patch("estimators.forecasting.regression.SEASON_NEEDS_DAYS", np.inf):
        return ours(oil, horizon_h)


def ett_rows(parts: dict[str, tuple[int, int]]) -> dict[str, list[dict[str, str]]]:
    oil = ett_oil()
    rows: dict[str, list[dict[str, str]]] = {part: [] for part in parts}
    models = {"trafolife": ours, "trafolife without the season's trend": ours_without_season}
    baselines = {"Ridge": ridge, "Ridge with an annual harmonic": ridge_with_season, "Repeat last value": repeat_last}
    for name, make in (models | baselines).items():
        forecasts = {horizon_h: make(oil, horizon_h) for horizon_h in HORIZONS_H}
        for part, bounds in parts.items():
            cells = {
                f"{h} h": "{:.4f} / {:.4f}".format(*window_scores(oil, one, h, *bounds)) for h, one in forecasts.items()
            }
            rows[part].append({"Model": name, **cells})
    return rows


def main() -> None:
    ett = ett_rows({"validation": (TRAIN_END, VALIDATION_END), "test": (VALIDATION_END, TEST_END)})
    published = [dict(zip(ett["test"][0], (name, *cells), strict=True)) for name, cells in PUBLISHED.items()]
    publish(
        "ett",
        "ETTh1's oil temperature from its own past, as MSE / MAE of standardised values. Rows 0 to 8,639 are fitted, "
        "and every window within rows 11,520 to 14,399 is scored. trafolife runs with its defaults; unlike the "
        "published linear models, it reads the calendar, from which it learns the season's trend. "
        "The published rows are copied from Zeng et al., *Are "
        "Transformers Effective for Time Series Forecasting?*, and Nie et al., *A Time Series is Worth 64 Words*. "
        "Their loaders dropped some windows, so a few percent is a tie.",
        table([*ett["test"], *published]),
        "The same on the validation rows, 8,640 to 11,519, on which the method was chosen:",
        table(ett["validation"]),
    )


if __name__ == "__main__":
    main()
