"""A store that may turn round at any step, in a program that is too large to carry needless binaries."""

from dataclasses import replace

import numpy as np

from optimizers.milp.expression import Expr
from optimizers.milp.program import Program, Solution
from optimizers.site.assets.base import Block, Decision, State
from optimizers.site.assets.storage import Storage
from optimizers.site.assets.two_way import BURN_TOLERANCE, one_way_kw
from optimizers.site.horizon import Horizon


class FreeStore(Storage):
    """It gets its binaries only once a solution burns energy by charging and discharging together."""

    discharge: bool = True
    """Whether the rule may have it give energy."""

    def add_to(self, program: Program, horizon: Horizon, state: State) -> Block:
        block, round_trip = super().add_to(program, horizon, state), self.charge_efficiency * self.discharge_efficiency
        charge_kw, discharge_kw = block.parts["charge_kw"], block.parts["discharge_kw"]
        directed = False

        def direct_if_needed(solution: Solution) -> bool:
            nonlocal directed
            burnt_kw = np.minimum(solution[charge_kw], solution[discharge_kw]) * (1 - round_trip)
            if directed or burnt_kw.max() <= BURN_TOLERANCE * self.max_kw:
                return False
            charging, directed = program.binaries(len(horizon)), True
            program.at_most(charge_kw, charging * self.max_kw)
            program.at_most(discharge_kw, (1 - charging) * self.max_kw)
            return True

        def decision(solution: Solution) -> Decision:
            power_kw = one_way_kw(solution[charge_kw], solution[discharge_kw], round_trip)
            return np.array([power_kw, np.sign(power_kw)])

        program.lazy_rules.append(direct_if_needed)
        return replace(block, decision=decision)

    def add_direction(self, program: Program, horizon: Horizon, state: State, direction: int) -> tuple[Expr, Expr]:
        power_kw = program.variables(len(horizon), 0, self.max_kw)
        return power_kw, power_kw / self.max_kw
