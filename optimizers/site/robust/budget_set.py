"""The most that a vector can move over a budgeted set (Bertsimas and Sim, "The price of robustness").

Everything here takes variables or plain numbers. With variables it adds rows to a program, and the result holds from
above; with numbers it is exact and leaves the program alone. So one formula serves the solver and the audit.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, eye_array, kron

from optimizers.milp.expression import Expr
from optimizers.milp.program import Program
from synth.arrays import Bools, Floats


@dataclass(frozen=True)
class Effect:
    """What one way of straying does to a vector: it moves it by `centre`, give or take `radius`.

    Both are matrices, flattened, with a row for each item of the vector and a column for each step that may stray.
    """

    centre: Expr
    radius: Expr

    @classmethod
    def exactly(cls, centre: Expr | Floats) -> "Effect":
        flat = centre if isinstance(centre, Expr) else Expr.of(centre.ravel())
        return cls(flat, Expr.of(np.zeros(len(flat))))

    def __neg__(self) -> "Effect":
        return Effect(-self.centre, self.radius)


@dataclass(frozen=True)
class WorstDeviation:
    """Up to `budget` of `width` steps stray, each in one of several ways or part of the way, and the effects add up."""

    effects: Sequence[Effect]
    width: int
    budget: int
    two_sided: bool = False
    """Whether each effect may also come reversed."""

    def mapped(self, weights: Floats) -> "WorstDeviation":
        """Return the deviation of ``weights @ vector``."""
        spread = kron(csr_array(weights), eye_array(self.width), format="csr")
        effects = [Effect(each.centre.mapped(spread), each.radius.mapped(abs(spread))) for each in self.effects]
        return WorstDeviation(effects, self.width, self.budget, self.two_sided)

    def ways(self) -> list[Effect]:
        return [*self.effects, *(-each for each in self.effects if self.two_sided)]

    def reach(self, program: Program) -> tuple[Expr, Expr]:
        """Return how far each item can fall, and how far it can rise."""
        rise = worst_sum(program, [each.radius + each.centre for each in self.ways()], self.width, self.budget)
        if self.two_sided:
            return rise, rise
        return worst_sum(program, [each.radius - each.centre for each in self.ways()], self.width, self.budget), rise


def band(program: Program, low: Expr, high: Expr, deviations: Sequence[WorstDeviation]) -> tuple[Expr, Expr]:
    """Widen a band by each deviation. Their budgets are separate, so their worst cases add up."""
    for deviation in deviations:
        fall, rise = deviation.reach(program)
        low, high = low - fall, high + rise
    return low, high


def worst_sum(program: Program, choices: Sequence[Expr], width: int, budget: int) -> Expr:
    """Return each row's largest sum of up to `budget` entries, taking each from any of the flattened `choices`."""
    rows = len(choices[0]) // width
    if not any(_varies(choice).any() for choice in choices):
        entries = largest(program, *choices).constant.reshape(rows, width)
        return Expr.of(np.sort(entries, axis=1)[:, width - budget :].sum(axis=1))
    # The dual of choosing the entries: pay a threshold for each one chosen, and whatever stands above it.
    cells = np.flatnonzero(np.any([_may_be_positive(choice) for choice in choices], axis=0))
    threshold, above = program.variables(rows), program.variables(len(cells))
    for choice in choices:
        program.at_least(above + threshold[cells // width], choice[cells])
    return threshold * budget + above.sum_by(cells // width, rows)


def largest(program: Program, *choices: Expr) -> Expr:
    """Return the largest of the choices and zero, item by item."""
    if not any(_varies(choice).any() for choice in choices):
        return Expr.of(np.max([choice.constant for choice in choices], axis=0, initial=0.0))
    items = np.flatnonzero(np.any([_may_be_positive(choice) for choice in choices], axis=0))
    value = program.variables(len(items))
    for choice in choices:
        program.at_least(value, choice[items])
    return value.sum_by(items, len(choices[0]))


def magnitude(program: Program, value: Expr) -> Expr:
    return largest(program, value, -value)


def _varies(expr: Expr) -> Bools:
    return abs(expr.matrix).sum(axis=1) > 0


def _may_be_positive(expr: Expr) -> Bools:
    return _varies(expr) | (expr.constant > 0)
