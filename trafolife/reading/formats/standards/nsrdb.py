"""Files of the National Solar Radiation Database: a row of names and a row of details, above the table itself."""

from dataclasses import replace

import numpy as np
import pandas as pd

from synth.errors import InputError, Notes
from trafolife.reading.formats.standards.fields import Records, dates, field, signature, weather_table
from trafolife.reading.formats.table import Column, Table

SIGNATURE = signature("Source", "Location ID")
TIME_PARTS = ("year", "month", "day", "hour", "minute")
USUAL_UNITS = {"temperature": "c", "tdry": "c", "ghi": "w/m2", "wind speed": "m/s", "wspd": "m/s"}


def read(records: Records, name: str, notes: Notes) -> Table:
    lines = list(records)
    lowered = [[cell.lower() for cell in records[line]] for line in lines[:20]]
    about = next((at for at, row in enumerate(lowered) if "location id" in row), 0)
    head = next((at for at, row in enumerate(lowered) if set(TIME_PARTS[:4]) <= set(row)), 0)
    if not about + 1 < head < len(lines) - 1:
        raise InputError(f"{name} is an NSRDB file without rows under Year, Month, Day and Hour. Download it again.")
    details = dict(zip(lowered[about], lowered[about + 1], strict=False))
    rows = {line: records[line] for line in lines[head + 1 :]}
    fields = {key: field(rows, place) for place, key in enumerate(lowered[head]) if key}
    columns = [
        Column(header, pd.Series(fields[key]), (unit,) if unit else ())
        for header, key in zip(records[lines[head]], lowered[head], strict=True)
        if key and key not in TIME_PARTS
        for unit in [details.get(f"{key} units") or USUAL_UNITS.get(key)]
    ]
    # Without minutes, a row stands for the hour that begins then.
    minutes = 60 * fields["hour"] + fields.get("minute", np.full(len(rows), 30))
    # 'Time Zone' is that of the stamps. 'Local Time Zone' is the site's, and differs in a download in UTC.
    zone_h = details.get("time zone") or details.get("local time zone", "")
    days = dates(fields["year"], fields["month"], fields["day"])
    table = weather_table(rows, days, minutes, zone_h, columns, name, notes)
    return replace(table, preamble=(f"Source: {details.get('source', '')}",))
