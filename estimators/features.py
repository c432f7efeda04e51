"""What a regressor must know of the past: exponential averages of load and ambient, in real time."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from synth.arrays import Bools, Floats
from synth.history import History
from synth.thermal.lag import lag

# Heating goes as a power of the load between 1 and 2, so a mix of the load and its square can follow it. The floor
# stands for the no-load loss, and keeps the slope in squared load finite at zero. Saved models depend on its value.
FLOOR_PU2 = 0.25


@dataclass(frozen=True)
class HistoryFeatures:
    """The ambient, then averages of ambient, of floored load and of squared load. A row of them is also a state.

    The averages are exact for held inputs, so they mean the same at any step length.
    """

    load_lags_min: tuple[float, ...]
    ambient_lags_min: tuple[float, ...]

    @property
    def names(self) -> list[str]:
        return [
            "ambient_c",
            *(f"ambient_{lag_min:g}min_c" for lag_min in self.ambient_lags_min),
            *(f"floored_load_{lag_min:g}min_pu" for lag_min in self.load_lags_min),
            *(f"squared_load_{lag_min:g}min_pu" for lag_min in self.load_lags_min),
        ]

    def steady(self, load_pu: Floats, ambient_c: Floats) -> Floats:
        """Return the features `(..., n)` after holding these inputs for ever."""
        return np.stack([ambient_c, *(drive for drive, _ in self._drives(load_pu, ambient_c))], axis=-1)

    def run(self, load_pu: Floats, ambient_c: Floats, step_min: Floats, start: Floats) -> Floats:
        """Return the features `(..., steps, n)` at each step's end, from the features `start` `(..., n)`."""
        averages = (
            lag(drive, step_min, lag_min, start[..., column])
            for column, (drive, lag_min) in enumerate(self._drives(load_pu, ambient_c), start=1)
        )
        return np.moveaxis(np.stack([ambient_c, *averages]), 0, -1)

    def of_history(self, history: History, rows: Bools) -> Floats:
        """Return the features of the chosen rows. The other rows still count as their past."""
        step_min = np.where(history.starts, np.inf, history.step_min)  # an endless step ends in its steady state
        averages = (
            lag(drive, step_min, lag_min, 0.0)[rows]
            for drive, lag_min in self._drives(history.load_pu, history.ambient_c)
        )
        return np.column_stack([history.ambient_c[rows], *averages])

    def _drives(self, load_pu: Floats, ambient_c: Floats) -> Iterator[tuple[Floats, float]]:
        squared_pu = np.square(load_pu, dtype=float)
        yield from ((ambient_c, lag_min) for lag_min in self.ambient_lags_min)
        for drive in (np.sqrt(squared_pu + FLOOR_PU2), squared_pu):
            yield from ((drive, lag_min) for lag_min in self.load_lags_min)
