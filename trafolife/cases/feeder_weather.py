"""Records of wind speed and irradiance, which only a feeder study reads."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from synth.errors import InputError, Notes
from trafolife.reading.columns.recording import Channel, Recording
from trafolife.reading.formats.text import fold, listed, words
from trafolife.reading.options import ReadOptions
from trafolife.reading.values.signal import Signal


@dataclass(frozen=True)
class Measure:
    named: str
    """A pattern for the words of its header."""
    not_named: str
    units: dict[str, tuple[float, str]]
    """Each unit's factor and spellings. The last is the base, and an earlier match wins."""
    plausible_highest: tuple[float, float]


MEASURES = {
    "wind": Measure(
        named=r"wind|\b(vent|viento|vind|ws|wspd|ff|fh)\b",
        not_named=r"dir|deg|richt|gust|power|output|generat|chill|winding|\b[km]wh?\b",
        units={
            "0.1m/s": (0.1, r"\b0 1 m ?s\b"),
            "km/h": (1 / 3.6, r"\bkm ?(per )?h\b|\bkph\b"),
            "mph": (0.44704, r"\bmph\b"),
            "kn": (1852 / 3600, r"\b(kn|kts?|knots?)\b"),
            "m/s": (1.0, r"\bm ?(per )?s\b|\bmps\b"),
        },
        plausible_highest=(1, 75),
    ),
    "irradiance": Measure(
        named=r"irrad|radia|strahl|straling|insol|solar|\b(ghi|poa)\b",
        not_named=r"diffus|direct|clear|power|output|generat|\b(dhi|dni)\b",
        units={
            "J/cm2/h": (1e4 / 3600, r"\bj (per )?cm 2\b"),
            "J/m2/h": (1 / 3600, r"\bj (per )?m 2\b"),
            "kW/m2": (1e3, r"\bkw ?(per )?m 2\b"),
            "W/m2": (1.0, r"\bw ?(per )?m 2\b"),
        },
        plausible_highest=(20, 1600),
    ),
}


def read_weather(path: Path, role: str, options: ReadOptions, notes: Notes) -> Signal:
    """Return the `wind` in m/s, or the `irradiance` in W/m²."""
    measure, recording = MEASURES[role], Recording(path, options, notes, extra_roles=MEASURES)
    channel = _channel(recording, role)
    signal, beside = recording.read(channel)
    *_, base = measure.units
    choice = f"--unit {role}= takes {listed(measure.units)}."
    stated = options.units.get(role) or " ".join([beside or "", channel.name, *channel.column.labels])
    unit = next((name for name, (_, spelled) in measure.units.items() if re.search(spelled, words(fold(stated)))), None)
    if unit is None and role in options.units:
        raise InputError(f"{stated!r} is no unit for the {role}. {choice}")
    if unit is None:
        notes.warn(f"{signal.title} has no unit, and is read as {base}. {choice}")
    values = signal.values * measure.units[unit or base][0]
    lowest, highest = measure.plausible_highest
    if not lowest <= (usual_top := np.quantile(values, 0.99)) <= highest:
        raise InputError(f"{signal.title} reaches {usual_top:,.6g} {base}, which is not plausible. {choice}")
    # A pyranometer reads a little under zero at night.
    is_wild = (values > highest) | (values < -lowest)
    if is_wild.any():
        notes.warn(f"{signal.title}: {is_wild.sum():,} readings outside 0 to {highest:,g} {base} are left out.")
    signal = replace(signal, values=values.clip(0)).only(~is_wild)
    recording.understood.append(f"{role} from {signal.column} in {unit or base}")
    recording.describe(signal)
    return signal


def _channel(recording: Recording, role: str) -> Channel:
    if wanted := recording.options.columns.get(role):
        return recording.one_of(recording.named(wanted), role)
    measure, numeric = MEASURES[role], [channel for channel in recording.channels if channel.holds_numbers]
    named = [channel for channel in numeric if re.search(measure.named, words(channel.name))]
    found = [channel for channel in named if not re.search(measure.not_named, words(channel.name))]
    if not found and (len(numeric) != 1 or numeric[0].meaning.role not in (None, "other")):
        raise InputError(
            f"{recording.name} has no column for the {role} among {listed(c.name for c in recording.channels)}. "
            f"Name it with --col {role}=NAME."
        )
    return recording.one_of(found or numeric, role)
