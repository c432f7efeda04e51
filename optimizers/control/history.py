"""A site's recent series, and the forecast that follows from them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from optimizers.control.clock import Clock
from optimizers.control.protocols import ERROR_MEMORY_H, DailyProfile, Forecast, Forecaster
from synth.arrays import Floats

KEPT_WEEKS = 10
ISSUE_H = 4  # between forecasts; the latest error corrects each in between
AHEAD_H = 24
SIGNED = ("load_kw", "load_kvar", "ambient_c")
UNSEEN_RISE_K, RISE_QUANTILE = 3.0, 0.995  # the former in an hour, until a day has been measured
DECIMALS = 3  # so that the last digits of a sum cannot tip a decision


class History:
    """Values by step and column. `defaults` names the columns, with what each is taken to be until it is measured.

    The forecaster learns once a week from the steps before that week, so a restored history gives it the same weights.
    """

    def __init__(self, clock: Clock, defaults: Mapping[str, float], forecaster: Forecaster | None) -> None:
        self._clock, self._defaults, self._forecaster = clock, dict(defaults), forecaster
        self._week = 7 * clock.per_day
        self._first, self._values = 0, {name: np.empty(0) for name in defaults}
        self._issued_at: int | None = None
        self._issued: Forecast = {}
        self._fitted_at: int | None = None

    @property
    def names(self) -> list[str]:
        return list(self._defaults)

    @property
    def end(self) -> int:
        """The step after the last one that is held."""
        return self._first + len(self._values["ambient_c"])

    def record(self, first: int, columns: Mapping[str, Floats]) -> None:
        """Keep values of consecutive steps from `first` on, and forget those that are too old."""
        if not (count := max(map(len, columns.values()), default=0)):
            return
        end = max(self.end, first + count)
        begin = max(min(self._first, first), (end // self._week - KEPT_WEEKS) * self._week)
        for name in self._values:
            values = self.between(name, begin, end)
            if name in columns and first + count > begin:
                values[max(first - begin, 0) : first + count - begin] = columns[name][max(begin - first, 0) :].round(
                    DECIMALS
                )
            self._values[name] = values
        self._first = begin

    def between(self, name: str, begin: int, end: int) -> Floats:
        """Return a column over some steps, with NaN where it is not known."""
        values, held = np.full(end - begin, np.nan), self._values[name]
        low, high = max(begin, self._first), min(end, self._first + len(held))
        if low < high:
            values[low - begin : high - begin] = held[low - self._first : high - self._first]
        return values

    def last(self, name: str, before: int) -> tuple[int, float] | None:
        """Return the latest step before this one that has a value, and the value."""
        values = self._values[name][: max(before - self._first, 0)]
        known = np.flatnonzero(np.isfinite(values))
        return (self._first + int(known[-1]), float(values[known[-1]])) if len(known) else None

    def guess(self, name: str, step: int) -> float:
        """Return a step's value: as measured, else as last forecast, else as on the latest day that has one."""
        if np.isfinite(value := self.between(name, step, step + 1)[0]):
            return float(value)
        if name in self._issued and 0 <= (age := step - (self._issued_at or 0)) < len(self._issued[name][0]):
            return float(self._issued[name][0][age])
        day = self._clock.per_day
        by_day = self._values[name][(step - self._first) % day : max(step - self._first, 0) : day]
        if len(known := by_day[np.isfinite(by_day)]):
            return float(known[-1])
        return (self.last(name, step) or (step, self._defaults[name]))[1]

    def highest_ambient_c(self, now: int) -> float | None:
        """Return how warm this step may be, by how the air has changed from step to step in the last week."""
        day, step_h = self._clock.per_day, self._clock.step_h
        values = self.between("ambient_c", now - self._week, now)
        if np.isnan(values[-1]):
            return None
        rises = np.diff(values)
        if np.isfinite(rises).sum() < day:
            return float(values[-1] + np.nanmax([UNSEEN_RISE_K * np.sqrt(step_h), *rises]))
        bounds = [np.quantile(rises[np.isfinite(rises)], RISE_QUANTILE)]
        beyond_usual = rises[day:] - rises[:-day]
        if np.isfinite(beyond_usual).sum() >= day / 4 and np.isfinite(rises[-day]):
            bounds.append(rises[-day] + np.quantile(beyond_usual[np.isfinite(beyond_usual)], RISE_QUANTILE))
        return float(values[-1] + min(bounds))

    def frame(self, end: int) -> pd.DataFrame:
        begin = min(self._first, end)
        columns = {name: self.between(name, begin, end) for name in self._values}
        return pd.DataFrame(columns, self._clock.starts(begin, end - begin))

    def forecast(self, now: int, warnings: list[str]) -> Forecast:
        """Return every column for a day from step `now`."""
        clock, every = self._clock, max(ISSUE_H * 3600 // self._clock.step_s, 1)
        steps = AHEAD_H * 3600 // clock.step_s
        is_whole = all(name in self._issued or not self.last(name, now) for name in self._values)
        if self._issued_at is None or now // every != self._issued_at // every or not is_whole:
            self._issued_at, self._issued = now, self._issue(now, steps + every, warnings)
        age, forecast = now - self._issued_at, {}
        for name, default in self._defaults.items():
            median, spread = self._issued.get(name, (np.full(steps + age, default), np.zeros(steps)))
            ahead = median[age : age + steps]
            if (last := self.last(name, now)) is not None and last[0] >= self._issued_at:
                lead_h = (np.arange(now, now + steps) - last[0]) * clock.step_h
                error = (last[1] - median[last[0] - self._issued_at]) * np.exp(-lead_h / ERROR_MEMORY_H)
                ahead = ahead + error * (name != "generation_kw" or ahead > 0)  # no error lights up the night
            is_signed = name in SIGNED or (self._values[name] < 0).any()
            forecast[name] = ahead if is_signed else np.maximum(ahead, 0), spread[:steps]
        return forecast

    def _issue(self, now: int, steps: int, warnings: list[str]) -> Forecast:
        past, step = self.frame(now), pd.Timedelta(seconds=self._clock.step_s)
        forecast = dict(DailyProfile().predict(past, step, steps))
        if self._forecaster is not None:
            try:
                if (week_start := now // self._week * self._week) != self._fitted_at:
                    self._forecaster.fit(self.frame(week_start))
                    self._fitted_at = week_start
                learned = self._forecaster.predict(past, step, steps)
                forecast |= {name: pair for name, pair in learned.items() if np.isfinite(pair).all()}
            except Exception as error:
                warnings.append(f"The forecaster failed ({error}), so the last week's mean day stands in.")
        return {name: (median.round(DECIMALS), sd.round(DECIMALS)) for name, (median, sd) in forecast.items()}

    def state(self) -> dict[str, Any]:
        return {
            "first": self._first,
            "values": {name: as_list(values) for name, values in self._values.items()},
            "issued_at": self._issued_at,
            "issued": {name: np.array(pair).tolist() for name, pair in self._issued.items()},
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        self._first, self._issued_at, self._fitted_at = int(state["first"]), state["issued_at"], None
        self._values = {name: np.array(state["values"][name], dtype=float) for name in self._defaults}
        self._issued = {name: (np.array(median), np.array(sd)) for name, (median, sd) in state["issued"].items()}


def as_list(values: Floats) -> list[float | None]:
    """Return numbers for JSON, which has no NaN. NumPy reads None back as NaN."""
    return np.where(np.isnan(values), None, values).tolist()  # type: ignore[call-overload]
