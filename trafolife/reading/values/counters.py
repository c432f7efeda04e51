"""A meter's running total of energy, which may stand still for hours, restart each day, or drop out for a reading."""

from dataclasses import replace

import numpy as np

from synth.arrays import Bools, Floats
from synth.errors import Notes
from trafolife.reading.columns import vocabulary as say
from trafolife.reading.formats.text import words
from trafolife.reading.times.zones import DAY, HOUR
from trafolife.reading.values.signal import Signal
from trafolife.wording import counted, moment

LEAST_ROWS, LEAST_RISES = 12, 3
MOST_FALLS = 0.02
LONGEST_RISE_OF_A_LOAD_NS = 20 * HOUR
LONGEST_DROPOUT_ROWS = 50


def is_counter(signal: Signal) -> bool:
    """Whether the values rise for longer than a morning's load does, or from too high a start to be a load."""
    values = signal.values
    changes = np.diff(values)
    rises, falls = np.count_nonzero(changes > 0), np.count_nonzero(changes < 0)
    if 3 * falls > rises or rises < 2:
        return False
    if not falls and say.COUNTER.search(words(signal.column)):
        return True
    if len(changes) < LEAST_ROWS or rises < LEAST_RISES:
        return False
    is_long = signal.ns[-1] - signal.ns[0] >= LONGEST_RISE_OF_A_LOAD_NS
    if falls < MOST_FALLS * (len(changes) if rises > 0.3 * len(changes) else rises):
        return bool(is_long or values[0] > 200 * changes.max())
    kept = ~_dropouts(values)
    values, ns = values[kept], signal.ns[kept]
    changes = np.diff(values)
    # After a restart there is at most one interval's energy, where before it there were many.
    falls_at = np.flatnonzero(changes < 0)
    is_restart = (values[falls_at + 1] <= 1.5 * changes.max()) & (values[falls_at] > 2 * changes.max())
    is_restart |= values[falls_at + 1] == 0
    is_daily = len(falls_at) < 2 or np.median(np.diff(ns[falls_at])) >= LONGEST_RISE_OF_A_LOAD_NS
    # A load that steps up through the day and is then switched off looks alike, but that it falls at any hour.
    at_midnight = (_midnights(signal)[kept][1:][falls_at] | _midnights(signal)[kept][falls_at]).all()
    is_known = at_midnight or say.COUNTER.search(words(signal.column)) or rises > 0.8 * len(changes)
    return bool(not len(falls_at) or (is_daily and is_known and is_restart.mean() >= 0.8))


def stands_or_rises(signal: Signal) -> bool:
    """Beside a counter, values that hardly ever fall are one too, though they may stand still for months."""
    changes = np.diff(signal.values)
    return bool(np.count_nonzero(changes < 0) <= MOST_FALLS * np.count_nonzero(changes > 0) + (signal.values[0] > 0))


def mean_power(counter: Signal, notes: Notes) -> Signal:
    """Return the rise per hour over the interval that each reading closes."""
    notes.warn(f"{counter.title} keeps rising, so it is read as a meter's counter.")
    if (is_dropout := _dropouts(counter.values)).any():
        notes.warn(
            f"{counter.title} drops and comes back in {counted(int(is_dropout.sum()), 'row')}, first at "
            f"{moment(counter.time[is_dropout.argmax()])}. Such values count as missing."
        )
        counter = counter.only(~is_dropout)
    values, energy = counter.values, np.diff(counter.values)
    if (is_fall := energy < 0).any():
        # The reading after a restart at midnight is all of its interval's energy. After any other, some is unknown.
        is_whole = _midnights(counter)[:-1] & (values[1:] <= 1.5 * energy.max())
        energy = np.where(is_fall & is_whole, values[1:], energy)
        lost = int((energy < 0).sum())
        notes.warn(
            f"{counter.title} restarts or falls {counted(int(is_fall.sum()), 'time')}, first at "
            f"{moment(counter.time[is_fall.argmax() + 1])}."
            + f" The energy of {counted(lost, 'such interval')} is unknown, and counts as missing."
            * bool(lost)
        )
    power = np.append(np.nan, energy / (counter.spacing.between_ns / HOUR))
    return replace(counter, values=power, marks="end").only(power >= 0)


def _midnights(signal: Signal) -> Bools:
    """Mark the rows nearest to a midnight on the file's clock."""
    half_ns = signal.spacing.usual_ns // 2
    found: Bools = (signal.time.tz_localize(None).asi8 + half_ns) % DAY < 2 * half_ns
    return found


def _dropouts(values: Floats) -> Bools:
    """Mark readings that fall, often to 0, and then leap back to where the counter was."""
    bad = np.zeros(len(values), dtype=bool)
    for row in np.flatnonzero(np.diff(values) < 0).tolist():
        ahead = values[row : row + LONGEST_DROPOUT_ROWS + 2]
        back = int((ahead[1:] >= ahead[0]).argmax()) + 1
        bad[row + 1 : row + back] |= ahead[back] - ahead[back - 1] >= 0.9 * (ahead[0] - ahead[1]) > 0
    return bad
