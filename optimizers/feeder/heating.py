"""The transformers within a feeder's program: which can get hot, and their hot spots as limits."""

from collections.abc import Sequence

import numpy as np

from optimizers.feeder.flow import NotConvergedError
from optimizers.feeder.replay import Heat
from optimizers.feeder.study import Day
from optimizers.feeder.tangents import FeederBlock
from optimizers.hot_spot import Conditions, add_hot_spot
from optimizers.milp.expression import Expr
from optimizers.milp.program import Constraint, Program, Solution
from synth.arrays import Floats

AIM_K = 0.02  # tangents approach a limit from the wrong side, so they aim just under it
SETTLED_K = AIM_K / 4
OVERLOAD_PU = 2.0
NEAR_K = 2.0
"""A transformer that cannot come this near to its limit is left out of the program."""


def hottest_days(
    day: Day, load_shares: Sequence[Floats], set_pu: Floats | None, conditions: Sequence[Conditions]
) -> list[Heat]:
    """Return each transformer's day under the heaviest flow, in either direction, that any plan could cause."""
    drawing = [asset.max_kw * asset.is_battery for asset in day.assets]
    extremes = zip(load_shares, ([-asset.max_kw for asset in day.assets], drawing), strict=True)
    heating_kva = []
    for share, powers_kw in extremes:
        controls = np.array(np.broadcast_arrays(share, *powers_kw))
        try:
            heating_kva.append(day.flows(day.points.values, controls, set_pu).heating_kva)
        except NotConvergedError:  # no plan will go so far, but one may go far enough to overload any unit
            rated_kva = [each.model.transformer.power_base_kva for each in conditions]
            heating_kva.append(np.full((*day.points.weights.shape, 1), OVERLOAD_PU) * rated_kva)
    most_kva = np.maximum(*heating_kva)
    return [Heat.of(day.points, most_kva[..., unit], each) for unit, each in enumerate(conditions)]


class HeldHotSpot:
    """Keeps one transformer's hot spot, with its margin for uncertainty, within `overrun_k` of its limit.

    The program has the hot spot at the expected load. What uncertainty adds to that is taken from the latest solution.
    """

    def __init__(self, program: Program, feeder: FeederBlock, day: Day, unit: int, conditions: Conditions) -> None:
        self._program, self._feeder, self._day, self._conditions = program, feeder, day, conditions
        self.unit, self.limit_c = unit, day.study.limits.hot_spot_c(conditions.model)
        self.overrun_k: Expr = program.variables(len(conditions.step_h))
        """By step, so that a transformer that starts too hot is still held once it has cooled."""
        load_pu = feeder.heating_kva(unit) / conditions.model.transformer.power_base_kva
        self._hot_spot = add_hot_spot(program, load_pu, conditions)
        self._limit: Constraint | None = None
        self._hold(self._latest()[1])
        program.approximations.append(self._refine)

    def _latest(self) -> tuple[Floats, Floats]:
        """Return the hot spot with its margin, and how much of that is due to uncertainty."""
        heat = Heat.of(self._day.points, self._feeder.flows.heating_kva[..., self.unit], self._conditions)
        held_c = heat.held_c(self._day.study.margin_sd)
        return held_c, held_c - heat.usual.hot_spot_c

    def _hold(self, margin_k: Floats) -> None:
        if self._limit is not None:
            self._program.remove(self._limit)
        self._margin_k = margin_k
        self._limit = self._program.at_most(self._hot_spot.hot_spot_c - self.overrun_k, self.limit_c - AIM_K - margin_k)

    def _refine(self, solution: Solution) -> bool:
        assert self._limit is not None
        held_c, margin_k = self._latest()
        excess_k = held_c - self.limit_c - solution[self.overrun_k]
        binds = solution[self._limit.expr] > -SETTLED_K
        if not ((excess_k > -AIM_K + 2 * SETTLED_K) | (binds & (excess_k < -AIM_K - 2 * SETTLED_K))).any():
            return False
        changed = self._hot_spot.refine(solution)
        if np.abs(margin_k - self._margin_k).max() <= SETTLED_K:
            return changed
        self._hold(margin_k)
        return True
