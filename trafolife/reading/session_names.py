"""Which vehicle and charger a session belongs to, and rows that give one stay twice."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from synth.arrays import Bools
from synth.errors import Notes
from trafolife.reading.columns.units import unit_in
from trafolife.reading.formats.table import Column, Table
from trafolife.reading.formats.text import words
from trafolife.wording import counted

NAMED_BY = {
    "charger": (
        "charger|evse|charge ?point|charge ?box|ladepunkt|laadpunt|cargador|borne",
        "station|ladesaule|laadpaal",
    ),
    "vehicle": (
        "vehicle|fahrzeug|vehicule|vehiculo|veicolo|voertuig",
        "car|bus|van|truck|ev|vin|(?:licen[cs]e )?plate",
    ),
    "session": ("(?:session|transaction)", "^id$"),
}
"""The headers that name each, the surest first."""
LABEL = r"(?: ?(?:id|name|number|no|nr|code))?"


def naming(role: str, columns: Sequence[Column]) -> list[Column]:
    """Return the column, if any, whose header is the role's word alone or with one such as ID."""
    for stems in NAMED_BY[role]:
        pattern = re.compile(rf"(?:charging )?(?:{stems}){LABEL}")
        if found := [c for c in columns if pattern.fullmatch(words(c.name)) and not unit_in(c.name) and c.sample]:
            return found[:1]
    return []


def repeats(sessions: pd.DataFrame, table: Table, is_sound: Bools, notes: Notes) -> Bools:
    """Return the rows that a later one repeats. Vehicles on one timetable look alike, so likeness is not enough."""
    stays = sessions[is_sound].drop(columns="user", errors="ignore")
    # No two logged stays agree to the second.
    is_repeat = stays.duplicated(keep="last") & (stays["arrival"].dt.second > 0)
    for column in naming("session", table.columns):
        names = column.text.to_numpy()[is_sound]
        same = stays.filter(["arrival", "charger", "vehicle"]).assign(name=names)
        is_repeat |= same.duplicated(keep="last") & pd.notna(names)
    if is_repeat.any():
        notes.warn(
            f"{table.name} has {counted(int(is_repeat.sum()), 'session')} that a later row repeats, first on "
            f"{table.line(int(is_repeat.idxmax()) - 1)}. Each is counted once, as its last row has it."
        )
    for role in ("vehicle", "charger"):
        if role in stays and _warn_of_overlaps(stays[~is_repeat], role, table, notes):
            break
    return np.isin(sessions.index, stays.index[is_repeat])


def _warn_of_overlaps(stays: pd.DataFrame, role: str, table: Table, notes: Notes) -> bool:
    stays = stays.dropna(subset=role).sort_values("arrival", kind="stable")
    busy_until = stays.groupby(role)["departure"].cummax().groupby(stays[role]).shift()
    overlaps = stays["arrival"] < busy_until
    if overlaps.any():
        notes.warn(
            f"{table.name} has {counted(int(overlaps.sum()), 'session')} with a {role} that is still in another, first "
            f"on {table.line(int(overlaps.idxmax()) - 1)}. All are kept: remove any that is written twice."
        )
    return bool(overlaps.any())
