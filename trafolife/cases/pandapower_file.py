"""A network saved by pandapower's `to_json`, read as plain tables.

pandapower's own loader imports the modules that a file names, so it is not used, and need not be installed.
"""

import json
import math
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from optimizers.feeder.network import Bus, Line, Network, Source, Store, islands, listed
from synth.errors import InputError, Notes
from trafolife.cases import pandapower_elements as elements
from trafolife.cases.pandapower_elements import Element, Plant, Table
from trafolife.wording import counted, number

CONVERTED = {
    "bus": ("vn_kv",),
    "line": ("length_km", "r_ohm_per_km", "x_ohm_per_km"),
    "trafo": ("sn_mva", "vn_hv_kv", "vn_lv_kv", "vk_percent", "vkr_percent", "pfe_kw", "i0_percent"),
    "load": ("p_mw",),
    "sgen": ("p_mw",),
    "asymmetric_load": ("p_a_mw", "p_b_mw", "p_c_mw"),
    "asymmetric_sgen": ("p_a_mw", "p_b_mw", "p_c_mw"),
    "storage": ("p_mw",),
    "shunt": ("q_mvar",),
    "ext_grid": ("vm_pu",),
}
"""Each kind, with the figures that it must have."""
LOADS = ("load", "asymmetric_load")
NOT_ELECTRICAL = ("controller",)
SWITCHED = {"l": "line", "t": "trafo"}
FAULTS_SHOWN = 12


def read_pandapower(path: Path, notes: Notes, untyped: Plant | None = None) -> Network:
    """Convert what is in service, or name every element that cannot be converted.

    `untyped` is what drives the static generators that do not say.
    """
    notes.sources.add(path.resolve())
    try:
        content = json.loads(path.read_bytes())["_object"]
        content = json.loads(content) if isinstance(content, str) else content
        return _Converter(content, notes).network(untyped)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path.") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError) as error:
        raise InputError(
            f"{path} is not a whole pandapower network in JSON ({type(error).__name__}: {error}). "
            "Save it with pandapower.to_json; pickle and Excel files are not read."
        ) from None


def _table(entry: Any) -> Table:
    """Return a saved DataFrame's rows by index, without their empty cells; nothing for any other entry."""
    if not isinstance(entry, dict) or entry.get("_class") != "DataFrame":
        return {}
    frame = json.loads(entry["_object"])
    return {
        index: {key: cell for key, cell in zip(frame["columns"], row, strict=True) if cell is not None}
        for index, row in zip(frame["index"], frame["data"], strict=True)
    }


def _in_service(table: Table) -> Table:
    return {index: element for index, element in table.items() if element.get("in_service")}


def _names(kind: str, table: Table) -> dict[int, str]:
    return elements.own_names(table) or {index: f"{kind} {index}" for index in table}


def warn_of_untyped(generation_kw: float, notes: Notes) -> None:
    if generation_kw > 0:
        notes.warn(
            f"The network has {number(generation_kw)} kW of generation of no known kind, which runs all day and all "
            'night. Under [network], set generation = "solar" or "wind" if it follows the weather, or "constant".'
        )


class _Converter:
    def __init__(self, content: dict[str, Any], notes: Notes) -> None:
        self._notes, self._hz = notes, content["f_hz"]
        self._tables = {name: _table(entry) for name, entry in content.items() if not name.startswith(("res_", "_"))}
        self._buses = _in_service(self._tables["bus"])
        named = elements.own_names(self._buses)
        self._names = named or {index: str(index) for index in self._buses}
        notes.assume(f"Buses go by their {'names' if named else 'indices'} in the pandapower file.")
        self._shunt_kva: dict[int, complex] = defaultdict(complex)
        self._open_ends: dict[tuple[str, int], set[int]] = defaultdict(set)
        for switch in self._tables.get("switch", {}).values():
            if not switch["closed"] and switch["et"] in SWITCHED:
                self._open_ends[SWITCHED[switch["et"]], switch["element"]].add(switch["bus"])

    def network(self, untyped: Plant | None) -> Network:
        self._refuse_the_rest()
        lines = [*self._branches("line"), *self._branches("trafo"), *self._closed_switches()]
        lines = self._drop_unsupplied(lines)
        for shunt in self._at_buses("shunt").values():
            kv = self._buses[shunt["bus"]]["vn_kv"]
            scale = shunt.get("step", 1) * (kv / shunt.get("vn_kv", kv)) ** 2
            self._shunt_kva[shunt["bus"]] += 1000 * scale * complex(shunt.get("p_mw", 0), shunt["q_mvar"])
        powers_kva = self._powers_kva(untyped)
        buses = [
            Bus(self._names[index], bus["vn_kv"], shunt_kva=self._shunt_kva[index], **powers_kva[index])
            for index, bus in self._buses.items()
        ]
        if _in_service(self._tables.get("controller", {})):
            self._notes.warn("The pandapower file's controllers are not run: taps and powers stay as they were saved.")
        return Network(buses, lines, self._sources(), self._stores())

    def _sources(self) -> list[Source]:
        """Equal grids at one bus are one source."""
        grids = self._at_buses("ext_grid").values()
        return list(dict.fromkeys(Source(self._names[x["bus"]], x["vm_pu"], x.get("va_degree", 0)) for x in grids))

    def _stores(self) -> list[Store]:
        table = self._at_buses("storage")
        names = _names("storage", table)
        return [elements.store(each, names[index], self._names[each["bus"]]) for index, each in table.items()]

    def _drop_unsupplied(self, lines: list[Line]) -> list[Line]:
        """Leave out what no external grid reaches, as pandapower does."""
        place = {self._names[index]: position for position, index in enumerate(self._buses)}
        ends = np.array([(place[x.from_bus], place[x.to_bus]) for x in lines], dtype=np.intp).reshape(-1, 2).T
        island = islands(len(place), ends)
        is_fed = np.isin(island, [island[place[source.bus]] for source in self._sources()])
        if dead := [index for index, fed in zip(self._buses, is_fed, strict=True) if not fed]:
            loads = [x for kind in LOADS for x in self._at_buses(kind).values() if x["bus"] in dead]
            names = listed(self._names[index] for index in dead)
            self._notes.warn(
                f"No external grid reaches {counted(len(dead), 'bus', 'buses')}: {names}. "
                f"That part is left out, with {number(sum(elements.power_kva(x).real for x in loads))} kW of load."
            )
            self._buses = {index: bus for index, bus in self._buses.items() if index not in dead}
        return [line for line in lines if is_fed[place[line.from_bus]]]

    def _refuse_the_rest(self) -> None:
        faults = [
            f"{kind} {index} ({element.get('name') or 'unnamed'}): {reason}"
            for kind, table in self._tables.items()
            for index, element in _in_service(table).items()
            if (reason := self._obstacle(kind, element))
        ]
        if not self._at_buses("ext_grid"):
            faults.append("no ext_grid is in service")
        if faults:
            more = [f"and {len(faults) - FAULTS_SHOWN} more"] if len(faults) > FAULTS_SHOWN else []
            heading = "some elements cannot be converted. Take them out of service, or replace them by a load or sgen:"
            raise InputError("\n  - ".join([heading, *faults[:FAULTS_SHOWN], *more]))

    def _obstacle(self, kind: str, element: Element) -> str | None:
        if kind == "trafo3w":
            return "a transformer with three windings is not modelled in a network"
        if kind not in (*CONVERTED, *NOT_ELECTRICAL):
            return "this kind is not modelled"
        if blank := [key for key in CONVERTED.get(kind, ()) if not math.isfinite(element.get(key, math.nan))]:
            return f"it has no {' or '.join(blank)}"
        if kind == "load" and any(share for key, share in element.items() if key.startswith("const_")):
            return "it depends on the voltage"
        if any(element.get(key) for key in ("tap_dependency_table", "step_dependency_table", "tap_phase_shifter")):
            return "it follows a characteristic"
        if elements.tap_steps(element) and (
            element.get("tap_step_degree") or element.get("tap_changer_type") == "Ideal"
        ):
            return "its tap shifts the phase"
        if element.get("tap2_pos", 0) != element.get("tap2_neutral", 0):
            return "it has a second tap changer"
        return None

    def _at_buses(self, kind: str) -> Table:
        table = _in_service(self._tables.get(kind, {}))
        return {index: element for index, element in table.items() if element["bus"] in self._buses}

    def _powers_kva(self, untyped: Plant | None) -> dict[int, dict[str, Any]]:
        """Return the powers of `Bus`, by bus."""
        powers_kva: dict[int, dict[str, complex]] = defaultdict(lambda: defaultdict(complex))
        unknown_kw = 0.0
        for kind in (*LOADS, "sgen", "asymmetric_sgen", "storage"):
            for each in self._at_buses(kind).values():
                kva, key = elements.power_kva(each), "storage" if kind == "storage" else "load"
                if kind.endswith("sgen") or (key == "load" and kva.real < 0):
                    kva, plant = -kva if kind in LOADS else kva, elements.plant_of(each) or untyped
                    key = plant if plant in ("solar", "wind") and kva.real > 0 else "generation"
                    unknown_kw += kva.real * (plant is None)
                powers_kva[each["bus"]][f"{key}_kva"] += kva
        warn_of_untyped(unknown_kw, self._notes)
        if count := sum(len(self._at_buses(f"asymmetric_{kind}")) for kind in ("load", "sgen")):
            self._notes.warn(
                f"The phases of {counted(count, 'asymmetric load or generator', 'asymmetric loads or generators')} are "
                "summed, and the network is solved as balanced. The busiest phase has a lower voltage, and runs "
                "hotter, than is reported."
            )
        return powers_kva

    def _closed_switches(self) -> list[Line]:
        switches = [each for each in self._tables.get("switch", {}).values() if each["et"] == "b" and each["closed"]]
        return [
            # pandapower gives a switch's impedance twice as much resistance as reactance.
            Line(self._names[each["bus"]], self._names[each["element"]], each.get("z_ohm", 0) * (2 + 1j) / math.sqrt(5))
            for each in switches
            if each["bus"] in self._buses and each["element"] in self._buses
        ]

    def _branches(self, kind: str) -> list[Line]:
        """Return the branches that are closed at both ends. One that is open at one end becomes a shunt."""
        branches, table = [], _in_service(self._tables.get(kind, {}))
        names = _names(kind, table)
        for index, element in table.items():
            ends = [element[key] for key in (("from_bus", "to_bus") if kind == "line" else ("hv_bus", "lv_bus"))]
            closed = [bus for bus in ends if bus in self._buses and bus not in self._open_ends[kind, index]]
            from_kv, to_kv = (self._tables["bus"][bus]["vn_kv"] for bus in ends)
            if kind == "line":
                section, plate = elements.line_section(element, self._hz), None
            else:
                section, plate = (
                    elements.trafo_section(element, from_kv, to_kv),
                    elements.nameplate(element, names[index]),
                )
            ohm, siemens, _, ratio = section
            if len(closed) == 2:
                from_bus, to_bus = (self._names[bus] for bus in ends)
                branches.append(Line(from_bus, to_bus, *section, element.get("shift_degree", 0.0), plate))
            elif closed:
                idle_s = siemens / 2 + siemens / (2 + ohm * siemens)
                kv = to_kv / ratio if closed[0] == ends[0] else to_kv
                self._shunt_kva[closed[0]] += 1000 * kv**2 * idle_s.conjugate()
        return branches
