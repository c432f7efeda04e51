"""Numbers, times and names as people read them."""

import math
from pathlib import Path

import pandas as pd

from synth.thermal.protocol import ThermalModel
from synth.transformer import Transformer


def number(value: float | None, digits: int = 3) -> str:
    """Return `value` with thousands separated and at least `digits` significant digits; a dash if there is none."""
    if value is None or not math.isfinite(value):
        return "–"
    if value == round(value):
        return f"{value + 0.0:,.0f}"
    if abs(value) < 1e-4:
        return f"{value:.{digits - 1}e}"
    return f"{value:,.{max(0, digits - 1 - math.floor(math.log10(abs(value))))}f}"


def span(hours: float) -> str:
    """Return a length of time in the unit that suits it."""
    size, unit = (1 / 60, "minute") if hours < 1 else (1, "hour") if hours < 72 else (24, "day")
    if hours >= 2 * 8760:
        size, unit = 8760, "year"
    return counted(float(f"{hours / size:.3g}"), unit)


def counted(count: float, noun: str, plural: str | None = None) -> str:
    return f"{count:,.10g} {noun if count == 1 else plural or noun + 's'}"


def moment(time: pd.Timestamp) -> str:
    return time.strftime("%Y-%m-%d %H:%M %Z").strip()


def money(cost: float) -> str:
    return f"{cost:,.2f}"


def unit_name(transformer: Transformer) -> str:
    return transformer.name or f"a {number(transformer.rated_kva)} kVA {transformer.cooling} transformer"


def case_label(case: str | Path) -> str:
    path = Path(case).resolve()
    return path.parent.name if path.stem == "case" else path.stem


def model_label(model: ThermalModel) -> str:
    return model.name if model is model.physics else f"{model.name}, replayed by {model.physics.name}"
