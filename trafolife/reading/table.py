"""Clean CSV tables."""

from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from synth.arrays import Floats
from synth.errors import InputError, Notes

TableSource: TypeAlias = pd.DataFrame | str | Path


@dataclass(frozen=True)
class Table:
    name: str
    frame: pd.DataFrame

    def column(self, name: str) -> pd.Series:
        if name not in self.frame:
            raise InputError(f"{self.name} has no column {name!r}, only {', '.join(self.frame)}. Add or rename it.")
        return self.frame[name]

    def numbers(self, name: str, *, gaps: bool = False) -> Floats:
        values = pd.to_numeric(self.column(name), errors="coerce").to_numpy(dtype=float)
        if not gaps:
            self._refuse(~np.isfinite(values), name, "is not a number")
        return values

    def times(self, name: str = "time") -> pd.DatetimeIndex:
        time = pd.DatetimeIndex(pd.to_datetime(self.column(name), format="ISO8601", errors="coerce"))
        self._refuse(time.isna(), name, "is not a time such as 2025-01-31 18:00")
        self._refuse(np.append(False, time[1:] <= time[:-1]), name, "is not after the row before")
        return time

    def _refuse(self, bad: np.ndarray, column: str, cause: str) -> None:
        if bad.any():
            row = bad.argmax()
            raise InputError(
                f"{self.name}, line {row + 2}: {column} {self.frame[column].iloc[row]!r} {cause}. Mend it."
            )


def read_table(source: TableSource, notes: Notes) -> Table:
    if isinstance(source, pd.DataFrame):
        return Table("the table", source if "time" in source else source.rename_axis("time").reset_index())
    notes.sources.add(Path(source).resolve())
    try:
        return Table(str(source), pd.read_csv(source))
    except OSError as error:
        raise InputError(f"{source}: {error.strerror}. Check the path.") from None
    except ValueError as error:
        raise InputError(f"{source} cannot be read as CSV: {error}. Save it as UTF-8 with commas.") from None
