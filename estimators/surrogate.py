"""The wrapper that makes a thermal model of any regressor."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from estimators.fusion import Fusion
from estimators.labelled import Histories, Labels
from estimators.learned import AMBIENT_LAGS_MIN, LOAD_LAGS_MIN, LearnedModel
from estimators.trained_range import range_warnings
from synth.ageing import ageing_rate
from synth.arrays import Floats
from synth.thermal.protocol import ThermalModel, ThermalRun, checked_inputs, starting_state

TREND_PENALTY = 1e-9  # only enough to share weight between averages that the data cannot tell apart
AT_THE_END = np.ones(1), np.ones(1)
THROUGHOUT = (  # Radau's four points, for Annex G, which sums its ageing within a step
    np.diff([0.0, 0.088587959513, 0.409466864441, 0.787659461761, 1.0]),
    np.array([0.220462211177, 0.388193468843, 0.328844319980, 0.0625]),
)


class ThermalSurrogate(LearnedModel):
    """A learned thermal model: a linear trend in averages of load and ambient, corrected by a regressor.

    The trend carries the hot spot beyond the trained range, where the correction is held at its edge.
    The state is the features, followed by the regressor's own state if it is a filter.

    Parameters
    ----------
    regressor : scikit-learn regressor
        Learns what the trend misses [K]. It is cloned.
    name : str
        What reports call the model.
    load_lags_min, ambient_lags_min : tuple of float
        Time constants of the averages [min]. The defaults span windings, and oil of up to 8 hours.

    Attributes
    ----------
    regressor_ : the fitted regressor, or the fusion of `members_`
    trained_range_ : dict
        The lowest and highest `load_pu`, `ambient_c`, `hot_spot_c` and `step_min` that had labels.

    References
    ----------
    Mahoor's dissertation, section 2.3, learns loss of life from load and ambient. The history features are ours.

    Examples
    --------
    >>> from estimators import RBFRegressor, ThermalSurrogate
    >>> from synth import Clause7, Transformer, generate_history
    >>> physics = Clause7(Transformer(rated_kva=1000, cooling="ONAN"))
    >>> history = generate_history(profile="steps", days=30, seed=0)
    >>> model = ThermalSurrogate(RBFRegressor(n_centres=20, random_state=0)).fit(history, physics)
    >>> learned, exact = (one.simulate([0.6, 1.2], 10, 60).hot_spot_c for one in (model, physics))
    >>> bool(abs(learned - exact).max() < 1)
    True
    """

    def __init__(
        self,
        regressor: Any,
        *,
        name: str = "surrogate",
        load_lags_min: tuple[float, ...] = LOAD_LAGS_MIN,
        ambient_lags_min: tuple[float, ...] = AMBIENT_LAGS_MIN,
    ) -> None:
        self.regressor = regressor
        self.name = name
        self.load_lags_min = load_lags_min
        self.ambient_lags_min = ambient_lags_min

    def fit(self, histories: Histories, physics: ThermalModel, hot_spot_c: Labels = None) -> Self:
        """Learn the hot spot of one history or several.

        `hot_spot_c` has an array for each history, and is by default what `physics` computes. A row labelled NaN is
        not learned from, but still counts as the past of later rows.
        """
        self._learn(histories, physics, hot_spot_c, TREND_PENALTY)
        return self

    @classmethod
    def fuse(
        cls,
        fusion: Fusion,
        members: Sequence[Self],
        histories: Histories,
        hot_spot_c: Labels = None,
        *,
        name: str = "fusion",
    ) -> Self:
        """Return the fusion of `members`, which were fitted on the same rows, tuned on these held-out ones."""
        fused = cls._joined(fusion, members, name)
        fused.regressor_ = clone(fusion).fit(*fused._sources(histories, hot_spot_c))
        return fused

    def steady_state(self, load_pu: ArrayLike, ambient_c: ArrayLike) -> Floats:
        """As `ThermalModel.steady_state`."""
        return self._steady(load_pu, ambient_c)

    def simulate(
        self, load_pu: ArrayLike, ambient_c: ArrayLike, step_min: ArrayLike, state: ArrayLike | None = None
    ) -> ThermalRun:
        """As `ThermalModel.simulate`. The run warns where it leaves the trained range."""
        check_is_fitted(self)
        load, ambient, steps = checked_inputs(load_pu, ambient_c, step_min)
        start = starting_state(self, state, load, ambient)
        self._check_state(start, self._state_size)
        parts, weights = self._quadrature()
        part_min = np.outer(np.broadcast_to(steps, load.shape[-1]), parts).ravel()
        course_c, end = self._estimate(load.repeat(len(parts), -1), ambient.repeat(len(parts), -1), part_min, start)
        course_c = course_c.reshape(*load.shape, len(parts))
        hot_spot_c = course_c[..., -1]
        return ThermalRun(
            hot_spot_c=hot_spot_c,
            aged_h=ageing_rate(course_c, self.ageing_law) @ weights * (steps / 60),
            state=end,
            warnings=(
                *getattr(self.physics, "warnings", ()),
                *self._unit_warnings,
                *range_warnings(self.trained_range_, load, ambient, steps, hot_spot_c),
            ),
        )

    def _quadrature(self) -> tuple[Floats, Floats]:
        """Return the parts of a step, and the weight of the ageing rate at each one's end, that the physics implies."""
        return AT_THE_END if getattr(self.physics, "own_step_min", None) is None else THROUGHOUT
