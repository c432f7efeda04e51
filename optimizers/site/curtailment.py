"""Generation that the plan may cut. It is planned and replayed like an asset that takes the power."""

import numpy as np

from optimizers.milp.program import Program
from optimizers.site.assets.base import Asset, Block, Decision, Operation, State
from optimizers.site.horizon import Horizon
from synth.errors import Notes


class Curtailment(Asset):
    """A site with ``curtail = true`` has one among its assets, whose column is ``curtailed_kw``."""

    table = "curtailment"
    changes_generation = True

    name: str = "curtailed"

    def review(self, horizon: Horizon, notes: Notes) -> None:
        if not horizon.generation_kw.any():
            notes.warn("curtail has no effect: the series has no generation_kw to cut.")

    def initial_state(self) -> State:
        return {}

    def add_to(self, program: Program, horizon: Horizon, state: State) -> Block:
        cut_kw = program.variables(len(horizon), 0, np.maximum(horizon.generation_kw, 0))
        program.prefer_less(cut_kw)
        return Block(cut_kw, cut_kw * 0.0, lambda solution: solution[cut_kw])

    def replay(self, decision: Decision, horizon: Horizon, state: State) -> Operation:
        return Operation(np.clip(decision, 0, np.maximum(horizon.generation_kw, 0)), 0.0, {}, [])
