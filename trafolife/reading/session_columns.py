"""The columns of a file of charging sessions: which is which, and their values."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, tzinfo

import numpy as np
import pandas as pd

from synth.arrays import Floats
from synth.errors import InputError, Notes
from trafolife.reading.choices import ChoiceError
from trafolife.reading.columns import units
from trafolife.reading.columns import vocabulary as say
from trafolife.reading.columns.roles import meaning, named_columns
from trafolife.reading.columns.units import UNITS, named_unit, unit_in
from trafolife.reading.formats.numbers import read_numbers
from trafolife.reading.formats.table import Column, Table
from trafolife.reading.formats.text import listed, quoted, words
from trafolife.reading.options import ReadOptions
from trafolife.reading.session_names import naming
from trafolife.reading.times.dates import Stamps, bare_numbers, on_own_clock, read_stamps, with_clocks
from trafolife.reading.times.time_columns import elapsed_ns, holds_clocks, holds_dates
from trafolife.reading.times.zones import DAY, NO_TIME, SECOND, as_index, first_instants, named_zone, zones_in
from trafolife.reading.values.cleaning import sentinels
from trafolife.wording import number

MOST_USUAL_KWH, MOST_USUAL_KW = 1000, 1500
STATED = re.compile(r"stated|request|estimat|expected|planned|wunsch|geplant")
"""Marks what a driver says at plug-in, beside what then happens."""
NO_AMOUNT = re.compile(r"avg|average|mean|\bper (?:mile|km|100)")


class SessionSheet:
    """Gives each column a role, and keeps a record of what it understood."""

    def __init__(self, table: Table, options: ReadOptions, notes: Notes, days: pd.DatetimeIndex | None) -> None:
        self.table, self.options, self.notes, self.days = table, options, notes, days
        self.understood: list[str] = []
        self.taken: list[Column] = []
        self.dayfirst: bool | None = None

    def pick(self, role: str, found: Sequence[Column], *, is_required: bool = True) -> Column | None:
        table = self.table
        if role in self.options.columns:
            found = named_columns(self.options.columns[role], table.columns, table.name)[:1]
        own_doubts = (say.START, say.END) if role == "energy" else (re.compile(r"\butc\b"),)
        for doubt in (STATED, say.CHARGING_ONLY, *own_doubts):
            found = [column for column in found if not doubt.search(words(column.name))] or found
        if len(found) > 1 or (is_required and not found):
            raise ChoiceError(
                f"{table.name} has {len(found) or 'no'} columns that may be the {role}"
                f"{':' if found else ' among'} {listed(column.name for column in found or table.columns)}. "
                f"Name one with --col {role}=NAME, or under 'columns' in the case file.",
                "col",
                role,
                (column.name for column in found or table.columns),
            )
        self.taken += found
        self.understood += [f"{role} from {quoted(column.name)}" for column in found]
        return next(iter(found), None)

    def times(self, zone: tzinfo | None) -> tuple[pd.DatetimeIndex, pd.DatetimeIndex]:
        table = self.table
        stay = self._stay()
        first, first_clock = self._time_columns("arrival", say.ARRIVAL)
        last, last_clock = (first, first_clock) if stay else self._time_columns("departure", say.DEPARTURE)
        # Both columns together decide the order of day and month.
        pieces = [c.cells if first.cells.dtype == last.cells.dtype else c.cells.astype(object) for c in (first, last)]
        both = self._stamps(replace(first, cells=pd.concat(pieces, ignore_index=True)))
        halves = [replace(both, ns=ns) for ns in np.split(both.ns, 2)]
        for at, clock in enumerate((first_clock, last_clock)):
            if clock and not (halves[at].ns[halves[at].ns != NO_TIME] % DAY).any():
                halves[at] = with_clocks(halves[at].ns, clock.text, table, self.notes)
        if first is last:  # with one date, an earlier time of day is that of the next morning
            halves[1].ns[(halves[1].ns != NO_TIME) & (halves[1].ns < halves[0].ns)] += DAY
        arrival, departure = (self._in_zone(stamps, first, zone) for stamps in halves)
        return arrival, departure + self._lengths(stay) if stay else departure

    def statements(self, zone: tzinfo | None) -> dict[str, pd.DatetimeIndex | Floats]:
        """Return what the drivers said they need, from the columns that are left. A blank is unknown."""
        found: dict[str, pd.DatetimeIndex | Floats] = {}
        stated = [c for c in self.table.columns if c not in self.taken and STATED.search(words(c.name))]
        leaving = [c for c in stated if say.DEPARTURE.search(words(c.name)) and (holds_dates(c) or not c.sample)]
        if column := self.pick("stated_departure", leaving[:1], is_required=False):
            blank = Stamps(np.full(len(self.table), NO_TIME), zone)
            found["stated_departure"] = self._in_zone(self._stamps(column) if column.sample else blank, column, zone)
        before = len(self.taken)
        stated_kwh = self.amounts("stated_energy", units.ENERGY, re.compile(f"kwh|{say.ENERGY.pattern}"), stated)
        if len(self.taken) > before:
            found["stated_kwh"] = np.where(stated_kwh >= 0, stated_kwh, np.nan)
        return found

    def names(self) -> dict[str, np.ndarray]:
        columns = self.table.columns
        users = [c for c in columns if say.USER.search(name := words(c.name)) and not re.search("type|input", name)]
        found = {"charger": naming("charger", columns), "vehicle": naming("vehicle", columns), "user": users[:1]}
        picked = {role: self.pick(role, named, is_required=False) for role, named in found.items()}
        return {role: column.text.to_numpy() for role, column in picked.items() if column}

    def _stamps(self, column: Column) -> Stamps:
        """Read the dates. Where 04/10 may be April or October, the order that meets the plan's days is the one."""
        try:
            return read_stamps(column, self.table, self.options.dayfirst, self.notes)
        except InputError:
            if self.dayfirst is not None:
                return read_stamps(column, self.table, self.dayfirst, self.notes)
            if self.days is None:
                raise
            planned = self.days.as_unit("ns").asi8 // DAY
            orders = {word: read_stamps(column, self.table, word == "day", Notes()) for word in ("day", "month")}
            met = [word for word, stamps in orders.items() if np.isin(on_own_clock(stamps).ns // DAY, planned).any()]
            if len(met) != 1:
                raise
        self.notes.warn(f"{self.table.name} has ambiguous dates. With the {met[0]} first they meet the series.")
        self.dayfirst = met[0] == "day"
        return orders[met[0]]

    def _stay(self) -> Column | None:
        """Return the column of durations, if there is none of departures."""
        columns, named = self.table.columns, self.options.columns
        if "duration" in named:
            return self.pick("duration", [])
        if "departure" in named:
            column = named_columns(named["departure"], columns, self.table.name)[0]
            return self.pick("departure", []) if _is_duration(column) else None
        ends = [c for c in columns if say.DEPARTURE.search(words(c.name)) and not _is_duration(c)]
        ends = [c for c in ends if not (say.CHARGING_ONLY.search(words(c.name)) or STATED.search(words(c.name)))]
        if any(holds_dates(c) or holds_clocks(c) or c.is_typed for c in ends):
            return None
        stays = list(filter(_is_duration, columns))
        stay = self.pick("duration", [c for c in stays if "charg" not in words(c.name)] or stays, is_required=False)
        if stay and "charg" in words(stay.name):
            self.notes.assume(f"{self.table.name} has no departures, so each vehicle leaves when its charging ends.")
        return stay

    def _lengths(self, stay: Column) -> pd.TimedeltaIndex:
        if any(":" in cell for cell in stay.sample):
            texts = pd.Series(stay.text.to_numpy()).str.replace(r"^(\d+:\d\d)$", r"\1:00", regex=True)
            return pd.TimedeltaIndex(pd.to_timedelta(texts, errors="coerce"))
        unit = say.ELAPSED.search(words(stay.name))
        if not unit:
            raise InputError(
                f"{self.table.name}: {quoted(stay.name)} has no unit. Add (h), (min) or (s) to its header."
            )
        counts = read_numbers(stay, self.table, self.options.decimal, self.notes).values
        seconds = counts * (elapsed_ns(unit[0]) / SECOND)
        return pd.to_timedelta(np.where(np.abs(seconds) < 1e8, seconds.round(), np.nan), "s")

    def _time_columns(self, role: str, pattern: re.Pattern[str]) -> tuple[Column, Column | None]:
        """Return the column with the date, and the one with the time of day if that stands apart."""
        columns = self.table.columns
        worded = [column for column in columns if pattern.search(words(column.name))]
        if role in self.options.columns:
            worded = named_columns(self.options.columns[role], columns, self.table.name)
        clock = next(filter(holds_clocks, worded), None)
        dates = [column for column in worded if holds_dates(column)]
        if clock and not dates and (day := next(filter(holds_dates, columns), None)):
            self.understood.append(f"{role} from {listed([day.name, clock.name])}")
            return day, clock
        if clock and not dates:
            raise InputError(f"{self.table.name}: {quoted(clock.name)} has times of day, but no date. Add the dates.")
        column = self.pick(
            role, dates or [c for c in worded if np.nanmax(bare_numbers(c), initial=0) > 20_000 and not unit_in(c.name)]
        )
        assert column is not None
        return column, clock

    def _in_zone(self, stamps: Stamps, column: Column, zone: tzinfo | None) -> pd.DatetimeIndex:
        zones = self.options.zones()
        given = named_zone(zones[""]) if "" in zones else _zone_of_site(self.table)
        if stamps.zone is None:
            own = next(iter(zones_in([column.name, *column.labels])), None) or given or zone
            if own is None:
                return as_index(stamps.ns, None)
            stamps = Stamps(first_instants(stamps.ns, own), own)
        if zone is not None:
            return as_index(stamps.ns, zone)
        if given is None and str(stamps.zone) == str(UTC):
            self.notes.warn(f"{self.table.name} is in UTC, which is taken for local time. Give --tz if it is not.")
        return as_index(on_own_clock(replace(stamps, zone=given or stamps.zone)).ns, None)

    def amounts(self, role: str, kind: str, pattern: re.Pattern[str], among: Sequence[Column] | None = None) -> Floats:
        table, base = self.table, UNITS["kwh" if kind == units.ENERGY else "kw"]
        among = table.columns if among is None else among
        stated = {c: meaning(c.name, c.labels).unit for c in among if not NO_AMOUNT.search(words(c.name))}
        found = [column for column, unit in stated.items() if unit and unit.kind == kind]
        found = found or [column for column, unit in stated.items() if not unit and pattern.search(words(column.name))]
        worded = [column for column in found if pattern.search(words(column.name))]
        found = worded if len(worded) == 1 and kind == units.POWER else found
        column = self.pick(role, found[:1] if role == "stated_energy" else found, is_required=role == "energy")
        if column is None:
            return np.full(len(table), np.nan)
        numbers = read_numbers(column, table, self.options.decimal, self.notes)
        unit = (numbers.unit and unit_in(numbers.unit)) or stated.get(column)
        if role in self.options.units and not (unit := named_unit(self.options.units[role], (kind,))):
            raise InputError(f"--unit {role}={quoted(self.options.units[role])} is no unit of {kind}. Use {base.name}.")
        if unit and unit.kind != kind:
            raise InputError(
                f"{table.name}: {quoted(column.name)} is in {quoted(unit.name)}. Name a column in {base.name}."
            )
        self.understood[-1] += f" in {unit.name if unit else f'{base.name} (assumed)'}"
        values = (unit or base).to_base(np.where(sentinels(numbers.values), np.nan, numbers.values))
        known = values[np.isfinite(values)]
        if len(known) and np.median(known) > (MOST_USUAL_KWH if kind == units.ENERGY else MOST_USUAL_KW):
            raise ChoiceError(
                f"{table.name}: {quoted(column.name)} is usually {number(np.median(known))} {base.name}, which is not "
                f"plausible for a vehicle. If it is in {base.name[1:]}, give --unit {role}={base.name[1:].lower()}.",
                "unit",
                role,
                [base.name[1:].lower()],
            )
        return values


def _is_duration(column: Column) -> bool:
    """Whether the header says so, or gives a unit to a time, as in 'Charging Time (minutes)'."""
    name = words(column.name)
    is_timed = re.search(r"\b(?:time|stay|dwell|parked)\b.*\b(?:h|hrs?|hours|mins?|minutes|s|secs?|seconds)$", name)
    return bool(say.DURATION.search(name) or (is_timed and not any(":" in cell for cell in column.sample)))


def _zone_of_site(table: Table) -> tzinfo | None:
    """Return the zone that a column names for every row, as ACN-Data does beside its times in GMT."""
    for column in table.columns:
        if say.ZONE.search(words(column.name)) and len(names := set(column.sample)) == 1 and "/" in column.sample[0]:
            return next(iter(zones_in(list(names))), None)
    return None
