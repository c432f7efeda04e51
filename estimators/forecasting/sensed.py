"""A sensor's past beside the thermal model's, and what that past says about the model's coming error."""

from dataclasses import replace

import numpy as np
import pandas as pd

from estimators.forecasting.drivers import AMBIENT
from estimators.forecasting.readings import DAY_MIN, Readings, epoch_min, filled
from estimators.forecasting.smoothing import earlier, following, latest_like, smoothed
from estimators.monitor import KalmanMonitor
from estimators.sensor_faults import simulated_c
from synth.arrays import Floats, Ints
from synth.history import History, run_history
from synth.thermal.lag import lag

AMBIENT_LAGS_MIN, LOAD_LAGS_MIN = (30.0, 120.0, 480.0), (120.0,)
LOAD_SCALE_K = 30.0  # brings the squared load to about the size of a temperature
LEVEL_MEMORIES_H = (1, 6, 24, 168)
SHAPE_MEMORY_DAYS = 7
FRESH_H = 6.0
WARM_UP_DAYS = 2


class Sensed:
    """Even steps up to an origin, with the model's error (reading less model) and the Kalman filter's bias."""

    def __init__(self, history: History, monitor: KalmanMonitor, model_c: Floats) -> None:
        self.history, self.per_day = history, round(DAY_MIN / history.step_min[0])
        estimates = monitor.run(history)
        self.bias_k = estimates["bias_k"].to_numpy()
        self.error_k = np.where(estimates["rejected"], np.nan, history.measured[f"{monitor.target}_c"] - model_c)
        self.signals = signals(history.load_pu, history.ambient_c, model_c, history.step_min[0])
        steps, is_read = np.arange(len(history)), np.isfinite(self.error_k)
        self.last_read = np.maximum.accumulate(np.where(is_read, steps, -len(steps) - DAY_MIN))
        self.is_fresh = steps - self.last_read <= FRESH_H * self.per_day / 24

        # The signals are summarised as the error is, so that their part in it can be taken out.
        series = [self.error_k, *(np.where(is_read, one, np.nan) for one in self.signals.T)]
        latest = [one[self.last_read.clip(0)] for one in series]
        levels = [[smoothed(one, 1 + hours * self.per_day / 24) for hours in LEVEL_MEMORIES_H] for one in series]
        at_origin = [latest[0] - self.bias_k, latest[0] - earlier(latest[0], max(1, self.per_day // 48))]
        at_origin += [level - now for own, now in zip(levels, latest, strict=True) for level in own]
        # How long an error lasts depends on the hour at which it came.
        self._hour = 2 * np.pi * epoch_min(history.time) / DAY_MIN
        at_origin += [(level - latest[0]) * wave(self._hour) for level in levels[0] for wave in (np.sin, np.cos)]
        self._at_origin, self._latest = np.nan_to_num(np.column_stack(at_origin)), np.column_stack(latest[1:])
        days = [own[LEVEL_MEMORIES_H.index(24)] for own in levels]
        shapes = [smoothed(one - day, SHAPE_MEMORY_DAYS, self.per_day) for one, day in zip(series, days, strict=True)]
        self._shapes = np.nan_to_num(np.column_stack(shapes))
        self.usual_k = np.nan_to_num(levels[0][-1], nan=monitor.usual_bias_k)

    @property
    def origins(self) -> Ints:
        """The steps with a recent reading, and enough before them to forecast from."""
        return np.flatnonzero(self.is_fresh)[WARM_UP_DAYS * self.per_day :]

    def outcomes(self, origins: Ints, leads: int) -> Floats:
        """Return how far the error moved from the origin's bias."""
        return following(self.error_k, origins, leads) - self.bias_k[origins, None]

    def change(self, origins: Ints, coming: Floats) -> Floats:
        """Return how far the `coming` signals lie from those at each origin's last reading."""
        return coming - self._latest[origins]

    def design(self, origins: Ints, leads: Ints | int, coming: Floats) -> Floats:
        """Return the inputs of the linear forecast. The first are the signals' changes."""
        origins = np.broadcast_arrays(origins, leads)[0]
        shapes = self._shapes[latest_like(origins, leads, self.per_day)]
        then = self._shapes[(origins - self.per_day).clip(0)]
        return np.concatenate([self.change(origins, coming), self._at_origin[origins], shapes - then], axis=-1)

    def context(self, origins: Ints, leads: Ints, coming: Floats) -> Floats:
        """Return the inputs of the network, which finds where the error depends on the hour and the heat."""
        origins, leads = np.broadcast_arrays(origins, leads)
        hour = self._hour[origins] + 2 * np.pi * leads / self.per_day
        columns = [np.sqrt(leads), np.sin(hour), np.cos(hour), (self.bias_k - self.usual_k)[origins]]
        return np.concatenate(
            [np.stack(columns, axis=-1), coming[..., :2], self.change(origins, coming)[..., :2]], axis=-1
        )


def signals(
    load_pu: Floats, ambient_c: Floats, model_c: Floats, step_min: float, before: Floats | None = None
) -> Floats:
    """Return what the model's error may follow, `(..., steps, signals)`, carrying on from the signals `before`."""
    heat_k = LOAD_SCALE_K * load_pu**2
    lagged = [(ambient_c, one) for one in AMBIENT_LAGS_MIN] + [(heat_k, one) for one in LOAD_LAGS_MIN]
    starts = [values[..., 0] for values, _ in lagged] if before is None else before[2:]
    lags = [lag(values, np.array([step_min]), one, start) for (values, one), start in zip(lagged, starts, strict=True)]
    return np.stack([model_c, ambient_c, *lags], axis=-1)


def even_history(
    table: pd.DataFrame, monitor: KalmanMonitor, origin: pd.Timestamp, step_min: int, days: int
) -> tuple[History, Floats]:
    """Return even steps up to `origin` with the sensor's readings, and the model's temperature at the sensor.

    A step takes the error of its last reading, so a sensor may be read at any time, and seldom.
    """
    name = f"measured_{monitor.target}_c"
    readings = Readings.from_table(table[table["time"] <= origin], ["load_pu", AMBIENT, name])
    ends = readings.step_ends(origin, step_min, days)
    load_pu, ambient_c = (readings.over(one, ends, step_min) for one in ("load_pu", AMBIENT))
    history = History.unbroken(ends, filled(load_pu), filled(ambient_c))
    model_c = simulated_c(run_history(monitor.model, history), monitor.target)

    read = np.isfinite(readings.columns[name]) & (readings.time >= ends[0])
    read_min, end_min = epoch_min(readings.time[read]), epoch_min(ends)
    error_k = np.full(len(ends), np.nan)
    error_k[np.searchsorted(end_min, read_min - 1e-6)] = readings.columns[name][read] - np.interp(
        read_min, end_min, model_c
    )
    error_k[np.isnan(load_pu + ambient_c)] = np.nan
    return replace(history, measured={f"{monitor.target}_c": model_c + error_k}), model_c
