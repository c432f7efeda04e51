"""The transformer's own losses, which a site buys if its meter is on the supply side."""

from dataclasses import dataclass

from optimizers.curve import Curve, Load, squared
from optimizers.milp.expression import Expr
from optimizers.milp.program import Program
from synth.arrays import Bools, Floats


@dataclass(frozen=True)
class Losses:
    """A constant loss, and one that grows with the square of the load."""

    no_load_kw: float
    rated_load_kw: float

    def at(self, load_pu: Floats) -> Floats:
        return self.no_load_kw + self.rated_load_kw * load_pu**2

    def add_to(self, program: Program, active_pu: Expr, reactive_pu: Floats, is_wanted: Bools) -> Expr:
        """Return the loss in each step. Where a negative price makes loss `is_wanted`, its chord caps it."""
        square = Curve(program, Load(program, active_pu, reactive_pu), squared)
        low_pu, high_pu = program.reach(active_pu)
        chord = active_pu * (low_pu + high_pu) - low_pu * high_pu + reactive_pu**2
        program.at_most(square.value[is_wanted], chord[is_wanted])
        program.approximations.append(square.refine)
        return square.value * self.rated_load_kw + self.no_load_kw
