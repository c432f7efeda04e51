"""A stationary store of energy (Mahoor, section 2.4)."""

from collections.abc import Mapping
from typing import Self

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat, model_validator

from optimizers.milp.expression import Expr
from optimizers.milp.program import Program, Rule, Solution
from optimizers.site.assets.base import (
    RELATIVE_TOLERANCE,
    Asset,
    Block,
    Decision,
    Efficiency,
    Operation,
    State,
    at_end,
    violations,
)
from optimizers.site.assets.commitment import LONG_AGO_H, Switch, read_power_kw, rounded_up_h, spells
from optimizers.site.horizon import Horizon
from synth.errors import Notes


class Storage(Asset):
    """A battery or another store of energy. Its arguments are the keys of `[[storage]]`.

    Its decision has two rows: power on the grid side, and direction (1 charging, 0 at rest, -1 discharging).

    The direction is part of it because, where `min_kw` is 0, a spell may pause and still keep the other one out.
    """

    table = "storage"

    capacity_kwh: PositiveFloat
    initial_kwh: NonNegativeFloat
    min_kwh: NonNegativeFloat = 0.0
    final_kwh: NonNegativeFloat | None = None
    min_kw: NonNegativeFloat = 0.0
    max_kw: PositiveFloat
    min_run_h: NonNegativeFloat = 0.0
    charge_efficiency: Efficiency = 1.0
    discharge_efficiency: Efficiency = 1.0
    wear_per_mwh: NonNegativeFloat = 0.0

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        self._check_order("min_kw", "max_kw")
        self._check_order("min_kwh", "capacity_kwh")
        self._check_order("initial_kwh", "capacity_kwh")
        if self.final_kwh is not None:
            self._check_order("final_kwh", "capacity_kwh")
        return self

    @property
    def target_kwh(self) -> float:
        """The least that it holds at the end."""
        return self.initial_kwh if self.final_kwh is None else self.final_kwh

    def review(self, horizon: Horizon, notes: Notes) -> None:
        self._note_defaults(notes, "charge_efficiency", "discharge_efficiency")

    def initial_state(self) -> State:
        return {"stored_kwh": self.initial_kwh, "direction": 0, "held_h": LONG_AGO_H}

    def demands_kwh(self) -> Mapping[str, float]:
        return {"final_kwh": 1.0}

    def starts_outside(self, state: State) -> Mapping[str, str]:
        if state["stored_kwh"] >= self.min_kwh - RELATIVE_TOLERANCE * self.capacity_kwh:
            return {}
        return {"min_kwh": f"with {state['stored_kwh']:g} kWh, below min_kwh ({self.min_kwh:g})"}

    def adopt(self, state: State, horizon: Horizon, notes: Notes) -> State:
        self._check_carried("stored_kwh", state["stored_kwh"], 0, self.capacity_kwh)
        moved_kwh = self.min_kw * rounded_up_h(self.min_run_h - state["held_h"], horizon.step_h)
        room_kwh = {
            1: (self.capacity_kwh - state["stored_kwh"]) / self.charge_efficiency,
            -1: (state["stored_kwh"] - self.min_kwh) * self.discharge_efficiency,
        }
        if moved_kwh <= max(room_kwh.get(state["direction"], np.inf), 0):
            return state
        notes.warn(f"{self.name}: it cannot finish the spell that it starts in, which ends early.")
        return {**state, "held_h": LONG_AGO_H}

    def add_to(self, program: Program, horizon: Horizon, state: State) -> Block:
        steps = np.arange(len(horizon))
        charge_kw, charging = self.add_direction(program, horizon, state, 1)
        discharge_kw, discharging = self.add_direction(program, horizon, state, -1)
        # Otherwise a negative price pays the optimiser to burn energy in conversion losses.
        program.at_most(charging + discharging, 1)

        stored_kwh = program.variables(len(horizon), 0, self.capacity_kwh)
        gain_kw = charge_kw * self.charge_efficiency - discharge_kw / self.discharge_efficiency
        program.equal(stored_kwh, stored_kwh.delayed(state["stored_kwh"]) + gain_kw * horizon.step_h)
        program.at_least(stored_kwh, self.min_kwh, Rule(self.name, "min_kwh", "kWh", steps))
        program.at_least(stored_kwh[-1:], self.target_kwh, Rule(self.name, "final_kwh", "kWh", steps[-1:]))

        def decision(solution: Solution) -> Decision:
            taken_kw = read_power_kw(solution[charge_kw], solution[charging])
            given_kw = read_power_kw(solution[discharge_kw], solution[discharging])
            return np.array([taken_kw - given_kw, np.round(solution[charging - discharging])])

        return Block(
            power_kw=charge_kw - discharge_kw,
            cost=charge_kw * (self.wear_per_mwh * horizon.step_mwh_per_kw),
            decision=decision,
            parts={
                "charge_kw": charge_kw,
                "discharge_kw": discharge_kw,
                "stored_kwh": stored_kwh,
                "charging": charging,
                "discharging": discharging,
            },
        )

    def add_direction(self, program: Program, horizon: Horizon, state: State, direction: int) -> tuple[Expr, Expr]:
        """Return the power in one direction, and the binary that allows it."""
        power_kw = program.variables(len(horizon), 0, self.max_kw)
        if self.min_run_h > 0:
            switch = Switch.add(program, horizon.step_h, state["direction"] == direction, state["held_h"])
            switch.keep(program, on=True, for_h=self.min_run_h, owner=self.name, key="min_run_h")
            on = switch.on
        else:
            on = program.binaries(len(horizon))
        program.at_most(power_kw, on * self.max_kw)
        program.at_least(power_kw, on * self.min_kw)
        return power_kw, on

    def replay(self, decision: Decision, horizon: Horizon, state: State) -> Operation:
        power_kw, direction = decision
        charge_kw, discharge_kw = np.maximum(power_kw, 0), np.maximum(-power_kw, 0)
        gain_kw = charge_kw * self.charge_efficiency - discharge_kw / self.discharge_efficiency
        stored_kwh = state["stored_kwh"] + np.cumsum(gain_kw * horizon.step_h)
        ended, lasted_h, held_h = spells(direction, horizon.step_h, state["direction"], state["held_h"])
        along_kw = np.where(direction == 0, -np.abs(power_kw), direction * power_kw)
        name, size_kwh = self.name, max(self.capacity_kwh, self.max_kw)
        broken = [
            *violations(name, "min_kw", self.min_kw * np.abs(direction) - along_kw, "kW", self.max_kw),
            *violations(name, "max_kw", np.abs(power_kw) - self.max_kw, "kW", self.max_kw),
            *violations(name, "min_run_h", np.where(np.abs(ended) == 1, self.min_run_h - lasted_h, 0), "h"),
            *violations(name, "capacity_kwh", stored_kwh - self.capacity_kwh, "kWh", size_kwh),
            *violations(name, "min_kwh", self.min_kwh - stored_kwh, "kWh", size_kwh),
            *violations(name, "final_kwh", at_end(horizon, self.target_kwh - stored_kwh[-1]), "kWh", size_kwh),
        ]
        return Operation(
            power_kw=power_kw,
            cost=float(self.wear_per_mwh * charge_kw @ horizon.step_mwh_per_kw),
            state={"stored_kwh": float(stored_kwh[-1]), "direction": int(direction[-1]), "held_h": held_h},
            violations=broken,
            stored_kwh=stored_kwh,
        )

    def uncontrolled(self, horizon: Horizon, state: State) -> Decision:
        return np.zeros((2, len(horizon)))
