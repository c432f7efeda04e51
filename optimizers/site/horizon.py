"""The steps of a plan, and the series that hold over them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from synth.arrays import Floats, Ints
from synth.errors import InputError, suggestion

REQUIRED_COLUMNS = ("ambient_c",)
OPTIONAL_COLUMNS = ("price_per_mwh", "load_kw", "generation_kw", "export_price_per_mwh", "load_kvar")
LIMIT_COLUMNS = ("import_limit_kw", "export_limit_kw")
"""Optional too, and a blank in them is no limit."""
HOUR = pd.Timedelta(hours=1)


@dataclass(frozen=True)
class Horizon:
    """Steps that **start** at `time`, which may carry a zone. Each column holds over its step.

    Parameters
    ----------
    time : DatetimeIndex
        The start of each step.
    step_h : ndarray
        The length of each step [h].
    columns : mapping of str to ndarray
        The series, under the names that a case's table has, such as ``price_per_mwh`` and ``ambient_c``.

    Examples
    --------
    >>> import pandas as pd
    >>> from optimizers import Horizon
    >>> time = pd.date_range("2025-07-15", periods=4, freq="30min")
    >>> horizon = Horizon.from_frame(pd.DataFrame({"time": time, "price_per_mwh": 80.0, "ambient_c": 25.0}))
    >>> horizon.step_h.tolist(), horizon.label(len(horizon))
    ([0.5, 0.5, 0.5, 0.5], '2025-07-15 02:00')
    """

    time: pd.DatetimeIndex
    step_h: Floats
    columns: Mapping[str, Floats]
    into_day_h: float = 0.0
    """How long after the start of its day the first step starts, where `days` cut this from uneven steps."""

    @classmethod
    def from_frame(cls, series: pd.DataFrame) -> Self:
        """Take times from the column `time`, else from the index.

        Without a column `step_h`, each step lasts until the next, and the last is as long as the one before.
        """
        times = series.get("time", series.index)
        if not pd.api.types.is_datetime64_any_dtype(times):
            raise InputError("The series has no times. Give it a datetime column 'time', or a DatetimeIndex.")
        time = pd.DatetimeIndex(times)
        if len(time) < 2:
            raise InputError("The series needs two rows or more, to show its time step.")
        step_h = np.asarray((time[1:] - time[:-1]) / HOUR, dtype=float)
        if not (step_h > 0).all():
            row = int(np.argmin(step_h > 0)) + 1
            raise InputError(f"The series goes from {time[row - 1]} to {time[row]}. Times must increase.")
        columns = {
            str(name): pd.to_numeric(values, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
            for name, values in series.items()
            if name != "time"
        }
        horizon = cls(time, columns.pop("step_h", np.append(step_h, step_h[-1])), columns)
        for name in (*REQUIRED_COLUMNS, *(name for name in OPTIONAL_COLUMNS if name in columns)):
            horizon.column(name)
        for name in LIMIT_COLUMNS:
            if (is_negative := horizon.limit_kw(name) < 0).any():
                when = horizon.label(int(is_negative.argmax()))
                raise InputError(f"The series has a negative {name} at {when}. Write both limits as positive numbers.")
        return horizon

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, steps: slice) -> Self:
        columns = {name: values[steps] for name, values in self.columns.items()}
        return type(self)(self.time[steps], self.step_h[steps], columns)

    def days(self, first: int, last: int) -> Self:
        """Return the steps between two of `day_edges`, whose days begin at the same clock time as here."""
        begin, end = self.day_edges[[first, last]]
        into_day_h = self.clock_h[begin] - self.clock_h[0] + self.into_day_h - 24 * self.day[begin]
        return replace(self[begin:end], into_day_h=max(into_day_h, 0.0))

    def column(self, name: str) -> Floats:
        """Return a column that must be there, with a number in every row."""
        if name not in self.columns:
            raise InputError(f"The series has no column {name!r}. {suggestion(name, self.columns)}")
        values = self.columns[name]
        if not np.isfinite(values).all():
            step = int(np.argmin(np.isfinite(values)))
            raise InputError(f"The series has no number for {name!r} at {self.label(step)}. Fill it in.")
        return values

    def limit_kw(self, name: str) -> Floats:
        """Return one of `LIMIT_COLUMNS`, infinite where it sets no limit."""
        limit_kw = self.columns.get(name, np.full(len(self), np.inf))
        return np.where(np.isnan(limit_kw), np.inf, limit_kw)

    def label(self, step: int) -> str:
        """Return a step's start; one past the last step gives the horizon's end."""
        return f"{self.time[step] if step < len(self) else self.end:%Y-%m-%d %H:%M}"

    @property
    def end(self) -> pd.Timestamp:
        return self.time[-1] + pd.Timedelta(seconds=round(3600 * self.step_h[-1], 3))

    @property
    def edges(self) -> pd.DatetimeIndex:
        """Each step's start, and the end of the last."""
        return self.time.append(pd.DatetimeIndex([self.end]))

    @property
    def price_per_mwh(self) -> Floats:
        """The series' own price. `Site.billing` has it with the tariff's added."""
        return self.column("price_per_mwh")

    @property
    def export_price_per_mwh(self) -> Floats:
        return self.columns.get("export_price_per_mwh", self.price_per_mwh)

    @property
    def ambient_c(self) -> Floats:
        return self.columns["ambient_c"]

    @property
    def fixed_kw(self) -> Floats:
        """The net load that no plan can change."""
        return self.columns.get("load_kw", 0.0) - self.generation_kw

    @property
    def generation_kw(self) -> Floats:
        return self.columns.get("generation_kw", np.zeros(len(self)))

    @property
    def step_mwh_per_kw(self) -> Floats:
        return self.step_h / 1000

    @cached_property
    def clock_h(self) -> Floats:
        """Each step's start on the local clock, in hours from the midnight before the first."""
        local = self.time.tz_localize(None)
        return np.asarray((local - local[0].normalize()) / HOUR, dtype=float)

    @cached_property
    def day(self) -> Ints:
        """Each step's day, from 0. A day runs from the first row's clock time to the same clock time."""
        elapsed_h = self.clock_h - self.clock_h[0] + self.into_day_h
        return np.maximum.accumulate(np.floor(elapsed_h / 24 + 1e-9).astype(np.intp))

    @cached_property
    def day_edges(self) -> Ints:
        """The first step of each day that has any, and then the number of steps."""
        return np.append(np.unique(self.day, return_index=True)[1], len(self))
