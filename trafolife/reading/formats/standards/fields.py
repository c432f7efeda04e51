"""What the formats made of separated fields share. They may have been through a spreadsheet."""

import re
from collections.abc import Iterable
from typing import TypeAlias

import numpy as np
import pandas as pd

from synth.arrays import Floats
from synth.errors import InputError, Notes
from trafolife.reading.formats.numbers import parse_number
from trafolife.reading.formats.table import Column, Table
from trafolife.reading.times.zones import HOUR, fixed_zone
from trafolife.wording import counted

Records: TypeAlias = dict[int, list[str]]
"""The filled rows of a file, by their line."""

MAX_UNTIMED_SHARE = 0.2


def signature(*fields: str) -> re.Pattern[bytes]:
    """Match a line that begins with `fields`, two patterns or more, and name the separator between them."""
    first, *others = fields
    gap = r'[" ]*(?P=separator)[" ]*'
    return re.compile(rf'(?i)(?:^|[\r\n])[" ]*{first}[" ]*(?P<separator>[,;\t|])[" ]*{gap.join(others)}'.encode())


def as_numbers(cells: Iterable[str]) -> Floats:
    """Return NaN for what is no number. These formats have no thousands marks, so a comma is a decimal mark."""
    return np.array([_number(cell) for cell in cells], dtype=float)


def _number(cell: str) -> float:
    try:
        value = float(cell.replace(",", "."))
    except ValueError:
        value = (parse_number(cell, ".") or (np.nan,))[0]
    return value if abs(value) < np.inf else np.nan


def field(records: Records, place: int) -> Floats:
    return as_numbers(row[place] if place < len(row) else "" for row in records.values())


def weather_table(
    records: Records, days: pd.Series, minutes: Floats, zone_h: str, columns: list[Column], name: str, notes: Notes
) -> Table:
    """Return `columns` at the `minutes` into each of `days`, on a clock that is `zone_h` hours from UTC all year."""
    offset_h = as_numbers([zone_h])[0]
    if not -12 <= offset_h <= 14:
        raise InputError(f"{name} gives its time zone as {zone_h!r}. Write the hours from UTC there, such as -7.")
    time = days + pd.to_timedelta(np.where((minutes >= 0) & (minutes <= 1440), minutes, np.nan), "min")
    lines, is_timed = np.array(list(records)), time.notna().to_numpy()
    if not is_timed.all():
        fault = f"{name}, line {lines[is_timed.argmin()]} has no usable date and hour"
        if is_timed.sum() < 2 or 1 - is_timed.mean() > MAX_UNTIMED_SHARE:
            raise InputError(f"{fault}. Download the file again.")
        notes.warn(f"{fault}. {counted(int((~is_timed).sum()), 'such line is', 'such lines are')} left out.")
    zoned = Column("time", time.dt.tz_localize(fixed_zone(round(offset_h * HOUR))))
    return Table(name, [zoned, *columns], lines).take(np.flatnonzero(is_timed))


def dates(year: Floats, month: Floats, day: Floats) -> pd.Series:
    parts = pd.DataFrame({"year": year, "month": month, "day": day})
    is_possible = parts["year"].between(1901, 2199) & parts["month"].between(1, 12) & parts["day"].between(1, 31)
    return pd.to_datetime(parts.where(is_possible), errors="coerce")
