"""Random load steps and weather, which take a model wherever an optimiser may send it."""

from dataclasses import replace

import numpy as np

from synth.generators import generate_history, wander
from synth.history import History

DAYS_BY_STEP_MIN = {60: 180, 15: 30, 2: 5}  # the short steps show the winding's lag
PEAK_PU = 1.8
PEAK_MARGIN = 1.1
AMBIENT_RANGE_C = (-25.0, 50.0)
AMBIENT_MARGIN_K = 5.0


def excitation(seen: History, rng: np.random.Generator) -> list[History]:
    """Return a history for each step length, whose load and ambient reach beyond those of `seen`."""
    peak_pu = max(PEAK_PU, PEAK_MARGIN * np.abs(seen.load_pu).max())
    coldest_c = min(AMBIENT_RANGE_C[0], seen.ambient_c.min() - AMBIENT_MARGIN_K)
    warmest_c = max(AMBIENT_RANGE_C[1], seen.ambient_c.max() + AMBIENT_MARGIN_K)
    histories = []
    for step_min, days in DAYS_BY_STEP_MIN.items():
        history = generate_history(days=days, step_min=step_min, profile="steps", peak_pu=peak_pu, seed=rng)
        weather = wander(history.time, 72, rng) + 0.2 * wander(history.time, 4, rng)
        ambient_c = np.interp(weather, (weather.min(), weather.max()), (coldest_c, warmest_c))
        histories.append(replace(history, ambient_c=ambient_c))
    return histories
