"""The figures and tables of a forecast, and of its backtest."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from estimators.forecasting.forecaster import SeriesForecaster
from estimators.forecasting.paths import PERCENTS, Paths
from synth.arrays import Floats
from synth.errors import InputError, Notes
from synth.thermal.protocol import ThermalModel
from trafolife.reports import forecast as report
from trafolife.reports.rate import PEAKS
from trafolife.result import Result
from trafolife.wording import unit_name
from training.backtest import Backtest, scores

TRUSTED_COVERAGE = (0.7, 0.9)
TELLING_ORIGINS = 20


@dataclass(kw_only=True, repr=False, eq=False)
class ForecastResult(Result):
    """A `Result` that also holds the fitted `forecaster` and the `paths` behind the quantiles."""

    forecaster: SeriesForecaster
    paths: Paths

    def write(self, out: str | Path) -> None:
        """Also write a newly fitted forecaster. If MLflow does not hold it, `model_uri` becomes that folder."""
        if "forecaster" in self.extras and not str(self.figures["model_uri"]).startswith("runs:/"):
            self.figures["model_uri"] = self.facts["Forecaster"] = str(Path(out).absolute() / "forecaster")
        super().write(out)


def forecast_result(
    table: pd.DataFrame,
    forecaster: SeriesForecaster,
    paths: Paths,
    thermal: ThermalModel | None,
    limits: dict[str, float],
    tested: Backtest | None,
    notes: Notes,
) -> ForecastResult:
    series = paths.quantiles()
    figures = {
        "target": forecaster.column if thermal is None else "hot_spot_c",
        "model": None if thermal is None else thermal.name,
        "rows": len(table),
        "origin": paths.origin,
        "horizon_h": len(series) * paths.step_min / 60,
        "step_min": paths.step_min,
        **_outlook_figures(paths, limits),
        "run_id": None,
        "model_uri": None,
    }
    tables = {}
    if thermal is not None:
        tables["site-series"] = _site_series(series, paths, thermal.transformer.rated_kva)
        notes.assume("The bands hold the uncertainty of load and weather, not that of the thermal model.")
    if tested is not None:
        tables["backtest"] = tested.rows
        figures |= _backtest_figures(tested, figures["target"], notes)
    return ForecastResult(
        title="Forecast of measured temperature"
        if thermal is None
        else f"Forecast for {unit_name(thermal.transformer)}",
        headline=report.headline(figures),
        figures=figures,
        notes=notes,
        series=series,
        tables=tables,
        facts=report.facts(figures),
        overview=report.overview(figures),
        blocks=partial(report.blocks, table, paths, figures, tested),
        forecaster=forecaster,
        paths=paths,
    )


def _outlook_figures(paths: Paths, limits: dict[str, float]) -> dict[str, Any]:
    """Take each path's own peak: the peak of a quantile curve is lower than that quantile of the peak."""
    outcomes: dict[str, Floats] = {
        f"max_{name}": (np.abs(values) if name == "load_pu" else values).max(axis=1)
        for name in ("hot_spot_c", "top_oil_c", "load_pu")
        if (values := paths.values.get(name)) is not None
    }
    if "cumulative_aged_h" in paths.values:
        outcomes["aged_h"] = paths.values["cumulative_aged_h"][:, -1]
        outcomes["equivalent_ageing"] = outcomes["aged_h"] / (len(paths.time) * paths.step_min / 60)
    figures: dict[str, Any] = {
        key: {f"p{percent}": np.percentile(values, percent) for percent in PERCENTS} | {"mean": values.mean()}
        for key, values in outcomes.items()
    }
    figures["limits"] = {
        name: {"limit": limits[name], "probability": (outcomes[key] > limits[name]).mean()}
        for name, key in PEAKS.items()
        if key in outcomes
    }
    return figures


def _site_series(series: pd.DataFrame, paths: Paths, rated_kva: float) -> pd.DataFrame:
    """Return the medians as a site case reads them, where a time is the start of its step."""
    return pd.DataFrame(
        {
            "time": series["time"] - pd.Timedelta(minutes=paths.step_min),
            "load_kw": series["load_pu_p50"] * rated_kva,
            "ambient_c": series["ambient_c_p50"],
        }
    )


def _backtest_figures(tested: Backtest, target: str, notes: Notes) -> dict[str, Any]:
    rows = tested.scored(target)
    if rows.empty:
        raise InputError("The data has too many gaps to score any forecast beside the day and the week before it.")
    own, origins = scores(rows), rows["origin"].nunique()
    notes.warn(*(f"In the backtest: {line}" for line in tested.notes.warnings if line not in notes.warnings))
    notes.assume(*tested.notes.assumptions)
    if origins < TELLING_ORIGINS:
        notes.warn(f"The backtest has only {origins} of the {TELLING_ORIGINS} forecasts that reliable scores need.")
    elif not TRUSTED_COVERAGE[0] <= own["coverage_80"] <= TRUSTED_COVERAGE[1] and own["band_width"] > 1e-6:
        notes.warn(f"The 80 % band held {100 * own['coverage_80']:.0f} % of the backtest, so take it as a rough guide.")
    if own["mae"] > min(own["persistence_mae"], own["last_week_mae"]) + 1e-6:
        notes.warn("In the backtest, repeating the day or the week before did better than the forecast.")
    return {
        "origins": origins,
        **{key if key == "coverage_80" else f"{key}_k": value for key, value in own.items()},
        "backtest": {name: scores(tested.scored(name)) for name in tested.names},
    }
