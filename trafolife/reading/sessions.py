"""Charging sessions of electric vehicles."""

from datetime import tzinfo

import numpy as np
import pandas as pd

from synth.errors import Notes
from trafolife.reading.options import ReadOptions
from trafolife.reading.table import TableSource, read_table


def read_sessions(
    source: TableSource, options: ReadOptions | None, notes: Notes, *, zone: tzinfo | None = None
) -> pd.DataFrame:
    table = read_table(source, notes)
    columns = (options or ReadOptions()).columns
    sessions = pd.DataFrame()
    for role in ("arrival", "departure"):
        time = pd.to_datetime(table.column(columns.get(role, role)), format="ISO8601")
        sessions[role] = time.dt.tz_convert(zone) if zone and time.dt.tz else time.dt.tz_localize(zone)
    sessions["energy_kwh"] = table.numbers(columns.get("energy", "energy_kwh"))
    sessions["max_kw"] = table.numbers("max_kw") if "max_kw" in table.frame else np.nan
    return sessions.set_axis(range(1, len(sessions) + 1)).sort_values("arrival", kind="stable")
