"""A file of values over time, whatever its shape, as channels from which roles are chosen."""

import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from dataclasses import replace
from datetime import tzinfo
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from synth.errors import InputError, Notes, check_choice
from trafolife.reading.choices import ChoiceError
from trafolife.reading.columns import vocabulary as say
from trafolife.reading.columns.channels import Channel, find_channels
from trafolife.reading.columns.registers import without_band
from trafolife.reading.columns.roles import CLEAN, LIKELY, ROLES, TEMPERATURES, named_columns
from trafolife.reading.columns.units import CURRENT, ENERGIES, POWERS, named_unit
from trafolife.reading.formats.containers import read_tables
from trafolife.reading.formats.numbers import read_numbers
from trafolife.reading.formats.table import Table, TableSource
from trafolife.reading.formats.text import listed, quoted, squashed, words
from trafolife.reading.options import ReadOptions
from trafolife.reading.times.time_columns import UNDATED_START
from trafolife.reading.times.timeline import Timeline, ZoneHints, build_timeline
from trafolife.reading.times.typical_year import on_dates
from trafolife.reading.times.zones import HOUR, named_zone
from trafolife.reading.values.screening import merged, screened
from trafolife.reading.values.signal import Signal
from trafolife.reading.values.states import on_even_steps
from trafolife.wording import counted, span

OF_THE_LOAD = ("reactive", "power_factor", "top_oil", "hot_spot", "fan_stage")
DIRECTIONS = (say.IMPORT, say.EXPORT, say.FORWARD, say.BACKWARD)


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
        dates: pd.DatetimeIndex | None = None,
    ) -> None:
        """`role` is what a second file supplies, and `zone` that of the file which it goes with.

        A typical year of weather is laid on `dates`.
        """
        check_roles(options, extra_roles)
        self.options, self.notes = options, notes
        given = options.zones().get("")
        self._hints = ZoneHints(named_zone(given) if given else None, zone, f"--tz {role}=" if role else "--tz ")
        self._timelines: dict[int, Timeline] = {}
        self.taken: set[Channel] = set()
        self.accounted: set[Channel] = set()
        """The channels that are not read, but served as a check or were named in a warning."""
        self.understood: list[str] = []
        self._file_role, self._dates = role, dates
        with self._advising():
            self.channels = find_channels(read_tables(source, notes), options, notes)
        self.name = self.channels[0].table.name

    @contextmanager
    def _advising(self) -> Iterator[None]:
        """In a second file, ask for the form of an option that reaches that file."""
        try:
            yield
        except ChoiceError as error:
            if (role := self._file_role) and error.role == "time":
                error.role, error.args = f"{role}_time", (str(error).replace("--col time=", f"--col {role}_time="),)
            elif role and error.option == "decimal":
                error.role, error.args = role, (str(error).replace("--decimal ", f"--decimal {role}="),)
            raise

    def aside(self) -> Self:
        """Return a copy for a trial: what is read from it leaves no trace here."""
        trial = copy(self)
        trial.notes, trial.taken, trial.understood, trial._timelines = Notes(), {*self.taken}, [], {**self._timelines}
        return trial

    def among(self, channels: Collection[Channel]) -> Self:
        """Return a copy `aside` in which only `channels` are free. Its times are this file's, and are reported here."""
        for channel in channels:
            self.timeline(channel)
        part = self.aside()
        part._reserved = set(self.channels) - set(channels)
        return part

    def handle(self, channel: Channel) -> str:
        """Return what names a channel alone in `--col`: its header, or its number where headers repeat."""
        if sum(other.name == channel.name for other in self.channels) == 1:
            return channel.name
        numbers = (str(at + 1) for at in range(len(self.channels) + len(channel.table.columns)))
        return next((number for number in numbers if self._if_there("", number) == [channel]), channel.name)

    def timeline(self, channel: Channel) -> Timeline:
        key = id(channel.rows)
        if key not in self._timelines:
            own = (channel.times, channel.rows)
            laid = None if self._dates is None else on_dates(channel.table, *own, self._dates, self.notes)
            times, rows = (laid[0], np.arange(len(laid[1]))) if laid else own
            timeline = build_timeline(times, rows, self._hints, self.name, self.notes)
            self._timelines[key] = replace(timeline, rows=laid[1][timeline.rows]) if laid else timeline
        return self._timelines[key]

    def named(self, wanted: str) -> list[Channel]:
        """Return the channels that a user names. A number counts the file's columns, those of time included."""
        tagged = [channel for channel in self.channels if channel.tag and squashed(channel.tag) == squashed(wanted)]
        if len(tagged := [c for c in tagged if c.meaning.role not in (None, "other")] or tagged) == 1:
            return tagged
        if bands := [c for c in self.channels if c.tag and without_band(c) == words(wanted)]:
            return bands  # 'Offtake' names the registers of both the day and the night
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
        if role in say.WEATHER:
            named, ruled_out = say.WEATHER[role]
            return [
                c for c in self.free() if named.search(c.words) and not ruled_out.search(c.words) and c.holds_numbers
            ]
        found = [channel for channel in self.free() if channel.meaning.role == role]
        found = [channel for channel in found if channel.holds_numbers] if len(found) > 1 else found
        if role in TEMPERATURES and len(found) > 1:  # alarm contacts are named after their thermometer
            found = [channel for channel in found if not channel.is_contact] or found
        found = [c for c in found if c.meaning.rank != LIKELY or c.meaning.kind != CURRENT or not c.is_contact]
        tags = {channel.tag for channel in self.taken}  # with one unit's load go that unit's temperatures
        found = [channel for channel in found if channel.tag in tags] or found
        best = max((channel.meaning.rank for channel in found), default=0)
        surest = [channel for channel in found if channel.meaning.rank == best]
        if role == "load" and LIKELY < best < CLEAN and all(channel.meaning.kind == CURRENT for channel in surest):
            # The word 'current' must not outrank a power that is known by its unit alone.
            powers = [c for c in found if c.meaning.rank == LIKELY and c.meaning.kind in POWERS]
            surest += [channel for channel in powers if not say.AUXILIARY.search(channel.words)]
        found = surest
        return self._nearest_to_load(found) if len(found) > 1 and role in OF_THE_LOAD else found

    def _nearest_to_load(self, channels: Sequence[Channel]) -> list[Channel]:
        """Return those whose headers share most with the load's, as 'T2 kvar' does with 'T2 kW'."""
        own = {word for channel in self.taken if channel.meaning.role == "load" for word in _terms(channel.name)}
        shared = [len(own & _terms(channel.name)) for channel in channels]
        return [channel for channel, count in zip(channels, shared, strict=True) if count == max(shared)]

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
        if not found:
            found = [channel for channel in self.free() if channel.meaning.role is None and channel.holds_numbers]
            found = [channel for channel in found if say.VALUE.search(words(channel.name))] or found
        if not found:
            raise ChoiceError(
                f"{self.name} has no column for {role} among {listed(channel.name for channel in self.channels)}. "
                f"Add one, or name it with --col {role}=NAME."
                + (' A case may also give it a file of its own: price = "FILE" under [files].' * (role == "price")),
                "col",
                role,
                (self.handle(channel) for channel in self.free() if channel.holds_numbers),
            )
        return found

    def one_of(self, channels: Sequence[Channel], role: str) -> Channel:
        if len(channels) > 1:
            handles = list(map(self.handle, channels))
            can_add = role in ("load", "generation") and not re.search("[+,]", "".join(handles))
            raise ChoiceError(
                f"{self.name} has {len(channels)} columns that may be the {role}: "
                f"{listed(channel.name for channel in channels)}. Choose one with --col {role}=NAME"
                f"{', or add several as A+B' if role in ('load', 'generation') else ''}.",
                "col",
                role,
                [*handles, *["+".join(handles)] * can_add],
            )
        return channels[0]

    def choose(self, role: str) -> Channel:
        wanted = self.options.columns.get(role)
        return self.one_of(self.named(wanted) if wanted else self.plausible(role), role)

    def read(self, channel: Channel, marks: str | None = None) -> tuple[Signal, str | None]:
        """Return a channel's usable values as they are written, and the unit that stands in its cells."""
        self.taken.add(channel)
        timeline = self.timeline(channel)
        with self._advising():
            numbers = read_numbers(channel.column, channel.table, self.options.decimal, self.notes)
        title = f"{self.name}: {quoted(channel.name)}"
        values = screened(channel, numbers, timeline.rows, title, self.notes)
        time, values = timeline.time, merged(values, timeline, self.name, title, self.notes)
        stamp = None if self.options.stamp == "change" else self.options.stamp
        if self._holds_states(channel):
            self.notes.assume(f"{self.name} is logged on change, so each value holds until the next row.")
            # Each tag's last state holds until the log ends.
            end_ns = time.asi8[-1] + channel.times.stamps.ns.max() - channel.times.stamps.ns[timeline.rows[-1]]
            is_count = channel.meaning.role == "fan_stage" or channel.is_contact
            (time, values), stamp = on_even_steps(time, values, end_ns, self.name, is_count=is_count), "start"
        known = np.isfinite(values)
        if np.count_nonzero(known) < 2:
            example = f" It holds {listed(dict.fromkeys(channel.column.sample[:3]))}." if channel.column.sample else ""
            if channel.table.sheet and not example:
                example = " If it holds formulas, open the workbook and save it, so that their results are stored."
            raise InputError(f"{title} has no usable values, or only one.{example} Name another column with --col.")
        marks = stamp or timeline.marks or marks
        if stamp and channel.times.into_day_ns is not None:
            marks = timeline.marks  # a period's number fixes both its ends
        signal = Signal(time, values, marks, self.name, quoted(channel.name)).only(known)
        return signal, numbers.unit

    def _holds_states(self, channel: Channel) -> bool:
        """A counter of energy does not jump when it is logged, so its readings are joined by straight lines."""
        stamp = self.options.stamp
        is_on_change = stamp == "change" or (stamp is None and channel.is_logged_on_change)
        given = named_unit(self.options.units.get("load", ""), ENERGIES) if is_on_change else None
        is_energy = channel.meaning.kind in ENERGIES or (given and channel.meaning.role in (None, "load"))
        return is_on_change and not is_energy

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
        if len(time) > len(signal.time) and not self._holds_states(channel):
            slack_ns = signal.spacing.usual_ns
            lacking = np.count_nonzero((time.asi8 <= signal.ns[0] - slack_ns) | (time.asi8 >= signal.ns[-1] + slack_ns))
            if lacking:
                self.notes.warn(
                    f"{signal.title} is missing in {counted(int(lacking), 'row')} at the file's start or end."
                )


def check_roles(options: ReadOptions, extra_roles: Collection[str] = ()) -> None:
    by_flag = {"--col": options.columns, "--unit": options.units, "--tz": options.zones()}
    for flag, roles in (*by_flag.items(), ("--stamp or --decimal", options.file_options)):
        for role in filter(None, roles):
            check_choice(f"{flag} role", role, (*ROLES, *extra_roles))


def _terms(header: str) -> set[str]:
    """Reactive power flows both ways whichever way the load does, so directions are no likeness."""
    terms = re.findall(r"[^\W_]+", header.casefold())
    return {term for term in terms if not any(way.search(term) for way in DIRECTIONS)}
