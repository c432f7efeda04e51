"""How a stay is known again in the next run, whose file may order, name or correct its sessions otherwise."""

from collections import Counter
from collections.abc import Mapping, Sequence
from urllib.parse import quote

import pandas as pd

from synth.errors import Notes

NAMES = ("charger", "vehicle")
FIELDS = ("arrival", "vehicle", "charger", "departure", "energy_kwh", "twin")
LIKENESSES = (
    ("arrival", "vehicle"),
    ("arrival", "charger"),
    ("vehicle",),
    ("charger",),
    ("arrival", "departure", "energy_kwh"),
    ("arrival", "energy_kwh"),
    ("arrival", "departure"),
    ("arrival",),
)
"""The fields in which a carried stay and a session may agree, the surest first."""


def session_keys(sessions: pd.DataFrame) -> list[str]:
    """Return the `FIELDS` of each session, joined by bars. `twin` counts those that agree in all the others."""
    names = [sessions.get(name, [None] * len(sessions)) for name in ("vehicle", "charger")]
    rows = zip(sessions["arrival"], *names, sessions["departure"], sessions["energy_kwh"], strict=True)
    return _numbered(
        [f"{_instant(come)}|{_name(car)}|{_name(at)}|{_instant(go)}|{kwh:g}|" for come, car, at, go, kwh in rows]
    )


def carried_kwh(fleet: str, carried: Mapping[str, float], plugged_in: pd.DataFrame, notes: Notes) -> dict[str, float]:
    """Return the carried energies under the keys of the sessions that are plugged in as a run starts."""
    keys, left = session_keys(plugged_in), dict(carried)
    # Format 1 knew a stay by its arrival and its place in the file.
    by_place = _numbered([f"{_instant(arrival)}/" for arrival in plugged_in["arrival"]])
    found = {
        key: left.pop(name) for names in (keys, by_place) for key, name in zip(keys, names, strict=True) if name in left
    }
    for fields in LIKENESSES:
        ours, theirs = _unique([key for key in keys if key not in found], fields), _unique(list(left), fields)
        for likeness in ours.keys() & theirs.keys():
            if not _are_other_vehicles(ours[likeness], theirs[likeness]):
                found[ours[likeness]] = left.pop(theirs[likeness])
    if lacking := len(keys) - len(found):
        notes.warn(
            f"{fleet}: the carried state has nothing for {lacking:,} of the sessions that began before the series. "
            "Each is taken to have charged at an even pace."
        )
    if left:
        notes.warn(
            f"{fleet}: the carried state has {sum(left.values()):,.1f} kWh for stays that match no session. "
            "A column `vehicle` or `charger` lets a stay be known again."
        )
    return found


def _fields(key: str) -> dict[str, str]:
    return dict(zip(FIELDS, key.split("|"), strict=False))


def _unique(keys: Sequence[str], fields: Sequence[str]) -> dict[tuple[str, ...], str]:
    """Return the keys that have all these fields and share them with no other, by those fields."""
    likenesses = [tuple(_fields(key).get(name, "") for name in fields) for key in keys]
    counts = Counter(likenesses)
    return {each: key for each, key in zip(likenesses, keys, strict=True) if all(each) and counts[each] == 1}


def _are_other_vehicles(key: str, other: str) -> bool:
    vehicles = {_fields(each)["vehicle"] for each in (key, other)}
    return len(vehicles - {""}) > 1


def _numbered(stems: Sequence[str]) -> list[str]:
    seen: Counter[str] = Counter()
    keys = []
    for stem in stems:
        keys.append(f"{stem}{seen[stem]}")
        seen[stem] += 1
    return keys


def _instant(time: pd.Timestamp) -> str:
    return (time.tz_convert("UTC") if time.tz else time).isoformat()


def _name(name: object) -> str:
    return quote(name, safe=" /:") if isinstance(name, str) else ""
