"""Clause 7's oil lag with a time constant that shrinks as the oil gets hotter."""

import math

import numpy as np
from numba import njit

from synth.arrays import Floats


@njit(cache=True)
def corrected_lag(target_pu: Floats, step_pu: Floats, start_pu: Floats, exponent: float) -> Floats:
    """Return the rise `(batch, steps)`. Rises are per unit of the rated rise, steps of the rated time constant."""
    rise_pu = np.empty_like(target_pu)
    for row in range(target_pu.shape[0]):
        rise = start_pu[row]
        for step in range(target_pu.shape[1]):
            target, now = target_pu[row, step], max(rise, 0.0)
            if abs(target - now) < 1e-6:
                time_constant = exponent * target ** (1 - 1 / exponent)
            else:
                time_constant = (target - now) / (target ** (1 / exponent) - now ** (1 / exponent))
            rise = target + (rise - target) * math.exp(-step_pu[step] / time_constant)
            rise_pu[row, step] = rise
    return rise_pu
