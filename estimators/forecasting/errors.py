"""From the errors made on held-out days to as many error paths as are wanted."""

import numpy as np

from synth.arrays import Floats
from synth.errors import Notes

BLEND = 0.45
HALF_LIFE_DAYS = 12.0
OUTLIER_FACTOR, USUAL_PERCENTILE = 2.5, 75
RARE_EVENTS = "The bands leave out rare events like a few in the history, such as outages or switching."


def without_outliers(errors: Floats, notes: Notes) -> Floats:
    """Clip outlying errors `(days, series, steps)`. The paths mirror each error, so an outage would be an overload."""
    worst = np.abs(errors).max(axis=2)
    cap = OUTLIER_FACTOR * np.percentile(worst, USUAL_PERCENTILE, axis=0)
    if (worst > cap + 1e-6).any():
        notes.assume(RARE_EVENTS)
    return np.clip(errors, -cap[:, None], cap[:, None])


def at_present_size(errors: Floats) -> Floats:
    """Scale each series' errors `(days, series, steps)` to their size on the latest days: seasons differ in it."""
    size = np.abs(errors).mean(axis=2)
    recent = np.average(size, axis=0, weights=0.5 ** (np.arange(len(size))[::-1] / HALF_LIFE_DAYS))
    return errors * (recent / np.maximum(size.mean(axis=0), 1e-12))[:, None]


def error_paths(errors: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Return `(count, ...)` paths with the covariance of `errors` `(days, ...)`, over time and between series.

    Each is one day's errors with a little of another's, so that a few days give many distinct paths. Each also comes
    with its mirror image, which keeps the median on the point forecast.
    """
    days, half = len(errors), (count + 1) // 2
    main = rng.permutation(days)[np.arange(half) % days]
    other = (main + rng.integers(1, days, half)) % days
    blend = rng.choice([-BLEND, BLEND], half).reshape(-1, *[1] * (errors.ndim - 1))
    paths = np.sqrt(1 - BLEND**2) * errors[main] + blend * errors[other]
    # A new day lies further out than the few that were seen suggest.
    return np.concatenate([paths, -paths])[:count] * np.sqrt((days + 1) / (days - 1))
