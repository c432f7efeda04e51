"""A role's values in its base unit: temperatures in °C, powers in kW, prices per MWh."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from synth.errors import InputError, Notes
from trafolife.reading.choices import ChoiceError
from trafolife.reading.columns import registers, units
from trafolife.reading.columns import vocabulary as say
from trafolife.reading.columns.recording import Channel, Recording
from trafolife.reading.columns.roles import CLEAN, phases_among
from trafolife.reading.columns.units import ENERGIES, LOADS, PER_MWH, POWERS, UNITS, Unit, as_price, named_unit, unit_in
from trafolife.reading.formats.text import fold, listed, quoted, words
from trafolife.reading.options import ReadOptions
from trafolife.reading.times.zones import HOUR
from trafolife.reading.values.cleaning import checked_temperature
from trafolife.reading.values.counters import is_counter, mean_power, stands_or_rises
from trafolife.reading.values.signal import SHORT_WEATHER_GAP_NS, Signal
from trafolife.reading.values.turns import flow_in_turns, in_turns
from trafolife.wording import counted, number

Written: TypeAlias = Sequence[tuple[Signal, Unit]]
"""Columns as the file has them, each with its unit."""

TEMPERATURES = (units.TEMPERATURE,)
MOST_TARIFFS = 6
EXAMPLES = {
    POWERS: "w, kw, mw, kva or kwh",
    LOADS: "w, kw, mw, kva, mva, kwh, a, pu or %",
    TEMPERATURES: "c, f, k or 0.1c",
    (units.PRICE,): "/mwh, /kwh or ct/kwh",
    (units.REACTIVE, units.REACTIVE_ENERGY, *POWERS): "kvar, mvar or kvarh",
}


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


def unit_beside(recording: Recording, role: str, own: Unit | None, load: Channel, unit: Unit) -> Unit:
    """Return the unit of a column that goes with the load. A meter's multiplier holds for all its registers."""
    if own is None or role in recording.options.units:
        return own or unit
    headed = load.meaning.unit
    is_multiplied = headed and "load" in recording.options.units and unit.name.endswith(f" {headed.name}")
    return own.scaled(unit.factor / headed.factor) if headed and is_multiplied else own


def in_base_unit(signal: Signal, unit: Unit, notes: Notes, *, beside_counter: bool = False) -> Signal:
    """Convert to the unit's base. Energy, whether per interval or on a counter, becomes mean power."""
    values = unit.to_base(signal.values)
    if unit.kind not in ENERGIES:
        return signal if values is signal.values else replace(signal, values=values)
    if is_counter(signal) or (beside_counter and stands_or_rises(signal)):
        return mean_power(replace(signal, values=values), notes)
    return replace(signal, values=values / (signal.spacing.by_row(signal.spacing.step_ns, signal.marks) / HOUR))


def has_counter(written: Written) -> bool:
    return any(unit.kind in ENERGIES and is_counter(signal) for signal, unit in written)


def in_base_units(written: Written, notes: Notes) -> list[Signal]:
    """Convert the registers of one meter, which are counters if any of them shows that it is."""
    beside_counter = len(written) > 1 and has_counter(written)
    return [in_base_unit(signal, unit, notes, beside_counter=beside_counter) for signal, unit in written]


def read_temperature(
    recording: Recording, channel: Channel, role: str, usual: Unit = UNITS["c"], *, is_dry: bool = False
) -> Signal:
    """`usual` is the unit if none is stated. A dry type runs so hot that its figures are no sign of Fahrenheit."""
    signal, unit = read_with_unit(recording, channel, role, TEMPERATURES)
    signal = replace(signal, values=(unit or usual).to_base(signal.values), short_ns=SHORT_WEATHER_GAP_NS)
    is_labelled = unit is not None or usual != UNITS["c"] or is_dry
    signal = checked_temperature(signal, role, recording.notes, is_labelled=is_labelled)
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
    if len(found) > 1 or registers.without_band(found[0]):
        found = registers.with_other_bands(found, recording.free())
        found = [channel for channel in found if not registers.is_backward(channel)] or found
    if len(found) == 1:
        is_one_phase = say.ONE_PHASE.search(words(found[0].name)) or re.search(r"\([ABC]\)$", found[0].name)
        unit = found[0].meaning.unit or UNITS["kw"]
        if found[0].meaning.kind in POWERS and is_one_phase and role not in recording.options.units:
            recording.notes.warn(
                f"{recording.name}: {quoted(found[0].name)} may be one phase alone. If so, give the sum of the phases, "
                f"or a scale such as --unit {role}={unit.scaled(3).spelled}."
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
    chosen = chosen or _tariff_registers(recording, alike)
    rest = [channel for channel in alike if channel not in chosen]
    if not chosen or not all(say.TOTAL.search(words(c.name)) or ".8.0" in c.name for c in rest):
        chosen = [recording.one_of(rest if len(rest) > 1 and not chosen else alike, role)]
    elif rest and not is_current:
        chosen = [recording.one_of(rest, role)]
    if passed := [channel.name for channel in found if channel not in alike]:
        recording.accounted.update(channel for channel in found if channel not in alike)
        recording.notes.warn(
            f"{recording.name}: the {role} is taken from {listed(channel.name for channel in chosen)}, not from "
            f"{listed(passed)}. --col {role}=NAME chooses."
        )
    return chosen


def _tariff_registers(recording: Recording, channels: Sequence[Channel]) -> list[Channel]:
    """Return the registers that together count one flow. If only numbers tell them apart, they must take turns."""
    if bands := registers.only_family(channels, [registers.without_band(channel) for channel in channels]):
        return bands
    numbered = registers.only_family(channels, [registers.without_number(channel) for channel in channels])
    with suppress(InputError):
        if 1 < len(numbered) <= MOST_TARIFFS and flow_in_turns([recording.aside().read(c)[0] for c in numbered]):
            recording.notes.warn(
                f"{recording.name}: {listed(c.name for c in numbered)} never count at the same time, so they are "
                "taken for one meter's tariff registers. If they are separate meters, choose with --col load=NAME."
            )
            return numbered
    return []


def combined(signals: Sequence[Signal], notes: Notes, *, is_current: bool) -> Signal:
    """Return the largest of currents, as the hottest phase ages first, or the sum of powers."""
    fullest = max(signals, key=lambda signal: len(signal.time))
    if len(signals) == 1:
        return fullest
    values = np.array([signal.at(fullest.time) for signal in signals])
    for signal, is_lacking in zip(signals, np.isnan(values), strict=True):
        if signal is not fullest:
            signal.bridged(notes)  # only for its report, as `at` interpolates
            if beyond := int(np.isnan(fullest.at(signal.time)).sum()):
                notes.warn(f"{fullest.title} is missing in {counted(beyond, 'row')}, which are left out.")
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
    signals, stated = [], []
    channels = power_channels(recording, role, (units.POWER, units.ENERGY, *POWERS))
    for channel in channels:
        signal, unit = read_with_unit(recording, channel, role, POWERS, marks)
        if unit is None:
            unit = UNITS["kwh" if channel.meaning.kind == units.ENERGY else "kw"]
            recording.notes.warn(
                f"{signal.title} has no unit, and is read as {unit.name}. --unit {role}= sets another."
            )
        signals.append(signal)
        stated.append(unit)
    signals = in_turns(signals, recording.notes, are_energies=stated[0].kind in ENERGIES)
    for channel, signal in zip(channels, signals, strict=True):
        recording.report_ends(channel, signal)
    parts = in_base_units(list(zip(signals, stated, strict=True)), recording.notes)
    signal = combined(parts, recording.notes, is_current=False)
    recording.understood.append(f"{role} from {signal.column} in {' and '.join(sorted({u.name for u in stated}))}")
    return signal
