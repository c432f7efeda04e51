"""Rows of measurements in Arrow, with what the reader needs to know of their file."""

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from synth.errors import Notes
from trafolife.reading.columns import vocabulary as say
from trafolife.reading.formats.numbers import is_number, read_numbers
from trafolife.reading.formats.table import Column, Table
from trafolife.reading.formats.text import words
from trafolife.reading.times.time_columns import holds_clocks, holds_dates

LINE, FILE = "\0line", "\0file"
"""Columns that say where each row came from, under names that no header has."""


def from_table(table: Table, decimal: str | None, notes: Notes) -> pa.Table:
    """Return the columns with their numbers parsed, so that files with different decimal marks can be joined."""
    fields, arrays = [], []
    for column in table.columns:
        array, labels = pa.array(column.cells) if column.is_typed else column.text, column.labels
        if not column.is_typed and _holds_values(column):
            numbers = read_numbers(column, table, decimal, notes)
            array, labels = pa.array(numbers.values, from_pandas=True), (*labels, *filter(None, [numbers.unit]))
            if numbers.unreadable:  # these stay, for the reader to quote in its report on their unit
                array = pc.coalesce(array.cast(pa.string()), column.text)
        fields.append(pa.field(column.name, array.type, metadata={"labels": json.dumps(labels)} if labels else None))
        arrays.append(array)
    return pa.table(arrays, schema=pa.schema(fields))


def _holds_values(column: Column) -> bool:
    is_time = say.TIME.search(words(column.name)) or holds_dates(column) or holds_clocks(column)
    return not is_time and any(map(is_number, column.sample))


def from_parquet(rows: pa.Table) -> pa.Table:
    """Return the columns as numbers, times or text, and leave out those that are none of these."""
    arrays = {}
    for name, array in zip(rows.column_names, rows.columns, strict=True):
        kind = array.type.value_type if pa.types.is_dictionary(array.type) else array.type
        if pa.types.is_nested(kind) or (name.startswith("__index_level") and pa.types.is_integer(kind)):
            continue
        if pa.types.is_decimal(kind) or pa.types.is_null(kind) or pa.types.is_boolean(kind):
            kind = pa.float64()
        elif pa.types.is_date(kind):
            kind = pa.timestamp("s")
        elif not (pa.types.is_floating(kind) or pa.types.is_integer(kind) or pa.types.is_timestamp(kind)):
            kind = pa.string()
        arrays[name.strip()] = array.cast(kind)
    return pa.table(arrays)


def joined(parts: Sequence[pa.Table]) -> pa.Table:
    """Stack tables whose columns may differ in order, letter case and type."""
    if all(part.schema.equals(parts[0].schema) for part in parts):
        return pa.concat_tables(parts)
    by_name: dict[str, list[pa.Field]] = {}
    for part in parts:
        for field in part.schema:
            by_name.setdefault(field.name.casefold(), []).append(field)
    schema = pa.schema(fields[0].with_type(_common_type(fields)) for fields in by_name.values())

    def conformed(part: pa.Table) -> pa.Table:
        own = dict(zip(map(str.casefold, part.column_names), part.columns, strict=True))
        columns = [own.get(name, pa.nulls(len(part))) for name in by_name]
        return pa.table(
            [c.cast(kind, safe=False) for c, kind in zip(columns, schema.types, strict=True)], schema=schema
        )

    return pa.concat_tables(map(conformed, parts))


def _common_type(fields: Sequence[pa.Field]) -> pa.DataType:
    with suppress(pa.ArrowException):
        return pa.unify_schemas([pa.schema({"": f.type}) for f in fields], promote_options="permissive").types[0]
    return pa.string()


def without(rows: pa.Table, others: pa.Table) -> pa.Table:
    """Return the `rows` that do not stand in `others` as well."""
    cells = joined([rows, others]).drop_columns([LINE, FILE])
    hashes = pd.util.hash_pandas_object(pd.DataFrame(dict(enumerate(map(_series, cells.columns)))), index=False)
    return rows.filter(~np.isin(hashes[: len(rows)], hashes[len(rows) :]))


@dataclass(frozen=True, eq=False)
class UnitTable(Table):
    """One unit's rows for the reader. `lines` counts them from 0, and messages name each one's own file and line."""

    origins: pa.Table | None = None

    def line(self, row: int) -> str:
        assert self.origins is not None
        return " ".join(str(self.origins[name][self.lines[row]]) for name in (FILE, LINE))


def as_table(rows: pa.Table) -> UnitTable:
    columns = [
        Column(field.name, _series(array), _labels((field.metadata or {}).get(b"labels", b"[]")))
        for field, array in zip(rows.schema, rows.columns, strict=True)
        if field.name not in (LINE, FILE)
    ]
    return UnitTable("The data", columns, range(len(rows)), decimal=".", origins=rows)


@lru_cache(maxsize=1024)
def _labels(text: bytes) -> tuple[str, ...]:
    return tuple(json.loads(text))


def _series(array: pa.ChunkedArray) -> pd.Series:
    if pa.types.is_string(array.type):
        return pd.Series(pd.arrays.ArrowExtensionArray(array))
    return array.to_pandas() if pa.types.is_timestamp(array.type) else pd.Series(array.to_numpy(), copy=False)


def repeated(text: str, count: int) -> pa.DictionaryArray:
    return pa.DictionaryArray.from_arrays(np.zeros(count, dtype=np.int16), [text])


def to_bytes(rows: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, rows.schema) as stream:
        stream.write_table(rows)
    return sink.getvalue().to_pybytes()


def copied(rows: pa.Table) -> pa.Table:
    return pa.ipc.open_stream(to_bytes(rows)).read_all()


def from_bytes(data: bytes) -> pa.Table:
    rows = pa.ipc.open_stream(data).read_all()
    rows.validate(full=True)
    return rows
