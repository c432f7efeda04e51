"""One column's values over time: their step, their gaps, and their value at other times."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from synth.arrays import Bools, Floats
from synth.errors import InputError, Notes
from trafolife.reading.formats.files import check_size
from trafolife.reading.formats.table import Ints
from trafolife.reading.times.zones import HOUR, as_index, first_instants
from trafolife.wording import counted, moment, span

SHORT_GAP_NS = 3 * HOUR
SHORT_WEATHER_GAP_NS = 6 * HOUR
SETTLED_RUN = 4  # this many equal intervals in a row are a step, not gaps


@dataclass(frozen=True, eq=False)
class Spacing:
    """The intervals between times. One that is longer than its `step_ns` holds a gap."""

    between_ns: Ints
    step_ns: Ints
    usual_ns: int
    is_gap: Bools
    is_long: Bools
    on_grid: bool

    @classmethod
    def of(cls, ns: Ints, short_ns: int = SHORT_GAP_NS) -> Self:
        between = np.diff(ns)
        if between.min() == between.max():
            none = np.zeros(len(between), dtype=bool)
            return cls(between, between, int(between[0]), none, none, on_grid=True)
        usual = int(np.quantile(between, 0.5, method="lower"))
        step = np.where(_lengthens_to_the_end(between), between, _local_steps(between, usual))
        is_long = between - step > np.maximum(short_ns, step)
        if (between[~is_long] % step[~is_long] == 0).mean() >= 0.98:
            is_gap = between >= 1.75 * step
            return cls(between, np.where(is_gap, step, between), usual, is_gap, is_long, on_grid=True)
        is_gap = between > 1.75 * np.quantile(between, 0.75, method="lower")
        is_long = is_gap & (between - usual > max(short_ns, 3 * usual))
        return cls(between, np.where(is_gap, usual, between), usual, is_gap, is_long, on_grid=False)

    def by_row(self, intervals_ns: Ints, marks: str | None) -> Ints:
        """Give each row the interval that it closes, or opens. The row left over covers one usual step."""
        if marks == "start":
            return np.append(intervals_ns, self.step_ns[-1] if self.on_grid else self.usual_ns)
        return np.append(self.step_ns[0] if self.on_grid else self.usual_ns, intervals_ns)

    def held_ns(self, marks: str | None) -> Ints:
        """Return how long each row's value holds, short gaps included."""
        return self.by_row(np.where(self.is_long, self.step_ns, self.between_ns), marks)


def _lengthens_to_the_end(between: Ints) -> Bools:
    """Mark the last intervals if they only grow and then settle, as a forecast's do: these are steps, not gaps."""
    first = np.flatnonzero(np.diff(between, prepend=between[0] + 1) < 0)[-1]
    return (np.arange(len(between)) >= first) & (between[first] < between[-2] == between[-1] <= 24 * HOUR)


def _local_steps(between: Ints, usual: int) -> Ints:
    """Follow a logger whose step changes. Where no step has settled, the longer of the neighbouring ones holds."""
    edges = np.flatnonzero(np.diff(between, prepend=0, append=0))
    lengths = np.diff(edges)
    settled = np.repeat(lengths >= SETTLED_RUN, lengths) & (between <= max(usual, SHORT_GAP_NS))
    if settled.mean() < 0.5:
        return np.full(len(between), usual)
    steps = pd.Series(np.where(settled, between, np.nan))
    longer: Ints = np.fmax(steps.ffill().to_numpy(), steps.bfill().to_numpy()).astype(np.int64)
    return longer


@dataclass(frozen=True, eq=False)
class Signal:
    """Finite values at strictly increasing times, of which there are two or more."""

    time: pd.DatetimeIndex
    values: Floats
    marks: str | None
    source: str
    column: str
    short_ns: int = SHORT_GAP_NS

    @property
    def ns(self) -> Ints:
        ns: Ints = self.time.asi8
        return ns

    @property
    def title(self) -> str:
        return f"{self.source}: {self.column}"

    @cached_property
    def spacing(self) -> Spacing:
        return Spacing.of(self.ns, self.short_ns)

    def extent(self) -> str:
        return f"{moment(self.time[0])} to {moment(self.time[-1])}"

    def only(self, keep: Bools) -> Self:
        if keep.all():
            return self
        if keep.sum() < 2:
            raise InputError(f"{self.title} has fewer than two usable values. Choose another column with --col.")
        return replace(self, time=self.time[keep], values=self.values[keep])

    def instants(self, time: pd.DatetimeIndex) -> Ints:
        """Return `time` on this signal's scale. Where one of the two has no zone, clock times are compared."""
        time = time if time.unit == "ns" else time.as_unit("ns")
        if self.time.tz is None:
            return time.asi8 if time.tz is None else time.tz_localize(None).asi8
        return first_instants(time.asi8, self.time.tz) if time.tz is None else time.asi8

    def at(self, time: pd.DatetimeIndex, *, hold: bool = False) -> Floats:
        """Interpolate, or `hold` the last value. NaN within long gaps, and more than a step beyond either end."""
        if time is self.time:
            return self.values
        ns, own, spacing = self.instants(time), self.ns, self.spacing
        before = np.clip(np.searchsorted(own, ns, side="right") - 1, 0, len(own) - 1)
        values = self.values[before] if hold else np.interp(ns - own[0], own - own[0], self.values)
        in_gap = np.append(spacing.is_long, False)[before] & (ns > own[before])
        slack = max(spacing.usual_ns, spacing.step_ns[0], spacing.step_ns[-1])
        return np.where(in_gap | (ns < own[0] - slack) | (ns > own[-1] + slack), np.nan, values)

    def mean_over(self, starts: pd.DatetimeIndex, lengths_ns: Ints) -> Floats:
        """Return the means over intervals, with each value holding from its time; NaN where they are not covered."""
        held_ns = self.spacing.held_ns("start")
        first = self.instants(starts)
        last = first + lengths_ns
        rows = [np.clip(np.searchsorted(self.ns, ns, side="right") - 1, 0, None) for ns in (first, last - 1)]

        def integral(values: Floats) -> Floats:
            sums = np.append(0, np.cumsum(values * (held_ns / HOUR)))
            early, late = (
                sums[row] + values[row] * np.clip(ns - self.ns[row], 0, held_ns[row]) / HOUR
                for row, ns in zip(rows, (first, last), strict=True)
            )
            return late - early

        covered_h = integral(np.ones(len(self.values)))
        is_covered = covered_h > 0.5 * lengths_ns / HOUR
        means = np.where(rows[0] == rows[1], self.values[rows[0]], integral(self.values) / np.maximum(covered_h, 1e-12))
        return np.where(is_covered, means, np.nan)

    def marking(self, marks: str) -> Self:
        """Move the stamps to the `marks` end of their intervals, if they are known to be at the other."""
        if self.marks in (None, marks):
            return self
        held_ns = self.spacing.held_ns(self.marks)
        ns = self.ns + held_ns if marks == "end" else self.ns - held_ns
        return replace(self, time=as_index(ns, self.time.tz), marks=marks)

    def bridged(self, notes: Notes) -> Self:
        """Fill short gaps in an even series with interpolated rows. In an uneven one, the next row covers them."""
        spacing = self.spacing
        is_short = spacing.is_gap & ~spacing.is_long
        if not is_short.any():
            return self
        missing_h = (spacing.between_ns - spacing.step_ns)[is_short].sum() / HOUR
        notes.warn(
            f"{self.title} has {counted(int(is_short.sum()), 'short gap')} ({span(missing_h)} in all), first after "
            f"{moment(self.time[is_short.argmax()])}, bridged by "
            f"{'interpolation' if spacing.on_grid else 'the neighbouring value'}."
        )
        if not spacing.on_grid:
            return self
        parts = np.where(is_short, np.round(spacing.between_ns / spacing.step_ns), 1).astype(np.int64)
        check_size(f"{self.source}, with its short gaps filled,", "rows", int(parts.sum()))
        ns = np.cumsum(np.append(0, np.repeat(spacing.between_ns // parts, parts)))
        values = np.interp(ns, self.ns - self.ns[0], self.values)
        return replace(self, time=as_index(ns + self.ns[0], self.time.tz), values=values)

    def report_long_gaps(self, notes: Notes) -> None:
        spacing = self.spacing
        if not spacing.is_long.any():
            return
        missing_ns = np.where(spacing.is_long, spacing.between_ns - spacing.step_ns, 0)
        coverage = 1 - missing_ns.sum() / (self.ns[-1] - self.ns[0] + spacing.usual_ns)
        notes.warn(
            f"{self.source} has {counted(int(spacing.is_long.sum()), 'long gap')} ({span(missing_ns.sum() / HOUR)} in "
            f"all), the longest after {moment(self.time[missing_ns.argmax()])}. Gaps are left out, and the state "
            f"restarts after each. Coverage is {np.floor(1000 * coverage) / 10:g} %."
        )
