"""The point forecast: a robust ridge regression for each lead, and a series' response to unforeseen weather."""

import numpy as np

from estimators.forecasting.predictors import LEAST_WEATHER_SCALE_K, WARM_UP_DAYS, Predictors, degrees_k
from estimators.forecasting.readings import DAY_MIN
from synth.arrays import Floats, Ints
from synth.thermal.lag import lag

PENALTY_DAYS = 3.0  # the plain guess weighs as much as this many days of evidence
HUBER_MEDIANS = 1.5
REWEIGHTINGS = 2
SEASON_NEEDS_DAYS = 350
MOST_ORIGINS, FEWEST_ORIGINS, ROWS_PER_FIT = 4000, 1000, 800_000
RESPONSE_ROWS = 40_000
RESPONSE_LAGS_MIN = (240.0, 1440.0)  # buildings and oil both remember the weather
GOLDEN_RATIO = (1 + 5**0.5) / 2


def fit_leads(predictors: Predictors, leads: int, end: int) -> Floats:
    """Return weights `(leads, inputs)`, learned from the steps before `end`."""
    origins = predictors.origins[predictors.origins < end]
    days = np.isfinite(predictors.values[:end]).sum() / predictors.per_day
    origins = spread(origins, int(np.clip(ROWS_PER_FIT // leads, FEWEST_ORIGINS, MOST_ORIGINS)))
    weights = []
    for lead in range(1, leads + 1):
        usable = origins[origins + lead < end]
        usable = usable[np.isfinite(predictors.values[usable + lead])]
        guess, inputs = predictors.design(usable, lead)
        if days < SEASON_NEEDS_DAYS:
            inputs[:, -2:] = 0
        # Errors further ahead are fewer and overlap more, so the same days hold less evidence.
        lead_days = lead / predictors.per_day
        penalty = PENALTY_DAYS * (1 + lead_days) / max(days - WARM_UP_DAYS - lead_days, 1)
        target = predictors.values[usable + lead] - guess
        weights.append(_robust_ridge(inputs, target, penalty, predictors.least_scale(target)))
    return np.array(weights)


def point_forecast(predictors: Predictors, weights: Floats, origins: Ints) -> Floats:
    """Return the forecast `(origins, leads)` from each origin, which rests on no later step."""
    leads = np.arange(1, len(weights) + 1)
    forecast = np.empty((len(origins), len(leads)))
    size = max(1, RESPONSE_ROWS // len(leads))
    for first in range(0, len(origins), size):
        guess, inputs = predictors.design(origins[first : first + size, None], leads)
        forecast[first : first + size] = guess + np.einsum("oli,li->ol", inputs, weights)
    return forecast


def weather_surprise(ambient_c: Floats, foreseen_c: Floats, per_day: int) -> Floats:
    """Return how paths of weather differ from the foreseen one, at once and with delay, `(..., leads, 9)`."""
    pairs = zip([ambient_c, *degrees_k(ambient_c)], [foreseen_c, *degrees_k(foreseen_c)], strict=True)
    now_k = np.nan_to_num(np.stack([actual - foreseen for actual, foreseen in pairs]))
    step_min = np.array([DAY_MIN / per_day])
    delayed_k = [lag(now_k, step_min, lag_min, 0.0) for lag_min in RESPONSE_LAGS_MIN]
    return np.moveaxis(np.concatenate([now_k, *delayed_k]), 0, -1)


def fit_response(series: Predictors, weather: Predictors, weights: dict[str, Floats], end: int) -> Floats:
    """Return the weights on `weather_surprise` that explain the series' forecast errors before `end`."""
    leads = len(weights["series"])
    origins = spread(series.origins[series.origins + leads < end], max(100, RESPONSE_ROWS // leads))
    errors = series.outcomes(origins, leads) - point_forecast(series, weights["series"], origins)
    foreseen_c = point_forecast(weather, weights["weather"], origins)
    surprise = weather_surprise(weather.outcomes(origins, leads), foreseen_c, series.per_day)
    known = np.isfinite(errors)
    penalty = PENALTY_DAYS * series.per_day / max(end, 1)
    return _robust_ridge(surprise[known], errors[known], penalty, LEAST_WEATHER_SCALE_K)


def spread(origins: Ints, at_most: int) -> Ints:
    """Return origins spread over the history. An even stride could land on the same few hours of every day."""
    if len(origins) <= at_most:
        return origins
    return origins[np.unique((np.arange(at_most) * GOLDEN_RATIO % 1 * len(origins)).astype(np.intp))]


def _robust_ridge(inputs: Floats, target: Floats, penalty: float, least_scale: Floats | float) -> Floats:
    """Ridge under Huber's loss, so that an outage or a holiday teaches little. No intercept: a drift is not learned."""
    if not len(target):
        return np.zeros(inputs.shape[1])
    gram, moment = inputs.T @ inputs / len(target), target @ inputs / len(target)
    shrinkage = np.diag(penalty * np.maximum(np.diag(gram), np.square(least_scale)))  # as if standardised
    weights = np.linalg.solve(gram + shrinkage, moment)
    for _ in range(REWEIGHTINGS):
        misses = np.abs(target - inputs @ weights)
        trust = 1 / np.maximum(misses, HUBER_MEDIANS * np.median(misses) + 1e-12)
        root = np.sqrt(trust / trust.sum())
        weighted = inputs * root[:, None]
        weights = np.linalg.solve(weighted.T @ weighted + shrinkage, (target * root) @ weighted)
    return weights.astype(float)
