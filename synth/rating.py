"""How much load a transformer can carry within limits, and for how long."""

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from synth.arrays import Floats
from synth.conventions import run_as_configured
from synth.errors import InputError
from synth.history import History, as_at_peak
from synth.tables import HIGHEST_LOAD_PU
from synth.thermal.clause7 import Clause7
from synth.thermal.protocol import ThermalModel, ThermalRun
from synth.transformer import Transformer

SCAN_POINTS = 16
TOLERANCE = 1e-7  # of the range searched
K_PER_E_FOLD = 10.0  # ageing grows e-fold in about this many kelvin, which puts its excess on the scale of the others
LARGEST_EXCESS_K = 1e4
MAX_AMBIENTS = 48
NO_LOAD_PU = 1e-9


@dataclass(frozen=True)
class RatingLimits:
    hot_spot_c: float = 120.0
    top_oil_c: float = 105.0
    load_pu: float = 1.5
    ageing: float = 1.0
    """Equivalent ageing: hours of normal life used per hour."""

    def __post_init__(self) -> None:
        for name, level in asdict(self).items():
            if remedy := limit_remedy(name, level):
                raise InputError(f"The limit {name} is {level:g}. {remedy}")


def usual_limits(unit: Transformer) -> RatingLimits:
    """Return the limits that hold where the user names none."""
    return RatingLimits(float(unit.insulation_class_c), math.inf) if unit.insulation_class_c else RatingLimits()


def limit_remedy(name: str, level: float) -> str | None:
    """Return what to give instead, if `level` cannot be the limit of this name in `RatingLimits`."""
    if name == "load_pu" and not 0 < level <= HIGHEST_LOAD_PU:
        return f"Give it per unit of the rating, above 0 and up to {HIGHEST_LOAD_PU:g}: 1.5 means 150 %."
    return None if level > 0 else "Give a number above 0, or inf for no limit."


class Rating(NamedTuple):
    value: float
    binding_limit: str | None
    """`hot_spot`, `top_oil`, `load` or `ageing`; None where no limit is ever reached."""


Excess = dict[str, float]
"""How far each limit is passed, in kelvin or the like; negative within it."""


def load_multiplier(
    model: ThermalModel, history: History, limits: RatingLimits, substep_min: float | None = None
) -> Rating:
    """Return the largest factor on the load up to which every row stays within the limits.

    It is 0 where a limit is passed with no load at all, and infinite, with no binding limit, where the load is zero.
    """

    def excess(multiplier: float) -> Excess:
        scaled = replace(history, load_pu=multiplier * history.load_pu)
        return _excess(run_with_top_oil(model, scaled, substep_min), history.hours, limits)

    peak_pu = float(np.abs(history.load_pu).max())
    if peak_pu > NO_LOAD_PU:
        return _first_crossing(excess, limits.load_pu / peak_pu, _is_monotonic(model))
    unloaded = excess(0.0)
    return Rating(0.0, _worst(unloaded)) if max(unloaded.values()) > 0 else Rating(math.inf, None)


def passed_limit(run: ThermalRun, history: History, limits: RatingLimits) -> str | None:
    """Return the limit that a run passes by the most, if it passes any."""
    excess = _excess(run, history.hours, limits)
    if max(excess.values()) > 0:
        return _worst(excess)
    return "load" if np.abs(history.load_pu).max() > limits.load_pu + 1e-9 else None


def steady_rating(model: ThermalModel, ambient_c: float, limits: RatingLimits) -> Rating:
    """Return the load that may be held for ever in this air."""

    def excess(load_pu: float) -> Excess:
        return _excess(with_top_oil(model, lambda one: one.simulate([load_pu], ambient_c, 1.0)), 1 / 60, limits)

    return _first_crossing(excess, limits.load_pu, _is_monotonic(model))


def steady_rating_pu(model: ThermalModel, ambient_c: Floats, limits: RatingLimits) -> Floats:
    """Return the steady rating at each ambient. Many ambients are interpolated on a grid."""
    grid_c = np.unique(ambient_c)
    if len(grid_c) > MAX_AMBIENTS:
        grid_c = np.linspace(grid_c[0], grid_c[-1], MAX_AMBIENTS)
    return np.interp(ambient_c, grid_c, [steady_rating(model, air_c, limits).value for air_c in grid_c])


def overload_minutes(
    model: ThermalModel,
    history: History,
    loads_pu: ArrayLike,
    limit_sets: Sequence[RatingLimits],
    horizon_min: int,
    substep_min: float | None = None,
) -> list[list[Rating]]:
    """Return, for each set of limits and each load, the whole minutes for which it may follow the history.

    The last ambient holds. Ageing is an average over a long time, so it does not end an overload.
    """
    loads = np.asarray(loads_pu, dtype=float)

    def overload(one: ThermalModel) -> ThermalRun:
        state = run_as_configured(one, history, substep_min).state
        return as_at_peak(one, history).simulate(
            np.repeat(loads[:, None], horizon_min, axis=1), history.ambient_c[-1], 1.0, state
        )

    run = with_top_oil(model, overload)
    return [[_first_minute(run, row, load, limits) for row, load in enumerate(loads)] for limits in limit_sets]


def run_with_top_oil(model: ThermalModel, history: History, substep_min: float | None) -> ThermalRun:
    return with_top_oil(model, lambda one: run_as_configured(one, history, substep_min))


def with_top_oil(model: ThermalModel, simulate: Callable[[ThermalModel], ThermalRun]) -> ThermalRun:
    """Return the model's run, with the top oil of its physics if it computes none itself."""
    run = simulate(model)
    if run.top_oil_c is None and model.physics is not model and not model.transformer.is_dry:
        return replace(run, top_oil_c=simulate(model.physics).top_oil_c)
    return run


def _first_minute(run: ThermalRun, row: int, load_pu: float, limits: RatingLimits) -> Rating:
    if load_pu > limits.load_pu + 1e-9:
        return Rating(0, "load")
    passed = {"hot_spot": run.hot_spot_c[row] > limits.hot_spot_c}
    if run.top_oil_c is not None:
        passed["top_oil"] = run.top_oil_c[row] > limits.top_oil_c
    ends = [Rating(int(minutes.argmax()), name) for name, minutes in passed.items() if minutes.any()]
    return min(ends, default=Rating(run.hot_spot_c.shape[-1], None))


def _excess(run: ThermalRun, hours: float, limits: RatingLimits) -> Excess:
    with np.errstate(divide="ignore"):  # no limit on ageing gives the logarithm of zero
        excess = {
            "hot_spot": run.hot_spot_c.max() - limits.hot_spot_c,
            "top_oil": -np.inf if run.top_oil_c is None else run.top_oil_c.max() - limits.top_oil_c,
            "ageing": K_PER_E_FOLD * np.log(run.aged_h.sum() / hours / limits.ageing),
        }
    return {name: float(np.clip(value, -LARGEST_EXCESS_K, LARGEST_EXCESS_K)) for name, value in excess.items()}


def _worst(excess: Excess) -> str:
    return max(excess, key=excess.__getitem__)


def _is_monotonic(model: ThermalModel) -> bool:
    """More load can cool a unit by starting its fans, and a trained model may ripple."""
    return isinstance(model, Clause7) and model.has_fixed_lags


def _first_crossing(excess: Callable[[float], Excess], highest: float, monotonic: bool) -> Rating:
    """Return the largest value up to `highest` that was tried and found within the limits, below all that were not."""
    tried: dict[float, Excess] = {}

    def worst_k(value: float) -> float:
        if value not in tried:
            tried[value] = excess(value)
        return max(tried[value].values()) or -1e-300  # a limit that is met exactly is not passed

    grid = np.linspace(0, highest, 2 if monotonic else SCAN_POINTS + 1).tolist()
    passing = next((index for index, value in enumerate(grid) if worst_k(value) > 0), None)
    if passing is None:
        return Rating(highest, "load")
    if passing > 0:
        brentq(worst_k, grid[passing - 1], grid[passing], xtol=TOLERANCE * highest)
    lowest_passing = min(value for value in tried if worst_k(value) > 0)
    return Rating(max((value for value in tried if value < lowest_passing), default=0.0), _worst(tried[lowest_passing]))
