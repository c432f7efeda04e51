"""`estimators.SeriesForecaster` as a controller's forecaster."""

import pandas as pd

from estimators.forecasting.forecaster import SeriesForecaster
from optimizers.control.history import AHEAD_H, ISSUE_H
from optimizers.control.protocols import Forecast
from synth.errors import InputError

PATHS = 100
MEMBERS = {"load_kw": ("ridge", "trees"), "generation_kw": ("ridge", "trees"), "ambient_c": ("ridge",)}
"""Those that are quick enough to be fitted within a decision."""
SDS_FROM_P10_TO_P90 = 2.563


class LearnedSeries:
    """Forecasts load, generation and weather. A column with too little history is left to the controller."""

    def __init__(self) -> None:
        self._forecasters: dict[str, SeriesForecaster] = {}

    def fit(self, past: pd.DataFrame) -> None:
        self._forecasters = {}
        for name, members in MEMBERS.items():
            if past[name].nunique() > 1:
                forecaster = SeriesForecaster(name, horizon_h=AHEAD_H + ISSUE_H, n_paths=PATHS, members=members)
                try:
                    self._forecasters[name] = forecaster.fit(_table(past, name, past.index[1] - past.index[0]))
                except InputError:
                    continue

    def predict(self, past: pd.DataFrame, step: pd.Timedelta, steps: int) -> Forecast:
        forecast = {}
        for name, forecaster in self._forecasters.items():
            table = _table(past, name, step)
            try:
                quantiles = forecaster.sample(table, origin=table.index[-1]).quantiles()
            except InputError:
                continue
            # The forecaster may use longer steps than the site's.
            rows = quantiles["time"].searchsorted(pd.date_range(table.index[-1] + step, periods=steps, freq=step))
            low, median, high = (
                quantiles[f"{name}_p{level}"].to_numpy().take(rows, mode="clip") for level in (10, 50, 90)
            )
            forecast[name] = median, (high - low) / SDS_FROM_P10_TO_P90
        return forecast


def _table(past: pd.DataFrame, name: str, step: pd.Timedelta) -> pd.DataFrame:
    """Return a column with the weather, stamped at the ends of its steps."""
    return past[list(dict.fromkeys([name, "ambient_c"]))].set_axis(past.index + step)
