"""A network saved by pandapower's `to_json`, read as plain tables.

pandapower's own loader imports the modules that a file names, so it is not used, and need not be installed.
"""

import cmath
import json
import math
from collections import Counter, defaultdict
from pathlib import Path
from typing import Any

from optimizers.feeder.network import Bus, Line, Network
from synth.errors import InputError, Notes

Element = dict[str, Any]
Table = dict[int, Element]

CONVERTED = {
    "bus": ("vn_kv",),
    "line": ("length_km", "r_ohm_per_km", "x_ohm_per_km"),
    "trafo": ("sn_mva", "vn_hv_kv", "vn_lv_kv", "vk_percent", "vkr_percent", "pfe_kw", "i0_percent"),
    "load": ("p_mw",),
    "sgen": ("p_mw",),
    "shunt": ("q_mvar",),
    "ext_grid": ("vm_pu",),
}
"""Each kind, with the figures that it must have."""
NOT_ELECTRICAL = ("controller",)
SWITCHED = {"l": "line", "t": "trafo"}
FAULTS_SHOWN = 12


def read_pandapower(path: Path, notes: Notes) -> Network:
    """Convert what is in service, or name every element that cannot be converted."""
    notes.sources.add(path.resolve())
    try:
        content = json.loads(path.read_bytes())["_object"]
        content = json.loads(content) if isinstance(content, str) else content
        return _Converter(content, notes).network()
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


class _Converter:
    def __init__(self, content: dict[str, Any], notes: Notes) -> None:
        self._notes, self._hz = notes, content["f_hz"]
        self._tables = {name: _table(entry) for name, entry in content.items() if not name.startswith(("res_", "_"))}
        self._buses = _in_service(self._tables["bus"])
        names = {index: str(bus.get("name", "")).strip() for index, bus in self._buses.items()}
        named = all(names.values()) and max(Counter(names.values()).values(), default=1) == 1
        self._names = names if named else {index: str(index) for index in names}
        notes.assume(f"Buses go by their {'names' if named else 'indices'} in the pandapower file.")
        self._shunt_kva: dict[int, complex] = defaultdict(complex)
        self._open_ends: dict[tuple[str, int], set[int]] = defaultdict(set)
        for switch in self._tables.get("switch", {}).values():
            if not switch["closed"] and switch["et"] in SWITCHED:
                self._open_ends[SWITCHED[switch["et"]], switch["element"]].add(switch["bus"])

    def network(self) -> Network:
        self._refuse_the_rest()
        lines = [*self._branches("line"), *self._branches("trafo"), *self._closed_switches()]
        for shunt in self._at_buses("shunt").values():
            kv = self._buses[shunt["bus"]]["vn_kv"]
            scale = shunt.get("step", 1) * (kv / shunt.get("vn_kv", kv)) ** 2
            self._shunt_kva[shunt["bus"]] += 1000 * scale * complex(shunt.get("p_mw", 0), shunt["q_mvar"])
        load_kva, generation_kva = self._powers_kva("load"), self._powers_kva("sgen")
        buses = [
            Bus(self._names[index], bus["vn_kv"], load_kva[index], generation_kva[index], self._shunt_kva[index])
            for index, bus in self._buses.items()
        ]
        (source,) = self._at_buses("ext_grid").values()
        if any(trafo["hv_bus"] == source["bus"] for trafo in _in_service(self._tables.get("trafo", {})).values()):
            self._notes.assume(
                "The network holds the substation's transformer: its load, its losses and any voltage set point are "
                "those at the external grid's bus."
            )
        if _in_service(self._tables.get("controller", {})):
            self._notes.warn("The pandapower file's controllers are not run: taps and powers stay as they were saved.")
        return Network(buses, lines, self._names[source["bus"]], source["vm_pu"])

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
        if kind not in (*CONVERTED, *NOT_ELECTRICAL):
            return "this kind is not modelled"
        if blank := [key for key in CONVERTED.get(kind, ()) if not math.isfinite(element.get(key, math.nan))]:
            return f"it has no {' or '.join(blank)}"
        if kind == "ext_grid" and len(self._at_buses(kind)) > 1:
            return "a feeder has one source"
        if kind == "load" and any(share for key, share in element.items() if key.startswith("const_")):
            return "it depends on the voltage"
        if kind == "load" and element["p_mw"] * element.get("scaling", 1) < 0:
            return "its power is negative"
        if any(element.get(key) for key in ("tap_dependency_table", "step_dependency_table", "tap_phase_shifter")):
            return "it follows a characteristic"
        if _tap_steps(element) and (element.get("tap_step_degree") or element.get("tap_changer_type") == "Ideal"):
            return "its tap shifts the phase"
        if element.get("tap2_pos", 0) != element.get("tap2_neutral", 0):
            return "it has a second tap changer"
        return None

    def _at_buses(self, kind: str) -> Table:
        elements = _in_service(self._tables.get(kind, {}))
        return {index: element for index, element in elements.items() if element["bus"] in self._buses}

    def _powers_kva(self, kind: str) -> dict[int, complex]:
        powers_kva: dict[int, complex] = defaultdict(complex)
        for each in self._at_buses(kind).values():
            powers_kva[each["bus"]] += 1000 * each.get("scaling", 1) * complex(each["p_mw"], each.get("q_mvar", 0))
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
        branches = []
        for index, element in _in_service(self._tables.get(kind, {})).items():
            ends = [element[key] for key in (("from_bus", "to_bus") if kind == "line" else ("hv_bus", "lv_bus"))]
            closed = [bus for bus in ends if bus in self._buses and bus not in self._open_ends[kind, index]]
            from_kv, to_kv = (self._tables["bus"][bus]["vn_kv"] for bus in ends)
            ohm, siemens, max_a, ratio = self._line(element) if kind == "line" else _trafo(element, from_kv, to_kv)
            if len(closed) == 2:
                from_bus, to_bus = (self._names[bus] for bus in ends)
                branches.append(Line(from_bus, to_bus, ohm, siemens, max_a, ratio, element.get("shift_degree", 0.0)))
            elif closed:
                idle_s = siemens / 2 + siemens / (2 + ohm * siemens)
                kv = to_kv / ratio if closed[0] == ends[0] else to_kv
                self._shunt_kva[closed[0]] += 1000 * kv**2 * idle_s.conjugate()
        return branches

    def _line(self, line: Element) -> tuple[complex, complex, float, float]:
        km, parallel = line["length_km"], line.get("parallel", 1)
        ohm = km * complex(line["r_ohm_per_km"], line["x_ohm_per_km"]) / parallel
        per_km_s = complex(1e-6 * line.get("g_us_per_km", 0), 2e-9 * math.pi * self._hz * line.get("c_nf_per_km", 0))
        max_a = 1000 * line.get("max_i_ka", 0) * line.get("df", 1) * parallel
        return ohm, km * per_km_s * parallel, max_a or math.inf, 1.0


def _tap_steps(trafo: Element) -> float:
    # From version 3 on, a tap changer acts only if it has a type; earlier files have a flag for phase shifters instead.
    acts = "tap_changer_type" in trafo or "tap_phase_shifter" in trafo
    return trafo["tap_pos"] - trafo.get("tap_neutral", 0) if acts and "tap_pos" in trafo else 0.0


def _trafo(trafo: Element, from_kv: float, to_kv: float) -> tuple[complex, complex, float, float]:
    """Return the pi section, on the low-voltage side, of pandapower's T model; its rated current and its ratio."""
    kv = {"hv": trafo["vn_hv_kv"], "lv": trafo["vn_lv_kv"]}
    if steps := _tap_steps(trafo):
        kv[trafo["tap_side"]] *= 1 + steps * trafo.get("tap_step_percent", 0) / 100
    parallel, base_ohm = trafo.get("parallel", 1), kv["lv"] ** 2 / trafo["sn_mva"]
    vk, vkr, iron = trafo["vk_percent"] / 100, trafo["vkr_percent"] / 100, trafo["pfe_kw"] / 1000 / trafo["sn_mva"]
    series_ohm = (vkr + cmath.sqrt(vkr**2 - vk**2)) * base_ohm / parallel
    core_s = complex(iron, -math.sqrt(max((trafo["i0_percent"] / 100) ** 2 - iron**2, 0))) / base_ohm * parallel
    spread = 1 + series_ohm * core_s / 4
    max_a = 1000 * trafo["sn_mva"] * trafo.get("df", 1) * parallel / (math.sqrt(3) * trafo["vn_lv_kv"])
    return series_ohm * spread, core_s / spread, max_a, kv["hv"] / kv["lv"] * to_kv / from_kv
