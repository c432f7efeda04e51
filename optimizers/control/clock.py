"""The controller's even steps. Times are kept as seconds since 1970, which JSON holds exactly."""

from dataclasses import dataclass
from datetime import tzinfo
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from optimizers.site.horizon import Horizon
from synth.errors import InputError

DAY_S = 86_400
SHORTEST_STEP_S, LONGEST_STEP_S = 60, 4 * 3600


@dataclass(frozen=True)
class Clock:
    """Step 0 starts at `origin_s`. Earlier steps have negative numbers."""

    origin_s: int
    step_s: int
    zone: tzinfo | None

    @classmethod
    def of(cls, horizon: Horizon) -> Self:
        steps_s = np.round(3600 * horizon.step_h).astype(int)
        step_s = int(steps_s[0])
        if (steps_s != step_s).any():
            odd = int(np.argmax(steps_s != step_s))
            raise InputError(
                f"The step at {horizon.label(odd)} lasts {steps_s[odd] / 60:g} min, and the first {step_s / 60:g} min. "
                "The controller decides at even intervals. Give a series with even steps."
            )
        if not SHORTEST_STEP_S <= step_s <= LONGEST_STEP_S or DAY_S % step_s:
            raise InputError(
                f"The steps last {step_s / 60:g} min. The controller needs steps of 1 min to 4 h that divide a day."
            )
        return cls(horizon.time[0].value // 10**9, step_s, horizon.time.tz)

    @property
    def step_h(self) -> float:
        return self.step_s / 3600

    @property
    def per_day(self) -> int:
        return DAY_S // self.step_s

    def seconds(self, time: pd.Timestamp) -> int:
        """A time without a zone is on the site's clock, and so is any time at a site without one."""
        time = pd.Timestamp(time)
        if time.tz is None and self.zone is not None:
            time = time.tz_localize(self.zone, ambiguous=True, nonexistent="shift_forward")
        return (time.tz_localize(None) if self.zone is None else time).value // 10**9

    def step_at(self, time: pd.Timestamp) -> int:
        return (self.seconds(time) - self.origin_s) // self.step_s

    def times(self, seconds: ArrayLike) -> pd.DatetimeIndex:
        """NaN gives NaT."""
        values = np.asarray(seconds, dtype=float)
        time = pd.DatetimeIndex(
            np.where(np.isnan(values), np.iinfo(np.int64).min, values).astype(np.int64).view("M8[s]")
        )
        return time if self.zone is None else time.tz_localize("UTC").tz_convert(self.zone)

    def starts(self, first: int, count: int) -> pd.DatetimeIndex:
        return self.times(self.origin_s + self.step_s * np.arange(first, first + count))

    def start(self, step: int) -> pd.Timestamp:
        return self.starts(step, 1)[0]
