"""How fast paper insulation ages at a given hot-spot temperature."""

from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from synth.arrays import Floats
from synth.errors import check_choice

AgeingLaw = Literal["arrhenius_110", "arrhenius_95", "doubling_98"]

HOURS_PER_YEAR = 8760.0
KELVIN_OFFSET = 273.0  # the standards round it, and their tables follow
ACTIVATION_K = 15000.0
DOUBLING_K = 6.0
MOST_DOUBLINGS = 300  # at about 1900 °C, so that a load in the wrong unit still gives finite sums
REFERENCE_C: dict[AgeingLaw, float] = {"arrhenius_110": 110.0, "arrhenius_95": 95.0, "doubling_98": 98.0}
# Dry, oxygen-free paper at its reference temperature, by the criterion that ends its life.
NORMAL_LIFE_H = {"tensile_50": 65_000.0, "tensile_25": 135_000.0, "dp_200": 150_000.0, "functional": 180_000.0}


def ageing_rate(hot_spot_c: ArrayLike, law: AgeingLaw = "arrhenius_110") -> Floats:
    """Return the hours of life used per hour [-]: F_AA in IEEE C57.91, V in IEC 60076-7.

    Parameters
    ----------
    hot_spot_c : array_like
        Winding hot-spot temperature [°C]. NaN gives NaN.
    law : str
        ``arrhenius_110`` for thermally upgraded paper; for kraft paper ``arrhenius_95`` (IEEE) or
        ``doubling_98`` (IEC). The number is the temperature at which the rate is 1.

    Returns
    -------
    ndarray
        The relative ageing rate, shaped like `hot_spot_c`.

    References
    ----------
    IEEE C57.91-2011, *Guide for Loading Mineral-Oil-Immersed Transformers and Step-Voltage Regulators*.
    IEC 60076-7:2018, *Loading guide for mineral-oil-immersed power transformers*.

    Examples
    --------
    >>> from synth import ageing_rate
    >>> ageing_rate([98, 104, 110], "doubling_98")
    array([1., 2., 4.])
    """
    check_choice("ageing law", law, get_args(AgeingLaw))
    hot_spot_c = np.asarray(hot_spot_c, dtype=float)
    if law == "doubling_98":
        return np.exp2(np.minimum((hot_spot_c - REFERENCE_C[law]) / DOUBLING_K, MOST_DOUBLINGS))
    return np.exp(ACTIVATION_K / (REFERENCE_C[law] + KELVIN_OFFSET) - ACTIVATION_K / (hot_spot_c + KELVIN_OFFSET))


def ageing_slope_per_k(hot_spot_c: ArrayLike, law: AgeingLaw = "arrhenius_110") -> Floats:
    """Return the derivative of `ageing_rate` [1/K]. Every law is convex, so its tangents lie below it."""
    hot_spot_c = np.asarray(hot_spot_c, dtype=float)
    growth_per_k = np.log(2) / DOUBLING_K if law == "doubling_98" else ACTIVATION_K / (hot_spot_c + KELVIN_OFFSET) ** 2
    return ageing_rate(hot_spot_c, law) * growth_per_k
