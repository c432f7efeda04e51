"""Which columns of a table tell the time, and what they say together."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from synth.arrays import Floats
from synth.errors import InputError, Notes
from trafolife.reading.choices import ChoiceError
from trafolife.reading.columns import vocabulary as say
from trafolife.reading.columns.roles import named_columns
from trafolife.reading.formats.table import Column, Ints, Table
from trafolife.reading.formats.text import listed, quoted, words
from trafolife.reading.options import ReadOptions
from trafolife.reading.times.dates import (
    Stamps,
    bare_numbers,
    is_clock,
    is_date,
    on_own_clock,
    read_stamps,
    with_clocks,
)
from trafolife.reading.times.stated_zone import stated_zone
from trafolife.reading.times.zones import DAY, HOUR, MINUTE, NO_TIME, SECOND, zones_in

ANY_HEADER = re.compile("")
UNDATED_START = pd.Timestamp("2001-01-01")
LAST_COUNTS = (23, 24, 25, 47, 48, 50, 95, 96, 100)
PERIOD_MINUTES = {25: 60, 50: 30, 100: 15, 150: 10, 300: 5, 1500: 1}  # by the most periods that a day can have


@dataclass(frozen=True, eq=False)
class Times:
    stamps: Stamps
    columns: tuple[Column, ...]
    into_day_ns: Ints | None = None
    """For numbered periods, how far into its day each one starts. `stamps` then holds their starts."""
    period_ns: int = 0
    is_dated: bool = True
    zone_texts: tuple[str, ...] = ()
    """What a column of zones, or the lines above the header, may say of the zone."""


def holds_dates(column: Column) -> bool:
    if column.is_typed:
        return column.cells.dtype.kind == "M"
    return 2 * sum(map(is_date, column.sample)) > len(column.sample)


def holds_clocks(column: Column) -> bool:
    if column.cells.dtype.kind in "fiubM":
        return False
    is_time = say.TIME.search(words(column.name)) and all(re.fullmatch(r"\d\d?\.[0-5]\d", x) for x in column.sample)
    return 2 * sum(map(is_clock, column.sample)) > len(column.sample) or bool(is_time and column.sample)


def find_times(table: Table, options: ReadOptions, notes: Notes) -> list[Times]:
    """Return the table's time; none if it has none; several where each quantity has a time column of its own."""
    is_named = "time" in options.columns
    columns = named_columns(options.columns["time"], table.columns, table.name) if is_named else table.columns
    dates = [column for column in columns if holds_dates(column)]
    if is_named and not dates and any(map(holds_dates, table.columns)) and holds_clocks(columns[0]):
        dates = [next(filter(holds_dates, table.columns))]
    places = [table.columns.index(column) for column in dates]
    if (
        len(dates) > 1
        and not is_named
        and places[0] == 0
        and set(np.diff(places)) == {len(columns) / len(dates)} != {1}
    ):
        return [Times(read_stamps(column, table, options.dayfirst, notes), (column,)) for column in dates]

    others = [column for column in (table.columns if len(columns) == 1 else columns) if column not in dates]
    times = _from_dates(dates, table, options, notes) if dates else _from_numbers(columns, table, options, notes)
    if times is None or not (times.stamps.ns != NO_TIME).any():
        times = _undated(columns, table, notes)
        return [times] if times else []
    clock_ns = on_own_clock(times.stamps).ns
    if not (clock_ns[clock_ns != NO_TIME] % DAY).any():
        times = _with_time_of_day(times, [c for c in others if c not in times.columns], table, notes)
    stamps, zone_texts = stated_zone(_marked(times).stamps, table, notes)
    return [replace(times, stamps=stamps, zone_texts=zone_texts)]


def _from_dates(dates: Sequence[Column], table: Table, options: ReadOptions, notes: Notes) -> Times:
    def merit(column: Column) -> tuple[bool, ...]:
        name = words(column.name)
        has_clock = column.is_typed or any(":" in cell for cell in column.sample)
        is_exact = "utc" in name.split() or "gmt" in name.split()
        varies = len(set(column.sample)) > 1
        return name == "time", varies, not say.BOOKKEEPING.search(name), has_clock, is_exact, not say.END.search(name)

    column = max(dates, key=merit) if len(dates) > 1 else dates[0]
    return Times(read_stamps(column, table, options.dayfirst, notes), (column,))


def _first(columns: Sequence[Column], pattern: re.Pattern[str], lowest: float, highest: float) -> Column | None:
    """Return the first column with such a header whose numbers lie in the range."""
    for column in columns:
        name = words(column.name)
        if pattern.search(name) and len(name.split()) <= 4:
            values = bare_numbers(column)
            values = values[np.isfinite(values)]
            if len(values) and lowest <= np.median(values) and np.quantile(values, 0.9) <= highest:
                return column
    return None


def _from_date_parts(columns: Sequence[Column], table: Table, notes: Notes) -> Times | None:
    year = _first(columns, say.YEAR, 1901, 2199)
    month, day = _first(columns, say.MONTH, 1, 12), _first(columns, say.DAY, 1, 31)
    ordinal = _first(columns, say.DAY_OF_YEAR, 1, 366) or (None if month else _first(columns, say.DAY, 1, 366))
    if not (year or month) and len(columns) > 2:  # whatever their headers, the first three may be the date
        spans = ((1970, 2100), (1, 12), (1, 31))
        parts = [_first([column], ANY_HEADER, *span) for column, span in zip(columns, spans, strict=False)]
        if all(parts) and len(set(columns[0].sample)) <= len(columns[0].sample) / 4:
            year, month, day = parts
    if month and day:
        calendar = {"month": bare_numbers(month), "day": bare_numbers(day)}
        usual_year = UNDATED_START.year - ((calendar["month"] == 2) & (calendar["day"] == 29)).any()
        days, used = _dates(year=bare_numbers(year) if year else usual_year, **calendar), [year, month, day]
        if not year:
            notes.assume(f"{table.name} names no year, so its year is called {usual_year}.")
    elif year and ordinal:
        into_year = pd.to_timedelta(np.minimum(bare_numbers(ordinal), 367) - 1, "D")
        days, used = _dates(year=bare_numbers(year), month=1, day=1) + into_year, [year, ordinal]
    else:
        return None
    return Times(read_stamps(Column("", days), table, None, notes), tuple(filter(None, used)))


def _dates(**parts: Floats | int) -> pd.Series:
    return pd.to_datetime(pd.DataFrame(parts).clip(upper=9999), errors="coerce")


def _from_numbers(columns: Sequence[Column], table: Table, options: ReadOptions, notes: Notes) -> Times | None:
    if times := _from_date_parts(columns, table, notes):
        return times
    worded = [column for column in columns if say.TIME.search(words(column.name))]
    for column in [*worded, columns[0]]:
        stamps = read_stamps(column, table, options.dayfirst, notes)
        known = stamps.ns[stamps.ns != NO_TIME]
        is_ordered = (
            column in worded or "time" in options.columns or abs(np.sign(np.diff(known)).sum()) > 0.9 * len(known)
        )
        if 2 * len(known) > len(table) and is_ordered:
            return Times(stamps, (column,))
    return None


def _with_time_of_day(dates: Times, others: Sequence[Column], table: Table, notes: Notes) -> Times:
    days_ns = on_own_clock(dates.stamps).ns
    if len(dates.columns) == 1 and (blank := dates.columns[0].cells.isna().to_numpy()).mean() > 0.5:
        days_ns = days_ns[np.maximum.accumulate(np.where(blank, 0, np.arange(len(blank))))]  # a merged cell a day
    if clocks := [column for column in others if holds_clocks(column)]:
        clock = min(clocks, key=lambda column: bool(say.END.search(words(column.name))))
        stamps = with_clocks(days_ns, clock.text, table, notes)
        return Times(
            stamps if len(clocks) == 1 else replace(stamps, marks=stamps.marks or "start"), (*dates.columns, clock)
        )

    hour = _first(others, say.HOUR, 0, 2400) or _first([c for c in others if zones_in([c.name])], ANY_HEADER, 0, 2400)
    others = [column for column in others if column is not hour]
    minute, period = _first(others, say.MINUTE, 0, 1440), _first(others, say.PERIOD, 0, 1500)
    is_daily = len(np.unique(days_ns)) > 0.9 * len(days_ns)
    if is_daily or not (first := hour or period or minute or next(filter(_counts_through_days, others), None)):
        return dates
    values = bare_numbers(first)
    columns = (*dates.columns, first)
    if hour and minute:
        return Times(Stamps(_after(days_ns, 60 * values + bare_numbers(minute), MINUTE)), (*columns, minute))
    if hour and period and 1 < (per_hour := np.nanmax(bare_numbers(period))) <= 12:
        numbers = (values - np.nanmin(values)) * per_hour + bare_numbers(period)
        return _numbered(days_ns, numbers, round(HOUR / per_hour), "start", (*columns, period))
    return _from_count(days_ns, values, columns, is_hour=first is not period and first is not minute)


def _counts_through_days(column: Column) -> bool:
    """Whether a column, whatever its header, numbers the hours, half-hours or quarter-hours of day after day."""
    counts = bare_numbers(column)
    counts = counts[np.isfinite(counts)]
    return len(counts) > 23 and counts.max() in LAST_COUNTS and (np.abs(np.diff(counts)) == 1).mean() > 0.9


def _from_count(days_ns: Ints, values: Floats, columns: tuple[Column, ...], *, is_hour: bool) -> Times:
    """Read one column of numbers as hours, as hhmm, as a fraction of the day, or as numbered periods."""
    known = values[(days_ns != NO_TIME) & np.isfinite(values)]
    name, lowest, highest = words(columns[-1].name), known.min(initial=np.inf), known.max(initial=0)
    if (known % 1).any():
        return Times(Stamps(_after(days_ns, values, DAY if highest <= 1 else HOUR)), columns)
    if highest >= 100 and (known % 100 < 60).all() and highest <= 2400:
        minutes = values // 100 * 60 + values % 100
        return Times(Stamps(_after(days_ns, minutes, MINUTE), marks="end" if highest == 2400 else None), columns)
    fitting = next((minutes for most, minutes in PERIOD_MINUTES.items() if highest <= most), 1)
    step_ns = MINUTE * (min(fitting, 30) if "settlement" in name else 1 if say.MINUTE.search(name) else fitting)
    if lowest == 0 or (is_hour and highest < 24 and not say.END.search(name)):
        return Times(Stamps(_after(days_ns, values, step_ns), marks=None if is_hour else "start"), columns)
    return _numbered(days_ns, values, step_ns, "end" if is_hour and step_ns == HOUR else "start", columns)


def _numbered(days_ns: Ints, numbers: Floats, step_ns: int, marks: str, columns: tuple[Column, ...]) -> Times:
    starts_ns = _after(days_ns, numbers - 1, step_ns)
    return Times(
        Stamps(starts_ns, marks=marks), columns, np.where(starts_ns == NO_TIME, 0, starts_ns - days_ns), step_ns
    )


def _after(days_ns: Ints, counts: Floats, each_ns: int, longest_ns: int = 2 * DAY) -> Ints:
    known = (days_ns != NO_TIME) & (np.abs(counts) <= longest_ns / each_ns)
    seconds = np.round(np.where(known, counts, 0) * (each_ns / SECOND)).astype(np.int64)
    return np.where(known, days_ns + seconds * SECOND, NO_TIME)


def _undated(columns: Sequence[Column], table: Table, notes: Notes) -> Times | None:
    """Read a load cycle that has only times of day, or hours or minutes since its start."""
    start_ns = np.full(len(table), UNDATED_START.value)
    if clock := next(filter(holds_clocks, columns), None):
        stamps = with_clocks(start_ns, clock.text, table, notes)
        known = stamps.ns != NO_TIME
        stamps.ns[known] += DAY * np.cumsum(np.diff(stamps.ns[known], prepend=0) < -DAY / 2)
        return Times(stamps, (clock,), is_dated=False)
    for column in columns:
        unit = say.ELAPSED.search(name := words(column.name))
        if unit and (say.TIME.search(name) or name in (unit[0], f"t {unit[0]}", f"{unit[0]} of day")):
            counts = bare_numbers(column)
            steps = np.diff(known := counts[np.isfinite(counts)])
            if len(steps) and (steps > 0).all():
                ns = _after(start_ns, counts, elapsed_ns(unit[0]), 36_500 * DAY)
                return Times(Stamps(ns, marks="end" if known[0] == steps[0] else None), (column,), is_dated=False)
    return None


def elapsed_ns(unit: str) -> int:
    """Return the length of one of the units in `vocabulary.ELAPSED`."""
    return MINUTE if unit[0] == "m" else SECOND if unit[:2] in ("s", "se") else HOUR


def _marked(times: Times) -> Times:
    name = words(times.columns[-1].name)
    labels = times.columns[-1].labels
    is_start, is_end = say.START.search(name) or "start" in labels, say.END.search(name) or "end" in labels
    if times.into_day_ns is not None:
        return times
    if bool(is_start) != bool(is_end):
        return replace(times, stamps=replace(times.stamps, marks="start" if is_start else "end"))
    return times


def no_time(table: Table) -> InputError:
    first = table.columns[0]
    example = f" {quoted(first.name)} holds {quoted(first.sample[0])}." if first.sample else ""
    return ChoiceError(
        f"{table.name} has no time column among {listed(column.name for column in table.columns)}.{example} "
        "Name it with --col time=NAME, and write times such as 2025-01-31 18:00.",
        "col",
        "time",
        (column.name for column in table.columns),
    )
