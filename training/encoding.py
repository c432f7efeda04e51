"""Fitted models as plain JSON values. Reading builds numbers, arrays and the listed classes, and nothing else."""

import base64
import math
from importlib import import_module
from typing import Any

import numpy as np

from synth.errors import InputError

# Files hold the name on the left, which never changes. The class may move or be renamed.
STORABLE = {
    "surrogate": "estimators.surrogate:ThermalSurrogate",
    "measured": "estimators.measured:MeasuredSurrogate",
    "anfis": "estimators.anfis.regressor:ANFISRegressor",
    "rbf": "estimators.rbf:RBFRegressor",
    "mlp": "estimators.mlp:PerceptronRegressor",
    "trees": "estimators.trees:BoostedTrees",
    "owa": "estimators.owa:OWAFusion",
    "kalman": "estimators.kalman:KalmanFusion",
    "forecaster": "estimators.forecasting.forecaster:SeriesForecaster",
    "mean": "sklearn.dummy:DummyRegressor",  # beside a surrogate's own trend, this is the linear baseline
}
NAMES = {place: name for name, place in STORABLE.items()}
NUMERIC_KINDS = "biuf"


def encode(value: Any) -> Any:
    """Return `value` as JSON values, in which each object has one tag that says what it stands for."""
    match value:
        case np.generic():
            return encode(value.item())
        case float() if not math.isfinite(value):
            return {"float": str(value)}
        case None | bool() | int() | float() | str():
            return value
        case list():
            return [encode(item) for item in value]
        case tuple() if type(value) is tuple:
            return {"tuple": [encode(item) for item in value]}
        case dict() if all(isinstance(key, str) for key in value):
            return {"dict": {key: encode(item) for key, item in value.items()}}
        case np.ndarray():
            return _encode_array(value)
    place = f"{type(value).__module__}:{type(value).__qualname__}"
    if place not in NAMES:
        raise InputError(
            f"A {place.replace(':', '.')} cannot be saved, as only plain values and these models can: "
            f"{', '.join(STORABLE)}. Build the model from those, with a whole number as its random_state."
        )
    return {"class": NAMES[place], "state": {key: encode(item) for key, item in vars(value).items()}}


def decode(tree: Any) -> Any:
    """Return what `encode` was given. A tree that it could not have made raises ValueError or TypeError."""
    match tree:
        case None | bool() | int() | float() | str():
            return tree
        case list():
            return [decode(item) for item in tree]
        case {"float": str(text)}:
            return float(text)
        case {"tuple": list(items)}:
            return tuple(decode(item) for item in items)
        case {"dict": dict(items)}:
            return {key: decode(item) for key, item in items.items()}
        case {"array": str(text), "dtype": str(dtype), "shape": list(shape)} if np.dtype(dtype).kind in NUMERIC_KINDS:
            return np.frombuffer(base64.b64decode(text, validate=True), dtype).reshape(shape).copy()
        case {"texts": list(texts)}:
            return np.array([str(text) for text in texts], dtype=object)
        case {"class": str(name), "state": dict(state)}:
            return _decode_object(name, state)
    raise ValueError(f"{str(tree)[:60]} is not understood")


def _encode_array(array: np.ndarray) -> dict[str, Any]:
    if array.dtype.kind in NUMERIC_KINDS:
        return {
            "dtype": array.dtype.str,
            "shape": list(array.shape),
            "array": base64.b64encode(array.tobytes()).decode(),
        }
    if array.ndim == 1 and all(isinstance(item, str) for item in array):  # scikit-learn's feature_names_in_
        return {"texts": array.tolist()}
    raise InputError(f"An array of {array.dtype} cannot be saved. Keep numbers or a row of names in it.")


def _decode_object(name: str, state: dict[str, Any]) -> Any:
    if name not in STORABLE:
        raise ValueError(f"it holds a {name!r}, which this release does not know")
    module, _, class_name = STORABLE[name].partition(":")
    model = object.__new__(getattr(import_module(module), class_name))
    vars(model).update({key: decode(item) for key, item in state.items()})
    return model
