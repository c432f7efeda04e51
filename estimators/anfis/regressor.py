"""An adaptive neuro-fuzzy inference system."""

from collections.abc import Sequence
from itertools import product
from typing import Literal, Self, get_args

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from estimators.anfis.fuzzy import Premises, fit_consequents, rule_outputs, strengths
from estimators.numerics import check_counts, check_positive, cluster_centres, location_and_scale, standardised
from estimators.threads import one_thread
from synth.arrays import Floats
from synth.errors import InputError, check_choice

Membership = Literal["gaussian", "bell"]
Partition = Literal["cluster", "grid"]

MAX_COEFFICIENTS = 2000  # each epoch solves a dense system of this size
BELL_SLOPE = 2.0


class ANFISRegressor(RegressorMixin, BaseEstimator):
    """First-order Takagi-Sugeno rules, trained by least squares (consequents) and gradient (memberships) in turn.

    Only `fit` needs torch. Far from the data the nearest rule decides, so the output there is finite and linear.

    Parameters
    ----------
    n_rules : int
        Rules of a clustered partition; fewer are used where the data have fewer distinct rows.
    partition : {"cluster", "grid"}
        One rule for each k-means cluster, or for each combination of `n_memberships` sets on every input that varies.
        A grid only places the rules: each then tunes its own sets.
    n_memberships : int
        Fuzzy sets on each input of a grid partition.
    membership : {"gaussian", "bell"}
        ``exp(-d²/2)`` or ``1 / (1 + |d|^(2 slope))``, where d is the distance from the centre in widths.
    n_epochs : int
        Rounds of hybrid training. The round with the least training error is kept.
    learning_rate : float
        Adam's step for the memberships, in standard deviations of the inputs.
    alpha : float
        Ridge penalty on the consequents, against the mean squared error.
    random_state : int or None
        Seeds the k-means clustering.

    Attributes
    ----------
    centres_, widths_ : ndarray, (rules, inputs)
        The memberships, on inputs standardised by `mean_` and `scale_`.
    slopes_ : ndarray, (rules, inputs), or None for Gaussian memberships
    consequents_ : ndarray, (rules, inputs + 1)
        Each rule's coefficients on the standardised inputs, then its constant.

    References
    ----------
    Jang, "ANFIS: adaptive-network-based fuzzy inference system", 1993. Mahoor's dissertation, section 2.3.

    Examples
    --------
    >>> import numpy as np
    >>> from estimators import ANFISRegressor
    >>> load_pu = np.linspace(0, 1.5, 60)[:, None]
    >>> network = ANFISRegressor(n_rules=4, n_epochs=0, random_state=0).fit(load_pu, 55 * load_pu[:, 0] ** 1.6)
    >>> print(network.predict([[1.0]]).round(), len(network.rules(["load_pu"], "rise_k")))
    [55.] 4
    """

    def __init__(
        self,
        *,
        n_rules: int = 8,
        partition: Partition = "cluster",
        n_memberships: int = 2,
        membership: Membership = "gaussian",
        n_epochs: int = 20,
        learning_rate: float = 0.05,
        alpha: float = 1e-7,
        random_state: int | None = None,
    ) -> None:
        self.n_rules = n_rules
        self.partition = partition
        self.n_memberships = n_memberships
        self.membership = membership
        self.n_epochs = n_epochs
        self.learning_rate = learning_rate
        self.alpha = alpha
        self.random_state = random_state

    @one_thread()
    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Learn the target `y` from the rows of `X`, starting afresh."""
        check_choice("partition", self.partition, get_args(Partition))
        check_choice("membership", self.membership, get_args(Membership))
        check_counts(1, n_rules=self.n_rules, n_memberships=self.n_memberships)
        check_counts(0, n_epochs=self.n_epochs)
        check_positive(learning_rate=self.learning_rate, alpha=self.alpha)
        inputs, target = validate_data(self, X, y, y_numeric=True, dtype=np.float64)
        self.mean_, self.scale_ = location_and_scale(inputs)
        (target_mean,), (target_scale,) = location_and_scale(target[:, None])
        points, target = standardised(inputs, self.mean_, self.scale_), (target - target_mean) / target_scale

        centres, widths = self._grid(points) if self.partition == "grid" else self._clusters(points)
        premises = Premises(centres, widths, np.full_like(centres, BELL_SLOPE) if self.membership == "bell" else None)
        if self.n_epochs and len(centres) > 1:
            from estimators.anfis.training import tune_premises  # torch is slow to import

            premises = tune_premises(premises, points, target, self.n_epochs, self.learning_rate, self.alpha)

        self.centres_, self.widths_, self.slopes_ = premises
        self.consequents_ = target_scale * fit_consequents(points, strengths(points, premises), target, self.alpha)
        self.consequents_[:, -1] += target_mean
        return self

    def predict(self, X: ArrayLike) -> Floats:
        """Return an estimate for each row of `X`."""
        check_is_fitted(self)
        points = standardised(validate_data(self, X, reset=False, dtype=np.float64), self.mean_, self.scale_)
        shares = strengths(points, Premises(self.centres_, self.widths_, self.slopes_))
        return (shares * rule_outputs(points, self.consequents_)).sum(axis=1)

    def rules(self, input_names: Sequence[str] | None = None, output_name: str = "y", *, digits: int = 4) -> list[str]:
        """Return each rule as a sentence in the inputs' own units, to `digits` significant figures.

        A set reads ``gaussian(centre, width)`` or ``bell(centre, width, slope)``. The names default to the columns
        of the data frame that was fitted.
        """
        check_is_fitted(self)
        default_names = getattr(self, "feature_names_in_", [f"x{column}" for column in range(self.n_features_in_)])
        names = list(default_names if input_names is None else input_names)
        if len(names) != self.n_features_in_:
            raise InputError(f"There are {len(names)} names for {self.n_features_in_} inputs. Give one name each.")

        shape, slopes = ("gaussian", []) if self.slopes_ is None else ("bell", [self.slopes_])
        sets = np.stack([self.mean_ + self.centres_ * self.scale_, self.widths_ * self.scale_, *slopes], axis=-1)
        gains = self.consequents_[:, :-1] / self.scale_
        constants = self.consequents_[:, -1] - gains @ self.mean_
        sentences = []
        for rule_sets, rule_gains, constant in zip(sets, gains, constants, strict=True):
            condition = " AND ".join(
                f"{name} is {shape}({', '.join(f'{number:.{digits}g}' for number in numbers)})"
                for name, numbers in zip(names, rule_sets, strict=True)
            )
            terms = "".join(
                f" {'-' if gain < 0 else '+'} {abs(gain):.{digits}g} * {name}"
                for name, gain in zip(names, rule_gains, strict=True)
            )
            sentences.append(f"IF {condition} THEN {output_name} = {constant:.{digits}g}{terms}")
        return sentences

    def _clusters(self, points: Floats) -> tuple[Floats, Floats]:
        _check_size(int(self.n_rules), points.shape[1], "Lower n_rules.")
        centres = cluster_centres(points, self.n_rules, self.random_state)
        # Memberships multiply, so each must widen with their number for neighbouring rules to overlap as much.
        return centres, np.full_like(centres, 0.5 * np.sqrt(points.shape[1]))

    def _grid(self, points: Floats) -> tuple[Floats, Floats]:
        spans = np.ptp(points, axis=0)
        sets = int(self.n_memberships)
        _check_size(sets ** int(np.count_nonzero(spans)), len(spans), "Use partition='cluster', or fewer inputs.")
        axes = [np.linspace(x.min(), x.max(), sets if span else 1) for x, span in zip(points.T, spans, strict=True)]
        centres = np.array(list(product(*axes)))
        widths = np.where(spans > 0, 0.5 * spans / max(sets - 1, 1), 1.0)
        return centres, np.tile(widths, (len(centres), 1))


def _check_size(rules: int, inputs: int, remedy: str) -> None:
    most = MAX_COEFFICIENTS // (inputs + 1)
    if rules > most:
        count = f"{rules:,}" if rules < 10**12 else "Over a trillion"
        raise InputError(f"{count} rules are too many: the limit is {most:,} with {inputs} inputs. {remedy}")
