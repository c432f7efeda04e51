"""How far the hot spot and the ageing may be from a run's, where defaults or a calibration stand in for a test.

Each uncertain key is lognormal about the value in use. One batch runs the unit a step to either side along each
principal axis of that spread, on the days that matter. A parabola through each pair gives the moments of the answer,
and the Cornish-Fisher expansion gives its quantiles.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from synth.ageing import ageing_rate
from synth.arrays import Floats
from synth.conventions import run_as_configured
from synth.errors import InputError
from synth.excerpt import DAY_MIN, excerpt
from synth.history import History, further_inputs, run_history
from synth.measured import Sensor
from synth.thermal.defaults import Defaults
from synth.thermal.lag import lag
from synth.thermal.parameters import Parameters
from synth.thermal.protocol import ThermalModel, ThermalRun
from synth.thermal.three_windings import Physics, ThreeWindings
from synth.thermal.top_oil import TopOilModel, linear_lags
from synth.transformer import Transformer

PROBABILITY, QUANTILE_SDS = 0.9, 1.6449
STEP_SDS = 1.5
DRAWS = 12
MOST_BATCHED_STEPS = 1_000_000
# How far real units lie from a default: standard deviations of the logarithm. Assumed, and fitted to no fleet.
SPREADS = {
    "top_oil_rise_k": 0.12,
    "hot_spot_gradient_k": 0.25,
    "hot_spot_factor": 0.08,
    "rated_winding_rise_k": 0.10,
    "winding_rise_k": 0.06,
    "loss_ratio": 0.40,
    "oil_exponent": 0.08,
    "winding_exponent": 0.10,
    "iec_winding_exponent": 0.15,
    "oil_time_constant_min": 0.35,
    "winding_time_constant_min": 0.40,
    "hot_spot_eddy_loss_pu": 0.50,
}


class Spread(NamedTuple):
    """The uncertain keys. Their logarithms deviate by `axes` `(keys, axes)` times standard normal numbers."""

    values: dict[str, float]
    axes: Floats

    def unit_at(self, unit: Transformer, deviates: Floats) -> Transformer:
        factors = np.exp(self.axes @ deviates).tolist()
        return unit.model_copy(
            update={key: value * f for (key, value), f in zip(self.values.items(), factors, strict=True)}
        )


@dataclass(frozen=True)
class Range:
    """Bounds that hold the truth with `PROBABILITY`, if the model's equations and the spread are right."""

    max_hot_spot_c: tuple[float, float]
    aged_h: tuple[float, float]
    shares: dict[str, float]
    """For each uncertain key, the share of the variance of the ageing's logarithm that knowing it would remove."""

    def figures(self) -> dict[str, Any]:
        return {
            "probability": PROBABILITY,
            "max_hot_spot_c": dict(zip(("low", "high"), self.max_hot_spot_c, strict=True)),
            "aged_h": dict(zip(("low", "high"), self.aged_h, strict=True)),
            "narrowed_most_by": max(self.shares, key=self.shares.__getitem__),
            "variance_shares": self.shares,
        }


def spread_of(physics: Physics) -> Spread:
    """Return the calibration's spread for its keys, unless they were edited since, and `SPREADS` for each default."""
    unit = physics.transformer
    models = physics.windings.values() if isinstance(physics, ThreeWindings) else [physics]
    guessed = {key: model.defaults.values[key] for model in models for key in model.defaults.guessed}
    if physics.name == "annex-g":
        guessed.pop("rated_winding_rise_k", None)  # there it only names the temperature to which the losses refer
    values: dict[str, float] = {}
    axes = np.empty((0, 0))
    if unit.calibration and unit.calibration.covariance:
        stored = unit.calibration.fitted | unit.calibration.assumed
        kept = np.array([guessed.get(key, getattr(unit, key, None)) == value > 0 for key, value in stored.items()])
        values = {key: value for (key, value), keep in zip(stored.items(), kept, strict=True) if keep}
        variances, directions = np.linalg.eigh(np.array(unit.calibration.covariance)[np.ix_(kept, kept)])
        axes = directions * np.sqrt(np.maximum(variances, 0))
    usual = {key: value for key, value in guessed.items() if key in SPREADS and key not in values and value > 0}
    whole = np.diag([*[0.0] * len(values), *(SPREADS[key] for key in usual)])
    whole[: len(values), : len(values)] = axes
    return Spread(values | usual, whole)


def likely_range(model: ThermalModel, history: History, run: ThermalRun, use: Sensor | None = None) -> Range | None:
    """Return the range about `run`, which may build on the sensor `use`. None if no uncertain key bears on it."""
    physics = model.physics
    if not isinstance(physics, Physics) or not (spread := spread_of(physics)).values:
        return None
    part = excerpt(history, run.aged_h, DRAWS, DAY_MIN, also_row=int(run.hot_spot_c.argmax()))
    steps = STEP_SDS * np.eye(len(spread.values))
    units = [spread.unit_at(physics.transformer, deviates) for deviates in (0 * steps[0], *steps, *-steps)]
    hot_spot_c, top_oil_c = _temperatures_c(physics, units, part.history, is_whole=part.history is history)
    if use is not None:
        is_read = ~np.isnan(part.history.measured[f"{use}_c"])
        hot_spot_c = hot_spot_c - is_read * (top_oil_c if use == "top_oil" else hot_spot_c)

    hot_spot_c = (run.hot_spot_c[part.rows] + hot_spot_c - hot_spot_c[0])[:, part.counted]
    rates = ageing_rate(hot_spot_c, model.ageing_law)
    log_aged, slopes = _bounds(np.log((rates / rates[0]) @ part.weights[part.counted] * run.aged_h.sum()))
    if not slopes.any():
        return None
    removed = np.square(spread.axes @ slopes) / np.maximum(np.square(spread.axes).sum(axis=1), 1e-300)
    shares = dict(zip(spread.values, (removed / np.square(slopes).sum()).tolist(), strict=True))
    return Range(tuple(_bounds(hot_spot_c.max(axis=1))[0].tolist()), tuple(np.exp(log_aged).tolist()), shares)


def _bounds(answers: Floats) -> tuple[Floats, Floats]:
    """Return the two quantiles and the slope along each axis, from the answers at the centre, above and below."""
    above, below = (answers[1:] - answers[0]).reshape(2, -1)
    slopes, bends = (above - below) / (2 * STEP_SDS), (above + below) / (2 * STEP_SDS**2)
    variance = max(np.sum(slopes**2 + 2 * bends**2), 1e-300)
    shift = np.sum(6 * slopes**2 * bends + 8 * bends**3) / variance * (QUANTILE_SDS**2 - 1) / 6
    low, high = answers[0] + bends.sum() + shift + QUANTILE_SDS * np.sqrt(variance) * np.array([-1, 1])
    return np.array([min(low, answers[0]), max(high, answers[0])]), slopes


def _temperatures_c(
    physics: Physics, units: Sequence[Transformer], history: History, *, is_whole: bool
) -> tuple[Floats, Floats]:
    """Return the hot spot and the top oil of each unit, `(units, rows)`."""
    options = physics.transformer.options
    is_plain = (options.initial == "steady" or not is_whole) and not further_inputs(physics, history)
    if is_plain and isinstance(physics, TopOilModel) and physics.has_fixed_lags:
        per_batch = max(1, MOST_BATCHED_STEPS // len(history))
        batches = [_batch(physics, units[at : at + per_batch], history) for at in range(0, len(units), per_batch)]
        hot_spot_c, top_oil_c = np.concatenate(batches, axis=1)
        return hot_spot_c, top_oil_c

    quick = options.model_copy(update={"method": "exact", "time_convention": "hold"})
    simulate = run_as_configured if is_whole else run_history
    runs: list[ThermalRun] = []
    for unit in units:
        try:
            runs.append(simulate(physics.for_transformer(unit.model_copy(update={"options": quick})), history))
        except InputError:  # the rest of Annex G's test report rules this value out
            runs.append(runs[0])
    oils_c = [run.hot_spot_c if run.top_oil_c is None else run.top_oil_c for run in runs]
    return np.array([run.hot_spot_c for run in runs]), np.array(oils_c)


def _batch(model: TopOilModel, units: Sequence[Transformer], history: History) -> Floats:
    """Run all units at once, with a column of values for each parameter. Each begins with a restart, so they chain."""
    columns: Any = np.array([list(vars(model.parameters_of(Defaults(unit))).values()) for unit in units]).T[..., None]
    direct_c, lags = linear_lags(Parameters(*columns), history.load_pu, history.ambient_c, model.lags_ambient)
    step_min = history.restarting_step_min
    oil, *winding = (
        lag(target.ravel(), (step_min / time_constant_min).ravel(), 1.0, 0.0).reshape(target.shape)
        for target, time_constant_min in lags
    )
    return np.stack([sum(winding, oil + direct_c), oil + direct_c])
