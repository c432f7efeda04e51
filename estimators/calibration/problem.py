"""The least-squares problem of a calibration: a free run's errors, a robust fit, and its uncertainty."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares
from scipy.special import stdtrit

from estimators.calibration.unknowns import PROBE, Unknown, probe_offset_k, with_values
from estimators.numerics import evenly
from estimators.sensor_faults import MIN_READINGS, label, readings_c, robust_sd
from synth.arrays import Bools, Floats
from synth.errors import InputError
from synth.history import History, further_inputs, run_history
from synth.measured import Sensor
from synth.thermal.protocol import ThermalModel

MAX_READINGS = 30_000  # of each kind; more would add time, not knowledge
SETTLING_MIN = 720.0
LEAST_NOISE_K = 0.05
CAUCHY_SDS = 2.385  # 95 % as efficient as least squares on normal errors
BLOCKS = 10
LEAST_GAIN = 0.01
CHI_SQUARED_95 = 3.84
VAGUE = 20.0  # times an unknown's spread: a prior that only keeps the algebra finite
NUDGE = 1e-5
LOOSE = 2.0  # times an unknown's spread: as far as a range follows one that the data barely holds


class Fit(NamedTuple):
    values: dict[str, float]
    variant: str | None
    errors_k: Floats


@dataclass(frozen=True)
class _Channel:
    """Readings of one kind. Where both sensors read, the hot spot counts as a gradient, free of the oil's error."""

    top_oil_weight: float
    hot_spot_weight: float
    rows: np.ndarray
    measured: Floats


class Problem:
    """A history's readings against a physical model. Errors are weighed by `noise_k`, which `rescale` sets."""

    def __init__(self, history: History, physics: ThermalModel, targets: Sequence[Sensor]) -> None:
        self._history, self._physics = history, physics
        self._step_min = history.restarting_step_min
        self._channels = _channels(history, targets)
        rows = np.concatenate([channel.rows for channel in self._channels])
        self._block = np.searchsorted(np.sort(rows), rows) * BLOCKS // len(rows)
        self.noise_k = np.ones(len(rows))

    def errors_k(self, values: Mapping[str, float], variant: str | None) -> Floats:
        model = self._physics.for_transformer(with_values(self._physics.transformer, values, variant))
        if model.transformer.fan_stage:
            run = run_history(model, self._history)
        else:
            further = further_inputs(model, self._history)
            run = model.simulate(self._history.load_pu, self._history.ambient_c, self._step_min, **further)
        top_oil_c = run.hot_spot_c if run.top_oil_c is None else run.top_oil_c  # a dry type has no channel of oil
        offset_k = probe_offset_k(values.get(PROBE.key, 1.0))
        return np.concatenate(
            [
                one.top_oil_weight * top_oil_c[one.rows]
                + one.hot_spot_weight * (run.hot_spot_c[one.rows] + offset_k)
                - one.measured
                for one in self._channels
            ]
        )

    def rescale(self, fit: Fit) -> None:
        parts = np.split(fit.errors_k, np.cumsum([len(channel.rows) for channel in self._channels])[:-1])
        self.noise_k = np.concatenate([np.full(len(part), max(robust_sd(part), LEAST_NOISE_K)) for part in parts])

    def solve(
        self, start: Mapping[str, float], free: Sequence[Unknown], variant: str | None, loss: str = "cauchy"
    ) -> Fit:
        """Return the best values of `free`, searched in logarithms. The other keys stay as in `start`."""

        def values(logs: Floats) -> dict[str, float]:
            return {**start, **{unknown.key: float(x) for unknown, x in zip(free, np.exp(logs), strict=True)}}

        logs = np.log([start[unknown.key] for unknown in free])
        if free:
            bounds = np.log([[unknown.lowest, unknown.highest] for unknown in free]).T
            logs = least_squares(
                lambda logs: self.errors_k(values(logs), variant) / self.noise_k,
                np.clip(logs, *bounds),
                bounds=bounds,
                loss=loss,
                f_scale=CAUCHY_SDS,
                ftol=1e-7,
                max_nfev=60,
            ).x
        return Fit(values(logs), variant, self.errors_k(values(logs), variant))

    def clearly_better(self, fit: Fit, other: Fit) -> bool:
        """Say whether `fit` gains on `other` by enough to matter, and by more than varies between blocks of time."""
        loss = self._loss(other)
        gains = np.bincount(self._block, loss - self._loss(fit), BLOCKS)
        standard_error = np.sqrt(BLOCKS) * gains.std(ddof=1)
        return bool(gains.sum() > max(standard_error, LEAST_GAIN * loss.sum(), CHI_SQUARED_95))

    def half_widths(self, fit: Fit, free: Sequence[Unknown], held: Sequence[Unknown] = ()) -> dict[str, float]:
        """Return half of each 95 % interval of `free`, in logarithms, allowing for `held` to be off by their spread.

        Errors persist for days, so readings are far from independent. A jackknife that leaves out one block of time
        after another allows for that; the white-noise interval is only its floor.
        """
        spreads = np.array([*(VAGUE * one.spread for one in free), *(one.spread for one in held)])
        jackknife, white, step = self._scatter(fit, [*free, *held], spreads)
        variance = np.maximum(np.diag(jackknife), np.diag(white))
        # That variance is about the optimum at which `held` moves too, so the interval must reach around it.
        widths = stdtrit(BLOCKS - 1, 0.975) * np.sqrt(variance) + (np.abs(step) if held else 0.0)
        return {one.key: float(width) for one, width in zip(free, widths, strict=False)}

    def covariance(self, fit: Fit, free: Sequence[Unknown], held: Sequence[Unknown]) -> Floats:
        """Return the covariance of the logarithms of `free` and `held`, from the same sources as `half_widths`."""
        spreads = np.array([*(LOOSE * one.spread for one in free), *(one.spread for one in held)])
        jackknife, white, step = self._scatter(fit, [*free, *held], spreads)
        return jackknife * (BLOCKS - 1) / (BLOCKS - 3) + white + np.outer(step, step)  # the variance of Student's t

    def _scatter(self, fit: Fit, unknowns: Sequence[Unknown], spreads: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the jackknife's covariance, that under white noise, and the step to the optimum of all `unknowns`."""
        nudged = ({**fit.values, one.key: fit.values[one.key] * np.exp(NUDGE)} for one in unknowns)
        slopes = np.column_stack([self.errors_k(values, fit.variant) - fit.errors_k for values in nudged])
        slopes /= NUDGE * self.noise_k[:, None]
        errors = fit.errors_k / self.noise_k
        weighted = slopes / (1 + np.square(errors / CAUCHY_SDS))[:, None]
        information = weighted.T @ slopes + np.diag(spreads**-2.0)
        shifts = [
            np.linalg.solve(information - weighted[rows].T @ slopes[rows], weighted[rows].T @ errors[rows])
            for rows in (self._block == block for block in range(BLOCKS))
        ]
        jackknife = (BLOCKS - 1) * np.atleast_2d(np.cov(shifts, rowvar=False, bias=True))
        return jackknife, np.linalg.inv(information), np.linalg.solve(information, weighted.T @ errors)

    def _loss(self, fit: Fit) -> Floats:
        return CAUCHY_SDS**2 * np.log1p(np.square(fit.errors_k / self.noise_k / CAUCHY_SDS))


def _channels(history: History, targets: Sequence[Sensor]) -> list[_Channel]:
    absent = np.full(len(history), np.nan)
    oil_c, spot_c = (readings_c(history, one) if one in targets else absent for one in ("top_oil", "hot_spot"))
    has_oil, has_spot = np.isfinite(oil_c), np.isfinite(spot_c)
    if (count := int((has_oil | has_spot).sum())) < MIN_READINGS:
        raise InputError(
            f"The rows to fit on have {count} readings of {' or '.join(map(label, targets))}, which is too few. "
            f"Give at least {MIN_READINGS}, and best some weeks of them."
        )
    usable = _settled(history, has_oil | has_spot)
    channels = []
    for weights, measured in {
        (1, 0): oil_c,
        (-1, 1): spot_c - oil_c,
        (0, 1): np.where(has_oil, np.nan, spot_c),
    }.items():
        rows = np.flatnonzero(usable & np.isfinite(measured))
        rows = rows[evenly(len(rows), MAX_READINGS)]
        if len(rows) >= MIN_READINGS / 3:  # fewer cannot show their own noise
            channels.append(_Channel(*weights, rows, measured[rows]))
    return channels


def _settled(history: History, read: Bools) -> Bools:
    """Mark the rows that have forgotten their run's guessed start, waiting less where the stretches are short."""
    elapsed_min = np.cumsum(history.step_min)
    since_start_min = elapsed_min - np.maximum.accumulate(np.where(history.starts, elapsed_min, 0))
    ranked_min = np.sort(since_start_min[read])
    spare = min(len(ranked_min) // 2, len(ranked_min) - MIN_READINGS)
    return since_start_min >= min(SETTLING_MIN, ranked_min[spare])
