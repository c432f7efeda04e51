"""What the compiled loops share. Importing Numba takes half a second, so only the runs that need it do."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np
from numba import njit
from numba.core.caching import FunctionCache

F = TypeVar("F", bound=Callable[..., Any])


class _OptionalCache(FunctionCache):
    """A cache only saves time, so a full disk or a damaged entry must not stop a run."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(Exception):
            return super().load_overload(sig, target_context)
        with suppress(OSError):
            self.flush()
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except OSError:
            with suppress(OSError):  # the index is written first, and might now name an older version's code
                Path(self._cache_file._index_path).unlink()


def compiled(function: F) -> F:
    """Compile on first use, and cache beside the source, else in the user's cache folder, else nowhere."""
    dispatcher: Any = njit(nogil=True, error_model="numpy")(function)
    with suppress(RuntimeError):  # Numba found no folder to write to
        dispatcher._cache = _OptionalCache(function)
    return cast(F, dispatcher)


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
