"""A forecaster's fit: learn on the early days, choose inputs and fuse on the later ones, then learn on all."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from estimators.forecasting.drivers import AMBIENT, HOLIDAYS, SUN, WIND, Weights
from estimators.forecasting.linear import LEAST_GAIN_PCT, fit_linear, fit_responses, input_gains_pct
from estimators.forecasting.members import MEMBERS, Ensemble, Scores
from estimators.forecasting.past import Past
from estimators.forecasting.pretrained import check_installed
from estimators.forecasting.readings import DAY_MIN, is_generation, is_load
from synth.errors import InputError, check_choice

HELD_OUT_DAYS = 90
SHORTEST_HISTORY_DAYS = 12


class Learned(NamedTuple):
    weights: Weights
    early_weights: Weights
    scores: dict[str, Scores]
    """With the `own_weather` forecast, and with the `given_weather`."""
    input_gains_pct: dict[str, float]
    held_out_from_day: float


def checked_members(members: Sequence[str] | None, column: str) -> list[str]:
    if members is None:
        return ["ridge", "trees", "mlp"] if is_load(column) or is_generation(column) else ["ridge"]
    names = [members] if isinstance(members, str) else list(dict.fromkeys(members))
    for name in names or [""]:
        check_choice("member", name, MEMBERS)
    if "chronos" in names:
        check_installed()
    return names


def weather_in(table: pd.DataFrame, column: str) -> list[str]:
    """Return the table's columns of weather that may drive `column`."""
    names = () if column in (AMBIENT, SUN, WIND) else (AMBIENT, SUN, WIND)
    return [name for name in names if name in table and table[name].notna().any()]


def learn(past: Past, horizon_h: float, members: Sequence[str], pretrained: str) -> Learned:
    series, step_min = past.series, DAY_MIN // past.series.per_day
    split, end = _split(past, horizon_h), len(series.values)
    # An hour more, for the night on which the clock jumps forward.
    steps, leads = math.ceil(horizon_h * 60 / step_min - 1e-9), math.ceil((horizon_h + 1) * 60 / step_min) + 1
    offered = [name for name in past.drivers.values if name != AMBIENT] + [HOLIDAYS] * bool(past.drivers.holidays)

    early = fit_linear(past, leads, split, offered)
    gains_pct = input_gains_pct(past, early, split, steps)
    kept = [name for name in offered if gains_pct[name] >= LEAST_GAIN_PCT]
    if kept != offered:
        early = {key: one for key, one in early.items() if key in kept or key not in offered}
        early |= fit_responses(past, early, split)
    early |= Ensemble(past, early, pretrained).fit_regressors(members, split)

    held_out = past.like_origins(steps)
    held_out = held_out[held_out >= split - 1][-HELD_OUT_DAYS:]
    ensemble = Ensemble(past, early, pretrained)
    scores = {"own_weather": ensemble.fit_fusion(members, held_out, steps, weather_is_known=False)}
    scores["given_weather"] = scores["own_weather"]
    if past.drivers.values:
        scores["given_weather"] = ensemble.fit_fusion(members, held_out, steps, weather_is_known=True)

    weights = fit_linear(past, leads, end, kept)
    weights |= Ensemble(past, weights, pretrained).fit_regressors(members, end)
    return Learned(weights, early, scores, gains_pct, float(series.day[split - 1]))


def _split(past: Past, horizon_h: float) -> int:
    """Return the first held-out step."""
    known, per_day = np.flatnonzero(np.isfinite(past.series.values)), past.series.per_day
    days, horizon_days = len(known) / per_day, horizon_h / 24
    needed_days = SHORTEST_HISTORY_DAYS + 2 * horizon_days
    if days < needed_days - 0.1:
        raise InputError(
            f"A forecast of {horizon_h:g} h needs {needed_days:.3g} days of history to learn from and to "
            f"check itself on, and there are {days:.3g}. Give more history, or a shorter horizon."
        )
    return int(known[-round(min(days / 2, HELD_OUT_DAYS + horizon_days) * per_day)])
