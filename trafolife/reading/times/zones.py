"""Time zones, and the way from a clock's readings to instants."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache
from typing import NamedTuple
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd

from synth.arrays import Bools
from synth.errors import InputError
from trafolife.reading.formats.table import Ints
from trafolife.reading.formats.text import fold

SECOND = 10**9
MINUTE, HOUR, DAY = 60 * SECOND, 3600 * SECOND, 86400 * SECOND
NO_TIME = int(np.iinfo(np.int64).min)

# For each zone that changes its clocks: the names of its standard time, of its summer time, and its standard offset.
REGIONS = {
    "Europe/Paris": ("cet mez met", "cest mesz", 1),
    "Europe/London": ("gmt wet", "bst west", 0),
    "Europe/Helsinki": ("eet", "eest", 2),
    "America/New_York": ("est", "edt", -5),
    "America/Chicago": ("cst", "cdt", -6),
    "America/Denver": ("mst", "mdt", -7),
    "America/Los_Angeles": ("pst", "pdt", -8),
    "Australia/Sydney": ("aest", "aedt", 10),
    "Australia/Adelaide": ("acst", "acdt", 9.5),
    "Pacific/Auckland": ("nzst", "nzdt", 12),
}
OFFSETS_H = {"z": 0.0, "utc": 0.0, "ut": 0.0, "jst": 9.0, "awst": 8.0, "msk": 3.0, "sast": 2.0} | {
    name: hours + summer
    for *names, hours in REGIONS.values()
    for summer in (0, 1)
    for name in str(names[summer]).split()
}
NAMES_FOR_ALL_YEAR = ("cet", "mez", "met", "eet", "wet")  # people write these in summer too

# A zone that is joined to other words: HourUTC, CETTime, TimeUtc, utctimestamp.
_CAPITALS = "|".join(name.upper() for name in OFFSETS_H if len(name) > 2)
JOINED_ZONE = (
    rf"(?<=[a-z\d])(?:{_CAPITALS})(?![A-Z]{{2}})|\b(?:{_CAPITALS})(?=[A-Z][a-z])|Utc|Gmt"
    r"|(?i:(?:utc|gmt)(?=time|date|hour|stamp|start|end|zeit)|(?<=time|date|hour|tamp|tart|zeit)(?:utc|gmt))"
)


class Placed(NamedTuple):
    ns: Ints
    impossible: Bools
    """Rows at a time that the clocks skipped, whose instant another row holds."""
    shifted_rows: int = 0
    """How many rows show a clock change at another moment than the zone's."""


def as_index(ns: Ints, zone: tzinfo | None) -> pd.DatetimeIndex:
    time = pd.DatetimeIndex(ns.view("M8[ns]"))
    return time if zone is None else time.tz_localize(UTC).tz_convert(zone)


def offset_in(text: str) -> int | None:
    """Return the offset of +01:00, UTC-5, Z or CEST."""
    bare = fold(text).strip("() ")
    if match := re.match(r"(?:utc|gmt)? ?([-+])(\d\d?):?(\d\d)?(?!\d)", bare):
        size = int(match[2]) * HOUR + int(match[3] or 0) * MINUTE
        return (size if match[1] == "+" else -size) if size < DAY else None
    return round(OFFSETS_H[bare] * HOUR) if bare in OFFSETS_H else None


def fixed_zone(offset_ns: int) -> tzinfo:
    return timezone(timedelta(seconds=int(offset_ns) // SECOND)) if offset_ns else UTC


@cache
def _zone(name: str) -> tzinfo:
    zone: tzinfo = pd.DatetimeTZDtype(tz=name).tz  # whichever kind this pandas handles fastest
    return zone


@cache
def named_zone(text: str) -> tzinfo:
    """Return the zone that a user names: Europe/Paris in any case, CET, EST, UTC+1 or +01:00."""
    name = fold(text).replace(" ", "_")
    for region, (standard, summer, _) in REGIONS.items():
        first, _, second = name.partition("/")
        if first in standard.split() and (second in summer.split() or name in NAMES_FOR_ALL_YEAR):
            return _zone(region)
    if (offset_ns := offset_in(text)) is not None:
        return fixed_zone(offset_ns)
    known = {zone.lower(): zone for zone in available_timezones() if zone not in ("localtime", "Factory")}
    if name in known:
        return _zone(known[name])
    from difflib import get_close_matches

    nearest = [key for key in known if key.endswith(f"/{name}")] or get_close_matches(name, known, n=1)
    remedy = f"Did you mean {known[nearest[0]]!r}?" if nearest else "Give a name such as Europe/Paris, or UTC+1."
    raise InputError(f"Unknown time zone {text!r}. {remedy}")


def zones_in(labels: Iterable[str]) -> list[tzinfo]:
    """Return what the zone in a header may mean, the likeliest first. CET and UTC+1 may or may not change in summer."""
    for label in labels:
        text = fold(re.sub(JOINED_ZONE, r" \g<0> ", label)).replace("_", " ")
        if seconds := re.search(r"utc +offset seconds\W+?(-?\d{1,5})$", text):  # Open-Meteo keeps it all year
            return [fixed_zone(int(np.clip(int(seconds[1]), -50_400, 50_400)) * SECOND)]
        if hours_only := re.search(r"(?:zone|offset)(?: \(\w+\))?[:,= ]+([-+]?(?:1[0-4]|0?\d)(?:\.\d+)?)$", text):
            return [fixed_zone(round(float(hours_only[1]) * HOUR))]
        text = re.sub(r"(utc|gmt) +offset\W*?(?=[-+]\d)|(?:utc|gmt) +offset", lambda found: found[1] or "", text)
        text = re.sub(r"(?<=utc|gmt) +(?=[-+])", "", text)
        regions = re.findall(r"\b(?:Europe|America|Asia|Australia|Africa|Pacific)/\w+", label)
        offsets = [ns for ns in map(offset_in, re.findall(r"(?:utc|gmt) ?[-+]\d[\d:]*", text)) if ns is not None]
        if zones := [
            *(_zone(region) for region in regions if region in available_timezones()),
            *(fixed_zone(offset_ns) for offset_ns in offsets),
            *(_zone(region) for region, (*_, hours) in REGIONS.items() if hours * HOUR in offsets),
        ]:
            return zones
        names = [name for name in re.findall(r"[a-z]{2,}", text) if name in OFFSETS_H and name != "west"]
        if names and (names[0] != "met" or "MET" in label):
            fixed = fixed_zone(round(OFFSETS_H[names[0]] * HOUR))
            for name, (standard, summer, _) in REGIONS.items():
                if set(names) & set(summer.split()) and names[0] in f"{standard} {summer}".split():
                    return [_zone(name)]
                if names[0] in standard.split():
                    return [_zone(name), fixed] if names[0] in NAMES_FOR_ALL_YEAR else [fixed, _zone(name)]
            return [fixed]
    return []


def regional_zones() -> list[tzinfo]:
    return [_zone(name) for name in REGIONS]


def zone_with_offsets(instants: Ints, offsets_ns: Ints) -> tzinfo:
    """Return a zone whose clocks show the stamps as they were written, so that days and hours stay local."""
    changes = np.flatnonzero(np.diff(offsets_ns))
    if not len(changes):
        return fixed_zone(offsets_ns[0] if len(offsets_ns) else 0)
    rows = [*changes[:40], *(changes[:40] + 1), *range(0, len(instants), len(instants) // 20 + 1)]
    probes = [(int(instants[row]) // SECOND, timedelta(seconds=int(offsets_ns[row]) // SECOND)) for row in rows]

    def fits(name: str) -> bool:
        start = datetime.fromtimestamp(0, UTC)
        zone = ZoneInfo(name)
        return all((start + timedelta(seconds=at)).astimezone(zone).utcoffset() == offset for at, offset in probes)

    name = next(filter(fits, REGIONS), None) or next(
        (name for name in sorted(available_timezones()) if "/" in name and fits(name)), None
    )
    return _zone(name) if name else fixed_zone(offsets_ns[0])


def _instants(clock_ns: Ints, zone: tzinfo) -> Ints:
    """`NO_TIME` marks the readings that came twice or never."""
    ns: Ints = as_index(clock_ns, None).tz_localize(zone, ambiguous="NaT", nonexistent="NaT").asi8.copy()
    return ns


def _offsets_around(clock_ns: Ints, zone: tzinfo) -> tuple[Ints, Ints]:
    before, after = (clock - _instants(clock, zone) for clock in (clock_ns - DAY, clock_ns + DAY))
    return before, after


def first_instants(clock_ns: Ints, zone: tzinfo) -> Ints:
    """Return the instants of readings in no order. Near a change, the offset before it holds."""
    ns = _instants(clock_ns, zone)
    odd = (ns == NO_TIME) & (clock_ns != NO_TIME)
    ns[odd] = clock_ns[odd] - _offsets_around(clock_ns[odd], zone)[0]
    return ns


def place(clock_ns: Ints, zone: tzinfo) -> Placed:
    """Return the instants of readings in the order in which they were taken, which tells a repeated hour apart."""
    ns = _instants(clock_ns, zone)
    odd = np.flatnonzero(ns == NO_TIME)
    before, after = _offsets_around(clock_ns[odd], zone)
    ns[odd] = clock_ns[odd] - before
    for day in np.unique(clock_ns[odd[before > after]] // DAY):
        today = (clock_ns[odd] // DAY == day) & (before > after)
        second = _second_pass(clock_ns[odd[today]])
        ns[odd[today][second]] += (before - after)[today][second]

    # A meter that stamps the end of each interval closes the first pass with 03:00, where a clock shows 02:00.
    turns = np.flatnonzero(np.diff(clock_ns) <= 0)
    turns = turns[~np.isin(turns, odd) & (_instants(clock_ns[turns] - SECOND, zone) == NO_TIME)]
    old, new = _offsets_around(clock_ns[turns], zone)
    ns[turns] -= np.maximum(old - new, 0)

    skipped = odd[before < after]
    impossible = np.zeros(len(ns), dtype=bool)
    if len(skipped):
        impossible[skipped] = np.isin(ns[skipped], np.delete(ns, skipped))
    return Placed(ns, impossible, len(skipped) + len(turns))


def _second_pass(clock_ns: Ints) -> Bools:
    back = np.flatnonzero(np.diff(clock_ns) < 0)
    if len(back):
        return np.arange(len(clock_ns)) > back[0]
    return np.append(False, np.diff(clock_ns) == 0)


def place_periods(starts_ns: Ints, into_day_ns: Ints, step_ns: int, zone: tzinfo) -> Placed:
    """Place numbered periods. They count the time since midnight, unless a day of 23 or 25 hours numbers 24."""
    days, which = np.unique(starts_ns - into_day_ns, return_inverse=True)
    numbered_ns = np.zeros(len(days), dtype=np.int64)
    np.maximum.at(numbered_ns, which, into_day_ns + step_ns)
    is_counted = (numbered_ns != DAY)[which]
    ns = first_instants(days, zone)[which] + into_day_ns
    by_clock = place(starts_ns[~is_counted], zone)
    impossible = np.zeros(len(ns), dtype=bool)
    ns[~is_counted], impossible[~is_counted] = by_clock.ns, by_clock.impossible
    return Placed(ns, impossible, by_clock.shifted_rows)
