"""The days of a history that stand for its ageing, for questions that would take too long on every row."""

from typing import NamedTuple

import numpy as np

from synth.arrays import Bools, Floats, Ints
from synth.history import History

DAY_MIN = 1440.0


class Excerpt(NamedTuple):
    rows: Ints
    """The places in the whole history, with those of a warm-up before each day."""
    history: History
    weights: Floats
    """The share of the whole ageing that each row stands for. They add up to 1."""
    counted: Bools
    """False for the rows that only warm the model up."""


def excerpt(history: History, aged_h: Floats, draws: int, warm_up_min: float, also_row: int | None = None) -> Excerpt:
    """Draw days in proportion to their ageing, and add that of `also_row`. A short history is returned whole."""
    clock_min, aged_so_far_h = np.cumsum(history.step_min), np.cumsum(aged_h)
    if clock_min[-1] <= draws * (DAY_MIN + warm_up_min):
        return Excerpt(np.arange(len(history)), history, aged_h / aged_so_far_h[-1], np.ones(len(history), bool))
    drawn = np.searchsorted(aged_so_far_h, (np.arange(draws) + 0.5) / draws * aged_so_far_h[-1])
    drawn_days = clock_min[drawn] // DAY_MIN
    days = np.unique(drawn_days if also_row is None else np.append(drawn_days, clock_min[also_row] // DAY_MIN))
    warm_ups, firsts, ends = np.searchsorted(clock_min, days * DAY_MIN + np.c_[[-warm_up_min, 0, DAY_MIN]])

    chosen = np.zeros(len(history), bool)
    for first, end in zip(np.maximum(warm_ups - 1, 0).tolist(), ends.tolist(), strict=True):
        chosen[first:end] = True
    rows = np.flatnonzero(chosen)
    day = np.searchsorted(ends, rows, side="right")
    counted = rows >= firsts[day]
    day_aged_h = np.bincount(day, aged_h[rows] * counted)
    day_draws = np.bincount(np.searchsorted(days, drawn_days), minlength=len(days))
    return Excerpt(rows, history[rows], counted * aged_h[rows] * (day_draws / draws / day_aged_h)[day], counted)
