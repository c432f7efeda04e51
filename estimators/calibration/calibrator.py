"""Choosing what to fit: the ambient variant, and the parameters that the data can identify."""

from collections.abc import Sequence
from typing import Literal, NamedTuple, Self

import numpy as np
from sklearn.base import BaseEstimator

from estimators.calibration.problem import Fit, Problem
from estimators.calibration.unknowns import Unknown, unknowns_of, values_in_use, with_values
from estimators.sensor_faults import measured_targets
from estimators.threads import one_thread
from synth.history import History
from synth.measured import Sensor
from synth.thermal.protocol import ThermalModel
from synth.transformer import Transformer

MAX_ROWS = 300_000  # each of some thousand trial runs simulates them all
DIGITS = 5
AT_BOUND = 0.01
MOST_STRAIN = 2.0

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
        The calibrated physics. Its `transformer` has the fitted keys.
    estimates_ : dict of Estimate
        By key: `value`, `low`, `high`, `nameplate` and `status`.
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
        fit = _best_variant(problem, nameplate, candidates, _variants(physics, self.targets_))
        fit, free = _hold_unidentified(problem, fit, candidates, nameplate)

        widths = problem.half_widths(fit, free, [one for one in candidates if one not in free])
        self.estimates_ = {
            one.key: _estimate(one, fit.values[one.key], widths.get(one.key), nameplate[one.key]) for one in unknowns
        }
        self.variant_ = fit.variant
        unit = physics.transformer
        self.model_ = physics.for_transformer(with_values(unit, _keys(self.estimates_, unit), fit.variant))
        return self


def _variants(physics: ThermalModel, targets: Sequence[Sensor]) -> list[str | None]:
    """Return the variants to try, the transformer's own first. The draft differs from the lag in the hot spot only."""
    options = physics.transformer.options
    if physics.name != "clause7":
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
        keys += ["hot_spot_gradient_k", "oil_time_constant_min"]
    return {key: estimates[key].value for key in keys}
