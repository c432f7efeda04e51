"""Batteries whose program lets them charge and discharge at once, until a solution does so."""

import numpy as np

from synth.arrays import Floats

BURN_TOLERANCE = 1e-6  # of a charger's power


def one_way_kw(charge_kw: Floats, discharge_kw: Floats, round_trip: float) -> Floats:
    """Return the power in one direction that leaves the same energy in the battery as both flows together."""
    gain_kw = np.maximum(charge_kw, 0) - np.maximum(discharge_kw, 0) / round_trip
    return np.where(gain_kw > 0, gain_kw, gain_kw * round_trip) + 0.0
