"""A table as its file holds it: named columns of cells that are not yet understood."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta
from functools import cached_property
from pathlib import Path
from typing import Self, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from synth.arrays import Bools
from synth.errors import InputError

TableSource: TypeAlias = pd.DataFrame | str | Path
Ints: TypeAlias = NDArray[np.int64]

SAMPLE_CELLS = 60
PADDING = ' \t\r\n"\u00a0\ufeff\x00\x1a'


class NoRowsError(InputError):
    """A file that is in order, but for having no rows. For some tables, such as one of sessions, that is no fault."""


def no_rows(name: str) -> NoRowsError:
    return NoRowsError(f"{name} has no rows of data. Export it again.")


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    cells: pd.Series
    labels: tuple[str, ...] = ()
    """What else the file says of this column: further header rows, its unit, its line in a legend."""

    @property
    def is_typed(self) -> bool:
        """Whether the container stores numbers or times here, rather than text or a mixture."""
        return self.cells.dtype.kind in "fiubM"

    @cached_property
    def text(self) -> pa.ChunkedArray:
        """The cells as trimmed text, with null for a blank."""
        if self.cells.dtype == object or not pd.api.types.is_string_dtype(self.cells.dtype):
            codes, cells = pd.factorize(self.cells)
            texts = pa.array([cell_text(cell) for cell in cells], pa.string()).take(pa.array(codes, mask=codes < 0))
        else:
            texts = pa.array(self.cells)
        texts = pc.utf8_trim(pa.chunked_array(texts if isinstance(texts, pa.ChunkedArray) else [texts]), PADDING)
        return pc.if_else(pc.equal(texts, ""), None, texts).cast(pa.string())

    @cached_property
    def sample(self) -> list[str]:
        """Some filled cells from all along the column, as text."""
        filled = np.flatnonzero(self.cells.notna().to_numpy())
        picked = filled[np.linspace(0, len(filled) - 1, min(len(filled), SAMPLE_CELLS)).astype(int)]
        cells = self.cells.array  # cell by cell, as taking them together would first join a long column's chunks
        return [text for row in picked.tolist() if (text := cell_text(cells[row]))]

    def take(self, rows: Ints) -> Self:
        return replace(self, cells=self.cells.iloc[rows])

    def shown(self, row: int) -> str:
        return cell_text(self.cells.iloc[row])


@dataclass(frozen=True, eq=False)
class Table:
    name: str
    columns: list[Column]
    lines: range | Ints
    """Where each row stands in the file."""
    line_word: str = "line"
    preamble: tuple[str, ...] = ()
    """The lines above the header."""
    separator: str | None = None
    decimal: str | None = None
    """The decimal mark, where the first rows prove it."""
    sheet: str | None = None

    def __len__(self) -> int:
        return len(self.lines)

    def line(self, row: int) -> str:
        return f"{self.line_word} {self.lines[row]}"

    def take(self, rows: Ints) -> Self:
        return replace(self, columns=[column.take(rows) for column in self.columns], lines=np.asarray(self.lines)[rows])


def cell_text(cell: object) -> str:
    """Return a cell of any container as a text file would hold it."""
    if isinstance(cell, str):
        return cell.strip(PADDING)
    if cell is None or cell is pd.NA or cell is pd.NaT:
        return ""
    if isinstance(cell, float | np.floating):
        return "" if np.isnan(cell) else repr(float(cell)).removesuffix(".0")
    if isinstance(cell, datetime) and cell.year <= 1900:  # a spreadsheet's 24:00
        cell = timedelta(days=1, hours=cell.hour, minutes=cell.minute)
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return cell.isoformat() if isinstance(cell, date | time) else str(cell)


def typed_cells(column: Sequence[object]) -> pd.Series:
    """Return stored cells as numbers or as times, if all that are filled are of one of these kinds."""
    cells = [None if cell == "" else cell for cell in column]
    kinds = set(map(type, cells)) - {type(None)}
    if kinds <= {int, float}:
        return pd.Series(cells, dtype=float)
    if kinds == {datetime} and all(1900 < cell.year < 2200 for cell in cells if isinstance(cell, datetime)):
        return pd.Series(cells, dtype="datetime64[ns]")
    return pd.Series(cells, dtype=object)


def distinct(text: pa.ChunkedArray) -> tuple[list[str], Ints]:
    """Return the different texts, and each cell's place among them; -1 for a blank.

    Columns repeat themselves, so that careful parsing of the different texts stays quick.
    """
    texts = pc.unique(text).drop_null()
    return texts.to_pylist(), pc.index_in(text, texts).fill_null(-1).to_numpy().astype(np.int64)


def matching(text: pa.ChunkedArray, pattern: str) -> Bools:
    found: Bools = pc.match_substring_regex(text, pattern).fill_null(False).to_numpy()
    return found


def spread(values: Sequence[object], codes: Ints, blank: object) -> np.ndarray:
    """Undo `distinct`: return each cell's value."""
    return np.array([*values, blank])[codes]
