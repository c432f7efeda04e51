"""Live estimation: a thermal model and a noisy, intermittent sensor, fused by a Kalman filter on the model's bias."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from estimators.numerics import check_positive
from estimators.sensor_faults import measured_targets, readings_c, robust_sd, simulated_c
from synth.arrays import Floats
from synth.errors import InputError
from synth.history import History, run_history
from synth.measured import Sensor, sensor_named
from synth.thermal.protocol import ThermalModel

UNKNOWN_BIAS_K2 = 25.0
LEAST_DRIFT_K2_PER_H = 0.1  # a healthy past shows almost none, yet the filter must follow a fault within hours
LEAST_SENSOR_SD_K = 0.05
GATE_SDS = 4.0
SETTLING_H = 12.0  # a run starts from a guessed state
CONFIRMING_H = 3.0
DRIFT_SPAN_H = 6.0
HEALTHY_QUANTILE = 0.995
HEALTHY_MARGIN = 1.25
MIN_READINGS = 48
FILTER_STATE = ("bias_k", "variance_k2", "rejected_k", "run_h", "hot_since_h", "running_hot")


class LiveEstimate(NamedTuple):
    estimate_c: float
    """The sensor's temperature: the model's, plus the bias."""
    variance_k2: float
    bias_k: float
    """How much hotter the transformer is than its model."""
    hot_spot_c: float
    running_hot: bool
    rejected: bool
    """This row's reading was too far off to believe until the next one agrees."""


class KalmanMonitor:
    """Tracks how far a transformer is from its model, and flags when it runs hot, as it would with a failed fan.

    The flag rises once the bias has been `limit_k` above the usual one for three hours and two readings, and falls
    at half that. It cannot rise in the first 12 hours of a run.

    Parameters
    ----------
    model : ThermalModel
        Calibrated physics, a learned model, or a fusion of several.
    target : {"top_oil", "hot_spot"}
        What the sensor measures.
    sensor_sd_k : float
        The standard deviation of its noise [K].
    limit_k : float
        The least bias that counts as running hot [K].
    drift_k2_per_h : float
        How fast the bias's variance grows [K²/h]. With more, the filter follows the sensor sooner.

    Attributes
    ----------
    usual_bias_k : float
        The bias of a healthy unit. `fit` sets it, and also `sensor_sd_k`, `limit_k` and `drift_k2_per_h`.

    Examples
    --------
    At rated load and 20 °C the model's top oil is 75 °C. The sensor reads 81 °C for a day:

    >>> from estimators import KalmanMonitor
    >>> from synth import Clause7, Transformer
    >>> monitor = KalmanMonitor(Clause7(Transformer(rated_kva=1000, cooling="ONAN", top_oil_rise_k=55)))
    >>> for hour in range(24):
    ...     estimate = monitor.update(load_pu=1.0, ambient_c=20, step_min=60, reading_c=81)
    >>> round(estimate.bias_k, 1), estimate.running_hot
    (6.0, True)
    """

    _state: Floats | None

    def __init__(
        self,
        model: ThermalModel,
        *,
        target: Sensor = "top_oil",
        sensor_sd_k: float = 1.0,
        limit_k: float = 4.0,
        drift_k2_per_h: float = LEAST_DRIFT_K2_PER_H,
    ) -> None:
        check_positive(sensor_sd_k=sensor_sd_k, limit_k=limit_k, drift_k2_per_h=drift_k2_per_h)
        self.model, self.target = model, sensor_named(target, "target")
        self.sensor_sd_k, self.limit_k = sensor_sd_k, limit_k
        self.usual_bias_k, self.drift_k2_per_h = 0.0, drift_k2_per_h
        self._least_limit_k = limit_k
        self._reset()

    def fit(self, healthy: History) -> Self:
        """Learn the noise and the usual bias from a healthy past, and raise the limit clear of its own excursions."""
        measured_targets(healthy, self.target)
        error_k = readings_c(healthy, self.target) - simulated_c(run_history(self.model, healthy), self.target)
        elapsed_h = np.cumsum(healthy.step_min) / 60
        read = np.isfinite(error_k) & (elapsed_h >= SETTLING_H)
        if read.sum() < MIN_READINGS:
            raise InputError(
                f"The healthy rows have {read.sum()} readings after their first {SETTLING_H:g} hours. Give a longer "
                f"stretch, with at least {MIN_READINGS}."
            )
        self.usual_bias_k = float(np.median(error_k[read]))
        self.sensor_sd_k, self.drift_k2_per_h = _noise_and_drift(error_k[read], elapsed_h[read])
        excess_k = np.quantile(self.run(healthy)["bias_k"][read], HEALTHY_QUANTILE) - self.usual_bias_k
        self.limit_k = max(self._least_limit_k, HEALTHY_MARGIN * float(excess_k))
        self._reset()
        return self

    def update(
        self,
        load_pu: float,
        ambient_c: float,
        step_min: float,
        reading_c: float | None = None,
        *,
        restart: bool = False,
    ) -> LiveEstimate:
        """Advance by one row, whose load and ambient held for `step_min`. None or NaN is no reading.

        `restart` says that the load before this row is unknown, as after an outage of the data. The bias is kept.
        """
        run = self.model.simulate([load_pu], ambient_c, step_min, None if restart else self._state)
        model_c, self._state = float(simulated_c(run, self.target)[0]), run.state
        reading = math.nan if reading_c is None else float(reading_c)
        return self.correct(model_c, float(run.hot_spot_c[0]), reading, step_min / 60, restart)

    def run(self, history: History) -> pd.DataFrame:
        """Start afresh, and return each row's `LiveEstimate` by time. `update` then carries on from the last."""
        self._reset()
        run = run_history(self.model, history)
        columns = (
            simulated_c(run, self.target),
            run.hot_spot_c,
            readings_c(history, self.target),
            history.step_min / 60,
            history.starts,
        )
        self._state = run.state
        rows = map(self.correct, *(column.tolist() for column in columns))
        kinds = np.dtype(list(LiveEstimate.__annotations__.items()))
        return pd.DataFrame(np.fromiter(rows, kinds, len(history)), index=history.time)

    def state(self) -> dict[str, Any]:
        """Return where the filter and its model stand, as JSON values. The settings are not part of it."""
        parts = {"model": self._state, **{name: getattr(self, f"_{name}") for name in FILTER_STATE}}
        return {name: np.asarray(value).tolist() for name, value in parts.items()}

    def restore(self, state: Mapping[str, Any]) -> Self:
        """Carry on exactly from what `state` returned."""
        if missing := [name for name in ("model", *FILTER_STATE) if name not in state]:
            raise InputError(f"The monitor's state lacks {', '.join(missing)}. Give what its `state` returned.")
        self._state = None if state["model"] is None else np.array(state["model"], dtype=float)
        vars(self).update({f"_{name}": state[name] for name in FILTER_STATE})
        return self

    def _reset(self) -> None:
        self._state = None
        self._bias_k, self._variance_k2 = self.usual_bias_k, UNKNOWN_BIAS_K2
        self._rejected_k = 0.0
        self._run_h = 0.0
        self._hot_since_h: float | None = None
        self._running_hot = False

    def correct(
        self, model_c: float, hot_spot_c: float, reading_c: float, step_h: float, restart: bool = False
    ) -> LiveEstimate:
        """As `update`, for a caller that runs the model itself. `model_c` is at the sensor, and NaN is no reading."""
        if restart:
            self._run_h, self._hot_since_h, self._variance_k2 = 0.0, None, UNKNOWN_BIAS_K2
        elif self._run_h > 0:
            self._variance_k2 += self.drift_k2_per_h * step_h
        self._run_h += step_h
        read = math.isfinite(reading_c)
        believed = read and self._absorb(reading_c - model_c - self._bias_k)
        if believed and self._run_h >= SETTLING_H:
            self._judge()
        bias_k = self._bias_k
        return LiveEstimate(
            model_c + bias_k, self._variance_k2, bias_k, hot_spot_c + bias_k, self._running_hot, read and not believed
        )

    def _absorb(self, innovation_k: float) -> bool:
        """Update on a reading, unless it is an outlier. A second on the same side shows that the bias has jumped."""
        noise_k2 = self.sensor_sd_k**2
        if abs(innovation_k) > GATE_SDS * math.sqrt(self._variance_k2 + noise_k2):
            if innovation_k * self._rejected_k <= 0:
                self._rejected_k = innovation_k
                return False
            self._variance_k2 += innovation_k * innovation_k
        gain = self._variance_k2 / (self._variance_k2 + noise_k2)
        self._bias_k += gain * innovation_k
        self._variance_k2, self._rejected_k = gain * noise_k2, 0.0
        return True

    def _judge(self) -> None:
        excess_k = self._bias_k - self.usual_bias_k
        if excess_k <= self.limit_k:
            self._hot_since_h = None
            self._running_hot &= excess_k > self.limit_k / 2
        elif self._hot_since_h is None:
            self._hot_since_h = self._run_h
        elif self._run_h - self._hot_since_h >= CONFIRMING_H:
            self._running_hot = True


def _noise_and_drift(error_k: Floats, elapsed_h: Floats) -> tuple[float, float]:
    """Solve ``variance of a change = 2 noise² + drift × time`` from changes over one reading and over some hours."""
    step_h = float(np.median(np.diff(elapsed_h)))
    apart = int(np.clip(round(DRIFT_SPAN_H / step_h), 2, len(error_k) // 4))
    near_k2, far_k2 = (robust_sd(error_k[lag:] - error_k[:-lag]) ** 2 for lag in (1, apart))
    drift_k2_per_h = max((far_k2 - near_k2) / ((apart - 1) * step_h), 0.0)
    noise_k2 = max((near_k2 - drift_k2_per_h * step_h) / 2, LEAST_SENSOR_SD_K**2)
    return math.sqrt(noise_k2), max(drift_k2_per_h, LEAST_DRIFT_K2_PER_H)
