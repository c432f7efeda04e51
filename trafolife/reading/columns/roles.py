"""What each column measures, judged by its header."""

import re
from collections.abc import Sequence
from difflib import get_close_matches
from functools import lru_cache
from typing import NamedTuple

from synth.errors import InputError
from synth.tables import WINDINGS
from trafolife.reading.columns import units
from trafolife.reading.columns import vocabulary as say
from trafolife.reading.columns.units import Unit, is_unit, unit_in
from trafolife.reading.formats.table import Column
from trafolife.reading.formats.text import listed, quoted, squashed, words
from trafolife.reading.options import WEATHER_ROLES

CLEAN, OWN_OUTPUT, WORDED, LIKELY, SECOND_BEST = 5, 4, 3, 2, 1
"""How surely a header names its role. Among the columns of a role, only the surest compete."""

CLEAN_NAMES = {
    **dict.fromkeys(("load_pu", "load_kva", "load_kw", "load_a"), "load"),
    "load_kvar": "reactive",
    "ambient_c": "ambient",
    "top_oil_c": "top_oil",
    "hot_spot_c": "hot_spot",
    "fan_stage": "fan_stage",
    "price_per_mwh": "price",
    "export_price_per_mwh": "export_price",
    "generation_kw": "generation",
    "import_limit_kw": "import_limit",
    "export_limit_kw": "export_limit",
    "eddy_loss_factor": "eddy_loss_factor",
    "stray_loss_factor": "stray_loss_factor",
}
_CLEAN = {squashed(name): (role, CLEAN) for name, role in CLEAN_NAMES.items()} | {"gridkw": ("load", OWN_OUTPUT)}
TEMPERATURES = ("ambient", "top_oil", "hot_spot")
SESSION_ROLES: tuple[str, ...] = ("arrival", "departure", "energy", "max_power", "user", "charger", "vehicle")
SESSION_ROLES += ("duration", "stated_departure", "stated_energy")
FILE_ROLES = (*dict.fromkeys(CLEAN_NAMES.values()), "export", "power_factor", *WEATHER_ROLES)
ROLES = (
    "time",
    *FILE_ROLES,
    *SESSION_ROLES,
    *(f"load_{winding}" for winding in WINDINGS),
    *(f"{role}_time" for role in FILE_ROLES),
)
PHASE_LETTERS = ("123", "abc", "rst", "uvw", "ryb", "rwb")
PHASE_COLOURS = r"\b(?=red\b|yellow\b|white\b|blue\b)(\w)\w+(?: phase)?"


class Meaning(NamedTuple):
    role: str | None
    """None if the header says nothing; 'other' if it names something of no use here."""
    rank: int
    unit: Unit | None
    kind: str | None
    """What is measured, where words tell that but no unit."""


@lru_cache(maxsize=8192)
def meaning(name: str, labels: tuple[str, ...]) -> Meaning:
    name = re.sub(r"\.PV$", "", name)  # a control system's process value, not solar power
    stated = [*filter(is_unit, labels), name, *(label for label in labels if not is_unit(label))]
    unit = next(filter(None, map(unit_in, stated)), None)
    role, rank = _CLEAN.get(squashed(name), (None, 0))
    text = words(name)
    if unit and unit.kind == units.CURRENT and re.search(r"(?i)(power|energy|leistung) ?\(a\)$", name):
        unit = next(filter(None, map(unit_in, labels)), None)  # the letter is that of a phase
    if role is None:
        role, rank = _role(text, unit)
        if rank < WORDED and labels:
            text = " ".join(map(words, (name, *labels)))
            role, rank = max(
                _role(text, unit), (role, min(rank, 0)), key=lambda found: (found[0] is not None, found[1])
            )
        if say.SECOND_BEST.search(text):
            rank = min(rank, SECOND_BEST)
    if unit is None and say.CURRENT.search(text) and role == "load" and not re.search("power|demand|consum", text):
        return Meaning(role, rank, None, units.CURRENT)
    kind = units.ENERGY if "energ" in text else units.APPARENT if say.APPARENT.search(text) else None
    return Meaning(role, rank, unit, unit.kind if unit else kind)


def _role(text: str, unit: Unit | None) -> tuple[str | None, int]:
    kind = unit.kind if unit else None
    text = re.sub(r"\bp u\b", "pu", text)
    if kind == units.ENERGY:
        text = say.TARIFF_BAND.sub("", text) if "tari" in text else text  # a register of one tariff holds no price
    if kind == units.PRICE or (
        kind in (None, units.ENERGY) and say.PRICE.search(text) and not say.HOT_SPOT.search(text)
    ):
        return "export_price" if say.EXPORT.search(text) else "price", WORDED
    if kind is None and say.FAN.search(text) and not re.search("alarm|fault|fail|current|hours", text):
        return "fan_stage", WORDED
    if kind in (None, units.RELATIVE) and say.POWER_FACTOR.search(text):
        return "power_factor", WORDED
    if kind == units.OTHER or (say.UNRELATED.search(text) and not (kind and say.LOAD.search(text))):
        is_named_temperature = kind == units.TEMPERATURE and say.TEMPERATURE.search(text) and "alarm" not in text
        if not is_named_temperature:
            return "other", WORDED
    if kind in (None, units.TEMPERATURE) and (found := _temperature_role(text, kind)):
        return found
    return _electrical_role(text, kind)


def _temperature_role(text: str, kind: str | None) -> tuple[str, int] | None:
    is_temperature = kind or say.TEMPERATURE.search(text)
    if not is_temperature and (say.LOAD.search(text) or say.CURRENT.search(text)):
        return None
    for role, pattern in (("hot_spot", say.HOT_SPOT), ("top_oil", say.TOP_OIL), ("ambient", say.AMBIENT)):
        if pattern.search(text):
            return "other" if say.OTHER_TEMPERATURE.search(text) else role, WORDED
    if is_temperature and not (say.CURRENT.search(text) and not say.TEMPERATURE.search(text)):
        is_other = say.OTHER_TEMPERATURE.search(text) or say.TRANSFORMER.search(text)
        return ("other", WORDED) if is_other else ("ambient", LIKELY)
    return None


def _electrical_role(text: str, kind: str | None) -> tuple[str | None, int]:
    if kind in (units.REACTIVE, units.REACTIVE_ENERGY) or say.REACTIVE.search(text):
        return "reactive", WORDED
    if say.FAN.search(text) or (re.search(r"\bn\b", text) and (kind == units.CURRENT or say.CURRENT.search(text))):
        return "other", WORDED
    if kind is None and say.WEATHER_UNIT.search(text):  # wind_m_s is no wind power
        return "other", WORDED
    for role, pattern in (("export", say.EXPORT), ("generation", say.GENERATION)):
        if pattern.search(text) and not re.search(r"\bnet\b", text):
            return role, WORDED
    if say.LOAD.search(text) or say.CURRENT.search(text) or say.APPARENT.search(text):
        return "load", WORDED
    if kind is None:
        return None, 0
    return ("other", WORDED) if kind == units.RELATIVE and text not in ("", "pu", "k pu") else ("load", LIKELY)


def named_columns(wanted: str, columns: Sequence[Column], file: str) -> list[Column]:
    """Return the column that a user names by header or by number, or the several in 'a,b' or 'a+b'."""
    if found := _named(wanted, columns, file):
        return [found]
    parts = [_named(part.strip(), columns, file) for part in re.split("[,+]", wanted)]
    if len(parts) > 1 and all(parts):
        return [column for column in parts if column]
    names = [column.name for column in columns]
    nearest = get_close_matches(wanted, names, n=1)
    remedy = f"Did you mean {quoted(nearest[0])}?" if nearest else f"Its columns are {listed(names)}."
    raise InputError(f"{file} has no column {quoted(wanted)}. {remedy}")


def _named(wanted: str, columns: Sequence[Column], file: str) -> Column | None:
    def bare(text: str) -> str:
        return squashed(re.sub(r"[(\[].*", "", text))

    key = squashed(wanted) or wanted
    for is_match in (
        lambda column: column.name == wanted,
        lambda column: wanted in column.labels,
        lambda column: key in map(squashed, (column.name, *column.labels)),
        lambda column: key == bare(column.name),
    ):
        found = [column for column in columns if is_match(column)]
        if len(found) > 1:
            places = " and ".join(str(columns.index(column) + 1) for column in found[:5])
            raise InputError(f"{file} has {quoted(wanted)} in the columns {places}. Give the column's number instead.")
        if found:
            return found[0]
    return columns[int(wanted) - 1] if re.fullmatch(r"[1-9]\d{0,4}", wanted) and int(wanted) <= len(columns) else None


def phases_among(names: Sequence[str], *, is_current: bool) -> list[int]:
    """Return the places of the names that differ only in their phase, such as IL1, IL2 and IL3."""
    families: dict[tuple[str, ...], dict[str, int]] = {}
    marked = set()
    if any(re.search(r"(?i)[(\[]b[)\]]$", name) for name in names):
        names = [re.sub(r"(?i)[(\[]([abc])[)\]]$", r" phase \1", name) for name in names]
    for place, name in enumerate(names):
        text = re.sub(PHASE_COLOURS, r"phase \1", words(name))
        text = re.sub(r"\b([pq])([abc])\b", r"\1 phase \2", text)
        parts = re.sub(r"\bi([abcrstuvwy])\b", r"i \1", text).split()
        for at, part in enumerate(parts):
            before = parts[at - 1] if at else ""
            is_phase = say.PHASE.search(" ".join(parts[max(at - 1, 0) : at + 2]))
            is_bare = part.isalpha() and is_unit("".join(parts[:at] + parts[at + 1 :]))  # kW A, kW B and kW C
            if len(part) == 1 and (is_phase or is_bare or (is_current and not say.EQUIPMENT.search(before))):
                families.setdefault((*parts[:at], "", *parts[at + 1 :]), {})[part] = place
                if is_current and is_phase:  # often only two phases have a current transformer
                    marked.add((*parts[:at], "", *parts[at + 1 :]))
    whole = [
        family
        for key, family in families.items()
        if len(family) >= 3 - (key in marked) and any(set(family) <= set(trio) for trio in PHASE_LETTERS)
    ]
    return list(whole[0].values()) if len(whole) == 1 else []
