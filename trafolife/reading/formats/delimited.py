"""Tables in text files, whatever their separator."""

import csv
import io
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from synth.errors import InputError, Notes
from trafolife.reading.formats.files import check_size
from trafolife.reading.formats.layout import HEAD_ROWS, Layout, find_layout, is_comment, is_value
from trafolife.reading.formats.table import PADDING, Column, Table, matching, no_rows
from trafolife.reading.times.dates import is_date
from trafolife.wording import counted

SEPARATORS = ("\t", ";", ",", "|")
HEAD_BYTES = 400_000
MAX_OVERLONG_SHARE = 0.01


def read_delimited(data: bytes, name: str, notes: Notes) -> Table:
    """Return the table in UTF-8 `data`, with every cell as text."""
    if data.count(b"\r") > data.count(b"\r\n"):
        data = re.sub(rb"\r+\n?", b"\n", data)
    check_size(name, "rows", data.count(b"\n") - 1)
    data, separator = _separated(data)
    lines = _head(data)
    rows, ends = _rows(lines, separator)
    layout = find_layout(rows)
    body = [row for row in rows[layout.first_row :] if any(row) and not is_comment(row)]
    if not body:
        raise no_rows(name)
    layout = _with_row_names(layout, body)
    width = max(len(layout.names), Counter(map(len, body)).most_common(1)[0][0])
    check_size(name, "columns", width)

    skipped = ends[layout.first_row - 1] if layout.first_row else 0
    start = sum(len(line.encode()) for line in lines[:skipped])
    cells, ragged = _cells(data, start, separator, width, name)
    every = [Column("", pd.Series(pd.arrays.ArrowExtensionArray(column))) for column in cells.columns]
    named = zip(every, layout.names, layout.labels, strict=False)
    table = Table(
        name,
        [replace(column, name=header, labels=labels) for column, header, labels in named],
        range(skipped + 1, skipped + 1 + len(cells)),
        preamble=layout.preamble,
        separator=separator,
        decimal=layout.decimal,
    )
    table = _without_overlong(table, every[len(layout.names) :], ragged, notes)
    last = ragged.get(len(cells) - 1, [])
    if 1 < len(last) < min(map(len, body[:-1]), default=0) and is_value(last[0]) and not data.endswith(b"\n"):
        notes.warn(f"{name} ends in the middle of line {skipped + len(cells)}, which is left out.")
        return table.take(np.arange(len(table) - 1))
    return table


def _head(data: bytes) -> list[str]:
    lines = list(islice(io.BytesIO(data), HEAD_ROWS))
    enough = int(np.searchsorted(np.cumsum([len(line) for line in lines]), HEAD_BYTES))
    return [line.decode() for line in lines[: max(enough, 12)]]


def _rows(lines: Sequence[str], separator: str) -> tuple[list[list[str]], list[int]]:
    """Return the rows in `lines`, and the line on which each ends."""
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    rows, ends = [], []
    with suppress(csv.Error):  # a field beyond all reason ends the sample
        for row in reader:
            rows.append([cell.strip(PADDING) for cell in row])
            ends.append(reader.line_num)
    return rows, ends


def _separated(data: bytes) -> tuple[bytes, str]:
    """Return the separator that sets most values free, and the data with tabs if it is laid out with spaces."""
    lines = [line for line in _head(data) if line.strip() and not is_comment([line])]
    late = lines[len(lines) // 3 :]
    late = late[:: len(late) // 20 + 1]
    if late and all(re.fullmatch(r'"[^"]*[,;\t][^"]*(""[^"]*)*"\s*', line) for line in late):
        # A spreadsheet that took each line for one cell has put quotes around it.
        return _separated(re.sub(rb'(?m)^"(.*)"(?=\r?$)', lambda line: line[1].replace(b'""', b'"'), data))

    def merit(separator: str) -> tuple[int, int]:
        rows = [row for row in _rows(late, separator)[0] if len(row) > 1]
        return sum(is_value(cell) for row in rows for cell in row), len(rows)

    best = max(SEPARATORS, key=merit)
    values, rows = merit(best)
    spaced = sum(is_value(cell) for line in late if len(line.split()) > 1 for cell in line.split())
    has_dates = values >= 2 * rows and any(is_date(cell) for row in _rows(late, best)[0] for cell in row)
    if spaced <= 2 * values or (rows and (best != "," or has_dates)):
        # Arrow takes a quote for one only at the very start of a field.
        padded = f'{best} "'.encode()
        return (data.replace(padded, f'{best}"'.encode()) if padded in data[:HEAD_BYTES] else data), best
    return _with_tabs(data, lines), "\t"


def _with_tabs(data: bytes, lines: Sequence[str]) -> bytes:
    """Put tabs for the spaces between fields. The header shows whether a space may also stand inside a field."""
    data = re.sub(rb"(?m)^ +| +(?=\r?$)", b"", data)
    gaps = (rb" {2,}", rb" +", rb" +(?!\d\d?:\d\d)")

    def agreement(gap: bytes) -> int:
        widths = [len(re.split(gap.decode(), line.strip())) for line in lines]
        usual = Counter(widths).most_common(1)[0][0]
        return widths.count(usual) * (usual > 1)

    return re.sub(max(gaps, key=agreement), b"\t", data)


def _with_row_names(layout: Layout, body: Sequence[Sequence[str]]) -> Layout:
    """Name the column of row numbers that R writes without a header."""
    numbers = [row[0] for row in body if len(row) == len(layout.names) + 1 and row[-1]]
    if numbers != [str(number + 1) for number in range(len(body))]:
        return layout
    return replace(layout, names=["row", *layout.names], labels=[(), *layout.labels])


def _cells(data: bytes, start: int, separator: str, width: int, name: str) -> tuple[pa.Table, dict[int, list[str]]]:
    """Return `width` columns of text, and by row the fields of those rows that have another number of them."""
    ragged: dict[int, list[str]] = {}

    def set_aside(row: pyarrow.csv.InvalidRow) -> str:
        ragged[row.number - 1] = next(iter(_rows([row.text], separator)[0]), [])
        return "skip"

    names = [str(at) for at in range(width)]
    try:
        cells = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(data).slice(start)),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=2**22),
            pyarrow.csv.ParseOptions(
                delimiter=separator, newlines_in_values=True, ignore_empty_lines=False, invalid_row_handler=set_aside
            ),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()), strings_can_be_null=True, null_values=[""]
            ),
        )
    except pa.ArrowInvalid as error:
        raise InputError(f"{name} cannot be read as a table ({error}). Look for a quote that is not closed.") from None
    if data.count(b'"', start) % 2 and len(cells) + len(ragged) < data.count(b"\n", start):
        raise InputError(f'{name} has a quote (") that is not closed, and hides the rows after it. Remove it.')
    if not ragged:
        return cells, ragged
    padded = [[(row[at] or None) if at < len(row) else None for row in ragged.values()] for at in range(width)]
    is_ragged = np.zeros(len(cells) + len(ragged), dtype=bool)
    is_ragged[list(ragged)] = True
    order = np.where(is_ragged, len(cells) + np.cumsum(is_ragged), np.cumsum(~is_ragged)) - 1
    return pa.concat_tables([cells, pa.table(padded, schema=cells.schema)]).take(order), ragged


def _without_overlong(table: Table, unnamed: Sequence[Column], ragged: dict[int, list[str]], notes: Notes) -> Table:
    """Numbers beyond the last header mean that a separator stands inside a value, and has shifted the rest."""
    overlong = np.zeros(len(table), dtype=bool)
    for column in unnamed:
        overlong |= matching(column.text, r"^[-+]?[\d.,]+$")
    for row, cells in ragged.items():
        overlong[row] |= any(map(is_value, cells[len(table.columns) :])) and not is_comment(cells)
    if not overlong.any():
        return table
    fault = f"{table.name}, {table.line(int(overlong.argmax()))} has more values than the {len(table.columns)} headers"
    if overlong.mean() > MAX_OVERLONG_SHARE:
        raise InputError(
            f"{fault}. If numbers hold a {table.separator!r}, save the file with another separator; "
            "otherwise give every column a header."
        )
    notes.warn(f"{fault}. {counted(int(overlong.sum()), 'such line is', 'such lines are')} left out.")
    return table.take(np.flatnonzero(~overlong))
