"""Values that are possible, but more likely in the wrong unit or from the wrong base."""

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
    return [f"The transformer's {key} is {getattr(unit, key):g}, but {remedy}." for key, remedy in found.items()]
