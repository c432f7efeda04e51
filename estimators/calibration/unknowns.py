"""The nameplate keys that a calibration may change."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from synth.errors import InputError
from synth.thermal.protocol import ThermalModel
from synth.transformer import Transformer


class Unknown(NamedTuple):
    key: str
    lowest: float
    highest: float
    spread: float
    """How far real units lie from a nameplate's value: a standard deviation of the logarithm. Assumed."""
    in_winding: bool = False


# Exponents stay where the hot spot is convex in the load, which a schedule's lower bound rests on.
_RISE = Unknown("top_oil_rise_k", 1, 150, 0.3)
_OIL_TIME = Unknown("oil_time_constant_min", 5, 3000, 0.6)
_LOSS_RATIO = Unknown("loss_ratio", 0.02, 100, 0.5)
_OIL_EXPONENT = Unknown("oil_exponent", 0.5, 1.5, 0.2)
_GRADIENT = Unknown("hot_spot_gradient_k", 0.5, 150, 0.4, in_winding=True)
_WINDING_TIME = Unknown("winding_time_constant_min", 0.5, 120, 0.6, in_winding=True)
_COMMON = (_RISE, _OIL_TIME, _GRADIENT, _LOSS_RATIO, _WINDING_TIME, _OIL_EXPONENT)

# Where the data cannot tell two apart, the later one keeps the nameplate's value.
# IEC's k11 is absent because the oil feels only its product with the time constant.
UNKNOWNS = {
    "clause7": (*_COMMON, Unknown("winding_exponent", 0.5, 1.1, 0.2, in_winding=True)),
    "iec": (
        *_COMMON,
        Unknown("iec_winding_exponent", 1.0, 2.2, 0.2, in_winding=True),
        Unknown("k21", 1.0, 4.0, 0.3, in_winding=True),
        Unknown("k22", 0.5, 4.0, 0.3, in_winding=True),
    ),
}


def check_calibratable(name: str) -> None:
    if name not in UNKNOWNS:
        raise InputError(
            f"The model {name!r} cannot be calibrated: only {' and '.join(UNKNOWNS)} have few enough parameters for "
            "top oil and hot spot to show them. Choose one of those as the model."
        )


def unknowns_of(physics: ThermalModel) -> tuple[Unknown, ...]:
    check_calibratable(physics.name)
    if physics.name == "iec" and physics.transformer.options.method == "difference":
        raise InputError("method = 'difference' cannot be calibrated, as it limits the time constants. Use 'exact'.")
    return UNKNOWNS[physics.name]


def values_in_use(physics: Any) -> dict[str, float]:
    """Return the value that a model takes for each of its unknowns, whether given or by default."""
    exponent = physics.parameters.gradient_exponent
    values = {**vars(physics.parameters), "winding_exponent": exponent / 2, "iec_winding_exponent": exponent}
    return {unknown.key: float(values[unknown.key]) for unknown in unknowns_of(physics)}


def with_values(transformer: Transformer, values: Mapping[str, float], variant: str | None = None) -> Transformer:
    """Return a copy with these keys, and with this ambient variant unless it is None."""
    changes: dict[str, object] = dict(values)
    if variant is not None:
        changes["options"] = transformer.options.model_copy(update={"variant": variant})
    return transformer.model_copy(update=changes)
