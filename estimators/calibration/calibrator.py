"""Choosing what to fit: the ambient variant, and the parameters that the data can identify."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from sklearn.base import BaseEstimator

from estimators.calibration.problem import Fit, Problem
from estimators.calibration.unknowns import PROBE, Unknown, probe_offset_k, unknowns_of, values_in_use, with_values
from estimators.sensor_faults import measured_targets
from estimators.threads import one_thread
from synth.history import History
from synth.measured import Sensor
from synth.ranges import spread_of
from synth.tables import Calibration
from synth.thermal.protocol import ThermalModel
from synth.transformer import Transformer

MAX_ROWS = 300_000  # each of some thousand trial runs simulates them all
DIGITS = 5
AT_BOUND = 0.01
MOST_STRAIN = 2.0
LEAST_OFFSET_K = 1.0  # about what two sound sensors differ by

Status = Literal["fitted", "loose", "unidentified"]


class Estimate(NamedTuple):
    value: float
    low: float | None
    high: float | None
    """The 95 % interval; None where the nameplate's value was kept."""
    nameplate: float
    status: Status
    """``loose``: fitted, but with a wide interval or at a bound."""


class ThermalCalibrator(BaseEstimator):
    """Fits Clause 7 or IEC to measured temperatures, by a free run that never sees a reading.

    Parameters
    ----------
    target : {"top_oil", "hot_spot"}, optional
        The only temperature to fit. By default, each that the history has.

    Attributes
    ----------
    model_ : ThermalModel
        The calibrated physics. Its `transformer` has the fitted keys, and a `calibration` table with the loads seen.
    estimates_ : dict of Estimate
        By key: `value`, `low`, `high`, `nameplate` and `status`.
    probe_offset_k_ : float
        What the hot-spot readings lie above the true hot spot. It is fitted only beside a measured top oil.
    variant_ : str or None
        Clause 7's ambient variant.
    targets_ : list of str
        The temperatures that were fitted.

    Examples
    --------
    >>> from estimators import ThermalCalibrator
    >>> from synth import IEC, Transformer, generate_history, run_history
    >>> history = generate_history(days=5, profile="steps", seed=0)
    >>> truth = IEC(Transformer(rated_kva=630, cooling="ONAN", top_oil_rise_k=45))
    >>> history.measured["top_oil_c"] = run_history(truth, history).top_oil_c
    >>> fitted = ThermalCalibrator().fit(history, IEC(Transformer(rated_kva=630, cooling="ONAN")))
    >>> round(fitted.estimates_["top_oil_rise_k"].value)
    45
    """

    def __init__(self, *, target: str | None = None) -> None:
        self.target = target

    @one_thread()
    def fit(self, history: History, physics: ThermalModel) -> Self:
        """Fit to the readings in `history.measured`, starting from `physics`. Only the last 300,000 rows count."""
        unknowns, nameplate, history = unknowns_of(physics), values_in_use(physics), history[-MAX_ROWS:]
        self.targets_ = measured_targets(history, self.target)
        candidates = [one for one in unknowns if "hot_spot" in self.targets_ or not one.in_winding]
        problem = Problem(history, physics, self.targets_)
        variants = _variants(physics, self.targets_)
        fit = _best_variant(problem, nameplate, candidates, variants)
        if len(self.targets_) == 2 and _has_offset(problem, fit, nameplate, candidates):
            nameplate, candidates = nameplate | {PROBE.key: 1.0}, [*candidates, PROBE]
            fit = _best_variant(problem, nameplate, candidates, variants)
        fit, free = _hold_unidentified(problem, fit, candidates, nameplate)

        widths = problem.half_widths(fit, free, [one for one in candidates if one not in free])
        self.estimates_ = {
            one.key: _estimate(one, fit.values[one.key], widths.get(one.key), nameplate[one.key]) for one in unknowns
        }
        self.variant_, unit = fit.variant, physics.transformer
        added: dict[str, Any] = {"calibration": _record(problem, fit, free, self.estimates_, physics, history)}
        calibrated = with_values(unit, _keys(self.estimates_, unit), fit.variant)
        self.probe_offset_k_ = round(probe_offset_k(fit.values.get(PROBE.key, 1.0)), 2)
        if PROBE in free:
            # The readings came with the transformer's own offset taken off.
            before_k, half_k = unit.hot_spot_offset_k or 0.0, probe_offset_k(np.exp(widths[PROBE.key]))
            value, low, high = (round(before_k + self.probe_offset_k_ + side * half_k, 2) for side in (0, -1, 1))
            status: Status = "fitted" if _is_sharp(PROBE, fit.values[PROBE.key], widths[PROBE.key]) else "loose"
            self.estimates_[PROBE.key], added[PROBE.key] = Estimate(value, low, high, before_k, status), value
        self.model_ = physics.for_transformer(calibrated.model_copy(update=added))
        return self


def _has_offset(problem: Problem, plain: Fit, nameplate: dict[str, float], candidates: Sequence[Unknown]) -> bool:
    """Say whether a constant error of the hot-spot probe explains the readings clearly better than `plain` does."""
    rough = problem.solve(nameplate | {PROBE.key: 1.0}, [*candidates, PROBE], plain.variant, loss="soft_l1")
    return abs(probe_offset_k(rough.values[PROBE.key])) >= LEAST_OFFSET_K and problem.clearly_better(rough, plain)


def _record(
    problem: Problem, fit: Fit, free: Sequence[Unknown], estimates: dict[str, Estimate], physics: Any, history: History
) -> Calibration:
    """Return the table from which later runs take their range. A key that was held keeps the doubt that it had."""
    before = spread_of(physics)
    doubt = dict(zip(before.values, np.linalg.norm(before.axes, axis=1).tolist(), strict=True))
    held = [
        one._replace(spread=doubt[one.key]) for one in unknowns_of(physics) if one not in free and doubt.get(one.key)
    ]
    kept = [one.key != PROBE.key for one in (*free, *held)]
    covariance = problem.covariance(fit, free, held)[np.ix_(kept, kept)] if kept else ()
    load_pu = np.abs(history.load_pu)
    return Calibration(
        load_range_pu=(round(float(load_pu.min()), 3), round(float(load_pu.max()), 3)),
        fitted={one.key: estimates[one.key].value for one in free if one is not PROBE},
        assumed={one.key: estimates[one.key].value for one in held},
        covariance=tuple(tuple(float(f"{number:.6g}") for number in row) for row in covariance),
    )


def _variants(physics: ThermalModel, targets: Sequence[Sensor]) -> list[str | None]:
    """Return the variants to try, the transformer's own first. The draft differs from the lag in the hot spot only."""
    options = physics.transformer.options
    if physics.name != "clause7" or physics.transformer.is_dry:
        return [None]
    if options.correct_oil_time_constant:
        return [options.variant]
    return list(dict.fromkeys([options.variant, "rise", "lagged_ambient", *["draft_ode"] * ("hot_spot" in targets)]))


def _best_variant(
    problem: Problem, nameplate: dict[str, float], candidates: Sequence[Unknown], variants: Sequence[str | None]
) -> Fit:
    # The Cauchy loss ignores outliers but has local minima, so a convex loss finds the neighbourhood first.
    rough = [problem.solve(nameplate, candidates, variant, loss="soft_l1") for variant in variants]
    problem.rescale(min(rough, key=lambda fit: float(np.median(np.abs(fit.errors_k)))))
    best, *others = (problem.solve(fit.values, candidates, fit.variant) for fit in rough)
    for other in others:
        if problem.clearly_better(other, best):
            best = other
    return best


def _hold_unidentified(
    problem: Problem, full: Fit, candidates: Sequence[Unknown], nameplate: dict[str, float]
) -> tuple[Fit, list[Unknown]]:
    """Give each vague parameter the nameplate's value, unless that spoils the fit or bends the others."""
    fit, free, most_strain = full, list(candidates), MOST_STRAIN
    widths = problem.half_widths(fit, free)
    for unknown in reversed(candidates):
        if _is_sharp(unknown, fit.values[unknown.key], widths[unknown.key]):
            continue
        rest = [one for one in free if one is not unknown]
        held = problem.solve({**fit.values, unknown.key: nameplate[unknown.key]}, rest, fit.variant)
        strain = _strain(held, candidates, nameplate) - _strain(fit, candidates, nameplate)
        if strain > most_strain:
            most_strain = 0.0  # or the parameter that would have been bent is kept, and this one is bent instead
        elif not problem.clearly_better(fit, held):
            fit, free = held, rest
            widths = problem.half_widths(fit, free) if free else {}
    return fit, free


def _strain(fit: Fit, candidates: Sequence[Unknown], nameplate: dict[str, float]) -> float:
    """Return the squared distance from the nameplate, counted in usual spreads."""
    return sum(float(np.log(fit.values[one.key] / nameplate[one.key]) / one.spread) ** 2 for one in candidates)


def _is_sharp(unknown: Unknown, value: float, half_width: float) -> bool:
    inside = unknown.lowest * (1 + AT_BOUND) < value < unknown.highest * (1 - AT_BOUND)
    return inside and half_width <= unknown.spread / 2


def _estimate(unknown: Unknown, value: float, half_width: float | None, nameplate: float) -> Estimate:
    if half_width is None:
        return Estimate(nameplate, None, None, nameplate, "unidentified")
    logs = np.clip(np.log(value) + np.array([0, -half_width, half_width]), *np.log([unknown.lowest, unknown.highest]))
    rounded, low, high = (float(f"{number:.{DIGITS}g}") for number in np.exp(logs))
    return Estimate(rounded, low, high, nameplate, "fitted" if _is_sharp(unknown, value, half_width) else "loose")


def _keys(estimates: dict[str, Estimate], transformer: Transformer) -> dict[str, float]:
    """Return the keys to set: the fitted ones, and those whose defaults would not give the run that was fitted."""
    keys = [key for key, one in estimates.items() if one.status != "unidentified" or transformer.fan_stage]
    if "top_oil_rise_k" in keys:
        keys += ["oil_time_constant_min"] + ["hot_spot_gradient_k"] * (transformer.winding_gradient_k is None)
    if transformer.is_dry:  # a fit has no_load_rise_k at its lowest, and a time constant from the mass follows the rise
        keys = list(estimates)
    return {key: estimates[key].value for key in keys}
