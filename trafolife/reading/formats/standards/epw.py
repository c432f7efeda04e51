"""EnergyPlus weather files (EPW): eight lines about the site, then a row for each hour, in local standard time."""

from dataclasses import replace

import numpy as np
import pandas as pd

from synth.errors import InputError, Notes
from trafolife.reading.formats.standards.fields import Records, dates, field, signature, weather_table
from trafolife.reading.formats.table import Column, Table

SIGNATURE = signature("DATA PERIODS", r"\d")
ZONE_FIELD = 8
# Each column's field, and the value from which it counts as missing.
FIELDS = {
    "dry bulb temperature (°C)": (6, 99.9),
    "global horizontal irradiance (W/m2)": (13, 9999),
    "wind speed (m/s)": (21, 999),
}


def read(records: Records, name: str, notes: Notes) -> Table:
    heads = {row[0].upper(): line for line, row in records.items() if row[0][:1].isalpha()}
    location = records[heads["LOCATION"]] if "LOCATION" in heads else []
    rows = {line: row for line, row in records.items() if line > heads.get("DATA PERIODS", np.inf)}
    if len(location) <= ZONE_FIELD or not rows:
        raise InputError(f"{name} is an EPW file without its LOCATION line or its rows. Download it again.")
    year, month, day, hour, minute = (field(rows, place) for place in range(5))
    # Hour 1 ends at 01:00. Hourly files write the minute as 0 or as 60, and finer ones count it within the hour.
    is_hourly = len(np.unique(minute[np.isfinite(minute)] % 60)) < 2
    minutes = 60 * hour if is_hourly else 60 * (hour - 1) + np.where(minute == 0, 60, minute)
    columns = [
        Column(header, pd.Series(np.where(values < missing, values, np.nan)), (f"column {place + 1}", str(place + 1)))
        for header, (place, missing) in FIELDS.items()
        if ((values := field(rows, place)) < missing).any()
    ]
    table = weather_table(rows, dates(year, month, day), minutes, location[ZONE_FIELD], columns, name, notes)
    time = replace(table.columns[0], labels=("end",))
    return replace(table, columns=[time, *table.columns[1:]], preamble=("EPW, a typical year",))
