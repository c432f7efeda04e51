"""Single elements of a pandapower network, as pandapower's own balanced power flow reads them."""

import cmath
import math
import re
from collections import Counter
from typing import Any, Literal, NamedTuple

from optimizers.feeder.network import Nameplate, Store

Element = dict[str, Any]
Table = dict[int, Element]
Plant = Literal["solar", "wind", "constant"]

PLANTS: dict[Plant, re.Pattern[str]] = {
    "solar": re.compile(r"(?<![a-z])pv|solar|photovolt"),
    "wind": re.compile(r"(?<![a-z])(wp|wt|wtg|wea)(?![a-z])|wind"),
    "constant": re.compile(r"chp|bhkw|fuel|diesel|gas|bio|hydro"),
}
ASSUMED_CHARGE_PCT = 50.0


class Section(NamedTuple):
    """A pi section, on the low-voltage side if it is a transformer's."""

    ohm: complex
    siemens: complex
    max_a: float = math.inf
    ratio: float = 1.0


def own_names(table: Table) -> dict[int, str] | None:
    """Return the elements' names, if each has one of its own."""
    names = {index: str(element.get("name", "")).strip() for index, element in table.items()}
    return names if all(names.values()) and max(Counter(names.values()).values(), default=1) == 1 else None


def power_kva(element: Element) -> complex:
    """Return the power of a load, generator or store; that of an asymmetric one is the sum of its phases."""
    phases = ("",) if "p_mw" in element else ("a_", "b_", "c_")
    mva = sum(complex(element.get(f"p_{phase}mw", 0), element.get(f"q_{phase}mvar", 0)) for phase in phases)
    return 1000 * float(element.get("scaling", 1)) * mva


def plant_of(sgen: Element) -> Plant | None:
    """Return what drives a static generator, by its type or else its name."""
    texts = (str(sgen.get(key, "")).lower() for key in ("type", "name"))
    return next((plant for text in texts for plant, pattern in PLANTS.items() if pattern.search(text)), None)


def store(storage: Element, name: str, bus: str) -> Store:
    limits_mw = [abs(storage[key]) for key in ("min_p_mw", "max_p_mw") if storage.get(key)]
    max_mw = min(limits_mw, default=0) or storage.get("sn_mva") or abs(storage["p_mw"])
    capacity_kwh = 1000 * max(storage.get("max_e_mwh", 0), 0)
    min_kwh = min(1000 * max(storage.get("min_e_mwh", 0), 0), capacity_kwh)
    initial_kwh = capacity_kwh * storage.get("soc_percent", ASSUMED_CHARGE_PCT) / 100
    return Store(name, bus, 1000 * max_mw, capacity_kwh, min_kwh, min(max(initial_kwh, min_kwh), capacity_kwh))


def line_section(line: Element, hz: float) -> Section:
    km, parallel = line["length_km"], line.get("parallel", 1)
    ohm = km * complex(line["r_ohm_per_km"], line["x_ohm_per_km"]) / parallel
    per_km_s = complex(1e-6 * line.get("g_us_per_km", 0), 2e-9 * math.pi * hz * line.get("c_nf_per_km", 0))
    max_a = 1000 * line.get("max_i_ka", 0) * line.get("df", 1) * parallel
    return Section(ohm, km * per_km_s * parallel, max_a or math.inf)


def nameplate(trafo: Element, name: str) -> Nameplate:
    rated_kva = round(1000 * trafo["sn_mva"], 3)  # some files hold single precision
    count, derating = int(trafo.get("parallel", 1)), trafo.get("df", 1)
    return Nameplate(name, rated_kva, trafo["vn_hv_kv"], trafo["vn_lv_kv"], count, derating)


def tap_steps(trafo: Element) -> float:
    # From version 3 on, a tap changer acts only if it has a type; earlier files have a flag for phase shifters instead.
    acts = "tap_changer_type" in trafo or "tap_phase_shifter" in trafo
    return trafo["tap_pos"] - trafo.get("tap_neutral", 0) if acts and "tap_pos" in trafo else 0.0


def trafo_section(trafo: Element, from_kv: float, to_kv: float) -> Section:
    """Return the pi section of pandapower's T model."""
    kv = {"hv": trafo["vn_hv_kv"], "lv": trafo["vn_lv_kv"]}
    if steps := tap_steps(trafo):
        kv[trafo["tap_side"]] *= 1 + steps * trafo.get("tap_step_percent", 0) / 100
    parallel, base_ohm = trafo.get("parallel", 1), kv["lv"] ** 2 / trafo["sn_mva"]
    vk, vkr, iron = trafo["vk_percent"] / 100, trafo["vkr_percent"] / 100, trafo["pfe_kw"] / 1000 / trafo["sn_mva"]
    series_ohm = (vkr + cmath.sqrt(vkr**2 - vk**2)) * base_ohm / parallel
    core_s = complex(iron, -math.sqrt(max((trafo["i0_percent"] / 100) ** 2 - iron**2, 0))) / base_ohm * parallel
    spread = 1 + series_ohm * core_s / 4
    return Section(series_ohm * spread, core_s / spread, ratio=kv["hv"] / kv["lv"] * to_kv / from_kv)
