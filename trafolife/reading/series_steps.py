"""A plan's steps, and how a column with other times is laid on them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from synth.arrays import Floats
from synth.errors import InputError, Notes
from trafolife.reading.formats.table import Ints
from trafolife.reading.times.zones import DAY, HOUR, MINUTE, as_index
from trafolife.reading.values.signal import Signal, Spacing
from trafolife.wording import counted, moment, number, span

MOST_SPLIT_STEPS = 110_000  # a year of 5-minute steps
EVEN_SHARE = 0.8  # with this many intervals alike, a file has a step, and the longer ones are rows left out


@dataclass(frozen=True)
class Steps:
    time: pd.DatetimeIndex
    """The start of each."""
    length_ns: Ints

    def changes_in(self, signal: Signal) -> Ints:
        """Return the rows of a signal at which its value changes within a step."""
        ns, starts = self._own_ns(signal), self.time.asi8
        is_inside = (ns > starts[0]) & (ns < starts[-1] + self.length_ns[-1]) & ~np.isin(ns, starts)
        return np.flatnonzero(is_inside & np.append(False, signal.values[1:] != signal.values[:-1]))

    def split_by(self, signal: Signal) -> "Steps":
        """Return steps that also start at each of a signal's rows, unless those would be too short or too many."""
        ns, end_ns = self._own_ns(signal), self.time.asi8[-1] + self.length_ns[-1]
        starts = np.union1d(self.time.asi8, ns[(ns > self.time.asi8[0]) & (ns < end_ns)])
        length_ns = np.diff(starts, append=end_ns)
        if length_ns.min() < MINUTE or len(starts) > MOST_SPLIT_STEPS:
            return self
        return Steps(as_index(starts, self.time.tz), length_ns)

    def lowest(self, signal: Signal) -> Floats:
        """Return the lowest value that holds at any time in each step."""
        lowest, rows = signal.at(self.time, hold=True).copy(), self.changes_in(signal)
        steps = np.searchsorted(self.time.asi8, self._own_ns(signal)[rows]) - 1
        np.minimum.at(lowest, steps, signal.values[rows])
        return lowest

    def _own_ns(self, signal: Signal) -> Ints:
        return replace(signal, time=self.time).instants(signal.time)


class Held(Signal):
    """Values that each hold until the next row, however far off that is."""

    @property
    def spacing(self) -> Spacing:
        between_ns, none = np.diff(self.ns), np.zeros(len(self.ns) - 1, dtype=bool)
        return Spacing(between_ns, between_ns, int(between_ns[-1]), none, none, on_grid=True)


def held(signal: Signal, notes: Notes) -> Held:
    """Return prices or limits, which jump. Tariffs list only their changes, and markets leave out repeats."""
    signal = signal.marking("start")
    spacing, ns, values = signal.spacing, signal.ns, signal.values
    last_ns = spacing.held_ns("start")[-1]
    if (spacing.between_ns == spacing.step_ns).mean() < EVEN_SHARE or (
        not spacing.on_grid and spacing.between_ns.max() > 2 * spacing.between_ns.min()
    ):
        notes.assume(f"{signal.title} has uneven times, so each value holds until the next row.")
        last_ns = spacing.between_ns.max()
    elif spacing.is_gap.any():
        missing_ns = np.where(spacing.is_gap, spacing.between_ns - spacing.step_ns, 0)
        row = missing_ns.argmax()
        if missing_ns[row] >= DAY:
            raise InputError(
                f"{signal.title} has a gap from {moment(signal.time[row])} to {moment(signal.time[row + 1])}, which is "
                "too long to bridge. A plan needs every step: fill the gap, or plan each part by itself."
            )
        notes.warn(
            f"{signal.title} has {counted(int(spacing.is_gap.sum()), 'gap')} ({span(missing_ns.sum() / HOUR)} in all), "
            f"the longest after {moment(signal.time[row])}. Each value holds until the next row."
        )
    # A last row just short of the end says how long the last value holds.
    time = as_index(np.append(ns, ns[-1] + last_ns - 1), signal.time.tz)
    return Held(time, np.append(values, values[-1]), "start", signal.source, signal.column)


def finest_steps(steps: Steps, signals: Mapping[str, Signal], notes: Notes) -> Steps:
    """Return steps within which none of these signals changes, as far as that can be planned."""
    for signal in signals.values():
        if len(steps.changes_in(signal)):
            rows = (
                signal.only(np.arange(len(signal.time)) < len(signal.time) - 1) if isinstance(signal, Held) else signal
            )
            if (split := steps.split_by(rows)) is not steps:
                notes.assume(
                    f"{signal.title} changes within the series' steps, so these are split at its rows: "
                    f"{counted(len(split.time), 'step')} in place of {len(steps.time):,}."
                )
            steps = split
    return steps


def note_averaging(signal: Signal, steps: Steps, means: Floats, notes: Notes, *, is_power: bool) -> None:
    if not len(rows := steps.changes_in(signal)):
        return
    words = f"{signal.title} changes within the series' steps, and is averaged over each."
    peak_kw, mean_kw = np.abs(signal.values[np.union1d(rows, rows - 1)]).max(), np.nanmax(np.abs(means))
    if is_power and peak_kw > mean_kw:
        words += f" It reaches {number(peak_kw)}, and its means {number(mean_kw)}: limits hold only for the means."
    notes.warn(words)
