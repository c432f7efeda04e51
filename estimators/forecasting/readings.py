"""A table's rows, on whatever steps they come, and their values on even ones."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from synth.arrays import Floats, Ints
from synth.errors import InputError, suggestion
from synth.history import instants

DAY_MIN = 1440
STEPS_MIN = (10, 15, 20, 30, 60, 120, 180, 240, 360)  # each divides a day
FINE_DATA_STEP_MIN = 15
LONGEST_HOLD_STEPS = 3
MIN_COVERED_SHARE = 0.5
STEP_TOLERANCE = 0.02


def is_load(column: str) -> bool:
    return column.startswith("load")


def is_generation(column: str) -> bool:
    return column.startswith("generation")


def epoch_min(time: pd.DatetimeIndex) -> Floats:
    """Return elapsed minutes since 1970, whatever the zone and the unit."""
    return np.asarray((instants(time) - np.datetime64(0, "s")) / np.timedelta64(1, "m"), dtype=float)


def clock_day(time: pd.DatetimeIndex) -> Floats:
    """Return days since 1970 on the local clock, which is what loads follow."""
    return epoch_min(time.tz_localize(None)) / DAY_MIN


def clock_steps(time: pd.DatetimeIndex, origin: pd.Timestamp, step_min: int) -> Ints:
    """Return how many steps the local clock shows from `origin` to each time. A clock change skips or repeats some."""
    days = clock_day(time) - clock_day(pd.DatetimeIndex([origin]))
    return np.floor(days * DAY_MIN / step_min + 0.501).astype(np.intp)


def filled(values: Floats) -> Floats:
    """Return a series with straight lines across its gaps, and its ends held. It must have one value at least."""
    known = np.flatnonzero(np.isfinite(values))
    return np.interp(np.arange(len(values)), known, values[known])


@dataclass(frozen=True)
class Readings:
    """Rows whose values hold over the `step_min` minutes that end at their time. NaN is a missing value."""

    time: pd.DatetimeIndex
    step_min: Floats
    columns: dict[str, Floats]

    @classmethod
    def from_table(cls, table: pd.DataFrame, names: Sequence[str]) -> Self:
        """Take times from the column `time`, else from the index, and step lengths from `step_min` if it is there."""
        times = table.get("time", table.index)
        if not pd.api.types.is_datetime64_any_dtype(times):
            raise InputError("The table has no times. Give it a datetime column 'time', or a DatetimeIndex.")
        time = pd.DatetimeIndex(times)
        apart_min = np.diff(epoch_min(time))
        if len(time) < 2 or not (apart_min > 0).all():
            raise InputError("The table needs two rows or more, whose times increase. Sort it and drop repeats.")
        if "step_min" in table:
            step_min = _numbers(table, "step_min")
        else:
            usual_min = np.median(apart_min)
            step_min = np.append(usual_min, np.where(apart_min > LONGEST_HOLD_STEPS * usual_min, usual_min, apart_min))
        if not (step_min > 0).all():
            raise InputError("The table's step_min must be a positive number in every row.")
        step_min = np.minimum(step_min, np.append(np.inf, apart_min))
        return cls(time, step_min, {name: _numbers(table, name) for name in names})

    def forecast_step_min(self) -> int:
        """Return the usual step if forecasts can have it, or else the next longer one that they can."""
        usual_min = float(np.median(self.step_min))
        if usual_min < (1 - STEP_TOLERANCE) * STEPS_MIN[0]:
            return FINE_DATA_STEP_MIN
        if usual_min > (1 + STEP_TOLERANCE) * STEPS_MIN[-1]:
            raise InputError(
                f"The rows are {usual_min / 60:.3g} h apart, which hides the daily cycle. "
                f"A forecast needs a row every {STEPS_MIN[-1] // 60} h or more often."
            )
        return next(step for step in STEPS_MIN if usual_min <= (1 + STEP_TOLERANCE) * step)

    def origin(self, name: str, step_min: int) -> pd.Timestamp:
        """Return the time of the last value; if the rows have other steps, the last round time before it."""
        known = np.flatnonzero(np.isfinite(self.columns[name]))
        if not len(known):
            raise InputError(f"The column {name!r} has no values to forecast from.")
        last = self.time[known[-1]]
        if np.allclose(self.step_min[known[-LONGEST_HOLD_STEPS:]], step_min, rtol=1e-6):
            return last
        clock = last.tz_localize(None)
        return last - (clock - clock.floor(f"{step_min}min"))

    def over(self, name: str, ends: pd.DatetimeIndex, step_min: float) -> Floats:
        """Return a column's mean over the steps with these ends; NaN where it covers less than half of one.

        A load's mean is its root mean square, with the sign of the plain mean, so that it heats the same.
        """
        values = self.columns[name]
        known = np.isfinite(values)
        if not known.any():
            return np.full(len(ends), np.nan)
        values, held_min, row_end_min = values[known], self.step_min[known], epoch_min(self.time)[known]
        edges_min = np.column_stack([row_end_min - held_min, row_end_min]).ravel()
        end_min = epoch_min(ends)

        def integral(rate: Floats | float) -> Floats:
            total = np.repeat(np.append(0, np.cumsum(rate * held_min)), 2)[1:-1]
            return np.interp(end_min, edges_min, total) - np.interp(end_min - step_min, edges_min, total)

        covered_min = integral(1.0)
        covered_min[covered_min < (MIN_COVERED_SHARE - 1e-6) * step_min] = np.nan
        mean = integral(values) / covered_min
        if not is_load(name):
            return mean
        return np.copysign(np.sqrt(np.maximum(integral(values**2), 0) / covered_min), mean)

    def at(self, name: str, time: pd.DatetimeIndex) -> Floats:
        """Return a column's values at these instants, between its rows; NaN outside them and in gaps."""
        wanted_min, row_min = epoch_min(time), epoch_min(self.time)
        row = np.minimum(np.searchsorted(row_min, wanted_min), len(row_min) - 1)
        values = np.interp(wanted_min, row_min, self.columns[name], left=np.nan, right=np.nan)
        return np.where(row_min[row] - wanted_min <= self.step_min[row], values, np.nan)

    def step_ends(self, origin: pd.Timestamp, step_min: int, days: float) -> pd.DatetimeIndex:
        """Return the ends of even steps up to `origin`: back to the first row, or for so many days at most."""
        span_min = min((origin - self.time[0]) / pd.Timedelta(minutes=1) + self.step_min[0], days * DAY_MIN)
        return pd.date_range(end=origin, periods=max(1, round(span_min / step_min)), freq=f"{step_min}min")

    def on_clock(self, name: str, ends: pd.DatetimeIndex, step_min: int) -> Floats:
        """Return `over` on the local clock, where every day has as many steps. A skipped hour is NaN."""
        slots = np.minimum(clock_steps(ends, ends[-1], step_min), 0)
        values = np.full(1 - slots.min(), np.nan)
        values[slots - 1] = self.over(name, ends, step_min)
        return values


def _numbers(table: pd.DataFrame, name: str) -> Floats:
    if name not in table:
        raise InputError(f"The table has no column {name!r}. {suggestion(name, list(map(str, table.columns)))}")
    if not pd.api.types.is_numeric_dtype(table[name]):
        raise InputError(f"The column {name!r} holds {table[name].dtype} values. Give numbers.")
    values = table[name].to_numpy(dtype=float, na_value=np.nan)
    return np.where(np.isfinite(values), values, np.nan)
