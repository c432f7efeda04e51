"""Outages in a load's history. They say nothing about tomorrow, so the forecast reads the usual load in their place."""

import numpy as np

from estimators.forecasting.smoothing import earlier
from synth.arrays import Bools, Floats

COMPARED_DAYS, FEWEST_COMPARED_DAYS = 14, 5
LOW_QUANTILE = 0.25
OUTAGE_SHARE = 0.1
LEAST_USUAL_SHARE = 0.2


def without_outages(load: Floats, per_day: int) -> tuple[Floats, Bools]:
    """Return the load with its outages filled, and where they were. No step is judged by a later one.

    A step is an outage if it has under a tenth of what that time of day had a week before, and on three quarters of
    the last 14 days. So an idle weekend is none, and after four days a load that stays off is the new normal.
    """
    cleaned, is_outage = load.copy(), np.zeros(len(load), dtype=bool)
    level = earlier(np.nancumsum(np.abs(load)) / np.maximum(np.isfinite(load).cumsum(), 1), 1)
    steps = np.flatnonzero(np.abs(load) < 2 * OUTAGE_SHARE * level)
    rows = steps[:, None] - per_day * np.arange(1, COMPARED_DAYS + 1)
    before = np.where(rows >= 0, load[rows.clip(0)], np.nan)
    is_telling = np.isfinite(before).sum(axis=1) >= FEWEST_COMPARED_DAYS
    steps, before = steps[is_telling], before[is_telling]

    median = _quantile(before, 0.5)
    forwards = before * np.sign(median)[:, None]  # a site may export at this time of day
    usual = np.fmin(_quantile(forwards, LOW_QUANTILE), forwards[:, 6])
    is_out = (np.abs(load[steps]) < OUTAGE_SHARE * usual) & (usual > LEAST_USUAL_SHARE * level[steps])
    is_outage[steps] = is_out
    cleaned[is_outage] = _quantile(np.column_stack([before[:, [6, 13]], median]), 0.5)[is_out]
    return cleaned, is_outage


def _quantile(rows: Floats, share: float) -> Floats:
    """As `np.nanquantile` along the rows, without its slow loop over them."""
    place = np.round(share * (np.isfinite(rows).sum(axis=1) - 1)).astype(np.intp)
    return np.sort(rows, axis=1)[np.arange(len(rows)), place]
