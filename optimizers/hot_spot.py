"""The hot spot as a linear expression of a program's load: from below for Clause 7, linearised for any other model."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from optimizers.curve import Curve, Load, squared
from optimizers.milp.expression import Expr
from optimizers.milp.program import Constraint, Program, Solution
from synth.arrays import Floats
from synth.errors import InputError
from synth.thermal.clause7 import Clause7
from synth.thermal.protocol import ThermalModel, ThermalRun

FIRST_GUESS_PU = 0.9
DIFFERENCE_PU2 = 0.04  # wide enough to step over the ripples of a fitted model
NEGLIGIBLE_K_PER_PU2 = 1e-4
SETTLED_K = 0.005
MAX_NEW_SLOPES = 10
MAX_LINEARISED_STEPS = 1500  # the Jacobian is dense


@dataclass(frozen=True)
class Conditions:
    """All that a thermal model needs besides the active load."""

    model: ThermalModel
    ambient_c: Floats
    step_h: Floats
    state: Floats
    reactive_pu: Floats | None = None

    def run(self, load_pu: Floats) -> ThermalRun:
        if self.reactive_pu is not None:
            load_pu = np.hypot(load_pu, self.reactive_pu[: len(self.step_h)])
        return self.model.simulate(load_pu, self.ambient_c, 60 * self.step_h, self.state)


class TopOilConditions(Conditions):
    """Puts the top oil in the hot spot's place, so that whatever bounds the one bounds the other."""

    def run(self, load_pu: Floats) -> ThermalRun:
        run = super().run(load_pu)
        if run.top_oil_c is None:
            raise InputError(f"The model {self.model.name!r} has no top oil. Remove max_top_oil_c, or use clause7.")
        return replace(run, hot_spot_c=run.top_oil_c)


class HotSpot(Protocol):
    load: Load
    hot_spot_c: Expr
    is_lower_bound: bool

    def refine(self, solution: Solution) -> bool:
        """Make the expression true at this solution's load, and say whether that changed the program."""


def add_hot_spot(program: Program, load_pu: Expr, conditions: Conditions) -> HotSpot:
    """Return the hot spot at each step's end. It holds only where a cost or a limit presses it down."""
    model, reactive_pu = conditions.model, conditions.reactive_pu
    if isinstance(model, Clause7) and is_convex(model):
        load = Load(program, load_pu, 0.0 if reactive_pu is None else reactive_pu[: len(load_pu)])
        return _Clause7HotSpot(program, load, conditions, model)
    return _LinearisedHotSpot(program, Load(program, load_pu), conditions)


def is_convex(model: Clause7) -> bool:
    """Return whether the hot spot is a convex function of the loads, so that tangents bound it from below."""
    parameters = model.parameters
    return model.has_fixed_lags and parameters.oil_exponent >= 0.5 and parameters.gradient_exponent >= 1


class _Clause7HotSpot:
    """The unloaded unit's hot spot plus Clause 7's own lags, driven by the steady rises that the load adds."""

    is_lower_bound = True

    def __init__(self, program: Program, load: Load, conditions: Conditions, model: Clause7) -> None:
        unit, steps, step_min = model.parameters, len(load.active_pu), 60 * conditions.step_h

        def steady_rise(load_pu: Floats) -> tuple[Floats, Floats]:
            rise_k = unit.steady_rise_k(load_pu)
            return rise_k, rise_k * 2 * unit.oil_exponent * unit.loss_ratio * load_pu / (
                1 + unit.loss_ratio * load_pu**2
            )

        def steady_gradient(load_pu: Floats) -> tuple[Floats, Floats]:
            slope = unit.hot_spot_gradient_k * unit.gradient_exponent * load_pu ** (unit.gradient_exponent - 1)
            return unit.steady_gradient_k(load_pu), slope

        rise = Curve(program, load, steady_rise)
        self.load, self._curves = load, [rise]
        oil_decay, added_rise_k = np.exp(-step_min / unit.oil_time_constant_min), rise.value - rise.unloaded
        added_k = oil_k = program.lagged(added_rise_k * (1 - oil_decay), oil_decay)
        if not isinstance(conditions, TopOilConditions):
            self._curves.append(gradient := Curve(program, load, steady_gradient))
            winding_decay = np.exp(-step_min / unit.winding_time_constant_min)
            winding_drive_k = (gradient.value - gradient.unloaded) * (1 - winding_decay)
            if model.transformer.options.variant == "draft_ode":
                winding_drive_k += (oil_k.delayed(0.0) - added_rise_k) * unit.winding_coupling(step_min)
            added_k = oil_k + program.lagged(winding_drive_k, winding_decay)
        self.hot_spot_c = program.named(added_k + conditions.run(np.zeros(steps)).hot_spot_c)

    def refine(self, solution: Solution) -> bool:
        changes = [curve.refine(solution) for curve in self._curves]
        return any(changes)


class _LinearisedHotSpot:
    """Any model, as a linear function of squared load, which a hot spot nearly is."""

    is_lower_bound = False

    def __init__(self, program: Program, load: Load, conditions: Conditions) -> None:
        steps = len(load.active_pu)
        if steps > MAX_LINEARISED_STEPS:
            raise InputError(
                f"The model {conditions.model.name!r} can steer {MAX_LINEARISED_STEPS:,} steps at once, not "
                f"{steps:,}. Use longer steps, or clause7."
            )
        self._program, self.load, self._conditions = program, load, conditions
        self._square = Curve(program, load, squared)
        self.hot_spot_c = program.variables(steps, -np.inf)
        self._link: Constraint | None = None
        self._moves = 0
        self._linearise(np.minimum(load.highest_pu, FIRST_GUESS_PU) ** 2)

    def refine(self, solution: Solution) -> bool:
        changed = self._square.refine(solution)
        square = solution[self.load.active_pu] ** 2
        expected_c = self._base_c + self._jacobian @ (square - self._square_at)
        if np.abs(self._conditions.run(np.sqrt(square)).hot_spot_c - expected_c).max() <= SETTLED_K:
            return changed
        self._moves += 1
        self._linearise(square)
        return True

    def _linearise(self, square: Floats) -> None:
        # After a few moves the slopes are kept and only the level follows, so that ripples cannot cause a cycle.
        self._square_at = square
        self._base_c = self._conditions.run(np.sqrt(square)).hot_spot_c
        if self._moves <= MAX_NEW_SLOPES:
            self._jacobian = self._slopes(square)
        if self._link is not None:
            self._program.remove(self._link)
        linear_c = (self._square.value - square).mapped(self._jacobian) + self._base_c
        self._link = self._program.equal(self.hot_spot_c, linear_c)

    def _slopes(self, square: Floats) -> Floats:
        """Return d hot spot[i] / d square[j] by one batch of central differences, clipped so that load never cools."""
        nudges = DIFFERENCE_PU2 / 2 * np.eye(len(square))
        above, below = square + nudges, np.maximum(square - nudges, 0)
        above_c, below_c = np.split(self._conditions.run(np.sqrt(np.vstack([above, below]))).hot_spot_c, 2)
        slopes = (above_c - below_c).T / np.diag(above - below)
        return np.where(slopes > NEGLIGIBLE_K_PER_PU2, slopes, 0.0)
