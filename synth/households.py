"""Seeded households: the load that cannot wait, hot water, and runs of wet appliances. All are plausible inventions."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from synth.arrays import Floats, Ints
from synth.generators import Seed, clock_h, generate_load_pu, hours_since_first
from synth.thermal.lag import recur
from synth.vehicles import lognormal

SIZE_SPREAD = 0.35  # of a home's mean load, between homes
HABIT_SPREAD = 0.45  # of the logarithm of one home's load, around the neighbourhood's shape
HABIT_MEMORY_H = 0.75
HOT_WATER_L_PER_PERSON_DAY = 50.0
MEAN_DRAW_L = 12.0
# How much of a day's hot water is drawn in each hour from midnight: showers at seven, dishes and baths after six.
HOT_WATER_BY_HOUR = np.array([1, 0.5, 0.2, 0.2, 0.5, 2, 6, 9, 8, 6, 5, 4, 4, 3.5, 3, 3, 4, 5.5, 7, 7.5, 7, 6, 4.5, 2.6])


def generate_household_kw(time: pd.DatetimeIndex, homes: int, *, mean_kw: float = 0.5, seed: Seed = None) -> Floats:
    """Return each home's load, `(homes, steps)`. Over many homes and all of `time`, its mean tends to `mean_kw`.

    Homes share the ``residential`` shape of `generate_load_pu`, and differ in size and from hour to hour.
    """
    rng = np.random.default_rng(seed)
    shape = generate_load_pu(time, "residential", seed=rng)
    elapsed_h = hours_since_first(time)
    decay = np.exp(-np.diff(elapsed_h, prepend=-np.inf) / HABIT_MEMORY_H)
    size_kw = lognormal(mean_kw, SIZE_SPREAD * mean_kw, (homes, 1), rng)
    habit = recur(decay, np.sqrt(1 - decay**2) * rng.standard_normal((homes, len(time))), 0.0)
    return size_kw * (shape / shape.mean()) * np.exp(HABIT_SPREAD * habit - HABIT_SPREAD**2 / 2)


def generate_hot_water_l(time: pd.DatetimeIndex, step_h: float, people: ArrayLike, *, seed: Seed = None) -> Floats:
    """Return the hot water drawn in the steps that start at `time`, `(homes, steps)`, by homes of so many `people`."""
    rng = np.random.default_rng(seed)
    share = HOT_WATER_BY_HOUR[clock_h(time).astype(int)] / HOT_WATER_BY_HOUR.sum() * step_h
    draws = rng.poisson(np.outer(np.asarray(people), share) * HOT_WATER_L_PER_PERSON_DAY / MEAN_DRAW_L)
    return np.asarray(rng.gamma(draws, MEAN_DRAW_L))


@dataclass(frozen=True)
class Runs:
    """Jobs of one kind of appliance, one an item, by home and then by day. Times are hours from the first midnight."""

    home: Ints
    ready_h: Floats
    due_h: Floats


def generate_runs(
    homes: int,
    ready_h: tuple[float, float],
    due_h: tuple[float, float],
    *,
    probability: float = 1.0,
    days: int = 1,
    seed: Seed = None,
) -> Runs:
    """Return the jobs that homes load with this `probability` each day, at times drawn evenly from two ranges.

    The ranges count from the day's midnight, so a job for six the next morning is due at 30.
    """
    rng = np.random.default_rng(seed)
    home, day = np.nonzero(rng.random((homes, days)) < probability)
    return Runs(home, 24 * day + rng.uniform(*ready_h, len(day)), 24 * day + rng.uniform(*due_h, len(day)))
