"""The linear forecast: a robust ridge regression for each lead."""

import numpy as np

from estimators.forecasting.predictors import WARM_UP_DAYS, Predictors
from estimators.numerics import row_blocks
from synth.arrays import Floats, Ints

PENALTY_DAYS = 3.0  # the plain guess weighs as much as this many days of evidence
HUBER_MEDIANS = 1.5
REWEIGHTINGS = 2
SEASON_NEEDS_DAYS = 350
MOST_ORIGINS, FEWEST_ORIGINS, ROWS_PER_FIT = 4000, 1000, 800_000
ROWS_PER_BLOCK = 40_000
DAY_PARTS, DAY_PART_SHARE, DAY_PART_LEAD_DAYS = 4, 0.65, 2
GOLDEN_RATIO = (1 + 5**0.5) / 2


def fitted_origins(predictors: Predictors, leads: int, end: int) -> Ints:
    origins = predictors.origins[predictors.origins < end]
    return spread(origins, int(np.clip(ROWS_PER_FIT // leads, FEWEST_ORIGINS, MOST_ORIGINS)))


def outcomes_before(predictors: Predictors, origins: Ints, leads: int, end: int) -> Floats:
    """Return `Predictors.outcomes`, with NaN from the step `end` on."""
    return np.where(origins[:, None] + np.arange(1, leads + 1) < end, predictors.outcomes(origins, leads), np.nan)


def fit_leads(
    predictors: Predictors, origins: Ints, outcomes: Floats, end: int, *, by_day_part: bool = False
) -> tuple[Floats, Floats]:
    """Return weights `(leads, inputs)` for `outcomes`, and what to add to them for origins in each part of the day.

    The latter are `(DAY_PARTS, leads, inputs)`, for the first two days if `by_day_part`, and else for no lead.
    """
    days = np.isfinite(predictors.values[:end]).sum() / predictors.per_day
    prior, parts = predictors.prior(origins, outcomes), day_part(predictors, origins)
    weights = np.empty((outcomes.shape[1], len(prior)))
    additions = np.empty(
        (DAY_PARTS, by_day_part * min(len(weights), DAY_PART_LEAD_DAYS * predictors.per_day), len(prior))
    )
    for row, outcome in enumerate(outcomes.T):
        known = np.isfinite(outcome)
        guess, inputs = predictors.design(origins[known], row + 1)
        if days < SEASON_NEEDS_DAYS:
            inputs[:, predictors.season_columns] = 0
        # Errors further ahead are fewer and overlap more, so the same days hold less evidence.
        lead_days = (row + 1) / predictors.per_day
        penalty = PENALTY_DAYS * (1 + lead_days) / max(days - WARM_UP_DAYS - lead_days, 1)
        target = outcome[known] - guess - inputs @ prior
        least_scale = predictors.least_scale(target)
        shared = robust_ridge(inputs, target, penalty, least_scale)
        weights[row] = prior + shared
        for part in range(DAY_PARTS * (row < additions.shape[1])):
            own = parts[known] == part
            additions[part, row] = DAY_PART_SHARE * (
                robust_ridge(inputs[own], target[own], penalty, least_scale) - shared
            )
    return weights, additions


def day_part(predictors: Predictors, origins: Ints) -> Ints:
    """Return the quarter of the day in which each origin lies. The first is centred on midnight."""
    return np.floor(predictors.day[origins] * DAY_PARTS + 0.501).astype(np.intp) % DAY_PARTS


def point_forecast(predictors: Predictors, weights: Floats, origins: Ints, additions: Floats | None = None) -> Floats:
    """Return the forecast `(origins, leads)` from each origin, which rests on no later step."""
    leads = np.arange(1, len(weights) + 1)
    forecast = np.empty((len(origins), len(leads)))
    for rows in origin_blocks(len(origins), len(leads)):
        guess, inputs = predictors.design(origins[rows, None], leads)
        forecast[rows] = guess + np.einsum("oli,li->ol", inputs, weights)
        if additions is not None:
            own, near = additions[day_part(predictors, origins[rows])], slice(additions.shape[1])
            forecast[rows, near] += np.einsum("oli,oli->ol", inputs[:, near], own)
    return forecast


def origin_blocks(origins: int, leads: int) -> list[slice]:
    """Return blocks of origins whose inputs take little memory."""
    return row_blocks(origins, max(1, ROWS_PER_BLOCK // leads))


def spread(origins: Ints, at_most: int) -> Ints:
    """Return origins spread over the history. An even stride could land on the same few hours of every day."""
    if len(origins) <= at_most:
        return origins
    return origins[np.unique((np.arange(at_most) * GOLDEN_RATIO % 1 * len(origins)).astype(np.intp))]


def robust_ridge(
    inputs: Floats, target: Floats, penalty: float, least_scale: Floats | float, reweightings: int = REWEIGHTINGS
) -> Floats:
    """Ridge under Huber's loss, so that an outage or a holiday teaches little. No intercept: a drift is not learned."""
    if not len(target):
        return np.zeros(inputs.shape[1])
    gram, moment = inputs.T @ inputs / len(target), target @ inputs / len(target)
    shrinkage = np.diag(penalty * np.maximum(np.diag(gram), np.square(least_scale)))  # as if standardised
    weights = np.linalg.solve(gram + shrinkage, moment)
    for _ in range(reweightings):
        misses = np.abs(target - inputs @ weights)
        trust = 1 / np.maximum(misses, HUBER_MEDIANS * np.median(misses) + 1e-12)
        root = np.sqrt(trust / trust.sum())
        weighted = inputs * root[:, None]
        weights = np.linalg.solve(weighted.T @ weighted + shrinkage, (target * root) @ weighted)
    return weights.astype(float)
