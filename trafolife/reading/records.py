"""Plain tables without time."""

import re
from collections import Counter
from collections.abc import Collection

import numpy as np
import pandas as pd

from synth.errors import InputError, Notes
from trafolife.reading.columns import vocabulary as say
from trafolife.reading.formats.containers import read_tables
from trafolife.reading.formats.numbers import is_number, read_numbers
from trafolife.reading.formats.table import Column, Table, TableSource, no_rows
from trafolife.reading.formats.text import fold, listed, quoted

FOOTER = re.compile(r"(#|```|(grand )?totals?\b|summe\b|gesamt\b|totaal\b).*")


def read_records(source: TableSource, notes: Notes, *, text: Collection[str] = ()) -> pd.DataFrame:
    """Return numbers where a column has only numbers, else text, under lower-case headers and indexed by line.

    The columns named in `text` stay text, so that unit 007 keeps its zeros.
    """
    table, *others = read_tables(source, notes)
    if others:
        notes.assume(
            f"{table.name}: its longest sheet, {quoted(table.sheet)}, is read. {table.name}#SHEET picks another."
        )
    table = without_remarks(table)
    columns = [column for column in table.columns if column.sample or not column.name.startswith("column ")]
    names = ["_".join(column.name.lower().split()) for column in columns]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"{table.name} has more than one column {listed(repeated)}. Rename or remove the others.")
    cells = {name: _cells(column, table, name in text, notes) for name, column in zip(names, columns, strict=True)}
    return pd.DataFrame(cells).set_axis(pd.Index(table.lines))


def without_remarks(table: Table) -> Table:
    """Leave out blank rows, comments, and totals or notes below the data."""
    filled = np.sum([~_is_blank(column) for column in table.columns], axis=0)
    keep = filled > 0
    first = table.columns[0]
    for row in np.flatnonzero(keep)[:-20:-1]:
        is_note = filled[row] == 1 and len(table.columns) > 2 and " " in first.shown(row)
        is_total = filled[row] < np.median(filled[keep]) and FOOTER.fullmatch(fold(first.shown(row)))
        if not (is_note or is_total):
            break
        keep[row] = False
    if not keep.any():
        raise no_rows(table.name)
    return table if keep.all() else table.take(np.flatnonzero(keep))


def _is_blank(column: Column) -> np.ndarray:
    return column.cells.isna().to_numpy() if column.is_typed else column.text.is_null().to_numpy()


def _cells(column: Column, table: Table, is_text: bool, notes: Notes) -> object:
    if column.is_typed and not is_text:
        return column.cells.array
    if not is_text and any(map(is_number, column.sample)):
        numbers = read_numbers(column, table, None, notes)
        if numbers.unit is None and all(
            say.PLACEHOLDER.fullmatch(fold(cell)) for cell in set(numbers.unreadable.values())
        ):
            is_whole = not (numbers.values % 1).any() and np.abs(numbers.values).max() < 2**53
            return numbers.values.astype(np.int64) if is_whole else numbers.values
    return column.text.to_numpy()
