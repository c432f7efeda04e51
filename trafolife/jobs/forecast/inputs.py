"""The user's history as the table that a forecaster takes."""

from dataclasses import replace

import numpy as np
import pandas as pd

from estimators.sensor_faults import label
from synth.arrays import Floats
from synth.errors import InputError, Notes
from synth.history import History, labelled_table, run_history
from synth.measured import SENSORS
from synth.rating import with_top_oil
from synth.thermal.protocol import ThermalModel
from trafolife.jobs.forecast.site import GENERATION, SITE_LOAD
from trafolife.jobs.forecast.weather import sun_and_wind
from trafolife.reading.columns.recording import Recording
from trafolife.reading.formats.table import TableSource
from trafolife.reading.measurements import history_of
from trafolife.reading.options import WEATHER_ROLES, ReadOptions
from trafolife.reading.quantity import Quantity, read_quantity, read_role
from trafolife.reading.values.signal import Signal
from trafolife.reading.values.weather import MEASURES

MIN_WEATHER_SHARE = 0.8
COMPARED_DAYS = 14
TOLERATED_MISS_K = 5.0


def load_table(data: TableSource, model: ThermalModel, reading: ReadOptions, notes: Notes) -> pd.DataFrame:
    """Return load and weather, what `model` makes of them, the sensors' readings, and the site's generation."""
    recording = Recording(data, reading, notes)
    generation = read_generation(recording)
    history = history_of(recording, model.transformer, weather=WEATHER_ROLES, signed=True)
    columns = {one.column: history.measured[one.column] for one in MEASURES.values() if one.column in history.measured}
    columns |= {
        f"measured_{name}_c": history.measured[f"{name}_c"] for name in SENSORS if f"{name}_c" in history.measured
    }
    if generation is not None:
        history, apart = _with_generation(history, generation, recording, model.transformer.rated_kva)
        columns |= apart
    run = with_top_oil(model, lambda one: run_history(one, history))
    table = labelled_table(history, run).assign(step_min=history.step_min, **columns)
    _compare_with_measured(table, notes)
    return table


def read_generation(recording: Recording) -> Signal | None:
    """Return the generation that a file has beside its load. One that was not asked for never stops the reading."""
    is_asked = "generation" in recording.options.columns
    if not (is_asked or (_has_generation(recording) and recording.has("load"))):
        return None
    try:
        signal = read_role(recording, "generation")
    except InputError as error:
        if is_asked:
            raise
        recording.notes.warn(f"{error} The generation is not forecast.")
        return None
    return _as_output(signal, recording.notes)


def _has_generation(recording: Recording) -> bool:
    """A column named after the sun or the wind may be weather, and not a power."""
    weather = [channel for role in WEATHER_ROLES for channel in recording.candidates(role)]
    return any(channel not in weather for channel in recording.candidates("generation"))


def _as_output(generation: Signal, notes: Notes) -> Signal:
    if generation.values.mean() >= 0:
        return generation
    notes.warn(f"{generation.title} is mostly negative, so it is read with the opposite sign.")
    return replace(generation, values=-generation.values)


def _with_generation(
    history: History, generation: Signal, recording: Recording, rated_kva: float
) -> tuple[History, dict[str, Floats]]:
    """Return the history of what the transformer carries, and the site's own load and generation."""
    generation_kw = generation.bridged(recording.notes).marking("end").at(history.time)
    if {SITE_LOAD, GENERATION} <= {channel.name for channel in recording.taken} and history.load_pu.min() >= 0:
        recording.notes.assume(
            f"As in a site's series, the transformer carries {SITE_LOAD} less {GENERATION}, and all of {SITE_LOAD} "
            "where the generation is missing. If the load is metered at the transformer, name its column grid_kw."
        )
        columns = {SITE_LOAD: history.load_pu * rated_kva, GENERATION: generation_kw}
        return replace(history, load_pu=history.load_pu - np.nan_to_num(generation_kw) / rated_kva), columns
    recording.notes.assume(
        f"The load is what the transformer carries. The site's own is that plus {generation.column}."
    )
    return history, {SITE_LOAD: history.load_pu * rated_kva + generation_kw, GENERATION: generation_kw}


def direct_table(data: TableSource, reading: ReadOptions, notes: Notes) -> tuple[str, pd.DataFrame]:
    """Return the name of the measured temperature or generation, and its table, with the weather if there is enough."""
    role = _direct_role(Recording(data, reading, Notes()))
    try:
        measured = read_quantity(data, role, reading, notes)
    except InputError as error:
        raise InputError(
            f"{error} Without a transformer a measured temperature or a generation is forecast; to forecast from the "
            "load, give -t."
        ) from None
    column, values = f"{role}_c", measured.values
    if role == "generation":
        measured = replace(measured, time=measured.signal.marking("end").time)
        column, values = GENERATION, _as_output(measured.signal, notes).values
    table = pd.DataFrame({"time": measured.time, "step_min": measured.step_min, column: values})
    ambient_c = _weather_beside(measured, data, reading, notes)
    if ambient_c is None:
        return column, table
    last_day = measured.time > measured.time[-1] - pd.Timedelta(hours=12)
    if np.isfinite(ambient_c).mean() < MIN_WEATHER_SHARE or np.isnan(ambient_c[last_day]).all():
        notes.warn("The air temperature misses the last rows or many others, so the forecast does without it.")
        return column, table
    source = (data, reading) if reading.ambient is None else (str(reading.ambient), reading.for_file("ambient"))
    return column, table.assign(ambient_c=ambient_c, **sun_and_wind(*source, measured.time, notes))


def _direct_role(recording: Recording) -> str:
    if named := [role for role in (*SENSORS, "generation") if role in recording.options.columns]:
        return named[0]
    found = [role for role in SENSORS if recording.has(role)]
    return found[0] if found else "generation" if _has_generation(recording) else "top_oil"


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


def _compare_with_measured(table: pd.DataFrame, notes: Notes) -> None:
    recent = table[table["time"] > table["time"].iloc[-1] - pd.Timedelta(days=COMPARED_DAYS)]
    for name in (name for name in SENSORS if f"measured_{name}_c" in table):
        miss_k = (recent[f"{name}_c"] - recent[f"measured_{name}_c"]).abs().mean()
        if miss_k > TOLERATED_MISS_K:
            notes.warn(
                f"The thermal model missed the measured {label(name)} by {miss_k:.1f} K on average in the last "
                f"{COMPARED_DAYS} days. Run 'calibrate' first: a correction from the sensor holds only for loads "
                "like those of the history."
            )
