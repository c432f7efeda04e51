"""How an asset leaves its plan when its site is islanded.

An islanding comes without notice, so it starts from wherever the plan has brought the asset.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from optimizers.milp.expression import Expr
from optimizers.milp.program import Program
from optimizers.site.assets.base import Decision, Operation, State, Violation
from optimizers.site.assets.commitment import TIME_TOLERANCE_H
from optimizers.site.horizon import Horizon
from synth.arrays import Bools, Floats, Ints

Parts = Mapping[str, Expr]
"""An asset's plan: the `parts` of its `Block`, and `power_kw`. They may be variables or plain numbers."""


@dataclass(frozen=True)
class Cells:
    """The steps of all islandings, end to end. A cell is one step of the islanding that began at `start`."""

    start: Ints
    step: Ints
    weight_h: Floats
    """A step's length, shared among the islandings that cover it, so that each moment counts once."""
    response_min: float | None = None
    """How long an asset has to move away from its plan."""

    @classmethod
    def of(cls, step_h: Floats, duration_h: float, response_min: float | None = None) -> Self:
        steps, start_h = np.arange(len(step_h)), np.cumsum(step_h) - step_h
        lengths = np.maximum(np.searchsorted(start_h, start_h + duration_h - TIME_TOLERANCE_H) - steps, 1)
        step = np.concatenate([np.arange(first, first + length) for first, length in enumerate(lengths)])
        return cls(np.repeat(steps, lengths), step, (step_h / np.bincount(step))[step], response_min)

    def __len__(self) -> int:
        return len(self.step)

    @property
    def first(self) -> Bools:
        return self.start == self.step

    def before(self, islanded: Expr, planned_before: Expr) -> Expr:
        """Return each cell's previous value, which is the plan's where an islanding begins."""
        return planned_before[self.step] * self.first + islanded.delayed(0.0) * ~self.first

    def spliced(self, start: int, planned: Floats, islanded: Floats) -> Floats:
        """Return the plan up to `start`, then the islanding that begins there. The last axis is time."""
        return np.concatenate([planned[..., :start], islanded[..., self.start == start]], axis=-1)

    def courses(self, planned: Floats, islanded: Floats) -> Floats:
        """Return `(start, step)`: each islanding, with the plan before and after it."""
        courses = np.tile(planned, (len(planned), 1))
        courses[self.start, self.step] = islanded
        return courses


class Reserve(ABC):
    """What `Asset.reserve` returns. Like the asset, it has a model for the solver and a check that shares none."""

    defers: ClassVar[bool] = False
    """Whether it puts energy off, which it has to make up once the supply is back."""

    @property
    def cost_per_mwh(self) -> float | None:
        """Reserve is called on from the cheapest up. None comes after all that have a cost."""
        return None

    def review(self, state: State) -> None:  # noqa: B027 (optional)
        """Raise `InputError` if no reserve can be planned from this state."""

    @abstractmethod
    def parts(self, decision: Decision, operation: Operation) -> Mapping[str, Floats]:
        """Return the values that the `parts` of the asset's `Block` have in a finished plan."""

    @abstractmethod
    def add_to(self, program: Program, horizon: Horizon, cells: Cells, planned: Parts, state: State) -> Expr:
        """Return the asset's power in each cell."""

    @abstractmethod
    def ceilings_kw(self, horizon: Horizon, cells: Cells, planned: Parts, state: State) -> list[Expr]:
        """Return bounds on its output as an islanding begins, by step. The least of them is the most it can give."""

    def made_up(self, horizon: Horizon, state: State, planned: Decision, so_far: Decision) -> Decision:
        """Return a decision that ends with an islanding. If it `defers`, it goes on to the end of the horizon."""
        return so_far

    def decision(self, cells: Cells, planned: Decision, power_kw: Floats) -> Decision:
        """Return the decision in each cell that gives this power. The asset's own replay then checks it."""
        return power_kw

    def check(self, horizon: Horizon, cells: Cells, planned: Decision, power_kw: Floats) -> list[Violation]:
        """Return what this power breaks of the rules that hold only when islanded. Their `step` is the cell."""
        return []
