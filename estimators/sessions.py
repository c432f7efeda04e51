"""Tables of charging sessions as plain arrays, with times in hours on the local clock."""

import numpy as np
import pandas as pd

from synth.arrays import Bools, Floats
from synth.errors import InputError

REQUIRED = ("arrival", "departure", "energy_kwh")


def column(stays: pd.DataFrame, name: str) -> Floats:
    """Return a column of numbers. An optional one that is absent is all NaN."""
    return stays[name].to_numpy(dtype=float, na_value=np.nan) if _has(stays, name) else np.full(len(stays), np.nan)


def clock_h(stays: pd.DataFrame, name: str) -> Floats:
    """Return a column of times as `local_h` does. An optional one that is absent is all NaN."""
    return local_h(pd.DatetimeIndex(stays[name])) if _has(stays, name) else np.full(len(stays), np.nan)


def local_h(time: pd.DatetimeIndex) -> Floats:
    """Return hours since the start of 1970 on the local clock."""
    return (time.tz_localize(None).to_numpy() - np.datetime64("1970-01-01")) / np.timedelta64(1, "h")


def is_weekend(time_h: Floats) -> Bools:
    return (time_h // 24 + 3) % 7 >= 5  # 1970 began on a Thursday


def _has(stays: pd.DataFrame, name: str) -> bool:
    if name not in stays and name in REQUIRED and len(stays):
        raise InputError(f"The stays have no column {name!r}. Give {', '.join(REQUIRED)}.")
    return name in stays
