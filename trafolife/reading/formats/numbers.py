"""Numbers as people and their software write them."""

import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from numbers import Real

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from synth.arrays import Floats
from synth.errors import InputError, Notes
from trafolife.reading.choices import ChoiceError
from trafolife.reading.columns.units import OTHER, is_unit, unit_in
from trafolife.reading.columns.vocabulary import SWITCH_STATES
from trafolife.reading.formats.table import Column, Table, distinct, matching, spread
from trafolife.reading.formats.text import fold, listed, quoted

NUMBER = re.compile(
    r"""['=]?"?(?P<bracket>\()?(?P<sign>[-+]?)\s?[€$£¥]?\s?(?P<late_sign>-?)
    (?P<digits>\d{1,3}(?:[ '’]\d{3})+(?:[.,]\d*)?|\d[\d.,]*|[.,]\d+)(?P<exponent>e[-+]?\d{1,3})?
    (?P<minus>-?)(?(bracket)\))"?\s*(?P<unit>[^\d\s.,:/-].{0,11}|)""",
    re.VERBOSE,
)
# In 1,234 the comma may be either mark. These forms prove that D is the decimal mark and T is not.
PROOF = r"D\d{1,2}(\D|$)|D\d{4}|(^|[^\d.,])0?D\d|\d{4}D\d|\dD\d+[eE]|[T '’]\d{3}D\d|\dT\d{3}T\d{3}"
PROOFS = {
    mark: re.sub(r"(?<!\\)D", f"[{mark}]", PROOF).replace("[T", f"[{other}").replace("T", f"[{other}]")
    for mark, other in (".,", ",.")
}
GROUPED = {
    mark: re.compile(rf"(\d*|[1-9]\d{{0,2}}([{other}]\d\d)*([{other}]\d{{3}})+)([{mark}]\d*)?")
    for mark, other in (".,", ",.")
}


@dataclass(frozen=True)
class Numbers:
    values: Floats
    """NaN where a cell is blank or no number."""
    unit: str | None = None
    """The unit that is written beside the numbers."""
    unreadable: dict[int, str] = field(default_factory=dict)
    """The text of the cells that are neither blank nor a number, by row."""


def proven_decimal_mark(cell: str) -> str | None:
    return next((mark for mark, proof in PROOFS.items() if mark in cell and re.search(proof, cell)), None)


@lru_cache(maxsize=4096)
def is_number(cell: str) -> bool:
    return any(parse_number(cell, mark) is not None for mark in ".,")


def parse_number(cell: str, decimal: str) -> tuple[float, str] | None:
    """Return a cell's number and the unit beside it. `decimal` settles forms such as 1,234."""
    match = NUMBER.fullmatch(fold(cell))
    if not match or (match["unit"] and not is_unit(match["unit"])):
        return None
    mark = proven_decimal_mark(match["digits"] + (match["exponent"] or "")) or decimal
    digits = re.sub("[ '’]", "", match["digits"])
    if not GROUPED[mark].fullmatch(digits):
        return None
    value = float(re.sub(rf"[^\d{mark}]", "", digits).replace(",", ".") + (match["exponent"] or ""))
    is_negative = match["bracket"] or "-" in match.group("sign", "late_sign", "minus")
    return -value if is_negative else value, match["unit"]


def read_numbers(column: Column, table: Table, decimal: str | None, notes: Notes) -> Numbers:
    """Return a column's numbers. `decimal` is the user's word on the decimal mark."""
    if column.cells.dtype.kind in "fiub":
        return _finite(column.cells.to_numpy(dtype=float, na_value=np.nan))
    if (decimal or table.decimal or ("." if table.separator == "," else None)) == "." and column.cells.dtype != object:
        with suppress(pa.ArrowException):
            return _finite(pa.array(column.cells).cast(pa.float64()).to_numpy(zero_copy_only=False))
    text = column.text
    stored = np.full(len(text), np.nan)
    if column.cells.dtype == object:  # a sheet's column may mix stored numbers with typed ones
        stored = np.array([cell if isinstance(cell, Real) else np.nan for cell in column.cells], dtype=float)
        text = pc.if_else(pa.array(np.isfinite(stored)), None, text)

    mark = decimal or _decimal_mark(text, column, table, notes)
    is_plain = pa.array(matching(text, rf"^-?\d+([{mark}]\d+)?$"))
    plain = pc.replace_substring(pc.if_else(is_plain, text, None), ",", ".").cast(pa.float64()).to_numpy()
    texts, codes = distinct(pc.if_else(is_plain, None, text))
    parsed = [parse_number(cell, mark) for cell in texts]
    if np.isnan(plain).all() and not any(parsed):
        parsed = [(SWITCH_STATES[state], "") if (state := fold(cell)) in SWITCH_STATES else None for cell in texts]
    units = [unit for unit, _ in Counter(number[1] for number in parsed if number and number[1]).most_common()]
    factors = _factors(units)
    if factors is None:
        raise InputError(f"{table.name}: {quoted(column.name)} mixes the units {listed(units)}. Convert it to one.")
    worded = [number[0] * factors.get(number[1], 1) if number else np.nan for number in parsed]
    values = np.fmax(np.fmax(stored, plain), spread(worded, codes, np.nan))
    rows = np.flatnonzero(np.isnan(values) & (codes >= 0))
    unreadable = {row: texts[code] for row, code in zip(rows.tolist(), codes[rows].tolist(), strict=True)}
    return Numbers(_finite(values).values, next(iter(units), None), unreadable)


def _factors(names: list[str]) -> dict[str, float] | None:
    """Return each unit as a multiple of the first, as dashboards write 540 kW above 1.2 MW; None if they clash."""
    if len(names) < 2:
        return {}
    units = [unit for name in names if (unit := unit_in(name)) and unit.kind != OTHER]
    if len(units) < len(names) or len({(unit.kind, unit.zero) for unit in units}) > 1:
        return None
    return {name: unit.factor / units[0].factor for name, unit in zip(names, units, strict=True)}


def _finite(values: Floats) -> Numbers:
    infinite = np.isinf(values)
    if not infinite.any():
        return Numbers(values)
    return Numbers(
        np.where(infinite, np.nan, values), unreadable=dict.fromkeys(np.flatnonzero(infinite).tolist(), "inf")
    )


def _decimal_mark(text: pa.ChunkedArray, column: Column, table: Table, notes: Notes) -> str:
    """Decide by the column's own numbers, else by the other columns', else by what goes with the separator."""
    points, commas = (matching(text, PROOFS[mark]).sum() for mark in ".,")
    if points or commas:
        return "." if points >= commas else ","
    ambiguous = matching(text, r"\d[.,]\d{3}")
    if table.decimal or not ambiguous.any():
        return table.decimal or "."
    row = int(ambiguous.argmax())
    has_point = "." in column.shown(row)
    if matching(text, r"^-?[1-9]\d\d$").any() and not matching(text, r"\d{3}[.,]").any():
        return "," if has_point else "."  # 980 beside 1.020
    if has_point and table.separator != ";":
        return "."
    warning = f"{table.name}, {table.line(row)}: {quoted(column.shown(row))} in {quoted(column.name)}"
    if table.separator not in (",", ";", None):
        raise ChoiceError(
            f"{warning} may have a decimal comma or a thousands comma. Say which with --decimal , or --decimal .",
            "decimal",
            choices=",.",
        )
    mark = "," if table.separator == ";" and not has_point else "."
    notes.warn(f"{warning} is read with {mark!r} as the decimal mark. If that is wrong, give --decimal.")
    return mark
