"""The file of `--ambient-forecast`, and the reading options that concern it."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import tzinfo

import numpy as np
import pandas as pd

from synth.arrays import Floats
from synth.errors import InputError, Notes
from trafolife.reading.columns.recording import Recording
from trafolife.reading.formats.table import TableSource
from trafolife.reading.options import WEATHER_ROLES, ReadOptions
from trafolife.reading.quantity import Quantity, read_quantity
from trafolife.reading.values.weather import MEASURES, read_weather
from trafolife.wording import moment

OUTLOOK = "ambient_forecast"  # its name in --col, --unit and --tz
OUTLOOK_STEP = "5min"


def outlook_table(
    source: TableSource, time: pd.Series, horizon_h: float, reading: ReadOptions, notes: Notes, *, for_backtest: bool
) -> pd.DataFrame:
    """Return a weather forecast on the history's clock, from the history's start to the end of the horizon."""
    own, zone = reading.for_file(OUTLOOK), time.dt.tz
    own = replace(own, columns=_as_ambient(own.columns), units=_as_ambient(own.units))
    try:  # the history's header may be this file's too
        columns = {role: name for role, name in reading.columns.items() if role == "ambient"} | dict(own.columns)
        outlook = read_quantity(source, "ambient", replace(own, columns=columns), notes, zone=zone)
    except InputError:
        outlook = _read_outlook(source, own, zone, notes)
    if zone is None and outlook.time.tz is not None:
        notes.warn(
            f"The history names no zone, so it is taken to be in {outlook.time.tz} like {outlook.source}. "
            "Give --tz to confirm it or to name another."
        )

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
    return table.assign(**sun_and_wind(source, own, instants, notes))


def sun_and_wind(source: TableSource, options: ReadOptions, time: pd.DatetimeIndex, notes: Notes) -> dict[str, Floats]:
    """Return the irradiance and the wind at these times, as far as a file has them. A fault only draws a warning."""
    columns = {}
    for role in WEATHER_ROLES:
        found = Notes()
        # `--col` may name the history's column, where this file has a header of its own.
        unnamed = replace(options, columns={key: name for key, name in options.columns.items() if key != role})
        recordings = (Recording(source, one, found, zone=time.tz) for one in (options, unnamed))
        try:
            if recording := next((one for one in recordings if one.has(role)), None):
                signal = read_weather(recording, role)
                ns = signal.instants(time)
                columns[MEASURES[role].column] = np.where(
                    (ns < signal.ns[0]) | (ns > signal.ns[-1]), np.nan, signal.at(time)
                )
                notes.assume(f"{recording.name}: {recording.understood[-1]}.")
                notes.warn(*found.warnings)
        except InputError as error:
            notes.warn(f"{error} The {role} is not used.")
    return columns


def _read_outlook(source: TableSource, options: ReadOptions, zone: tzinfo | None, notes: Notes) -> Quantity:
    try:
        return read_quantity(source, "ambient", options, notes, zone=zone)
    except InputError as error:
        raise InputError(str(error).replace(" ambient=", f" {OUTLOOK}=")) from None


def _as_ambient(by_role: Mapping[str, str]) -> dict[str, str]:
    return {role.replace(OUTLOOK, "ambient"): text for role, text in by_role.items()}


def without_outlook(reading: ReadOptions) -> ReadOptions:
    zones = [f"{role}={zone}" if role else zone for role, zone in reading.zones().items() if role != OUTLOOK]
    return replace(
        reading,
        columns={role: name for role, name in reading.columns.items() if not role.startswith(OUTLOOK)},
        units={role: unit for role, unit in reading.units.items() if role != OUTLOOK},
        tz=",".join(zones) or None,
    )
