"""Values that are logged only when they change, and so hold until the next row."""

import numpy as np
import pandas as pd

from synth.arrays import Floats
from trafolife.reading.formats.files import check_size
from trafolife.reading.times.zones import MINUTE, as_index

STEPS_MIN = (60, 30, 15, 10, 5)
MOST_MINUTES = 600_000


def on_even_steps(
    time: pd.DatetimeIndex, values: Floats, end_ns: int, name: str, *, is_count: bool
) -> tuple[pd.DatetimeIndex, Floats]:
    """Return the steps' starts and their means up to `end_ns`; for a count, the value at the start.

    The step is the longest that fits every change, else a minute. A state that is no number holds too, as a gap.
    """
    ns = np.append(time.asi8, end_ns) if end_ns > time.asi8[-1] else time.asi8
    values, span_ns = values[: len(ns) - 1], int(ns[-1] - ns[0])
    fitting = (m * MINUTE for m in STEPS_MIN if not (ns % (m * MINUTE)).any() and span_ns >= 2 * m * MINUTE)
    step_ns = next(fitting, MINUTE if span_ns < MOST_MINUTES * MINUTE else 5 * MINUTE)
    check_size(f"{name}, on even steps,", "rows", span_ns // step_ns)
    edges = np.arange(ns[0] // step_ns, -(-ns[-1] // step_ns) + 1) * step_ns
    first, last = (
        np.clip(np.searchsorted(ns, edges[:-1] + into, "right") - 1, 0, len(values) - 1) for into in (0, step_ns - 1)
    )

    def integral(heights: Floats) -> Floats:
        sums = np.append(0, np.cumsum(heights * np.diff(ns) / step_ns))
        return np.diff(np.interp(edges - ns[0], ns - ns[0], sums))

    covered = integral(np.isfinite(values).astype(float))
    means = np.where(is_count | (first == last), values[first], integral(np.nan_to_num(values)) / np.fmax(covered, 0.5))
    return as_index(edges[:-1], time.tz), np.where(covered >= 0.5, means, np.nan)
