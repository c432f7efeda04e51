"""The loads of a three-winding unit."""

from collections.abc import Mapping

import numpy as np

from synth.arrays import Floats
from synth.errors import InputError, Notes
from synth.history import History
from synth.tables import WINDINGS
from synth.thermal.physical import THREE_WINDINGS
from synth.thermal.protocol import ThermalRun
from synth.thermal.three_windings import AGED, SHARES
from synth.transformer import Transformer

LOADS = tuple(f"load_{name}_pu" for name in WINDINGS)


def refuse_three_windings(unit: Transformer) -> None:
    """For a job that knows one load only."""
    if unit.winding:
        raise InputError(THREE_WINDINGS)


def combined_load(unit: Transformer, columns: Mapping[str, Floats], notes: Notes) -> tuple[Floats, dict[str, Floats]]:
    """Return the load of the most loaded winding, and each winding's share of it. `load_hv_pu` may be missing."""
    if missing := [name for name in LOADS[1:] if name not in columns]:
        raise InputError(f"A three-winding unit needs {' and '.join(missing)} in its data, and best load_hv_pu too.")
    mv_pu, lv_pu = (columns[name] for name in LOADS[1:])
    if (hv_pu := columns.get(LOADS[0])) is None:
        ratings_kva = {winding.name: winding.rated_kva for winding in unit.winding}
        hv_pu = (mv_pu * ratings_kva["mv"] + lv_pu * ratings_kva["lv"]) / ratings_kva["hv"]
        kind = "with their signs" if min(mv_pu.min(), lv_pu.min()) < 0 else "which both flow the same way"
        notes.assume(f"The winding hv carries the sum of the powers of mv and lv, {kind}.")
    loads_pu = np.abs([hv_pu, mv_pu, lv_pu])
    most_pu = loads_pu.max(axis=0)
    shares = np.divide(loads_pu, most_pu, out=np.ones_like(loads_pu), where=most_pu > 0)
    return most_pu, dict(zip(SHARES, shares, strict=True))


def binding_winding(limit: str | None, history: History, run: ThermalRun) -> str | None:
    """Return the winding that meets a limit of a rating; None for the top oil, and for a two-winding unit."""
    if AGED["hv"] not in run.details or limit in (None, "top_oil"):
        return None
    loads_pu = winding_loads_pu(history)
    levels = {
        "hot_spot": lambda name: run.details[f"hot_spot_{name}_c"].max(),
        "ageing": lambda name: run.details[AGED[name]].sum(),
        "load": lambda name: loads_pu[f"load_{name}_pu"].max(),
    }
    return max(WINDINGS, key=levels[str(limit)])


def winding_loads_pu(history: History) -> dict[str, Floats]:
    """Return each winding's load under its column's name; nothing for a two-winding unit."""
    pairs = zip(LOADS, SHARES, strict=True)
    return {name: history.load_pu * history.measured[share] for name, share in pairs if share in history.measured}
