"""The first-order lag, from which the linear thermal models and the estimators' history features are built."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg.lapack import dtbtrs

from synth.arrays import Floats

GROUP = 16
SHEET = 64 * GROUP  # steps in one product: few enough that BLAS starts no threads, which stall on a busy machine
FEWEST_GROUPED_STEPS = 4096
_AGES = np.arange(GROUP) - np.arange(GROUP)[:, None]
"""How many steps before each output (column) of a group each input (row) came."""


def lag(target: Floats, step_min: Floats, time_constant_min: float, start: ArrayLike) -> Floats:
    """Return a state that relaxes from `start` `(...)` towards `target` `(..., steps)`. Exact for held targets."""
    approach = -np.expm1(-step_min / time_constant_min)
    if np.size(approach) == 1 and target.shape[-1] >= FEWEST_GROUPED_STEPS:
        return _even_lag(target, approach.item(), start)
    return recur(1 - approach, approach * target, start)


def _even_lag(target: Floats, approach: float, start: ArrayLike) -> Floats:
    """Work in groups of steps, as matrix products, so that only the groups' ends wait for one another."""
    *batch, steps = target.shape
    decay, sheets = 1 - approach, -(-steps // SHEET)
    drive = np.empty((*batch, sheets * SHEET))
    np.multiply(target, approach, out=drive[..., :steps])
    drive[..., steps:] = 0
    drive[..., 0] += decay * np.asarray(start)
    groups = drive.reshape(*batch, sheets, -1, GROUP)
    weights, end_weights = _weights(decay)
    ends = recur(np.array([decay**GROUP]), (groups @ end_weights).reshape(*batch, -1), 0.0)
    drive[..., GROUP::GROUP] += decay * ends[..., :-1]
    return (groups @ weights).reshape(*batch, -1)[..., :steps]


@lru_cache(maxsize=16)
def _weights(decay: float) -> tuple[Floats, Floats]:
    """Return what each input of a group (row) adds to each output (column), and to the last output."""
    weights = np.where(_AGES >= 0, decay ** np.abs(_AGES), 0.0)
    return weights, weights[:, -1].copy()


def recur(decay: Floats, drive: Floats, start: ArrayLike) -> Floats:
    """Return y with ``y[i] = decay[i] * y[i - 1] + drive[i]`` along the last axis, from ``y[-1] = start``.

    The recurrence is a bidiagonal system, which LAPACK solves as fast as `scipy.signal.lfilter` filters,
    but on uneven steps too, and without a second of imports or a compiler.
    """
    steps = drive.shape[-1]
    bands = np.zeros((2, steps), order="F")
    decay = np.atleast_1d(decay)
    bands[1, :-1] = -decay[1:] if len(decay) > 1 else -decay
    right = np.array(drive, order="C")
    right[..., 0] += decay[0] * np.asarray(start)
    solution, _ = dtbtrs(bands, right.reshape(-1, steps).T, uplo="L", diag="U", overwrite_b=True)
    return solution.T.reshape(drive.shape)


def delayed(series: Floats, first: Floats) -> Floats:
    """Return each step's value at its start: `first`, then all of `series` but its last."""
    return np.concatenate([first[..., None], series[..., :-1]], axis=-1)
