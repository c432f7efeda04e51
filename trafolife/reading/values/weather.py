"""Irradiance in W/m² and wind speed in m/s."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from trafolife.reading.choices import ChoiceError
from trafolife.reading.columns.channels import Channel
from trafolife.reading.columns.recording import Recording
from trafolife.reading.formats.text import fold, listed, quoted, words
from trafolife.reading.values.signal import SHORT_WEATHER_GAP_NS, Signal
from trafolife.wording import counted


@dataclass(frozen=True)
class Measure:
    column: str
    """Its name in clean form."""
    units: dict[str, tuple[float, str]]
    """Each unit's factor and spellings. The last is the base, and an earlier match wins."""
    plausible_highest: tuple[float, float]


MEASURES = {
    "irradiance": Measure(
        column="irradiance_w_m2",
        units={
            "J/cm2/h": (1e4 / 3600, r"\bj (per )?cm 2\b"),
            "J/m2/h": (1 / 3600, r"\bj (per )?m 2\b"),
            "kW/m2": (1e3, r"\bkw ?(per )?m 2\b"),
            "W/m2": (1.0, r"\bw ?(per )?m 2\b"),
        },
        plausible_highest=(20, 1600),
    ),
    "wind": Measure(
        column="wind_m_s",
        units={
            "0.1m/s": (0.1, r"\b0 1 m ?s\b"),
            "km/h": (1 / 3.6, r"\bkm ?(per )?h\b|\bkph\b"),
            "mph": (0.44704, r"\bmp ?h\b"),
            "kn": (1852 / 3600, r"\b(kn|kts?|knots?)\b"),
            "m/s": (1.0, r"\bm ?(per )?s\b|\bmps\b"),
        },
        plausible_highest=(1, 75),
    ),
}


def read_weather(recording: Recording, role: str) -> Signal:
    measure, notes = MEASURES[role], recording.notes
    channel = _channel(recording, role)
    signal, beside = recording.read(channel)
    *_, base = measure.units
    lowest, highest = measure.plausible_highest
    usual_top = np.quantile(signal.values, 0.99)
    fitting = [name for name, (factor, _) in reversed(measure.units.items()) if lowest <= factor * usual_top <= highest]
    advice = f"--unit {role}= takes {listed(measure.units)}."

    stated = recording.options.units.get(role) or " ".join([beside or "", channel.name, *channel.column.labels])
    unit = next((name for name, (_, spelled) in measure.units.items() if re.search(spelled, words(fold(stated)))), None)
    if unit is None and role in recording.options.units:
        raise ChoiceError(f"{stated!r} is no unit for the {role}. {advice}", "unit", role, fitting)
    if unit is None:
        unit = "J/m2/h" if fitting == ["J/m2/h"] else base
        notes.warn(f"{signal.title} has no unit, and is read as {unit}. {advice}")
    factor = measure.units[unit][0]
    if unit not in fitting and (usual_top * factor > highest or (role not in recording.options.units and usual_top)):
        fault = f"{signal.title} reaches {usual_top * factor:,.6g} {base}, which is not plausible. {advice}"
        raise ChoiceError(fault, "unit", role, fitting)

    values = signal.values * factor
    is_wild = (values > highest) | (values < -lowest)  # a pyranometer reads a little under zero at night
    if is_wild.any():
        notes.warn(
            f"{signal.title} has {counted(int(is_wild.sum()), 'reading')} outside 0 to {highest:,g} {base}. "
            "Such values count as missing."
        )
    recording.understood.append(f"{role} from {signal.column} in {unit}")
    return replace(signal, values=values.clip(0), short_ns=SHORT_WEATHER_GAP_NS).only(~is_wild)


def _channel(recording: Recording, role: str) -> Channel:
    if wanted := recording.options.columns.get(role):
        return recording.one_of(recording.named(wanted), role)
    if found := recording.candidates(role):
        found = [channel for channel in found if channel.name == MEASURES[role].column] or found
        return first_station(recording, found, role)
    numeric = [channel for channel in recording.free() if channel.holds_numbers]
    if len(numeric) == 1 and numeric[0].meaning.role in (None, "other"):
        return numeric[0]
    raise ChoiceError(
        f"{recording.name} has no column for the {role} among {listed(c.name for c in recording.channels)}. "
        f"Name it with --col {role}=NAME.",
        "col",
        role,
        map(recording.handle, numeric),
    )


def first_station(recording: Recording, found: Sequence[Channel], role: str) -> Channel:
    """Of columns that differ only in the number of a station or a height, return the one with the lowest."""
    names = [words(channel.name) for channel in found]
    if len(set(names)) < 2 or len({re.sub(r" ?\d+( m\b)?", "", name) for name in names}) > 1:
        return recording.one_of(found, role)
    first, *others = sorted(found, key=lambda channel: [int(n) for n in re.findall(r"\d+", words(channel.name))])
    recording.notes.warn(
        f"{recording.name} has {len(found)} {'air temperatures' if role == 'ambient' else f'columns of {role}'}. "
        f"{quoted(first.name)} is used, not {listed(channel.name for channel in others)}. "
        f"Choose with --col {role}=NAME."
    )
    return first
