"""The first-order lag, from which the linear thermal models and the estimators' history features are built."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg.lapack import dtbtrs

from synth.arrays import Floats


def lag(target: Floats, step_min: Floats, time_constant_min: float, start: ArrayLike) -> Floats:
    """Return a state that relaxes from `start` `(...)` towards `target` `(..., steps)`. Exact for held targets."""
    approach = -np.expm1(-step_min / time_constant_min)
    return recur(1 - approach, approach * target, start)


def recur(decay: Floats, drive: Floats, start: ArrayLike) -> Floats:
    """Return y with ``y[i] = decay[i] * y[i - 1] + drive[i]`` along the last axis, from ``y[-1] = start``.

    The recurrence is a bidiagonal system, which LAPACK solves as fast as `scipy.signal.lfilter` filters,
    but on uneven steps too, and without a second of imports or a compiler.
    """
    steps = drive.shape[-1]
    decay = np.broadcast_to(decay, steps)
    bands = np.zeros((2, steps), order="F")
    bands[1, :-1] = -decay[1:]
    right = np.array(drive, order="C")
    right[..., 0] += decay[0] * np.asarray(start)
    solution, _ = dtbtrs(bands, right.reshape(-1, steps).T, uplo="L", diag="U", overwrite_b=True)
    return solution.T.reshape(drive.shape)


def delayed(series: Floats, first: Floats) -> Floats:
    """Return each step's value at its start: `first`, then all of `series` but its last."""
    return np.concatenate([first[..., None], series[..., :-1]], axis=-1)
