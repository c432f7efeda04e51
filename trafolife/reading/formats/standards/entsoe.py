"""Documents of the ENTSO-E Transparency Platform: prices, load or generation, as numbered points in periods."""

import re
from datetime import UTC
from xml.etree.ElementTree import Element

import numpy as np
import pandas as pd

from synth.errors import InputError, Notes
from trafolife.reading.formats.files import check_size
from trafolife.reading.formats.standards.fields import as_numbers
from trafolife.reading.formats.standards.intervals import Block, interval_table
from trafolife.reading.formats.standards.xml_tree import text_at
from trafolife.reading.formats.table import Table
from trafolife.reading.times.zones import MINUTE
from trafolife.wording import counted

SIGNATURE = re.compile(rb"<(\w+:)?\w+_MarketDocument\b")
LOAD_DOCUMENT, VARIABLE_BLOCKS, DAY_AHEAD = "A65", "A03", "A01"
POWER_UNITS = {"MAW": "MW", "KWT": "kW"}
# Until then, the coupled day-ahead auction was hourly, and prices for quarter-hours came from other auctions.
QUARTER_HOURS_FROM_NS = pd.Timestamp("2025-09-30 22:00Z").value


def read(root: Element, name: str, notes: Notes) -> Table:
    found = [series for series in root.iter("TimeSeries") if series.find("Period") is not None]
    if not found:
        reason = text_at(root, ".//Reason/text")[:200] or "it has no TimeSeries"
        raise InputError(f"{name} is an ENTSO-E answer without data ({reason}). Ask for other dates or another zone.")
    first = min(map(_auction, found))
    kept = [series for series in found if _auction(series) == first]
    if len(kept) < len(found):
        notes.warn(
            f"{name} holds several auctions. The first, day-ahead before intraday, is used, and "
            f"{counted(len(found) - len(kept), 'TimeSeries', 'TimeSeries')} of the others left out."
        )
    names_areas = len(set(map(_area, kept))) > 1
    blocks: dict[str, list[Block]] = {}
    for series in kept:
        header = f"{_area(series) * names_areas} {_header(series, text_at(root, 'type'))}".strip()
        is_held = text_at(series, "curveType") == VARIABLE_BLOCKS
        blocks.setdefault(header, []).extend(_block(period, name, is_held=is_held) for period in series.iter("Period"))
    return interval_table({header: sorted(own, key=_precedence) for header, own in blocks.items()}, UTC, name, notes)


def _auction(series: Element) -> tuple[bool, str]:
    sequence = text_at(series, "classificationSequence_AttributeInstanceComponent.position")
    return text_at(series, "contract_MarketAgreement.type") not in ("", DAY_AHEAD), sequence or "1"


def _area(series: Element) -> str:
    return " ".join(dict.fromkeys((part.text or "").strip() for part in series if part.tag.endswith("Domain.mRID")))


def _header(series: Element, document: str) -> str:
    if series.find("Period/Point/price.amount") is not None:
        per = "kWh" if text_at(series, "price_Measure_Unit.name").upper() == "KWH" else "MWh"
        return f"price ({text_at(series, 'currency_Unit.name')}/{per})"
    unit = text_at(series, "quantity_Measure_Unit.name")
    is_drawn = document == LOAD_DOCUMENT or series.find("outBiddingZone_Domain.mRID") is not None
    what = "load" if is_drawn else "generation" if series.find("inBiddingZone_Domain.mRID") is not None else "quantity"
    return f"{what} {text_at(series, 'MktPSRType/psrType')}".strip() + f" ({POWER_UNITS.get(unit, unit)})"


def _precedence(block: Block) -> int:
    step_ns = int(block.ends_ns[0] - block.starts_ns[0])
    return step_ns if block.starts_ns[0] < QUARTER_HOURS_FROM_NS else -step_ns


def _block(period: Element, name: str, *, is_held: bool) -> Block:
    """If `is_held`, a point holds until the next one, and positions that would repeat it are left out."""
    start, end = (text_at(period, f"timeInterval/{edge}") for edge in ("start", "end"))
    where, resolution = f"{name}: the period from {start!r} to {end!r}", text_at(period, "resolution")
    length = re.fullmatch(r"PT([1-9]\d{0,3})([MH])", resolution)
    if not length:
        raise InputError(f"{where} has the resolution {resolution!r}. Ask for minutes or hours, such as PT60M.")
    step_ns = int(length[1]) * MINUTE * (60 if length[2] == "H" else 1)
    edges = pd.to_datetime([start, end], utc=True, errors="coerce", format="ISO8601")
    is_dated = all(1990 < year < 2200 for year in edges.year)
    count = (edges[1].value - edges[0].value) // step_ns if is_dated else 0
    points = period.findall("Point")
    positions = as_numbers(text_at(point, "position") for point in points)
    if count < 1 or not ((positions >= 1) & (positions <= count)).all():
        raise InputError(f"{where} has times or positions that do not fit together. Download it again.")
    check_size(name, "rows", count)
    values, given = np.full(count, np.nan), positions.astype(int) - 1
    values[given] = as_numbers(text_at(point, "price.amount") or text_at(point, "quantity") for point in points)
    if is_held:
        latest = np.zeros(count, dtype=int)
        latest[given] = given
        values = values[np.maximum.accumulate(latest)]
    return Block.even(edges[0].value, step_ns, values)
