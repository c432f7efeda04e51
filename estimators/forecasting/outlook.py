"""A user's weather forecast, laid over the forecaster's own."""

import numpy as np
import pandas as pd

from estimators.forecasting.drivers import AMBIENT, SUN, WIND
from estimators.forecasting.readings import Readings
from synth.arrays import Floats
from synth.errors import InputError, Notes

ASSUMED_ERROR_SHARE = 0.5
LEAST_ERROR_SHARE = 0.1  # no real forecast is ten times as good as the history's own
TELLING_OVERLAP_H = 120
FADE_H = {AMBIENT: 48.0, SUN: 1.0, WIND: 12.0}
LABELS = {AMBIENT: "weather", SUN: "irradiance", WIND: "wind"}
UNNOTICED_GAP_H = 1.0


class Outlook:
    """One column of a weather forecast's table, for the steps that end at `time`."""

    def __init__(self, table: pd.DataFrame, name: str, time: pd.DatetimeIndex, step_min: int, notes: Notes) -> None:
        self.readings = Readings.from_table(table, [name])
        if (self.readings.time.tz is None) != (time.tz is None):
            raise InputError("Only one of the history and the weather forecast has a time zone. Give both one.")
        self.given = self.readings.at(name, time)
        self.name, self.label, self.step_min, self.notes = name, LABELS[name], step_min, notes

    def error_share(self, history: Readings, recent: pd.DatetimeIndex, own_errors: Floats) -> float:
        """Return its error over that of our own forecast: measured where it also covers recent days, else assumed."""
        missed = history.over(self.name, recent, self.step_min) - self.readings.at(self.name, recent)
        missed = missed[np.isfinite(missed)]
        own = np.sqrt(np.mean(own_errors**2))
        if len(missed) * self.step_min / 60 < TELLING_OVERLAP_H or own < 1e-6:
            self.notes.assume(
                f"The {self.label} forecast errs {100 * ASSUMED_ERROR_SHARE:g} % as much as one from the history "
                "alone. Add its past forecasts to the file to have that measured."
            )
            return ASSUMED_ERROR_SHARE
        share = float(np.sqrt(np.mean(missed**2)) / own)
        if share < LEAST_ERROR_SHARE:
            self.notes.warn(
                "The weather forecast's past rows look like observations, which would flatter a backtest. Its error is "
                f"taken as {100 * ASSUMED_ERROR_SHARE:g} % of that of a forecast from the history alone."
            )
            return ASSUMED_ERROR_SHARE
        self.notes.assume(f"The {self.label} forecast errs as much as it did on the past days that it covers.")
        return share

    def follow(self, own: Floats) -> tuple[Floats, Floats]:
        """Return the expected weather, and the trust in it from 1 to 0: past its end, it fades back to `own`."""
        known, steps, step_h = np.flatnonzero(np.isfinite(self.given)), np.arange(len(own)), self.step_min / 60
        missing_h = (len(steps) - len(known)) * step_h
        if missing_h > UNNOTICED_GAP_H or not len(known):
            self.notes.warn(
                f"The {self.label} forecast leaves out {missing_h:g} of the {len(steps) * step_h:g} hours. "
                f"There the {self.label} is forecast from the history."
            )
        if not len(known):
            return own, np.zeros(len(steps))
        trust = np.exp(-np.abs(steps - np.clip(steps, known[0], known[-1])) * step_h / FADE_H[self.name])
        return own + trust * np.interp(steps, known, (self.given - own)[known]), trust
