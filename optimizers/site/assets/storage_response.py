"""How a store gives reserve, and how it corrects for forecast errors."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from optimizers.milp.expression import Expr
from optimizers.milp.program import Program
from optimizers.site.assets.base import Block, Decision, Operation, State
from optimizers.site.assets.reaction import Reach, Reaction, Slopes
from optimizers.site.assets.reserve import Cells, Parts, Reserve
from optimizers.site.horizon import Horizon
from synth.arrays import Floats
from synth.errors import InputError

if TYPE_CHECKING:
    from optimizers.site.assets.storage import Storage


@dataclass(frozen=True)
class StoredReserve(Reserve):
    """A store that is free to turn round stops charging, and gives what it holds. Any other keeps its direction."""

    store: "Storage"

    def review(self, state: State) -> None:
        store, slack_kwh = self.store, 1e-9 * self.store.capacity_kwh
        if not store.min_kwh - slack_kwh <= state["stored_kwh"] <= store.capacity_kwh + slack_kwh:
            raise InputError(
                f"{store.name!r} starts with {state['stored_kwh']:g} kWh, outside its band, so it has no reserve to "
                "plan with. Change initial_kwh or min_kwh, or let a plain schedule recover it first."
            )

    def parts(self, decision: Decision, operation: Operation) -> Mapping[str, Floats]:
        directions = {"charging": 1.0 * (decision[1] > 0), "discharging": 1.0 * (decision[1] < 0)}
        return {**directions, "stored_kwh": np.asarray(operation.stored_kwh)}

    def add_to(self, program: Program, horizon: Horizon, cells: Cells, planned: Parts, state: State) -> Expr:
        store, step_h = self.store, horizon.step_h[cells.step]
        # One that leaks may have to charge, to stay at min_kwh.
        may_charge = store.keeps_direction or store.standby_loss_pct_per_h * store.min_kwh > 0
        charge_kw = program.variables(len(cells), 0, store.max_kw * may_charge)
        discharge_kw = program.variables(len(cells), 0, store.max_kw)
        if store.keeps_direction:
            for power_kw, allowed in ((charge_kw, planned["charging"]), (discharge_kw, planned["discharging"])):
                program.at_most(power_kw, allowed[cells.step] * store.max_kw)
                program.at_least(power_kw, allowed[cells.step] * store.min_kw)
        elif may_charge:
            lost_kwh = store.min_kwh * (1 - store.kept(step_h))
            program.at_most(charge_kw * (store.charge_efficiency * step_h), lost_kwh)
        stored_kwh = program.variables(len(cells), store.min_kwh, store.capacity_kwh)
        before_kwh = cells.before(stored_kwh, planned["stored_kwh"].delayed(state["stored_kwh"]))
        gain_kw = charge_kw * store.charge_efficiency - discharge_kw / store.discharge_efficiency
        program.equal(stored_kwh, before_kwh * store.kept(step_h) + gain_kw * step_h)
        return charge_kw - discharge_kw

    def ceilings_kw(self, horizon: Horizon, cells: Cells, planned: Parts, state: State) -> list[Expr]:
        store = self.store
        spare_kwh = planned["stored_kwh"].delayed(state["stored_kwh"]) * store.kept(horizon.step_h) - store.min_kwh
        by_power_kw = Expr.of(np.full(len(horizon), store.max_kw))
        if store.keeps_direction:
            by_power_kw = planned["discharging"] * store.max_kw - planned["charging"] * store.min_kw
        return [by_power_kw, spare_kwh * (store.discharge_efficiency / horizon.step_h)]

    def decision(self, cells: Cells, planned: Decision, power_kw: Floats) -> Decision:
        return np.array([power_kw, planned[1, cells.step] if self.store.keeps_direction else np.sign(power_kw)])


@dataclass(frozen=True)
class StoringReaction(Reaction):
    """The change is to the rate at which stored energy rises, which keeps that energy linear in the errors."""

    store: "Storage"
    may_discharge: bool = True
    instruction = "raise the planned rate at which it stores energy"

    @property
    def slopes(self) -> Slopes:
        """The least holds while it discharges, and the most while it charges."""
        store, most = self.store, 1 / self.store.charge_efficiency
        return Slopes((store.discharge_efficiency, most), (0.0, store.wear_per_mwh * most))

    def keep_room(self, program: Program, horizon: Horizon, block: Block, state: State, reach: Reach) -> None:
        store, parts = self.store, block.parts
        into, out_of = store.charge_efficiency, 1 / store.discharge_efficiency
        gain_kw, moved_kw = parts["charge_kw"] * into - parts["discharge_kw"] * out_of, reach(np.eye(len(horizon)))
        if store.keeps_direction:
            charging, discharging = parts["charging"] * into, parts["discharging"] * out_of
            program.at_most(gain_kw + moved_kw, charging * store.max_kw - discharging * store.min_kw)
            program.at_least(gain_kw - moved_kw, charging * store.min_kw - discharging * store.max_kw)
        else:
            program.at_most(gain_kw + moved_kw, into * store.max_kw)
            program.at_least(gain_kw - moved_kw, -out_of * store.max_kw * self.may_discharge)
        since_h = np.abs(np.subtract.outer(*[np.cumsum(horizon.step_h)] * 2))
        moved_kwh = reach(np.tril(store.kept(since_h)) * horizon.step_h)
        program.at_most(parts["stored_kwh"] + moved_kwh, store.capacity_kwh)
        program.at_least(parts["stored_kwh"] - moved_kwh, store.min_kwh)
        program.at_least((parts["stored_kwh"] - moved_kwh)[-1:], store.target_kwh)

    def changed(self, decision: Decision, change_kw: Floats) -> Decision:
        store, (power_kw, direction) = self.store, decision
        gain_kw = np.minimum(power_kw * store.charge_efficiency, power_kw / store.discharge_efficiency) + change_kw
        power_kw = np.maximum(gain_kw / store.charge_efficiency, gain_kw * store.discharge_efficiency)
        return np.array([power_kw, direction if store.keeps_direction else np.sign(power_kw)])
