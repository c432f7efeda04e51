"""The series in a file's tables, whatever their shape, each with its times and all that the file says of it."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from synth.arrays import Bools
from synth.errors import InputError, Notes
from trafolife.reading.choices import ChoiceError
from trafolife.reading.columns import vocabulary as say
from trafolife.reading.columns.reshape import split_by_tag, unfolded_days
from trafolife.reading.columns.roles import Meaning, meaning
from trafolife.reading.columns.units import is_unit
from trafolife.reading.formats.numbers import is_number
from trafolife.reading.formats.table import Column, Ints, Table, distinct, matching
from trafolife.reading.formats.text import fold, listed, quoted, words
from trafolife.reading.options import ReadOptions
from trafolife.reading.times.time_columns import Times, find_times, holds_clocks, holds_dates, no_time
from trafolife.reading.times.zones import NO_TIME
from trafolife.wording import counted

MAX_UNTIMED_SHARE, MAX_FOOTER_ROWS, MAX_REPEATED_HEADERS = 0.2, 12, 1000
LAST_LETTER = re.compile(r"(?<![^\W_])([A-Za-z])([)\]]?)$")
UNIT_IN_TITLE = re.compile(r"(?:\b(?:units?|einheit|unite|unidad|eenheid|enhet|in|en)\W+|[(\[])([^\s)\]]+)[)\]]?$")


@dataclass(frozen=True, eq=False)
class Channel:
    """A column, or in a long table one tag's part of a column, with the times that belong to it."""

    column: Column
    table: Table
    times: Times
    rows: Ints
    place: int
    """The column's place in `table`."""
    tag: str = ""
    is_lettered: bool = False
    """Whether the header ends in a letter that only looks like a unit, as 'Load A' does beside 'Load B'."""

    @property
    def name(self) -> str:
        return self.column.name

    @cached_property
    def words(self) -> str:
        """The words of the header and its labels."""
        return " ".join(map(words, (self.name, *self.column.labels)))

    @cached_property
    def meaning(self) -> Meaning:
        return meaning(LAST_LETTER.sub(r"B\2", self.name) if self.is_lettered else self.name, self.column.labels)

    @cached_property
    def holds_numbers(self) -> bool:
        return _holds_numbers(self.column)

    @property
    def is_logged_on_change(self) -> bool:
        time = words(self.times.columns[-1].name)
        has_states = any(words(column.name) == "state" for column in self.table.columns)
        return bool(say.CHANGED.search(time)) or (has_states and "updated" in time)

    @property
    def is_contact(self) -> bool:
        return set(self.column.sample) <= {"0", "1", "0.0", "1.0"}


def find_channels(tables: Sequence[Table], options: ReadOptions, notes: Notes) -> list[Channel]:
    """Return the channels of the first table, and of those other sheets that hold series too."""
    main, *sheets = (unfolded_days(table, options, notes) for table in tables)
    channels = list(_channels(main, find_times(main, options, notes), notes, is_alone=not sheets))
    for sheet in sheets:
        before = len(channels)
        with suppress(InputError):  # a sheet of notes or totals
            found = find_times(sheet, replace(options, columns={}), own := Notes())
            if any(times.is_dated and (times.stamps.ns != NO_TIME).mean() > 0.8 for times in found):
                channels += list(_channels(sheet, found, own, is_alone=False))
                notes.add(own)
        if len(channels) == before:
            holds_data = len(sheet) > MAX_FOOTER_ROWS and any(map(_holds_numbers, sheet.columns))
            (notes.warn if holds_data else notes.assume)(
                f"{sheet.name}: the sheet {quoted(sheet.sheet)} has no series over time, and is not read."
            )
    if not channels:
        raise no_time(main)
    return channels


def _channels(table: Table, found: Sequence[Times], notes: Notes, *, is_alone: bool) -> Iterator[Channel]:
    edges = [table.columns.index(times.columns[0]) for times in found[1:]]
    for times, first, end in zip(found, [0, *edges], [*edges, None], strict=False):
        part = replace(table, columns=table.columns[first:end])
        others = [c for c in part.columns if c not in times.columns and not holds_dates(c) and not holds_clocks(c)]
        if not others:
            raise InputError(f"{table.name} has times but no values. Add a column, or check its separator.")
        rows = _timed_rows(part, times, others, notes)
        tags, groups = split_by_tag(replace(part, columns=others), times, rows)
        others = [column for column in others if column not in tags]
        series = _measures(others) if tags else others
        places = {column: place for place, column in enumerate(part.columns)}
        stems = _lettered_stems([*groups, *(column.name for column in series)])
        for tag, own_rows in (groups or {"": rows}).items():
            for column in series:
                named = _named(column, tag, None if is_alone else table.sheet)
                last = LAST_LETTER.search(named.name)
                is_lettered = bool(
                    last and named.name[: last.start()] in stems and (is_unit(last[1]) or last[1] in "uU")
                )
                named = _with_details(named, column, others, part, own_rows)
                yield Channel(named, part, times, own_rows, places[column], tag, is_lettered)


def _lettered_stems(names: Sequence[str]) -> set[str]:
    """Return the beginnings of headers that letters tell apart: A, B and C, or the phases U, V and W."""
    letters: dict[str, set[str]] = {}
    for name in names:
        if last := LAST_LETTER.search(name):
            letters.setdefault(name[: last.start()], set()).add(last[1].lower())
    return {stem for stem, own in letters.items() if "b" in own or own >= set("uvw")}


def _holds_numbers(column: Column) -> bool:
    if column.is_typed:
        return bool(column.cells.notna().any())
    return any(is_number(cell) or fold(cell) in say.SWITCH_STATES for cell in column.sample)


def _is_value(column: Column) -> bool:
    return bool(say.VALUE.search(words(column.name)))


def _measures(columns: Sequence[Column]) -> list[Column]:
    """Return the columns of a long table that hold its readings, rather than codes and copies."""
    numeric = [column for column in columns if _holds_numbers(column)] or list(columns)
    values = {tuple(column.sample): column for column in reversed(numeric) if _is_value(column)}.values()
    named = [column for column in numeric if meaning(column.name, column.labels).role not in (None, "other")]
    return [column for column in numeric if column in values or column in named] if values else numeric


def _timed_rows(table: Table, times: Times, others: Sequence[Column], notes: Notes) -> Ints:
    """Return the rows that have a time. Of those with no number at all, only the outer ones are kept."""
    is_timed = times.stamps.ns != NO_TIME
    is_empty = np.ones(len(table), dtype=bool)
    for column in others:
        is_empty &= column.cells.isna().to_numpy() if column.is_typed else ~matching(column.text, r"\pN|^\pL{2,3}$")
        if not is_empty.any():
            break
    rows = np.flatnonzero(is_timed)
    if 0 < len(rows) < len(table):
        _check_repeated_headers(table, np.flatnonzero(~is_timed[: rows[-1]]))
    if len(untimed := np.flatnonzero(~is_timed & ~is_empty)):
        _report_untimed(table, times, untimed, rows[-1] if len(rows) else len(table), notes)
    if len(rows) < 2:
        raise InputError(f"{table.name} needs two rows or more with a time, to show its time step.")
    if is_empty.any() and len(filled := np.flatnonzero(is_timed & ~is_empty)):
        is_blank = is_empty & np.logical_and.reduce([_says_nothing(column) for column in others])
        rows = rows[~is_blank[rows] | (rows < filled[0]) | (rows > filled[-1])]
    return rows


def _check_repeated_headers(table: Table, untimed: Ints) -> None:
    """Refuse exports that were pasted together with other columns, or with theirs in another order."""
    names = {column.name for column in table.columns}
    is_filled = table.columns[0].cells.iloc[untimed].notna().to_numpy()
    for row in untimed[is_filled][:MAX_REPEATED_HEADERS].tolist():
        cells = {column: " ".join(column.shown(row).split()) for column in table.columns}
        is_same = all(cell in ("", column.name, *column.labels) for column, cell in cells.items())
        if not is_same and names & set(cells.values()):
            raise InputError(
                f"{table.name}, {table.line(row)}: a second table begins, with the headers "
                f"{listed(filter(None, cells.values()))}. Put the same columns in one order, or split the file."
            )


def _report_untimed(table: Table, times: Times, untimed: Ints, last_timed: int, notes: Notes) -> None:
    row = int(untimed[0])
    is_footer = row > last_timed
    fault = f"{table.name}, {table.line(row)}: {listed(column.shown(row) for column in times.columns)} is not a time"
    if len(untimed) > max(MAX_UNTIMED_SHARE * len(table), MAX_FOOTER_ROWS * is_footer):
        raise ChoiceError(
            f"{fault}. Write times such as 2025-01-31 18:00, or name their column with --col time=NAME.",
            "col",
            "time",
            (column.name for column in table.columns if column not in times.columns and holds_dates(column)),
        )
    is_worded = any(re.match(r"\W*[^\W\d]", column.shown(row)) for column in table.columns[:2])
    report = notes.assume if is_footer and is_worded and not times.columns[0].shown(row)[:1].isdigit() else notes.warn
    report(f"{fault}. {counted(len(untimed), 'such row is', 'such rows are')} left out.")


def _says_nothing(column: Column) -> Bools:
    """Mark the cells that are blank, or hold only a word that fills the whole column, such as a currency."""
    is_constant = not column.is_typed and len(set(column.sample)) == 1
    marked: Bools = column.cells.isna().to_numpy() | is_constant
    return marked


def _named(column: Column, tag: str, sheet: str | None) -> Column:
    name, labels = column.name, column.labels
    if tag and _is_value(column):
        name, labels = tag, (*labels, f"{tag} {name}", *re.findall(r"[(\[].*[)\]]", name))
    elif tag:
        name = f"{tag} {name}"
    if sheet:
        labels += (f"{sheet} {name}",)
    return replace(column, name=name, labels=labels) if tag or sheet else column


def _with_details(named: Column, column: Column, others: Sequence[Column], table: Table, rows: Ints) -> Column:
    """Add what other columns and the title say of a column whose header gives no unit."""
    if meaning(named.name, named.labels).unit is not None:
        return named
    place, is_value = others.index(column), _is_value(column)
    details: list[str] = []
    is_only = all(other is column or not _holds_numbers(other) for other in others)
    for other in others if is_value or is_only else others[place + 1 : place + 2]:
        header = words(other.name)
        if other is column or other.is_typed:
            continue
        if say.UNIT.search(header):
            found = [text for text in distinct(other.text.take(rows))[0] if is_unit(text)]
            if len({fold(text) for text in found}) > 1:
                raise InputError(
                    f"{table.name}: {quoted(named.name)} mixes the units {listed(found)}. Convert it to one."
                )
            details += found
        elif is_value and say.TAG.search(header) and len(set(other.sample)) == 1:
            details += [text for text in other.sample[:1] if meaning(text, ()).role not in (None, "other")]
    if role := meaning(named.name, named.labels).role:  # such as 'Load in MW, temperature in °F'
        phrases = (phrase for line in table.preamble for phrase in re.split("[,;]", line))
        said = ((phrase, UNIT_IN_TITLE.search(fold(phrase))) for phrase in phrases)
        details += [unit[1] for phrase, unit in said if unit and is_unit(unit[1]) and meaning(phrase, ()).role == role]
    titled = (UNIT_IN_TITLE.search(fold(line)) for line in table.preamble)
    units = [match[1] for match in titled if match and is_unit(match[1])][:1]
    if units and (
        is_value or all(meaning(other.name, other.labels).role is None for other in others) or len(others) == 1
    ):
        details += units
    return replace(named, labels=(*named.labels, *details)) if details else named
