"""A unit's figures by calendar month, which add up over chunks of rows."""

import numpy as np

from synth.arrays import Floats
from synth.history import History

COLUMNS = ("hours", "aged_h", "max_hot_spot_c", "max_load_pu")
Months = dict[str, list[float]]
"""The `COLUMNS` of each month, such as 2025-01."""


def by_month(history: History, load_pu: Floats, hot_spot_c: Floats, aged_h: Floats) -> list[Months]:
    """Return the months of units that share a history's times. The arrays are `(units, steps)`."""
    # A row that ends at midnight on the first belongs to the month before.
    clock = history.time.tz_localize(None).to_numpy() - np.timedelta64(1, "s")
    months = np.arange(clock[0].astype("M8[M]"), clock[-1].astype("M8[M]") + 1)
    firsts = np.searchsorted(clock, months.astype(clock.dtype))
    has_rows = np.diff(firsts, append=len(clock)) > 0
    firsts, names = firsts[has_rows], months[has_rows].astype(str).tolist()
    sums = [np.add.reduceat(values, firsts, axis=-1) for values in (history.step_min / 60, aged_h)]
    peaks = [np.maximum.reduceat(values, firsts, axis=-1) for values in (hot_spot_c, np.abs(load_pu))]
    table = np.stack(np.broadcast_arrays(*sums, *peaks), axis=-1)
    return [dict(zip(names, own, strict=True)) for own in table.tolist()]


def added(earlier: Months, later: Months) -> Months:
    both = earlier | later
    for month in earlier.keys() & later.keys():
        a, b = earlier[month], later[month]
        both[month] = [a[0] + b[0], a[1] + b[1], max(a[2], b[2]), max(a[3], b[3])]
    return both
