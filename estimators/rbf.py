"""A radial-basis-function network."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from estimators.numerics import check_counts, check_positive, cluster_centres, location_and_scale, ridge, standardised
from estimators.threads import one_thread
from synth.arrays import Floats


class RBFRegressor(RegressorMixin, BaseEstimator):
    """Gaussian units on k-means centres, plus a linear term that takes over far from the data.

    Parameters
    ----------
    n_centres : int
        Hidden units; fewer are used where the data have fewer distinct rows.
    width : float
        Each unit's standard deviation, in units of the standardised data's radius.
    alpha : float
        Ridge penalty on the output weights, against the mean squared error.
    random_state : int or None
        Seeds the k-means clustering.

    References
    ----------
    Mahoor's dissertation, section 2.3.

    Examples
    --------
    >>> import numpy as np
    >>> from estimators import RBFRegressor
    >>> load_pu = np.linspace(0, 1.5, 60)[:, None]
    >>> network = RBFRegressor(n_centres=10, random_state=0).fit(load_pu, 55 * load_pu[:, 0] ** 1.6)
    >>> print(network.predict([[1.0]]).round())
    [55.]
    """

    def __init__(
        self, *, n_centres: int = 100, width: float = 0.7, alpha: float = 1e-7, random_state: int | None = None
    ) -> None:
        self.n_centres = n_centres
        self.width = width
        self.alpha = alpha
        self.random_state = random_state

    @one_thread()
    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Learn the target `y` from the rows of `X`, starting afresh."""
        check_counts(1, n_centres=self.n_centres)
        check_positive(width=self.width, alpha=self.alpha)
        inputs, target = validate_data(self, X, y, y_numeric=True, dtype=np.float64)
        self.mean_, self.scale_ = location_and_scale(inputs)
        points = standardised(inputs, self.mean_, self.scale_)
        self.centres_ = cluster_centres(points, self.n_centres, self.random_state)
        self.gamma_ = float(0.5 / (self.width**2 * max(points.var(axis=0).sum(), 1.0)))

        design = self._design(inputs)
        centre = design.mean(axis=0)
        self.weights_ = ridge(design - centre, target - target.mean(), self.alpha)
        self.intercept_ = float(target.mean() - centre @ self.weights_)
        return self

    def predict(self, X: ArrayLike) -> Floats:
        """Return an estimate for each row of `X`."""
        check_is_fitted(self)
        return self._design(validate_data(self, X, reset=False, dtype=np.float64)) @ self.weights_ + self.intercept_

    def _design(self, inputs: Floats) -> Floats:
        points = standardised(inputs, self.mean_, self.scale_)
        return np.hstack([np.exp(-self.gamma_ * cdist(points, self.centres_, "sqeuclidean")), points])
