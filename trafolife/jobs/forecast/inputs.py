"""The user's history as the table that a forecaster takes."""

import numpy as np
import pandas as pd

from synth.arrays import Floats
from synth.errors import InputError, Notes
from synth.history import History, labelled_table, run_history
from synth.rating import with_top_oil
from synth.thermal.protocol import ThermalModel
from trafolife.reading.formats.table import TableSource
from trafolife.reading.measurements import read_history
from trafolife.reading.options import ReadOptions
from trafolife.reading.quantity import Quantity, read_quantity

MIN_WEATHER_SHARE = 0.8
COMPARED_DAYS = 14
TOLERATED_MISS_K = 5.0


def load_table(data: TableSource, model: ThermalModel, reading: ReadOptions, notes: Notes) -> pd.DataFrame:
    """Return load and weather, with the temperatures and ageing that `model` makes of them."""
    history = read_history(data, model.transformer, reading, notes)
    run = with_top_oil(model, lambda one: run_history(one, history))
    table = labelled_table(history, run).assign(step_min=history.step_min)
    _compare_with_measured(table, history, notes)
    return table


def temperature_table(data: TableSource, reading: ReadOptions, notes: Notes) -> tuple[str, pd.DataFrame]:
    """Return the name of the measured temperature, and its table, with the weather if there is enough."""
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


def _weather_beside(measured: Quantity, data: TableSource, reading: ReadOptions, notes: Notes) -> Floats | None:
    if reading.ambient is not None:
        try:
            float(str(reading.ambient))
        except ValueError:
            options, zone = reading.for_file("ambient"), measured.time.tz
            return read_quantity(str(reading.ambient), "ambient", options, notes, zone=zone).at(measured.time)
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
    notes.add(found)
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
