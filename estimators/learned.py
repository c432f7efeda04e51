"""What every learned thermal model shares: a linear trend in history features, a regressor on top, and its physics."""

from collections.abc import Sequence
from copy import copy
from functools import lru_cache
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, clone
from sklearn.utils.validation import check_is_fitted

from estimators.features import HistoryFeatures
from estimators.fusion import Fusion
from estimators.labelled import Histories, Labels, labelled_rows
from estimators.numerics import check_positive, location_and_scale, ridge, row_blocks
from estimators.threads import one_thread
from estimators.trained_range import transformer_warnings
from synth.ageing import AgeingLaw
from synth.arrays import Floats
from synth.errors import InputError, check_choice
from synth.thermal.catalogue import PHYSICAL_MODELS, physical_model
from synth.thermal.protocol import ThermalModel
from synth.transformer import Transformer

LOAD_LAGS_MIN = (3, 7, 18, 50, 110, 220, 380, 600)
AMBIENT_LAGS_MIN = (50, 110, 220, 380, 600)
ROWS_PER_BLOCK = 250_000  # a scheduler's batch of nudged loads would otherwise take gigabytes of features
ROWS_PER_PREDICTION = 8192  # keeps a regressor's temporaries small


class LearnedModel(BaseEstimator):
    """Learns one series from load and ambient. Its state is the features, then the regressor's own if it filters."""

    regressor: Any
    name: str
    load_lags_min: tuple[float, ...]
    ambient_lags_min: tuple[float, ...]

    def for_transformer(self, transformer: Transformer) -> Self:
        """Return this model applied to another unit. Its runs warn if that unit heats differently per unit of load."""
        check_is_fitted(self)
        other = copy(self)
        other.used_for_ = transformer.model_dump_json(exclude_unset=True)
        return other

    @property
    def physics(self) -> ThermalModel:
        check_is_fitted(self)
        return _physics(self.physics_name_, self.used_for_)

    @property
    def transformer(self) -> Transformer:
        return self.physics.transformer

    @property
    def ageing_law(self) -> AgeingLaw:
        return self.physics.ageing_law

    @property
    def assumptions(self) -> tuple[str, ...]:
        return self.physics.assumptions

    @property
    def feature_names(self) -> list[str]:
        """The regressor's columns, in order."""
        return self._features.names

    @one_thread()
    def _learn(self, histories: Histories, physics: ThermalModel, labels: Labels, trend_penalty: float) -> None:
        if isinstance(self.regressor, Fusion):
            raise InputError(
                f"A fusion combines trained models. Fit those, and pass them to {type(self).__name__}.fuse."
            )
        for lag_min in (*self.load_lags_min, *self.ambient_lags_min):
            check_positive(lag_min=lag_min)
        check_choice("physical model", physics.physics.name, PHYSICAL_MODELS)  # it is rebuilt from its name
        features, target_c, self.trained_range_ = labelled_rows(self._features, histories, physics, labels)
        self.physics_name_ = physics.physics.name
        self.trained_for_ = self.used_for_ = physics.transformer.model_dump_json(exclude_unset=True)

        mean, scale = location_and_scale(features)
        self.trend_weights_ = ridge((features - mean) / scale, target_c - target_c.mean(), trend_penalty) / scale
        self.trend_intercept_c_ = float(target_c.mean() - mean @ self.trend_weights_)
        self.feature_bounds_ = np.stack([features.min(axis=0), features.max(axis=0)])
        self.members_: list[Any] = []
        self.regressor_ = clone(self.regressor).fit(features, target_c - self._trend_c(features))

    @classmethod
    def _joined(cls, fusion: Fusion, members: Sequence[Self], name: str) -> Self:
        """Return a model of `members`, whose `regressor_` is still to be fitted on `_sources`."""
        if not isinstance(fusion, Fusion):
            raise InputError(f"{type(fusion).__name__} is not a fusion. Give an OWAFusion or a KalmanFusion.")
        _check_fusable(members)
        fused = copy(members[0]).set_params(regressor=fusion, name=name)
        fused.members_ = [member.regressor_ for member in members]
        return fused

    @one_thread()
    def _sources(self, histories: Histories, labels: Labels) -> tuple[Floats, Floats]:
        """Return the members' estimates of what the trend misses, and what it does miss."""
        features, target_c, _ = labelled_rows(self._features, histories, self.physics, labels)
        return self._inputs(features), target_c - self._trend_c(features)

    def _steady(self, load_pu: ArrayLike, ambient_c: ArrayLike) -> Floats:
        check_is_fitted(self)
        load, ambient = np.broadcast_arrays(np.asarray(load_pu, dtype=float), np.asarray(ambient_c, dtype=float))
        features = self._features.steady(load, ambient)
        if not self._filters:
            return features
        return np.concatenate([features, self.regressor_.steady_state(self._inputs(features))], axis=-1)

    @one_thread()
    def _estimate(self, load_pu: Floats, ambient_c: Floats, step_min: Floats, state: Floats) -> tuple[Floats, Floats]:
        """Return the learned series for checked inputs, and the end state."""
        step_min, series = np.broadcast_to(step_min, load_pu.shape[-1]), np.empty(load_pu.shape)
        for steps in row_blocks(len(step_min), max(1, ROWS_PER_BLOCK * len(step_min) // load_pu.size)):
            series[..., steps], state = self._block(load_pu[..., steps], ambient_c[..., steps], step_min[steps], state)
        return series, state

    def _block(self, load_pu: Floats, ambient_c: Floats, step_min: Floats, state: Floats) -> tuple[Floats, Floats]:
        start, filter_state = np.split(state, [len(self.trend_weights_)], axis=-1)
        features = self._features.run(load_pu, ambient_c, step_min, start)
        if self._filters:
            correction_k, _, filter_state = self.regressor_.filter(self._inputs(features), filter_state)
        else:
            correction_k = _predict(self.regressor_, self._inputs(features))
        return self._trend_c(features) + correction_k, np.concatenate([features[..., -1, :], filter_state], axis=-1)

    def _check_state(self, state: Floats, size: int) -> None:
        if state.shape[-1] != size:
            raise InputError(
                f"The state has {state.shape[-1]} numbers, but that of {self.name} has {size}. "
                "Take it from this model's own steady_state or from its last run."
            )

    @property
    def _state_size(self) -> int:
        return len(self.trend_weights_) + (self.regressor_.state_size if self._filters else 0)

    @property
    def _trained_physics(self) -> ThermalModel:
        return _physics(self.physics_name_, self.trained_for_)

    @property
    def _unit_warnings(self) -> tuple[str, ...]:
        return _unit_warnings(self.physics_name_, self.trained_for_, self.used_for_)

    @property
    def _features(self) -> HistoryFeatures:
        return HistoryFeatures(tuple(self.load_lags_min), tuple(self.ambient_lags_min))

    @property
    def _filters(self) -> bool:
        return isinstance(self.regressor_, Fusion) and hasattr(self.regressor_, "filter")

    def _trend_c(self, features: Floats) -> Floats:
        return features @ self.trend_weights_ + self.trend_intercept_c_

    def _inputs(self, features: Floats) -> Floats:
        """Return what `regressor_` reads: the features held within their bounds, or what the members make of those."""
        held = np.clip(features, *self.feature_bounds_)
        return np.stack([_predict(member, held) for member in self.members_], axis=-1) if self.members_ else held


def _predict(regressor: Any, inputs: Floats) -> Floats:
    rows = inputs.reshape(-1, inputs.shape[-1])
    blocks = row_blocks(len(rows), ROWS_PER_PREDICTION)
    return np.concatenate([regressor.predict(rows[block]) for block in blocks]).reshape(inputs.shape[:-1])


def _check_fusable(members: Sequence[LearnedModel]) -> None:
    if not members:
        raise InputError("There is nothing to fuse. Give one fitted model or more.")
    for member in members:
        check_is_fitted(member)
        if member.members_:
            raise InputError(f"{member.name} is itself a fusion. Give its members instead.")
        if member._features != members[0]._features or not np.allclose(
            member.trend_weights_, members[0].trend_weights_, rtol=1e-6
        ):
            raise InputError(
                f"{member.name} and {members[0].name} differ in their training rows or lags. Fit them on the same."
            )


# Cached here, not on the model, so that a fitted model holds nothing but plain values.
@lru_cache(maxsize=32)
def _physics(name: str, transformer_json: str) -> ThermalModel:
    return physical_model(name, Transformer.model_validate_json(transformer_json))


@lru_cache(maxsize=32)
def _unit_warnings(physics_name: str, trained_for: str, used_for: str) -> tuple[str, ...]:
    if used_for == trained_for:
        return ()
    return tuple(transformer_warnings(_physics(physics_name, trained_for), _physics(physics_name, used_for)))
