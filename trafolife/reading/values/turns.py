"""Columns that take turns: while one register counts, the others are blank, stay at 0 or stand still."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from synth.errors import Notes
from trafolife.reading.formats.table import Ints
from trafolife.reading.times.zones import as_index
from trafolife.reading.values.counters import is_counter, stands_or_rises
from trafolife.reading.values.signal import Signal, Spacing

LEAST_ALONE = 0.8


def in_turns(
    signals: Sequence[Signal], notes: Notes, *, are_energies: bool, beside_counter: bool = False
) -> list[Signal]:
    """Put columns that are blank in turn on common rows. Any others come back as they are."""
    if (ns := rows_of_turns(signals)) is None:
        return list(signals)
    notes.warn(
        f"{signals[0].source}: {', '.join(signal.column for signal in signals)} take turns, so each counts as 0 "
        "where it has no value."
    )
    beside_counter = are_energies and (beside_counter or any(map(is_counter, signals)))
    return [idle_elsewhere(signal, ns, beside_counter=beside_counter) for signal in signals]


def rows_of_turns(signals: Sequence[Signal]) -> Ints | None:
    """Return all the times, if most of them have a value in one column alone."""
    if len(signals) < 2 or all(signal.time is signals[0].time for signal in signals):
        return None
    ns, counts = np.unique(np.concatenate([signal.ns for signal in signals]), return_counts=True)
    # Loggers whose clocks are a little apart share no time either, but together they make the step shorter.
    keeps_step = Spacing.of(ns).usual_ns >= 0.9 * min(signal.spacing.usual_ns for signal in signals)
    alone = [np.isin(signal.ns, ns[counts == 1]).mean() for signal in signals]
    return ns if keeps_step and (counts == 1).mean() >= LEAST_ALONE and min(alone) > 0.5 else None


def idle_elsewhere(signal: Signal, ns: Ints, *, beside_counter: bool) -> Signal:
    """Return `signal` at the times `ns`. Where it has no value it is 0, or as a counter it stands still."""
    before = np.clip(np.searchsorted(signal.ns, ns, side="right") - 1, 0, None)
    values = signal.values[before]
    if not (beside_counter and (is_counter(signal) or stands_or_rises(signal))):
        values = np.where(signal.ns[before] == ns, values, 0.0)
    return replace(signal, time=as_index(ns, signal.time.tz), values=values)


def flow_in_turns(signals: Sequence[Signal]) -> bool:
    """Whether energy flows in one of the columns at a time."""
    flowing = [s.ns[1:][np.diff(s.values) > 0] if _is_total(s) else s.ns[s.values != 0] for s in signals]
    counts = np.unique(np.concatenate(flowing), return_counts=True)[1]
    return bool(len(counts) and (counts == 1).mean() >= LEAST_ALONE)


def _is_total(signal: Signal) -> bool:
    return is_counter(signal) or not np.ptp(signal.values)
