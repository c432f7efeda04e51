"""What some publishers' tables leave to their manuals: a unit, a zone, or the end of an interval that a stamp marks.

Each table is known by its headers. What is added here counts as if the header had said it, so options override it.
"""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from synth.errors import Notes
from trafolife.reading.formats.table import Column, Table, matching
from trafolife.reading.formats.text import quoted, squashed

Columns = Mapping[str, Column]


def explained(table: Table, notes: Notes) -> Table:
    columns = {squashed(column.name): column for column in table.columns}
    if "settlementdate" in columns and columns.keys() & {"rrp", "totaldemand", "regionid", "duid"}:
        return _aemo(table, notes)
    if "lmptype" in columns and "intervalstarttimegmt" in columns:
        return _caiso(table, columns, notes)
    if "hourlydrybulbtemperature" in columns and "station" in columns:
        return _local_climatological_data(table, columns, notes)
    if "horodate" in columns and any(line.startswith("Identifiant PRM") for line in table.preamble):
        return _labelled(table, horodate=("end",))  # Enedis
    return table


def _labelled(table: Table, **labels: tuple[str, ...]) -> Table:
    columns = [replace(c, labels=(*c.labels, *labels.get(squashed(c.name), ()))) for c in table.columns]
    return replace(table, columns=columns)


def _aemo(table: Table, notes: Notes) -> Table:
    notes.assume(f"{table.name} has AEMO's layout, in which SETTLEMENTDATE ends its interval, in UTC+10 all year.")
    return _labelled(table, settlementdate=("end", "UTC+10"), rrp=("$/MWh",), totaldemand=("MW",))


def _caiso(table: Table, columns: Columns, notes: Notes) -> Table:
    """The price stands under 'MW', in the rows of the type LMP. The other rows are its components."""
    price = next((columns[key] for key in ("mw", "value", "prc") if key in columns), None)
    rows = np.flatnonzero(matching(columns["lmptype"].text, "^LMP$"))
    if price is None or not len(rows):
        return table
    notes.assume(f"{table.name} has CAISO's layout: the price is {quoted(price.name)} in the rows whose type is LMP.")
    kept = [columns[key] for key in ("intervalstarttimegmt", "nodeid", "marketrunid") if key in columns]
    return replace(table, columns=[*kept, replace(price, name="LMP", labels=("$/MWh", price.name))]).take(rows)


def _local_climatological_data(table: Table, columns: Columns, notes: Notes) -> Table:
    """NOAA's first version numbers its stations and is in US units. The second has letters in them, and is metric."""
    is_first = all(re.fullmatch(r"(WBAN:)?[\d.,E+]+", cell) for cell in columns["station"].sample)
    degrees, speed = ("°F", "mph") if is_first else ("°C", "m/s")
    notes.assume(f"{table.name} has the layout of NOAA's Local Climatological Data: {degrees}, local standard time.")
    # Daily and monthly summaries have rows and columns of their own.
    hourly = [c for key, c in columns.items() if not re.match("daily|monthly|short|backup|normals|report|source", key)]
    table = replace(table, columns=hourly, preamble=(*table.preamble, "Time zone: local standard time"))
    return _labelled(table, hourlydrybulbtemperature=(degrees,), hourlywindspeed=(speed,))
