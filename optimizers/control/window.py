"""The day that a controller looks ahead, on steps that grow longer with distance."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from optimizers.control.clock import Clock
from optimizers.site.horizon import LIMIT_COLUMNS, Horizon
from synth.arrays import Floats, Ints

PRICE = "price_per_mwh"
ANNOUNCED = (PRICE, "export_price_per_mwh", *LIMIT_COLUMNS)
"""The columns of a series that are known a day ahead."""
NO_LIMIT_KW = 1e9  # JSON has no infinity
OWN_STEPS = 4
BLOCKS_S = ((2 * 3600, 900), (5 * 3600, 1800), (np.inf, 3600))  # up to each lead time, steps are joined to this length
NEVER_JOINED_S = 1800


@dataclass(frozen=True)
class Blocks:
    """The next day's steps in blocks that begin on round clock times, as a tariff's periods do."""

    time: pd.DatetimeIndex
    firsts: Ints
    counts: Ints
    step_h: float

    @classmethod
    def ahead(cls, clock: Clock, now: int) -> Self:
        time, steps = clock.starts(now, clock.per_day), np.arange(clock.per_day)
        local_s = time.tz_localize(None).to_numpy().view(np.int64)
        begins = (steps <= OWN_STEPS) | (clock.step_s >= NEVER_JOINED_S)
        for lead_s, length_s in BLOCKS_S:
            begins |= (steps * clock.step_s <= lead_s) & (local_s % length_s < clock.step_s)
        firsts = np.flatnonzero(begins)
        return cls(time[firsts], firsts, np.diff(firsts, append=clock.per_day), clock.step_h)

    def mean(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self.firsts) / self.counts

    def horizon(self, columns: Mapping[str, Floats]) -> Horizon:
        joined = {
            name: np.minimum.reduceat(values, self.firsts) if name in LIMIT_COLUMNS else self.mean(values)
            for name, values in columns.items()
        }
        return Horizon(self.time, self.step_h * self.counts.astype(float), joined)


class Announcements:
    """Prices and limits for the next day. Where none is known, the latest one for that time of day stands in."""

    def __init__(self, clock: Clock, series: Horizon, start: int) -> None:
        self._clock, day = clock, clock.per_day
        self._series = {name: series.columns[name] for name in ANNOUNCED if name in series.columns}
        for name in self._series.keys() & LIMIT_COLUMNS:
            self._series[name] = np.minimum(series.limit_kw(name), NO_LIMIT_KW)
        self._latest: dict[str, Floats] = {}
        for name, values in self._series.items():
            steps = np.arange(len(values))[: max(start, 0) + day][-day:]
            self._latest[name] = np.full(day, values[steps[-1]])
            self._latest[name][steps % day] = values[steps]

    def ahead(self, now: int, prices: pd.Series | None) -> tuple[dict[str, Floats], int]:
        """Return a day of each column, and for how many steps in a row the price is known."""
        day = self._clock.per_day
        steps, columns = np.arange(now, now + day), {}
        for name, values in self._series.items():
            columns[name] = np.where((steps >= 0) & (steps < len(values)), values.take(steps, mode="clip"), np.nan)
        if prices is not None and len(prices):
            given = self._by_step(prices, steps)
            columns[PRICE] = np.where(np.isfinite(given), given, columns.get(PRICE, np.nan))
            self._latest.setdefault(PRICE, np.zeros(day))
        is_known = np.isfinite(columns[PRICE]) if PRICE in columns else np.full(day, PRICE not in self._latest)
        for name, values in columns.items():
            self._latest[name][steps[np.isfinite(values)] % day] = values[np.isfinite(values)]
        ahead = {name: latest[steps % day] for name, latest in self._latest.items()}
        return ahead, int(np.argmin(np.append(is_known, False)))

    def _by_step(self, prices: pd.Series, steps: Ints) -> Floats:
        """Return each step's mean price. One holds until the next, and the last for as long as the one before it."""
        clock = self._clock
        times_s, kept = np.unique([clock.seconds(time) for time in prices.index[::-1]], return_index=True)
        values = prices.to_numpy(dtype=float)[::-1][kept]
        edges_s = np.append(times_s, times_s[-1] + (times_s[-1] - times_s[-2] if len(values) > 1 else clock.step_s))
        minutes_s = clock.origin_s + clock.step_s * steps[:, None] + np.arange(0, clock.step_s, 60)
        held = np.pad(values, 1, constant_values=np.nan)[np.searchsorted(edges_s, minutes_s, side="right")]
        return np.where(np.ptp(held, axis=1) == 0, held[:, 0], held.mean(axis=1))

    def state(self) -> dict[str, Any]:
        return {name: values.tolist() for name, values in self._latest.items()}

    def restore(self, state: Mapping[str, Any]) -> None:
        self._latest = {name: np.array(values, dtype=float) for name, values in state.items()}
