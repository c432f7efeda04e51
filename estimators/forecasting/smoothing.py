"""Averages that look backwards only and pass over missing values, so that one pass serves all origins."""

import numpy as np
import pandas as pd

from synth.arrays import Floats, Ints
from synth.thermal.lag import recur


def smoothed(values: Floats, memory: float, period: int = 1) -> Floats:
    """Return the exponential average of each value and of those whole periods before it."""
    padding = -len(values) % period
    cycles = np.append(np.full(padding, np.nan), values).reshape(-1, period).T
    total, weight = recur(np.array(1 - 1 / memory), np.stack([np.nan_to_num(cycles), np.isfinite(cycles)]), 0.0)
    return (total / np.where(weight > 1e-30, weight, np.nan)).T.ravel()[padding:]


def mean_of_last(values: Floats, steps: int) -> Floats:
    return pd.Series(values).rolling(steps, min_periods=1).mean().ffill().to_numpy()


def earlier(values: Floats, steps: int) -> Floats:
    return np.append(np.full(steps, np.nan), values)[: len(values)]


def latest_like(origins: Ints, leads: Ints | int, period: int) -> Ints:
    """Return the last step up to each origin that lies whole periods before the step that is forecast."""
    return np.maximum(origins + (leads - 1) % period + 1 - period, 0)


def following(values: Floats, origins: Ints, leads: int) -> Floats:
    """Return the `leads` values after each origin; NaN where the series has ended."""
    return np.append(values, np.full(leads, np.nan))[origins[:, None] + np.arange(1, leads + 1)]
