"""A typical year of weather, whose months come from different years, laid on the dates of another file."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from synth.errors import Notes
from trafolife.reading.columns import vocabulary as say
from trafolife.reading.formats.table import Ints, Table
from trafolife.reading.formats.text import words
from trafolife.reading.times.dates import Stamps, on_own_clock
from trafolife.reading.times.time_columns import Times
from trafolife.reading.times.zones import DAY, fixed_zone

DECLARED = re.compile(r"\b(tmy|tmyx|typical)\b|^month year$")
MARGIN_NS = 16 * DAY  # a forecast looks beyond the last load
LEAP_DAY = 229


def on_dates(
    table: Table, times: Times, rows: Ints, wanted: pd.DatetimeIndex, notes: Notes
) -> tuple[Times, Ints] | None:
    """Return new times around `wanted`, and the table's row for each; None if the table is no typical year."""
    clock_ns = on_own_clock(times.stamps).ns[rows]
    closes = int(times.stamps.marks == "end" and times.into_day_ns is None)  # 24:00 belongs to the day that it ends
    clock = pd.DatetimeIndex((clock_ns - closes).view("M8[ns]"))
    days = np.asarray(100 * clock.month + clock.day)
    first, last = wanted.tz_localize(None).asi8[[0, -1]]
    is_mixed = len(set(clock.month)) >= 6 and (np.diff(days) < 0).sum() <= 1 and np.ptp(clock_ns) > 400 * DAY
    is_mixed = is_mixed and np.count_nonzero(np.abs(np.diff(clock_ns)) > 300 * DAY) > 0
    covers = clock_ns.min() - DAY <= first and last <= clock_ns.max() + DAY and np.ptp(clock_ns) <= 367 * DAY
    if covers or not (is_mixed or _is_declared(table, times)):
        return None

    calendar = pd.DatetimeIndex(
        (np.arange((first - MARGIN_NS) // DAY, (last + MARGIN_NS) // DAY + 1) * DAY).view("M8[ns]")
    )
    asked = np.asarray(100 * calendar.month + calendar.day)
    asked = asked if LEAP_DAY in days else np.where(asked == LEAP_DAY, LEAP_DAY - 1, asked)
    order = np.argsort(days, kind="stable")
    starts, ends = (np.searchsorted(days[order], asked, side) for side in ("left", "right"))
    picked = order[np.concatenate([np.arange(start, end) for start, end in zip(starts, ends, strict=True)])]
    if len(picked) < 2:
        return None
    ns = np.repeat(calendar.asi8, ends - starts) + (clock_ns[picked] - closes) % DAY + closes
    zone = None
    if times.stamps.zone is not None:
        offset_ns = int((clock_ns - times.stamps.ns[rows]).min())
        ns, zone = ns - offset_ns, fixed_zone(offset_ns)
    notes.warn(
        f"{table.name} is taken for a typical year, and laid on the load's dates by month, day and hour. That is not "
        "the weather of those days, so a real heat wave is missed. Give measured weather if you have it."
    )
    into_day_ns = None if times.into_day_ns is None else times.into_day_ns[rows[picked]]
    stamps, zone_texts = Stamps(ns, zone, times.stamps.marks), (*times.zone_texts, "local standard time")
    return replace(times, stamps=stamps, into_day_ns=into_day_ns, zone_texts=zone_texts), rows[picked]


def _is_declared(table: Table, times: Times) -> bool:
    headers = [words(column.name) for column in times.columns]
    has_no_year = any(map(say.MONTH.search, headers)) and len(headers) > 1 and not any(map(say.YEAR.search, headers))
    return has_no_year or any(DECLARED.search(words(text)) for text in (table.name, *table.preamble))
