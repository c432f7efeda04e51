"""The `[network]` table of a case: bus and line tables, or a pandapower file."""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar

import numpy as np
import pandas as pd
from pydantic import AfterValidator, BeforeValidator, Field, NonNegativeFloat, PositiveFloat, model_validator

from optimizers.feeder.network import Bus, BusName, Line, Nameplate, Network, Source, listed
from synth.arrays import Bools
from synth.errors import InputError, Notes, located
from synth.schema import Schema
from trafolife.cases.pandapower_elements import Plant
from trafolife.cases.pandapower_file import read_pandapower, warn_of_untyped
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


def _as_list(buses: object) -> object:
    return buses if isinstance(buses, list | tuple) else [buses]


class NetworkKeys(Schema):
    buses: str | None = None
    lines: str | None = None
    pandapower: str | None = None
    kv: PositiveFloat | None = None
    source_bus: Annotated[tuple[BusName, ...], BeforeValidator(_as_list)] = ()
    source_pu: Annotated[float, Field(ge=0.8, le=1.2)] | None = None
    substation: Literal["inside", "outside"] | None = None
    generation: Plant | None = None

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        if self.pandapower is None and not (self.buses and self.lines):
            raise ValueError("needs the files 'buses' and 'lines', or one file 'pandapower'")
        if self.pandapower is not None and (extra := self.model_fields_set & {"buses", "lines", "kv", "source_bus"}):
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
    rated_kva: PositiveFloat | None = None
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

    def line(self, kv: Mapping[str, float]) -> Line:
        km = self.length_km or 0.0
        impedance_ohm = complex(self.r_ohm or 0, self.x_ohm or 0)
        impedance_ohm += km * complex(self.r_ohm_per_km or 0, self.x_ohm_per_km or 0)
        admittance_s = 1e-6j * (self.b_us + km * self.b_us_per_km)
        line = Line(self.from_bus, self.to_bus, impedance_ohm, admittance_s, self.max_a or np.inf, self.ratio)
        if self.rated_kva is None:
            return line
        rated_kv = (kv.get(bus, np.nan) for bus in (self.from_bus, self.to_bus))
        return replace(line, nameplate=Nameplate(line.name, self.rated_kva, next(rated_kv), next(rated_kv)))


def read_network(keys: NetworkKeys, case: Path, notes: Notes, *, has_substation: bool = True) -> Network:
    """Read the files that `keys` names, relative to the `case` file.

    `has_substation` says whether the case describes a transformer that could stand outside the network.
    """
    if keys.pandapower is not None:
        network = read_pandapower(beside(case, keys.pandapower), notes, keys.generation)
    else:
        network = _read_tables(keys, case, notes)
    if generation_kw := network.powers_kva("generation").real.sum():
        notes.assume(f"The network's steady generation, {generation_kw:,.0f} kW in all, runs all day at no cost.")
    if not network.is_transformer.any() and keys.substation == "inside":
        raise InputError(f'{case}: substation = "inside", but the network has no transformer. Remove that key.')
    outside = _fed_from_outside(network)
    if keys.substation is not None:
        outside[:] = keys.substation == "outside"
    elif network.is_transformer.any():
        outside &= has_substation
        if outside.any():
            notes.assume(
                "[transformer] stands outside the network, and carries all that enters at its source. If it "
                'describes the transformers within the network, set substation = "inside" under [network].'
            )
    sources = [
        replace(source, voltage_pu=keys.source_pu or source.voltage_pu, has_transformer=bool(is_outside))
        for source, is_outside in zip(network.sources, outside, strict=True)
    ]
    with located(case):
        return replace(network, sources=sources)


def check_loaded(network: Network, case: Path) -> None:
    if not network.load_kva.real.sum() > 0:
        raise InputError(f"{case}: no bus has a load. Give load_kw, by which a study shares its own load out.")


def _fed_from_outside(network: Network) -> Bools:
    """Mark each source whose own voltage level distributes power, and so lies behind a substation's transformer.

    Such a level has loads, or transformers in more than one place, or no transformer at all.
    """
    level, busbar = network.parts(~network.is_transformer), network.parts(network.is_switch)
    terminals = network.ends[:, network.is_transformer].ravel()
    return np.array(
        [
            network.load_kva[level == own].real.any() or len(set(busbar[terminals[level[terminals] == own]])) != 1
            for own in level[network.source_buses]
        ]
    )


def _read_tables(keys: NetworkKeys, case: Path, notes: Notes) -> Network:
    bus_path, line_path = (beside(case, str(name)) for name in (keys.buses, keys.lines))
    buses, plant = [], keys.generation if keys.generation in ("solar", "wind") else "generation"
    for where, row in _rows(BusRow, bus_path, notes):
        if (kv := row.kv or keys.kv) is None:
            raise InputError(f"{where}: the bus has no voltage. Give it a 'kv', or give 'kv' under [network].")
        key = plant if row.generation_kw > 0 else "generation"
        generation: dict[str, Any] = {f"{key}_kva": complex(row.generation_kw, row.generation_kvar)}
        load_kva = complex(row.load_kw, row.load_kvar)
        buses.append(Bus(row.bus, kv, load_kva, shunt_kva=-1j * row.capacitor_kvar, **generation))
    if keys.generation is None:
        warn_of_untyped(sum(bus.generation_kva.real for bus in buses), notes)
    kv_of = {bus.name: bus.kv for bus in buses}
    lines = [row.line(kv_of) for _, row in _rows(LineRow, line_path, notes) if row.in_service]
    if unrated := [x.name for x in lines if not x.nameplate and kv_of.get(x.from_bus) != kv_of.get(x.to_bus)]:
        notes.assume(f"The transformer {listed(unrated)} has no rated_kva in {line_path.name}, so it is not aged.")
    if (highest_kv := max(bus.kv for bus in buses)) > HIGHEST_FEEDER_KV:
        notes.warn(f"A bus has kv = {highest_kv:g}, which is high for a feeder. If that is in volts, divide by 1,000.")
    if not keys.source_bus:
        notes.assume(f"The substation feeds the first bus, {buses[0].name!r}.")
    if keys.source_pu is None:
        notes.assume("The substation holds its bus at 1 pu.")
    with located(f"{bus_path} and {line_path.name}"):
        return Network(buses, lines, [Source(bus) for bus in keys.source_bus or [buses[0].name]])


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
