"""How a generator gives spinning reserve, and how it corrects for forecast errors."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from optimizers.milp.expression import Expr
from optimizers.milp.program import Program
from optimizers.site.assets.base import Block, Decision, Operation, State, Violation, violations
from optimizers.site.assets.commitment import is_running
from optimizers.site.assets.reaction import Reach, Reaction, Slopes, differences
from optimizers.site.assets.reserve import Cells, Parts, Reserve
from optimizers.site.horizon import Horizon
from synth.arrays import Bools, Floats

if TYPE_CHECKING:
    from optimizers.site.assets.generator import Generator


@dataclass(frozen=True)
class SpinningReserve(Reserve):
    """A unit runs when the plan has it running, and only then."""

    generator: "Generator"

    @property
    def cost_per_mwh(self) -> float:
        return self.generator.cost_per_mwh

    def parts(self, decision: Decision, operation: Operation) -> Mapping[str, Floats]:
        return {"on": self._is_on(decision).astype(float)}

    def add_to(self, program: Program, horizon: Horizon, cells: Cells, planned: Parts, state: State) -> Expr:
        generator, planned_kw, on = self.generator, -planned["power_kw"], planned["on"][cells.step]
        output_kw = program.variables(len(cells), 0, generator.max_kw)
        program.at_most(output_kw, on * generator.max_kw)
        program.at_least(output_kw, on * generator.min_kw)
        if generator.ramp_kw_per_h is None:
            return -output_kw
        may_fall_kw, may_rise_kw = _ramp_room_kw(generator, horizon, planned["on"], state)
        rise_kw = output_kw - cells.before(output_kw, planned_kw.delayed(state["output_kw"]))
        program.at_most(rise_kw, may_rise_kw[cells.step])
        program.at_most(-rise_kw, may_fall_kw[cells.step])
        if cells.response_min is not None:
            above_plan_kw = (output_kw - planned_kw[cells.step])[cells.first]
            program.at_most(above_plan_kw, on[cells.first] * (generator.ramp_kw_per_h * cells.response_min / 60))
        return -output_kw

    def ceilings_kw(self, horizon: Horizon, cells: Cells, planned: Parts, state: State) -> list[Expr]:
        generator, planned_kw, on = self.generator, -planned["power_kw"], planned["on"]
        ceilings_kw = [on * generator.max_kw]
        if generator.ramp_kw_per_h is not None:
            ceilings_kw.append(planned_kw.delayed(state["output_kw"]) + _ramp_room_kw(generator, horizon, on, state)[1])
            if cells.response_min is not None:
                ceilings_kw.append(planned_kw + on * (generator.ramp_kw_per_h * cells.response_min / 60))
        return ceilings_kw

    def check(self, horizon: Horizon, cells: Cells, planned: Decision, power_kw: Floats) -> list[Violation]:
        generator, planned_kw = self.generator, planned[cells.step]
        broken = violations(generator.name, "spinning", -power_kw * ~self._is_on(planned_kw), "kW", generator.max_kw)
        if cells.response_min is not None and generator.ramp_kw_per_h is not None:
            excess_kw = (planned_kw - power_kw - generator.ramp_kw_per_h * cells.response_min / 60) * cells.first
            broken += violations(generator.name, "response_min", excess_kw, "kW", generator.max_kw)
        return broken

    def _is_on(self, power_kw: Floats) -> Bools:
        return is_running(-power_kw, self.generator.min_kw) | (self.generator.min_kw == 0)


@dataclass(frozen=True)
class OutputReaction(Reaction):
    generator: "Generator"
    instruction = "lower the planned output"

    @property
    def slopes(self) -> Slopes:
        return Slopes((1.0, 1.0), (-self.generator.cost_per_mwh, -self.generator.cost_per_mwh))

    def keep_room(self, program: Program, horizon: Horizon, block: Block, state: State, reach: Reach) -> None:
        generator, output_kw, on = self.generator, -block.power_kw, block.parts["on"]
        moved_kw = reach(np.eye(len(horizon)))
        program.at_most(output_kw + moved_kw, on * generator.max_kw)
        program.at_least(output_kw - moved_kw, on * generator.min_kw)
        if generator.ramp_kw_per_h is not None:
            extra_ramp_kw = reach(differences(len(horizon)))
            may_fall_kw, may_rise_kw = _ramp_room_kw(generator, horizon, on, state)
            rise_kw = output_kw - output_kw.delayed(state["output_kw"])
            program.at_most(extra_ramp_kw + rise_kw, may_rise_kw)
            program.at_most(extra_ramp_kw - rise_kw, may_fall_kw)


def _ramp_room_kw(generator: "Generator", horizon: Horizon, on: Expr, state: State) -> tuple[Expr, Expr]:
    """Return how far the output may fall and rise into each step, given when the unit runs."""
    usual_kw, switching_kw = generator.ramps_kw(horizon)
    was_on, extra_kw = on.delayed(float(state["output_kw"] > 0)), switching_kw - usual_kw
    return was_on * usual_kw + (1 - on) * extra_kw, on * usual_kw + (1 - was_on) * extra_kw
