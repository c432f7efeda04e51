"""A site's generator and store, placed at a bus."""

from dataclasses import replace
from typing import ClassVar, Literal

import numpy as np
from pydantic import NonNegativeFloat

from optimizers.feeder.network import BusName
from optimizers.milp.expression import Expr
from optimizers.milp.program import Program, Solution
from optimizers.site.assets.base import Block, Decision, Operation, State
from optimizers.site.assets.commitment import is_running
from optimizers.site.assets.generator import Generator
from optimizers.site.assets.storage import Storage
from optimizers.site.horizon import Horizon
from synth.arrays import Floats, Ints

FIRST_TANGENTS = 9
SQUARE_TOLERANCE = 1e-6


class FeederGenerator(Generator):
    """Adds the constant and the square term of the paper's fuel curve (equation 44)."""

    is_battery: ClassVar[bool] = False

    bus: BusName
    cost_per_running_h: NonNegativeFloat = 0.0
    cost_per_mw2_h: NonNegativeFloat = 0.0

    def add_to(self, program: Program, horizon: Horizon, state: State) -> Block:
        block = super().add_to(program, horizon, state)
        square_mw2 = add_square(program, -block.power_kw / self.max_kw) * (self.max_kw / 1000) ** 2
        cost_per_h = block.parts["on"] * self.cost_per_running_h + square_mw2 * self.cost_per_mw2_h
        return replace(block, cost=block.cost + cost_per_h * horizon.step_h)

    def replay(self, decision: Decision, horizon: Horizon, state: State) -> Operation:
        operation = super().replay(decision, horizon, state)
        running = is_running(-decision, self.min_kw)
        cost_per_h = running * self.cost_per_running_h + (decision / 1000) ** 2 * self.cost_per_mw2_h
        return replace(operation, cost=operation.cost + float(cost_per_h @ horizon.step_h))


class FeederStorage(Storage):
    is_battery: ClassVar[bool] = True
    """Only some scenarios use the batteries."""

    bus: BusName
    charge_from_grid: Literal[True] = True
    """A bus has no meter behind which its own generation could be told from the grid's."""


FeederAsset = FeederGenerator | FeederStorage


def add_square(program: Program, share: Expr) -> Expr:
    """Return the square of a quantity from 0 to 1, held by tangents. It is true only where a cost presses it down."""
    square = program.variables(len(share))

    def add_tangents(rows: Ints, at: Floats) -> None:
        program.at_least(square[rows], share[rows] * (2 * at) - at**2)

    def refine(solution: Solution) -> bool:
        value = solution[share]
        rows = np.flatnonzero(value**2 - solution[square] > SQUARE_TOLERANCE)
        add_tangents(rows, value[rows])
        return len(rows) > 0

    rows, points = np.indices((len(share), FIRST_TANGENTS)).reshape(2, -1)
    add_tangents(rows, points / (FIRST_TANGENTS - 1))
    program.approximations.append(refine)
    return square
