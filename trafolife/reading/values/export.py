"""A meter counts each direction apart, and both heat the transformer."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from synth.errors import InputError
from trafolife.reading.columns import units
from trafolife.reading.columns.recording import Channel, Recording
from trafolife.reading.columns.registers import exports_of, is_forward
from trafolife.reading.columns.units import POWERS, Unit
from trafolife.reading.values.convert import Written, combined, has_counter, in_base_units, read_with_unit, unit_beside
from trafolife.reading.values.signal import Signal
from trafolife.reading.values.turns import idle_elsewhere, in_turns, rows_of_turns
from trafolife.wording import counted

MOST_MISSING = 0.2


def with_exports(
    recording: Recording, channels: Sequence[Channel], loads: Written, unit: Unit
) -> tuple[Written, Written]:
    """Return the load's columns and those of its export, as they are written, on rows that suit both."""
    if wanted := recording.options.columns.get("export"):
        return _read(recording, recording.named(wanted), channels[0], loads, unit)
    if found := exports_of(channels, recording.free()):
        with suppress(InputError):  # a column that cannot be read is reported as unused
            trial = recording.aside()
            if _are_two_directions(trial, *_read(trial, found, channels[0], loads, unit), channels):
                return _read(recording, found, channels[0], loads, unit)
    return loads, []


def _read(
    recording: Recording, channels: Sequence[Channel], load: Channel, loads: Written, unit: Unit
) -> tuple[Written, Written]:
    read = [read_with_unit(recording, channel, "export", POWERS) for channel in channels]
    own_units = [unit_beside(recording, "export", own, load, unit) for _, own in read]
    signals, are_energies = [signal for signal, _ in read], own_units[0].kind in units.ENERGIES
    counts = has_counter([*loads, *zip(signals, own_units, strict=True)])
    signals = in_turns(signals, recording.notes, are_energies=are_energies, beside_counter=counts)
    if (ns := rows_of_turns([loads[0][0], signals[0]])) is not None:
        loads = [(idle_elsewhere(signal, ns, beside_counter=counts), own) for signal, own in loads]
    elif _is_sparse(signals[0], loads[0][0]):
        ns = loads[0][0].ns
    if ns is not None:
        recording.notes.warn(f"{signals[0].title} or the load is often blank, and counts as 0 there.")
        signals = [idle_elsewhere(signal, ns, beside_counter=counts and are_energies) for signal in signals]
    return loads, list(zip(signals, own_units, strict=True))


def _is_sparse(export: Signal, load: Signal) -> bool:
    """Whether the export has some of the load's rows, rather than longer steps of its own."""
    is_few = len(export.ns) < (1 - MOST_MISSING) * len(load.ns)
    return bool(
        is_few and export.spacing.between_ns.min() <= load.spacing.usual_ns and np.isin(export.ns, load.ns).all()
    )


def _are_two_directions(recording: Recording, loads: Written, exports: Written, channels: Sequence[Channel]) -> bool:
    """A load that is net already, or a home's whole consumption, must not have the export taken off."""
    parts = in_base_units([*loads, *exports], recording.notes)
    load = combined(parts[: len(loads)], recording.notes, is_current=False)
    if np.quantile(load.values, 0.02) < 0:
        return False
    if any(map(is_forward, channels)):
        return True
    # Phase by phase, as one phase may export while another imports.
    pairs = zip(parts, parts[len(loads) :], strict=False) if len(loads) == len(exports) else ((load, parts[-1]),)
    drawn = []
    for own, export in pairs:
        back = np.nan_to_num(np.abs(export.at(own.time)))
        drawn += list(own.values[back > 0.2 * back.max()] <= 0.02 * own.values.mean())
    return not drawn or np.mean(drawn) >= 0.5


def net_of_export(recording: Recording, load: Signal, exports: Sequence[Signal]) -> Signal:
    if not exports:
        return load
    export = combined([replace(s, values=np.abs(s.values)) for s in exports], recording.notes, is_current=False)
    recording.understood.append(f"less the export in {export.column}")
    export.bridged(recording.notes)  # only for its report, as `at` interpolates
    back = export.at(load.time)
    if lacking := int(np.isnan(back).sum()):
        recording.notes.warn(f"{export.title} is missing in {counted(lacking, 'row')}, where the export counts as 0.")
    return replace(load, values=load.values - np.nan_to_num(back))
