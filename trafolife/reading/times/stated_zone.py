"""The zone that a table states apart from its stamps: in a column of its own, or in the lines above the header."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from synth.errors import Notes
from trafolife.reading.columns import vocabulary as say
from trafolife.reading.formats.table import Column, Table, distinct, spread
from trafolife.reading.formats.text import listed, quoted, words
from trafolife.reading.times.dates import Stamps
from trafolife.reading.times.zones import HOUR, MINUTE, NO_TIME, SECOND, offset_in, zone_with_offsets, zones_in

LONGEST_OFFSET_NS = 14 * HOUR


def stated_zone(stamps: Stamps, table: Table, notes: Notes) -> tuple[Stamps, tuple[str, ...]]:
    """Apply a column with each row's offset. Return the stamps, and the texts that may name a zone for all of them."""
    if stamps.zone is not None:
        return stamps, ()
    texts = [line for line in table.preamble if say.OFFSET.search(words(line))]
    for column in table.columns:
        if not (say.ZONE.search(name := words(column.name)) or say.OFFSET.search(name)) or not column.sample:
            continue
        if any(re.search(r"\d[-/.]\d\d?[-/.]\d", cell) for cell in column.sample[:1]):
            continue  # such as 'Time in UTC', which holds the stamps themselves
        if (placed := _with_offsets(stamps, column)) is not None:
            notes.assume(f"{table.name}: each row's offset from UTC is taken from {quoted(column.name)}.")
            return placed, ()
        texts.append(" ".join(sorted(set(column.sample))))
        if not zones_in(texts[-1:]) and not zones_in([column.name]):
            notes.warn(
                f"{table.name}: {quoted(column.name)} holds {listed(sorted(set(column.sample))[:3])}, which is no "
                "known zone, and is not used. --tz ZONE gives one."
            )
    # In a table of details, the zone stands below its name.
    lines = [line for above, line in pairwise(("", *table.preamble)) if say.ZONE.search(words(f"{above} {line}"))]
    return stamps, (*texts, *lines)


def _with_offsets(stamps: Stamps, column: Column) -> Stamps | None:
    """One name for all rows, such as CET or EST, may stand for a zone that changes its clocks, so that is left."""
    texts, codes = distinct(column.text)
    if len(texts) == 1 and texts[0][:1].isalpha():
        return None
    offset_ns = spread([_offset_ns(text) for text in texts], codes, NO_TIME)
    known = stamps.ns != NO_TIME
    is_usable = offset_ns[known] != NO_TIME
    if not is_usable.all():
        return None
    ns = np.where(known, stamps.ns - offset_ns, NO_TIME)
    return replace(stamps, ns=ns, zone=zone_with_offsets(ns[known], offset_ns[known]))


def _offset_ns(text: str) -> int:
    """A bare number counts hours, minutes or seconds, whichever its size suits."""
    if re.fullmatch(r"[-+]?(0|[1-9]\d*)([.,]\d+)?", text):
        count = float(text.replace(",", "."))
        sizes = (count * each for each in (HOUR, MINUTE, SECOND))
        return next((round(ns) for ns in sizes if abs(ns) <= LONGEST_OFFSET_NS and ns % (15 * MINUTE) == 0), NO_TIME)
    offset_ns = offset_in(f"+{text}" if text[:1].isdigit() else text)
    return NO_TIME if offset_ns is None else offset_ns
