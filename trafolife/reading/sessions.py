"""Charging sessions of electric vehicles."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, tzinfo

import numpy as np
import pandas as pd

from synth.arrays import Floats
from synth.errors import InputError, Notes
from trafolife.reading.columns import units
from trafolife.reading.columns import vocabulary as say
from trafolife.reading.columns.recording import check_roles
from trafolife.reading.columns.roles import meaning, named_columns
from trafolife.reading.columns.units import UNITS, named_unit, unit_in
from trafolife.reading.formats.containers import read_tables
from trafolife.reading.formats.numbers import read_numbers
from trafolife.reading.formats.table import Column, Table, TableSource
from trafolife.reading.formats.text import listed, quoted, words
from trafolife.reading.options import ReadOptions
from trafolife.reading.records import without_remarks
from trafolife.reading.times.dates import Stamps, bare_numbers, on_own_clock, read_stamps, with_clocks
from trafolife.reading.times.time_columns import elapsed_ns, holds_clocks, holds_dates
from trafolife.reading.times.zones import DAY, NO_TIME, SECOND, as_index, first_instants, named_zone, zones_in
from trafolife.reading.values.cleaning import sentinels
from trafolife.wording import counted, number

MOST_USUAL_KWH, MOST_USUAL_KW = 1000, 1500


def read_sessions(
    source: TableSource,
    options: ReadOptions | None,
    notes: Notes,
    *,
    zone: tzinfo | None = None,
    days: pd.DatetimeIndex | None = None,
) -> pd.DataFrame:
    """Return `arrival`, `departure`, `energy_kwh`, `max_kw` (NaN if unknown) and any `user`, sorted by arrival.

    Times are in `zone`, or without one on the local clock. The index counts the file's sessions from 1.
    `days` are the local dates of a plan. They settle an ambiguous date, and sessions without one recur on each.
    """
    options = options or ReadOptions()
    check_roles(options)
    table = without_remarks(read_tables(source, notes)[0])
    if days is not None and _has_only_clocks(table):
        notes.assume(f"{table.name} has times of day and no dates, so its sessions recur every day.")
        table = _on_each(days.insert(0, days[0] - pd.Timedelta(days=1)), table)  # last night's may still be there
    sheet = _Sheet(table, options, notes, days)
    arrival, departure = sheet.times(zone)
    sessions = pd.DataFrame({"arrival": arrival, "departure": departure}).set_axis(range(1, len(table) + 1))
    sessions["energy_kwh"] = sheet.amounts("energy", units.ENERGY, say.ENERGY)
    sessions["max_kw"] = sheet.amounts("max_power", units.POWER, say.MAX_POWER)
    sessions["max_kw"] = sessions["max_kw"].where(sessions["max_kw"] > 0)
    users = [c for c in table.columns if say.USER.search(name := words(c.name)) and not re.search("type|input", name)]
    if user := sheet.pick("user", users[:1], is_required=False):
        sessions["user"] = user.text.to_numpy()

    faults = {
        "no arrival or departure": sessions["arrival"].isna() | sessions["departure"].isna(),
        "a departure that is not after the arrival": sessions["departure"] <= sessions["arrival"],
        "no usable energy": ~(sessions["energy_kwh"] >= 0),
    }
    for cause, is_faulty in faults.items():
        if is_faulty.any():
            fault = f"{table.name} has {counted(int(is_faulty.sum()), 'session')} with {cause}"
            fault += f", first on {table.line(is_faulty.argmax())}"
            if is_faulty.mean() > 0.5:
                raise InputError(f"{fault}. Mend them, or name the right columns with --col.")
            notes.warn(f"{fault}. These are left out.")
    sessions = sessions[~np.logical_or.reduce(list(faults.values()))]
    notes.assume(f"{table.name}: {counted(len(sessions), 'session')}; {'; '.join(sheet.understood)}.")
    return sessions.sort_values("arrival", kind="stable")


def _has_only_clocks(table: Table) -> bool:
    arrivals = [column for column in table.columns if say.ARRIVAL.search(words(column.name))] or table.columns
    return any(map(holds_clocks, arrivals)) and not any(map(holds_dates, table.columns))


def _on_each(days: pd.DatetimeIndex, table: Table) -> Table:
    repeated = table.take(np.tile(np.arange(len(table)), len(days)))
    return replace(repeated, columns=[Column("each day", pd.Series(days.repeat(len(table)))), *repeated.columns])


class _Sheet:
    def __init__(self, table: Table, options: ReadOptions, notes: Notes, days: pd.DatetimeIndex | None) -> None:
        self.table, self.options, self.notes, self.days = table, options, notes, days
        self.understood: list[str] = []

    def pick(self, role: str, found: Sequence[Column], *, is_required: bool = True) -> Column | None:
        table = self.table
        if role in self.options.columns:
            found = named_columns(self.options.columns[role], table.columns, table.name)[:1]
        for doubt in (say.CHARGING_ONLY, *((say.START, say.END) if role == "energy" else (re.compile(r"\butc\b"),))):
            found = [column for column in found if not doubt.search(words(column.name))] or found
        if len(found) > 1 or (is_required and not found):
            raise InputError(
                f"{table.name} has {len(found) or 'no'} columns that may be the {role}"
                f"{':' if found else ' among'} {listed(column.name for column in found or table.columns)}. "
                f"Name one with --col {role}=NAME, or under 'columns' in the case file."
            )
        self.understood += [f"{role} from {quoted(column.name)}" for column in found]
        return next(iter(found), None)

    def times(self, zone: tzinfo | None) -> tuple[pd.DatetimeIndex, pd.DatetimeIndex]:
        table = self.table
        first, first_clock = self._time_columns("arrival", say.ARRIVAL)
        stay = self._stay()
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
        stated = next(iter(zones_in([first.name, *first.labels])), None)
        arrival, departure = (self._in_zone(stamps, stated, zone) for stamps in halves)
        return arrival, departure + self._lengths(stay) if stay else departure

    def _stamps(self, column: Column) -> Stamps:
        """Read the dates. Where 04/10 may be April or October, the order that meets the plan's days is the one."""
        try:
            return read_stamps(column, self.table, self.options.dayfirst, self.notes)
        except InputError:
            if self.days is None:
                raise
            planned = self.days.as_unit("ns").asi8 // DAY
            orders = {word: read_stamps(column, self.table, word == "day", Notes()) for word in ("day", "month")}
            met = [word for word, stamps in orders.items() if np.isin(on_own_clock(stamps).ns // DAY, planned).any()]
            if len(met) != 1:
                raise
        self.notes.warn(f"{self.table.name} has ambiguous dates. With the {met[0]} first they meet the series.")
        return orders[met[0]]

    def _stay(self) -> Column | None:
        """Return the column of durations, if there is none of departures."""
        columns = self.table.columns
        ends = [
            c for c in columns if say.DEPARTURE.search(words(c.name)) and not say.CHARGING_ONLY.search(words(c.name))
        ]
        if "departure" in self.options.columns or any(holds_dates(c) or holds_clocks(c) or c.is_typed for c in ends):
            return None
        stays = [column for column in columns if say.DURATION.search(words(column.name))]
        return self.pick("departure", [c for c in stays if "charg" not in words(c.name)] or stays, is_required=False)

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

    def _in_zone(self, stamps: Stamps, stated: tzinfo | None, zone: tzinfo | None) -> pd.DatetimeIndex:
        zones = self.options.zones()
        given = named_zone(zones[""]) if "" in zones else None
        if stamps.zone is None:
            own = stated or given or zone
            if own is None:
                return as_index(stamps.ns, None)
            stamps = Stamps(first_instants(stamps.ns, own), own)
        if zone is not None:
            return as_index(stamps.ns, zone)
        if given is None and str(stamps.zone) == str(UTC):
            self.notes.warn(f"{self.table.name} is in UTC, which is taken for local time. Give --tz if it is not.")
        return as_index(on_own_clock(replace(stamps, zone=given or stamps.zone)).ns, None)

    def amounts(self, role: str, kind: str, pattern: re.Pattern[str]) -> Floats:
        table, base = self.table, UNITS["kwh" if kind == units.ENERGY else "kw"]
        stated = {
            c: meaning(c.name, c.labels).unit for c in table.columns if not re.search("avg|average|mean", words(c.name))
        }
        found = [column for column, unit in stated.items() if unit and unit.kind == kind]
        found = found or [column for column, unit in stated.items() if not unit and pattern.search(words(column.name))]
        worded = [column for column in found if pattern.search(words(column.name))]
        column = self.pick(
            role, worded if len(worded) == 1 and kind == units.POWER else found, is_required=kind == units.ENERGY
        )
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
            raise InputError(
                f"{table.name}: {quoted(column.name)} is usually {number(np.median(known))} {base.name}, which is not "
                f"plausible for a vehicle. If it is in {base.name[1:]}, give --unit {role}={base.name[1:].lower()}."
            )
        return values
