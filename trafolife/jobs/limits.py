"""The limits that `rate`, `fleet` and `forecast` hold a transformer to."""

import math
from dataclasses import asdict, replace

from synth.errors import InputError, Notes
from synth.limits import limit_assumptions
from synth.rating import RatingLimits, limit_remedy, usual_limits
from synth.replacement import Growth
from synth.transformer import Transformer
from trafolife.reports.rate import limit_text

FLAGS = {
    "hot_spot_c": "--max-hot-spot",
    "top_oil_c": "--max-top-oil",
    "load_pu": "--max-load",
    "ageing": "--max-ageing",
}


def asked_limits(
    hot_spot_c: float | None, top_oil_c: float | None, load_pu: float | None, ageing: float | None
) -> dict[str, float]:
    """Return the limits that were given, by their names in `RatingLimits`."""
    levels = {"hot_spot_c": hot_spot_c, "top_oil_c": top_oil_c, "load_pu": load_pu, "ageing": ageing}
    asked = {name: level for name, level in levels.items() if level is not None}
    for name, level in asked.items():
        if remedy := limit_remedy(name, level):
            raise InputError(f"{FLAGS[name]} is {level:g}. {remedy}")
    return asked


def asked_growth(
    load_pct: float | None, ev_kw: float | None, heat_pump_kw: float | None, warming_k: float | None
) -> Growth | None:
    """Return what each year adds, or None if nothing was said of it."""
    given = (load_pct, ev_kw, heat_pump_kw, warming_k)
    return None if all(value is None for value in given) else Growth(*(value or 0.0 for value in given))


def own_limits(unit: Transformer) -> dict[str, float]:
    return unit.limits.normal.model_dump(exclude_none=True)


def rating_limits(asked: dict[str, float], unit: Transformer, notes: Notes) -> RatingLimits:
    """Return the limits that were asked for, else the transformer's `[limits.normal]`, else the defaults."""
    given = own_limits(unit) | asked
    if unit.is_dry and given.pop("top_oil_c", None) is not None:
        notes.warn(f"A dry type has no oil, so {FLAGS['top_oil_c']} is not used.")
    limits = replace(usual_limits(unit), **given)
    usual = {name: level for name, level in asdict(limits).items() if name not in given and math.isfinite(level)}
    if usual:
        notes.assume(f"Default limits: {', '.join(limit_text(*one) for one in usual.items())}.")
    notes.assume(*limit_assumptions(unit))
    return limits
