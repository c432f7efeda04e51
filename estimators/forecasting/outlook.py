"""A user's weather forecast, laid over the forecaster's own."""

import numpy as np
import pandas as pd

from estimators.forecasting.readings import Readings
from synth.arrays import Floats
from synth.errors import InputError, Notes

ASSUMED_ERROR_SHARE = 0.5
LEAST_ERROR_SHARE = 0.1  # no real forecast is ten times as good as the history's own
TELLING_OVERLAP_H = 120
FADE_H = 48.0
UNNOTICED_GAP_H = 1.0


class Outlook:
    """A table of `time` and `ambient_c`, for the steps that end at `time`."""

    def __init__(self, table: pd.DataFrame, time: pd.DatetimeIndex, step_min: int, notes: Notes) -> None:
        self.readings = Readings.from_table(table, ["ambient_c"])
        if (self.readings.time.tz is None) != (time.tz is None):
            raise InputError("Only one of the history and the weather forecast has a time zone. Give both one.")
        self.given_c = self.readings.at("ambient_c", time)
        self.step_min, self.notes = step_min, notes

    def error_share(self, history: Readings, recent: pd.DatetimeIndex, own_errors_k: Floats) -> float:
        """Return its error over that of our own forecast: measured where it also covers recent days, else assumed."""
        missed_k = history.over("ambient_c", recent, self.step_min) - self.readings.at("ambient_c", recent)
        missed_k = missed_k[np.isfinite(missed_k)]
        own_k = np.sqrt(np.mean(own_errors_k**2))
        if len(missed_k) * self.step_min / 60 < TELLING_OVERLAP_H or own_k < 1e-6:
            self.notes.assume(
                f"The weather forecast errs {100 * ASSUMED_ERROR_SHARE:g} % as much as one from the history alone. "
                "Add its past forecasts to the file to have that measured."
            )
            return ASSUMED_ERROR_SHARE
        share = float(np.sqrt(np.mean(missed_k**2)) / own_k)
        if share < LEAST_ERROR_SHARE:
            self.notes.warn(
                "The weather forecast's past rows look like observations, which would flatter a backtest. Its error is "
                f"taken as {100 * ASSUMED_ERROR_SHARE:g} % of that of a forecast from the history alone."
            )
            return ASSUMED_ERROR_SHARE
        self.notes.assume("The weather forecast errs as much as it did on the past days that it covers.")
        return share

    def follow(self, own_c: Floats, share: float) -> tuple[Floats, Floats]:
        """Return the expected weather, and the share of our own error that is left at each step.

        Past its end, both fade back to what the history alone gives.
        """
        known, steps, step_h = np.flatnonzero(np.isfinite(self.given_c)), np.arange(len(own_c)), self.step_min / 60
        missing_h = (len(steps) - len(known)) * step_h
        if missing_h > UNNOTICED_GAP_H or not len(known):
            self.notes.warn(
                f"The weather forecast leaves out {missing_h:g} of the {len(steps) * step_h:g} hours. "
                "There the weather is forecast from the history."
            )
        if not len(known):
            return own_c, np.ones(len(steps))
        trust = np.exp(-np.abs(steps - np.clip(steps, known[0], known[-1])) * step_h / FADE_H)
        shift_k = np.interp(steps, known, (self.given_c - own_c)[known])
        return own_c + trust * shift_k, np.sqrt(1 - trust**2 * (1 - share**2))
