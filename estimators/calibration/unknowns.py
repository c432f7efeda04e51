"""The nameplate keys that a calibration may change."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from synth.errors import InputError
from synth.thermal.protocol import ThermalModel
from synth.transformer import Transformer
from synth.windings import refuse_three_windings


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
DRY_UNKNOWNS = (
    Unknown("rated_winding_rise_k", 1, 250, 0.3, in_winding=True),
    Unknown("winding_time_constant_min", 2, 600, 0.6, in_winding=True),
    Unknown("no_load_rise_k", 0.5, 80, 1.5, in_winding=True),
    Unknown("winding_exponent", 0.5, 1.1, 0.2, in_winding=True),
)

# The search is in logarithms, so the probe's offset, which has either sign, enters it as exp(offset / PROBE_SCALE_K).
PROBE_SCALE_K = 10.0
PROBE = Unknown("hot_spot_offset_k", math.exp(-4), math.exp(4), 0.5, in_winding=True)


def probe_offset_k(searched: float) -> float:
    return PROBE_SCALE_K * math.log(searched)


def check_calibratable(name: str) -> None:
    if name not in UNKNOWNS:
        raise InputError(
            f"The model {name!r} cannot be calibrated: only {' and '.join(UNKNOWNS)} have few enough parameters for "
            "top oil and hot spot to show them. Choose one of those as the model."
        )


def unknowns_of(physics: ThermalModel) -> tuple[Unknown, ...]:
    check_calibratable(physics.name)
    refuse_three_windings(physics.transformer)
    if physics.name == "iec" and physics.transformer.options.method == "difference":
        raise InputError("method = 'difference' cannot be calibrated, as it limits the time constants. Use 'exact'.")
    return DRY_UNKNOWNS if physics.transformer.is_dry else UNKNOWNS[physics.name]


def values_in_use(physics: Any) -> dict[str, float]:
    """Return each unknown's value in a model, given or by default, without the enclosure and the harmonics."""
    values = dict(physics.transformer) | physics.defaults.values
    return {unknown.key: float(values[unknown.key]) or unknown.lowest for unknown in unknowns_of(physics)}


def with_values(transformer: Transformer, values: Mapping[str, float], variant: str | None = None) -> Transformer:
    """Return a copy with these keys, and with this ambient variant unless it is None."""
    changes: dict[str, object] = {key: value for key, value in values.items() if key != PROBE.key}
    if transformer.is_dry and "no_load_rise_k" in values:  # a search may try one above the rise at full load
        changes["no_load_rise_k"] = min(values["no_load_rise_k"], 0.99 * values["rated_winding_rise_k"])
    if variant is not None:
        changes["options"] = transformer.options.model_copy(update={"variant": variant})
    return transformer.model_copy(update=changes)
