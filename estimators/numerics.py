"""Small pieces that the estimators share."""

from numbers import Integral

import numpy as np
from sklearn.cluster import KMeans
from sklearn.preprocessing import StandardScaler

from synth.arrays import Floats
from synth.errors import InputError

MAX_CLUSTERED_ROWS = 5000
FARTHEST = 1e100  # in standard deviations; its square is still a number


def location_and_scale(values: Floats) -> tuple[Floats, Floats]:
    """Return each column's mean and standard deviation, the latter being 1 where the column is constant."""
    scaler = StandardScaler().fit(values)
    return scaler.mean_, scaler.scale_


def standardised(values: Floats, mean: Floats, scale: Floats) -> Floats:
    return np.clip((values - mean) / scale, -FARTHEST, FARTHEST)


def cluster_centres(points: Floats, count: int, random_state: object) -> Floats:
    """Return `count` k-means centres, or fewer where there are fewer distinct points."""
    sample = np.unique(points[evenly(len(points), MAX_CLUSTERED_ROWS)].round(6), axis=0)
    return KMeans(min(count, len(sample)), n_init=1, random_state=random_state).fit(sample).cluster_centers_


def evenly(rows: int, at_most: int) -> np.ndarray:
    """Return the indices of all the rows, or of `at_most` spread evenly over them."""
    return np.linspace(0, rows - 1, min(rows, at_most)).round().astype(np.intp)


def row_blocks(rows: int, size: int) -> list[slice]:
    return [slice(first, first + size) for first in range(0, rows, size)]


def ridge(design: Floats, target: Floats, penalty: float) -> Floats:
    """Return the weights that minimise the mean squared error plus `penalty` times their squares."""
    gram = design.T @ design / len(design)
    gram[np.diag_indices_from(gram)] += penalty
    return np.linalg.lstsq(gram, design.T @ target / len(design), rcond=None)[0].astype(float)


def check_counts(minimum: int, **counts: object) -> None:
    for name, count in counts.items():
        if not isinstance(count, Integral) or int(count) < minimum:
            raise InputError(f"{name} is {count!r}. Give a whole number of {minimum} or more.")


def check_positive(**values: float) -> None:
    for name, value in values.items():
        if not 0 < value < np.inf:
            raise InputError(f"{name} is {value!r}. Give a positive number.")
