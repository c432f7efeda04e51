"""The `[network]` table of a case: bus and line tables, or a pandapower file."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Self, TypeVar

import pandas as pd
from pydantic import AfterValidator, Field, NonNegativeFloat, PositiveFloat, model_validator

from optimizers.feeder.network import Bus, BusName, Line, Network, listed
from synth.errors import InputError, Notes, located
from synth.schema import Schema
from trafolife.cases.pandapower_file import read_pandapower
from trafolife.reading.formats.text import squashed
from trafolife.reading.keys import beside
from trafolife.reading.records import read_records
from trafolife.wording import counted

Row = TypeVar("Row", bound=Schema)

ALIASES = {
    "bus": ("name", "id", "node", "busid", "busno", "busname", "busnumber"),
    "kv": ("vnkv", "basekv", "voltagekv"),
    "load_kw": ("pkw", "pdkw", "plkw"),
    "load_kvar": ("qkvar", "qdkvar", "qlkvar"),
    "from_bus": ("from", "fbus", "fromnode", "sendingbus"),
    "to_bus": ("to", "tbus", "tonode", "receivingbus"),
    "r_ohm": ("rohms", "rω", "resistanceohm"),
    "x_ohm": ("xohms", "xω", "reactanceohm"),
    "r_ohm_per_km": ("rohmkm", "rωkm"),
    "x_ohm_per_km": ("xohmkm", "xωkm"),
    "max_a": ("imaxa", "ratinga", "ampacitya"),
}
"""Other headers, as `squashed` writes them. Each names its unit."""
HIGHEST_FEEDER_KV = 170.0
WHEN_BLANK = {"load_kw": "is 0", "load_kvar": "is 0", "max_a": "is unlimited"}
SPREADSHEET_INTEGER = re.compile(r"\d+[.,]0+|\d(\.\d+)?E\+0\d", re.IGNORECASE)


class NetworkKeys(Schema):
    buses: str | None = None
    lines: str | None = None
    pandapower: str | None = None
    kv: PositiveFloat | None = None
    source_bus: BusName | None = None
    source_pu: Annotated[float, Field(ge=0.8, le=1.2)] | None = None

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        if self.pandapower is None and not (self.buses and self.lines):
            raise ValueError("needs the files 'buses' and 'lines', or one file 'pandapower'")
        if self.pandapower is not None and (extra := self.model_fields_set - {"pandapower", "source_pu"}):
            raise ValueError(f"a pandapower file holds the whole network. Remove {listed(sorted(extra))}")
        return self


def _as_typed(name: str) -> str:
    """Undo what a spreadsheet does to a bus's number, such as 7.0 for 7."""
    name = unicodedata.normalize("NFKC", name).strip()
    return f"{float(name.replace(',', '.')):.12g}" if SPREADSHEET_INTEGER.fullmatch(name) else name


BusCell = Annotated[str, AfterValidator(_as_typed)]


class BusRow(Schema):
    bus: BusCell
    kv: PositiveFloat | None = None
    load_kw: NonNegativeFloat = 0.0
    load_kvar: float = 0.0
    generation_kw: float = 0.0
    generation_kvar: float = 0.0
    capacitor_kvar: float = 0.0


class LineRow(Schema):
    from_bus: BusCell
    to_bus: BusCell
    r_ohm: NonNegativeFloat | None = None
    x_ohm: float | None = None
    b_us: float = 0.0
    length_km: NonNegativeFloat | None = None
    r_ohm_per_km: NonNegativeFloat | None = None
    x_ohm_per_km: float | None = None
    b_us_per_km: float = 0.0
    max_a: PositiveFloat | None = None
    ratio: Annotated[float, Field(ge=0.5, le=2)] = 1.0
    in_service: bool = True

    @model_validator(mode="after")
    def _has_one_impedance(self) -> Self:
        whole, per_km = {"r_ohm", "x_ohm"}, {"length_km", "r_ohm_per_km", "x_ohm_per_km"}
        given = self.model_fields_set & (whole | per_km)
        if given - {"length_km"} != whole and given != per_km:
            raise ValueError(
                f"the line has numbers for {listed(sorted(given)) or 'no impedance'}. Give either r_ohm and x_ohm, or "
                "length_km with r_ohm_per_km and x_ohm_per_km"
            )
        return self

    def line(self) -> Line:
        km = self.length_km or 0.0
        impedance_ohm = complex(self.r_ohm or 0, self.x_ohm or 0)
        impedance_ohm += km * complex(self.r_ohm_per_km or 0, self.x_ohm_per_km or 0)
        admittance_s = 1e-6j * (self.b_us + km * self.b_us_per_km)
        return Line(self.from_bus, self.to_bus, impedance_ohm, admittance_s, self.max_a or float("inf"), self.ratio)


def read_network(keys: NetworkKeys, case: Path, notes: Notes) -> Network:
    """Read the files that `keys` names, relative to the `case` file."""
    if keys.pandapower is not None:
        network = read_pandapower(beside(case, keys.pandapower), notes)
    else:
        network = _read_tables(keys, case, notes)
    if not network.load_kva.real.sum() > 0:
        raise InputError(f"{case}: no bus has a load. Give load_kw, by which a study shares its own load out.")
    if generation_kw := sum(bus.generation_kva.real for bus in network.buses):
        notes.assume(f"The network's own generation, {generation_kw:,.0f} kW in all, runs all day at no cost.")
    return network if keys.source_pu is None else replace(network, source_pu=keys.source_pu)


def _read_tables(keys: NetworkKeys, case: Path, notes: Notes) -> Network:
    bus_path, line_path = (beside(case, str(name)) for name in (keys.buses, keys.lines))
    buses = []
    for where, row in _rows(BusRow, bus_path, notes):
        if (kv := row.kv or keys.kv) is None:
            raise InputError(f"{where}: the bus has no voltage. Give it a 'kv', or give 'kv' under [network].")
        load_kva, generation_kva = complex(row.load_kw, row.load_kvar), complex(row.generation_kw, row.generation_kvar)
        buses.append(Bus(row.bus, kv, load_kva, generation_kva, -1j * row.capacitor_kvar))
    lines = [row.line() for _, row in _rows(LineRow, line_path, notes) if row.in_service]
    if (highest_kv := max(bus.kv for bus in buses)) > HIGHEST_FEEDER_KV:
        notes.warn(f"A bus has kv = {highest_kv:g}, which is high for a feeder. If that is in volts, divide by 1,000.")
    source_bus = keys.source_bus or buses[0].name
    if keys.source_bus is None:
        notes.assume(f"The substation feeds the first bus, {source_bus!r}.")
    if keys.source_pu is None:
        notes.assume("The substation holds its bus at 1 pu.")
    with located(f"{bus_path} and {line_path.name}"):
        return Network(buses, lines, source_bus)


def _rows(kind: type[Row], path: Path, notes: Notes) -> Iterator[tuple[str, Row]]:
    """Yield each row, checked, with its place in the file. A blank cell takes its default."""
    fields = kind.model_fields
    headers = read_records(path, Notes()).columns
    names = _column_names(list(headers), list(fields))
    table = read_records(path, notes, text=[header for header, name in names.items() if name.endswith("bus")])
    needed = [name for name, field in fields.items() if field.is_required() or name == "load_kw"]
    if missing := [name for name in needed if name not in names.values()]:
        raise InputError(f"{path} has no column {listed(missing)} among {listed(headers)}. Add it, or rename one.")
    if unknown := [header for header in headers if header not in names]:
        notes.warn(f"{path.name}: {listed(unknown)} not used. The known columns are {', '.join(fields)}.")
    table = table[list(names)].rename(columns=names)
    for name, meaning in WHEN_BLANK.items():
        if name in fields and (blanks := int(table.reindex(columns=[name])[name].isna().sum())):
            notes.assume(f"{path.name} has no {name} in {counted(blanks, 'row')}, where it {meaning}.")
    for line, cells in table.to_dict("index").items():
        where = f"{path}, line {line}"
        yield where, kind.from_mapping({str(key): cell for key, cell in cells.items() if pd.notna(cell)}, where)


def _column_names(headers: list[str], fields: list[str]) -> dict[str, str]:
    """Return the field that each known header stands for. A field's own name wins over its aliases."""
    by_spelling, names = {squashed(header): header for header in reversed(headers)}, {}
    for name in fields:
        if found := [by_spelling[each] for each in (squashed(name), *ALIASES.get(name, ())) if each in by_spelling]:
            names[found[0]] = name
    return names
