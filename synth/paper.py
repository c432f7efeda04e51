"""What water and oxygen do to the paper: shorter cellulose chains, and bubbles."""

import math

import numpy as np

from synth.ageing import HOURS_PER_YEAR, KELVIN_OFFSET
from synth.arrays import Floats
from synth.thermal.heat_balance import FLUIDS
from synth.transformer import Transformer

NEW_DP, END_DP = 1000.0, 200.0
GAS_CONSTANT_J_PER_MOL_K = 8.314
# IEC 60076-7:2018 Annex A, unverified: factors [1/h] and activation energies [J/mol].
MOISTURES_PCT = (0.5, 1.5, 3.5)
WITHOUT_AIR = {"kraft": ((4.1e10, 1.5e11, 4.5e11), 128_000.0), "upgraded": ((1.6e4, 3.0e4, 6.1e4), 86_000.0)}
WITH_AIR = {"kraft": (4.6e5, 89_000.0), "upgraded": (3.2e4, 82_000.0)}

UNKNOWN_MOISTURE_BUBBLE_C = 140.0
ATMOSPHERE_MMHG = 760.0
MMHG_PER_M_OF_WATER = 0.00750062 * 9.80665 * 1000


def tracks_dp(unit: Transformer) -> bool:
    """Return whether the file says enough of the paper's condition to follow its degree of polymerisation."""
    return any(key is not None for key in (unit.paper_moisture_pct, unit.oxygen, unit.initial_dp, unit.dp_factor_per_h))


def scission_rate_per_h(hot_spot_c: Floats, unit: Transformer) -> Floats:
    """Return how fast 1/DP grows, by IEC 60076-7:2018 Annex A.

    The factor is interpolated on a log scale between the table's moistures, and held beyond them. The table has air
    with dry paper only, so wet paper in air takes the faster of the two rates.
    """

    def rate(factor_per_h: float, activation_j_per_mol: float) -> Floats:
        return factor_per_h * np.exp(-activation_j_per_mol / (GAS_CONSTANT_J_PER_MOL_K * (hot_spot_c + KELVIN_OFFSET)))

    if unit.dp_factor_per_h is not None and unit.dp_activation_j_per_mol is not None:
        return rate(unit.dp_factor_per_h, unit.dp_activation_j_per_mol)
    factors_per_h, activation_j_per_mol = WITHOUT_AIR[unit.paper]
    log_factor = np.interp(unit.paper_moisture_pct or MOISTURES_PCT[0], MOISTURES_PCT, np.log(factors_per_h))
    without_air = rate(math.exp(log_factor), activation_j_per_mol)
    return np.maximum(without_air, rate(*WITH_AIR[unit.paper])) if unit.oxygen else without_air


def dp_figures(scissions: float, hours: float, unit: Transformer) -> dict[str, float]:
    """Return the degree of polymerisation around `hours` in which 1/DP grew by `scissions`, and the years it gives.

    Without `initial_dp`, the paper was new `age_years` before the end, and has aged at this rate ever since.
    """
    per_year = scissions / hours * HOURS_PER_YEAR
    earlier = max((unit.age_years or 0) * per_year - scissions, 0)
    start = 1 / unit.initial_dp if unit.initial_dp else 1 / NEW_DP + earlier
    return {
        "start": 1 / start,
        "end": 1 / (start + scissions),
        "lifetime_years": (1 / END_DP - 1 / NEW_DP) / per_year if per_year else math.inf,
        "remaining_life_years": max(1 / END_DP - start - scissions, 0) / per_year if per_year else math.inf,
    }


def bubble_inception_c(unit: Transformer) -> float:
    """Return the hot spot above which the paper's water may form bubbles. Dissolved gas is left out."""
    if unit.limits.bubble_c is not None:
        return unit.limits.bubble_c
    if unit.is_dry:
        return math.inf
    if (water_pct := unit.paper_moisture_pct) is None:
        return UNKNOWN_MOISTURE_BUBBLE_C
    density = unit.fluid_density_kg_per_l or FLUIDS.get(unit.fluid or "", FLUIDS["mineral"]).fluid_density_kg_per_l
    head_mmhg = MMHG_PER_M_OF_WATER * density * (unit.hot_spot_depth_m or 0)
    log_pressure = math.log((unit.gas_pressure_mmhg or ATMOSPHERE_MMHG) + head_mmhg)
    if unit.options.bubble_formula == "ieee_2011":
        return 6996.7 / (22.454 + 1.4495 * math.log(water_pct) - log_pressure) - 273.15
    return 1.4959 * 4722.8 / (1.4959 * math.log(water_pct / 2.173e-7) - log_pressure) - 273.15


def paper_assumptions(unit: Transformer) -> list[str]:
    """Return a sentence for each default behind the degree of polymerisation and the bubble temperature."""
    tabled, dp = tracks_dp(unit) and unit.dp_factor_per_h is None, tracks_dp(unit)
    water_pct = unit.paper_moisture_pct
    bubbles = water_pct is not None and unit.limits.bubble_c is None
    start = "new at the start of the data" if unit.age_years is None else "aged at this rate since it was new"
    lines = {
        "The DP constants, after IEC 60076-7 Annex A, are unverified; dp_factor_per_h and dp_activation_j_per_mol "
        "replace them.": tabled,
        f"paper_moisture_pct = {MOISTURES_PCT[0]} for the DP (dry paper).": tabled and water_pct is None,
        f"The DP constants end at {MOISTURES_PCT[-1]} % water, so wetter paper ages faster than shown.": (
            tabled and (water_pct or 0) > MOISTURES_PCT[-1]
        ),
        "oxygen = false (a sealed tank).": tabled and unit.oxygen is None,
        f"No initial_dp: the paper is taken as {start}, at DP {NEW_DP:g}.": dp and unit.initial_dp is None,
        "hot_spot_depth_m = 0 (the cautious value for bubbles).": bubbles and unit.hot_spot_depth_m is None,
        f"gas_pressure_mmhg = {ATMOSPHERE_MMHG:g} (sea level).": bubbles and unit.gas_pressure_mmhg is None,
    }
    return [line for line, applies in lines.items() if applies]
