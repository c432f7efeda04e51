"""Quantiles of the coming load, temperatures and ageing."""

import logging
import math
from collections.abc import Sequence
from copy import copy
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from estimators.forecasting.forecaster import SeriesForecaster
from estimators.forecasting.sensor import as_measured, corrected, fit_corrections
from synth.errors import InputError, Notes
from synth.rating import RatingLimits
from synth.thermal.protocol import ThermalModel
from synth.windings import refuse_three_windings
from trafolife.deferred import after_writing
from trafolife.jobs.forecast.hindsight import with_known_times
from trafolife.jobs.forecast.inputs import direct_table, load_table
from trafolife.jobs.forecast.result import ForecastResult, forecast_result, note_inputs
from trafolife.jobs.forecast.site import GENERATION, site_forecaster, site_paths
from trafolife.jobs.forecast.weather import outlook_table, without_outlook
from trafolife.jobs.limits import FLAGS, asked_limits, rating_limits
from trafolife.jobs.models import ModelSource, read_model
from trafolife.jobs.plans import split_names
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
    members: str | Sequence[str] | None = None,
    holidays: str | None = None,
    pretrained: str | Path | None = None,
) -> ForecastResult:
    """Forecast the time after the data's last row.

    Parameters
    ----------
    data : path or DataFrame
        Time, load and ambient temperature, and any of irradiance, wind, generation and measured temperatures.
        Without a transformer, time and a measured temperature or a generation.
    transformer : path, mapping or Transformer, optional
        The nameplate. Without it, the measured series is forecast directly.
    horizon : str, optional
        From ``"1h"`` to ``"14d"``. By default 24 h, or that of `forecaster`.
    model : str, path or ThermalModel
        Turns paths of load and weather into temperatures.
    ambient_forecast : path or DataFrame, optional
        Time and air temperature, and any of irradiance and wind.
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
    members : str or sequence of str, optional
        Any of ``ridge``, ``trees``, ``anfis``, ``rbf``, ``mlp`` and ``chronos``, to be fused. The default is ridge,
        trees and mlp for a power, and ridge for a temperature.
    holidays : str, optional
        The ISO 3166 code of the country or region whose holidays the load follows, such as ``NL`` or ``GB-ENG``.
    pretrained : str or path, optional
        The model of the member ``chronos``: a folder, or a name on the Hugging Face hub. Default: amazon/chronos-2.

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
    settings = {"horizon_h": horizon_h, "random_state": seed} | _method(members, holidays, pretrained, saved)
    thermal = _thermal(transformer, model, notes)
    limits = (
        asdict(RatingLimits()) | asked if thermal is None else asdict(rating_limits(asked, thermal.transformer, notes))
    )
    if thermal is None:
        column, table = direct_table(data, without_outlook(reading), notes)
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
    fitted = _fitted(saved, column, table, settings)
    paths = fitted.sample(table, ambient_forecast=outlook, model=thermal)
    if thermal is not None:
        paths = corrected(paths, fit_corrections(thermal, table, paths, notes), table, seed)
    notes.add(paths.notes)
    note_inputs(fitted, table, outlook, notes)
    site = site_paths(table, fitted, outlook, paths.origin, notes)
    tested = None
    if backtest:
        past = with_known_times(table, column, data, thermal, without_outlook(reading))
        test = partial(run_backtest, table=past, ambient_forecast=outlook)
        tested = test(fitted, model=thermal, refit=saved is None, sensors=paths.sensors)
        if site:
            tested = tested.joined(test(site_forecaster(GENERATION, fitted)), GENERATION)

    shown = table if thermal is None else as_measured(table, paths.sensors, thermal)
    members_used = fitted.member_scores(with_weather_forecast=outlook is not None)
    result = forecast_result(shown, fitted, members_used, paths, site, thermal, limits, tested, notes)
    if saved is None:
        result.extras["forecaster"] = partial(save_model, fitted)
    elif not isinstance(forecaster, SeriesForecaster):
        result.figures["model_uri"] = str(forecaster)
    if track:
        source = data if isinstance(data, str | Path) else "table"
        params = {key: result.figures[key] for key in ("target", "model", "horizon_h", "step_min", "rows", "origin")}
        params |= {"data": source, "seed": seed, "weather_forecast": outlook is not None, "holidays": fitted.holidays}
        after_writing(partial(_track, result, params | {"members": ",".join(members_used)}))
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
        unit = read_transformer(transformer, notes)
        refuse_three_windings(unit)
        return read_model(model, unit, notes)
    if model != "clause7":
        raise InputError("--model needs a transformer. Give -t, or leave --model out to forecast the measured oil.")
    return None


def _method(
    members: str | Sequence[str] | None,
    holidays: str | None,
    pretrained: str | Path | None,
    saved: SeriesForecaster | None,
) -> dict[str, Any]:
    """Return the forecaster's settings that were asked for."""
    names = None if members is None else tuple(name.lower() for name in split_names(members))
    if pretrained is not None and Path(pretrained).is_dir():
        pretrained = Path(pretrained).absolute()  # a saved forecaster may be used from another folder
    given = {"members": names, "holidays": holidays, "pretrained": pretrained and str(pretrained)}
    given = {name: value for name, value in given.items() if value is not None}
    if saved is not None and (fixed := [name for name in given if name != "pretrained"]):
        raise InputError(
            f"A saved forecaster keeps the {fixed[0]} that it was fitted with. Leave out --{fixed[0]}, or fit another."
        )
    if pretrained is not None and "chronos" not in (names or (saved and saved.members) or ()):
        raise InputError("--pretrained names the model of the member chronos. Add that, as in --members ridge,chronos.")
    return given


def _fitted(
    saved: SeriesForecaster | None, column: str, table: pd.DataFrame, settings: dict[str, Any]
) -> SeriesForecaster:
    if saved is None:
        return SeriesForecaster(column, **settings).fit(table)
    if saved.column != column:
        remedy = "Give -t" if saved.column == "load_pu" else "Leave out -t" if column == "load_pu" else "Fit another"
        raise InputError(f"The saved forecaster is for {saved.column}, and this run needs one for {column}. {remedy}.")
    return copy(saved).set_params(**settings)


def _track(result: ForecastResult, params: dict[str, object]) -> None:
    from training.forecasters import log_forecaster

    run_id = result.tracked("forecast", params).figures["run_id"]
    if run_id is None or "forecaster" not in result.extras:
        return
    try:
        result.figures["model_uri"] = result.facts["Forecaster"] = log_forecaster(result.forecaster, run_id, params)
    except InputError as error:
        result.notes.warn(f"The forecaster was not logged, so only --out keeps it. {error}")
