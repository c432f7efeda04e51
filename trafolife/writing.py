"""Tables and file names in which users' text stays text."""

import re
import zlib
from pathlib import Path

import pandas as pd
import pyarrow
import pyarrow.compute
import pyarrow.csv

MAX_NAME_CHARS = 50  # four bytes each still fit in a file name
ROWS_PER_BLOCK = 200_000
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def file_name(text: str) -> str:
    """Return `text` if it is a safe file name, else a safe stand-in that differs for different texts."""
    safe = re.sub(r"[^\w\- ]", "_", text).strip()
    if safe == text and 0 < len(safe) <= MAX_NAME_CHARS:
        return text
    stem, dash, kind = safe.rpartition("-")
    checksum = f"{zlib.crc32(text.encode()):08x}"
    return f"{stem[:MAX_NAME_CHARS]}_{checksum}-{kind[:20]}" if dash else f"{safe[:MAX_NAME_CHARS]}_{checksum}"


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write UTF-8 CSV whose numbers read back exactly. Arrow does it ten times as fast as pandas."""
    quoting = "needed" if any(kind.kind == "O" for kind in table.dtypes) else "none"
    options = pyarrow.csv.WriteOptions(include_header=False, quoting_style=quoting)
    with path.open("wb") as file:
        file.write(table.head(0).rename(columns=_as_text).to_csv(index=False, lineterminator="\n").encode())
        for first in range(0, len(table), ROWS_PER_BLOCK):
            columns = [_cells(column) for _, column in table.iloc[first : first + ROWS_PER_BLOCK].items()]
            pyarrow.csv.write_csv(pyarrow.table(columns, names=[""] * len(columns)), file, options)


def _cells(column: pd.Series) -> pyarrow.Array:
    if column.dtype.kind == "O":
        if pd.api.types.infer_dtype(column) != "string":
            return pyarrow.array([None if pd.isna(cell) else str(_as_text(cell)) for cell in column], pyarrow.string())
        which, texts = column.factorize()  # names repeat in a long table
        return pyarrow.array(map(_as_text, texts), pyarrow.string()).take(pyarrow.array(which, mask=which < 0))
    if column.dtype.kind != "M":
        return pyarrow.array(column, from_pandas=True)
    clock = column.dt.tz_localize(None)
    whole_seconds = not clock.dt.microsecond.fillna(0).any()
    stamps = pyarrow.array(clock.dt.as_unit("s" if whole_seconds else "us"), from_pandas=True).cast(pyarrow.string())
    if column.dt.tz is None:
        return stamps
    which, offsets_min = ((clock - column.dt.tz_convert(None)) / pd.Timedelta(minutes=1)).fillna(0).factorize()
    offsets = pyarrow.array([f"{'+-'[m < 0]}{abs(m) // 60:02.0f}:{abs(m) % 60:02.0f}" for m in offsets_min])
    return pyarrow.compute.binary_join_element_wise(stamps, offsets.take(which), "")


def _as_text(cell: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip(" ").startswith(FORMULA_STARTS) else cell
