"""Numbers and times as people read them."""

import math

import pandas as pd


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
