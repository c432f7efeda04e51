"""Green Button XML (NAESB ESPI): an Atom feed in which blocks of readings are linked to what they measure."""

import re
from datetime import UTC, tzinfo
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from synth.errors import InputError, Notes
from trafolife.reading.formats.standards.fields import as_numbers
from trafolife.reading.formats.standards.intervals import Block, interval_table
from trafolife.reading.formats.standards.xml_tree import text_at
from trafolife.reading.formats.table import Table
from trafolife.reading.formats.text import listed
from trafolife.reading.times.dates import EPOCH_SECONDS
from trafolife.reading.times.zones import HOUR, REGIONS, SECOND, fixed_zone, named_zone
from trafolife.wording import counted

SIGNATURE = re.compile(rb"naesb\.org/espi|<(\w+:)?IntervalBlock\b")
# By the code of the unit of measure: the column's unit, and whether the readings are energies.
UNITS = {"72": ("kW", True), "73": ("kvar", True), "71": ("kVA", True)}
UNITS |= {"38": ("kW", False), "63": ("kvar", False), "61": ("kVA", False)}
DIRECTIONS = {"19": "export", "4": "net load", "20": "total load"}
ELECTRICITY = ("", "0", "1", "2")  # the commodities: not stated, and metered on either side of a transformer
REGISTERS = ("1", "3", "9")  # the accumulation behaviours of a running total
LONGEST_READING_S = 400 * 86400


class Entry(NamedTuple):
    content: Element
    own: str
    related: list[str]


def read(root: Element, name: str, notes: Notes) -> Table:
    entries = [_entry(entry) for entry in root.iter("entry")] or [Entry(root, "", [])]
    types = [(entry.own, kind) for entry in entries for kind in entry.content.iter("ReadingType")]
    meters = [entry for entry in entries if entry.content.find(".//MeterReading") is not None]
    readings: dict[tuple[str, Element], list[Element]] = {}
    for entry in entries:
        if found := list(entry.content.iter("IntervalReading")):
            linked = re.search(r"UsagePoint/([^/]+)", entry.own)
            key = (linked[1] if linked else "", _type_of(entry, meters, types, name))
            readings.setdefault(key, []).extend(found)

    used = {(point, kind): own for (point, kind), own in readings.items() if _is_electric(kind)}
    if passed := [f"uom {text_at(kind, 'uom')}" for point, kind in readings if (point, kind) not in used]:
        if not used:
            raise InputError(f"{name} has no electric power or energy, only {listed(passed)}. Download electricity.")
        notes.warn(f"{name}: the readings in {listed(passed)} are no electric power or energy, and are not used.")
    names_points = len({point for point, _ in used}) > 1
    series: dict[str, list[Block]] = {}
    for (point, kind), own in used.items():
        header, block = _series(kind, own, name, notes)
        series.setdefault(f"{point * names_points} {header}".strip(), []).append(block)
    return interval_table({header: [_finest_last(own)] for header, own in series.items()}, _zone(root), name, notes)


def _entry(entry: Element) -> Entry:
    links = [(link.get("rel"), link.get("href", "").strip('"/ ')) for link in entry.iter("link")]
    by_relation = dict(links)
    own = by_relation.get("self") or by_relation.get("up", "")
    return Entry(entry, own, [href for relation, href in links if relation == "related"])


def _type_of(block: Entry, meters: list[Entry], types: list[tuple[str, Element]], name: str) -> Element:
    """Follow the links from a block to its meter reading, and from there to the reading type."""
    if len(types) == 1:
        return types[0][1]
    owners = [
        meter
        for meter in meters
        if any(f"{block.own}/".startswith(f"{link}/") for link in filter(None, (meter.own, *meter.related)))
    ]
    related = [link for entry in (block, *owners) for link in entry.related]
    found = [kind for own, kind in types if own and any(link.endswith(own) or own.endswith(link) for link in related)]
    if len(found) != 1:
        raise InputError(
            f"{name} has {counted(len(types), 'ReadingType')}, and does not link its readings to one, so their unit "
            "and direction are unknown. Download it again, or as CSV."
        )
    return found[0]


def _is_electric(kind: Element) -> bool:
    return text_at(kind, "uom") in UNITS and text_at(kind, "commodity") in ELECTRICITY


def _series(kind: Element, readings: list[Element], name: str, notes: Notes) -> tuple[str, Block]:
    unit, is_energy = UNITS[text_at(kind, "uom")]
    usual_s = text_at(kind, "intervalLength")
    starts_s = as_numbers(text_at(reading, "timePeriod/start") for reading in readings)
    lengths_s = as_numbers(text_at(reading, "timePeriod/duration") or usual_s for reading in readings)
    power = as_numbers([text_at(kind, "powerOfTenMultiplier") or "0"])[0]
    values = as_numbers(text_at(reading, "value") for reading in readings) * 10.0 ** np.clip(power - 3, -30, 30)
    is_timed = (starts_s > EPOCH_SECONDS[0]) & (starts_s < EPOCH_SECONDS[1])
    is_timed &= (lengths_s >= 1) & (lengths_s < LONGEST_READING_S)
    if not is_timed.all():
        notes.warn(f"{name} has {counted(int((~is_timed).sum()), 'reading')} without a start or a duration, left out.")
    starts_s, lengths_s, values = starts_s[is_timed], lengths_s[is_timed], values[is_timed]
    if is_energy and text_at(kind, "accumulationBehaviour") in REGISTERS and (np.diff(values) >= 0).all():
        unit += "h"
    elif is_energy:
        values = values * 3600 / lengths_s
    starts_ns = starts_s.astype(np.int64) * SECOND
    direction = DIRECTIONS.get(text_at(kind, "flowDirection"), "import")
    # Readings of power beside those of energy are the billing period's maximum demand.
    header = f"{direction} ({unit})" if is_energy else f"{direction} peak demand ({unit})"
    return header, Block(starts_ns, starts_ns + lengths_s.astype(np.int64) * SECOND, values)


def _finest_last(blocks: list[Block]) -> Block:
    """Daily or monthly totals may stand beside the hours that they sum."""
    starts_ns, ends_ns, values = map(np.concatenate, zip(*blocks, strict=True))
    order = np.argsort(starts_ns - ends_ns, kind="stable")
    return Block(starts_ns[order], ends_ns[order], values[order])


def _zone(root: Element) -> tzinfo:
    offset_s, summer_s = as_numbers(text_at(root, f".//LocalTimeParameters/{key}") for key in ("tzOffset", "dstOffset"))
    if not abs(offset_s) <= 14 * 3600:
        return UTC
    changes = summer_s > 0 and text_at(root, ".//LocalTimeParameters/dstStartRule").upper() != "FFFFFFFF"
    regions = [region for region, (*_, hours) in REGIONS.items() if changes and hours * HOUR == offset_s * SECOND]
    return named_zone(regions[0]) if regions else fixed_zone(int(offset_s) * SECOND)
