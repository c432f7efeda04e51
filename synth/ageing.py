"""How fast paper insulation ages at a given hot-spot temperature."""

import math
import re
from functools import lru_cache
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from synth.arrays import Floats
from synth.errors import InputError, suggestion

PaperLaw = Literal["arrhenius_110", "arrhenius_95", "doubling_98"]
AgeingLaw = str
"""A `PaperLaw`, or ``arrhenius_`` or ``dry_`` and any temperature at which the rate is 1 [°C]."""

HOURS_PER_YEAR = 8760.0
KELVIN_OFFSET = 273.0  # the standards round it, and their tables follow
ACTIVATION_K = 15000.0
DOUBLING_K = 6.0
MOST_DOUBLINGS = 300  # at about 1900 °C, so that a load in the wrong unit still gives finite sums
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
        ``doubling_98`` (IEC). The number is the temperature at which the rate is 1. ``arrhenius_`` takes any other
        number too, and so does ``dry_``, the law of dry types, whose rate doubles over the first 6 K above it.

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
    reference_c, activation_k = law_constants(law)
    hot_spot_c = np.asarray(hot_spot_c, dtype=float)
    if activation_k is None:
        return np.exp2(np.minimum((hot_spot_c - reference_c) / DOUBLING_K, MOST_DOUBLINGS))
    return np.exp(activation_k / (reference_c + KELVIN_OFFSET) - activation_k / (hot_spot_c + KELVIN_OFFSET))


def ageing_slope_per_k(hot_spot_c: ArrayLike, law: AgeingLaw = "arrhenius_110") -> Floats:
    """Return the derivative of `ageing_rate` [1/K]. Every law is convex, so its tangents lie below it."""
    hot_spot_c, (_, activation_k) = np.asarray(hot_spot_c, dtype=float), law_constants(law)
    growth_per_k = np.log(2) / DOUBLING_K if activation_k is None else activation_k / (hot_spot_c + KELVIN_OFFSET) ** 2
    return ageing_rate(hot_spot_c, law) * growth_per_k


@lru_cache(maxsize=256)
def law_constants(law: AgeingLaw) -> tuple[float, float | None]:
    """Return the temperature at which the rate is 1 [°C], and Arrhenius's constant [K]; None if the rate doubles."""
    if law == "doubling_98":
        return 98.0, None
    if not (parts := re.fullmatch(r"(arrhenius|dry)_(\d+(?:\.\d+)?)", law)):
        raise InputError(f"Unknown ageing law {law!r}. {suggestion(law, get_args(PaperLaw))}")
    reference_c = float(parts[2])
    reference_k = reference_c + KELVIN_OFFSET
    return reference_c, math.log(2) / (1 / reference_k - 1 / (reference_k + DOUBLING_K)) if parts[
        1
    ] == "dry" else ACTIVATION_K
