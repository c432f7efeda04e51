"""Lifetime from the cumulative average of the ageing rate, after Mahoor's dissertation, section 2.2.

Its equation (2.14) adds the time elapsed to a whole life at the average rate, and so counts that time twice.
Here the time elapsed is part of the lifetime.
"""

import numpy as np
from numpy.typing import ArrayLike

from synth.ageing import HOURS_PER_YEAR
from synth.arrays import Floats
from synth.history import History, instants

LONGEST_CREDIBLE_LIFE_YEARS = 100.0  # beyond this, gaskets, bushings, rust and faults decide
SETTLED_SHARE = 0.05
NEARLY_A_YEAR_H = 360 * 24
THIN_MONTH_SHARE = 0.25
SAMPLED_ROWS = 100_000


def lifetime_years(aged_h: ArrayLike, hours: ArrayLike, normal_life_h: float) -> Floats:
    """Return how long new paper lasts if it always uses `aged_h` of its normal life in `hours`."""
    with np.errstate(divide="ignore", over="ignore"):
        return normal_life_h / HOURS_PER_YEAR * np.asarray(hours, dtype=float) / np.asarray(aged_h, dtype=float)


def remaining_life_years(lifetime: float, age_years: float | None) -> float | None:
    """Return the years left to a unit that has aged at the same rate since it was new; None if its age is unknown."""
    return None if age_years is None else max(lifetime - age_years, 0.0)


def settled_row(running_years: Floats) -> int:
    """Return the row from which a running estimate stays within 5 % of its last value."""
    last = running_years[-1]
    outside = (running_years < (1 - SETTLED_SHARE) * last) | (running_years > (1 + SETTLED_SHARE) * last)
    return len(outside) - int(outside[::-1].argmax()) if outside.any() else 0


def covers_the_seasons(history: History) -> bool:
    """Return whether the rows span a year, and no twelfth of the year has under a quarter of its share of them."""
    times = instants(history.time)
    if (times[-1] - times[0]) / np.timedelta64(1, "h") + history.step_min[0] / 60 < NEARLY_A_YEAR_H:
        return False
    if not history.starts[1:].any():
        return True
    rows = slice(None, None, -(-len(history) // SAMPLED_ROWS))
    years = (times[rows] - times[0]) / np.timedelta64(1, "D") / 365.25
    month_min = np.bincount((years % 1 * 12).astype(int), weights=history.step_min[rows], minlength=12)
    return bool(month_min.min() >= THIN_MONTH_SHARE * month_min.mean())
