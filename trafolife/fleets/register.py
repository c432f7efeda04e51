"""The table of units: a row of transformer keys for each."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

from synth.errors import InputError, Notes
from synth.transformer import Options, Transformer
from trafolife.reading.keys import beside
from trafolife.reading.records import read_records
from trafolife.reading.table import TableSource
from trafolife.reading.text import listed, quoted
from trafolife.reading.toml import read_toml
from trafolife.wording import counted

UNIT, BASE_FILE = "unit", "transformer"
MAX_UNITS = 1_000_000
MISSPELT_LIKENESS = 0.8


@dataclass(frozen=True)
class Entry:
    name: str
    place: str
    """The table and line, for messages."""
    keys: dict[str, Any]
    remarks: dict[str, Any] = field(default_factory=dict)
    """The cells of columns that are no transformer keys, such as a region."""
    fault: str | None = None

    def transformer(self) -> Transformer:
        if self.fault:
            raise InputError(self.fault)
        return Transformer.from_mapping(self.keys, self.place)


def read_register(source: TableSource, unit_column: str, notes: Notes) -> list[Entry]:
    """Return the units in the order of their names. A fault in one row stays with that unit."""
    path = Path("the table of units" if isinstance(source, pd.DataFrame) else source)
    own_name = "_".join(unit_column.lower().split())
    table = read_records(source, notes, text=[UNIT, own_name, "name", BASE_FILE])
    table = table if UNIT in table else table.rename(columns={own_name: UNIT})
    if UNIT not in table:
        raise InputError(f"{path.name} has no column 'unit' among {listed(table)}. Name it with --col unit=NAME.")
    if len(table) > MAX_UNITS:
        raise InputError(f"{path.name} has {len(table):,} units, and the limit is {MAX_UNITS:,}. Split the fleet.")
    remarks = _remarks(list(table), path.name, notes)
    base = cache(lambda name: read_toml(beside(path, name), notes))

    entries: dict[str, Entry] = {}
    for line, row in zip(table.index, table.to_dict("records"), strict=True):
        cells = {column: cell for column, cell in row.items() if not pd.isna(cell)}
        place, fault = f"{path.name}, line {line}", None
        if (name := cells.pop(UNIT, None)) is None:
            notes.warn(f"{place} names no unit, and is left out.")
            continue
        own_remarks = {column: cells.pop(column, None) for column in remarks}
        try:
            keys = _with_cells(base(cells.pop(BASE_FILE)) if BASE_FILE in cells else {}, cells)
        except InputError as error:
            keys, fault = {}, f"{place}: {error}"
        if name in entries and (entries[name].keys != keys or entries[name].fault):
            fault = f"{place} lists {quoted(name)} again, with other keys. Keep one of its rows."
        entries[name] = Entry(name, place, keys, own_remarks, fault)
    if not entries:
        raise InputError(f"{path.name} names no unit. Fill in its column 'unit'.")
    return [entries[name] for name in sorted(entries)]


def _remarks(columns: list[str], name: str, notes: Notes) -> list[str]:
    """Return the columns that are no keys. One that is nearly a key is refused, as a default would take its place."""
    known = [*Transformer.model_fields, *Options.model_fields]
    others = [column for column in columns if column.partition(".")[0] not in (UNIT, BASE_FILE, *known)]
    nearest = {column: get_close_matches(column, known, 1, MISSPELT_LIKENESS) for column in others}
    if faults := [f"{quoted(column)}. Did you mean {near[0]!r}?" for column, near in nearest.items() if near]:
        raise InputError(f"{name} has the unknown column {' It also has '.join(faults)}")
    if others:
        notes.warn(
            f"{name} has {counted(len(others), 'column')} that no model reads: {listed(others)}. "
            "They are copied to the table of results."
        )
    return others


def _with_cells(keys: Mapping[str, Any], cells: Mapping[str, Any]) -> dict[str, Any]:
    """Lay a row's cells over a file's keys. `limits.normal.hot_spot_c` names a key within tables."""
    merged = dict(keys)
    for column, cell in cells.items():
        *tables, key = ["options", column] if column in Options.model_fields else column.split(".")
        inner = merged
        for name in tables:
            inner[name] = dict(inner[name]) if isinstance(inner.get(name), Mapping) else {}
            inner = inner[name]
        inner[key] = cell
    return merged
