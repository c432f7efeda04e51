"""A thermal model learned from a transformer's own sensor, which hands over to physics where the data ends."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from estimators.calibration.unknowns import check_calibratable, values_in_use, with_values
from estimators.fusion import Fusion
from estimators.learned import AMBIENT_LAGS_MIN, LOAD_LAGS_MIN, LearnedModel
from estimators.sensor_faults import clean_readings_c, label, measured_targets, robust_sd, simulated_c
from synth.ageing import ageing_rate
from synth.arrays import Floats
from synth.errors import InputError
from synth.history import History, run_history
from synth.measured import Sensor
from synth.thermal.protocol import ThermalModel, ThermalRun, checked_inputs, starting_state
from synth.transformer import Transformer

TREND_PENALTY = 1e-3  # the averages are nearly collinear, and readings are noisy
LEAST_FADE_K = 5.0
TRUSTED = 0.9
OUTLIER_K, OUTLIER_SDS = 15.0, 6.0


class MeasuredSurrogate(LearnedModel):
    """Calibrated physics, plus a correction that a regressor learned from readings of top oil or hot spot.

    The correction is never larger than any seen in training. It fades to zero as the ambient, or the hot-spot rise
    that the physics gives, leaves the measured range. The fade is slow enough that more load never looks cooler.
    The state is that of a `ThermalSurrogate`, followed by that of the physics.

    Parameters
    ----------
    regressor : scikit-learn regressor
        Learns what a linear trend misses [K]. It is cloned. Readings need a stronger penalty than exact labels.
    target : {"top_oil", "hot_spot"}
        The measured temperature. A correction to the top oil applies to the hot spot too.
    direct : bool
        Learn the temperature itself, and not the error of the physics.
    name, load_lags_min, ambient_lags_min
        As for `ThermalSurrogate`.

    Attributes
    ----------
    trained_range_ : dict
        The lowest and highest `load_pu`, `ambient_c`, `rise_k` and `move_k` (the correction) of the rows with readings.
    correction_share_ : float
        How much of the correction is applied, from 0 to 1. It is 1 after `fit`; `shrunk` sets it.

    Examples
    --------
    A sensor that reads 3 K above the physics:

    >>> from dataclasses import replace
    >>> from estimators import MeasuredSurrogate, RBFRegressor
    >>> from synth import Clause7, Transformer, generate_history
    >>> physics = Clause7(Transformer(rated_kva=1000, cooling="ONAN"))
    >>> history = generate_history(days=20, seed=0)
    >>> top_oil_c = physics.simulate(history.load_pu, history.ambient_c, 60).top_oil_c
    >>> history = replace(history, measured={"top_oil_c": top_oil_c + 3})
    >>> model = MeasuredSurrogate(RBFRegressor(n_centres=10, alpha=1e-3, random_state=0)).fit(history, physics)
    >>> print((model.simulate(history.load_pu, history.ambient_c, 60).top_oil_c - top_oil_c).mean().round(1))
    3.0
    """

    is_measured = True
    """Plans hold their hot-spot limit in it, as well as in its physics."""

    def __init__(
        self,
        regressor: Any,
        *,
        target: Sensor = "top_oil",
        direct: bool = False,
        name: str = "measured",
        load_lags_min: tuple[float, ...] = LOAD_LAGS_MIN,
        ambient_lags_min: tuple[float, ...] = AMBIENT_LAGS_MIN,
    ) -> None:
        self.regressor = regressor
        self.target = target
        self.direct = direct
        self.name = name
        self.load_lags_min = load_lags_min
        self.ambient_lags_min = ambient_lags_min

    def fit(self, history: History, physics: ThermalModel) -> Self:
        """Learn from the readings in `history.measured`, on top of `physics`: a `ThermalCalibrator`'s `model_`."""
        check_calibratable(physics.name)
        run = _free_run(physics, history)
        labels = self._labels(history, run)
        self._learn(history, physics, labels, TREND_PENALTY)
        self.correction_share_ = 1.0
        read = np.isfinite(labels)
        features = self._features.of_history(history, read)
        learned = self._trend_c(features) + self.regressor_.predict(features)
        spans = {
            "load_pu": np.abs(history.load_pu[read]),
            "ambient_c": history.ambient_c[read],
            "rise_k": (run.hot_spot_c - history.ambient_c)[read],
            "move_k": np.append(learned - self._base_c(run)[read], 0.0),
        }
        self.trained_range_ = {key: (float(values.min()), float(values.max())) for key, values in spans.items()}
        return self

    @classmethod
    def fuse(cls, fusion: Fusion, members: Sequence[Self], history: History, *, name: str = "fusion") -> Self:
        """Return the fusion of `members`, which were fitted on the same rows, tuned on these held-out readings."""
        fused = cls._joined(fusion, members, name)
        sources, target = fused._sources(history, fused._labels(history, _free_run(fused.physics, history)))
        # The mean error of a few weeks is their weather, so no source is marked down or shifted for it.
        fused.regressor_ = clone(fusion).fit(sources - (sources - target[:, None]).mean(axis=0), target)
        return fused

    def with_members(self, members: Sequence[Self]) -> Self:
        """Return this fusion's weights applied to the same members, fitted again on more rows."""
        fused = self._joined(self.regressor, members, self.name)
        fused.regressor_ = copy(self.regressor_)
        return fused

    def shrunk(self, share: float) -> Self:
        """Return this model with only `share` of its correction, from 0 to 1. With 0 it is its physics."""
        check_is_fitted(self)
        if not 0 <= share <= 1:
            raise InputError(f"share is {share!r}. Give a number from 0 to 1.")
        other = copy(self)
        other.correction_share_ = float(share)
        return other

    def for_transformer(self, transformer: Transformer) -> Self:
        """Return this model with the unit's rating, paper and cost. The thermal parameters stay those it learned on."""
        physics = self.physics
        variant = physics.transformer.options.variant if physics.name == "clause7" else None
        if variant not in (None, "rise") and transformer.options.correct_oil_time_constant:
            raise InputError(f"{self.name} was learned without correct_oil_time_constant. Remove that option.")
        return super().for_transformer(with_values(transformer, values_in_use(physics), variant))

    @property
    def assumptions(self) -> tuple[str, ...]:
        own = f"The thermal parameters are those that {self.name} was calibrated to, on measured {label(self.target)}."
        return (own, *self.physics.assumptions)

    def steady_state(self, load_pu: ArrayLike, ambient_c: ArrayLike) -> Floats:
        """As `ThermalModel.steady_state`."""
        return np.concatenate(
            [self._steady(load_pu, ambient_c), self.physics.steady_state(load_pu, ambient_c)], axis=-1
        )

    def simulate(
        self, load_pu: ArrayLike, ambient_c: ArrayLike, step_min: ArrayLike, state: ArrayLike | None = None
    ) -> ThermalRun:
        """As `ThermalModel.simulate`. The run warns where it leaves the trained range."""
        check_is_fitted(self)
        load, ambient, steps = checked_inputs(load_pu, ambient_c, step_min)
        start = starting_state(self, state, load, ambient)
        self._check_state(start, self._state_size + self.physics.steady_state(1.0, 20.0).size)
        own_start, physics_start = np.split(start, [self._state_size], axis=-1)
        run = self.physics.simulate(load, ambient, steps, physics_start)
        learned, own_end = self._estimate(load, ambient, steps, own_start)

        trust = self._trust(run.hot_spot_c - ambient, ambient)
        correction_k = (
            self.correction_share_ * trust * np.clip(learned - self._base_c(run), *self.trained_range_["move_k"])
        )
        hot_spot_c = run.hot_spot_c + correction_k
        return ThermalRun(
            hot_spot_c=hot_spot_c,
            aged_h=ageing_rate(hot_spot_c, self.ageing_law) * (steps / 60),
            state=np.concatenate([own_end, run.state], axis=-1),
            top_oil_c=None if run.top_oil_c is None else run.top_oil_c + correction_k * (self.target == "top_oil"),
            warnings=(*run.warnings, *self._unit_warnings, *self._trust_warnings(trust)),
        )

    def _labels(self, history: History, run: ThermalRun) -> Floats:
        (target,) = measured_targets(history, self.target)
        physics_c = simulated_c(run, target)
        error_k = clean_readings_c(history, target, physics_c) - physics_c
        if np.isnan(error_k).all():
            raise InputError(f"The {label(target)} sensor was stuck throughout. Give readings that follow the load.")
        # Least squares would chase a sensor's longer faults, which the calibration has shrugged off.
        outliers = np.abs(error_k) > max(OUTLIER_K, OUTLIER_SDS * robust_sd(error_k[np.isfinite(error_k)]))
        return np.where(outliers, np.nan, error_k) + self._base_c(run)

    def _base_c(self, run: ThermalRun) -> Floats:
        """Return what the learned series would be if the physics were right."""
        return simulated_c(run, self.target) * self.direct

    def _trust(self, rise_k: Floats, ambient_c: Floats) -> Floats:
        outside_k = np.maximum(
            np.abs(rise_k - np.clip(rise_k, *self.trained_range_["rise_k"])),
            np.abs(ambient_c - np.clip(ambient_c, *self.trained_range_["ambient_c"])),
        )
        # Spread over twice the largest correction, the fade removes at most 0.5 K for each 1 K that the physics adds.
        fade_k = max(LEAST_FADE_K, 2 * np.abs(self.trained_range_["move_k"]).max())
        return np.maximum(1 - outside_k / fade_k, 0.0)

    def _trust_warnings(self, trust: Floats) -> list[str]:
        warnings = []
        if trust.min() < TRUSTED:
            warnings.append(
                "Load or ambient leaves the range that was measured ({:.2f} to {:.2f} pu, {:.0f} to {:.0f} °C). There "
                "the model falls back on its calibrated physics, which no reading has checked that far.".format(
                    *self.trained_range_["load_pu"], *self.trained_range_["ambient_c"]
                )
            )
        learned_on, used_for = self._trained_physics.transformer, self.transformer
        if (learned_on.rated_kva, learned_on.cooling) != (used_for.rated_kva, used_for.cooling):
            warnings.append(
                f"The model learned from the sensor of a {learned_on.rated_kva:,g} kVA {learned_on.cooling} "
                "transformer, and describes that unit alone. Train one on this unit's readings."
            )
        return warnings


def _free_run(physics: ThermalModel, history: History) -> ThermalRun:
    """Run on load and ambient alone, as `simulate` must: a measured fan status is not at hand there."""
    return run_history(physics, replace(history, measured={}))
