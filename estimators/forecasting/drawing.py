"""From fitted members and a history to the median of the coming steps, and to paths around it."""

import numpy as np
import pandas as pd

from estimators.forecasting.drivers import AMBIENT, HOLIDAYS, Weather
from estimators.forecasting.errors import RARE_EVENTS
from estimators.forecasting.members import Ensemble, Scores
from estimators.forecasting.outlook import Outlook
from estimators.forecasting.past import Past
from estimators.forecasting.readings import DAY_MIN, clock_steps, is_generation
from estimators.forecasting.smoothing import latest_like
from synth.arrays import Floats
from synth.errors import Notes

IDLE_DAYS = 10
IDLE_SHARE = 0.002  # of the highest output: an inverter's own draw, or a sensor's offset
NOTED_OUTAGE_DAYS = 7


class Coming:
    """The steps after a history, their weather, and the fused forecast for that weather."""

    def __init__(
        self, ensemble: Ensemble, scores: Scores, steps: int, weather_forecast: pd.DataFrame | None, notes: Notes
    ) -> None:
        past = ensemble.past
        step_min = DAY_MIN // past.series.per_day
        step = pd.Timedelta(minutes=step_min)
        self.time = pd.date_range(past.ends[-1] + step, periods=steps, freq=step)
        self.leads = np.maximum(clock_steps(self.time, past.ends[-1], step_min), 1) - 1
        """The row of the weights for each step. A clock change skips or repeats some."""

        foreseen = past.drivers.foreseen(ensemble.weights, past.now)
        self.weather: Weather = {name: own[0, self.leads] for name, own in foreseen.items()}
        self.outlooks: dict[str, Outlook] = {}
        self.trust: Weather = {}
        told = dict(foreseen)
        for name, own in foreseen.items():
            if weather_forecast is not None and (name == AMBIENT or name in weather_forecast):
                self.outlooks[name] = Outlook(weather_forecast, name, self.time, step_min, notes)
                self.weather[name], self.trust[name] = self.outlooks[name].follow(own[0, self.leads])
                told[name] = own + np.interp(np.arange(own.size), self.leads, self.weather[name] - own[0, self.leads])
        self.median = ensemble.fused(scores, past.now, told, foreseen)[0, self.leads]


def within_bounds(values: Floats, column: str, past: Past, coming: Coming) -> Floats:
    """Keep a power that has never been negative from becoming so, and generation off where it always is: at night."""
    before = past.series.values
    if is_generation(column):
        per_day = past.series.per_day
        days = latest_like(past.now, coming.leads + 1, per_day)[:, None] - per_day * np.arange(IDLE_DAYS)
        highest = np.fmax.reduce(before[days.clip(0)], axis=1)
        return np.where(highest <= IDLE_SHARE * np.nanmax(before), 0.0, np.maximum(values, 0))
    return np.maximum(values, 0) if past.is_power and np.nanmin(before) >= 0 else values


def note_history(ensemble: Ensemble, coming: Coming, notes: Notes) -> None:
    """Say what in the history or the calendar bears on this forecast."""
    past, per_day = ensemble.past, ensemble.past.series.per_day
    if not past.last_day_is_complete:
        notes.warn("Much of the last day is missing, so the forecast is less sure than its bands say.")
    if past.is_outage[-1]:
        notes.warn(
            "The load is near zero at the end of the history, as in an outage. The forecast has it back at once."
        )
    elif hours := past.is_outage[-NOTED_OUTAGE_DAYS * per_day :].sum() * 24 / per_day:
        notes.warn(
            f"The load was near zero for {hours:.3g} h of the last week, as in an outage. "
            "The forecast reads the usual load there."
        )
    if past.is_outage.any():
        notes.assume(RARE_EVENTS)
    holidays = past.drivers.holidays
    if holidays and HOLIDAYS not in ensemble.weights and holidays.is_holiday[past.now + 1 + coming.leads].any():
        notes.warn(
            "A public holiday is coming. The history does not show what one does, so it is an ordinary day here."
        )
