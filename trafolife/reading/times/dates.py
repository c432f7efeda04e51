"""Dates and clock times in a column, as nanoseconds."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, date, tzinfo
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from synth.arrays import Floats
from synth.errors import InputError, Notes
from trafolife.reading.choices import ChoiceError
from trafolife.reading.formats.table import Column, Ints, Table, distinct, matching, spread
from trafolife.reading.formats.text import fold, quoted
from trafolife.reading.times.zones import DAY, HOUR, MINUTE, NO_TIME, SECOND, offset_in, zone_with_offsets

FIRST_YEAR, LAST_YEAR = 1901, 2199
EPOCH = date(1970, 1, 1)
SERIAL_OF_EPOCH = 25569
SERIALS = (20_000, 80_000)  # 1954 to 2119
EPOCH_SECONDS = (3e8, 4.2e9)  # 1979 to 2103

MONTHS = [
    "jan ene gen", "feb fev", "mar mae mrz mrt maa", "apr avr abr", "may mai mei mag maj", "jun juin giu",
    "jul juil lug", "aug aou ago", "sep set", "oct okt ott out", "nov", "dec dez dic des",
]  # fmt: skip
MONTH_NUMBERS = {name: at + 1 for at, names in enumerate(MONTHS) for name in names.split()}

_NAME, _YEAR = r"[^\x00-@\[-`{-~]{3,10}\.?", r"(?:\d{4}|\d\d)"
DATE = "|".join(
    [
        r"\d{4}[-/.年] ?\d\d?[-/.月] ?\d\d?日?",
        rf"\d\d?[-/.] ?\d\d?[-/.] ?{_YEAR}",
        rf"\d{{4}}[-/ ]{_NAME}[-/ ]\d\d?",
        rf"\d\d?(?:st|nd|rd|th|er|\.)?[-/ ]?(?:de )?{_NAME}[-/, ]*(?:de )?{_YEAR}",
        rf"{_NAME}[-/ ]\d\d?(?:st|nd|rd|th)?[-/, ]+\d{{4}}",
        r"(?:19|20)\d\d[01]\d[0-3]\d",
    ]
)
STAMP = rf"^(?P<before>(?:.*?[ ,'])??)(?P<date>{DATE})(?P<after>.*)$"
YEAR_LAST = (r"([A-Za-z]{3}) +(\d\d?) (\d\d:.*) (\d{4})$", r"\1 \2 \4 \3")  # Fri Jan 12 01:00:00 UTC 2024
TEN_CHARACTER_DATE = r"^(\d{4}[-/.]\d\d[-/.]\d\d|\d\d[-/.]\d\d[-/.]\d{4})"
SECOND_STAMP = r"\s*(?:[-–/]|to|bis)\s*\d{1,4}[-./]\d\d?[-./]\d.*$"
CLOCK = re.compile(
    r"""(?P<hour>\d\d?)[ab*]?(?:(?:[:.]|\ ?h\ ?|(?=\d\d))(?P<minute>\d\d?)(?:[:.]?(?P<second>\d\d(?:[.,]\d+)?))?)?
    \s*(?:h|uhr|(?P<half>[ap])\.?\ ?m\.?)?
    \s*(?P<zone>\(?[a-z]{1,5}\)?|\(?(?:utc|gmt)?\ ?[-+]\d\d?(?::?\d\d)?\)?(?:\ [a-z]{3,4}|\[.*\]|\ \(\D*\))?)??
    (?P<until>\s*(?:-|to|bis|a)(?:\s+\d[\d:.hapm ]*)?)?""",
    re.VERBOSE,
)


@dataclass(frozen=True, eq=False)
class Stamps:
    ns: Ints
    """Each row's time on the file's own clock, or its instant where there is a `zone`; `NO_TIME` if it has none."""
    zone: tzinfo | None = None
    marks: str | None = None
    """The end of its interval that a stamp marks, where the file shows it."""


class Clock(NamedTuple):
    ns: int
    offset_ns: int = NO_TIME
    is_interval: bool = False


@lru_cache(maxsize=4096)
def is_date(cell: str) -> bool:
    match = re.match(STAMP, re.sub(*YEAR_LAST, cell)) if len(cell) < 90 else None
    if not match or not any(_day(match["date"], order) is not None for order in ("dmy", "mdy")):
        return False
    return _clock_beside(match["before"] + " " + re.sub(SECOND_STAMP, " -", match["after"])) is not None


@lru_cache(maxsize=4096)
def is_clock(cell: str) -> bool:
    return bool(re.match(r"(?i)\d\d?([ab]?:\d|h\d\d| ?[ap]m|\s?[-–]\s?\d\d?$)", cell)) and parse_clock(cell) is not None


def parse_clock(text: str) -> Clock | None:
    """Return a time of day such as 24:00, 1:30 PM, 0130, 02:00+01:00 or 00:00 - 00:15."""
    match = CLOCK.fullmatch(fold(text))
    if not match:
        return None
    hour, minute, second = (
        int(match["hour"]),
        int(match["minute"] or 0),
        float((match["second"] or "0").replace(",", ".")),
    )
    if match["half"] and hour <= 12:
        hour = hour % 12 + 12 * (match["half"] == "p")
    if hour > 24 or minute > 59 or second >= 61:
        return None
    offset_ns = offset_in(match["zone"]) if match["zone"] else None
    ns = hour * HOUR + minute * MINUTE + round(second * SECOND)
    return Clock(ns, NO_TIME if offset_ns is None else offset_ns, bool(match["until"]))


def _clock_beside(text: str) -> Clock | None:
    """Return the time of day in what stands around a date; midnight if there is none."""
    return parse_clock(re.sub(r"^\D+", "", text)) if re.search(r"\d", text) else Clock(0)


def read_stamps(column: Column, table: Table, dayfirst: bool | None, notes: Notes) -> Stamps:
    """Return the times in a column of stored times, of text, of spreadsheet serials or of epoch counts."""
    if column.cells.dtype.kind == "M":
        return _stored(column.cells)
    if column.is_typed or 2 * sum(map(is_date, column.sample)) <= len(column.sample):
        return _counted(bare_numbers(column))
    if column.cells.dtype != object:
        with suppress(pa.ArrowException):
            return _stored(pa.array(column.cells).cast(pa.timestamp("ns")).to_pandas())
    date_text, clock_text = _split(column)
    texts, codes = distinct(date_text)
    days = _days(texts, f"{table.name}: {quoted(column.name)}", dayfirst, notes)
    return with_clocks(spread(days, codes, NO_TIME), clock_text.fill_null("0"), table, notes)


def bare_numbers(column: Column) -> Floats:
    if column.cells.dtype.kind in "fiu":
        return column.cells.to_numpy(dtype=float, na_value=np.nan)
    text = pc.if_else(pa.array(matching(column.text, r"^\d+([.,]\d+)?([eE]\+?\d+)?[*ABab]?$")), column.text, None)
    values: Floats = pc.replace_substring(pc.utf8_rtrim(text, "*ABab"), ",", ".").cast(pa.float64()).to_numpy()
    return values


def with_clocks(days_ns: Ints, text: pa.ChunkedArray, table: Table, notes: Notes) -> Stamps:
    """Add the times of day in `text` to the dates, and apply the offsets among them."""
    texts, codes = distinct(text)
    clocks = [_clock_beside(cell) or Clock(NO_TIME) for cell in texts]
    clock_ns = spread([clock.ns for clock in clocks], codes, NO_TIME)
    known = (days_ns != NO_TIME) & (clock_ns != NO_TIME)
    ns = np.where(known, days_ns + clock_ns, NO_TIME)
    offsets = {clock.offset_ns for clock in clocks} - {NO_TIME}
    # In 00:15-00:30 the second time looks like an offset, until it proves to move with the first.
    if any(clock.is_interval for clock in clocks) or (len(offsets) > 3 and max(offsets) <= 0):
        return Stamps(_tidied(ns), marks="start")
    marks = "end" if any(clock.ns == DAY for clock in clocks) else None
    offset_ns = spread([clock.offset_ns for clock in clocks], codes, NO_TIME)[known]
    if offsets and (offset_ns != NO_TIME).all():
        ns[known] -= offset_ns
        return Stamps(_tidied(ns), zone_with_offsets(ns[known], offset_ns), marks)
    if offsets:
        notes.warn(f"{table.name}: only some times have a zone or an offset, so all are read as clock times.")
    return Stamps(_tidied(ns), marks=marks)


def _split(column: Column) -> tuple[pa.ChunkedArray, pa.ChunkedArray]:
    """Return each cell's date and the rest. Slicing spares most columns the slow pattern."""
    text = column.text
    is_plain = pc.match_substring_regex(text, TEN_CHARACTER_DATE)
    parts = pc.extract_regex(pc.replace_substring_regex(pc.if_else(is_plain, None, text), *YEAR_LAST), STAMP)
    before, day, after = (pc.struct_field(parts, name) for name in ("before", "date", "after"))
    day = pc.if_else(is_plain, pc.utf8_slice_codeunits(text, 0, 10), day)
    rest = pc.if_else(is_plain, pc.utf8_slice_codeunits(text, 10), pc.binary_join_element_wise(before, after, " "))
    if any(re.search(rf":\d\d.*{SECOND_STAMP}", cell) for cell in column.sample):
        rest = pc.replace_substring_regex(rest, SECOND_STAMP, " -")
    return day, rest


def _stored(cells: pd.Series) -> Stamps:
    time = pd.DatetimeIndex(cells)
    per_tick = int(np.timedelta64(1, time.unit) / np.timedelta64(1, "ns"))
    first, last = (date(year, 1, 1).toordinal() - EPOCH.toordinal() for year in (FIRST_YEAR, LAST_YEAR + 1))
    ticks = time.asi8
    in_range = (ticks >= first * (DAY // per_tick)) & (ticks < last * (DAY // per_tick))
    return Stamps(_tidied(np.where(in_range, ticks * per_tick, NO_TIME)), time.tz)


def _tidied(ns: Ints) -> Ints:
    """Round away the drift of a spreadsheet's sums, which turns 01:00:00 into 00:59:59.997."""
    fraction = np.where(ns == NO_TIME, 0, ns % SECOND)
    if not fraction.any() or ((fraction > SECOND // 20) & (fraction < SECOND - SECOND // 20)).any():
        return ns
    return ns - fraction + SECOND * (fraction > SECOND // 2)


def _counted(values: Floats) -> Stamps:
    """Read numbers as digits of a date, as days since 1900 or as time since 1970, by their size."""
    known = np.isfinite(values)
    middle = np.median(values[known]) if known.any() else 0.0
    for digits, form in ((8, "%Y%m%d"), (10, "%Y%m%d%H"), (12, "%Y%m%d%H%M"), (14, "%Y%m%d%H%M%S")):
        if 1970 <= middle / 10 ** (digits - 4) < 2100:
            text = pa.array(np.where(known & (values < 1e15), values, 0).astype(np.int64)).cast(pa.string())
            time = pc.strptime(text, form, "s", error_is_null=True)
            if time.null_count - (~known).sum() < 0.1 * len(values):
                return _stored(time.to_pandas())
    if SERIALS[0] < middle < SERIALS[1]:
        known &= (values > SERIALS[0]) & (values < SERIALS[1])
        seconds = (np.where(known, values, SERIAL_OF_EPOCH) - SERIAL_OF_EPOCH) * 86400
        on_minutes = np.abs((seconds + 30) % 60 - 30).max() < 4.5  # as far as four decimals of a day can tell
        seconds = np.round(seconds / 60) * 60 if on_minutes else np.round(seconds)
        return Stamps(np.where(known, seconds.astype(np.int64) * SECOND, NO_TIME))
    for per_second in (1, 1e3, 1e6, 1e9):
        if EPOCH_SECONDS[0] < middle / per_second < EPOCH_SECONDS[1]:
            known &= (values / per_second > EPOCH_SECONDS[0]) & (values / per_second < EPOCH_SECONDS[1])
            milliseconds = np.round(np.where(known, values, 0) / per_second * 1e3).astype(np.int64)
            return Stamps(np.where(known, milliseconds * (SECOND // 1000), NO_TIME), UTC)
    return Stamps(np.full(len(values), NO_TIME))


def _day(text: str, order: str) -> int | None:
    """Return a date's midnight. `order` applies where neither a month's name nor a leading year settles it."""
    folded = fold(text)
    numbers = re.findall(r"\d+", folded)
    if name := re.search(r"[a-z]{3,}", re.sub(r"(?<=\d)(st|nd|rd|th|er)\b", "", folded)):
        month = MONTH_NUMBERS.get(name[0][:4], MONTH_NUMBERS.get(name[0][:3], 0))
        numbers, order = [numbers[0], str(month), numbers[-1]], "dmy"
    if len(numbers) == 2:  # a month's name in another script
        return None
    if len(numbers) == 1:
        numbers = [folded[:4], folded[4:6], folded[6:]]
    parts = dict(zip("ymd" if len(numbers[0]) == 4 else order, map(int, numbers), strict=False))
    year = parts["y"] + (0 if parts["y"] > 99 else 2000 if parts["y"] < 70 else 1900)
    try:
        return (date(year, parts["m"], parts["d"]) - EPOCH).days * DAY if FIRST_YEAR <= year <= LAST_YEAR else None
    except ValueError:
        return None


def _days(texts: Sequence[str], where: str, dayfirst: bool | None, notes: Notes) -> list[int]:
    """Return the midnights of a column's different dates, in the one order of day and month that suits them all."""
    readings = {order: [_day(text, order) for text in texts] for order in ("dmy", "mdy", "ymd")}
    order = _order(texts, readings, where, dayfirst, notes)
    days = readings[order]
    # A spreadsheet set to the other order stores the dates that it can read, swapped, and leaves the rest as text.
    stored = [re.fullmatch(r"(\d{4})-(\d\d)-(0\d|1[012])", text) for text in texts]
    if any(stored) and readings["dmy"] != readings["mdy"]:
        swapped = [_day(f"{m[1]}-{m[3]}-{m[2]}", order) if m else day for m, day in zip(stored, days, strict=True)]
        if _continuity(swapped) > _continuity(days):
            notes.warn(f"{where} mixes stored dates with text. Day and month of the stored ones are swapped back.")
            days = swapped
    return [NO_TIME if day is None else day for day in days]


def _order(
    texts: Sequence[str], readings: dict[str, list[int | None]], where: str, dayfirst: bool | None, notes: Notes
) -> str:
    if all(re.fullmatch(r"\d\d\D\d\d\D\d\d", text) for text in texts) and _continuity(readings["ymd"]) > max(
        0.5, _continuity(readings["dmy"]), _continuity(readings["mdy"])
    ):
        notes.warn(f"{where} is read with the year first, as its dates then follow one another.")
        return "ymd"
    pairs = list(zip(texts, readings["dmy"], readings["mdy"], strict=True))
    day_first = next((text for text, dmy, mdy in pairs if dmy is not None and mdy is None), None)
    month_first = next((text for text, dmy, mdy in pairs if mdy is not None and dmy is None), None)
    if day_first and month_first:
        raise InputError(f"{where} has both {day_first!r} and {month_first!r}. Write all its dates in one order.")
    if proof := day_first or month_first:
        if dayfirst is not None and dayfirst != bool(day_first):
            notes.warn(
                f"{where} has the date {proof!r}, so it is read with the {'day' if day_first else 'month'} first."
            )
        return "dmy" if day_first else "mdy"
    ambiguous = next((text for text, dmy, mdy in pairs if dmy != mdy), None)
    if dayfirst is not None or ambiguous is None:
        return "mdy" if dayfirst is False else "dmy"
    lead = _continuity(readings["dmy"]) - _continuity(readings["mdy"])
    if "." in ambiguous and lead >= 0:
        notes.assume(f"{where}: {ambiguous!r} has the day first, as is usual with dots (--dayfirst, --monthfirst).")
        return "dmy"
    if abs(lead) < 0.5:
        raise ChoiceError(
            f"{where} has dates such as {ambiguous!r} that are ambiguous: the day or the month may come first. "
            "Give --dayfirst or --monthfirst.",
            "dayfirst",
            choices=("dayfirst", "monthfirst"),
        )
    notes.warn(
        f"{where} has ambiguous dates such as {ambiguous!r}. They are read with the {'day' if lead > 0 else 'month'} "
        "first, as they then follow one another. --dayfirst or --monthfirst settles it."
    )
    return "dmy" if lead > 0 else "mdy"


def _continuity(days: Sequence[int | None]) -> float:
    """Return the share of dates that have the next day among them too."""
    known = {day for day in days if day is not None}
    return sum(day + DAY in known for day in known) / max(len(known) - 1, 1)


def on_own_clock(stamps: Stamps) -> Stamps:
    """Return the times as the clocks of their zone showed them."""
    if stamps.zone is None:
        return stamps
    time = pd.DatetimeIndex(stamps.ns.view("M8[ns]"), tz=UTC).tz_convert(stamps.zone)
    return replace(stamps, ns=time.tz_localize(None).asi8, zone=None)
