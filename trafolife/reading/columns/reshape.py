"""Tables that do not have one row a time: a column for each hour of the day, or a row for each tag."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from synth.errors import InputError, Notes
from trafolife.reading.columns import vocabulary as say
from trafolife.reading.formats.numbers import is_number, read_numbers
from trafolife.reading.formats.table import Column, Ints, Table, distinct
from trafolife.reading.formats.text import quoted, words
from trafolife.reading.options import ReadOptions
from trafolife.reading.times.dates import is_clock
from trafolife.reading.times.time_columns import Times, find_times
from trafolife.reading.times.zones import DAY, NO_TIME

PERIODS_A_DAY = {24, 25, 48, 50, 96, 100, 144, 288}
MAX_TAGS = 500


def unfolded_days(table: Table, options: ReadOptions, notes: Notes) -> Table:
    """Return a table of one row a day as one of a row an interval. Any other table comes back as it is."""
    if len(table.columns) <= 24:
        return table
    slots, label = _slots(table.columns)
    rest = replace(table, columns=[column for column in table.columns if column not in slots])
    times = find_times(rest, replace(options, columns={}), Notes()) if slots and rest.columns else []
    if not times or not times[0].is_dated or ((ns := times[0].stamps.ns)[ns != NO_TIME] % DAY).any():
        return table

    numbers = [read_numbers(column, table, options.decimal, notes) for column in slots]
    values = np.column_stack([each.values for each in numbers]).ravel()
    kept = np.flatnonzero(np.isfinite(values))
    rows, places = np.divmod(kept, len(slots))
    keys = [c for c in rest.columns if c in times[0].columns or say.TAG.search(words(c.name)) or not _is_numeric(c)]
    long = replace(rest, columns=keys).take(rows)
    notes.assume(f"{table.name} has one row a day, in the columns {quoted(slots[0].name)} to {quoted(slots[-1].name)}.")
    units = [text for text in (numbers[0].unit, *slots[0].labels, slots[0].name) if text]
    value = Column("value", pd.Series(values[kept]), (*units, *(column.name for column in slots)))
    return replace(long, columns=[*long.columns, replace(label, cells=label.cells.iloc[places]), value])


def _slots(columns: Sequence[Column]) -> tuple[list[Column], Column]:
    """Return the columns that stand for the intervals of a day, and a column of their clock times or numbers."""
    bare = {column: re.sub(r"^\D+|\s*[(\[].*|\s+[kM]\w+$", "", column.name) for column in columns}
    bare = {column: re.sub(r"^([012]\d)_?([0-5][05])$", r"\1:\2", text) for column, text in bare.items()}
    clocks = [column for column in columns if is_clock(bare[column])]
    if len(clocks) >= 24:
        texts = [bare[column] for column in clocks]
        opens_the_day = re.match(r"0?0:00|12(:00)? ?[aA]", texts[0])
        return clocks, Column("start time" if opens_the_day else "time", pd.Series(texts, dtype=object))
    families: dict[tuple[str, str], dict[int, Column]] = {}
    for column in columns:
        if match := re.fullmatch(r"(\D*)(\d{1,3})(\D*)", column.name):
            families.setdefault((match[1], match[3]), {})[int(match[2])] = column
    for family in families.values():
        if len(family) in PERIODS_A_DAY and min(family) in (0, 1) and max(family) - min(family) == len(family) - 1:
            return list(family.values()), Column("period", pd.Series(list(family)) + 1 - min(family))
    return [], columns[0]


def _is_numeric(column: Column) -> bool:
    return column.is_typed or 2 * sum(map(is_number, column.sample)) > len(column.sample)


def split_by_tag(table: Table, times: Times, rows: Ints) -> tuple[list[Column], dict[str, Ints]]:
    """Return the columns that tell apart the series in a long table, and each series' rows by its tag."""
    ns = times.stamps.ns[rows]
    others = [column for column in table.columns if column not in times.columns]
    has_value = any(say.VALUE.search(words(column.name)) for column in others)
    if not has_value and (np.diff(ns) > 0).all():
        return [], {}
    codes = np.zeros(len(rows), dtype=np.int64)
    repeated = _repeated_share(ns, codes)
    tags: list[Column] = []
    for column in sorted(others, key=lambda column: not say.TAG.search(words(column.name)) or _is_remark(column)):
        is_worded = say.TAG.search(words(column.name)) and not _is_remark(column)
        if (_is_numeric(column) and not is_worded) or say.VALUE.search(words(column.name)):
            continue
        texts, own = distinct(column.text)
        joint = codes * (len(texts) + 1) + own[rows] + 1
        if len(texts) > 1 and (is_worded or len(texts) <= MAX_TAGS):
            left = _repeated_share(ns, joint)
            if left < repeated - 0.1 or (has_value and is_worded and not tags and len(texts) <= len(rows) / 4):
                tags, codes, repeated = [*tags, column], pd.factorize(joint)[0], left
    if not tags:
        return [], {}
    if codes.max() >= MAX_TAGS:
        raise InputError(
            f"{table.name} holds {codes.max() + 1:,} series by {quoted(tags[0].name)}, and the limit is {MAX_TAGS}. "
            "Keep those of one transformer, or use 'fleet'."
        )
    order = np.argsort(codes, kind="stable")
    groups = np.split(rows[order], np.flatnonzero(np.diff(codes[order])) + 1)
    return tags, {" ".join(tag.shown(group[0]) for tag in tags): group for group in groups}


def _is_remark(column: Column) -> bool:
    return bool(say.QUALITY.search(words(column.name)) or words(column.name) in ("units", "uom"))


def _repeated_share(ns: Ints, codes: Ints) -> float:
    return float(pd.DataFrame({"ns": ns, "code": codes}, copy=False).duplicated().mean())
