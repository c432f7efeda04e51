"""The cars and the battery swaps that are still to come."""

from typing import Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from estimators.numerics import check_counts, check_positive
from estimators.sessions import clock_h, column, is_weekend, local_h
from synth.arrays import Floats
from synth.errors import InputError

SAME_DAY_TYPE, OTHER_DAY_TYPE = 0.25, 0.002  # weights beside 1 for the same day of the week
HALF_LIFE_DAYS = 28.0
COUNT_SPREAD = 1.0  # of the square root of a day's count so far; twice a Poisson count's
HOUR_KERNEL = {-1: 0.15, 0: 0.7, 1: 0.15}
UNSEEN_SWAPS = 0.25  # added to each hour's count, so that an hour without swaps so far may still get one


class ArrivalForecaster(BaseEstimator):
    """Forecasts the cars that will arrive, as the stays of similar earlier days, each with a weight.

    A day weighs most if it is recent and the same day of the week. For the rest of today, it also weighs more the
    closer its arrivals up to this hour were to today's, so that a holiday is recognised in its first hours.

    Parameters
    ----------
    days : int
        How many of the history's last days are used.

    Examples
    --------
    >>> import pandas as pd
    >>> from estimators.arrivals import ArrivalForecaster
    >>> arrival = pd.Series(pd.date_range("2025-03-01 08:00", periods=14, freq="D"))
    >>> past = pd.DataFrame({"arrival": arrival, "departure": arrival + pd.Timedelta("6h"), "energy_kwh": 15.0})
    >>> coming = ArrivalForecaster().fit(past).predict(pd.Timestamp("2025-03-15"), 24)
    >>> print(coming["arrival_h"].mean(), round(coming["weight"] @ coming["energy_kwh"], 6))
    8.0 15.0
    """

    def __init__(self, *, days: int = 42) -> None:
        self.days = days

    def fit(self, stays: pd.DataFrame, y: None = None) -> Self:
        """Remember finished stays, if any: `arrival`, `departure`, `energy_kwh` and optionally `max_kw`."""
        check_counts(1, days=self.days)
        arrival_h = clock_h(stays, "arrival")
        table = [arrival_h, clock_h(stays, "departure"), column(stays, "energy_kwh"), column(stays, "max_kw")]
        self.stays_ = np.array(table)[:, arrival_h // 24 >= arrival_h.max(initial=0) // 24 - self.days]
        return self

    def predict(self, now: pd.Timestamp, hours: float, arrived_today: int | None = None) -> pd.DataFrame:
        """Return the stays that may begin in the next `hours`. `arrived_today` counts the cars since midnight.

        The columns are `arrival_h` and `departure_h` (from now), `energy_kwh`, `max_kw`, and `weight`, the expected
        number of such stays.
        """
        check_is_fitted(self, "stays_")
        now_h = local_h(pd.DatetimeIndex([now]))[0]
        today, parts = now_h // 24, [np.empty((5, 0))]
        stays = self.stays_[:, self.stays_[0] < 24 * today]
        day = stays[0] // 24
        for target in np.arange(today, (now_h + hours) // 24 + 1) if len(day) else ():
            days, place = np.arange(day.min(), day.max() + 1), (day - day.min()).astype(np.intp)
            weights = _likeness(days, target)
            arrival_h, departure_h = stays[:2] + 24 * (target - day) - now_h
            if target == today and arrived_today is not None:
                so_far = np.bincount(place, arrival_h <= 0, len(days))
                weights /= (1 + ((np.sqrt(so_far) - np.sqrt(arrived_today)) / COUNT_SPREAD) ** 2 / 4) ** 2.5
            table = np.array([arrival_h, departure_h, *stays[2:], (weights / weights.sum())[place]])
            parts.append(table[:, (arrival_h > 0) & (arrival_h < hours)])
        return pd.DataFrame(np.hstack(parts).T, columns=["arrival_h", "departure_h", "energy_kwh", "max_kw", "weight"])


class SwapForecaster(BaseEstimator):
    """Forecasts how many swaps a station will be asked for, with the variance of that count.

    Each hour of the day has its own rate, learned mostly from days of the same kind. The variance is that of a
    Poisson count, plus the uncertainty of the rates, plus the spread between busy and quiet days.

    Parameters
    ----------
    default_per_h : float
        The swaps expected in an hour of the day that has never been observed. A high value is cautious.

    Examples
    --------
    >>> import pandas as pd
    >>> from estimators.arrivals import SwapForecaster
    >>> swaps = pd.Series(2.0, pd.date_range("2025-03-01", periods=28 * 24, freq="h"))
    >>> mean, variance = SwapForecaster().fit(swaps).predict(pd.date_range("2025-03-29", periods=4, freq="h"))
    >>> mean.round()
    array([0., 2., 4., 6.])
    """

    def __init__(self, *, default_per_h: float = 10.0) -> None:
        self.default_per_h = default_per_h

    def fit(self, swaps: pd.Series, y: None = None) -> Self:
        """Learn from the number of swaps in each of some even steps, by the step's start. NaN is a gap."""
        check_positive(default_per_h=self.default_per_h)
        if not isinstance(swaps.index, pd.DatetimeIndex):
            raise InputError("The swaps have no times. Give them a DatetimeIndex.")
        time_h, counts = local_h(swaps.index), swaps.to_numpy(dtype=float, na_value=np.nan)
        step_h = float(np.median(np.diff(time_h))) if len(time_h) > 1 else 0.0
        # A step of several hours is shared between them.
        pieces = max(int(np.ceil(step_h - 1e-6)), 1)
        known = np.isfinite(counts) & (step_h > 0)
        time_h = (time_h[known, None] + np.arange(pieces) * step_h / pieces).ravel()
        self.days_, place = np.unique(time_h // 24, return_inverse=True)
        cell, size = 24 * place + (time_h % 24 + 1e-6).astype(np.intp), 24 * len(self.days_)
        self.counts_ = np.bincount(cell, np.repeat(counts[known] / pieces, pieces), size).reshape(-1, 24)
        self.observed_h_ = np.bincount(cell, minlength=size).reshape(-1, 24) * step_h / pieces
        return self

    def predict(self, edges: pd.DatetimeIndex) -> tuple[Floats, Floats]:
        """Return the mean and the variance of the number of swaps from the first of `edges` to each of them."""
        check_is_fitted(self, "counts_")
        edges_h = np.maximum.accumulate(local_h(edges))
        days = np.arange(edges_h[0] // 24, edges_h[-1] // 24 + 1)
        rate, rate_variance, spread = zip(*map(self._day, days), strict=True)
        hours = 24 * days[0] + np.arange(24 * len(days) + 1)
        mean, unsure = (np.interp(edges_h, hours, np.append(0, np.cumsum(each))) for each in (rate, rate_variance))
        mean, unsure = mean - mean[0], unsure - unsure[0]
        return mean, mean + unsure + spread[0] * mean**2

    def _day(self, day: float) -> tuple[Floats, Floats, float]:
        """Return a day's hourly rates, their variances, and the relative variance of its level."""
        weights = np.maximum(_likeness(self.days_, day), 0.02)
        weights *= weights.sum() / max(weights @ weights, 1e-12)  # so that they add up to the effective number of days
        seen_h = weights @ self.observed_h_
        counts, observed_h = (
            sum(share * np.roll(each, shift) for shift, share in HOUR_KERNEL.items())
            for each in (weights @ self.counts_, seen_h)
        )
        observed_h = np.where(seen_h > 0, observed_h, 1.0)
        rate = np.where(seen_h > 0, (counts + UNSEEN_SWAPS) / observed_h, self.default_per_h)
        expected = self.observed_h_ @ rate
        excess = weights @ ((self.counts_.sum(axis=1) - expected) ** 2 - expected)
        return rate, rate / observed_h, max(float(excess / max(weights @ expected**2, 1e-12)), 0.0)


def _likeness(days: Floats, target: float) -> Floats:
    """Return the weight of each earlier day as an example of the day `target`. Days count from 1970."""
    by_type = np.where(is_weekend(24 * days) == is_weekend(np.array(24 * target)), SAME_DAY_TYPE, OTHER_DAY_TYPE)
    return np.where((target - days) % 7 == 0, 1.0, by_type) * 0.5 ** ((days.max(initial=0) - days) / HALF_LIFE_DAYS)
