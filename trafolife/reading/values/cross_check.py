"""What a file's other columns say of the load that was read: a second measure of it, its phases, its voltage."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from synth.errors import InputError
from trafolife.reading.columns import units
from trafolife.reading.columns import vocabulary as say
from trafolife.reading.columns.recording import Channel, Recording
from trafolife.reading.columns.registers import is_backward
from trafolife.reading.columns.roles import LIKELY, phases_among
from trafolife.reading.columns.units import LOADS, Unit
from trafolife.reading.formats.text import listed, quoted, words
from trafolife.reading.values.convert import combined, in_base_units, read_with_unit
from trafolife.reading.values.rating import Rating
from trafolife.reading.values.signal import Signal
from trafolife.wording import number

TOLERANCE, LEAST_POWER_FACTOR = 1.15, 0.6
MOST_UNBALANCE = 1.1
SAME_SIDE, LOW_VOLTAGE = (0.8, 1.2), 0.95
ACTIVE = (units.POWER, units.ENERGY)


def cross_checked(
    recording: Recording, chosen: Sequence[Channel], load_pu: Signal, unit: Unit, rating: Rating, *, signed: bool
) -> Signal:
    """Compare the load with the other columns that measure it. If `signed`, it takes the sign of an active power."""
    for channels in _second_measures(recording, chosen):
        with suppress(InputError):  # a column that cannot be read is reported as unused
            trial = recording.aside()
            trial.options = replace(trial.options, units={})
            read = [read_with_unit(trial, channel, "load", LOADS) for channel in channels]
            written = [(signal, own) for signal, own in read if own]
            if len(written) < len(read) or (base := rating.base((own := written[0][1]).kind)) is None:
                continue
            parts = in_base_units(written, trial.notes)
            is_current = own.kind in (units.CURRENT, units.RELATIVE)
            other_pu = combined(parts, trial.notes, is_current=is_current).at(load_pu.time) / base
            is_net = own.kind in ACTIVE and np.nanmin(other_pu, initial=0) < 0
            if not _agrees(recording, channels, load_pu, other_pu, is_active=own.kind in ACTIVE):
                continue
            if not is_current and unit.kind != units.CURRENT:
                report_unbalance(recording, channels, parts, own)
            if signed and is_net and unit.kind not in ACTIVE and load_pu.values.min() >= 0:
                load_pu = replace(load_pu, values=np.where(other_pu < 0, -1, 1) * load_pu.values)
    return load_pu


def _second_measures(recording: Recording, chosen: Sequence[Channel]) -> list[list[Channel]]:
    """Return the phases, or the one column, of each other kind. A header with another number is another unit's."""

    def numbers(channels: Sequence[Channel]) -> set[str]:
        return set.intersection(*(set(re.findall(r"\d+", channel.name)) for channel in channels))

    by_kind: dict[str | None, list[Channel]] = {}
    for channel in recording.free():
        meant = channel.meaning
        if meant.role == "load" and meant.rank >= LIKELY and channel.holds_numbers and not is_backward(channel):
            by_kind.setdefault(meant.kind, []).append(channel)
    found = []
    for kind, alike in by_kind.items():
        phases = [alike[at] for at in phases_among([c.name for c in alike], is_current=kind == units.CURRENT)]
        single = [c for c in alike if kind != chosen[0].meaning.kind and numbers([c]) == numbers(chosen)]
        if phases and numbers(phases) == numbers(chosen):
            found.append(phases)
        elif len(single) == 1:
            found.append(single)
    return found


def _agrees(
    recording: Recording, channels: Sequence[Channel], load_pu: Signal, other_pu: np.ndarray, *, is_active: bool
) -> bool:
    """Say how the two compare where either is high, as that is where the insulation ages."""
    own, other = np.abs(load_pu.values), np.abs(other_pu)
    known = np.isfinite(other)
    if not known.any() or not own[known].any():
        return False
    own, other = own[known], other[known]
    is_high = (own >= np.quantile(own, 0.75)) | (other >= np.quantile(other, 0.75))
    ratio = other[is_high].sum() / own[is_high].sum()
    names = [channel.name for channel in channels]
    recording.accounted.update(channels)
    if (LEAST_POWER_FACTOR if is_active else 1 / TOLERANCE) <= ratio <= TOLERANCE:
        recording.notes.assume(
            f"{recording.name}: as a check, the load by {listed(names)} is {100 * ratio:.0f} % of that by "
            f"{load_pu.column}."
        )
        return True
    cause = "a unit may be wrong, or they may measure different things"
    if units.CURRENT in (channels[0].meaning.kind, *(channel.meaning.kind for channel in recording.taken)):
        cause = "the current may be that of the other side than rated_kv, or the power factor low"
    recording.notes.warn(
        f"{recording.name}: the load by {listed(names)} is {number(ratio)} times that by {load_pu.column}, which is "
        f"used. They disagree: {cause}. --col load={'+'.join(names)!r} takes the other."
    )
    return False


def report_unbalance(recording: Recording, channels: Sequence[Channel], parts: Sequence[Signal], unit: Unit) -> None:
    """The sum of the phases' powers hides a winding that carries more than its third."""
    if len(phases_among([channel.name for channel in channels], is_current=False)) != 3 or len(parts) != 3:
        return
    values = np.nan_to_num(np.abs([part.at(parts[0].time) for part in parts]))
    highest, total = values.max(axis=0), values.sum(axis=0)
    is_high = highest >= np.quantile(highest, 0.75)
    if 3 * highest[is_high].sum() > MOST_UNBALANCE * total[is_high].sum():
        worst = channels[int(values[:, is_high].sum(axis=1).argmax())].name
        recording.notes.warn(
            f"{recording.name}: the phases are unbalanced. At high load the fullest winding carries "
            f"{number(3 * highest[is_high].sum() / total[is_high].sum())} times its share of their sum, so its hot "
            f"spot is higher than reported. For that winding, give --col load={quoted(worst)} --unit load="
            f"{unit.scaled(3).spelled}."
        )


def check_voltage(recording: Recording, unit: Unit, rating: Rating) -> None:
    """Amperes from one side against the other side's rating are wrong by the turns ratio."""
    channels = [c for c in recording.free() if c.meaning.role == "other" and _is_voltage(c) and c.holds_numbers]
    if not channels:
        return
    ratios = {}
    for channel in channels[:12] if rating.kv else ():
        with suppress(InputError):
            usual = float(np.median(recording.aside().read(channel)[0].values))
            ratio = _to_rated(usual, channel, rating)
            # It may be in per unit, in percent, or that of a voltage transformer's secondary.
            is_relative = 0.8 < usual < 1.2 or (55 < usual < 125 and "kv" not in channel.words.split())
            if usual > 0 and (SAME_SIDE[0] < ratio < SAME_SIDE[1] or not is_relative):
                ratios[channel.name] = (ratio, usual)
    name, (ratio, usual) = min(ratios.items(), key=lambda item: abs(item[1][0] - 1), default=("", (1.0, 0.0)))
    fault = f"{recording.name}: {quoted(name)} is usually {number(usual)}"
    if unit.kind == units.CURRENT and not SAME_SIDE[0] < ratio < SAME_SIDE[1]:
        recording.notes.warn(
            f"{fault}, but the rated current is that at {number(rating.kv)} kV. If the current is measured at that "
            "voltage, the load is wrong by their ratio: give the metered side's rated_kv or rated_current_a."
        )
    elif unit.kind in units.POWERS and SAME_SIDE[0] < ratio < LOW_VOLTAGE and "load" not in recording.options.units:
        recording.notes.warn(
            f"{fault}, or {100 * ratio:.0f} % of the rated voltage. The load is taken at rated voltage, so the true "
            f"current is higher. --unit load={unit.scaled(round(1 / ratio, 2)).spelled} allows for that."
        )
    else:
        recording.notes.assume(
            f"The voltage is taken to be the rated one, so {listed(channel.name for channel in channels)} is not used."
        )


def _is_voltage(channel: Channel) -> bool:
    unit = channel.meaning.unit
    is_worded = say.VOLTAGE.search(words(channel.name)) or (unit and unit.name in ("v", "kv"))
    return bool(is_worded) and not say.NOT_THE_LINE.search(channel.words)


def _to_rated(usual: float, channel: Channel, rating: Rating) -> float:
    """Return the voltage over the rated one: in V or kV, between lines or to neutral, whichever comes nearest."""
    unit = channel.meaning.unit
    scales = {"v": (1e-3,), "kv": (1.0,)}.get(unit.name if unit else "", (1e-3, 1.0))
    ratios = (usual * scale * factor / (rating.kv or 1) for scale in scales for factor in (1, 3**0.5, 2))
    return min(ratios, key=lambda ratio: abs(ratio - 1))
