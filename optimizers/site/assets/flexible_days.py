"""The days over which a flexible load's energy is counted, laid over the steps of a horizon."""

import re
from dataclasses import dataclass
from typing import Self

import numpy as np

from optimizers.site.assets.commitment import TIME_TOLERANCE_H
from optimizers.site.horizon import HOUR, Horizon
from synth.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Opening:
    """A stretch of local clock time that comes back each day."""

    start_h: float
    length_h: float

    @classmethod
    def of(cls, window: tuple[str, str]) -> Self:
        start_h, end_h = map(clock_hours, window)
        return cls(start_h, (end_h - start_h) % 24 or 24.0)

    def open_h(self, from_h: Floats | float, to_h: Floats | float) -> Floats:
        """Return for how long it is open between two clock times."""
        days, into_day_h = np.divmod(np.array([from_h, to_h]) - self.start_h, 24)
        before_h, after_h = days * self.length_h + np.minimum(into_day_h, self.length_h)
        return np.asarray(after_h - before_h)

    def share(self, horizon: Horizon) -> Floats:
        """Return the part of each step in which it is open."""
        return np.round(self.open_h(horizon.clock_h, horizon.clock_h + horizon.step_h) / horizon.step_h, 9)

    def is_cut_at(self, clock_h: float) -> bool:
        """Whether it is open on both sides of a clock time, and closes at some other."""
        return bool(self.length_h < 24 and 0 < round((clock_h - self.start_h) % 24, 6) < self.length_h)


@dataclass(frozen=True)
class Days:
    """Days that each begin at `start_h` on the local clock. A step belongs to the day in which it starts."""

    start_h: float
    of_step: Ints
    into_first_h: float
    """How long the first has been going when the horizon begins."""
    ends_day: Bools
    """By step."""

    @classmethod
    def over(cls, horizon: Horizon, start_h: float) -> Self:
        midnight = horizon.time[0].tz_localize(None).normalize()
        clock_h = np.append(horizon.clock_h, (horizon.end.tz_localize(None) - midnight) / HOUR)
        day = np.maximum.accumulate(np.floor((clock_h - start_h + TIME_TOLERANCE_H) / 24).astype(np.intp))
        into_first_h = max(float(clock_h[0] - start_h - 24 * day[0]), 0.0)
        return cls(start_h, day[:-1] - day[0], into_first_h, np.diff(day) > 0)

    def __len__(self) -> int:
        return int(self.of_step[-1]) + 1

    @property
    def last_steps(self) -> Ints:
        return np.searchsorted(self.of_step, np.arange(len(self)), side="right") - 1

    @property
    def goes_on(self) -> Bools:
        return (np.arange(len(self)) == len(self) - 1) & ~self.ends_day[-1]

    def sums(self, values: Floats, before: float = 0.0) -> Floats:
        """Return each day's sum. `before` is the first day's part that the horizon lacks."""
        return np.bincount(self.of_step, values) + before * (np.arange(len(self)) == 0)

    def so_far(self, values: Floats, before: float) -> Floats:
        """Return the sum since its day began at the end of each step, and zero where that is the end of the day."""
        totals = np.cumsum(values) + before
        at_day_start = np.append(0.0, totals[self.last_steps])[self.of_step]
        return np.where(self.ends_day, 0.0, totals - at_day_start)


def clock_hours(clock: str) -> float:
    match = re.fullmatch(r"(\d{1,2}):([0-5]\d)(?::00)?", clock.strip())
    if match is None or (hours := int(match[1]) + int(match[2]) / 60) > 24:
        raise ValueError(f'{clock!r} is no clock time. Give one from "00:00" to "24:00"')
    return hours
