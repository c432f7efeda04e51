"""Takagi-Sugeno inference. Training (torch) and prediction (NumPy) share the membership formulas."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import softmax

from estimators.numerics import row_blocks
from synth.arrays import Floats

BLOCK_NUMBERS = 2_000_000  # rows × rules × inputs that are held at once
TINY = 1e-30  # keeps the logarithm, and its gradient, finite at a bell's centre


class Premises(NamedTuple):
    """Each rule's fuzzy set on each input, `(rules, inputs)`, as arrays or tensors. Only bells have slopes."""

    centres: Any
    widths: Any
    slopes: Any


def log_firing(points: Any, premises: Premises, xp: Any = np) -> Any:
    """Return the logarithm of each rule's product of memberships, `(rows, rules)`; `xp` is NumPy or torch.

    The product itself would underflow to 0 for every rule far from the data.
    """
    centres, widths, slopes = premises
    if slopes is None:  # the square multiplied out, which spares a (rows, rules, inputs) array
        precision = widths**-2
        return points @ (centres * precision).T - 0.5 * (points**2 @ precision.T + (centres**2 * precision).sum(-1))
    exponent = slopes * xp.log(((points[:, None, :] - centres) / widths) ** 2 + TINY)
    return -xp.logaddexp(xp.zeros_like(exponent), exponent).sum(-1)


def blocks(points: Floats, rules: int) -> list[slice]:
    return row_blocks(len(points), max(1, BLOCK_NUMBERS // (rules * points.shape[1])))


def strengths(points: Floats, premises: Premises) -> Floats:
    """Return each rule's share of the output, `(rows, rules)`."""
    firing = [log_firing(points[rows], premises) for rows in blocks(points, len(premises.centres))]
    return softmax(np.concatenate(firing), axis=1)


def rule_outputs(points: Floats, consequents: Floats) -> Floats:
    return points @ consequents[:, :-1].T + consequents[:, -1]


def fit_consequents(points: Floats, shares: Floats, target: Floats, alpha: float) -> Floats:
    """Return the ridge-optimal consequents, `(rules, inputs + 1)`, for these shares."""
    rules = shares.shape[1]
    size = rules * (points.shape[1] + 1)
    gram, moment = alpha * len(points) * np.eye(size), np.zeros(size)
    for rows in blocks(points, rules):
        terms = np.column_stack([points[rows], np.ones(len(target[rows]))])
        design = (shares[rows, :, None] * terms[:, None, :]).reshape(-1, size)
        gram += design.T @ design
        moment += design.T @ target[rows]
    return np.linalg.solve(gram, moment).astype(float).reshape(rules, -1)
