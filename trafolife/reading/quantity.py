"""One quantity over time."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from synth.arrays import Bools, Floats
from synth.errors import Notes
from trafolife.reading.options import ReadOptions
from trafolife.reading.table import TableSource, read_table

CLEAN_NAMES = {"load": "load_kw", "generation": "generation_kw", "price": "price_per_mwh"}


@dataclass(frozen=True)
class Quantity:
    time: pd.DatetimeIndex
    values: Floats
    step_min: Floats
    starts: Bools
    column: str
    source: str

    def at(self, time: pd.DatetimeIndex) -> Floats:
        own, wanted = (index.as_unit("ns").asi8 for index in (self.time, time))
        return np.interp(wanted, own, self.values, left=np.nan, right=np.nan)


def read_quantity(source: TableSource, role: str, options: ReadOptions | None, notes: Notes) -> Quantity:
    columns = (options or ReadOptions()).columns
    table = read_table(source, notes)
    column = columns.get(role, CLEAN_NAMES.get(role, f"{role}_c"))
    time = table.times(columns.get("time", table.frame.columns[0]))
    steps_min = np.diff(time.values) / np.timedelta64(1, "m")
    step_min = np.append(np.median(steps_min), steps_min)
    return Quantity(time, table.numbers(column), step_min, np.arange(len(time)) == 0, column, table.name)
