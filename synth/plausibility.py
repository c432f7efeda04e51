"""Values that are possible, but more likely in the wrong unit or from the wrong base."""

from synth.arrays import Floats
from synth.thermal.dry import DRY_CLASSES
from synth.transformer import Transformer

HIGHEST_POWER_HOT_SPOT_C = 180.0
"""The highest limit in IEEE C57.91 for a power transformer. A site's plan that passes it draws a warning."""
HIGHEST_DISTRIBUTION_HOT_SPOT_C = 200.0
"""The same for a distribution transformer, for the studies of feeders and neighbourhoods."""
UNSURVIVABLE_HOT_SPOT_C = 250.0
"""A history that passes this has its load in the wrong unit, or the wrong rating."""

SHORTEST_USUAL_OIL_MIN = 15.0
LARGEST_USUAL_GRADIENT_K = 50.0
SHORTEST_USUAL_LIFE_H = 1000.0
LARGEST_USUAL_LOSS_RATIO = 100.0
ABOVE_CALIBRATION, BELOW_CALIBRATION_PU = 1.05, 0.1  # how far a load may leave the fitted range unremarked


def highest_hot_spot_c(unit: Transformer, liquid_filled_c: float) -> float:
    """Return the hot spot above which a result is suspect: the given one, or a dry type's highest limit."""
    return DRY_CLASSES[unit.insulation_class_c].highest_hot_spot_c if unit.insulation_class_c else liquid_filled_c


def unsurvivable_c(is_dry: bool) -> float:
    return UNSURVIVABLE_HOT_SPOT_C + (100 if is_dry else 0)


def calibration_warnings(unit: Transformer, load_pu: Floats) -> list[str]:
    """Return a warning if the loads leave those that a calibration saw. It quotes no run, so that runs' merge."""
    if not unit.calibration:
        return []
    low_pu, high_pu = unit.calibration.load_range_pu
    seen = f"the {low_pu:.2f} to {high_pu:.2f} pu that the calibration saw"
    if load_pu.max() > ABOVE_CALIBRATION * high_pu:
        return [f"The load goes beyond {seen}, so the temperatures there are extrapolated and may be far too low."]
    if load_pu.min() < low_pu - BELOW_CALIBRATION_PU:
        return [f"The load falls below {seen}, so the temperatures there are extrapolated."]
    return []


def plausibility_warnings(unit: Transformer) -> list[str]:
    """Return a warning for each. The values are used as given."""
    found = {}
    if (unit.oil_time_constant_min or SHORTEST_USUAL_OIL_MIN) < SHORTEST_USUAL_OIL_MIN:
        found["oil_time_constant_min"] = "oil takes hours to warm. If that is in hours, multiply it by 60"
    if (unit.hot_spot_gradient_k or 0) > LARGEST_USUAL_GRADIENT_K:
        found["hot_spot_gradient_k"] = "15 to 35 K is usual. If that is the rise over the air, take top_oil_rise_k off"
    if unit.normal_life_h < SHORTEST_USUAL_LIFE_H:
        found["normal_life_h"] = "paper lasts for years. If that is in years, multiply it by 8760"
    if (unit.loss_ratio or 0) > LARGEST_USUAL_LOSS_RATIO:
        found["loss_ratio"] = "3 to 20 is usual. Divide the load loss by the no-load loss, both in one unit"
    has_gradient = unit.winding_gradient_k or any(winding.winding_gradient_k for winding in unit.winding)
    if unit.hot_spot_factor and not (unit.is_dry or has_gradient):
        found["hot_spot_factor"] = "it is not used without winding_gradient_k. Add that key"
    if unit.load_loss_w and not (unit.is_dry or unit.core_loss_w or unit.loss_ratio):
        found["load_loss_w"] = "it gives no loss ratio without core_loss_w. Add that key"
    if (unit.load_loss_w or unit.rated_kva) < unit.rated_kva / 5:
        found["load_loss_w"] = "2 to 20 W for each kVA is usual. If that is in kW, multiply it by 1000"
    return [f"The transformer's {key} is {getattr(unit, key):g}, but {remedy}." for key, remedy in found.items()]
