"""A convex function of an expression, held from below by tangents that are added where solutions need them."""

from collections.abc import Callable

import numpy as np

from optimizers.milp.expression import Expr
from optimizers.milp.program import Program, Solution
from synth.arrays import Floats, Ints

Function = Callable[[Floats], tuple[Floats, Floats]]
"""Returns the value and the slope at each load, per unit."""

FIRST_TANGENTS_PU = (0.25, 0.5, 0.75, 1.0, 1.25, 1.5, 2.0, 3.0)
CURVE_TOLERANCE = 1e-5
ROOM_PU = 0.01  # so that a variable's bound never meets a tangent in one point


class Load:
    """An active load of either sign, beside a fixed reactive one. Both are per unit."""

    def __init__(self, program: Program, active_pu: Expr, reactive_pu: Floats | float = 0.0) -> None:
        self.active_pu, self.reactive_pu = active_pu, np.broadcast_to(reactive_pu, len(active_pu))
        low_pu, high_pu = program.reach(active_pu)
        self.lowest_pu, self.highest_pu = np.maximum(np.maximum(low_pu, -high_pu), 0), np.maximum(high_pu, -low_pu)
        """The reach of the active load's magnitude."""
        self.magnitude_pu = program.variables(len(active_pu), 0, self.highest_pu + ROOM_PU)
        program.at_least(self.magnitude_pu[high_pu > 0], active_pu[high_pu > 0])
        program.at_least(self.magnitude_pu[low_pu < 0], -active_pu[low_pu < 0])


class Curve:
    """Variables that lie above a convex, rising function of the apparent load."""

    def __init__(self, program: Program, load: Load, function: Function) -> None:
        self._program, self._load, self._function = program, load, function
        self._steps = np.arange(len(load.active_pu))
        self.unloaded = self._at(self._steps, np.zeros(len(self._steps)))[0]
        """With no active load."""
        highest = np.full(len(self._steps), np.inf)
        bounded = np.flatnonzero(np.isfinite(load.highest_pu))
        highest[bounded] = self._at(bounded, load.highest_pu[bounded] + ROOM_PU)[0]
        self.value = program.variables(len(self._steps), self.unloaded, highest)
        grid_pu = np.array(FIRST_TANGENTS_PU)
        lowest_pu, highest_pu = load.lowest_pu[:, None], load.highest_pu[:, None]
        near = (grid_pu > lowest_pu - 0.125) & (grid_pu <= highest_pu + 0.125)
        steps, points = np.nonzero(near)
        self._add_tangents(steps, np.clip(grid_pu[points], load.lowest_pu[steps], load.highest_pu[steps]))

    def refine(self, solution: Solution) -> bool:
        load_pu = np.abs(solution[self._load.active_pu])
        steps = np.flatnonzero(self._at(self._steps, load_pu)[0] - solution[self.value] > CURVE_TOLERANCE)
        self._add_tangents(steps, load_pu[steps])
        return len(steps) > 0

    def _at(self, steps: Ints, active_pu: Floats) -> tuple[Floats, Floats]:
        apparent_pu = np.hypot(active_pu, self._load.reactive_pu[steps])
        value, slope = self._function(apparent_pu)
        return value, slope * active_pu / np.where(apparent_pu > 0, apparent_pu, 1.0)

    def _add_tangents(self, steps: Ints, at_pu: Floats) -> None:
        value, slope = self._at(steps, at_pu)
        self._program.at_least(self.value[steps], (self._load.magnitude_pu[steps] - at_pu) * slope + value)


def squared(load_pu: Floats) -> tuple[Floats, Floats]:
    return load_pu**2, 2 * load_pu
