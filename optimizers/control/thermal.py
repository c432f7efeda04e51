"""The transformer in a controller: how much it can carry in this step, and its heat in the program for the day ahead.

Both use only `ThermalModel.simulate`, so any model will do. The program is linearised once, about the last step's
plan, so the iterations that `schedule` spends on one plan are spread over the controller's steps.
"""

from dataclasses import dataclass, replace

import numpy as np

from optimizers.hot_spot import DIFFERENCE_PU2, NEGLIGIBLE_K_PER_PU2, Conditions
from optimizers.milp.expression import Expr
from optimizers.milp.program import Program
from optimizers.site.site import Site
from synth.ageing import ageing_rate
from synth.arrays import Floats
from synth.thermal.protocol import ThermalModel

HIGHEST_PU = 4.0
CANDIDATES, ROUNDS = 48, 3
LOAD_KNOTS_PU = np.array([-np.inf, -1, -0.5, -0.25, -0.1, -0.03, 0.03, 0.1, 0.25, 0.5, 1, np.inf])
HOT_SPOT_KNOTS_K = np.array([-45, -25, -14, -7, -2, 2, 7, 14, 25, 45])
MOST_AGEING_RATE = 1e4
FIRST_EXCESS_K = 1.0  # past this much, a kelvin over a limit costs several times more
BIAS_GROWTH = 2.0


def carried_kw(step: Site, model: ThermalModel, bias_k: float) -> float:
    """Return the most power, either way, with which a site's one step ends within its limits on load and heat."""
    limits = [(each, limit_c) for held, limit_c in step.temperature_limits(model).values() for each in held]
    most_kw = float(step.load_limit_kw[0])
    low_kw, high_kw = 0.0, min(most_kw, HIGHEST_PU * step.rated_kw)
    for _ in range(ROUNDS if limits else 0):
        tried_kw = np.linspace(low_kw, high_kw, CANDIDATES)
        excesses_k = [each.run(tried_kw[:, None] / step.rated_kw).hot_spot_c - limit_c for each, limit_c in limits]
        fits = np.max(excesses_k, axis=0)[:, 0] + bias_k <= 0
        if fits.all() or not fits[0]:
            return high_kw if fits[0] else low_kw
        low_kw, high_kw = tried_kw[fits.argmin() - 1 : fits.argmin() + 1].tolist()
        most_kw = low_kw
    return most_kw


@dataclass(frozen=True)
class Heat:
    """What the program needs besides the site."""

    model: ThermalModel
    around_kw: Floats
    """The flow about which the model is linearised."""
    bias_k: float
    """How much hotter than its model the unit now runs."""
    rise_k: float
    """The model's present top-oil rise. A bias is taken to grow with it."""


def add_squared_load(program: Program, site: Site, grid_kw: Expr, around_kw: Floats) -> Expr:
    """Return the square of the load [pu²] as chords, which lie above it and are shortest near `around_kw`."""
    low_kw, high_kw = program.reach(grid_kw)
    knots_kw = np.clip(around_kw + site.rated_kw * LOAD_KNOTS_PU[:, None], low_kw, high_kw)
    squares, widths_kw = site.load_pu(knots_kw) ** 2, np.diff(knots_kw, axis=0)
    pieces, steps = np.nonzero(widths_kw > 1e-9)
    piece_kw = program.variables(len(steps), 0, widths_kw[pieces, steps])
    program.equal(grid_kw, piece_kw.sum_by(steps, len(grid_kw)) + low_kw)
    slopes = np.diff(squares, axis=0)[pieces, steps] / widths_kw[pieces, steps]
    square = program.variables(len(grid_kw), -np.inf)
    program.equal(square, (piece_kw * slopes).sum_by(steps, len(grid_kw)) + squares[0])
    return square


def add_heat(program: Program, site: Site, square: Expr, heat: Heat, excess_cost_per_k: float) -> None:
    """Price the ageing as the model sees it, and any excess over a limit on a temperature."""
    model, around_pu2 = heat.model, site.load_pu(heat.around_kw) ** 2
    bias_k = np.full(len(square), heat.bias_k)
    if (
        heat.bias_k
        and (oil_c := site.conditions(model.physics).run(heat.around_kw / site.rated_kw).top_oil_c) is not None
    ):
        bias_k *= np.clip((oil_c - site.horizon.ambient_c) / max(heat.rise_k, 1.0), 1, BIAS_GROWTH)
    made: dict[tuple[type, int], tuple[Expr, Floats]] = {}

    def linearised(conditions: Conditions) -> tuple[Expr, Floats]:
        """Return a temperature, and its value at the load that it is linearised about."""
        if (key := (type(conditions), id(conditions.model))) not in made:
            nudged_pu2 = around_pu2 + DIFFERENCE_PU2 * np.eye(len(square) + 1, len(square), -1)
            values_c = replace(conditions, reactive_pu=None).run(np.sqrt(nudged_pu2)).hot_spot_c + bias_k
            slopes = (values_c[1:] - values_c[0]).T / DIFFERENCE_PU2
            change_k = (square - around_pu2).mapped(np.where(slopes > NEGLIGIBLE_K_PER_PU2, slopes, 0.0))
            made[key] = program.variables(len(square), -np.inf), values_c[0]
            program.equal(made[key][0], change_k + values_c[0])
        return made[key]

    for held, limit_c in site.temperature_limits(model).values():
        first_k, further_k = program.variables(len(square), 0, FIRST_EXCESS_K), program.variables(len(square))
        program.add_cost((first_k + 4 * further_k) * excess_cost_per_k)
        for conditions in held:
            program.at_most(linearised(conditions)[0] - first_k - further_k, limit_c)
    if site.transformer.replacement_cost:
        _add_ageing(program, site, model, *linearised(site.conditions(model)))


def _add_ageing(program: Program, site: Site, model: ThermalModel, hot_spot_c: Expr, around_c: Floats) -> None:
    knots_c = np.maximum(around_c, 0) + HOT_SPOT_KNOTS_K[:, None]
    widths_k = np.diff(knots_c, axis=0)
    slopes = np.minimum(np.diff(ageing_rate(knots_c, model.ageing_law), axis=0) / widths_k, MOST_AGEING_RATE)
    widths_k[-1] = np.inf
    piece_k = program.variables(widths_k.size, 0, widths_k.ravel())
    program.at_most(hot_spot_c, piece_k.sum_by(np.arange(widths_k.size) % len(around_c), len(around_c)) + knots_c[0])
    program.add_cost(piece_k * (slopes * site.horizon.step_h * site.transformer.cost_per_aged_h()).ravel())
