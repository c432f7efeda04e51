"""How much the ageing of coarse rows would change if it were summed minute by minute."""

import numpy as np

from synth.arrays import Floats
from synth.conventions import own_step_min, run_as_configured
from synth.history import History, run_history
from synth.thermal.protocol import ThermalModel

FINE_MIN = 1.0
MAX_EXACT_MIN = 600_000  # a little over a year
DAY_MIN, WARM_UP_MIN, DRAWS = 1440.0, 2880.0, 150


def substep_change(model: ThermalModel, history: History, aged_h: Floats) -> float:
    """Return the relative change in ageing that one-minute sub-steps would bring to the run that gave `aged_h`.

    Each row changes in the proportion that the model's physics gives, which is exact for a physical model. Over a year
    of rows is sampled, by drawing days in proportion to their ageing, so the cost does not grow with the length.
    """
    physics = model.physics
    sums_finely = own_step_min(model) is not None or history.step_min.max() <= FINE_MIN
    if sums_finely or own_step_min(physics) is not None:
        return 0.0
    if history.step_min.sum() <= MAX_EXACT_MIN:
        coarse, fine = (run_as_configured(physics, history, step_min).aged_h for step_min in (None, FINE_MIN))
        return float(np.average(fine / coarse, weights=aged_h) - 1)

    clock_min, aged_so_far_h = np.cumsum(history.step_min), np.cumsum(aged_h)
    drawn = np.searchsorted(aged_so_far_h, (np.arange(DRAWS) + 0.5) / DRAWS * aged_so_far_h[-1])
    days, draws = np.unique(clock_min[drawn] // DAY_MIN, return_counts=True)
    ratios = []
    for start_min in days * DAY_MIN:
        first, end = np.searchsorted(clock_min, [start_min, start_min + DAY_MIN])
        rows = history[max(0, np.searchsorted(clock_min, start_min - WARM_UP_MIN) - 1) : end]
        coarse, fine = (
            run_history(physics, rows, substep_min=step_min).aged_h[first - end :] for step_min in (None, FINE_MIN)
        )
        ratios.append(np.average(fine / coarse, weights=aged_h[first:end]))
    return float(np.average(ratios, weights=draws) - 1)
