"""How a flexible load puts energy off when its site is islanded (Mahoor, equations 3.16 to 3.18)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from optimizers.milp.expression import Expr
from optimizers.milp.program import Program
from optimizers.site.assets.base import Decision, Operation, State
from optimizers.site.assets.commitment import is_running
from optimizers.site.assets.reserve import Cells, Parts, Reserve
from optimizers.site.horizon import Horizon
from synth.arrays import Floats

if TYPE_CHECKING:
    from optimizers.site.assets.flexible_load import FlexibleLoad


@dataclass(frozen=True)
class DeferredLoad(Reserve):
    """It backs off by no more than the rest of that day's window can make up. With `min_kw`, it runs when planned."""

    load: "FlexibleLoad"
    defers = True

    def parts(self, decision: Decision, operation: Operation) -> Mapping[str, Floats]:
        return {"on": is_running(decision, self.load.min_kw).astype(float)}

    def add_to(self, program: Program, horizon: Horizon, cells: Cells, planned: Parts, state: State) -> Expr:
        load, running = self.load, self._running(horizon, planned)[cells.step]
        power_kw = program.variables(len(cells), 0, load.max_kw)
        program.at_least(power_kw, running * load.min_kw)
        program.at_most(power_kw, running * load.max_kw)
        day = load.days(horizon, state).of_step[cells.step]
        # Each day that an islanding touches has its own account.
        opens = cells.first | (np.diff(day, prepend=0) != 0)
        less_kwh = (planned["power_kw"][cells.step] - power_kw) * horizon.step_h[cells.step]
        deferred_kwh = less_kwh.sum_by(np.cumsum(opens) - 1, int(opens.sum()))
        program.at_least(deferred_kwh, 0)
        program.at_most(deferred_kwh, self._room_after_kwh(horizon, planned, state)[cells.step[np.roll(opens, -1)]])
        return power_kw

    def ceilings_kw(self, horizon: Horizon, cells: Cells, planned: Parts, state: State) -> list[Expr]:
        by_room_kw = self._room_after_kwh(horizon, planned, state) / horizon.step_h - planned["power_kw"]
        return [self._running(horizon, planned) * -self.load.min_kw, by_room_kw]

    def made_up(self, horizon: Horizon, state: State, planned: Decision, so_far: Decision) -> Decision:
        """Spread what is owed over the rest of the day, in proportion to the room in each step."""
        load, done, day = self.load, len(so_far), self.load.days(horizon, state).of_step
        running = load.open_share(horizon) * (is_running(planned, load.min_kw) | (load.min_kw == 0))
        today = day == day[done - 1]
        room_kw = (np.maximum(running * load.max_kw - planned, 0) * today)[done:]
        owed_kwh = ((planned[:done] - so_far) * today[:done]) @ horizon.step_h[:done]
        room_kwh = room_kw @ horizon.step_h[done:]
        return np.append(so_far, planned[done:] + room_kw * (np.clip(owed_kwh / room_kwh, 0, 1) if room_kwh else 0))

    def _running(self, horizon: Horizon, planned: Parts) -> Expr:
        """Return the share of each step in which it may run."""
        return (planned["on"] if self.load.min_kw > 0 else Expr.of(1.0)) * self.load.open_share(horizon)

    def _room_after_kwh(self, horizon: Horizon, planned: Parts, state: State) -> Expr:
        """Return what it could take above its plan after each step, on the same day."""
        day = self.load.days(horizon, state).of_step
        room_kwh = (self._running(horizon, planned) * self.load.max_kw - planned["power_kw"]) * horizon.step_h
        return room_kwh.mapped(np.triu(1.0 * np.equal.outer(day, day), 1))
