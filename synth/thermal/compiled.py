"""What the compiled loops share. Importing Numba takes half a second, so only the runs that need it do."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numba import njit

F = TypeVar("F", bound=Callable[..., Any])


def compiled(function: F) -> F:
    """Compile on first use, and cache beside the source, else in the user's cache folder, else nowhere."""
    try:
        return njit(cache=True, nogil=True, error_model="numpy")(function)
    except RuntimeError:  # Numba found no folder to write to
        return njit(nogil=True, error_model="numpy")(function)


@compiled
def next_stage(stages: np.ndarray, stage: int, status: float, top_oil_c: float) -> int:
    """Return the fan stage that runs now: the status if known, else the thermostat's. A NaN threshold never trips."""
    if not np.isnan(status):
        return int(status)
    while top_oil_c >= stages[stage].on_c:
        stage += 1
    while stage > 0 and top_oil_c <= stages[stage - 1].off_c:
        stage -= 1
    return stage


@compiled
def substeps(step_min: float, longest_min: float) -> int:
    return max(1, int(np.ceil(step_min / longest_min - 1e-9)))
