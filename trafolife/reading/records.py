"""Plain tables without time."""

from collections.abc import Collection

import pandas as pd

from synth.errors import Notes
from trafolife.reading.table import TableSource, read_table


def read_records(source: TableSource, notes: Notes, *, text: Collection[str] = ()) -> pd.DataFrame:
    frame = source if isinstance(source, pd.DataFrame) else read_table(source, notes).frame
    frame = frame.rename(columns=lambda name: "_".join(str(name).lower().split()))
    return frame.astype({name: str for name in text if name in frame}).set_axis(range(2, len(frame) + 2))
