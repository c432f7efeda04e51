"""A fleet's table of sessions: checked as it comes in, and written with the plan."""

import numpy as np
import pandas as pd

from optimizers.site.assets.ev_carry import NAMES
from optimizers.site.assets.ev_stays import Stays
from optimizers.site.horizon import Horizon
from synth.arrays import Floats
from synth.errors import InputError, Notes

STATEMENTS = ("stated_departure", "stated_kwh")
LONGEST_LULL = pd.Timedelta(days=14)  # after the last session; a longer one is taken for a wrong date


def checked_sessions(sessions: pd.DataFrame) -> pd.DataFrame:
    """Return the columns that a fleet keeps, in the order of arrival. Optional ones stay absent if they are."""
    if missing := [name for name in ("arrival", "departure", "energy_kwh") if name not in sessions]:
        raise ValueError(f"needs the column {missing[0]!r}")
    if not all(pd.api.types.is_datetime64_any_dtype(sessions[name]) for name in ("arrival", "departure")):
        raise ValueError("needs datetimes for arrival and departure")
    if (sessions["arrival"].dt.tz is None) != (sessions["departure"].dt.tz is None):
        raise ValueError("needs a time zone for both arrival and departure, or for neither")
    extras = [name for name in (*NAMES, *STATEMENTS) if name in sessions]
    sessions = sessions.reindex(columns=["arrival", "departure", "energy_kwh", "max_kw", *extras])
    sessions = _with_plain_extras(sessions.astype({"energy_kwh": float, "max_kw": float}))
    for is_sound, remedy in (
        (sessions["departure"] > sessions["arrival"], "a departure after its arrival"),
        (sessions["energy_kwh"].between(0, np.inf, inclusive="left"), "an energy_kwh of 0 or more"),
        (sessions["max_kw"].fillna(0).between(0, np.inf, inclusive="left"), "a max_kw of 0 or more"),
    ):
        if not is_sound.all():
            raise ValueError(f"session {is_sound.idxmin()} needs {remedy}")
    return sessions.sort_values("arrival", kind="stable")


def _with_plain_extras(sessions: pd.DataFrame) -> pd.DataFrame:
    """Return names as text, and statements in the types of what they foretell."""
    zone = sessions["arrival"].dt.tz
    for name in sessions.columns.intersection(NAMES):
        sessions[name] = pd.Series([_label(each) for each in sessions[name]], sessions.index, dtype=object)
    if "stated_kwh" in sessions:
        sessions["stated_kwh"] = sessions["stated_kwh"].astype(float)
    if "stated_departure" in sessions:
        stated = pd.to_datetime(sessions["stated_departure"])
        if stated.notna().any() and (stated.dt.tz is None) != (zone is None):
            raise ValueError("needs a time zone for both arrival and stated_departure, or for neither")
        sessions["stated_departure"] = stated.dt.tz_convert(zone) if stated.dt.tz else stated.dt.tz_localize(zone)
    return sessions


def _label(name: object) -> str | None:
    if pd.isna(name) or name == "":
        return None
    return str(int(name)) if isinstance(name, float) and name.is_integer() else str(name)


def review_sessions(name: str, sessions: pd.DataFrame, horizon: Horizon, notes: Notes) -> Stays:
    """Refuse sessions that do not fit the series, and note those that it leaves out or cuts."""
    arrival = sessions["arrival"]
    if (arrival.dt.tz is None) != (horizon.time.tz is None):
        raise InputError(f"Of the series and the sessions of {name!r}, only one has a time zone. Give both one.")
    stays = Stays.over(horizon, sessions)
    if len(arrival) and not (arrival.min() < horizon.end and sessions["departure"].max() > horizon.time[0]):
        fault = (
            f"The series starts at {horizon.label(0)} and ends at {horizon.label(len(horizon))}, but the sessions "
            f"of {name!r} arrive from {arrival.min():%Y-%m-%d %H:%M} to {arrival.max():%Y-%m-%d %H:%M}, and none "
            "overlaps it. Check the dates."
        )
        if arrival.min() >= horizon.end or horizon.time[0] - sessions["departure"].max() > LONGEST_LULL:
            raise InputError(fault)
        notes.warn(fault)
    if outside := len(arrival) - len(stays):
        notes.assume(f"{name}: {outside:,} of {len(arrival):,} sessions lie outside the series and are left out.")
    if (cut := stays.came_before | stays.goes_after).any():
        inside_kwh = (stays.due_kwh(stays.end_h) - stays.due_kwh(0))[cut].sum()
        notes.warn(
            f"{name}: the series starts or ends during {cut.sum():,} of the sessions. Unless a carried state says "
            f"otherwise, each needs the share of its energy that its time in the series makes up: "
            f"{inside_kwh:,.1f} of {stays.sessions['energy_kwh'][cut].sum():,.1f} kWh."
        )
    return stays


def session_table(
    horizon: Horizon, stays: Stays, power_kw: Floats, delivered_kwh: Floats, needed_kwh: Floats
) -> pd.DataFrame:
    """Return a row for each step of each session."""
    sessions = stays.sessions.iloc[stays.stay]
    columns = {"power_kw": power_kw, "delivered_kwh": delivered_kwh, "needed_kwh": needed_kwh[stays.stay]}
    extras = {name: sessions[name].array for name in (*NAMES, *STATEMENTS) if name in sessions}
    return pd.DataFrame({"time": horizon.time[stays.step], "session": sessions.index, **columns, **extras})
