"""How an asset corrects for forecast errors, by a change to its plan that is linear in them."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from optimizers.milp.expression import Expr
from optimizers.milp.program import Program
from optimizers.site.assets.base import Block, Decision, State
from optimizers.site.horizon import Horizon
from synth.arrays import Floats

Reach = Callable[[Floats], Expr]
"""Takes a matrix, and returns the most that ``matrix @ change_kw`` can be, either way, in any outcome."""


@dataclass(frozen=True)
class Slopes:
    """The least and the most that one kW of change adds, to grid power and to the asset's own cost."""

    grid_kw: tuple[float, float]
    cost_per_mwh: tuple[float, float]


class Reaction(ABC):
    """What `Asset.reaction` returns. A positive change raises consumption."""

    instruction: str
    """What the operator does with the change, in words that "by" follows."""

    @property
    @abstractmethod
    def slopes(self) -> Slopes: ...

    @abstractmethod
    def keep_room(self, program: Program, horizon: Horizon, block: Block, state: State, reach: Reach) -> None:
        """Keep the asset's plan far enough from its limits for any change."""

    def changed(self, decision: Decision, change_kw: Floats) -> Decision:
        return decision + change_kw


def differences(steps: int) -> Floats:
    """Return the matrix that takes each step's change from the one before, which for the first is zero."""
    return np.eye(steps) - np.eye(steps, k=-1)
