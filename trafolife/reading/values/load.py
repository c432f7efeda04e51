"""A transformer's load in per unit, from whichever of power, energy or current a file holds."""

from dataclasses import replace

import numpy as np

from synth.errors import InputError, Notes
from synth.transformer import Transformer
from trafolife.reading.choices import ChoiceError
from trafolife.reading.columns import units
from trafolife.reading.columns import vocabulary as say
from trafolife.reading.columns.recording import Channel, Recording
from trafolife.reading.columns.roles import CLEAN, OWN_OUTPUT, phases_among
from trafolife.reading.columns.units import UNITS, Unit
from trafolife.reading.formats.numbers import read_numbers
from trafolife.reading.formats.text import fold, listed, quoted, words
from trafolife.reading.values.cleaning import checked_load_pu
from trafolife.reading.values.convert import (
    LOADS,
    POWERS,
    combined,
    in_base_unit,
    is_counter,
    power_channels,
    read_with_unit,
)
from trafolife.reading.values.signal import Signal
from trafolife.wording import number

LEAST_POWER_FACTOR = 0.3
LIKELY_PEAK_PU, USUAL_PEAK_PU = (0.15, 2.0), (0.3, 1.8)


def read_load_pu(recording: Recording, transformer: Transformer, *, signed: bool = False) -> Signal:
    """If `signed`, an apparent power that is worked out from the active power takes its sign."""
    rated_a = transformer.rated_current_a
    if rated_a is None and transformer.rated_kv is not None:
        rated_a = transformer.rated_kva / (np.sqrt(3) * transformer.rated_kv)
    kinds = [*POWERS, *[units.CURRENT] * (rated_a is not None), units.RELATIVE]
    if any(channel.meaning.rank == CLEAN for channel in recording.candidates("load")):
        kinds.insert(0, units.RELATIVE)
    _name_directions(recording)
    channels = power_channels(recording, "load", kinds)

    written = [read_with_unit(recording, channel, "load", LOADS) for channel in channels]
    recording.report_ends(channels[0], written[0][0])
    stated = [unit for _, unit in written if unit]
    if len({unit.kind for unit in stated}) > 1:
        raise InputError(f"{recording.name}: {listed(c.name for c in channels)} are of different kinds. Name one.")
    unit = stated[0] if stated else _unit_by_rating(recording, channels[0], [s for s, _ in written], transformer)
    signal = combined(
        [in_base_unit(signal, own or unit, recording.notes) for signal, own in written],
        recording.notes,
        is_current=unit.kind in (units.CURRENT, units.RELATIVE),
    )
    recording.understood.append(f"load from {signal.column} in {unit.name}")
    if "load" not in recording.options.units:
        _report_multiplier(recording, unit)

    if channels[0].meaning.rank != OWN_OUTPUT and (solar := recording.candidates("generation")):
        recording.notes.assume(
            f"The load is what the transformer carries, so {listed(c.name for c in solar)} is not used."
        )

    base = 1.0 if unit.kind == units.RELATIVE else rated_a if unit.kind == units.CURRENT else transformer.rated_kva
    if base is None:
        raise InputError(f"{signal.title} is in amperes. Give the transformer's rated_current_a or rated_kv.")
    if unit.name == "percent" and "load" not in recording.options.units and np.abs(signal.values).max() < 0.025:
        warning = f"{signal.title} is headed percent but looks like per unit"
        if not channels[0].table.sheet:
            raise ChoiceError(f"{warning}. Give --unit load=pu or load=%.", "unit", "load", ("pu", "%"))
        recording.notes.warn(
            f"{warning}, as a sheet stores 65 % as 0.65, and is read so. Otherwise give --unit load=%."
        )
        signal = replace(signal, values=100 * signal.values)
    if unit.kind in (units.POWER, units.ENERGY):
        counts = unit.kind == units.ENERGY and is_counter(written[0][0])
        active = _net_of_export(recording, channels[0], signal, unit, counts)
        signal = _with_reactive(recording, active, unit, counts)
        if signed:
            signal = replace(signal, values=np.where(active.values < 0, -1, 1) * np.abs(signal.values))
    read_as = (
        unit.name
        if unit.kind == units.RELATIVE
        else f"{unit.name} against a rating of {number(base)} {'A' if unit.kind == units.CURRENT else 'kVA'}"
    )
    rating = "rated_current_a or rated_kv (in kV), which must be those of the metered side"
    rating = rating if unit.kind == units.CURRENT else "rated_kva"
    return checked_load_pu(replace(signal, values=signal.values / base), read_as, rating, recording.notes)


def _name_directions(recording: Recording) -> None:
    """Take a meter's two directions, such as A+ and A- or Delivered and Received, for the load and the export."""
    names = [channel.name for channel in recording.candidates("load")]
    forward, backward = ([name for name in names if way.search(fold(name))] for way in (say.FORWARD, say.BACKWARD))
    if len(names) == 2 and len(forward) == len(backward) == 1 and forward != backward:
        given = recording.options.columns
        if not given.keys() & {"load", "export"}:
            columns = {**given, "load": forward[0], "export": backward[0]}
            recording.options = replace(recording.options, columns=columns)


def _unit_by_rating(recording: Recording, channel: Channel, signals: list[Signal], transformer: Transformer) -> Unit:
    """Return the one unit in which an unlabelled load suits the rating."""
    names = _possible_units(channel, signals[0])

    def peak_in(unit: Unit) -> float:
        return sum(float(np.quantile(np.abs(in_base_unit(signal, unit, Notes()).values), 0.99)) for signal in signals)

    peak = peak_in(UNITS[names[0]])
    peaks_pu = {n: peak_in(UNITS[n]) / (1 if n in ("pu", "%") else transformer.rated_kva) for n in names}
    likely = [name for name, peak_pu in peaks_pu.items() if LIKELY_PEAK_PU[0] <= peak_pu <= LIKELY_PEAK_PU[1]]
    likely = [name for name in likely if USUAL_PEAK_PU[0] <= peaks_pu[name] <= USUAL_PEAK_PU[1]] or likely
    if len({round(peaks_pu[name], 6) for name in likely}) != 1:
        raise ChoiceError(
            f"{signals[0].title} has no unit, and its peaks of {number(peak)} suit {'several' if likely else 'none'} "
            f"at a rating of {number(transformer.rated_kva)} kVA. "
            f"Give --unit load=UNIT, with one of {', '.join(likely or names)}; or check rated_kva.",
            "unit",
            "load",
            likely or names,
        )
    recording.notes.warn(
        f"{signals[0].title} has no unit. It is read as {UNITS[likely[0]].name}, which puts its peaks at "
        f"{number(peaks_pu[likely[0]])} of the rating. Give --unit load=UNIT to confirm or change that."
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
    return (*powers, *energies) if say.CONSUMPTION.search(text) else (*powers, "pu", "%")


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


def _net_of_export(recording: Recording, channel: Channel, load: Signal, unit: Unit, beside_counter: bool) -> Signal:
    """A meter counts each direction apart, and both heat the transformer."""
    is_import = say.IMPORT.search(words(channel.name)) and "load" not in recording.options.columns
    if not recording.has("export") or not (is_import or "export" in recording.options.columns):
        return load
    signal, own = read_with_unit(recording, recording.choose("export"), "export", POWERS)
    recording.understood.append(f"less the export in {signal.column}")
    export = in_base_unit(signal, own or unit, recording.notes, beside_counter=beside_counter)
    return replace(load, values=load.values - np.nan_to_num(np.abs(export.at(load.time))))


def _over_power_factor(recording: Recording, active: Signal) -> Signal:
    found = [channel for channel in recording.candidates("power_factor") if channel.holds_numbers]
    if not (found or "power_factor" in recording.options.columns):
        recording.notes.assume("Power factor 1, as the data has no reactive power.")
        return active
    wanted = recording.options.columns.get("power_factor")
    signals = [recording.read(channel)[0] for channel in (recording.named(wanted) if wanted else found)]
    factor = np.mean([np.abs(signal.at(active.time)) for signal in signals], axis=0)
    factor = factor / 100 if np.count_nonzero(factor > 1.5) > len(factor) / 2 else factor
    is_usable = (factor >= LEAST_POWER_FACTOR) & (factor <= 1.001)
    usual = np.median(factor[is_usable]) if is_usable.any() else 1.0
    if not is_usable.all():
        recording.notes.warn(
            f"{signals[0].title} is missing or not plausible in {np.count_nonzero(~is_usable):,} rows, which get a "
            f"power factor of {usual:.2f}."
        )
    recording.understood.append(f"power factor from {' and '.join(signal.column for signal in signals)}")
    return replace(active, values=active.values / np.where(is_usable, factor, usual))


def _with_reactive(recording: Recording, active: Signal, unit: Unit, beside_counter: bool) -> Signal:
    wanted = recording.options.columns.get("reactive")
    channels = recording.named(wanted) if wanted else [c for c in recording.candidates("reactive") if c.holds_numbers]
    if not channels:
        return _over_power_factor(recording, active)
    is_leading = [bool(say.LEADING.search(words(c.name)) or say.BACKWARD.search(fold(c.name))) for c in channels]
    is_pair = sorted(is_leading) == [False, True]  # a meter counts lagging and leading apart
    is_phases = len(phases_among([channel.name for channel in channels], is_current=False)) == len(channels)
    if not (wanted or is_pair or is_phases):
        channels = [recording.one_of(channels, "reactive")]
    kinds = (units.REACTIVE, units.REACTIVE_ENERGY, *POWERS)
    written = [read_with_unit(recording, channel, "reactive", kinds) for channel in channels]
    parts = [
        in_base_unit(signal, own or unit, recording.notes, beside_counter=beside_counter) for signal, own in written
    ]
    if is_pair:
        lagging, leading = parts[::-1] if is_leading[0] else parts
        net = np.abs(lagging.values) - np.nan_to_num(np.abs(leading.at(lagging.time)))
        parts = [replace(lagging, values=net, column=f"{lagging.column} less {leading.column}")]
    reactive = combined(parts, recording.notes, is_current=False)
    own = written[0][1]
    recording.understood.append(
        f"reactive from {reactive.column} {f'in {own.name}' if own else 'on the scale of the load'}"
    )
    kvar = reactive.at(active.time)
    if (lacking := np.isnan(kvar)).any():
        ratio = np.abs(kvar[~lacking]).sum() / max(np.abs(active.values[~lacking]).sum(), 1e-9)
        kvar = np.where(lacking, ratio * active.values, kvar)
        recording.notes.warn(
            f"{reactive.title} is missing in {lacking.sum():,} rows, which get the usual power factor of "
            f"{1 / np.hypot(1, ratio):.2f}."
        )
    return replace(active, values=np.hypot(active.values, kvar))
