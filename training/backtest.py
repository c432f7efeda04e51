"""Forecasts made each midnight of the last quarter of a history, scored beside two that need no model."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from sklearn.base import clone

from estimators.forecasting.forecaster import SeriesForecaster
from estimators.forecasting.readings import Readings
from estimators.forecasting.sensor import SensorCorrection, as_measured, corrected, fit_corrections
from synth.errors import InputError, Notes
from synth.thermal.protocol import ThermalModel

log = logging.getLogger(__name__)

TESTED_SHARE = 0.25
REFIT_EVERY_DAYS, REFIT_EVERY_HORIZONS = 14, 4
MAX_ORIGINS = 366
FRESH_STEPS = 3
BASELINE_PERIOD_DAYS = {"persistence": 1, "last_week": 7}
STATES = ("top_oil_c", "hot_spot_c")


@dataclass(frozen=True)
class Backtest:
    rows: pd.DataFrame
    """`origin`, `time`, `lead_h`, and for each series what happened, the quantiles and the baselines."""
    names: list[str]
    notes: Notes

    def scored(self, name: str) -> pd.DataFrame:
        """Return the rows on which the outcome and both baselines are known, so that all face the same test."""
        columns = {name: "actual"} | {f"{name}_{end}": end for end in ("p10", "p50", "p90", *BASELINE_PERIOD_DAYS)}
        rows = self.rows[["origin", "time", "lead_h", *columns]].rename(columns=columns)
        if name == "cumulative_aged_h":
            rows = rows.groupby("origin").tail(1)
        return rows.dropna()

    def sensor_scores(self, name: str) -> dict[str, float]:
        """Score a temperature on the steps in which its sensor was read."""
        rows = self.rows.dropna(subset=f"measured_{name}")
        miss_k = (rows[f"{name}_p50"] - rows[f"measured_{name}"]).abs()
        is_inside = rows[f"measured_{name}"].between(rows[f"{name}_p10"], rows[f"{name}_p90"])
        first_hour = rows["lead_h"] <= max(1, self.rows["lead_h"].min())
        return {
            "mae_k": miss_k.mean(),
            "persistence_mae_k": (rows[f"{name}_persistence"] - rows[f"measured_{name}"]).abs().mean(),
            "coverage_80": is_inside.mean(),
            "first_hour_mae_k": miss_k[first_hour].mean(),
            "first_hour_coverage_80": is_inside[first_hour].mean(),
        }

    def joined(self, other: "Backtest", name: str) -> "Backtest":
        """Add one series of another backtest."""
        columns = ["origin", "time", *(column for column in other.rows if column.startswith(name))]
        return Backtest(self.rows.merge(other.rows[columns], how="left"), [*self.names, name], self.notes)


def scores(rows: pd.DataFrame) -> dict[str, float]:
    """Score rows from `Backtest.scored`, in the series' own unit."""
    actual = rows["actual"]
    slack = 1e-9 * (1 + actual.abs())  # a constant series is forecast to within rounding
    return {
        "mae": (rows["p50"] - actual).abs().mean(),
        **{f"{name}_mae": (rows[name] - actual).abs().mean() for name in BASELINE_PERIOD_DAYS},
        "rmse": np.sqrt(((rows["p50"] - actual) ** 2).mean()),
        "bias": (rows["p50"] - actual).mean(),
        "coverage_80": actual.between(rows["p10"] - slack, rows["p90"] + slack).mean(),
        "band_width": (rows["p90"] - rows["p10"]).mean(),
    }


def run_backtest(
    forecaster: SeriesForecaster,
    table: pd.DataFrame,
    *,
    model: ThermalModel | None = None,
    ambient_forecast: pd.DataFrame | None = None,
    refit: bool = True,
    sensors: Sequence[str] = (),
) -> Backtest:
    """Forecast from each midnight with the rows up to it alone, and fit afresh every two weeks unless not to `refit`.

    With a `model`, the table also has the outcomes to score against: `top_oil_c`, `hot_spot_c` and `ageing_rate`.
    Forecasts of the temperatures in `sensors` start from the columns `measured_NAME`, and are scored against them.
    A column `NAME_known_at` gives the time of the later reading from which a value was interpolated.
    """
    outcomes = [name for name in ("ambient_c", *STATES, "ageing_rate") if name in table]
    truth = table if model is None else as_measured(table, sensors, model)
    readings = Readings.from_table(truth, [forecaster.column, *outcomes])
    table = table.drop(columns=[f"measured_{name}" for name in STATES if name not in sensors], errors="ignore")
    origins = _midnights(readings, forecaster.column, forecaster.horizon_h)
    every = pd.Timedelta(days=max(REFIT_EVERY_DAYS, REFIT_EVERY_HORIZONS * forecaster.horizon_h / 24))
    notes, forecasts, refusals, fitted_at = Notes(), [], [], None
    corrections: list[SensorCorrection] = []
    for origin in origins:
        log.info("Forecasting from %s", origin.date())
        known = _known_at(table[readings.time <= origin], origin)
        is_due = fitted_at is None or origin - fitted_at >= every
        try:
            if is_due and refit:
                forecaster = clone(forecaster).fit(known)
            paths = forecaster.sample(known, ambient_forecast=ambient_forecast, model=model, origin=origin)
        except InputError as error:
            refusals.append(f"At {origin:%Y-%m-%d}: {error}")
            continue
        if is_due:
            corrections, fitted_at = [] if model is None else fit_corrections(model, known, paths, paths.notes), origin
        paths = corrected(paths, corrections, known, forecaster.random_state)
        notes.assume(*paths.notes.assumptions)
        # Such warnings differ in their figures from day to day, and one of each kind is enough.
        notes.warn(*(new for new in paths.notes.warnings if all(new[:24] != old[:24] for old in notes.warnings)))
        forecasts.append(paths.quantiles().assign(origin=origin))
    if not forecasts:
        raise InputError(f"No forecast could be made in the last {TESTED_SHARE:.0%} of the data. {refusals[-1]}")
    if refusals:
        notes.warn(f"No forecast could be made from {len(refusals)} of {len(origins)} midnights. {refusals[0]}")
    rows = _with_outcomes(pd.concat(forecasts, ignore_index=True), readings, list(paths.values), paths.step_min)
    for name in sensors:
        read = readings.time[table[f"measured_{name}"].notna()]
        first, end = (
            read.searchsorted(rows["time"] - pd.Timedelta(minutes=back), "right") for back in (paths.step_min, 0)
        )
        rows[f"measured_{name}"] = rows[name].where(end > first)
    return Backtest(rows, list(paths.values), notes)


def _known_at(rows: pd.DataFrame, origin: pd.Timestamp) -> pd.DataFrame:
    """Blank the values that were interpolated towards a reading after `origin`."""
    names = [name for name in rows if f"{name}_known_at" in rows]
    return rows.assign(**{name: rows[name].mask(rows[f"{name}_known_at"] > origin) for name in names})


def _midnights(readings: Readings, column: str, horizon_h: float) -> pd.DatetimeIndex:
    """Return the local midnights of the tested rows that have a value just before them and a whole horizon after."""
    known = np.isfinite(readings.columns[column])
    time = readings.time[known]
    start = time[max(0, int(len(time) * (1 - TESTED_SHARE)) - 1)]
    days = pd.date_range(start.date(), time[-1].date())
    days = days.tz_localize(time.tz, ambiguous=np.ones(len(days), dtype=bool), nonexistent="shift_forward")
    days = days[(days >= start) & (days + pd.Timedelta(hours=horizon_h) <= time[-1])]
    stale = pd.Timedelta(minutes=FRESH_STEPS * readings.forecast_step_min())
    days = days[days - time[time.searchsorted(days, side="right") - 1] < stale]
    if not len(days):
        raise InputError(
            f"The last {TESTED_SHARE:.0%} of the data, from {start:%Y-%m-%d %H:%M}, has no midnight with "
            f"{horizon_h:g} h of data after it. Give more history, or a shorter horizon."
        )
    return days[-MAX_ORIGINS:]


def _with_outcomes(rows: pd.DataFrame, readings: Readings, names: list[str], step_min: float) -> pd.DataFrame:
    time, origin = pd.DatetimeIndex(rows["time"]), pd.DatetimeIndex(rows["origin"])
    clock = time.tz_localize(None)
    ahead_days = np.asarray((clock - origin.tz_localize(None)) / pd.Timedelta(days=1))
    times = {"": time}
    for baseline, period in BASELINE_PERIOD_DAYS.items():
        earlier = clock - pd.to_timedelta(np.maximum(np.ceil(ahead_days / period - 1e-9), 1) * period, unit="D")
        summer = np.ones(len(time), dtype=bool)
        times[f"_{baseline}"] = earlier.tz_localize(time.tz, ambiguous=summer, nonexistent="shift_forward")

    def outcome(name: str, when: pd.DatetimeIndex) -> object:
        if name == "cumulative_aged_h":
            aged_h = readings.over("ageing_rate", when, step_min) * step_min / 60
            return pd.Series(aged_h).groupby(rows["origin"]).cumsum(skipna=False)
        return readings.at(name, when) if name in STATES else readings.over(name, when, step_min)

    columns = {"origin": origin, "time": time, "lead_h": (time - origin) / pd.Timedelta(hours=1)}
    for name in names:
        columns |= {name + ending: outcome(name, when) for ending, when in times.items()}
        columns |= {column: rows[column] for column in rows if column.startswith(f"{name}_p")}
    return pd.DataFrame(columns)
