"""The figures and tables of a forecast, and of its backtest."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from estimators.forecasting.drivers import HOLIDAYS, SUN, WIND
from estimators.forecasting.forecaster import SeriesForecaster
from estimators.forecasting.members import Scores
from estimators.forecasting.paths import PERCENTS, Paths
from synth.arrays import Floats
from synth.errors import InputError, Notes
from synth.thermal.protocol import ThermalModel
from trafolife.jobs.forecast.site import GENERATION, site_series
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
    members: Scores,
    paths: Paths,
    site: dict[str, Paths],
    thermal: ThermalModel | None,
    limits: dict[str, float],
    tested: Backtest | None,
    notes: Notes,
) -> ForecastResult:
    shown = replace(paths, values=paths.values | {name: one.values[name] for name, one in site.items()})
    series = shown.quantiles()
    figures = {
        "target": forecaster.column if thermal is None else "hot_spot_c",
        "model": None if thermal is None else thermal.name,
        "rows": len(table),
        "origin": paths.origin,
        "horizon_h": len(series) * paths.step_min / 60,
        "step_min": paths.step_min,
        **_outlook_figures(shown, limits),
        "sensors": list(paths.sensors),
        "members": members,
        "inputs": {
            name: {"used": name in forecaster.weights_, "gain_pct": gain_pct}
            for name, gain_pct in forecaster.input_gains_pct_.items()
        },
        "run_id": None,
        "model_uri": None,
    }
    tables = {}
    if thermal is not None:
        tables["site-series"] = site_series(series, paths.step_min, thermal.transformer.rated_kva)
        notes.assume(report.bands_assumption(paths.sensors))
    if tested is not None:
        tables["backtest"] = tested.rows
        figures |= _backtest_figures(tested, figures["target"], notes)
        if paths.sensors:
            figures["sensor"] = {"name": paths.sensors[0], **tested.sensor_scores(paths.sensors[0])}
    return ForecastResult(
        title=f"Forecast of {'generation' if forecaster.column == GENERATION else 'measured temperature'}"
        if thermal is None
        else f"Forecast for {unit_name(thermal.transformer)}",
        headline=report.headline(figures),
        figures=figures,
        notes=notes,
        series=series,
        tables=tables,
        facts=report.facts(figures),
        overview=report.overview(figures),
        blocks=partial(report.blocks, table, shown, figures, tested),
        forecaster=forecaster,
        paths=paths,
    )


def _outlook_figures(paths: Paths, limits: dict[str, float]) -> dict[str, Any]:
    """Take each path's own peak: the peak of a quantile curve is lower than that quantile of the peak."""
    outcomes: dict[str, Floats] = {
        f"max_{name}": (np.abs(values) if name == "load_pu" else values).max(axis=1)
        for name in ("hot_spot_c", "top_oil_c", "load_pu", GENERATION)
        if (values := paths.values.get(name)) is not None
    }
    if "cumulative_aged_h" in paths.values:
        outcomes["aged_h"] = paths.values["cumulative_aged_h"][:, -1]
        outcomes["equivalent_ageing"] = outcomes["aged_h"] / (len(paths.time) * paths.step_min / 60)
    if GENERATION in paths.values:
        outcomes["generation_kwh"] = paths.values[GENERATION].sum(axis=1) * paths.step_min / 60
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


def note_inputs(fitted: SeriesForecaster, table: pd.DataFrame, outlook: pd.DataFrame | None, notes: Notes) -> None:
    """Say which of the inputs that were given are left out, and why."""
    for name, label in report.INPUTS.items():
        is_forecast = outlook is not None and name in outlook
        if name in fitted.weights_:
            if outlook is not None and name in (SUN, WIND) and not is_forecast:
                notes.warn(f"The weather forecast has no {label}, which would help. It is forecast from the history.")
        elif name in fitted.input_gains_pct_:
            is_untested = name == HOLIDAYS and np.isnan(fitted.input_gains_pct_[name])
            reason = (
                "the history has too few to learn from and to check"
                if is_untested
                else "that did not help on held-out days"
            )
            notes.assume(f"The forecast does not use the {label}, as {reason}.")
        elif name in table:
            notes.assume(f"The forecast does not use the {label}, as the forecaster was fitted without it.")
        elif is_forecast:
            notes.warn(f"The weather forecast's {label} is not used, as the history has none to show what it does.")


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
    unit = "kw" if target == GENERATION else "k"
    return {
        "origins": origins,
        **{key if key == "coverage_80" else f"{key}_{unit}": value for key, value in own.items()},
        "backtest": {name: scores(tested.scored(name)) for name in tested.names},
    }
