"""A plan's steps, cut into pieces wherever a month, a tariff's period or a demand interval begins."""

from collections.abc import Iterator, Sequence
from datetime import date

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from optimizers.site.horizon import Horizon
from optimizers.site.rates.charges import WEEK_SHAPE, Charges
from synth.arrays import Bools, Floats

SECOND = pd.Timedelta(seconds=1)
EPOCH_WEEKDAY, SATURDAY = 3, 5


class Calendar:
    """Each array has an item for each piece, but for `months` and `days`, which have one for each month."""

    def __init__(self, horizon: Horizon, charges: Charges, holidays: Sequence[date] = ()) -> None:
        first, grid_s = horizon.time[0], 60 * charges.resolution_min
        edges_s = np.asarray((horizon.edges - first) / SECOND).round(3)
        into_day_s = (first.tz_localize(None) - first.tz_localize(None).normalize()) / SECOND
        starts_s = np.union1d(edges_s[:-1], np.arange(grid_s - into_day_s % grid_s, edges_s[-1], grid_s).round(3))
        self.time = first + pd.to_timedelta(starts_s, unit="s")
        self.step = np.searchsorted(edges_s, starts_s, side="right") - 1
        self.hours: Floats = np.diff(starts_s, append=edges_s[-1]) / 3600
        self._steps = len(horizon)

        local = self.time.tz_localize(None).to_numpy()
        day = local.astype("datetime64[D]")
        minute = (local - day) / np.timedelta64(1, "m")
        self.months, self.month = np.unique(day.astype("datetime64[M]"), return_inverse=True)
        self.days = np.unique(np.unique(day).astype("datetime64[M]"), return_counts=True)[1]
        """How many days of each month the steps touch."""
        is_weekend = ((day.astype(int) + EPOCH_WEEKDAY) % 7 >= SATURDAY) | np.isin(day, np.array(holidays, day.dtype))
        place = (self.months.astype(int)[self.month] % 12, is_weekend.astype(int), minute.astype(int))
        self._place = np.ravel_multi_index(place, WEEK_SHAPE)

        if (interval_min := charges.demand_interval_min) is None:
            begins = np.diff(self.step + self.month, prepend=-1) > 0
        else:
            begins = minute % interval_min == 0
        self._interval = np.cumsum(begins)
        interval_h = np.bincount(self._interval, self.hours)
        shape = (len(interval_h), self._steps)
        self._means = csr_array((self.hours / interval_h[self._interval], (self._interval, self.step)), shape=shape)
        self.last_share = 1.0 if interval_min is None or shape[0] == 1 else 60 * interval_h[-1] / interval_min
        """How much of the last demand interval has passed when the steps end."""

    def within(self, applies: Bools) -> Bools:
        """Return the pieces in which a charge applies."""
        return applies.ravel()[self._place]

    def by_month(self, per_hour: Floats) -> Floats:
        """Return each month's sum of a rate that holds over the pieces."""
        return np.bincount(self.month, per_hour * self.hours, len(self.months)).astype(float)

    def by_step(self, values: Floats) -> Floats:
        """Return each step's mean of values that hold over the pieces."""
        return np.bincount(self.step, values * self.hours) / np.bincount(self.step, self.hours)

    def interval_means(self, applies: Bools) -> Iterator[tuple[csr_array, bool]]:
        """Yield for each month what averages a power over each demand interval in which a charge applies.

        It is `(intervals, steps)`, and comes with whether the last of them is unfinished. An interval that the series
        cuts is averaged over its part inside.
        """
        pieces = np.flatnonzero(self.within(applies))
        pieces = pieces[np.argsort(self.month[pieces], kind="stable")]
        for own in np.split(pieces, np.searchsorted(self.month[pieces], np.arange(1, len(self.months)))):
            intervals = np.unique(self._interval[own])
            means = self._means[intervals]
            # The intervals within one long step are all alike, so one of them will do.
            first = means.indptr[:-1]
            alike = np.where(np.isclose(means.data[first], 1.0), means.indices[first], -1 - np.arange(len(first)))
            if is_unfinished := self._interval[-1] in intervals[-1:] and self.last_share < 1 - 1e-9:
                alike[-1] = self._steps
            yield means[np.sort(np.unique(alike, return_index=True)[1])], is_unfinished
