"""The feeder within a program: expected flows as tangents in the controls, added wherever a solution needs them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from optimizers.feeder.estimates import Points
from optimizers.feeder.flow import Flows
from optimizers.feeder.limits import KEYS, TOLERANCE_NOTCHES, row_kinds
from optimizers.feeder.study import Day
from optimizers.milp.expression import Expr
from optimizers.milp.program import Constraint, Program, Solution
from synth.arrays import Bools, Floats, Ints

GRID, FIRST_HEATING = 0, 1  # the columns of a tangent: import, each transformer's current, then the limits
NUDGE = 1e-4  # of the load
POWER_TOLERANCE = 2e-6  # of the load
AIM_NOTCHES = 1e-3  # tangents approach a limit from the wrong side, so they aim just inside it
SLACK_NOTCHES = 5 * AIM_NOTCHES
HIGH_VOLTAGE = KEYS.index("max_voltage_pu")


@dataclass(frozen=True)
class _Tangent:
    """Exact `values` `(steps, columns)` at some `controls`, and their `slopes` `(controls, steps, columns)`."""

    controls: Floats
    values: Floats
    slopes: Floats


class FeederBlock:
    """Expected import, the transformers' currents, and the limits, for the given controls and set points.

    Losses, currents and voltage drops are all but convex in the controls, so their tangents are kept until one
    proves too cautious. Those of a voltage rise, and of import at a price that rewards losses, would cut off good
    plans, and are replaced each round.
    """

    def __init__(self, program: Program, day: Day, controls: Sequence[Expr], set_pu: Floats | None) -> None:
        study = day.study
        self._program, self._day, self._controls, self._set_pu = program, day, controls, set_pu
        steps, self._size_kw = len(study.horizon), float(np.abs(study.load_kw.mean).max())
        self.grid_kw = program.variables(steps, -np.inf)
        self._heating_kva: dict[int, Expr] = {}
        self._first_limit = FIRST_HEATING + len(study.network.transformers)
        self.overrun_notches = program.variables(len(KEYS))
        """How far each kind of limit may be passed. The caller bounds or prices it."""
        self._kinds = row_kinds(study.network)
        self._pays = study.price_per_mwh.mean > 0
        self._watched = np.zeros((steps, len(self._kinds)), dtype=bool)
        self._provisional: list[Constraint] = []
        self._kept: dict[Constraint, Bools] = {}
        idle = day.idle_controls()
        self.flows = day.flows(day.points.values, idle, set_pu)
        """At the day's points, under the controls of the latest solution."""
        self._last = self._tangent(idle, self._columns(day.points, self.flows), for_limits=False)
        self._cut(self.grid_kw, GRID, np.flatnonzero(self._pays))
        self._replace_provisional()
        program.approximations.append(self._refine)
        program.is_relaxation = False

    def heating_kva(self, unit: int) -> Expr:
        """Return a transformer's expected current. It holds only where a cost or a limit presses it down."""
        if unit not in self._heating_kva:
            self._heating_kva[unit] = self._program.variables(len(self.grid_kw))
            self._cut(self._heating_kva[unit], FIRST_HEATING + unit, np.arange(len(self.grid_kw)))
        return self._heating_kva[unit]

    def _refine(self, solution: Solution) -> bool:
        before, controls = self._last, np.array([solution[control] for control in self._controls])
        self.flows = self._day.flows(self._day.points.values, controls, self._set_pu)
        values = self._columns(self._day.points, self.flows)
        excess = values[:, self._first_limit :] - solution[self.overrun_notches][self._kinds]
        wrong = self._worst_of_each_kind(excess) | self._drop_overcautious(solution, excess)
        self._watched |= wrong & (self._kinds == HIGH_VOLTAGE)
        self._last = self._tangent(controls, values, for_limits=bool((wrong | self._watched).any()))
        lasting = wrong & (self._kinds != HIGH_VOLTAGE)
        self._kept |= dict.fromkeys(self._limit(*np.nonzero(lasting)), lasting)
        self._replace_provisional()

        tolerance_kw = POWER_TOLERANCE * self._size_kw
        short_kw = values[:, GRID] - solution[self.grid_kw]
        changed = self._cut(self.grid_kw, GRID, np.flatnonzero(self._pays & (short_kw > tolerance_kw)))
        for unit, heating_kva in self._heating_kva.items():
            true_kva = values[:, FIRST_HEATING + unit]
            is_short = true_kva - solution[heating_kva] > POWER_TOLERANCE * max(true_kva.max(), 1)
            changed |= self._cut(heating_kva, FIRST_HEATING + unit, np.flatnonzero(is_short))
        foreseen = before.values + np.einsum("ct,ctq->tq", controls - before.controls, before.slopes)
        strayed = (np.abs(values - foreseen)[:, self._first_limit :][self._watched] > AIM_NOTCHES).any()
        return bool(changed or wrong.any() or strayed or (np.abs(short_kw[~self._pays]) > tolerance_kw).any())

    def _worst_of_each_kind(self, excess: Floats) -> Bools:
        """Mark the limit of each kind that each step passes most. Neighbouring buses would only repeat it."""
        worst = np.column_stack([excess[:, self._kinds == kind].max(axis=1) for kind in range(len(KEYS))])
        return (excess == worst[:, self._kinds]) & (excess > TOLERANCE_NOTCHES)

    def _drop_overcautious(self, solution: Solution, excess: Floats) -> Bools:
        """Remove the tangents that bind where their limit does not, and mark those limits."""
        dropped = np.zeros_like(self._watched)
        for constraint, limits in list(self._kept.items()):
            if ((solution[constraint.expr] > -TOLERANCE_NOTCHES) & (excess[limits] < -SLACK_NOTCHES)).any():
                self._program.remove(constraint)
                dropped |= self._kept.pop(constraint)
        return dropped

    def _replace_provisional(self) -> None:
        for constraint in self._provisional:
            self._program.remove(constraint)
        steps = np.flatnonzero(~self._pays)
        self._provisional = [self._program.equal(self.grid_kw[steps], self._linear(steps, GRID))] if len(steps) else []
        self._provisional += self._limit(*np.nonzero(self._watched))

    def _cut(self, variable: Expr, column: int, steps: Ints) -> bool:
        if len(steps):
            self._program.at_least(variable[steps], self._linear(steps, column))
        return len(steps) > 0

    def _limit(self, steps: Ints, rows: Ints) -> list[Constraint]:
        if not len(steps):
            return []
        room = self.overrun_notches[self._kinds[rows]] - AIM_NOTCHES
        return [self._program.at_most(self._linear(steps, self._first_limit + rows), room)]

    def _linear(self, steps: Ints, columns: Ints | int) -> Expr:
        last = self._last
        moves = (
            (control[steps] - at[steps]) * slopes[steps, columns]
            for control, at, slopes in zip(self._controls, last.controls, last.slopes, strict=True)
        )
        return sum(moves, Expr.of(last.values[steps, columns]))

    def _expected(self, points: Points, controls: Floats) -> Floats:
        return self._columns(points, self._day.flows(points.values, controls, self._set_pu))

    def _columns(self, points: Points, flows: Flows) -> Floats:
        powers = points.spread(np.concatenate([flows.grid_kva.real[..., None], flows.heating_kva], axis=-1)).mean
        return np.concatenate([powers, self._day.excess(flows, points)], axis=-1)

    def _tangent(self, controls: Floats, values: Floats, *, for_limits: bool) -> _Tangent:
        """The mean inputs alone give a square law's slopes exactly, but not those of a limit's margin."""
        points = self._day.points if for_limits else self._day.means
        here = values if for_limits else self._expected(points, controls)
        nudges = NUDGE * np.array([1.0, *[self._size_kw] * len(self._day.assets)])
        moved = np.array([self._expected(points, controls + move[:, None]) for move in np.diag(nudges)])
        return _Tangent(controls, values, (moved - here) / nudges[:, None, None])
