"""How much the ageing of coarse rows would change if it were summed minute by minute."""

from functools import cache

import numpy as np

from synth.ageing import ageing_rate
from synth.arrays import Floats
from synth.conventions import own_step_min, run_as_configured
from synth.excerpt import excerpt
from synth.history import History, further_inputs, run_history
from synth.thermal.lag import delayed, lag
from synth.thermal.protocol import ThermalModel
from synth.thermal.top_oil import TopOilModel, linear_lags

FINE_MIN = 1.0
MAX_EXACT_MIN = 50_000  # five weeks, which take a few milliseconds in sub-steps
DRAWS, WARM_UP_MIN = 140, 2880.0  # so that a history of up to 420 days is taken whole
FEW_NODES, MANY_NODES, LONGEST_FOR_FEW_MIN = 4, 12, 90.0


def substep_change(model: ThermalModel, history: History, aged_h: Floats) -> float:
    """Return the relative change in ageing that one-minute sub-steps would bring to the run that gave `aged_h`.

    Each row changes in the proportion that the model's physics gives. Over a year of rows is sampled, by drawing days
    in proportion to their ageing, so the cost does not grow with the length.
    """
    physics, options = model.physics, model.transformer.options
    sums_finely = own_step_min(model) is not None or history.step_min.max() <= FINE_MIN
    if sums_finely or own_step_min(physics) is not None:
        return 0.0
    _, rows, weights, _ = excerpt(history, aged_h, DRAWS, WARM_UP_MIN)
    is_plain = options.initial == "steady" and options.variant != "draft_ode" and options.method == "exact"
    is_plain = is_plain and rows.step_min.sum() > MAX_EXACT_MIN and not further_inputs(physics, rows)
    if is_plain and isinstance(physics, TopOilModel) and physics.has_fixed_lags:
        return float(np.sum(weights * _by_quadrature(physics, rows)) - 1)
    run = run_as_configured if rows is history else run_history
    coarse, fine = (run(physics, rows, substep_min=step_min).aged_h for step_min in (None, FINE_MIN))
    return float(np.sum(weights * fine / coarse) - 1)


def _by_quadrature(model: TopOilModel, history: History) -> Floats:
    """Return each row's fine ageing over its coarse one. Within a row the hot spot is a known sum of exponentials."""
    longest_min = history.step_min.max()
    step_min = history.step_min[:1] if history.step_min.min() == longest_min else history.step_min
    shares, weights = _nodes(FEW_NODES if longest_min <= LONGEST_FOR_FEW_MIN else MANY_NODES)
    # A sum over the ends of sub-steps is the midpoint rule for a row that begins half a sub-step later.
    at_min = np.vstack([shares[:, None] * step_min + step_min / np.ceil(step_min / FINE_MIN - 1e-9) / 2, step_min])

    inside_c = history.ambient_c + (model.transformer.ambient_offset_k or 0)
    direct_c, lags = linear_lags(model.parameters, history.load_pu, inside_c, model.lags_ambient)
    hot_spot_c = np.tile(sum((target for target, _ in lags), direct_c), (len(at_min), 1))
    lag_step_min = history.restarting_step_min if history.starts[1:].any() else step_min
    for target, time_constant_min in lags:
        distance_k = delayed(lag(target, lag_step_min, time_constant_min, target[0]), np.array(target[0])) - target
        distance_k[history.starts] = 0
        hot_spot_c += distance_k * np.exp(-at_min / time_constant_min)
    rates = ageing_rate(hot_spot_c, model.ageing_law)
    return np.einsum("n,nr->r", weights, rates[:-1]) / rates[-1]


@cache
def _nodes(count: int) -> tuple[Floats, Floats]:
    """Return Gauss's nodes and weights in the square root of time, which crowds them where the winding moves."""
    roots, weights = np.polynomial.legendre.leggauss(count)
    return ((roots + 1) / 2) ** 2, weights * (roots + 1) / 2
