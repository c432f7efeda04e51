"""The series of a case: prices, weather and loads, each row holding from its time."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from synth.errors import InputError, Notes
from trafolife.reading.options import ReadOptions
from trafolife.reading.table import TableSource, read_table


def read_series(
    source: TableSource, required: Sequence[str], optional: Sequence[str], options: ReadOptions, notes: Notes
) -> pd.DataFrame:
    """Return `time` (each step's start), `step_h`, and the named columns present: finite, in their names' units."""
    table = read_table(source, notes)
    time = table.times()
    if len(time) < 2:
        raise InputError(f"{table.name} needs two rows or more, to show its time step.")
    steps_h = np.diff(time.values) / np.timedelta64(1, "h")
    names = [*required, *(name for name in optional if name in table.frame)]
    columns = {name: table.numbers(name) for name in names}
    return pd.DataFrame({"time": time, "step_h": np.append(steps_h, steps_h[-1]), **columns})
