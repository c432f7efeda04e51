"""Weighted and ordered weighted averaging, tuned by a genetic algorithm."""

from typing import Literal, Self, get_args

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from estimators.fusion import Fusion
from estimators.numerics import check_counts
from synth.arrays import Floats
from synth.errors import check_choice

Weighting = Literal["source", "rank"]


class OWAFusion(Fusion):
    """The average of the sources, with weights from 0 to 1 that sum to 1 and minimise the mean squared error.

    Parameters
    ----------
    by : {"source", "rank"}
        A weight for each column, or for each place once a row is sorted from highest to lowest.
    population_size, n_generations : int
        The genetic algorithm's budget.
    random_state : int or None
        Seeds the genetic algorithm.

    Attributes
    ----------
    weights_ : ndarray, (sources,)

    References
    ----------
    Mahoor's dissertation, section 2.3.2.2, weights the sources. Yager, "On ordered weighted averaging aggregation
    operators in multicriteria decisionmaking", 1988, weights their ranks.

    Examples
    --------
    One source reads 1 K too high and the other 3 K too low:

    >>> from estimators import OWAFusion
    >>> fusion = OWAFusion(random_state=0).fit([[81, 77], [91, 87], [101, 97]], [80, 90, 100])
    >>> print(fusion.weights_.round(2))
    [0.75 0.25]
    """

    def __init__(
        self,
        *,
        by: Weighting = "source",
        population_size: int = 40,
        n_generations: int = 80,
        random_state: int | None = None,
    ) -> None:
        self.by = by
        self.population_size = population_size
        self.n_generations = n_generations
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Find the weights from held-out rows: a column of `X` for each source, and the truth `y`."""
        from estimators.genetic import minimise_on_simplex  # prediction does without DEAP

        check_choice("weighting", self.by, get_args(Weighting))
        check_counts(2, population_size=self.population_size)
        check_counts(1, n_generations=self.n_generations)
        sources, target = validate_data(self, X, y, y_numeric=True, dtype=np.float64)
        # As the weights sum to 1, the error is a quadratic form in them, and its cost is free of the row count.
        errors = self._arranged(sources) - target[:, None]
        products = errors.T @ errors / len(errors)
        self.weights_ = minimise_on_simplex(
            lambda weights: float(weights @ products @ weights),
            len(products),
            population_size=self.population_size,
            generations=self.n_generations,
            seed=int(check_random_state(self.random_state).randint(2**31 - 1)),
        )
        return self

    def predict(self, X: ArrayLike) -> Floats:
        """Return the weighted average of each row's sources."""
        check_is_fitted(self)
        return self._arranged(validate_data(self, X, reset=False, dtype=np.float64)) @ self.weights_

    def _arranged(self, sources: Floats) -> Floats:
        return -np.sort(-sources, axis=1) if self.by == "rank" else sources
