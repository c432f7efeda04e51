"""Hong's point estimates: a few weighted evaluations that give the mean and spread of a function of random inputs.

Hong, "An efficient point estimate method for probabilistic analysis"; Gupta et al., equations 16 to 24.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from optimizers.feeder.distributions import Distribution
from synth.arrays import Floats

Scheme = Literal["2m", "2m+1"]


class Moments(NamedTuple):
    mean: Floats
    sd: Floats

    def total(self) -> "Moments":
        """Return the sum over independent steps, which are the first axis."""
        return Moments(self.mean.sum(axis=0), np.sqrt(np.square(self.sd).sum(axis=0)))


@dataclass(frozen=True)
class Points:
    """Where to evaluate. Each step has its own locations and weights."""

    values: Floats
    """`(inputs, points, steps)`."""
    weights: Floats
    """`(points, steps)`, adding up to 1 in each step."""

    def spread(self, outputs: Floats) -> Moments:
        """Return the mean and standard deviation `(steps, ...)` of `outputs` `(points, steps, ...)`."""
        weights = self.weights.reshape(self.weights.shape + (1,) * (outputs.ndim - 2))
        mean = (weights * outputs).sum(axis=0)
        variance = (weights * (outputs - mean) ** 2).sum(axis=0)
        return Moments(mean, np.sqrt(np.maximum(variance, 0)))  # the central point of 2m+1 may weigh less than nothing


def hong_points(inputs: Sequence[Distribution], scheme: Scheme) -> Points:
    """Return two points for each of the m inputs that vary, with the rest at their means; 2m+1 adds the means."""
    means = np.array([each.mean for each in inputs])
    varying = [number for number, each in enumerate(inputs) if each.sd.any()]
    values, weights = [], []
    for number in varying:
        each = inputs[number]
        skewness = each.skewness
        half_gap = np.sqrt(len(varying) + skewness**2 / 4 if scheme == "2m" else each.kurtosis - 0.75 * skewness**2)
        for side in (1, -1):
            score = skewness / 2 + side * half_gap
            values.append(means.copy())
            values[-1][number] += score * each.sd
            weights.append(side / (2 * half_gap * score))
    if scheme == "2m+1" or not varying:
        values.append(means)
        weights.append(np.ones(means.shape[1]) - sum(weights))
    return Points(np.stack(values, axis=1), np.array(weights))
