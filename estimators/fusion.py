"""What the fusions have in common."""

from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import Tags


class Fusion(RegressorMixin, BaseEstimator):
    """A regressor whose columns are other models' estimates of the target, its sources.

    Fit it on rows that the sources were not trained on: on their own rows they all look better than they are.
    """

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.regressor_tags.poor_score = True  # on columns that are not estimates of the target
        return tags
