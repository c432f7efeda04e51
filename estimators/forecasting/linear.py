"""Fitting the ridge member: its weights by lead, and its response to each input that held-out days support."""

from collections.abc import Collection, Mapping

import numpy as np

from estimators.forecasting.drivers import AMBIENT, HOLIDAYS, LEAST_SCALES, RESPONSE_KEYS, Weights, effect
from estimators.forecasting.past import Past
from estimators.forecasting.regression import (
    PENALTY_DAYS,
    fit_leads,
    fitted_origins,
    origin_blocks,
    outcomes_before,
    robust_ridge,
    spread,
)
from synth.arrays import Floats, Ints

RESPONSE_ROWS, FEWEST_RESPONSE_ORIGINS = 40_000, 100
LEAST_GAIN_PCT = 0.5


def fit_linear(past: Past, leads: int, end: int, inputs: Collection[str]) -> Weights:
    """Learn from the steps before `end`. `inputs` are those besides the air temperature."""
    series, drivers = past.series, past.drivers
    weights: Weights = {"series": np.zeros((leads, series.width)), **dict.fromkeys(inputs)}
    if drivers.air is not None:
        origins = fitted_origins(drivers.air, leads, end)
        outcomes = outcomes_before(drivers.air, origins, leads, end)
        weights["weather"], weights["weather_day_parts"] = fit_leads(
            drivers.air, origins, outcomes, end, by_day_part=True
        )
    origins = fitted_origins(series, leads, end)
    outcomes = outcomes_before(series, origins, leads, end)
    # Without the weather's part, the outcomes show better what the series' own past is worth.
    weights |= fit_responses(past, weights, end)
    for rows in origin_blocks(len(origins), leads):
        outcomes[rows] -= effect(weights, past.observed_inputs(weights, origins[rows]))
    weights["series"], weights["day_parts"] = fit_leads(series, origins, outcomes, end, by_day_part=past.is_power)
    return weights | fit_responses(past, weights, end)


def pooled_origins(past: Past, leads: int, end: int) -> Ints:
    """Return the origins for a fit that pools all leads."""
    origins = past.series.origins
    return spread(origins[origins + leads < end], max(FEWEST_RESPONSE_ORIGINS, RESPONSE_ROWS // leads))


def fit_responses(past: Past, weights: Weights, end: int) -> Weights:
    """Return the weights on each input that explain the errors of the series' own forecast before `end`."""
    origins = pooled_origins(past, len(weights["series"]), end)
    return _responses(*_errors_and_inputs(past, weights, origins), end / past.series.per_day)


def input_gains_pct(past: Past, weights: Weights, split: int, steps: int) -> dict[str, float]:
    """Return by how much each optional input lowers the absolute error after `split`, on the steps that it touches.

    A season may have no holiday, so holidays are judged on their later half. NaN means that there were too few.
    """
    gains_pct = {}
    for name in (name for name in RESPONSE_KEYS if name != AMBIENT and name in weights):
        start = min(split, _later_holidays(past)) if name == HOLIDAYS else split
        held_out = past.like_origins(steps)
        errors, inputs = _errors_and_inputs(past, weights, held_out[held_out >= start])
        known, known_inputs = _errors_and_inputs(past, weights, pooled_origins(past, len(weights["series"]), start))
        touched = inputs[name].any(axis=-1) & np.isfinite(errors)
        if not (touched.any() and known_inputs[name].any()):
            gains_pct[name] = float("nan")
            continue
        misses = []
        for used in (list(inputs), [other for other in inputs if other != name]):
            fitted = _responses(known, {one: known_inputs[one] for one in used}, start / past.series.per_day)
            misses.append(np.abs(errors - effect(fitted, {one: inputs[one] for one in used}))[touched].mean())
        gains_pct[name] = float(100 * (1 - misses[0] / misses[1])) if misses[1] > 1e-9 else 0.0
    return gains_pct


def _later_holidays(past: Past) -> int:
    """Return the step, two days before the middle holiday, from which holidays are held out."""
    holidays, per_day = past.drivers.holidays, past.series.per_day
    steps = np.flatnonzero(holidays.is_holiday[: len(past.series.values)]) if holidays else np.array([])
    return max(int(steps[len(steps) // 2]) - 2 * per_day, 1) if len(steps) else len(past.series.values)


def _errors_and_inputs(past: Past, weights: Weights, origins: Ints) -> tuple[Floats, dict[str, Floats]]:
    errors = past.series.outcomes(origins, len(weights["series"])) - past.own_forecast(weights, origins)
    return errors, past.observed_inputs(weights, origins)


def _responses(errors: Floats, inputs: Mapping[str, Floats], days: float) -> Weights:
    if not inputs:
        return {}
    known, widths = np.isfinite(errors), [columns.shape[-1] for columns in inputs.values()]
    design = np.concatenate([columns[known] for columns in inputs.values()], axis=-1)
    least_scale = np.repeat([LEAST_SCALES[name] for name in inputs], widths)
    weights = robust_ridge(design, errors[known], PENALTY_DAYS / days, least_scale)
    return {RESPONSE_KEYS[name]: part for name, part in zip(inputs, np.split(weights, np.cumsum(widths)), strict=False)}
