"""Records from other years, steps and zones, laid onto the days of a study by the local clock."""

from dataclasses import dataclass
from datetime import tzinfo
from typing import Self

import numpy as np
import pandas as pd

from synth.arrays import Floats, Ints
from synth.errors import InputError, Notes
from trafolife.reading.quantity import Quantity
from trafolife.wording import counted

DAY = pd.Timedelta(days=1)
WHOLE = slice(None)
YEAR_DAYS = 365.25
OTHER_YEAR_DAYS, OTHER_KIND_OF_DAY_DAYS = 0.75, 3.0  # what each counts for, in days of season
FAR_DAYS = 45
MAX_STAND_INS = 60  # about a month either way


@dataclass(frozen=True)
class Record:
    """A file's values by day and step of the day, `(days, steps, columns)`. NaN marks what it does not cover."""

    name: str
    dates: pd.DatetimeIndex | None
    """None for a profile without dates."""
    values: Floats

    @classmethod
    def of_profiles(cls, name: str, profiles: pd.DataFrame, step_min: int, zone: tzinfo | None) -> Self:
        """Average each column over the steps, which keeps its energy."""
        index, dates = profiles.index, None
        own = index.append(index[-1:] + (index[-1] - index[-2] if len(index) > 1 else DAY))
        if isinstance(own, pd.DatetimeIndex):
            dates, edges = _grid(own, step_min, zone)
        else:
            edges = pd.timedelta_range(0, own[-1].ceil("D"), freq=f"{step_min}min")
        own_h, edges_h = (np.asarray((each - own[0]) / pd.Timedelta(hours=1)) for each in (own, edges))
        energies = np.cumsum(profiles.to_numpy(dtype=float).T * np.diff(own_h), axis=1)
        at_edges = [np.interp(edges_h, own_h, np.append(0, each), left=np.nan, right=np.nan) for each in energies]
        step_h = np.diff(edges_h)
        means = np.diff(at_edges) / np.where(step_h > 0, step_h, np.nan)  # clocks skip an hour in spring
        return cls(name, dates, means.T.reshape(-1, 1440 // step_min, len(means)))

    @classmethod
    def of_quantity(cls, quantity: Quantity, step_min: int, zone: tzinfo | None) -> Self:
        """Take the value at each step's middle. The first and last reading stand for one more step of the file."""
        time, reach = quantity.time, pd.Timedelta(minutes=float(np.median(quantity.step_min)))
        dates, edges = _grid(time, step_min, zone)
        middles = edges[:-1] + pd.Timedelta(minutes=step_min / 2)
        values = np.array(quantity.at(middles))
        for end, value in ((time[0], quantity.values[0]), (time[-1], quantity.values[-1])):
            values[np.isnan(values) & (abs(middles - end) <= reach)] = value
        return cls(quantity.source, dates, values.reshape(-1, 1440 // step_min, 1))

    @property
    def stand_ins(self) -> int:
        """How many different homes each column can stand for."""
        return min(len(self.values), MAX_STAND_INS)

    def whole_dates(self) -> pd.DatetimeIndex | None:
        """Return the dates from the first to the last day that is covered from end to end."""
        whole = np.flatnonzero(np.isfinite(self.values).all(axis=(1, 2)))
        return None if self.dates is None or not len(whole) else self.dates[whole[0] : whole[-1] + 1]

    def on(self, dates: pd.DatetimeIndex, notes: Notes, columns: int = 1, span: slice = WHOLE) -> Floats:
        """Return `(columns, steps)` for the `span` of the steps of `dates`.

        What the record lacks comes from its most similar day. Columns beyond its own repeat those, from the next most
        similar days, so that copies of one home do not peak together.
        """
        days, steps, own_columns = self.values.shape
        covered = np.asarray(np.isfinite(self.values).all(axis=2))
        needed = np.tile(np.arange(steps), len(dates))[span]
        if len(lacking := needed[~np.asarray(covered.any(axis=0))[needed]]):
            minute = int(lacking[0]) * 1440 // steps
            raise InputError(
                f"{self.name} has nothing for {minute // 60:02}:{minute % 60:02} on any day. "
                "Give every time of day that the study covers."
            )
        similar = self._similar_days(dates, notes)
        laid = np.empty((columns, len(dates), steps))
        for first in range(0, columns, own_columns):
            order = np.roll(similar, -(first // own_columns % self.stand_ins), axis=1)
            source = np.repeat(order[:, :1], steps, axis=1)
            for rank in range(1, days):
                if not (missing := ~covered[source, np.arange(steps)]).any():
                    break
                source = np.where(missing, order[:, rank, None], source)
            count = min(own_columns, columns - first)
            laid[first : first + count] = np.moveaxis(self.values[source, np.arange(steps), :count], -1, 0)
        return laid.reshape(columns, -1)[:, span]

    def _similar_days(self, dates: pd.DatetimeIndex, notes: Notes) -> Ints:
        """Return the record's days for each of `dates`, most similar first: by season, and weekday or weekend."""
        own = self.dates
        if own is None:
            if len(dates) > len(self.values):
                notes.assume(f"{self.name} has no dates, so it repeats after {counted(len(self.values), 'day')}.")
            return (np.arange(len(dates))[:, None] + np.arange(len(self.values))) % len(self.values)
        apart = np.subtract.outer(*(np.asarray((each - own[0]) / DAY) for each in (dates, own)))
        season = np.abs((apart + YEAR_DAYS / 2) % YEAR_DAYS - YEAR_DAYS / 2)
        other_kind = np.not_equal.outer(np.asarray(dates.day_of_week >= 5), np.asarray(own.day_of_week >= 5))
        similar = np.argsort(
            season + OTHER_YEAR_DAYS * (apart != 0) + OTHER_KIND_OF_DAY_DAYS * other_kind, axis=1, kind="stable"
        )
        if borrowed := int((~dates.isin(own)).sum()):
            notes.assume(
                f"{self.name} runs from {own[0]:%Y-%m-%d} to {own[-1]:%Y-%m-%d}. For {counted(borrowed, 'other day')} "
                "of the study, its nearest day by season and kind of day stands in."
            )
        if far := int((season.min(axis=1) > FAR_DAYS).sum()):
            notes.warn(f"{self.name} has nothing from the season of {counted(far, 'day')} of the study.")
        return similar


def _grid(time: pd.DatetimeIndex, step_min: int, zone: tzinfo | None) -> tuple[pd.DatetimeIndex, pd.DatetimeIndex]:
    """Return the local dates that `time` touches, and the instants at which their steps begin and end."""
    zone = (zone or time.tz) if time.tz else None
    local = time.tz_convert(zone).tz_localize(None) if zone else time
    dates = pd.date_range(local[0].normalize(), (local[-1] - pd.Timedelta(seconds=1)).normalize())
    edges = pd.date_range(local[0].normalize(), periods=len(dates) * 1440 // step_min + 1, freq=f"{step_min}min")
    return dates, edges.tz_localize(zone, ambiguous=np.ones(len(edges), dtype=bool), nonexistent="shift_forward")
