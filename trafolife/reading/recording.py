"""A file of values over time, whatever its shape, as channels from which roles are chosen."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo
from functools import cached_property

import numpy as np

from synth.arrays import Floats
from synth.errors import InputError, Notes, check_choice
from trafolife.reading import vocabulary as say
from trafolife.reading.cleaning import sentinels
from trafolife.reading.containers import read_tables
from trafolife.reading.numbers import Numbers, is_number, read_numbers
from trafolife.reading.options import ReadOptions
from trafolife.reading.reshape import split_by_tag, unfolded_days
from trafolife.reading.roles import ROLES, TEMPERATURES, Meaning, meaning, named_columns
from trafolife.reading.signal import Signal
from trafolife.reading.table import Column, Ints, Table, TableSource, distinct, matching, spread
from trafolife.reading.text import fold, listed, quoted, words
from trafolife.reading.time_columns import UNDATED_START, Times, find_times, holds_clocks, holds_dates, no_time
from trafolife.reading.timeline import Timeline, ZoneHints, build_timeline
from trafolife.reading.units import is_unit
from trafolife.reading.zones import HOUR, NO_TIME, named_zone
from trafolife.wording import counted, moment, span

MAX_UNTIMED_SHARE, MAX_CLASHING_SHARE = 0.2, 0.3


@dataclass(frozen=True, eq=False)
class Channel:
    """A column, or in a long table one tag's part of a column, with the times that belong to it."""

    column: Column
    table: Table
    times: Times
    rows: Ints

    @property
    def name(self) -> str:
        return self.column.name

    @cached_property
    def meaning(self) -> Meaning:
        return meaning(self.column.name, self.column.labels)

    @cached_property
    def holds_numbers(self) -> bool:
        column = self.column
        if column.is_typed:
            return bool(column.cells.notna().any())
        return any(is_number(cell) or fold(cell) in say.SWITCH_STATES for cell in column.sample)


class Recording:
    def __init__(
        self,
        source: TableSource | Table,
        options: ReadOptions,
        notes: Notes,
        *,
        zone: tzinfo | None = None,
        role: str | None = None,
        extra_roles: Collection[str] = (),
    ) -> None:
        """`role` is what a second file supplies, and `zone` that of the file which it goes with."""
        check_roles(options, extra_roles)
        self.options, self.notes = options, notes
        given = options.zones().get("")
        self._hints = ZoneHints(named_zone(given) if given else None, zone, f"--tz {role}=" if role else "--tz ")
        self._timelines: dict[int, Timeline] = {}
        self.channels: list[Channel] = []
        self.taken: set[Channel] = set()
        self.understood: list[str] = []
        tables = [unfolded_days(table, options, notes) for table in read_tables(source, notes)]
        self.name = tables[0].name
        for table in tables:
            self._add(table, is_main=table is tables[0], is_alone=len(tables) == 1)
        if not self.channels:
            raise no_time(tables[0])

    def _add(self, table: Table, *, is_main: bool, is_alone: bool) -> None:
        found = find_times(table, self.options if is_main else replace(self.options, columns={}), self.notes)
        if not is_main and not any(times.is_dated and (times.stamps.ns != NO_TIME).mean() > 0.8 for times in found):
            return
        edges = [table.columns.index(times.columns[0]) for times in found[1:]]
        for times, first, end in zip(found, [0, *edges], [*edges, None], strict=False):
            part = replace(table, columns=table.columns[first:end])
            others = [c for c in part.columns if c not in times.columns and not holds_dates(c) and not holds_clocks(c)]
            if not others:
                raise InputError(f"{table.name} has times but no values. Add a column, or check its separator.")
            rows = self._timed_rows(part, times, others)
            tags, groups = split_by_tag(replace(part, columns=others), times, rows)
            others = [column for column in others if column not in tags]
            for tag, own_rows in (groups or {"": rows}).items():
                for column in others:
                    named = _described(column, tag, others, part, own_rows, None if is_alone else table.sheet)
                    self.channels.append(Channel(named, part, times, own_rows))

    def _timed_rows(self, table: Table, times: Times, others: Sequence[Column]) -> Ints:
        """Return the rows that have a time. Of those with no number at all, only the outer ones are kept."""
        is_timed = times.stamps.ns != NO_TIME
        is_empty = np.ones(len(table), dtype=bool)
        for column in others:
            is_empty &= column.cells.isna().to_numpy() if column.is_typed else ~matching(column.text, r"\pN|^\pL{2,3}$")
            if not is_empty.any():
                break
        rows = np.flatnonzero(is_timed)
        untimed = np.flatnonzero(~is_timed & ~is_empty)
        if len(untimed):
            inner = untimed[untimed < rows[-1]] if len(rows) else untimed
            row = int((inner if len(inner) else untimed)[0])
            cells = listed(column.shown(row) for column in times.columns)
            fault = f"{table.name}, {table.line(row)}: {cells} is not a time"
            if len(untimed) > max(MAX_UNTIMED_SHARE * len(table), 0 if len(inner) else 12):
                raise InputError(
                    f"{fault}. Write times such as 2025-01-31 18:00, or name their column with --col time=NAME."
                )
            is_footer = not len(inner) and not re.match(r"\d", times.columns[0].shown(row))
            (self.notes.assume if is_footer else self.notes.warn)(
                f"{fault}. {counted(len(untimed), 'such row is', 'such rows are')} left out."
            )
        if len(rows) < 2:
            raise InputError(f"{table.name} needs two rows or more with a time, to show its time step.")
        if is_empty.any() and len(filled := np.flatnonzero(is_timed & ~is_empty)):
            is_blank = is_empty & np.logical_and.reduce([_says_nothing(column) for column in others])
            rows = rows[~is_blank[rows] | (rows < filled[0]) | (rows > filled[-1])]
        return rows

    def timeline(self, channel: Channel) -> Timeline:
        key = id(channel.rows)
        if key not in self._timelines:
            self._timelines[key] = build_timeline(channel.times, channel.rows, self._hints, self.name, self.notes)
        return self._timelines[key]

    def named(self, wanted: str) -> list[Channel]:
        """Return the channels that a user names. A number counts the file's columns, those of time included."""
        by_column = {channel.column: channel for channel in self.channels}
        table = self.channels[0].table
        by_cells = {id(channel.column.cells): channel.column for channel in self.channels}
        in_place = [by_cells.get(id(column.cells), column) for column in table.columns]
        is_plain = set(by_column) <= set(in_place)
        columns = named_columns(wanted, in_place if is_plain else list(by_column), self.name)
        if not set(columns) <= set(by_column):
            raise InputError(f"{self.name}: {quoted(wanted)} holds times, not values. Name another column.")
        return [by_column[column] for column in columns]

    def candidates(self, role: str) -> list[Channel]:
        """Return the columns whose headers most surely name `role`, but for those that have another use."""
        found = [channel for channel in self.free() if channel.meaning.role == role]
        found = [channel for channel in found if channel.holds_numbers] if len(found) > 1 else found
        if role in TEMPERATURES and len(found) > 1:  # alarm contacts are named after their thermometer
            found = [channel for channel in found if not set(channel.column.sample) <= {"0", "1"}] or found
        best = max((channel.meaning.rank for channel in found), default=0)
        surest = [channel for channel in found if channel.meaning.rank == best]
        # 'Load A' looks like amperes, until 'Load B' stands beside it.
        stems = {name[:-1] for channel in surest if re.search(" [acf]$", name := words(channel.name))}
        return surest + [c for c in found if c not in surest and words(c.name).removesuffix("b") in stems]

    def free(self) -> list[Channel]:
        return [channel for channel in self.channels if channel not in self.taken and channel not in self._reserved]

    @cached_property
    def _reserved(self) -> set[Channel]:
        return {channel for role, name in self.options.columns.items() for channel in self._if_there(role, name)}

    def _if_there(self, role: str, name: str) -> list[Channel]:
        try:
            return [] if role.endswith("time") or role in self.options.files else self.named(name)
        except InputError:
            return []

    def has(self, role: str) -> bool:
        return bool(
            self._if_there(role, self.options.columns[role]) if role in self.options.columns else self.candidates(role)
        )

    def plausible(self, role: str) -> list[Channel]:
        """Return the columns for a role that is needed. If no header names it, those that name nothing else remain."""
        found = self.candidates(role) or self.candidates(
            {"price": "export_price", "generation": "export"}.get(role, role)
        )
        found = found or [c for c in self.free() if c.meaning.role is None and c.holds_numbers]
        if not found:
            raise InputError(
                f"{self.name} has no column for {role} among {listed(channel.name for channel in self.channels)}. "
                f"Add one, or name it with --col {role}=NAME."
            )
        return found

    def one_of(self, channels: Sequence[Channel], role: str) -> Channel:
        if len(channels) > 1:
            raise InputError(
                f"{self.name} has {len(channels)} columns that may be the {role}: "
                f"{listed(channel.name for channel in channels)}. Choose one with --col {role}=NAME."
            )
        return channels[0]

    def choose(self, role: str) -> Channel:
        wanted = self.options.columns.get(role)
        return self.one_of(self.named(wanted) if wanted else self.plausible(role), role)

    def read(self, channel: Channel, marks: str | None = None) -> tuple[Signal, str | None]:
        """Return a channel's usable values as they are written, and the unit that stands in its cells."""
        self.taken.add(channel)
        timeline = self.timeline(channel)
        numbers = read_numbers(channel.column, channel.table, self.options.decimal, self.notes)
        title = f"{self.name}: {quoted(channel.name)}"
        values = self._merged(self._screened(channel, numbers, timeline.rows, title), timeline, title)
        known = np.isfinite(values)
        if np.count_nonzero(known) < 2:
            example = f" It holds {listed(dict.fromkeys(channel.column.sample[:3]))}." if channel.column.sample else ""
            raise InputError(f"{title} has no usable values, or only one.{example} Name another column with --col.")
        marks = self.options.stamp or timeline.marks or marks
        if self.options.stamp and channel.times.into_day_ns is not None:
            marks = timeline.marks  # a period's number leaves no doubt
        signal = Signal(timeline.time, values, marks, self.name, quoted(channel.name)).only(known)
        return signal, numbers.unit

    def _screened(self, channel: Channel, numbers: Numbers, rows: Ints, title: str) -> Floats:
        values = numbers.values[rows]
        faults = {
            at: numbers.unreadable[rows[at]]
            for at in np.flatnonzero(np.isnan(values))
            if rows[at] in numbers.unreadable
        }
        faults |= {at: f"{values[at]:.10g}" for at in np.flatnonzero(sentinels(values))}
        columns = channel.table.columns
        place = next((at for at, column in enumerate(columns) if column.cells is channel.column.cells), len(columns))
        for flags in columns[place + 1 : place + 3]:
            if say.QUALITY.search(words(flags.name)) and not flags.is_typed and not say.FAN.search(words(flags.name)):
                texts, codes = distinct(flags.text)
                is_bad = spread([bool(say.BAD_QUALITY.search(words(text))) for text in texts], codes[rows], False)
                faults |= {at: texts[codes[rows[at]]] for at in np.flatnonzero(is_bad)}
            if flags.is_typed or any(map(is_number, flags.sample)):
                break
        if faults:
            values[list(faults)] = np.nan
            self.notes.warn(
                f"{title} has {counted(len(faults), 'bad value')} "
                f"({listed(text for text, _ in Counter(faults.values()).most_common(4))}), first on "
                f"{channel.table.line(int(rows[list(faults)].min()))}. Such values count as missing."
            )
        return values

    def _merged(self, values: Floats, timeline: Timeline, title: str) -> Floats:
        firsts = timeline.firsts
        if firsts is None:
            return values
        is_known = np.isfinite(values)
        counts = np.add.reduceat(is_known.astype(int), firsts)
        highest = np.fmax.reduceat(values, firsts)
        clashes = highest > np.fmin.reduceat(values, firsts)
        if clashes.mean() > MAX_CLASHING_SHARE and (clashes.sum() > 2 or len(firsts) < 2):
            raise InputError(
                f"{title} has several different values at {clashes.sum():,} of its {len(firsts):,} times, first at "
                f"{moment(timeline.time[clashes.argmax()])}. If another column holds the time of day, name both with "
                "--col time=DATE+HOUR. If the file holds several series, keep one."
            )
        if (counts > 1).any():
            self.notes.warn(
                f"{self.name} has {counted(len(values) - len(firsts), 'repeated time')}, first "
                f"{moment(timeline.time[(counts > 1).argmax()])}. The values of one time are averaged."
            )
        return np.where(
            clashes, np.add.reduceat(np.where(is_known, values, 0), firsts) / np.maximum(counts, 1), highest
        )

    def describe(self, signal: Signal, marks: str | None = None) -> None:
        """Say what was understood. `signal` is the one that sets the rows."""
        channel = next(channel for channel in self.channels if channel in self.taken)
        timeline, spacing = self.timeline(channel), signal.spacing
        sheet = f", sheet {quoted(channel.table.sheet)}" if channel.table.sheet else ""
        zone = f"in {signal.time.tz} ({timeline.zone_origin})" if signal.time.tz else "with no zone"
        self.notes.assume(
            f"{self.name}{sheet}: {counted(len(signal.time), 'row')}, {'' if spacing.on_grid else 'mostly '}"
            f"{span(spacing.usual_ns / HOUR)} apart, {signal.extent()}"
            f"{f', each at the {marks} of its step' if marks else ''}. "
            f"Time from {listed(column.name for column in channel.times.columns)}, {zone}; "
            f"{'; '.join(self.understood)}."
        )
        if not channel.times.is_dated:
            self.notes.assume(f"{self.name} has no dates, so its first day is called {UNDATED_START.date()}.")

    def report_ends(self, channel: Channel, signal: Signal) -> None:
        """Warn if the file begins or ends with rows that lack this value."""
        time = self.timeline(channel).time
        if len(time) > len(signal.time):
            slack_ns = signal.spacing.usual_ns
            lacking = np.count_nonzero((time.asi8 <= signal.ns[0] - slack_ns) | (time.asi8 >= signal.ns[-1] + slack_ns))
            if lacking:
                self.notes.warn(f"{signal.title} is missing in {counted(lacking, 'row')} at the file's start or end.")


def check_roles(options: ReadOptions, extra_roles: Collection[str] = ()) -> None:
    for flag, roles in (("--col", options.columns), ("--unit", options.units), ("--tz", options.zones())):
        for role in filter(None, roles):
            check_choice(f"{flag} role", role, (*ROLES, *extra_roles))


def _says_nothing(column: Column) -> np.ndarray:
    """Mark the cells that are blank, or hold only a word that fills the whole column, such as a currency."""
    is_constant = not column.is_typed and len(set(column.sample)) == 1
    return column.cells.isna().to_numpy() | is_constant


def _described(
    column: Column, tag: str, others: Sequence[Column], table: Table, rows: Ints, sheet: str | None
) -> Column:
    """Give a column what the rest of the file says of it: its tag, and a unit from another column or from a title."""
    if not (
        tag or sheet or say.VALUE.search(words(column.name)) or table.preamble or not all(c.is_typed for c in others)
    ):
        return column
    name, labels = column.name, list(column.labels)
    is_value = bool(say.VALUE.search(words(name)))
    if tag:
        name, labels = (
            (tag, [*labels, f"{tag} {name}", *re.findall(r"[(\[].*[)\]]", name)])
            if is_value
            else (f"{tag} {name}", labels)
        )
    if sheet:
        labels.append(f"{sheet} {name}")
    if meaning(name, tuple(labels)).unit is None:
        place = others.index(column)
        for other in others if is_value else others[place + 1 : place + 2]:
            if say.UNIT.search(words(other.name)) and other is not column and not other.is_typed:
                found = [text for text in distinct(other.text.take(rows))[0] if is_unit(text)]
                if len(found) > 1:
                    raise InputError(
                        f"{table.name}: {quoted(name)} mixes the units {listed(found)}. Convert it to one."
                    )
                labels += found
        if is_value or len(others) == 1:
            said = (
                re.search(
                    r"(?:\b(?:units?|einheit|unite|unidad|eenheid|enhet|in|en)\W+|[(\[])([^\s)\]]+)[)\]]?$", fold(line)
                )
                for line in table.preamble
            )
            labels += [match[1] for match in said if match and is_unit(match[1])][:1]
    return (
        column
        if (name, tuple(labels)) == (column.name, column.labels)
        else replace(column, name=name, labels=tuple(labels))
    )
