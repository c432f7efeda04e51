"""Rows in the order of time, in their zone, with clock changes resolved."""

import re
from dataclasses import dataclass
from datetime import UTC, timezone, tzinfo

import numpy as np
import pandas as pd

from synth.errors import Notes
from trafolife.reading.formats.table import Ints
from trafolife.reading.times.time_columns import Times
from trafolife.reading.times.zones import DAY, HOUR, Placed, as_index, place, place_periods, regional_zones, zones_in
from trafolife.wording import counted, moment

STANDARD_TIME = re.compile("(?i)local standard time")
STRAY_NS = 60 * DAY
FEW_GAPS, PATCHY_GAPS_A_DAY = 5, 0.3


@dataclass(frozen=True, eq=False)
class Timeline:
    time: pd.DatetimeIndex
    """Strictly increasing, in nanoseconds."""
    rows: Ints
    """The table's rows in the order of time."""
    firsts: Ints | None
    """Where stamps repeat: the place in `rows` at which each time begins."""
    marks: str | None
    zone_origin: str


@dataclass(frozen=True)
class ZoneHints:
    given: tzinfo | None
    """The user's word on this file."""
    inherited: tzinfo | None = None
    """The zone of the file that this one goes with."""
    flag: str = "--tz "


def build_timeline(times: Times, rows: Ints, hints: ZoneHints, name: str, notes: Notes) -> Timeline:
    """Order `rows`, which all have a time."""
    ns = times.stamps.ns[rows]
    steps = np.diff(ns)
    if np.count_nonzero(steps < 0) > np.count_nonzero(steps > 0):
        rows, ns = rows[::-1], ns[::-1]
        notes.assume(f"{name} has its newest row first.")
    if len(strays := _strays(ns)):
        notes.warn(
            f"{name} has {counted(len(strays), 'time')} months away from the rows on either side, first "
            f"{moment(pd.Timestamp(ns[strays[0]]))}. Such rows are left out."
        )
        rows, ns = np.delete(rows, strays), np.delete(ns, strays)
    marks = times.stamps.marks
    zone: tzinfo | None
    if times.stamps.zone is not None:
        zone, origin = hints.given or times.stamps.zone, "from the stamps"
    else:
        if times.into_day_ns is None and _move_closing_midnights(ns):
            marks = "end"
        clock = _Clock(ns, None if times.into_day_ns is None else times.into_day_ns[rows], times.period_ns)
        clock_zone, origin = _zone_of(clock, times, hints, name, notes)
        zone = clock_zone and (hints.given or clock_zone)
        if clock_zone is not None:
            placed = clock.placed(clock_zone)
            if placed.impossible.any():
                notes.warn(
                    f"{name} has {counted(int(placed.impossible.sum()), 'row')} at times that the clocks skipped in "
                    f"{clock_zone}, first {moment(pd.Timestamp(ns[placed.impossible][0]))}; these are left out. If its "
                    f"clock does not change in summer, give an offset such as {hints.flag}UTC or {hints.flag}UTC+1."
                )
            rows, ns = rows[~placed.impossible], placed.ns[~placed.impossible]
    if times.into_day_ns is not None and marks == "end":
        ns = ns + times.period_ns

    steps = np.diff(ns)
    if len(steps) and steps.min() < 0:
        if (steps < 0).sum() < len(np.unique(ns // DAY)) - 1 or len(steps) < 50 or (steps < 0).mean() > 0.1:
            notes.warn(f"{name} is not in the order of time, so its rows are sorted.")
        order = np.argsort(ns, kind="stable")
        rows, ns = rows[order], ns[order]
        steps = np.diff(ns)
    firsts = None if steps.all() else np.flatnonzero(np.append(True, steps > 0))
    return Timeline(
        as_index(np.ascontiguousarray(ns if firsts is None else ns[firsts]), zone), rows, firsts, marks, origin
    )


def _strays(ns: Ints) -> Ints:
    """Return the single rows of an ordered file whose date is mistyped, or comes from a clock that was reset."""
    steps = np.diff(ns)
    is_far = np.abs(steps) > STRAY_NS
    if not 0 < np.count_nonzero(is_far) < max(0.05 * len(ns), 3 * (len(ns) > 12)):
        return np.zeros(0, dtype=np.int64)
    is_inner = is_far[:-1] & is_far[1:] & (np.abs(ns[2:] - ns[:-2]) <= DAY)
    return np.flatnonzero(np.concatenate([[is_far[0] and not is_far[1]], is_inner, [is_far[-1] and not is_far[-2]]]))


def _move_closing_midnights(ns: Ints) -> bool:
    """A day's last row is often stamped 00:00 with the date that it closes. Move such rows to the next day."""
    rows = np.flatnonzero(np.diff(ns) <= -DAY + 2 * HOUR) + 1
    following = np.append(ns, ns.max() + 1)[rows + 1]
    rows = rows[
        (ns[rows] % DAY == 0)
        & (ns[rows - 1] // DAY == ns[rows] // DAY)
        & (np.abs(following - ns[rows]) > DAY - 2 * HOUR)
    ]
    ns[rows] += DAY
    return bool(len(rows))


@dataclass(frozen=True, eq=False)
class _Clock:
    ns: Ints
    into_day_ns: Ints | None
    period_ns: int

    def placed(self, zone: tzinfo | None) -> Placed:
        if zone is None:
            return Placed(self.ns, np.zeros(len(self.ns), dtype=bool))
        if self.into_day_ns is None:
            return place(self.ns, zone)
        return place_periods(self.ns, self.into_day_ns, self.period_ns, zone)

    def irregularity(self, zone: tzinfo | None) -> float:
        """Count the gaps and overlaps that remain if the clock is that of `zone`."""
        placed = self.placed(zone)
        steps = np.diff(placed.ns[~placed.impossible])
        breaks = np.count_nonzero((steps <= 0) | (steps > np.median(steps) + HOUR / 2)) if len(steps) else 0
        return breaks + min(1.5, 1.5 * placed.impossible.sum()) + min(0.5, 0.01 * placed.shifted_rows)

    def jumps_on_a_sunday(self) -> bool:
        steps = np.diff(self.ns)
        if len(steps) < 3 or steps.min() == steps.max():
            return False
        excess = steps - np.median(steps)
        # In a log that often pauses for an hour, one more pause proves nothing. A repeated hour still does.
        is_patchy = np.count_nonzero(excess >= HOUR) > max(FEW_GAPS, PATCHY_GAPS_A_DAY * np.ptp(self.ns) / DAY)
        jumps = self.ns[:-1][(excess == -HOUR) | ((excess == HOUR) & (not is_patchy))]
        return bool(np.isin(jumps // DAY % 7, (3, 4) if self.period_ns else 3).any())


def _zone_of(clock: _Clock, times: Times, hints: ZoneHints, name: str, notes: Notes) -> tuple[tzinfo | None, str]:
    labels = (label for column in times.columns for label in (column.name, *column.labels))
    stated = zones_in((*labels, *times.zone_texts))
    local = hints.given or hints.inherited
    if local and not stated and STANDARD_TIME.search(" ".join(times.zone_texts)):
        winter = min(pd.Timestamp(clock.ns[0]).replace(month=m, day=15).tz_localize(local).utcoffset() for m in (1, 7))
        return timezone(winter), "local standard time"
    if hints.given is not None and stated != [UTC]:
        if stated and not any(np.array_equal(clock.placed(z).ns, clock.placed(hints.given).ns) for z in stated):
            notes.warn(f"{name} names the zone {stated[0]}, and is read in {hints.given} as given.")
        return hints.given, "as given"
    if stated:
        return min(stated, key=clock.irregularity) if len(stated) > 1 else stated[0], "from the header"
    if hints.inherited is not None:
        return hints.inherited, f"like the main file; {hints.flag}ZONE sets another"
    if not clock.jumps_on_a_sunday():
        return None, ""
    zones = regional_zones()
    if clock.period_ns == HOUR // 2:  # half-hourly settlement periods are British and Irish
        zones.insert(0, zones.pop(1))
    zone = min([None, *zones], key=clock.irregularity)
    if zone is not None:
        notes.warn(
            f"{name} names no zone, but its clock changes as in {zone}, and is read so. "
            f"Give {hints.flag}ZONE to confirm it or to name another."
        )
    return zone, "from its clock changes"
