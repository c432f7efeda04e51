"""Gradient-boosted trees, held as plain arrays so that they can be saved without pickle."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from estimators.numerics import check_counts, row_blocks
from estimators.threads import one_thread
from synth.arrays import Floats

ROWS_PER_BLOCK = 512  # so that the work stays in the processor's cache
CHECKED_ROWS = 100


class BoostedTrees(RegressorMixin, BaseEstimator):
    """Regression trees, grown by scikit-learn's histogram gradient boosting.

    Attributes
    ----------
    features_, thresholds_ : ndarray, (trees, 2**depth - 1)
        Each tree is stored complete, level by level. A row goes right where its feature is over the threshold.
    leaves_ : ndarray, (trees, 2**depth)
    """

    def __init__(
        self, *, n_trees: int = 60, depth: int = 4, learning_rate: float = 0.13, random_state: int | None = None
    ) -> None:
        self.n_trees = n_trees
        self.depth = depth
        self.learning_rate = learning_rate
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Learn the target `y` from the rows of `X`, starting afresh."""
        from sklearn.ensemble import HistGradientBoostingRegressor

        check_counts(1, n_trees=self.n_trees, depth=self.depth)
        inputs, target = validate_data(self, X, y, y_numeric=True, dtype=np.float64)
        booster = HistGradientBoostingRegressor(
            learning_rate=self.learning_rate,
            max_iter=self.n_trees,
            max_depth=self.depth,
            min_samples_leaf=int(np.clip(len(target) // 20, 1, 100)),
            max_features=0.3,
            max_bins=63,
            early_stopping=False,
            random_state=self.random_state,
        )
        with one_thread():
            booster.fit(inputs, target)
            expected = booster.predict(inputs[:CHECKED_ROWS])
        # scikit-learn has no public way to read these trees, so the copy is checked against the original.
        self._copy([tree.nodes for (tree,) in booster._predictors])
        offsets = expected - self._sum_of_leaves(inputs[:CHECKED_ROWS])
        self.intercept_ = float(offsets[0])
        if not np.allclose(offsets, self.intercept_, atol=1e-9 * np.abs(target).max()):
            raise RuntimeError("This release of scikit-learn lays out its trees in a way that trafolife cannot read.")
        return self

    def predict(self, X: ArrayLike) -> Floats:
        """Return an estimate for each row of `X`."""
        check_is_fitted(self)
        return self.intercept_ + self._sum_of_leaves(validate_data(self, X, reset=False, dtype=np.float64))

    def _copy(self, trees: list[np.ndarray]) -> None:
        """A leaf above the last level stands for both of its children."""
        features, thresholds, leaves = [], [], []
        for nodes in trees:
            levels = [nodes[:1]]
            places = np.zeros(1, dtype=np.intp)
            for _ in range(self.depth):
                children = np.column_stack([levels[-1]["left"], levels[-1]["right"]])
                places = np.where(levels[-1]["is_leaf"][:, None], places[:, None], children).ravel()
                levels.append(nodes[places])
            forks = np.concatenate(levels[:-1])
            features.append(forks["feature_idx"])
            thresholds.append(forks["num_threshold"])
            leaves.append(levels[-1]["value"])
        self.features_, self.thresholds_, self.leaves_ = np.array(features), np.array(thresholds), np.array(leaves)

    def _sum_of_leaves(self, inputs: Floats) -> Floats:
        count, forks = self.features_.shape
        trees, total = np.arange(count), np.empty(len(inputs))
        for rows in row_blocks(len(inputs), ROWS_PER_BLOCK):
            block = inputs[rows]
            row_starts = np.arange(len(block))[:, None] * block.shape[1]
            places = np.zeros((len(block), count), dtype=np.intp)
            for _ in range(forks.bit_length()):
                nodes = places + trees * forks
                places = (
                    2 * places
                    + 1
                    + (block.take(row_starts + self.features_.take(nodes)) > self.thresholds_.take(nodes))
                )
            total[rows] = self.leaves_.take(places - forks + trees * (forks + 1)).sum(axis=1)
        return total
