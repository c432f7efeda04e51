"""Quantiles of the coming load, temperatures and ageing."""

import logging
import math
from copy import copy
from dataclasses import asdict
from functools import partial
from pathlib import Path

import pandas as pd

from estimators.forecasting.forecaster import SeriesForecaster
from synth.errors import InputError, Notes
from synth.rating import RatingLimits
from synth.thermal.protocol import ThermalModel
from trafolife.jobs.forecast.hindsight import with_known_times
from trafolife.jobs.forecast.inputs import load_table, temperature_table
from trafolife.jobs.forecast.result import ForecastResult, forecast_result
from trafolife.jobs.forecast.weather import outlook_table, without_outlook
from trafolife.jobs.limits import FLAGS, asked_limits, own_limits
from trafolife.jobs.models import ModelSource, read_model
from trafolife.reading.formats.table import TableSource
from trafolife.reading.options import ReadOptions
from trafolife.reading.times.duration import duration_min
from trafolife.reading.toml import TransformerSource, read_transformer
from training.backtest import run_backtest
from training.store import load_model, save_model

log = logging.getLogger(__name__)

DEFAULT_HORIZON_H, SHORTEST_HORIZON_H, LONGEST_HORIZON_H = 24.0, 1, 14 * 24
SAVED_ATTRIBUTES = ("step_min_", "weights_", "early_weights_", "held_out_from_day_", "fitted_to_day_")


def forecast(
    data: TableSource,
    transformer: TransformerSource | None = None,
    *,
    horizon: str | None = None,
    model: ModelSource = "clause7",
    ambient_forecast: TableSource | None = None,
    backtest: bool = False,
    forecaster: SeriesForecaster | str | Path | None = None,
    max_hot_spot_c: float | None = None,
    max_top_oil_c: float | None = None,
    max_load_pu: float | None = None,
    max_ageing: float | None = None,
    seed: int = 0,
    track: bool = True,
    reading: ReadOptions | None = None,
) -> ForecastResult:
    """Forecast the time after the data's last row.

    Parameters
    ----------
    data : path or DataFrame
        Time, load and ambient temperature; without a transformer, time and measured top oil.
    transformer : path, mapping or Transformer, optional
        The nameplate. Without it, the measured temperature is forecast directly.
    horizon : str, optional
        From ``"1h"`` to ``"14d"``. By default 24 h, or that of `forecaster`.
    model : str, path or ThermalModel
        Turns paths of load and weather into temperatures.
    ambient_forecast : path or DataFrame, optional
        Time and air temperature.
    backtest : bool
        Also forecast from each midnight of the last 25 % of the data, and score that.
    forecaster : SeriesForecaster, MLflow URI or path, optional
        Use this fitted one instead of fitting a new one.
    max_hot_spot_c, max_top_oil_c, max_load_pu, max_ageing : float, optional
        The limits [°C, °C, pu, × normal] whose chance of being passed is reported, with the defaults of `rate`.
        The last applies to the equivalent ageing over the horizon.
    seed : int
        The same seed gives the same paths.
    track : bool
        Log the run and register the forecaster in MLflow.
    reading : ReadOptions, optional
        What the files do not say about themselves. The weather forecast's role is ``ambient_forecast``.

    Returns
    -------
    ForecastResult
        A `Result` whose `series` has the 10, 50 and 90 % quantiles at the end of each step. It also has the fitted
        `forecaster` and its `paths`. docs/forecast.md lists the summary's keys.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> from trafolife import forecast
    >>> time = pd.date_range("2025-01-01 03:00", periods=160, freq="3h")
    >>> data = pd.DataFrame({"time": time, "load_pu": np.tile([0.4, 0.4, 0.6, 0.7, 0.7, 0.9, 0.8, 0.5], 20)})
    >>> result = forecast(data.assign(ambient_c=20.0), {"rated_kva": 400, "cooling": "ONAN"}, track=False)
    >>> round(result.summary["max_load_pu"]["p50"], 2)
    0.9
    """
    notes, reading = Notes(), reading or ReadOptions()
    asked = _checked(asked_limits(max_hot_spot_c, max_top_oil_c, max_load_pu, max_ageing))
    saved = None if forecaster is None else _saved(forecaster)
    horizon_h = _horizon_h(horizon, saved)
    thermal = _thermal(transformer, model, notes)
    limits = asdict(RatingLimits()) | ({} if thermal is None else own_limits(thermal.transformer)) | asked
    if thermal is None:
        column, table = temperature_table(data, without_outlook(reading), notes)
    else:
        column, table = "load_pu", load_table(data, thermal, without_outlook(reading), notes)
    outlook = None
    if ambient_forecast is not None:
        if "ambient_c" not in table:
            raise InputError(
                "A weather forecast can be used only where the history shows what weather does. "
                "Add the past air temperature, as a column or with --ambient FILE."
            )
        outlook = outlook_table(ambient_forecast, table["time"], horizon_h, reading, notes, for_backtest=backtest)

    log.info("Fitting the forecaster")
    fitted = _fitted(saved, column, table, horizon_h, seed)
    paths = fitted.sample(table, ambient_forecast=outlook, model=thermal)
    notes.add(paths.notes)
    tested = None
    if backtest:
        past = with_known_times(table, column, data, thermal, without_outlook(reading))
        tested = run_backtest(fitted, past, model=thermal, ambient_forecast=outlook, refit=saved is None)

    result = forecast_result(table, fitted, paths, thermal, limits, tested, notes)
    if saved is None:
        result.extras["forecaster"] = partial(save_model, fitted)
    elif not isinstance(forecaster, SeriesForecaster):
        result.figures["model_uri"] = str(forecaster)
    if track:
        source = data if isinstance(data, str | Path) else "table"
        params = {key: result.figures[key] for key in ("target", "model", "horizon_h", "step_min", "rows", "origin")}
        _track(result, params | {"data": source, "seed": seed, "weather_forecast": outlook is not None})
    return result


def _checked(limits: dict[str, float]) -> dict[str, float]:
    for name, limit in limits.items():
        if not 0 < limit < math.inf:
            raise InputError(f"{FLAGS[name]} is {limit:g}. Give a positive number.")
    return limits


def _saved(source: SeriesForecaster | str | Path) -> SeriesForecaster:
    saved = load_model(source) if isinstance(source, str | Path) else source
    if not (isinstance(saved, SeriesForecaster) and all(hasattr(saved, name) for name in SAVED_ATTRIBUTES)):
        raise InputError(
            f"{source} is no fitted forecaster. Give a model_uri from 'forecast', or trafolife-forecaster. "
            "A thermal model goes under --model."
        )
    return saved


def _horizon_h(horizon: str | None, saved: SeriesForecaster | None) -> float:
    if horizon is None:
        return DEFAULT_HORIZON_H if saved is None else saved.horizon_h
    horizon_h = duration_min(horizon, "--horizon") / 60
    if not SHORTEST_HORIZON_H <= horizon_h <= LONGEST_HORIZON_H:
        raise InputError(f"--horizon {horizon} is out of range. Give one from 1h to 14d.")
    return horizon_h


def _thermal(transformer: TransformerSource | None, model: ModelSource, notes: Notes) -> ThermalModel | None:
    if transformer is not None:
        return read_model(model, read_transformer(transformer, notes), notes)
    if model != "clause7":
        raise InputError("--model needs a transformer. Give -t, or leave --model out to forecast the measured oil.")
    return None


def _fitted(
    saved: SeriesForecaster | None, column: str, table: pd.DataFrame, horizon_h: float, seed: int
) -> SeriesForecaster:
    if saved is None:
        return SeriesForecaster(column, horizon_h=horizon_h, random_state=seed).fit(table)
    if saved.column != column:
        remedy = "Give -t" if saved.column == "load_pu" else "Leave out -t" if column == "load_pu" else "Fit another"
        raise InputError(f"The saved forecaster is for {saved.column}, and this run needs one for {column}. {remedy}.")
    return copy(saved).set_params(horizon_h=horizon_h, random_state=seed)


def _track(result: ForecastResult, params: dict[str, object]) -> None:
    from training.forecasters import log_forecaster

    run_id = result.tracked("forecast", params).figures["run_id"]
    if run_id is None or "forecaster" not in result.extras:
        return
    try:
        result.figures["model_uri"] = result.facts["Forecaster"] = log_forecaster(result.forecaster, run_id, params)
    except InputError as error:
        result.notes.warn(f"The forecaster was not logged, so only --out keeps it. {error}")
