"""JSON that holds a list of records or parallel arrays, at any depth: Nord Pool, ACN-Data, Open-Meteo and the like."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd
import pyarrow as pa

from synth.errors import InputError, Notes, check_choice
from trafolife.reading.columns import vocabulary as say
from trafolife.reading.columns.roles import meaning
from trafolife.reading.columns.units import PRICE, is_unit, unit_in
from trafolife.reading.formats.files import check_size
from trafolife.reading.formats.table import Column, Table, cell_text, no_rows, typed_cells
from trafolife.reading.formats.text import listed, words
from trafolife.reading.times.dates import is_date

SESSION_KEY = re.compile(r"arriv|connect(?!or)|plug")
NOTABLE_SHARE = 0.2


@dataclass
class Part:
    """The rows at one path of the document. `details` are the plain values of the objects around them."""

    path: str
    columns: dict[str, list[Any]]
    details: dict[str, Any]
    units: dict[str, Any] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), []))


def read(text: str, name: str, path: str | None, notes: Notes) -> Table:
    by_path: dict[str, list[Part]] = {}
    try:
        for part in _parts(_parsed(text), "", {}, name):
            by_path.setdefault(part.path, []).extend([part] if len(part) else [])
        tables = {key: _table(parts, name) for key, parts in by_path.items() if parts}
    except (json.JSONDecodeError, UnicodeError, RecursionError) as error:
        raise InputError(f"{name} is not a table: its JSON is broken ({error}). Download it again.") from None
    if not tables and by_path:
        raise no_rows(name)
    if not tables:
        raise InputError(f"{name} is not a table: its JSON holds no list of records and no parallel arrays.")
    if path is not None:
        check_choice(f"list of {name},", path, list(tables))
        return tables[path]
    timed = {key: table for key, table in tables.items() if any(map(_tells_time, table.columns))} or tables
    best = max(timed, key=lambda key: len(timed[key]))
    if others := [key for key in timed if key != best and not best.startswith(key) and len(timed[key]) > 1]:
        is_notable = max(len(timed[key]) for key in others) >= NOTABLE_SHARE * len(timed[best])
        report = notes.warn if is_notable else notes.assume
        report(f"{name}: its longest list, {best!r}, is read, and not {listed(others)}. {name}#NAME picks another.")
    return timed[best]


def _parsed(text: str) -> Any:
    """Return the document, or the list of those that follow one another, as in JSON Lines."""
    decoder, gap = json.JSONDecoder(parse_int=float, strict=False), re.compile(r"[\s\x1a]*")
    documents, place = [], 0
    while (place := gap.match(text, place).end()) < len(text):  # type: ignore[union-attr]
        document, place = decoder.raw_decode(text, place)
        documents.append(document)
    return documents[0] if len(documents) == 1 else documents


def _is_plain(value: Any) -> bool:
    return not isinstance(value, dict | list)


def _parts(node: Any, path: str, details: dict[str, Any], name: str) -> Iterator[Part]:
    if isinstance(node, dict):
        details = details | {key: value for key, value in node.items() if _is_plain(value)}
        if part := _arrays(node, path, details):
            yield part
            return
        for key, child in node.items():
            for part in () if _is_plain(child) else _parts(child, f"{path}.{key}".lstrip("."), details, name):
                units = node.get(f"{key}_units")
                yield replace(part, units=units) if isinstance(units, dict) else part
    elif node and all(isinstance(row, list) and all(map(_is_plain, row)) for row in node):
        yield Part(path, _rows(node, None), details)
    else:
        records = [item for item in node if isinstance(item, dict)]
        flat = [dict(_flattened(record, "")) for record in records]
        keys = list(dict.fromkeys(key for record in flat for key in record))
        check_size(name, "cells in a sheet", len(keys) * len(flat))
        yield Part(path, {key: [record.get(key) for record in flat] for key in keys}, details)
        if any(SESSION_KEY.search(key.lower()) for key in keys):  # a session's own lists are not the file's rows
            return
        for item in node:
            if isinstance(item, list) or (isinstance(item, dict) and not all(map(_is_plain, item.values()))):
                yield from _parts(item, path, details, name)


def _arrays(node: dict[str, Any], path: str, details: dict[str, Any]) -> Part | None:
    """Return an object's parallel arrays, or the rows under its `columns`, or its objects that share their keys."""
    names, rows = node.get("columns"), node.get("data", node.get("values"))
    if isinstance(names, list) and isinstance(rows, list) and all(isinstance(row, list) for row in rows):
        index = node.get("index")
        stamps = {"index": index} if isinstance(index, list) and len(index) == len(rows) else {}
        return Part(path, stamps | _rows(rows, names), details)
    arrays = {key: own for key, own in node.items() if isinstance(own, list) and all(map(_is_plain, own))}
    longest = max(map(len, arrays.values()), default=0)
    arrays = {key: own for key, own in arrays.items() if 2 * len(own) > longest}
    is_outer = any(isinstance(own, list) and len(own) > longest for own in node.values())
    if len(arrays) > 1 and longest > 1 and not is_outer:
        if short := [key for key, own in arrays.items() if len(own) < longest]:
            raise json.JSONDecodeError(f"the array {short[0]!r} is shorter than those beside it", "", 0)
        return Part(path, arrays, details)
    objects = [own for own in node.values() if isinstance(own, dict) and all(map(_is_plain, own.values()))]
    index = list(objects[0]) if objects and len(objects) == len(node) else []
    if len(index) > 1 and all(list(own) == index for own in objects) and index[0][:1].isdigit():
        return Part(path, {"index": index, **{key: list(own.values()) for key, own in node.items()}}, details)
    return None


def _rows(rows: list[list[Any]], names: list[Any] | None) -> dict[str, list[Any]]:
    if names is None and all(isinstance(cell, str) and not is_date(cell) for cell in rows[0]):
        names, *rows = rows
    headers = list(map(str, names or [])) or [f"column {at + 1}" for at in range(len(rows[0]) if rows else 0)]
    return {key: [row[at] if at < len(row) else None for row in rows] for at, key in enumerate(headers)}


def _flattened(record: dict[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    """Join nested keys with dots. Of a list of objects, such as a driver's changing requests, the last one counts."""
    for key, value in record.items():
        inner = value[-1] if isinstance(value, list) and value and isinstance(value[-1], dict) else value
        if isinstance(inner, dict):
            yield from _flattened(inner, f"{prefix}{key}.")
        elif _is_plain(inner):
            yield f"{prefix}{key}", inner


def _table(parts: list[Part], name: str) -> Table:
    """Join the parts. A word that differs between their surroundings, such as a price area, becomes a column."""
    # A record that was only passed on the way to its arrays has the same path as they.
    longest = max(parts, key=len)
    parts = [part for part in parts if part.columns.keys() & longest.columns.keys()]
    keys = dict.fromkeys(key for part in parts for key in part.columns)
    cells = {key: [cell for part in parts for cell in part.columns.get(key, [None] * len(part))] for key in keys}
    details = {}
    for key, value in longest.details.items():
        if all(part.details.get(key) == value for part in parts):
            details[key] = cell_text(value)
        elif isinstance(value, str) and not is_date(value) and key not in cells:
            cells[key] = [part.details.get(key) for part in parts for _ in range(len(part))]
    check_size(name, "columns", len(cells))
    columns = [Column(key, _cells(own)) for key, own in cells.items()]
    columns = [replace(column, labels=_labels(column, longest.units, details)) for column in columns]
    preamble = tuple(f"{key}: {value}" for key, value in details.items())
    return Table(name, columns, range(1, sum(map(len, parts)) + 1), "record", preamble, decimal=".")


def _cells(values: list[Any]) -> pd.Series:
    values = [value if _is_plain(value) else None for value in values]
    if set(map(type, values)) - {type(None)} == {str}:
        return pd.Series(pd.arrays.ArrowExtensionArray(pa.array([value or None for value in values], pa.string())))
    return typed_cells(values)


def _labels(column: Column, units: dict[str, Any], details: dict[str, str]) -> tuple[str, ...]:
    if column.name in units:
        return (str(units[column.name]),)
    if column.name.startswith("entryPerArea.") and "currency" in details:  # Nord Pool's data portal
        return (column.name.partition(".")[2], f"{details['currency']}/MWh")
    stated = next((text for key, text in details.items() if say.UNIT.search(words(key)) and is_unit(text)), "")
    role, unit = meaning(column.name, ()).role, unit_in(stated)
    is_price = unit is not None and unit.kind == PRICE
    return (stated,) if unit and column.is_typed and role == ("price" if is_price else "load") else ()


def _tells_time(column: Column) -> bool:
    is_worded = say.TIME.search(words(column.name)) or column.name in ("index", "column 1")
    return bool(is_worded) or any(map(is_date, column.sample[:3]))
