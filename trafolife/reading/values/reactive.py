"""Apparent power, from active power and a reactive power or a power factor."""

from dataclasses import replace

import numpy as np

from trafolife.reading.columns import units
from trafolife.reading.columns import vocabulary as say
from trafolife.reading.columns.recording import Channel, Recording
from trafolife.reading.columns.roles import phases_among
from trafolife.reading.columns.units import POWERS, Unit
from trafolife.reading.formats.text import fold, words
from trafolife.reading.values.convert import combined, in_base_unit, read_with_unit, unit_beside
from trafolife.reading.values.signal import Signal

LEAST_POWER_FACTOR = 0.3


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


def with_reactive(recording: Recording, active: Signal, load: Channel, unit: Unit, *, beside_counter: bool) -> Signal:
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
        in_base_unit(
            signal, unit_beside(recording, "reactive", own, load, unit), recording.notes, beside_counter=beside_counter
        )
        for signal, own in written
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
