"""The transformer's own losses, which a site buys if its meter is on the supply side."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from optimizers.curve import Curve, Load, squared
from optimizers.milp.expression import Expr
from optimizers.milp.program import Program
from synth.arrays import Bools, Floats
from synth.errors import InputError
from synth.thermal.parameters import reported_losses_w
from synth.transformer import Transformer


@dataclass(frozen=True)
class Losses:
    """A constant loss, and one that grows with the square of the load."""

    no_load_kw: float
    rated_load_kw: float

    @classmethod
    def of(cls, unit: Transformer) -> Self:
        """Take them from whichever two of the losses, their total and their ratio the transformer gives."""
        core_w, total_w, ratio = unit.core_loss_w, unit.total_loss_w, unit.loss_ratio
        load_w = getattr(unit, "load_loss_w", None)
        if not load_w and (reported := reported_losses_w(unit.model_copy(update={"core_loss_w": core_w or 1.0}))):
            load_w = reported[0]
        if core_w is None and load_w:
            core_w = total_w - load_w if total_w else load_w / ratio if ratio else None
        elif core_w is None and total_w and ratio:
            core_w = total_w / (1 + ratio)
        if not load_w and core_w is not None:
            load_w = total_w - core_w if total_w else core_w * ratio if ratio else None
        if core_w is None or not load_w or min(core_w, load_w) < 0:
            raise InputError(
                "pay_losses needs the transformer's losses. Give it load_loss_w and core_loss_w, or total_loss_w and "
                "loss_ratio."
            )
        return cls(core_w / 1000, load_w / 1000)

    def at(self, load_pu: Floats) -> Floats:
        return self.no_load_kw + self.rated_load_kw * load_pu**2

    def add_to(self, program: Program, active_pu: Expr, reactive_pu: Floats, is_wanted: Bools) -> Expr:
        """Return the loss in each step. Where a negative price makes loss `is_wanted`, its chord caps it."""
        square = Curve(program, Load(program, active_pu, reactive_pu), squared)
        low_pu, high_pu = program.reach(active_pu)
        chord = active_pu * (low_pu + high_pu) - low_pu * high_pu + reactive_pu**2
        program.at_most(square.value[is_wanted], chord[is_wanted])
        program.set_bounds(square.value, square.unloaded, np.maximum(low_pu**2, high_pu**2) + reactive_pu**2 + 1e-9)
        program.approximations.append(square.refine)
        return square.value * self.rated_load_kw + self.no_load_kw
