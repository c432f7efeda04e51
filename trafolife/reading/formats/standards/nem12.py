"""Australian interval meter data (NEM12). A 200 record names a stream, and each 300 record holds a day of it."""

import re
from contextlib import suppress
from dataclasses import replace
from datetime import datetime

import numpy as np
import pandas as pd

from synth.arrays import Floats
from synth.errors import InputError, Notes
from trafolife.reading.columns import units
from trafolife.reading.formats.standards.fields import Records, as_numbers, signature
from trafolife.reading.formats.standards.intervals import Block, interval_table
from trafolife.reading.formats.table import Column, Table
from trafolife.reading.formats.text import listed
from trafolife.reading.times.zones import DAY, HOUR, MINUTE, fixed_zone
from trafolife.wording import counted

_ANY = r"[^,;\t|\r\n]*"
# Some distributors leave out the 100 record, so the 200 record is the mark.
SIGNATURE = signature("200", r"\w{8,11}", _ANY, _ANY, r"[A-Z]\w", _ANY, _ANY, _ANY, r"\d")
# By the first letter of a stream's suffix. The others are check meters, volts and the like.
STREAMS = {
    **dict.fromkeys("ED", ("import (kW)", units.ENERGY)),
    **dict.fromkeys("BA", ("export (kW)", units.ENERGY)),
    **dict.fromkeys("QP", ("reactive import (kvar)", units.REACTIVE_ENERGY)),
    **dict.fromkeys("KJ", ("reactive export (kvar)", units.REACTIVE_ENERGY)),
    "N": ("net load (kW)", units.ENERGY),
}
WESTERN_NMI = re.compile("800[12]|WAAA")
QUALITY = re.compile(r"[AEFNSV](\d\d)?")


def read(records: Records, name: str, notes: Notes) -> Table:
    days = _days(records, name, notes)
    nmis = list(dict.fromkeys(nmi for nmi, _ in days))
    # The market's clock does not change in summer.
    offset_ns = (8 if nmis and WESTERN_NMI.match(nmis[0]) else 10) * HOUR
    series = {
        f"{nmi} {suffix}": [Block.even(day_ns - offset_ns, DAY // len(kw), kw) for day_ns, kw in own]
        for (nmi, suffix), own in days.items()
    }
    table = interval_table(series, fixed_zone(offset_ns), name, notes)
    time, *streams = table.columns
    groups: dict[str, list[Column]] = {}
    for (nmi, suffix), stream in zip(days, streams, strict=True):
        groups.setdefault(f"{nmi} {STREAMS[suffix[0]][0]}", []).append(stream)
    return replace(table, columns=[time, *(_summed(*group, name, notes) for group in groups.items())])


def _days(records: Records, name: str, notes: Notes) -> dict[tuple[str, str], list[tuple[int, Floats]]]:
    """Return the days of each connection point's streams, as their midnight and their mean powers."""
    days: dict[tuple[str, str], list[tuple[int, Floats]]] = {}
    stream: list[str] = []
    powers, unread, passed, estimated = np.zeros(0), [], set(), 0
    for line, row in records.items():
        if row[0] == "200":
            stream, powers = [*(cell.upper() for cell in row), *[""] * 9], np.zeros(0)
        elif row[0] == "300" and stream and stream[4][:1] not in STREAMS:
            passed.add(f"{stream[1]} {stream[4]}")
        elif row[0] == "300" and stream:
            day_ns, powers, quality = _day(row, stream, f"{name}, line {line}")
            days.setdefault((stream[1], stream[4]), []).append((day_ns, powers))
            estimated += _flag(powers, quality)
        elif row[0] == "400" and len(row) > 3 and row[1].isdecimal() and row[2].isdecimal():
            estimated += _flag(powers[max(int(row[1]) - 1, 0) : int(row[2])], row[3].upper())
        elif row[0] not in ("100", "500", "900") and (stream or row[0] == "300"):
            unread.append(line)
    if unread:
        notes.warn(
            f"{name}, line {unread[0]} is no NEM12 record of a stream. "
            f"{counted(len(unread), 'such line is', 'such lines are')} left out."
        )
    if passed:
        notes.warn(f"{name}: the streams {listed(sorted(passed))} are no revenue meter's energy, and are not used.")
    if estimated:
        notes.warn(f"{name} has {counted(estimated, 'reading')} marked as estimated or substituted. They are kept.")
    return days


def _day(row: list[str], stream: list[str], where: str) -> tuple[int, Floats, str]:
    unit, kind = units.UNITS.get(stream[7].lower()), STREAMS[stream[4][0]][1]
    minutes = as_numbers(stream[8:9])[0]
    if unit is None or unit.kind != kind or not (minutes >= 1 and 1440 % minutes == 0):
        raise InputError(
            f"{where}: stream {stream[4]} is in {stream[7]!r} every {stream[8]!r} minutes, where NEM12 has {kind} "
            "every 5, 15 or 30. Mend its 200 record."
        )
    count = round(1440 / minutes)
    end = next((at for at in range(2, len(row)) if QUALITY.fullmatch(row[at].upper())), len(row))
    if end != 2 + count:
        raise InputError(
            f"{where} has {max(end - 2, 0)} readings, and a day of {minutes:g}-minute intervals has {count}. "
            "Ask for the file again, or remove that line."
        )
    with suppress(ValueError):
        day = datetime.strptime(row[1][:10].replace("-", ""), "%Y%m%d")
        powers = unit.to_base(as_numbers(row[2:end])) / (minutes * MINUTE / HOUR)
        if 1990 < day.year < 2200:
            return pd.Timestamp(day).value, powers, "".join(row[end : end + 1]).upper()
    raise InputError(f"{where}: {row[1]!r} is not a date. NEM12 writes it as 20250131.")


def _flag(powers: Floats, quality: str) -> int:
    """Blank the readings of null quality, which are written as 0, and count those that were not measured."""
    if quality.startswith("N"):
        powers[:] = np.nan
    return len(powers) * quality.startswith(("E", "F", "S"))


def _summed(header: str, streams: list[Column], name: str, notes: Notes) -> Column:
    """A site's general supply and its controlled loads are separate streams, and the transformer carries them all."""
    if len(streams) == 1:
        return replace(streams[0], name=header, labels=(streams[0].name, *streams[0].name.split()[1:]))
    cells = pd.concat([stream.cells for stream in streams], axis=1)
    notes.assume(f"{name}: {header!r} is the sum of {listed(stream.name for stream in streams)}.")
    for stream in streams:
        if lacking := int((stream.cells.isna() & cells.notna().any(axis=1)).sum()):
            notes.warn(f"{name}: {stream.name!r} is missing in {counted(lacking, 'interval')}, where it counts as 0.")
    return Column(header, cells.sum(axis=1, min_count=1))
