"""Charging sessions of electric vehicles."""

from dataclasses import replace
from datetime import tzinfo
from pathlib import Path

import numpy as np
import pandas as pd

from synth.errors import InputError, Notes
from trafolife.reading.columns import units
from trafolife.reading.columns import vocabulary as say
from trafolife.reading.columns.recording import check_roles
from trafolife.reading.formats.containers import read_tables
from trafolife.reading.formats.table import Column, NoRowsError, Table, TableSource
from trafolife.reading.formats.text import words
from trafolife.reading.options import ReadOptions
from trafolife.reading.records import without_remarks
from trafolife.reading.session_columns import SessionSheet
from trafolife.reading.session_names import repeats
from trafolife.reading.times.time_columns import holds_clocks, holds_dates
from trafolife.reading.times.zones import as_index
from trafolife.wording import counted


def read_sessions(
    source: TableSource,
    options: ReadOptions | None,
    notes: Notes,
    *,
    zone: tzinfo | None = None,
    days: pd.DatetimeIndex | None = None,
) -> pd.DataFrame:
    """Return `arrival`, `departure`, `energy_kwh`, and `max_kw` (NaN if unknown), sorted by arrival.

    `stated_departure`, `stated_kwh`, `charger`, `vehicle` and `user` follow, where the file has them.
    Times are in `zone`, or without one on the local clock. The index counts the file's sessions from 1.
    `days` are the local dates of a plan. They settle an ambiguous date, and sessions without one recur on each.
    """
    options = options or ReadOptions()
    check_roles(options)
    table = _rows_of(source, notes)
    if table is None:
        no_times = as_index(np.empty(0, dtype=np.int64), zone)
        return pd.DataFrame({"arrival": no_times, "departure": no_times, "energy_kwh": 0.0, "max_kw": 0.0})
    if days is not None and _has_only_clocks(table):
        notes.assume(f"{table.name} has times of day and no dates, so its sessions recur every day.")
        table = _on_each(days.insert(0, days[0] - pd.Timedelta(days=1)), table)  # last night's may still be there
    sheet = SessionSheet(table, options, notes, days)
    arrival, departure = sheet.times(zone)
    sessions = pd.DataFrame({"arrival": arrival, "departure": departure}).set_axis(range(1, len(table) + 1))
    sessions["energy_kwh"] = sheet.amounts("energy", units.ENERGY, say.ENERGY)
    sessions["max_kw"] = sheet.amounts("max_power", units.POWER, say.MAX_POWER)
    sessions["max_kw"] = sessions["max_kw"].where(sessions["max_kw"] > 0)
    for name, values in (sheet.statements(zone) | sheet.names()).items():
        sessions[name] = values

    faults = {
        "no arrival or departure": sessions["arrival"].isna() | sessions["departure"].isna(),
        "a departure that is not after the arrival": sessions["departure"] <= sessions["arrival"],
        "no usable energy": ~(sessions["energy_kwh"] >= 0),
    }
    for cause, is_faulty in faults.items():
        if is_faulty.any():
            fault = f"{table.name} has {counted(int(is_faulty.sum()), 'session')} with {cause}"
            fault += f", first on {table.line(is_faulty.argmax())}"
            if is_faulty.mean() > 0.5:
                raise InputError(f"{fault}. Mend them, or name the right columns with --col.")
            notes.warn(f"{fault}. These are left out.")
    is_sound = ~np.logical_or.reduce(list(faults.values()))
    sessions = sessions[is_sound & ~repeats(sessions, table, is_sound, notes)]
    notes.assume(f"{table.name}: {counted(len(sessions), 'session')}; {'; '.join(sheet.understood)}.")
    return sessions.sort_values("arrival", kind="stable")


def _rows_of(source: TableSource, notes: Notes) -> Table | None:
    """Return None for a header alone, which is what an export gives on a day without sessions."""
    try:
        return without_remarks(read_tables(source, notes)[0])
    except NoRowsError:
        name = "The table" if isinstance(source, pd.DataFrame) else Path(str(source)).name
        notes.warn(f"{name} holds no sessions, so no vehicle is charged.")
    return None


def _has_only_clocks(table: Table) -> bool:
    arrivals = [column for column in table.columns if say.ARRIVAL.search(words(column.name))] or table.columns
    return any(map(holds_clocks, arrivals)) and not any(map(holds_dates, table.columns))


def _on_each(days: pd.DatetimeIndex, table: Table) -> Table:
    repeated = table.take(np.tile(np.arange(len(table)), len(days)))
    return replace(repeated, columns=[Column("each day", pd.Series(days.repeat(len(table)))), *repeated.columns])
