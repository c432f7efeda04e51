"""The rows that are held out of a fit, and the score on them."""

import numpy as np

from synth.arrays import Floats

TELLING_TEST_H = 168  # scores on less than a week say little


def first_test_row(rows: int) -> int:
    """Return where the last 25 % begin, which are only ever scored."""
    return rows * 3 // 4


def rms(values: Floats) -> float:
    """Return the root mean square of the values that are not NaN, or NaN if there is none."""
    known = values[~np.isnan(values)]
    return float(np.sqrt(np.mean(np.square(known)))) if known.size else np.nan
