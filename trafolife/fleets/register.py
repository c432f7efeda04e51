"""The table of units: a row of transformer keys for each."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

from synth.errors import InputError, Notes
from synth.transformer import Options, Transformer
from trafolife.fleets.unit_matching import identifiers
from trafolife.reading.formats.table import TableSource
from trafolife.reading.formats.text import listed, quoted, squashed
from trafolife.reading.keys import beside
from trafolife.reading.records import read_records
from trafolife.reading.toml import read_toml

UNIT, BASE_FILE = "unit", "transformer"
MAX_UNITS = 1_000_000
MISSPELT_LIKENESS = 0.8
RATING = re.compile(r"(rated|rating|nameplate|size|capacity|power|sn?)*(?P<prefix>[km])va(rating)?")
SPECTRUM = ("harmonics.orders", "harmonics.current_pu_of_fundamental")  # lists, in which a comma is no decimal mark
COOLING = re.compile(r"cooling(type|class|mode|method|code)")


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


def read_register(source: TableSource, unit_column: str, notes: Notes, *, used: Collection[str] = ()) -> list[Entry]:
    """Return the units in the order of their names. A fault in one row stays with that unit.

    `used` names the columns beside the transformer's keys that this run takes from the remarks.
    """
    path = Path("the table of units" if isinstance(source, pd.DataFrame) else source)
    headers = list(read_records(source, Notes()))
    table = read_records(source, notes, text=[*identifiers(headers), *_named(unit_column, headers), *SPECTRUM])
    table = _with_keys(
        table.rename(columns={_unit_header(table, unit_column, path.name, notes): UNIT}), path.name, notes
    )
    if len(table) > MAX_UNITS:
        raise InputError(f"{path.name} has {len(table):,} units, and the limit is {MAX_UNITS:,}. Split the fleet.")
    remarks = _remarks(list(table), used, path.name, notes)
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


def _named(unit_column: str, headers: list[str]) -> list[str]:
    return [header for header in headers if squashed(header) == squashed(unit_column)]


def _unit_header(table: pd.DataFrame, unit_column: str, name: str, notes: Notes) -> str:
    if named := _named(UNIT, list(table)) or _named(unit_column, list(table)):
        return named[0]
    found = [
        header
        for header in identifiers(table)
        if table[header].dropna().is_unique and not table[header].astype(str).str.endswith(".toml").any()
    ]
    found = [header for header in found if header != "name"] or found
    if len(found) != 1:
        raise InputError(f"{name} has no column 'unit' among {listed(table)}. Name it with --col unit=NAME.")
    notes.assume(f"{name} names its units in {quoted(found[0])}.")
    return found[0]


def _with_keys(table: pd.DataFrame, name: str, notes: Notes) -> pd.DataFrame:
    """Take a register's own headers for the keys that they mean, such as 'Rating (MVA)' or 'Top-oil rise [K]'."""
    keys = {squashed(key): key for key in (*Transformer.model_fields, *Options.model_fields)}
    for header in list(table):
        plain = squashed(header)
        rating = RATING.fullmatch(plain) if pd.api.types.is_numeric_dtype(table[header]) else None
        key = "rated_kva" if rating else "cooling" if COOLING.fullmatch(plain) else keys.get(plain)
        if key and key not in table:
            table = table.rename(columns={header: key})
            if rating and rating["prefix"] == "m":
                table[key] = table[key] * 1000
            notes.assume(f"{name}: {key} is from {quoted(header)}.")
    if BASE_FILE not in table and (missing := [key for key in ("rated_kva", "cooling") if key not in table]):
        raise InputError(
            f"{name} has no column {' or '.join(map(quoted, missing))} among {listed(table)}. The table of units needs "
            "both rated_kva and cooling, and comes before the data."
        )
    return table


def _remarks(columns: list[str], used: Collection[str], name: str, notes: Notes) -> list[str]:
    """Return the columns that are no keys. One that is nearly a key is refused, as a default would take its place."""
    known = [*Transformer.model_fields, *Options.model_fields]
    others = [column for column in columns if column.partition(".")[0] not in (UNIT, BASE_FILE, *known)]
    unused = [column for column in others if column not in used]
    nearest = {column: get_close_matches(column, [*known, *used], 1, MISSPELT_LIKENESS) for column in unused}
    if faults := [f"{quoted(column)}. Did you mean {near[0]!r}?" for column, near in nearest.items() if near]:
        raise InputError(f"{name} has the unknown column {' It also has '.join(faults)}")
    if unused:
        notes.warn(f"{name}: no model reads {listed(unused)}, which the results only repeat.")
    return others


def _with_cells(keys: Mapping[str, Any], cells: Mapping[str, Any]) -> dict[str, Any]:
    """Lay a row's cells over a file's keys. `limits.normal.hot_spot_c` names a key within tables."""
    merged = dict(keys)
    for column, cell in cells.items():
        *tables, key = ["options", column] if column in Options.model_fields else column.split(".")
        inner = merged
        for name in tables:
            inner[name] = _as_table(inner.get(name))
            inner = inner[name]
        inner[key] = cell
    return merged


def _as_table(value: object) -> dict[str, Any]:
    """Return a copy of a file's table. Tables with names, as [[winding]], go under those."""
    if isinstance(value, list) and all(isinstance(table, Mapping) and "name" in table for table in value):
        return {table["name"]: table for table in value}
    return dict(value) if isinstance(value, Mapping) else {}
