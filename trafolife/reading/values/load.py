"""A transformer's load in per unit, from whichever of power, energy or current a file holds."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from synth.errors import InputError, Notes
from synth.transformer import Transformer
from trafolife.reading.choices import ChoiceError
from trafolife.reading.columns import units
from trafolife.reading.columns import vocabulary as say
from trafolife.reading.columns.accounting import report_other_unit
from trafolife.reading.columns.recording import Channel, Recording
from trafolife.reading.columns.registers import is_forward
from trafolife.reading.columns.roles import CLEAN, OWN_OUTPUT
from trafolife.reading.columns.units import ENERGIES, LOADS, POWERS, UNITS, Unit
from trafolife.reading.formats.numbers import read_numbers
from trafolife.reading.formats.text import listed, quoted, words
from trafolife.reading.values.cleaning import checked_load_pu
from trafolife.reading.values.convert import (
    Written,
    combined,
    has_counter,
    in_base_unit,
    in_base_units,
    power_channels,
    read_with_unit,
)
from trafolife.reading.values.counters import is_counter
from trafolife.reading.values.cross_check import check_voltage, cross_checked, report_unbalance
from trafolife.reading.values.export import net_of_export, with_exports
from trafolife.reading.values.rating import Rating
from trafolife.reading.values.reactive import with_reactive
from trafolife.reading.values.signal import Signal
from trafolife.reading.values.turns import in_turns
from trafolife.wording import number

LIKELY_PEAK_PU, USUAL_PEAK_PU = (0.15, 2.0), (0.3, 1.8)


def read_load_pu(recording: Recording, transformer: Transformer, *, signed: bool = False) -> Signal:
    """If `signed`, an apparent power takes the sign of the active power that goes with it."""
    notes, rating = recording.notes, Rating.of(transformer)
    kinds = [*POWERS, *[units.CURRENT] * (rating.amperes is not None), units.RELATIVE]
    if any(channel.meaning.rank == CLEAN for channel in recording.candidates("load")):
        kinds.insert(0, units.RELATIVE)
    channels = power_channels(recording, "load", kinds)
    loads, unit = _written(recording, channels, rating)
    is_active = unit.kind in (units.POWER, units.ENERGY)
    is_current = unit.kind in (units.CURRENT, units.RELATIVE)
    loads, exports = with_exports(recording, channels, loads, unit) if is_active else (loads, [])
    parts = in_base_units([*loads, *exports], notes)
    signal = combined(parts[: len(loads)], notes, is_current=is_current)
    recording.understood.append(f"load from {signal.column} in {unit.name}")
    if "load" not in recording.options.units:
        _report_multiplier(recording, unit)
    if len(channels) > 1 and not is_current:
        report_unbalance(recording, channels, parts[: len(loads)], unit)
    if channels[0].meaning.rank != OWN_OUTPUT and (solar := recording.candidates("generation")):
        notes.assume(f"The load is what the transformer carries, so {listed(c.name for c in solar)} is not used.")

    base = rating.base(unit.kind)
    if base is None:
        raise InputError(f"{signal.title} is in amperes. Give the transformer's rated_current_a or rated_kv.")
    if unit.kind == units.CURRENT:
        notes.assume(*transformer.current_assumptions())
    if is_active:
        active = net_of_export(recording, signal, parts[len(loads) :])
        signal = with_reactive(recording, active, channels[0], unit, beside_counter=has_counter(loads))
        if signed:
            signal = replace(signal, values=np.where(active.values < 0, -1, 1) * np.abs(signal.values))
    elif unit.name == "percent":
        signal = _as_percent(recording, channels[0], signal)
    read_as = unit.name
    if unit.kind != units.RELATIVE:
        read_as += f" against a rating of {number(base)} {'A' if unit.kind == units.CURRENT else 'kVA'}"
    keys = "rated_current_a or rated_kv (in kV), which must be those of the metered side"
    keys = keys if unit.kind == units.CURRENT else "rated_kva"
    load_pu = checked_load_pu(replace(signal, values=signal.values / base), read_as, keys, notes)
    if channels[0].meaning.rank == OWN_OUTPUT:
        return load_pu
    check_voltage(recording, unit, rating)
    return cross_checked(recording, channels, load_pu, unit, rating, signed=signed)


def _written(recording: Recording, channels: Sequence[Channel], rating: Rating) -> tuple[Written, Unit]:
    """Return the load's columns as the file has them, and the unit of the first."""
    read = [read_with_unit(recording, channel, "load", LOADS) for channel in channels]
    signals, stated = [signal for signal, _ in read], [unit for _, unit in read if unit]
    if len({unit.kind for unit in stated}) > 1:
        raise InputError(f"{recording.name}: {listed(c.name for c in channels)} are of different kinds. Name one.")
    signals = in_turns(signals, recording.notes, are_energies=not stated or stated[0].kind in ENERGIES)
    recording.report_ends(channels[0], signals[0])
    if "load" not in recording.options.units:
        report_other_unit(recording, channels[0], read[0][1])
    unit = stated[0] if stated else _unit_by_rating(recording, channels[0], signals, rating.kva)
    return [(signal, own or unit) for signal, (_, own) in zip(signals, read, strict=True)], unit


def _as_percent(recording: Recording, channel: Channel, signal: Signal) -> Signal:
    if "load" in recording.options.units or np.abs(signal.values).max() >= 0.025:
        return signal
    warning = f"{signal.title} is headed percent but looks like per unit"
    if not channel.table.sheet:
        raise ChoiceError(f"{warning}. Give --unit load=pu or load=%.", "unit", "load", ("pu", "%"))
    recording.notes.warn(f"{warning}, as a sheet stores 65 % as 0.65, and is read so. Otherwise give --unit load=%.")
    return replace(signal, values=100 * signal.values)


def _unit_by_rating(recording: Recording, channel: Channel, signals: list[Signal], rated_kva: float) -> Unit:
    """Return the one unit in which an unlabelled load suits the rating."""
    names = _possible_units(channel, signals[0])

    def peak_in(unit: Unit) -> float:
        return sum(float(np.quantile(np.abs(in_base_unit(signal, unit, Notes()).values), 0.99)) for signal in signals)

    peak = peak_in(UNITS[names[0]])
    peaks_pu = {n: peak_in(UNITS[n]) / (1 if n in ("pu", "%") else rated_kva) for n in names}
    likely = [name for name, peak_pu in peaks_pu.items() if LIKELY_PEAK_PU[0] <= peak_pu <= LIKELY_PEAK_PU[1]]
    energies = [name for name in likely if UNITS[name].kind == units.ENERGY]
    # A column of intervals comes from a meter, which counts energy as often as power. Elsewhere energy is the rarer.
    is_metered = signals[0].marks is not None
    if not (is_metered or say.CONSUMPTION.search(words(channel.name))):
        likely = [name for name in likely if name not in energies] or likely
    if not (is_metered and energies and channel.meaning.role is None):
        likely = [name for name in likely if USUAL_PEAK_PU[0] <= peaks_pu[name] <= USUAL_PEAK_PU[1]] or likely
    if len({round(peaks_pu[name], 6) for name in likely}) != 1:
        raise ChoiceError(
            f"{signals[0].title} has no unit, and its peaks of {number(peak)} suit {'several' if likely else 'none'} "
            f"at a rating of {number(rated_kva)} kVA. "
            f"Give --unit load=UNIT, with one of {', '.join(likely or names)}; or check rated_kva.",
            "unit",
            "load",
            likely or names,
        )
    rivals = [name for name in energies if abs(peaks_pu[name] / peaks_pu[likely[0]] - 1) > 1e-6]
    rival = f" As {UNITS[rivals[0]].name} they would be at {number(peaks_pu[rivals[0]])}." if rivals else ""
    recording.notes.warn(
        f"{signals[0].title} has no unit. It is read as {UNITS[likely[0]].name}, which puts its peaks at "
        f"{number(peaks_pu[likely[0]])} of the rating.{rival} Give --unit load=UNIT to confirm or change that."
    )
    return UNITS[likely[0]]


def _possible_units(channel: Channel, signal: Signal) -> tuple[str, ...]:
    powers, energies, text = ("kw", "mw", "w"), ("kwh", "mwh", "wh"), words(channel.name)
    if channel.meaning.kind == units.ENERGY or is_counter(signal):
        return energies
    if channel.meaning.kind == units.APPARENT:
        return ("kva", "mva", "va")
    if say.POWER.search(text):
        return (*powers, "pu")
    if say.CONSUMPTION.search(text):
        return (*powers, *energies)
    return (*powers, "pu", "%", *(energies if channel.meaning.role is None or is_forward(channel) else ()))


def _report_multiplier(recording: Recording, unit: Unit) -> None:
    """Some portals have applied a meter's multiplier to its readings and some have not, so only the user can tell."""
    for channel in recording.free():
        if say.MULTIPLIER.search(words(channel.name)) and channel.holds_numbers:
            factor = np.nanmax(read_numbers(channel.column, channel.table, recording.options.decimal, Notes()).values)
            if factor > 1:
                recording.notes.warn(
                    f"{recording.name}: {quoted(channel.name)} is {factor:g}, and is not applied. If the load does not "
                    f"include it yet, give --unit load={factor:g}{unit.name.lower()}."
                )
