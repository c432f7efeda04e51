"""A neighbourhood's load over whole days, and its typical days."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.cluster.vq import kmeans, vq

from optimizers.dsm.outcome import Bench
from synth.arrays import Floats, Ints


@dataclass(frozen=True)
class Neighbourhood:
    """Totals behind one transformer, `(days, steps of a day)`, from midnight, in even steps that divide an hour."""

    bench: Bench
    household_kw: Floats
    vehicle_kw: Floats
    solar_kw: Floats

    def __len__(self) -> int:
        return len(self.household_kw)

    @property
    def demand_kw(self) -> Floats:
        return self.household_kw + self.vehicle_kw

    @property
    def net_kw(self) -> Floats:
        """The transformer's load, over the bench's steps."""
        return (self.demand_kw - self.solar_kw).ravel()

    @property
    def ambient_c(self) -> Floats:
        return self.bench.ambient_c.reshape(len(self), -1)

    def mean_day(self, days: Ints, weather_days: Ints | None = None) -> Self:
        """Return the mean of `days` as a day that repeats; its sun and air are those of `weather_days`, if given."""
        weather_days = days if weather_days is None else weather_days
        first_day = self.bench[: self.household_kw.shape[1]]
        bench = replace(first_day, ambient_c=self.ambient_c[weather_days].mean(axis=0), initial_load_pu=None)
        series = (self.household_kw[days], self.vehicle_kw[days], self.solar_kw[weather_days])
        return type(self)(bench, *(each.mean(axis=0, keepdims=True) for each in series))

    def day_types(self, count: int, seed: int) -> list[Ints]:
        """Return the days of up to `count` kinds of weather, hottest first: k-means on each day's air temperatures."""
        ambient_c = self.ambient_c
        distinct = len(np.unique(ambient_c, axis=0))
        kind, _ = vq(ambient_c, kmeans(ambient_c, min(count, distinct), seed=seed)[0])
        groups = [np.flatnonzero(kind == each) for each in np.unique(kind)]
        return sorted(groups, key=lambda days: -ambient_c[days].mean())

    def seasons(self) -> dict[str, Ints]:
        """Return the hottest quarter of the days, the middle half and the coldest quarter, in either hemisphere."""
        order = np.argsort(-self.ambient_c.mean(axis=1), kind="stable")
        quarter = len(self) // 4
        if not quarter or np.ptp(self.ambient_c.mean(axis=1)) == 0:
            return {"all": order}
        return {"summer": order[:quarter], "shoulder": order[quarter:-quarter], "winter": order[-quarter:]}
