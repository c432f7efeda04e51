"""Measured temperatures: which there are, and which readings come from a faulty sensor."""

import numpy as np
from scipy.ndimage import median_filter

from synth.arrays import Bools, Floats
from synth.errors import InputError
from synth.history import History
from synth.measured import SENSORS, Sensor, sensor_named
from synth.thermal.protocol import ThermalRun

MIN_READINGS = 24
MAD_TO_SD = 1.4826
SPIKE_WINDOW = 9  # readings, so a burst of up to four stands out
SPIKE_K = 4.0
SPIKE_SDS = 6.0
STUCK_READINGS = 5
STUCK_K = 5.0


def label(target: str) -> str:
    return target.replace("_", " ")


def measured_targets(history: History, wanted: str | None = None) -> list[Sensor]:
    """Return `wanted`, or else each temperature with more than stray readings, top oil first."""
    sought = SENSORS if wanted is None else (sensor_named(wanted, "target"),)
    counts = {target: np.isfinite(readings_c(history, target)).sum() for target in sought}
    found = [target for target in sought if counts[target] >= np.clip(max(counts.values()), 1, MIN_READINGS)]
    if not found:
        raise InputError(f"The data has no measured {' or '.join(map(label, sought))}. Add a column {sought[0]}_c.")
    return found


def readings_c(history: History, target: str) -> Floats:
    """Return a measured temperature, with NaN wherever there is no reading."""
    values = history.measured.get(f"{target}_c", np.full(len(history), np.nan))
    return np.where(np.isfinite(values), values, np.nan)


def simulated_c(run: ThermalRun, target: str) -> Floats:
    values = getattr(run, f"{target}_c")
    if values is None:
        raise InputError(
            "This model gives no top oil. Use a physical model, or one that learned from measured top oil."
        )
    return values


def clean_readings_c(history: History, target: str, model_c: Floats) -> Floats:
    """Return the readings with NaN in place of each spike, and wherever the sensor stuck."""
    measured_c = readings_c(history, target)
    return np.where(_spikes(measured_c, model_c) | _stuck(measured_c, model_c), np.nan, measured_c)


def _stuck(measured_c: Floats, model_c: Floats) -> Bools:
    """Mark each run of identical readings during which the model moves by several kelvin."""
    known = np.flatnonzero(np.isfinite(measured_c))
    firsts = np.flatnonzero(np.diff(measured_c[known], prepend=np.nan) != 0)
    lengths = np.diff(firsts, append=len(known))
    swings_k = np.maximum.reduceat(model_c[known], firsts) - np.minimum.reduceat(model_c[known], firsts)
    marked = np.zeros(len(measured_c), dtype=bool)
    marked[known] = np.repeat((lengths >= STUCK_READINGS) & (swings_k > STUCK_K), lengths)
    return marked


def _spikes(measured_c: Floats, model_c: Floats) -> Bools:
    """Mark the readings that jump away from their neighbours, and back, where the model sees no cause.

    Both the reading and its error must jump, so neither a real peak nor a model's own miss is taken for a spike.
    """
    known = np.flatnonzero(np.isfinite(measured_c))
    marked = np.zeros(len(measured_c), dtype=bool)
    if len(known) >= SPIKE_WINDOW:
        reading_jump_k, error_jump_k = (
            values - median_filter(values, SPIKE_WINDOW, mode="mirror")
            for values in (measured_c[known], (measured_c - model_c)[known])
        )
        least_k = max(SPIKE_K, SPIKE_SDS * robust_sd(error_jump_k))
        marked[known] = np.minimum(np.abs(reading_jump_k), np.abs(error_jump_k)) > least_k
    return marked


def robust_sd(values: Floats) -> float:
    """Return the spread about zero: the standard deviation of normal values, whatever a few outliers do."""
    return float(MAD_TO_SD * np.median(np.abs(values)))
