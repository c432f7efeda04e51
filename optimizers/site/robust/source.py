"""One series that may differ from its forecast, and the courses that it may take."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations, product
from typing import Literal

import numpy as np

from synth.arrays import Floats, Ints

Kind = Literal["price", "solar", "load", "swaps"]
GRID_SIGNS = {"solar": -1.0, "load": 1.0}
"""The kinds that are powers, and the way in which each moves the grid power."""


@dataclass(frozen=True, eq=False)
class Source:
    """A series that may stray. Its level runs from -1 to 1, or for swaps is a whole number of them."""

    kind: Kind
    sizes: Mapping[str, Floats]
    """What a level of 1 adds to each column that it moves."""
    lowest: Ints
    highest: Ints
    budget: int
    """The most steps that stray."""
    day: Ints | None = None
    """Each step's day, if the levels of a day must add up to nothing."""

    @property
    def most_steps_up(self) -> int:
        """The most steps that can be above the forecast. With a constant total, others must make up for them."""
        most = int(self.highest.max())
        return self.budget if self.day is None else self.budget * most // (most + 1)

    @property
    def column(self) -> str:
        return next(iter(self.sizes))

    @property
    def size(self) -> Floats:
        return self.sizes[self.column]

    @property
    def steps(self) -> Ints:
        """The steps that can stray."""
        return np.flatnonzero(self.highest)

    def levels(self, step: int) -> list[int]:
        return [level for level in range(self.lowest[step], self.highest[step] + 1) if level]

    def allows(self, course: Floats) -> bool:
        """Return whether a course keeps the daily totals, if it must."""
        return self.day is None or not np.bincount(self.day, course).any()

    def count(self) -> int:
        """Return the number of `extremes`."""
        ways = Counter({(0, 0): 1})  # by the steps that stray, and the day's total so far
        for step in self.steps:
            for (strays, total), count in list(ways.items()):
                for level in self.levels(step) * (strays < self.budget):
                    ways[strays + 1, total + level * (self.day is not None)] += count
            if self.day is not None and (step + 1 == len(self.day) or self.day[step + 1] != self.day[step]):
                ways = Counter({key: count for key, count in ways.items() if not key[1]})
        return sum(ways.values())

    def extremes(self) -> Iterator[Floats]:
        """Yield every course whose levels are whole numbers."""
        for strays in range(self.budget + 1):
            for steps in combinations(self.steps, strays):
                for levels in product(*map(self.levels, steps)):
                    course = np.zeros(len(self.highest))
                    course[list(steps)] = levels
                    if self.allows(course):
                        yield course

    def rushes(self, length: int) -> Iterator[Floats]:
        """Yield a course for each run of steps, to which cars move from the last of the day, or else the first."""
        assert self.day is not None
        for first in range(len(self.day) - length + 1):
            course, run = np.zeros(len(self.day)), np.arange(first, first + length)
            givers = np.flatnonzero((self.lowest < 0) & (self.day == self.day[first]))
            givers = np.append(givers[givers > run[-1]][::-1], givers[givers < first])[:length]
            if len(givers) == length and self.day[run[-1]] == self.day[first]:
                course[givers], course[run] = self.lowest[givers], -self.lowest[givers]
                yield course

    def sample(self, rng: np.random.Generator) -> Floats:
        """Spend the whole budget: often on a run of steps or all in one direction, since those strain a plan most."""
        if self.day is not None:
            return self._sample_moves(rng, self.day)
        course, steps = np.zeros(len(self.highest)), self.steps
        if rng.random() < 0.5:
            steps = steps[rng.integers(len(steps) - self.budget + 1) :][: self.budget]
        else:
            steps = rng.choice(steps, self.budget, replace=False)
        upwards = rng.random(self.budget) < rng.choice([0.0, 0.5, 0.5, 1.0])
        course[steps] = np.where(upwards, self.highest[steps], self.lowest[steps])
        if rng.random() < 0.25:
            course *= rng.random(len(course))
        return course.round() if self.kind == "swaps" else course

    def _sample_moves(self, rng: np.random.Generator, day: Ints) -> Floats:
        """Move cars from some steps to others of the same day: often to a run of steps, which strains a plan most."""
        course, steps = np.zeros(len(day)), self.steps
        wanted = np.roll(steps, rng.integers(len(steps))) if rng.random() < 0.5 else rng.permutation(steps)
        for step in wanted:
            givers = np.flatnonzero((self.lowest < 0) & (course == 0) & (day == day[step]))
            givers = givers[givers != step]
            if len(givers) and not course[step] and np.count_nonzero(course) + 2 <= self.budget:
                giver = rng.choice(givers)
                course[[giver, step]] = self.lowest[giver], -self.lowest[giver]
        return course
