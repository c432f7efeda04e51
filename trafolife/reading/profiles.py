"""Many load profiles side by side."""

import pandas as pd

from synth.errors import Notes
from trafolife.reading.options import ReadOptions
from trafolife.reading.table import TableSource, read_table


def read_profiles(source: TableSource, options: ReadOptions | None, notes: Notes) -> pd.DataFrame:
    table = read_table(source, notes)
    first, *names = table.frame.columns
    if chosen := (options or ReadOptions()).columns.get("load"):
        names = chosen.split(",")
    index = pd.to_timedelta(table.numbers(first) - 1, "min") if first == "minute" else table.times(first)
    return pd.DataFrame({name: table.numbers(name) for name in names}, index=index)
