"""The year in which each unit of a fleet is due for replacement, and the fleet's list by year."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from synth.errors import InputError
from synth.replacement import Future, Growth
from trafolife.fleets.checkpoints import Reading
from trafolife.fleets.register import UNIT, Entry
from trafolife.jobs.limits import rating_limits
from trafolife.reading.formats.text import quoted

GROWTH_COLUMNS = {"growth_pct": "load_pct", "ev_kw": "ev_kw", "heat_pump_kw": "heat_pump_kw", "warming_k": "warming_k"}
"""The columns by which a unit has a growth of its own, and their names in `Growth`."""
YEARS = ("replacement_year", "limit_year", "end_of_life_year", "data_year")


def years_due(
    entry: Entry, reading: Reading, asked: dict[str, float], growth: Growth, substep_min: float | None
) -> dict[str, Any]:
    """Return the years that `rate` finds for this unit."""
    limits = rating_limits(asked, reading.unit, reading.notes)
    future = Future(reading.model, reading.history, limits, _own_growth(entry, growth), substep_min)
    found = future.replacement()
    reading.notes.assume(*found.assumptions)
    reading.notes.warn(*future.warnings)
    return {
        "replacement_year": found.year,
        "replacement_reason": found.binding_limit if found.year == found.limit_year else "end_of_life",
        "limit_year": found.limit_year,
        "end_of_life_year": found.end_of_life_year,
        "data_year": future[0].year,
    }


def by_year(table: pd.DataFrame, entries: Mapping[str, Entry]) -> pd.DataFrame:
    """Return the units that are due, the earliest first, and within a year by their rank."""
    due = table[table["replacement_year"].notna()].sort_values("replacement_year", kind="stable", ignore_index=True)
    units = [entries[name].transformer() for name in due[UNIT]]
    return pd.DataFrame(
        {
            "year": due["replacement_year"],
            UNIT: due[UNIT],
            "reason": due["replacement_reason"],
            "rated_kva": [unit.rated_kva for unit in units],
            "replacement_cost": pd.Series([unit.replacement_cost for unit in units], dtype=float),
        }
    )


def _own_growth(entry: Entry, usual: Growth) -> Growth:
    own = {}
    for column, name in GROWTH_COLUMNS.items():
        if (cell := entry.remarks.get(column)) is not None:
            try:
                own[name] = float(cell)
            except ValueError:
                raise InputError(f"{entry.place}: {column} is {quoted(cell)}. Give a plain number.") from None
    return replace(usual, **own)
