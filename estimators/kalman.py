"""Sequential Kalman fusion.

Mahoor, section 2.3.2.3, predicts that the target stays where it was, which trails every step in the load.
Here the change that the sources report is the filter's control input, so a step passes at once.
"""

from collections.abc import Callable
from functools import cache
from itertools import pairwise
from typing import Self

import numpy as np
from filterpy.kalman import update
from numpy.typing import ArrayLike
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from estimators.fusion import Fusion
from synth.arrays import Bools, Floats
from synth.errors import InputError
from synth.thermal.lag import recur

LEAST_VARIANCE = 1e-12  # of the target's: a perfect source must not divide by zero
VARIANCE_DIGITS = 6  # rounded, the variance settles exactly, and gains can be reused

Step = Callable[[float, float, tuple[bool, ...]], Floats]


class KalmanFusion(Fusion):
    """Tracks the target through rows in time order, updating on each source in turn. NaN marks a missing source.

    A source whose error drifts is trusted for changes, and one whose error is small on average for the level.
    With no source the estimate is held (before the first, it is the fitted target's mean) and its variance grows.
    It has no parameters: `fit` measures all that the filter needs.

    Attributes
    ----------
    bias_, noise_variance_ : ndarray, (sources,)
        Mean and variance of each source's error.
    change_variance_ : ndarray, (sources,)
        Variance of its error's change from row to row.
    target_mean_, target_variance_ : float
        All that is known without a source.

    References
    ----------
    Mahoor's dissertation, section 2.3.2.3.

    Examples
    --------
    The first source reads about 2 K too high, and the second is missing in the last row:

    >>> from estimators import KalmanFusion
    >>> fusion = KalmanFusion().fit([[82.1, 79], [91.9, 91], [102.1, 101], [91.9, 89]], [80, 90, 100, 90])
    >>> print(fusion.predict([[87, 85], [97, float("nan")]]).round())
    [85. 95.]
    """

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Measure each source's errors on held-out rows in time order: a column of `X` each, and the truth `y`."""
        sources, target = validate_data(self, X, y, y_numeric=True, dtype=np.float64, ensure_all_finite="allow-nan")
        errors = np.ma.masked_invalid(sources - target[:, None])
        counts = errors.count(axis=0)
        if counts.min() < 2:
            raise InputError(
                f"Source {counts.argmin()} has {counts.min()} sample(s), too few to show its noise. Give two or more."
            )
        self.target_mean_ = float(target.mean())
        self.target_variance_ = float(max(target.var(), errors.var(axis=0).max())) or 1.0
        least = LEAST_VARIANCE * self.target_variance_
        self.bias_ = errors.mean(axis=0).filled()
        self.noise_variance_ = np.maximum(errors.var(axis=0).filled(), least)
        changes = np.ma.mean((errors[1:] - errors[:-1]) ** 2, axis=0)
        self.change_variance_ = np.maximum(changes.filled(2 * self.noise_variance_), least)  # else as if white
        return self

    def predict(self, X: ArrayLike) -> Floats:
        """Return the estimates of `filter` for rows in time order."""
        check_is_fitted(self)
        return self.filter(validate_data(self, X, reset=False, dtype=np.float64, ensure_all_finite="allow-nan"))[0]

    @property
    def state_size(self) -> int:
        """The length of a state: the estimate, its variance, and each source's last value."""
        return 2 + len(self.bias_)

    def steady_state(self, sources: ArrayLike) -> Floats:
        """Return the state `(..., state_size)` reached if the sources `(..., sources)` hold these values for ever."""
        readings = self._checked(sources, dimensions=1)
        present = ~np.isnan(readings)
        known = present.any(axis=-1)
        weighed = present | ~np.expand_dims(known, -1)  # any weights will do where there is no source
        noise = 1 / (weighed / self.noise_variance_).sum(axis=-1)
        process = 1 / (weighed / self.change_variance_).sum(axis=-1)
        estimate = noise * np.nansum((readings - self.bias_) / self.noise_variance_, axis=-1)
        variance = 2 * noise / (1 + np.sqrt(1 + 4 * noise / process))  # the Riccati equation's fixed point
        head = [np.where(known, estimate, self.target_mean_), np.where(known, variance, self.target_variance_)]
        return np.concatenate([np.stack(head, axis=-1), readings], axis=-1)

    def filter(self, sources: ArrayLike, state: ArrayLike | None = None) -> tuple[Floats, Floats, Floats]:
        """Return the estimates and their variances, `(..., rows)`, and the end state, for `(..., rows, sources)`.

        `state` carries on from an earlier call; by default the first row starts from its own steady state.
        The variance takes the sources' errors as independent, so it is too small where they err together.
        """
        readings = self._checked(sources, dimensions=2)
        *batch, rows, count = readings.shape
        start = self.steady_state(readings[..., 0, :]) if state is None else np.asarray(state, dtype=float)
        if start.shape[-1:] != (self.state_size,):
            raise InputError(f"The state has shape {start.shape}, not (..., {self.state_size}). Use this filter's own.")
        start = np.broadcast_to(start, (*batch, self.state_size)).reshape(-1, self.state_size)
        series = np.concatenate([start[:, None, 2:], readings.reshape(-1, rows, count)], axis=1)

        # Gains do not depend on the readings, so trajectories with the same gaps and starting variance share them.
        alike: dict[tuple[float, bytes], list[int]] = {}
        for index, (variance, gaps) in enumerate(zip(start[:, 1].tolist(), np.isnan(series), strict=True)):
            alike.setdefault((variance, gaps.tobytes()), []).append(index)
        step = cache(self._step)
        estimates, variances = np.empty((2, len(start), rows))
        for (variance, _), group in alike.items():
            estimates[group], variances[group] = self._run(series[group], start[group, 0], variance, step)

        end = np.column_stack([estimates[:, -1], variances[:, -1], series[:, -1]])
        return estimates.reshape(*batch, rows), variances.reshape(*batch, rows), end.reshape(*batch, self.state_size)

    def _run(self, series: Floats, estimate: Floats, variance: float, step: Step) -> tuple[Floats, Floats]:
        """Filter `(trajectories, 1 + rows, sources)` that share their gaps; the extra first row is the state's."""
        present = ~np.isnan(series[0])
        trust = (present[1:] & present[:-1]) / self.change_variance_
        # Where no source spans both rows, the target may have moved anywhere.
        process = 1 / np.where(trust.any(axis=1), trust.sum(axis=1), 1 / self.target_variance_)
        table = _gain_table(variance, process, present[1:], step)
        variances, kept, gains = table[:, 0], table[:, 1], table[:, 2:]

        unbiased = np.nan_to_num(series - self.bias_)
        control = process * (trust * np.diff(unbiased, axis=1)).sum(axis=-1)
        return recur(kept, kept * control + (gains * unbiased[:, 1:]).sum(axis=-1), estimate), variances

    def _step(self, variance: float, process: float, present: tuple[bool, ...]) -> Floats:
        """Return one row's variance, the weight of its prediction, and that of each source.

        An estimate of 0 updated on a reading of 1 moves by the gain, which then serves for any readings.
        """
        units = np.eye(1 + len(present))
        weights, covariance = units[:1], np.array([[variance + process]])
        for source in np.flatnonzero(present):
            noise = self.noise_variance_[source]
            gain, covariance = update(np.zeros(1), covariance, np.ones(1), np.array([[noise]]), np.eye(1))
            weights = weights + gain * (units[1 + source] - weights)
        return np.append(float(f"{covariance.item():.{VARIANCE_DIGITS}g}"), weights)

    def _checked(self, sources: ArrayLike, dimensions: int) -> Floats:
        check_is_fitted(self)
        readings = np.asarray(sources, dtype=float)
        if readings.ndim < dimensions or readings.shape[-1] != len(self.bias_) or not readings.size:
            raise InputError(f"The sources have shape {readings.shape}. Give rows of {len(self.bias_)} values.")
        if np.isinf(readings).any():
            raise InputError("A source is infinite. Mark a missing value with NaN.")
        return readings

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


def _gain_table(variance: float, process: Floats, present: Bools, step: Step) -> Floats:
    """Return `step` for every row, skipping ahead wherever the variance has settled and the gaps stay the same."""
    table = np.empty((len(present), 2 + present.shape[1]))
    changed = (present[1:] != present[:-1]).any(axis=1) | (process[1:] != process[:-1])
    for first, end in pairwise([0, *(np.flatnonzero(changed) + 1).tolist(), len(present)]):
        conditions = float(process[first]), tuple(present[first].tolist())
        for row in range(first, end):
            table[row] = step(variance, *conditions)
            before, variance = variance, float(table[row, 0])
            if variance == before:
                table[row:end] = table[row]
                break
    return table
