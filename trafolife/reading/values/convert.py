"""A role's values in its base unit: temperatures in °C, powers in kW, prices per MWh."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from synth.errors import InputError, Notes
from trafolife.reading.choices import ChoiceError
from trafolife.reading.columns import units
from trafolife.reading.columns import vocabulary as say
from trafolife.reading.columns.recording import Channel, Recording
from trafolife.reading.columns.roles import CLEAN, phases_among
from trafolife.reading.columns.units import ENERGIES, PER_MWH, UNITS, Unit, as_price, named_unit, unit_in
from trafolife.reading.formats.text import fold, listed, quoted, words
from trafolife.reading.options import ReadOptions
from trafolife.reading.times.zones import HOUR
from trafolife.reading.values.cleaning import checked_temperature
from trafolife.reading.values.signal import SHORT_WEATHER_GAP_NS, Signal
from trafolife.wording import counted, number

POWERS = (units.APPARENT, units.POWER, units.APPARENT_ENERGY, units.ENERGY)
LOADS = (*POWERS, units.CURRENT, units.RELATIVE)
TEMPERATURES = (units.TEMPERATURE,)
EXAMPLES = {
    POWERS: "w, kw, mw, kva or kwh",
    LOADS: "w, kw, mw, kva, mva, kwh, a, pu or %",
    TEMPERATURES: "c, f, k or 0.1c",
    (units.PRICE,): "/mwh, /kwh or ct/kwh",
    (units.REACTIVE, units.REACTIVE_ENERGY, *POWERS): "kvar, mvar or kvarh",
}
LEAST_COUNTER_ROWS, MOST_RESETS = 12, 0.02


def given_unit(options: ReadOptions, role: str, kinds: tuple[str, ...]) -> Unit | None:
    if role not in options.units:
        return None
    if unit := named_unit(options.units[role], kinds):
        return unit
    raise InputError(f"--unit {role}={quoted(options.units[role])} is no unit for the {role}. Use {EXAMPLES[kinds]}.")


def read_with_unit(
    recording: Recording, channel: Channel, role: str, kinds: tuple[str, ...], marks: str | None = None
) -> tuple[Signal, Unit | None]:
    """Return the values as written, and the unit that the user, the cells or the header gives them."""
    given = given_unit(recording.options, role, kinds)
    signal, beside = recording.read(channel, marks)
    unit = given or (unit_in(beside) if beside else None) or channel.meaning.unit
    if unit is None and channel.meaning.kind == units.CURRENT:
        unit = UNITS["a"]
    if unit and unit.kind == units.ENERGY and kinds == (units.PRICE,):
        unit = as_price(unit, channel.name)
    if unit and unit.kind not in kinds:
        if not beside and channel.meaning.rank < CLEAN and re.search(r"[\W_][A-Za-z]$", channel.name):
            return signal, None  # the letter is part of the name
        raise InputError(
            f"{signal.title} is in {quoted(unit.name)}, which does not suit the {role}. "
            f"Name another column with --col {role}=NAME, or give --unit {role}= with {EXAMPLES[kinds]}."
        )
    return signal, unit


def in_base_unit(signal: Signal, unit: Unit, notes: Notes, *, beside_counter: bool = False) -> Signal:
    """Convert to the unit's base. Energy, whether per interval or on a counter, becomes mean power.

    Beside a counter, values that hardly ever fall are one too, though they may stand still for months.
    """
    values = unit.to_base(signal.values)
    if unit.kind not in ENERGIES:
        return signal if values is signal.values else replace(signal, values=values)
    if is_counter(signal) or (beside_counter and (np.diff(values) < 0).mean() < MOST_RESETS):
        notes.warn(f"{signal.title} keeps rising, so it is read as a meter's counter.")
        power = np.append(np.nan, np.diff(values) / (signal.spacing.between_ns / HOUR))
        return replace(signal, values=power, marks="end").only(power >= 0)
    return replace(signal, values=values / (signal.spacing.by_row(signal.spacing.step_ns, signal.marks) / HOUR))


def is_counter(signal: Signal) -> bool:
    """Whether the values rise for longer than a morning's load does, or from too high a start to be a load."""
    rises = np.diff(signal.values)
    if len(rises) < LEAST_COUNTER_ROWS or (rises < 0).mean() >= MOST_RESETS or (rises > 0).mean() <= 0.3:
        return False
    return bool(signal.ns[-1] - signal.ns[0] >= 20 * HOUR or signal.values[0] > 200 * rises.max())


def read_temperature(recording: Recording, channel: Channel, role: str, usual: Unit = UNITS["c"]) -> Signal:
    """`usual` is the unit if none is stated."""
    signal, unit = read_with_unit(recording, channel, role, TEMPERATURES)
    signal = replace(signal, values=(unit or usual).to_base(signal.values), short_ns=SHORT_WEATHER_GAP_NS)
    signal = checked_temperature(signal, role, recording.notes, is_labelled=unit is not None or usual != UNITS["c"])
    recording.understood.append(f"{role} from {signal.column} in {(unit or usual).name}{'' if unit else ' (assumed)'}")
    return signal


def constant_ambient_c(options: ReadOptions) -> float | None:
    """Return the temperature if `--ambient` is one, such as 25, 25,5 or 77F."""
    match = re.fullmatch(r"([-+]?\d*[.,]?\d+|nan|-?inf)\s*(°? ?[cfk])?", fold(str(options.ambient)))
    if not match:
        return None
    unit = named_unit(match[2], TEMPERATURES) if match[2] else given_unit(options, "ambient", TEMPERATURES)
    ambient_c = float((unit or UNITS["c"]).to_base(np.array(float(match[1].replace(",", ".")))))
    if not -60 <= ambient_c <= 60:
        raise InputError(
            f"--ambient {options.ambient} is not a plausible air temperature in °C. For Fahrenheit, write 77F."
        )
    return ambient_c


def read_price(recording: Recording, channel: Channel, role: str) -> Signal:
    signal, unit = read_with_unit(recording, channel, role, (units.PRICE,))
    if unit is None:
        if 0 < np.abs(signal.values).mean() < 2:
            raise ChoiceError(
                f"{signal.title} has no unit, and at about {number(signal.values.mean())} it looks like a price per "
                f"kWh. Give --unit {role}=/kwh or --unit {role}=/mwh.",
                "unit",
                role,
                ("/kwh", "/mwh"),
            )
        recording.notes.warn(f"{signal.title} has no unit, and is read as per MWh. --unit {role}=UNIT sets another.")
    elif unit == PER_MWH and role not in recording.options.units and 0 < np.abs(signal.values).max() < 1:
        recording.notes.warn(f"{signal.title} never reaches 1 per MWh. If it is per kWh, give --unit {role}=/kwh.")
    recording.understood.append(f"{role} from {signal.column}, {(unit or PER_MWH).name}")
    recording.report_ends(channel, signal)
    return in_base_unit(signal, unit or PER_MWH, recording.notes)


def power_channels(recording: Recording, role: str, kinds: Sequence[str | None]) -> list[Channel]:
    """Return one column, or one for each phase. Where several kinds measure the load, the first of `kinds` wins."""
    if role in recording.options.columns:
        return recording.named(recording.options.columns[role])
    found = recording.plausible(role)
    if len(found) == 1:
        if found[0].meaning.kind in POWERS and say.ONE_PHASE.search(words(found[0].name)):
            recording.notes.warn(
                f"{recording.name}: {quoted(found[0].name)} may be one phase alone. If so, give the sum of the phases, "
                f"or a scale such as --unit {role}=3kw."
            )
        return found
    given = given_unit(recording.options, role, LOADS)
    order = [given.kind, None, *kinds] if given else [*kinds, None]
    currents = [channel for channel in found if channel.meaning.kind == units.CURRENT]
    if units.CURRENT in kinds and not given and phases_among([channel.name for channel in currents], is_current=True):
        order.insert(0, units.CURRENT)
    alike = next(filter(None, ([c for c in found if c.meaning.kind == kind] for kind in order)), found)
    is_current = alike[0].meaning.kind == units.CURRENT
    chosen = [alike[at] for at in phases_among([channel.name for channel in alike], is_current=is_current)]
    rest = [channel for channel in alike if channel not in chosen]
    if not chosen or not all(say.TOTAL.search(words(channel.name)) for channel in rest):
        chosen = [recording.one_of(rest if len(rest) > 1 and not chosen else alike, role)]
    elif rest and not is_current:
        chosen = [recording.one_of(rest, role)]
    if passed := [channel.name for channel in found if channel not in alike]:
        recording.notes.warn(
            f"{recording.name}: the {role} is taken from {listed(channel.name for channel in chosen)}, not from "
            f"{listed(passed)}. --col {role}=NAME chooses."
        )
    return chosen


def combined(signals: Sequence[Signal], notes: Notes, *, is_current: bool) -> Signal:
    """Return the largest of currents, as the hottest phase ages first, or the sum of powers."""
    fullest = max(signals, key=lambda signal: len(signal.time))
    if len(signals) == 1:
        return fullest
    values = np.array([signal.at(fullest.time) for signal in signals])
    for signal, is_lacking in zip(signals, np.isnan(values), strict=True):
        if is_lacking.any():
            notes.warn(
                f"{signal.title} is missing in {counted(int(is_lacking.sum()), 'row')}, "
                f"{'where the other phases count' if is_current else 'which are left out'}."
            )
    values = np.fmax.reduce(np.abs(values)) if is_current else values.sum(axis=0)
    column = f"the {'largest' if is_current else 'sum'} of {', '.join(signal.column for signal in signals)}"
    return replace(fullest, values=values, column=column).only(np.isfinite(values))


def read_power_kw(recording: Recording, role: str, marks: str | None = None) -> Signal:
    """Read a power where there is no rating to judge it by."""
    signals, names = [], set()
    for channel in power_channels(recording, role, (units.POWER, units.ENERGY, *POWERS)):
        signal, unit = read_with_unit(recording, channel, role, POWERS, marks)
        if unit is None:
            unit = UNITS["kwh" if channel.meaning.kind == units.ENERGY else "kw"]
            recording.notes.warn(
                f"{signal.title} has no unit, and is read as {unit.name}. --unit {role}= sets another."
            )
        recording.report_ends(channel, signal)
        names.add(unit.name)
        signals.append(in_base_unit(signal, unit, recording.notes))
    signal = combined(signals, recording.notes, is_current=False)
    recording.understood.append(f"{role} from {signal.column} in {' and '.join(sorted(names))}")
    return signal
