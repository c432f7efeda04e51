"""Dry types: one lag from the room's air to the hot spot, which is the top-oil equation without a gradient."""

from typing import NamedTuple

from synth.errors import InputError
from synth.losses import load_loss_w
from synth.thermal.defaults import Defaults
from synth.thermal.parameters import Parameters


class DryClass(NamedTuple):
    winding_rise_k: float
    highest_hot_spot_c: float


# After IEC 60076-11 and IEC 60076-12. Only the rises of classes 155 and 180 are verified.
DRY_CLASSES = {
    105: DryClass(60, 130),
    120: DryClass(75, 145),
    130: DryClass(80, 155),
    155: DryClass(100, 180),
    180: DryClass(125, 205),
    200: DryClass(135, 225),
    220: DryClass(150, 245),
}
VERIFIED_CLASSES = (155, 180)
HOT_SPOT_FACTOR = 1.25
EXPONENTS = {"AN": (0.8, "for AN"), "AF": (1.0, "for AF, unverified")}
WH_PER_KG_K = {"copper": 0.033, "aluminium": 0.044}
TIME_CONSTANT_MIN, USUAL_TIME_CONSTANTS_MIN = 60.0, (30.0, 120.0)
LEAST_NO_LOAD_SHARE = 1e-14  # keeps the loss ratio finite, and the rise at no load negligible


def dry_parameters(defaults: Defaults) -> Parameters:
    unit, class_c = defaults.transformer, defaults.transformer.insulation_class_c
    assert class_c is not None
    origin = f"the most that class {class_c} allows{'' if class_c in VERIFIED_CLASSES else ', unverified'}"
    rise_k = defaults.take("rated_winding_rise_k", DRY_CLASSES[class_c].winding_rise_k, origin)
    rise_k *= defaults.take("hot_spot_factor", HOT_SPOT_FACTOR, "for dry types, unverified")
    if unit.iec_winding_exponent is None:
        exponent = defaults.take("winding_exponent", *EXPONENTS[unit.cooling])
    else:
        exponent = defaults.derive("winding_exponent", unit.iec_winding_exponent / 2, "half of IEC's q")
    no_load_k = defaults.take("no_load_rise_k", 0, "the core's heat is left out")
    if no_load_k >= rise_k:
        raise InputError(
            f"no_load_rise_k is {no_load_k:g}, but the hot spot rises {rise_k:g} K at full load. Lower it."
        )
    no_load_share = max((no_load_k / rise_k) ** (1 / exponent), LEAST_NO_LOAD_SHARE)
    time_constant_min = _time_constant_min(defaults, rise_k)
    return Parameters(
        loss_ratio=1 / no_load_share - 1,
        top_oil_rise_k=rise_k,
        hot_spot_gradient_k=0.0,
        oil_exponent=exponent,
        gradient_exponent=2.0,
        oil_time_constant_min=time_constant_min,
        winding_time_constant_min=time_constant_min,
    )


def _time_constant_min(defaults: Defaults, rise_k: float) -> float:
    unit, key = defaults.transformer, "winding_time_constant_min"
    if unit.winding_time_constant_min:
        return unit.winding_time_constant_min
    if not (unit.core_and_coil_mass_kg and (loss_w := load_loss_w(unit))):
        defaults.warnings.append(
            f"The dry type's time constant is taken as {TIME_CONSTANT_MIN:g} min, and it decides how short peaks heat "
            f"it. Give the maker's {key}, or core_and_coil_mass_kg and load_loss_w."
        )
        return defaults.take(key, TIME_CONSTANT_MIN, "usual for dry types, unverified")
    capacity_wh_per_k = WH_PER_KG_K[defaults.choice("conductor", "copper")] * unit.core_and_coil_mass_kg
    minutes = defaults.take(key, 60 * capacity_wh_per_k * rise_k / loss_w, "from the mass, unverified")
    shortest, longest = USUAL_TIME_CONSTANTS_MIN
    if not shortest <= minutes <= longest:
        defaults.warnings.append(
            f"The mass gives a time constant of {minutes:.0f} min, where {shortest:g} to {longest:g} is usual. "
            f"Give the maker's {key}."
        )
    return minutes
