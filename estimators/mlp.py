"""A multilayer perceptron."""

import warnings
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPRegressor
from sklearn.utils.validation import check_is_fitted, validate_data

from estimators.numerics import check_counts, location_and_scale, standardised
from estimators.threads import one_thread
from synth.arrays import Floats


class PerceptronRegressor(RegressorMixin, BaseEstimator):
    """A multilayer perceptron that scales its own inputs and target, trained by scikit-learn's L-BFGS.

    Its units are tanh, so that the output is smooth enough for finite differences, and bounded far from the data.

    Parameters
    ----------
    hidden_layer_sizes : tuple of int
        Units in each hidden layer.
    alpha : float
        Penalty on the weights, as in `sklearn.neural_network.MLPRegressor`.
    max_iter : int
        The training budget, in L-BFGS iterations.
    random_state : int or None
        Seeds the starting weights.

    References
    ----------
    Mahoor's dissertation, section 2.3.

    Examples
    --------
    >>> import numpy as np
    >>> from estimators import PerceptronRegressor
    >>> load_pu = np.linspace(0, 1.5, 60)[:, None]
    >>> network = PerceptronRegressor(alpha=1e-3, random_state=0).fit(load_pu, 55 * load_pu[:, 0] ** 1.6)
    >>> print(network.predict([[1.0]]).round())
    [55.]
    """

    def __init__(
        self,
        *,
        hidden_layer_sizes: tuple[int, ...] = (24,),
        alpha: float = 0.1,
        max_iter: int = 300,
        random_state: int | None = None,
    ) -> None:
        self.hidden_layer_sizes = hidden_layer_sizes
        self.alpha = alpha
        self.max_iter = max_iter
        self.random_state = random_state

    @one_thread()
    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Learn the target `y` from the rows of `X`, starting afresh."""
        check_counts(1, max_iter=self.max_iter)
        inputs, target = validate_data(self, X, y, y_numeric=True, dtype=np.float64)
        self.mean_, self.scale_ = location_and_scale(inputs)
        target_mean, target_scale = location_and_scale(target[:, None])
        network = MLPRegressor(
            hidden_layer_sizes=self.hidden_layer_sizes,
            activation="tanh",
            solver="lbfgs",
            alpha=self.alpha,
            max_iter=self.max_iter,
            tol=1e-7,
            random_state=self.random_state,
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # the budget is how training is meant to end
            network.fit(standardised(inputs, self.mean_, self.scale_), (target - target_mean) / target_scale)

        self.weights_ = [*network.coefs_[:-1], network.coefs_[-1] * target_scale]
        self.biases_ = [*network.intercepts_[:-1], network.intercepts_[-1] * target_scale + target_mean]
        self.n_iter_ = int(network.n_iter_)
        return self

    def predict(self, X: ArrayLike) -> Floats:
        """Return an estimate for each row of `X`."""
        check_is_fitted(self)
        signal = standardised(validate_data(self, X, reset=False, dtype=np.float64), self.mean_, self.scale_)
        for weights, biases in zip(self.weights_[:-1], self.biases_[:-1], strict=True):
            signal = np.tanh(signal @ weights + biases)
        return (signal @ self.weights_[-1] + self.biases_[-1])[:, 0]
