"""Whose rows a table holds, by a column of names, by the name of its file, or by its headers."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from pathlib import Path
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.compute as pc

from synth.errors import Notes
from trafolife.fleets.partition import Part
from trafolife.fleets.rows import LINE, repeated
from trafolife.reading.columns import vocabulary as say
from trafolife.reading.formats.text import listed, quoted, squashed, words

THINGS = ("unit", "transformer", "trafo", "xfmr", "tx", "asset", "equipment", "substation", "station", "meter")
IDENTIFIERS = {"id", "name", *map("".join, product(THINGS, ("id", "no", "nr", "number", "name", "")))}

Chunk = tuple[pa.ChunkedArray, pa.Table]
"""The unit of each row, and the rows."""


def identifiers(headers: Iterable[str]) -> list[str]:
    """Return the headers that may stand over the names of units, such as 'Transformer ID'."""
    return [header for header in headers if squashed(header) in IDENTIFIERS]


@dataclass
class Owners:
    unit_column: str
    names: pa.Array
    """The units of the register."""
    notes: Notes

    @cached_property
    def _listed(self) -> set[str]:
        return set(self.names.to_pylist())

    def header(self, part: Part, headers: list[str], cells: Callable[[str], pa.ChunkedArray]) -> str | None:
        """Return the column of units: the one so named, else the only likely one with listed names in it."""
        if self.unit_column in headers:
            return self.unit_column
        if named := [header for header in headers if squashed(header) == squashed(self.unit_column)]:
            return named[0]
        if self._unit_of_file(part) in self._listed:
            return None
        found = [h for h in identifiers(headers) if pc.any(pc.is_in(cells(h).cast(pa.string()), self.names)).as_py()]
        if len(found) != 1:
            return None
        self.notes.assume(f"The data names its units in {quoted(found[0])}.")
        return found[0]

    def chunks(self, part: Part, units: pa.ChunkedArray | None, rows: pa.Table) -> Iterator[Chunk]:
        """Yield the rows with their units. A table with columns for each of several units gives a chunk for each."""
        if units is not None:
            yield units, rows
            return
        own_name = self._unit_of_file(part)
        by_unit = {} if own_name in self._listed else _columns_by_unit(rows.column_names, self._listed)
        if len(by_unit) < 2:
            yield pa.chunked_array([repeated(own_name, len(rows))]), rows
            return
        owned = {header for own in by_unit.values() for header in own}
        others = {at: field for at, field in enumerate(rows.schema) if field.name not in owned}
        shared = [at for at, field in others.items() if _holds_for_all(field)]
        self.notes.assume(f"{part.name} has columns for each unit.")
        if unused := [field.name for at, field in others.items() if at not in shared]:
            self.notes.warn(f"{part.name} has columns of no listed unit, which are left out: {listed(unused)}.")
        for unit, own in by_unit.items():
            table = rows.select([*shared, *(at for at, header in enumerate(rows.column_names) if header in own)])
            fields = [field.with_name(own.get(field.name, field.name)) for field in table.schema]
            yield pa.chunked_array([repeated(unit, len(rows))]), pa.table(table.columns, schema=pa.schema(fields))

    def _unit_of_file(self, part: Part) -> str:
        """Return the unit of the file's folder, such as unit=T1, or else the file's own name."""
        folders = [name.partition("=") for name in Path(part.name).parts]
        stated = [unquote(value) for key, _, value in folders if value and squashed(key) == squashed(self.unit_column)]
        return stated[0] if stated else Path(part.name.removesuffix(".gz")).stem


def _columns_by_unit(headers: Iterable[str], units: Collection[str]) -> dict[str, dict[str, str]]:
    """Return, for each unit that begins some headers, what is left of each: 'T1 kW' leaves 'kW', and 'T1' 'load'."""
    found: dict[str, dict[str, str]] = {}
    for header in headers:
        ends = [len(header), *(mark.start() for mark in re.finditer(r"[\W_]", header))]
        if unit := max((header[:end] for end in ends if header[:end] in units), key=len, default=None):
            found.setdefault(unit, {})[header] = header[len(unit) :].lstrip(" _.:-/") or "load"
    return found


def _holds_for_all(field: pa.Field) -> bool:
    """Times and the air are shared. Any other number may be the load of a unit that the register lacks."""
    is_number = pa.types.is_floating(field.type) or pa.types.is_integer(field.type)
    name = words(field.name)
    is_air = say.AMBIENT.search(name) or (say.TEMPERATURE.match(name) and not say.TOP_OIL.search(name))
    is_time = any(pattern.search(name) for pattern in (say.TIME, say.MONTH, say.MINUTE, say.PERIOD))
    return not is_number or field.name == LINE or bool(is_air) or is_time
