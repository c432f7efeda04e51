"""Uncertain quantities as fine discrete distributions, one for each step (Gupta et al., section 2.1)."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import betaincinv, gamma, ndtr

from synth.arrays import Bools, Floats

# States lie evenly in normal scores, which resolves the tails of any shape.
_EDGES = np.linspace(-5, 5, 202)
SCORES = (_EDGES[1:] + _EDGES[:-1]) / 2
PROBABILITY = np.diff(ndtr(_EDGES)) / np.diff(ndtr(_EDGES)).sum()
NEGLIGIBLE_SD = 1e-9
WEIBULL_SHAPE_EXPONENT = -1.086


@dataclass(frozen=True)
class Distribution:
    """The sum of `copies` independent quantities that take `values` `(steps, states)` with `probability`."""

    values: Floats
    probability: Floats
    copies: int = 1

    @cached_property
    def mean(self) -> Floats:
        return self.copies * (self.probability * self.values).sum(axis=1)

    @cached_property
    def sd(self) -> Floats:
        sd = np.sqrt(self.copies * self._central_moment(2))
        return np.where(sd > NEGLIGIBLE_SD * (1 + np.abs(self.mean)), sd, 0.0)

    @property
    def skewness(self) -> Floats:
        return self._standardised(self._central_moment(3), 3)

    @property
    def kurtosis(self) -> Floats:
        """3 for a normal distribution, and where there is no spread."""
        return 3 + self._standardised(self._central_moment(4) - 3 * self._central_moment(2) ** 2, 4)

    def mapped(self, function: Callable[[Floats], Floats]) -> Self:
        """Return the distribution with `function` applied to each copy."""
        return replace(self, values=function(self.values))

    def draw(self, draws: int, rng: np.random.Generator) -> Floats:
        """Return `(draws, steps)` values, independent from step to step."""
        probability = self.probability / self.probability.sum(axis=-1, keepdims=True)  # NumPy refuses 1 + 2e-16
        steps = zip(self.values, np.broadcast_to(probability, self.values.shape), strict=True)
        if self.copies == 1:
            return np.column_stack([rng.choice(values, draws, p=chances) for values, chances in steps])
        return np.column_stack([rng.multinomial(self.copies, chances, draws) @ values for values, chances in steps])

    def _central_moment(self, order: int) -> Floats:
        return (self.probability * (self.values - self.mean[:, None] / self.copies) ** order).sum(axis=1)

    def _standardised(self, cumulant: Floats, order: int) -> Floats:
        """Cumulants of independent copies add."""
        return np.divide(self.copies * cumulant, self.sd**order, out=np.zeros(len(self.sd)), where=self.sd > 0)


def normal(mean: Floats, sd: Floats) -> Distribution:
    return Distribution(mean[:, None] + sd[:, None] * SCORES, PROBABILITY)


def weibull(mean: Floats, sd: Floats) -> Distribution:
    """Equations 2 and 3. The shape is an empirical fit, which meets `sd` within 3 % where that is under the mean."""

    def states(mean: Floats, sd: Floats) -> Floats:
        shape = (sd / mean) ** WEIBULL_SHAPE_EXPONENT
        return mean / gamma(1 + 1 / shape) * (-np.log(ndtr(-SCORES))) ** (1 / shape)

    return _where_spread(states, mean, sd, (mean > 0) & (sd > 0))


def beta(mean: Floats, sd: Floats) -> Distribution:
    """Equations 5 and 6, on 0 to 1. The paper prints μ(1 + μ) for μ(1 − μ), which `sd` squared must stay under."""

    def states(mean: Floats, sd: Floats) -> Floats:
        size = mean * (1 - mean) / sd**2 - 1
        return betaincinv(mean * size, (1 - mean) * size, ndtr(SCORES))

    return _where_spread(states, mean, sd, (mean > 0) & (mean < 1) & (sd > NEGLIGIBLE_SD))


def lognormal(mean: float, sd: float) -> Distribution:
    """Equations 9 and 10, for one step."""
    variance = np.log1p((sd / mean) ** 2)
    return Distribution(mean * np.exp(np.sqrt(variance) * SCORES[None] - variance / 2), PROBABILITY)


def _where_spread(states: Callable[[Floats, Floats], Floats], mean: Floats, sd: Floats, spread: Bools) -> Distribution:
    values = np.repeat(mean[:, None], len(SCORES), axis=1)
    values[spread] = states(mean[spread, None], sd[spread, None])
    return Distribution(values, PROBABILITY)
