"""A user's weather forecast, laid over the forecaster's own."""

import numpy as np
import pandas as pd

from estimators.forecasting.readings import Readings
from synth.arrays import Floats
from synth.errors import InputError, Notes

ASSUMED_ERROR_SHARE = 0.5
TELLING_OVERLAP_H = 120
FADE_H = 48.0
UNNOTICED_GAP_H = 1.0


def read_outlook(table: pd.DataFrame, like: pd.DatetimeIndex) -> Readings:
    outlook = Readings.from_table(table, ["ambient_c"])
    if (outlook.time.tz is None) != (like.tz is None):
        raise InputError("Only one of the history and the weather forecast has a time zone. Give both one, or neither.")
    return outlook


def error_share(missed_k: Floats, own_errors_k: Floats, step_h: float, notes: Notes) -> float:
    """Return the forecast's error over that of our own: measured where it also covers past days, else assumed."""
    missed_k = missed_k[np.isfinite(missed_k)]
    own_k = np.sqrt(np.mean(own_errors_k**2))
    if len(missed_k) * step_h < TELLING_OVERLAP_H or own_k < 1e-6:
        notes.assume(
            f"The weather forecast errs {ASSUMED_ERROR_SHARE:.0%} as much as a forecast from the history alone. "
            "Add its past forecasts to the file to have that measured."
        )
        return ASSUMED_ERROR_SHARE
    notes.assume("The weather forecast errs as much as it did on the past days that it covers.")
    return float(np.sqrt(np.mean(missed_k**2)) / own_k)


def follow(given_c: Floats, own_c: Floats, share: float, step_h: float, notes: Notes) -> tuple[Floats, Floats]:
    """Return the expected weather, and the share of our own error that is left at each step.

    Past the forecast's end, both fade back to what the history alone gives.
    """
    known = np.flatnonzero(np.isfinite(given_c))
    missing_h = (len(given_c) - len(known)) * step_h
    if missing_h > UNNOTICED_GAP_H:
        notes.warn(
            f"The weather forecast leaves out {missing_h:g} of the {len(given_c) * step_h:g} hours. "
            "There the weather is forecast from the history."
        )
    if not len(known):
        return own_c, np.ones(len(own_c))
    steps = np.arange(len(own_c))
    trust = np.exp(-np.abs(steps - np.clip(steps, known[0], known[-1])) * step_h / FADE_H)
    shift_k = np.interp(steps, known, (given_c - own_c)[known])
    return own_c + trust * shift_k, np.sqrt(1 - trust**2 * (1 - share**2))
