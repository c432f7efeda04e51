"""The air temperature that goes with a file: its own column, a weather file, or a constant."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from synth.arrays import Floats
from synth.errors import InputError
from trafolife.reading.choices import ChoiceError
from trafolife.reading.columns.accounting import report_unused
from trafolife.reading.columns.recording import Recording
from trafolife.reading.formats.text import listed
from trafolife.reading.times.zones import HOUR
from trafolife.reading.values.convert import constant_ambient_c, read_temperature
from trafolife.reading.values.signal import SHORT_WEATHER_GAP_NS, Signal
from trafolife.reading.values.weather import first_station
from trafolife.wording import number, span


@dataclass(frozen=True)
class Ambient:
    signal: Signal | float
    weather: Recording | None = None
    """The weather file, if the temperatures come from one."""

    def at(self, time: pd.DatetimeIndex) -> Floats:
        return self.signal.at(time) if isinstance(self.signal, Signal) else np.full(len(time), self.signal)


def read_ambient(recording: Recording, main: Signal, default_c: float | None = None) -> Ambient:
    options, notes = recording.options, recording.notes
    source = options.files.get("ambient") if options.ambient is None else options.ambient
    weather = None
    if (ambient_c := constant_ambient_c(options)) is not None:
        notes.assume(f"A constant air temperature of {number(ambient_c)} °C.")
        return Ambient(ambient_c)
    if source is not None:
        weather = second_file(recording, source, "ambient", main)
    elif "ambient" not in options.columns and not recording.has("ambient"):
        if default_c is not None:
            notes.assume(f"{recording.name} has no air temperature, so {number(default_c)} °C stands for it.")
            return Ambient(default_c)
        raise ChoiceError(
            f"{recording.name} has no air temperature (ambient_c) among {listed(c.name for c in recording.channels)}. "
            "Give a weather file or a constant with --ambient FILE|NUMBER, or name its column with --col ambient=NAME.",
            "ambient",
        )
    holder = weather or recording
    stations = weather.candidates("ambient") if weather and "ambient" not in weather.options.columns else []
    channel = first_station(holder, stations, "ambient") if stations else holder.choose("ambient")
    signal = read_temperature(holder, channel, "ambient")
    if weather:
        check_overlap(weather, signal, main, "ambient")
    else:
        recording.report_ends(channel, signal)
    if signal.spacing.usual_ns > max(SHORT_WEATHER_GAP_NS, main.spacing.usual_ns):
        notes.warn(
            f"{signal.title} has values only {span(signal.spacing.usual_ns / HOUR)} apart, which miss the day's "
            "swing. They are interpolated."
        )
    signal.bridged(notes)  # only for its report, as `at` interpolates
    return Ambient(signal, weather)


def second_file(recording: Recording, source: object, role: str, main: Signal) -> Recording:
    """Open a file that supplies one role. Unless it says otherwise, it keeps the main file's clock."""
    options = recording.options.for_file(role)
    source = source if isinstance(source, pd.DataFrame) else str(source)
    dates = main.time if role == "ambient" else None
    return Recording(source, options, recording.notes, zone=main.time.tz, role=role, dates=dates)


def check_overlap(recording: Recording, signal: Signal, main: Signal, role: str) -> None:
    recording.describe(signal)
    if role in ("load", "generation"):
        report_unused(recording)
    if signal.time.tz is not None and main.time.tz is None:
        recording.notes.warn(
            f"{main.source} names no zone, so it is taken to be in {signal.time.tz} like {signal.source}. "
            "Give --tz to confirm it or to name another."
        )
    if np.count_nonzero(np.isfinite(signal.at(main.time))) < 2:
        raise InputError(
            f"{signal.source} covers {signal.extent()}, and {main.source} {main.extent()}. "
            f"Give the {role} for the same time."
            + " A file that stands for any year needs the word 'typical' in its name."
            * (role == "ambient")
        )
