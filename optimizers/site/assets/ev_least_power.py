"""A least charging power: a vehicle takes that or more, or nothing, but for the step that fills it."""

import numpy as np

from optimizers.milp.expression import Expr
from optimizers.milp.program import Program, Solution
from optimizers.site.assets.base import RELATIVE_TOLERANCE
from optimizers.site.assets.ev_stays import Stays
from synth.arrays import Bools, Floats


class LeastPower:
    """Adds binaries for a stay only once a solution charges it too slowly, which most solutions do to few."""

    def __init__(
        self,
        program: Program,
        stays: Stays,
        charge_kw: Expr,
        band_kw: tuple[Floats, Floats],
        end_kwh: Expr,
        may_lack: Bools,
    ) -> None:
        """`band_kw` is each cell's least and most power. `may_lack` marks the stays that need not end full."""
        self._program, self._stays, self._charge_kw = program, stays, charge_kw
        (self._least_kw, self._most_kw), self._end_kwh, self._may_lack = band_kw, end_kwh, may_lack
        self._held = np.zeros(len(stays), dtype=bool)
        program.lazy_rules.append(self._hold_slow_stays)

    def _hold_slow_stays(self, solution: Solution) -> bool:
        stays, charge_kw = self._stays, solution[self._charge_kw]
        is_charging = charge_kw > RELATIVE_TOLERANCE * self._most_kw
        is_last = stays.running_sum(is_charging.astype(float)) == np.bincount(stays.stay, is_charging)[stays.stay]
        is_full = solution[self._end_kwh] >= stays.energy_kwh * (1 - RELATIVE_TOLERANCE)
        is_slow = (
            is_charging & (charge_kw < self._least_kw * (1 - RELATIVE_TOLERANCE)) & ~(is_last & is_full[stays.stay])
        )
        # Those that share a step with a slow one would only take its place.
        is_near = np.isin(stays.step, stays.step[is_slow])
        new = (np.bincount(stays.stay, is_near, len(stays)) > 0) & ~self._held
        if new.any():
            self._held |= new
            self._hold(new)
        return bool(new.any())

    def _hold(self, which: Bools) -> None:
        program, stays, cells = self._program, self._stays, np.flatnonzero(which[self._stays.stay])
        stay = stays.stay[cells]
        is_first, is_last = np.diff(stay, prepend=-1) > 0, np.diff(stay, append=len(stays)) > 0
        on = program.binaries(len(cells))
        # Once any of `filled` is above zero no later step is on, so it needs no binaries of its own.
        filled = program.variables(len(cells), 0, 1)
        before = filled.delayed(0.0) * ~is_first
        program.at_least(filled, before)
        program.at_most(on + before, 1)
        program.at_most(self._charge_kw[cells], on * self._most_kw[cells])
        program.at_least(self._charge_kw[cells], (on - filled + before) * self._least_kw[cells])
        unsure = which & self._may_lack
        is_full = program.binaries(int(unsure.sum()))
        program.at_most(filled[is_last & unsure[stay]], is_full)
        program.at_least(self._end_kwh[unsure], is_full * stays.energy_kwh[unsure])
