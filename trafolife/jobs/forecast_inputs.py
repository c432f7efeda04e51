"""The user's files as the tables that a forecaster takes."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from synth.arrays import Floats
from synth.errors import InputError, Notes
from synth.history import History, labelled_table, run_history
from synth.thermal.protocol import ThermalModel
from trafolife.reading.measurements import read_history
from trafolife.reading.options import ReadOptions
from trafolife.reading.quantity import Quantity, read_quantity
from trafolife.reading.table import TableSource
from trafolife.wording import moment

OUTLOOK = "ambient_forecast"  # its name in --col, --unit and --tz
OUTLOOK_STEP = "5min"
MIN_WEATHER_SHARE = 0.8
COMPARED_DAYS = 14
TOLERATED_MISS_K = 5.0


def load_table(data: TableSource, model: ThermalModel, reading: ReadOptions, notes: Notes) -> pd.DataFrame:
    """Return load and weather, with the temperatures and ageing that `model` makes of them."""
    history = read_history(data, model.transformer, _without_outlook(reading), notes)
    run = run_history(model, history)
    if run.top_oil_c is None:
        run = replace(run, top_oil_c=run_history(model.physics, history).top_oil_c)
    table = labelled_table(history, run).assign(step_min=history.step_min)
    _compare_with_measured(table, history, notes)
    return table


def temperature_table(data: TableSource, reading: ReadOptions, notes: Notes) -> tuple[str, pd.DataFrame]:
    """Return the name of the measured temperature, and its table, with the weather if there is enough."""
    reading = _without_outlook(reading)
    role = "hot_spot" if "hot_spot" in reading.columns and "top_oil" not in reading.columns else "top_oil"
    try:
        measured = read_quantity(data, role, reading, notes)
    except InputError as error:
        raise InputError(
            f"{error} Without a transformer a measured temperature is forecast; to forecast from the load, give -t."
        ) from None
    table = pd.DataFrame({"time": measured.time, "step_min": measured.step_min, f"{role}_c": measured.values})
    ambient_c = _weather_beside(measured, data, reading, notes)
    if ambient_c is None:
        return f"{role}_c", table
    last_day = measured.time > measured.time[-1] - pd.Timedelta(hours=12)
    if np.isfinite(ambient_c).mean() < MIN_WEATHER_SHARE or np.isnan(ambient_c[last_day]).all():
        notes.warn("The air temperature misses the last rows or many others, so the forecast does without it.")
        return f"{role}_c", table
    return f"{role}_c", table.assign(ambient_c=ambient_c)


def outlook_table(
    source: TableSource, time: pd.Series, horizon_h: float, reading: ReadOptions, notes: Notes, *, for_backtest: bool
) -> pd.DataFrame:
    """Return a weather forecast on the history's clock, from the history's start to the end of the horizon."""
    own = reading.for_file(OUTLOOK)
    own = replace(own, columns=_as_ambient(own.columns), units=_as_ambient(own.units))
    try:  # the history's header may be this file's too
        columns = {role: name for role, name in reading.columns.items() if role == "ambient"} | dict(own.columns)
        outlook = read_quantity(source, "ambient", replace(own, columns=columns), notes)
    except InputError:
        outlook = _read_outlook(source, own, notes)

    first, last = time.iloc[0], time.iloc[-1]
    end = last + pd.Timedelta(hours=horizon_h + 6)
    instants = pd.date_range(end=end, periods=int((end - first) / pd.Timedelta(OUTLOOK_STEP)) + 1, freq=OUTLOOK_STEP)
    table = pd.DataFrame({"time": instants, "ambient_c": outlook.at(instants)})
    covered = instants[table["ambient_c"].notna()]
    wanted_from = first if for_backtest else last
    if not ((covered > wanted_from) & (covered <= last + pd.Timedelta(hours=horizon_h))).any():
        raise InputError(
            f"{outlook.source} runs from {moment(outlook.time[0])} to {moment(outlook.time[-1])}, but the forecast is "
            f"for the {horizon_h:g} h after {moment(last)}. Give the weather for those hours."
        )
    return table


def _read_outlook(source: TableSource, options: ReadOptions, notes: Notes) -> Quantity:
    try:
        return read_quantity(source, "ambient", options, notes)
    except InputError as error:
        raise InputError(str(error).replace(" ambient=", f" {OUTLOOK}=")) from None


def _as_ambient(by_role: Mapping[str, str]) -> dict[str, str]:
    return {role.replace(OUTLOOK, "ambient"): text for role, text in by_role.items()}


def _without_outlook(reading: ReadOptions) -> ReadOptions:
    zones = [f"{role}={zone}" if role else zone for role, zone in reading.zones().items() if role != OUTLOOK]
    return replace(
        reading,
        columns={role: name for role, name in reading.columns.items() if not role.startswith(OUTLOOK)},
        units={role: unit for role, unit in reading.units.items() if role != OUTLOOK},
        tz=",".join(zones) or None,
    )


def _weather_beside(measured: Quantity, data: TableSource, reading: ReadOptions, notes: Notes) -> Floats | None:
    if reading.ambient is not None:
        try:
            float(str(reading.ambient))
        except ValueError:
            return read_quantity(str(reading.ambient), "ambient", reading.for_file("ambient"), notes).at(measured.time)
        notes.warn("A constant --ambient tells a forecast of measured temperature nothing, and was not used.")
        return None
    found = Notes()
    try:
        weather = read_quantity(data, "ambient", reading, found)
    except InputError:
        if "ambient" in reading.columns:
            raise
        return None
    if weather.column == measured.column:
        return None
    notes.warn(*found.warnings)
    notes.assume(*found.assumptions)
    return weather.at(measured.time)


def _compare_with_measured(table: pd.DataFrame, history: History, notes: Notes) -> None:
    recent = history.time > history.time[-1] - pd.Timedelta(days=COMPARED_DAYS)
    for name, label in (("top_oil_c", "top oil"), ("hot_spot_c", "hot spot")):
        if name not in history.measured:
            continue
        notes.assume("The temperatures are the thermal model's. The measured ones were only compared with it.")
        miss_k = (table[name] - history.measured[name])[recent].abs().mean()
        if miss_k > TOLERATED_MISS_K:
            notes.warn(
                f"The thermal model missed the measured {label} by {miss_k:.1f} K on average in the last "
                f"{COMPARED_DAYS} days, which the bands leave out. Run 'calibrate' first, or leave out -t to forecast "
                "the measured series."
            )
