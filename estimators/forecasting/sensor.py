"""Start a forecast from the sensor: correct the thermal model by its present bias, and by its usual error by lead."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from estimators.forecasting.errors import at_present_size, error_paths, without_outliers
from estimators.forecasting.learning import HELD_OUT_DAYS
from estimators.forecasting.paths import Paths
from estimators.forecasting.readings import epoch_min, filled
from estimators.forecasting.regression import robust_ridge, spread
from estimators.forecasting.sensed import FRESH_H, Sensed, even_history, signals
from estimators.monitor import KalmanMonitor
from estimators.rbf import RBFRegressor
from estimators.sensor_faults import label
from estimators.threads import one_thread
from synth.ageing import ageing_rate
from synth.arrays import Floats, Ints
from synth.errors import InputError, Notes
from synth.measured import SENSORS, Sensor
from synth.thermal.protocol import ThermalModel

FITTED_DAYS, REMEMBERED_DAYS = 365, 150
MOST_ORIGINS, FEWEST_ORIGINS, ROWS_PER_FIT = 2500, 600, 250_000
NETWORK_ROWS, FEWEST_NETWORK_ROWS = 12_000, 1000
LEAST_SCALE_K = 0.2
PENALTY_DAYS = 0.9  # a day ahead, and less at shorter leads
ERROR_GROWTH_MIN = 360.0
FEWEST_HELD_OUT_DAYS, FEWEST_READINGS = 4, 60
UNUSED = "The measured {} is not used. {}"


class Fit(NamedTuple):
    weights: Floats
    """`(leads, inputs)`."""
    network: RBFRegressor | None
    to: pd.Timestamp
    """The last step that it has seen."""


class SensorCorrection:
    """Learns how a thermal model errs against a sensor in the `steps` after a reading.

    A table has `time`, `load_pu`, `ambient_c`, and `measured_top_oil_c` or `measured_hot_spot_c`.
    """

    def __init__(self, model: ThermalModel, target: Sensor, step_min: int, steps: int) -> None:
        self.model, self.target, self.step_min, self.steps = model, target, step_min, steps

    @one_thread()
    def fit(self, table: pd.DataFrame, origin: pd.Timestamp) -> Self:
        """Learn from the year up to `origin`, and again without its last days, whose errors make the bands."""
        self._monitor = KalmanMonitor(self.model, target=self.target)
        history, model_c = even_history(table, self._monitor, origin, self.step_min, FITTED_DAYS)
        if np.isfinite(history.measured[f"{self.target}_c"]).sum() < FEWEST_READINGS:
            raise InputError(f"It has under {FEWEST_READINGS} readings in the last year.")
        sensed = Sensed(history, self._monitor.fit(history), model_c)
        origins = sensed.origins
        split = origins[-min(len(origins) // 2, HELD_OUT_DAYS * sensed.per_day + self.steps)] if len(origins) else 1
        self._early, self._whole = (self._learn(sensed, end) for end in (split, len(history)))
        self._held_out_errors(sensed)  # refuses now what could give no bands
        return self

    def sensed(self, table: pd.DataFrame, origin: pd.Timestamp) -> Sensed:
        history, model_c = even_history(table, self._monitor, origin, self.step_min, REMEMBERED_DAYS)
        return Sensed(history, self._monitor, model_c)

    def errors_k(self, sensed: Sensed, origins: Ints, fit: Fit | None = None) -> Floats:
        """Return the reading less its forecast `(origins, steps)`, with the load and the weather known."""
        coming = sensed.signals[(origins[:, None] + self._leads).clip(max=len(sensed.signals) - 1)]
        return sensed.outcomes(origins, self.steps) - self._forecast(fit or self._whole, sensed, origins, coming)

    @one_thread()
    def correction_k(self, paths: Paths, table: pd.DataFrame, seed: int | None) -> Floats:
        """Return what to add to each path of the model's temperature at the sensor, the model's own error included."""
        sensed = self.sensed(table, paths.origin)
        now = np.array([len(sensed.bias_k) - 1])
        if sensed.is_fresh[-1]:
            load_pu, ambient_c, model_c = (paths.values[name] for name in ("load_pu", "ambient_c", f"{self.target}_c"))
            coming = signals(load_pu, ambient_c, model_c, self.step_min, sensed.signals[-1])
            mean = coming.mean(axis=0, keepdims=True)
            expected_k = sensed.bias_k[-1] + self._forecast(self._whole, sensed, now, mean)
            expected_k = expected_k + np.einsum("pls,ls->pl", coming - mean, self._whole.weights[:, : mean.shape[-1]])
            held_out = self._held_out_errors(sensed)
        else:
            paths.notes.warn(
                f"The {label(self.target)} has no reading in the last {FRESH_H:g} h, so the forecast starts from the "
                "model's usual error, and its bands are wider."
            )
            origins = self._like_origins(sensed)
            expected_k = sensed.usual_k[-1]
            held_out = sensed.outcomes(origins, self.steps) + (sensed.bias_k - sensed.usual_k)[origins, None]
        held_out = without_outliers(np.apply_along_axis(filled, -1, held_out)[:, None], paths.notes)
        rng = np.random.default_rng(None if seed is None else [seed, 1])  # apart from the draws of load and weather
        return expected_k + error_paths(at_present_size(held_out), len(paths.values["load_pu"]), rng)[:, 0]

    @property
    def _leads(self) -> Ints:
        return np.arange(1, self.steps + 1)

    def _learn(self, sensed: Sensed, end: int) -> Fit:
        origins = sensed.origins[sensed.origins < end]
        days = max(len(origins) / sensed.per_day, 1)
        origins = spread(origins, int(np.clip(ROWS_PER_FIT // self.steps, FEWEST_ORIGINS, MOST_ORIGINS)))
        misses = np.where(origins[:, None] + self._leads < end, sensed.outcomes(origins, self.steps), np.nan)
        weights = []
        for lead, miss in zip(self._leads, misses.T, strict=True):
            known = np.isfinite(miss)
            inputs = sensed.design(origins[known], lead, sensed.signals[origins[known] + lead])
            penalty = PENALTY_DAYS * (lead / sensed.per_day) ** 0.5 / days
            weights.append(
                robust_ridge(inputs, miss[known], penalty, LEAST_SCALE_K, reweightings=0)
            )  # spikes are gone already
            miss[known] -= inputs @ weights[-1]

        network, known = None, spread(np.flatnonzero(np.isfinite(misses)), NETWORK_ROWS)
        if len(known) >= FEWEST_NETWORK_ROWS:
            starts, leads = origins[known // self.steps], known % self.steps + 1
            inputs = sensed.context(starts, leads, sensed.signals[starts + leads])
            target = misses.ravel()[known] / self._growth(leads)
            network = RBFRegressor(n_centres=50, alpha=0.003, random_state=0).fit(inputs, target)
        return Fit(np.array(weights), network, sensed.history.time[end - 1])

    def _forecast(self, fit: Fit, sensed: Sensed, origins: Ints, coming: Floats) -> Floats:
        forecast = np.einsum("oli,li->ol", sensed.design(origins[:, None], self._leads, coming), fit.weights)
        if fit.network is None:
            return forecast
        inputs = sensed.context(origins[:, None], self._leads, coming)
        learned = fit.network.predict(inputs.reshape(-1, inputs.shape[-1])).reshape(forecast.shape)
        return forecast + learned * self._growth(self._leads)

    def _growth(self, leads: Ints) -> Floats:
        """The error is small just after a reading, and so must the network's part be."""
        return np.sqrt(-np.expm1(-leads * self.step_min / ERROR_GROWTH_MIN))

    def _like_origins(self, sensed: Sensed, after: pd.Timestamp | None = None) -> Ints:
        """Return the latest origins at this time of day whose horizon has passed, and has readings."""
        origins, last = sensed.origins, len(sensed.bias_k) - 1
        origins = origins[((last - origins) % sensed.per_day == 0) & (origins + self.steps <= last)]
        origins = origins[sensed.is_fresh[origins + self.steps] & (sensed.last_read[origins + self.steps] > origins)]
        origins = origins if after is None else origins[sensed.history.time[origins] >= after]
        if len(origins) < FEWEST_HELD_OUT_DAYS:
            days = 2 * (FEWEST_HELD_OUT_DAYS + 1 + self.steps // sensed.per_day)
            raise InputError(
                f"It has too few readings to show how the model errs. That takes about {days} recent days, read "
                f"every {FRESH_H:g} h or more often."
            )
        return origins[-HELD_OUT_DAYS:]

    def _held_out_errors(self, sensed: Sensed) -> Floats:
        origins = self._like_origins(sensed, self._early.to)
        new = sensed.history.time[origins] >= self._whole.to
        parts = ((self._early, origins[~new]), (self._whole, origins[new]))
        return np.concatenate([self.errors_k(sensed, some, fit) for fit, some in parts if len(some)])


def fit_corrections(model: ThermalModel, table: pd.DataFrame, paths: Paths, notes: Notes) -> list[SensorCorrection]:
    """Return a correction for each sensor of the table that has enough readings, top oil first."""
    corrections = []
    for target in SENSORS:
        if f"measured_{target}_c" in table and f"{target}_c" in paths.values:
            source = model if getattr(model.simulate([1.0], 20.0, 60.0), f"{target}_c") is not None else model.physics
            correction = SensorCorrection(source, target, round(paths.step_min), len(paths.time))
            try:
                corrections.append(correction.fit(table, paths.origin))
            except InputError as error:
                notes.warn(UNUSED.format(label(target), error))
    return corrections


def corrected(paths: Paths, corrections: Sequence[SensorCorrection], table: pd.DataFrame, seed: int | None) -> Paths:
    """Return the paths with each sensor's correction. Without a sensor of its own, the hot spot takes the oil's."""
    added_k = {}
    for one in corrections:
        try:
            added_k[f"{one.target}_c"] = one.correction_k(paths, table, seed)
        except InputError as error:
            paths.notes.warn(UNUSED.format(label(one.target), error))
    if not added_k:
        return paths
    moved_k = {"hot_spot_c": next(iter(added_k.values()))} | added_k
    values = paths.values | {name: paths.values[name] + one for name, one in moved_k.items()}
    aged_h = ageing_rate(values["hot_spot_c"], corrections[0].model.ageing_law) * paths.step_min / 60
    return replace(paths, values=values | {"cumulative_aged_h": aged_h.cumsum(axis=1)}, sensors=tuple(added_k))


def as_measured(table: pd.DataFrame, sensors: Sequence[str], model: ThermalModel) -> pd.DataFrame:
    """Return a table of the model's temperatures and ageing, moved to agree with the readings.

    Between readings the model's error is interpolated. In a longer gap nothing is known.
    """
    if not sensors:
        return table
    row_min, errors_k = epoch_min(pd.DatetimeIndex(table["time"])), {}
    for name in sensors:
        error_k = (table[f"measured_{name}"] - table[name]).to_numpy()
        read = np.isfinite(error_k)
        read_min = pd.Series(np.where(read, row_min, np.nan))
        is_near = read_min.bfill() - read_min.ffill() <= 60 * FRESH_H
        errors_k[name] = np.where(is_near, np.interp(row_min, row_min[read], error_k[read]), np.nan)
    errors_k = {"hot_spot_c": errors_k[sensors[0]]} | errors_k
    table = table.assign(**{name: table[name] + one for name, one in errors_k.items()})
    return table.assign(ageing_rate=ageing_rate(table["hot_spot_c"].to_numpy(), model.ageing_law))
