"""When a plugged-in car will really leave, and how much energy it really needs."""

from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from estimators.numerics import check_counts
from estimators.sessions import clock_h, column, is_weekend
from synth.arrays import Floats

# Each of these differences makes two stays equally unlike.
ARRIVAL_SCALE_H, STATED_SCALE = 2.0, 0.15  # the latter of a logarithm
OTHER_DAY_TYPE, OTHER_VEHICLE, OTHER_CHARGER, ONE_UNSTATED = 1.0, 4.0, 0.3, 6.0
# Where the history has too few like stays, a car is taken to leave early and to need nearly all that was stated.
DEFAULT_TIME_LEFT, DEFAULT_ENERGY_LEFT = (0.1, 1.2), (0.5, 1.2)
UNSTATED_H, UNSTATED_KWH = 4.0, 25.0
LEAST_LEFT_H, LEAST_LEFT_KWH = 1.0, 3.0
CARS_PER_BLOCK = 200


class StayEstimator(BaseEstimator):
    """Estimates a stay's true departure and energy, from the driver's statements and what has happened so far.

    It looks up the most similar earlier stays: by arrival time, stated duration and energy, vehicle and charger.
    Each tells by what factor the truth differed from the statement. Stays are passed over if their factor would have
    this car gone or full already. Where too few remain, cautious defaults make up the number.

    Parameters
    ----------
    n_neighbours : int
        How many earlier stays stand for each car.

    Examples
    --------
    >>> import pandas as pd
    >>> from estimators.stays import StayEstimator
    >>> arrival = pd.Series(pd.date_range("2025-03-01 08:00", periods=41, freq="D"))
    >>> stays = pd.DataFrame({"arrival": arrival, "stated_departure": arrival + pd.Timedelta("9h"), "stated_kwh": 30.0})
    >>> past = stays[:40].assign(departure=arrival + pd.Timedelta("6h"), energy_kwh=15.0)
    >>> guess = StayEstimator().fit(past).predict(stays[40:], now=arrival[40]).iloc[0]
    >>> print(guess["departure"], guess["energy_kwh"])
    2025-04-10 14:00:00 15.0
    """

    def __init__(self, *, n_neighbours: int = 30) -> None:
        self.n_neighbours = n_neighbours

    def fit(self, stays: pd.DataFrame, y: None = None) -> Self:
        """Remember finished stays, of which there may be none.

        They have `arrival`, `departure` and `energy_kwh`, and optionally `stated_departure`, `stated_kwh`, `vehicle`
        and `charger`, in which a blank is unknown.
        """
        check_counts(1, n_neighbours=self.n_neighbours)
        self.traits_ = _traits(stays)
        self.duration_h_ = clock_h(stays, "departure") - self.traits_["arrival_h"]
        self.energy_kwh_ = column(stays, "energy_kwh")
        return self

    def predict(self, plugged: pd.DataFrame, now: pd.Timestamp) -> pd.DataFrame:
        """Return the median `departure` and `energy_kwh` of each car."""
        left_h, left_kwh = self.predict_quantiles(plugged, now, [0.5])
        energy_kwh = np.nan_to_num(column(plugged, "delivered_kwh")) + left_kwh[:, 0]
        departure = now + pd.to_timedelta(np.round(3600 * left_h[:, 0]), unit="s")
        return pd.DataFrame({"departure": departure, "energy_kwh": energy_kwh}, index=plugged.index)

    def predict_quantiles(self, plugged: pd.DataFrame, now: pd.Timestamp, levels: ArrayLike) -> tuple[Floats, Floats]:
        """Return quantiles `(cars, levels)` of the hours until each car leaves, and of the kWh that it still needs.

        `plugged` has `arrival`, and optionally `delivered_kwh` and the optional columns of `fit`.
        """
        check_is_fitted(self, "traits_")
        cars = _traits(plugged)
        elapsed_h = clock_h(pd.DataFrame({"now": [now]}), "now") - cars["arrival_h"]
        delivered_kwh = np.nan_to_num(column(plugged, "delivered_kwh"))
        left_h = self._defaults(cars["stated_h"], elapsed_h, UNSTATED_H, LEAST_LEFT_H, DEFAULT_TIME_LEFT)
        left_kwh = self._defaults(cars["stated_kwh"], delivered_kwh, UNSTATED_KWH, LEAST_LEFT_KWH, DEFAULT_ENERGY_LEFT)
        for first in range(0, len(plugged) if len(self.duration_h_) else 0, CARS_PER_BLOCK):
            block = slice(first, first + CARS_PER_BLOCK)
            distance = _distance({name: values[block] for name, values in cars.items()}, self.traits_)
            for left, truth, key, so_far in (
                (left_h, self.duration_h_, "stated_h", elapsed_h),
                (left_kwh, self.energy_kwh_, "stated_kwh", delivered_kwh),
            ):
                stated = cars[key][block, None]
                samples = np.where(np.isnan(stated), truth, stated * (truth / self.traits_[key]))
                _fill_with_nearest(left[block], samples - so_far[block, None], distance)
        at = np.asarray(levels, dtype=float)
        return np.quantile(left_h, at, axis=1).T, np.quantile(left_kwh, at, axis=1).T

    def _defaults(
        self, stated: Floats, so_far: Floats, unstated: float, least: float, factors: tuple[float, float]
    ) -> Floats:
        """Return what is left by default, in an order in which any last few columns span the whole range."""
        spread = (0.5 + np.arange(self.n_neighbours)[::-1] * (5**0.5 - 1) / 2) % 1
        left = np.maximum(np.nan_to_num(stated, nan=unstated) - so_far, least)
        return left[:, None] * np.interp(spread, (0, 1), factors)


def _traits(stays: pd.DataFrame) -> dict[str, np.ndarray]:
    arrival_h = clock_h(stays, "arrival")
    stated_h, stated_kwh = clock_h(stays, "stated_departure") - arrival_h, column(stays, "stated_kwh")
    traits: dict[str, np.ndarray] = {
        "arrival_h": arrival_h,
        "stated_h": np.where(stated_h > 0, stated_h, np.nan),
        "stated_kwh": np.where(stated_kwh > 0, stated_kwh, np.nan),
    }
    for name in ("vehicle", "charger"):
        labels = stays[name].to_numpy(dtype=object) if name in stays else np.full(len(stays), None)
        traits[name] = np.array([None if pd.isna(label) else label for label in labels], dtype=object)
    return traits


def _distance(cars: dict[str, np.ndarray], past: dict[str, np.ndarray]) -> Floats:
    """Return how unlike each car and each earlier stay are."""
    apart_h = np.abs(cars["arrival_h"][:, None] % 24 - past["arrival_h"] % 24)
    distance = np.minimum(apart_h, 24 - apart_h) / ARRIVAL_SCALE_H
    distance += OTHER_DAY_TYPE * (is_weekend(cars["arrival_h"])[:, None] != is_weekend(past["arrival_h"]))
    for key in ("stated_h", "stated_kwh"):
        # A missing statement stands far from all others, and the cap then makes it a fixed distance from each.
        ours, theirs = (np.nan_to_num(np.log(each[key]), nan=-100.0) / STATED_SCALE for each in (cars, past))
        distance += np.minimum(np.abs(ours[:, None] - theirs), ONE_UNSTATED)
    for key, penalty in (("vehicle", OTHER_VEHICLE), ("charger", OTHER_CHARGER)):
        codes = pd.factorize(np.append(cars[key], past[key]))[0]
        ours, theirs = codes[: len(distance), None], codes[len(distance) :]
        distance += penalty * (np.where(ours < 0, -2, ours) != theirs)
    return distance + np.linspace(1e-3, 0, distance.shape[1])  # of equals, the later stay


def _fill_with_nearest(left: Floats, samples: Floats, distance: Floats) -> None:
    """Overwrite the first columns of `left` with the nearest of the samples that have something left."""
    count = min(left.shape[1], samples.shape[1])
    distance = np.where(samples > 1e-6, distance, np.inf)
    nearest = np.argpartition(distance, count - 1, axis=1)[:, :count]
    nearest = np.take_along_axis(nearest, np.take_along_axis(distance, nearest, 1).argsort(axis=1), 1)
    found = np.isfinite(np.take_along_axis(distance, nearest, 1))
    left[:, :count] = np.where(found, np.take_along_axis(samples, nearest, 1), left[:, :count])
