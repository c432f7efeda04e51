"""A stationary store of energy (Mahoor, section 2.4)."""

from collections.abc import Mapping
from typing import Annotated, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from optimizers.milp.expression import Expr
from optimizers.milp.program import Program, Solution
from optimizers.site.assets.base import (
    RELATIVE_TOLERANCE,
    Asset,
    Block,
    Decision,
    Efficiency,
    Operation,
    State,
    Terms,
    at_end,
)
from optimizers.site.assets.commitment import LONG_AGO_H, Switch, read_power_kw, rounded_up_h, spells
from optimizers.site.assets.storage_response import StoredReserve, StoringReaction
from optimizers.site.assets.two_way import BURN_TOLERANCE, one_way_kw
from optimizers.site.horizon import Horizon
from synth.arrays import Floats
from synth.errors import Notes


class Storage(Asset):
    """A battery or another store of energy. Its arguments are the keys of `[[storage]]`.

    Its decision has two rows: power on the grid side, and direction (1 charging, 0 at rest, -1 discharging). The
    direction is part of it because, where `min_kw` is 0, a run may pause and still keep the other direction out.

    Parameters
    ----------
    name : str
        Names its columns in the results.
    capacity_kwh, initial_kwh : float
        The most that it holds, and what it holds before the first step [kWh].
    min_kwh : float, default 0
        The least that it may hold [kWh].
    final_kwh : float, optional
        The least that it holds after the last step [kWh]. The default is `initial_kwh`.
    min_kw, max_kw : float
        The range of its power in either direction, on the grid side [kW]. `min_kw` is 0 by default.
    min_run_h : float, default 0
        How long each run of charging or discharging lasts at least [h].
    charge_efficiency, discharge_efficiency : float, default 1
        The share of the energy that is left after each conversion [-].
    wear_per_mwh : float, default 0
        The cost of wear, paid on charging [currency per MWh].
    standby_loss_pct_per_h : float, default 0
        The share of its energy that it loses in an hour, in use or not [%].
    charge_from_grid : bool, default True
        If false, it charges no faster than the site generates.

    References
    ----------
    M. Mahoor, "Aggregated DER Management in Advanced Distribution Grids", 2020, section 2.4.

    Examples
    --------
    >>> from optimizers import Storage
    >>> Storage(name="battery", capacity_kwh=200, initial_kwh=80, max_kw=100).target_kwh
    80.0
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
    standby_loss_pct_per_h: Annotated[float, Field(ge=0, lt=100)] = 0.0
    charge_from_grid: bool = True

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

    @property
    def keeps_direction(self) -> bool:
        """Whether its own rules bar it from turning round at a moment's notice."""
        return self.min_kw > 0 or self.min_run_h > 0

    def kept(self, hours: Floats) -> Floats:
        """Return the share of its energy that the standby loss leaves after so long."""
        return (1 - self.standby_loss_pct_per_h / 100) ** hours

    def review(self, horizon: Horizon, notes: Notes) -> None:
        self._note_defaults(notes, "charge_efficiency", "discharge_efficiency")

    def initial_state(self) -> State:
        return {"stored_kwh": self.initial_kwh, "direction": 0, "held_h": LONG_AGO_H}

    def rules(self) -> Mapping[str, Terms]:
        return {
            "min_kw": Terms("kW", "minimum"),
            "max_kw": Terms("kW"),
            "min_run_h": Terms("h", "minimum"),
            "min_kwh": Terms("kWh", "minimum"),
            "capacity_kwh": Terms("kWh"),
            "final_kwh": Terms.demand("kWh", is_final=True),
        }

    def reserve(self) -> StoredReserve:
        return StoredReserve(self)

    def reaction(self) -> StoringReaction:
        return StoringReaction(self)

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
        if not self.keeps_direction:
            self._direct_when_needed(program, charge_kw, discharge_kw)

        stored_kwh = program.variables(len(horizon), 0, self.capacity_kwh)
        gain_kw = charge_kw * self.charge_efficiency - discharge_kw / self.discharge_efficiency
        kept_kwh = stored_kwh.delayed(state["stored_kwh"]) * self.kept(horizon.step_h)
        program.equal(stored_kwh, kept_kwh + gain_kw * horizon.step_h)
        program.at_least(stored_kwh, self.min_kwh, self._rule("min_kwh", steps))
        program.at_least(stored_kwh[-1:], self.target_kwh, self._rule("final_kwh", steps[-1:]))

        def decision(solution: Solution) -> Decision:
            if not self.keeps_direction:
                power_kw = one_way_kw(solution[charge_kw], solution[discharge_kw], self._round_trip)
                return np.array([power_kw, np.sign(power_kw)])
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
        """Return the power in one direction, and the binary that allows it or, if it needs none, the share in use."""
        power_kw = program.variables(len(horizon), 0, self.max_kw)
        if not self.keeps_direction:
            return power_kw, power_kw / self.max_kw
        if self.min_run_h > 0:
            switch = Switch.add(program, horizon.step_h, state["direction"] == direction, state["held_h"])
            switch.keep(program, on=True, for_h=self.min_run_h, owner=self.name, key="min_run_h")
            on = switch.on
        else:
            on = program.binaries(len(horizon))
        program.at_most(power_kw, on * self.max_kw)
        program.at_least(power_kw, on * self.min_kw)
        return power_kw, on

    def _direct_when_needed(self, program: Program, charge_kw: Expr, discharge_kw: Expr) -> None:
        """Add binaries only once a solution burns energy by charging and discharging together, which is rare."""
        directed = False

        def direct(solution: Solution) -> bool:
            nonlocal directed
            burnt_kw = np.minimum(solution[charge_kw], solution[discharge_kw]) * (1 - self._round_trip)
            if directed or burnt_kw.max() <= BURN_TOLERANCE * self.max_kw:
                return False
            charging, directed = program.binaries(len(charge_kw)), True
            program.at_most(charge_kw, charging * self.max_kw)
            program.at_most(discharge_kw, (1 - charging) * self.max_kw)
            return True

        program.lazy_rules.append(direct)

    @property
    def _round_trip(self) -> float:
        return self.charge_efficiency * self.discharge_efficiency

    def replay(self, decision: Decision, horizon: Horizon, state: State) -> Operation:
        power_kw, direction = decision
        charge_kw, discharge_kw = np.maximum(power_kw, 0), np.maximum(-power_kw, 0)
        gain_kw = charge_kw * self.charge_efficiency - discharge_kw / self.discharge_efficiency
        stored_kwh = self._stored_kwh(state["stored_kwh"], gain_kw, horizon.step_h)
        ended, lasted_h, held_h = spells(direction, horizon.step_h, state["direction"], state["held_h"])
        along_kw = np.where(direction == 0, -np.abs(power_kw), direction * power_kw)
        size_kwh = max(self.capacity_kwh, self.max_kw)
        broken = [
            *self._violations("min_kw", self.min_kw * np.abs(direction) - along_kw, self.max_kw),
            *self._violations("max_kw", np.abs(power_kw) - self.max_kw, self.max_kw),
            *self._violations("min_run_h", np.where(np.abs(ended) == 1, self.min_run_h - lasted_h, 0)),
            *self._violations("capacity_kwh", stored_kwh - self.capacity_kwh, size_kwh),
            *self._violations("min_kwh", self.min_kwh - stored_kwh, size_kwh),
            *self._violations("final_kwh", at_end(horizon, self.target_kwh - stored_kwh[-1]), size_kwh),
        ]
        return Operation.of_states(
            {"stored_kwh": stored_kwh, "direction": direction.astype(int), "held_h": held_h},
            power_kw=power_kw,
            cost=float(self.wear_per_mwh * charge_kw @ horizon.step_mwh_per_kw),
            violations=broken,
            stored_kwh=stored_kwh,
        )

    def _stored_kwh(self, start_kwh: float, gain_kw: Floats, step_h: Floats) -> Floats:
        if not self.standby_loss_pct_per_h:
            return start_kwh + np.cumsum(gain_kw * step_h)
        stored_kwh = gain_kw * step_h
        for step, kept in enumerate(self.kept(step_h)):
            stored_kwh[step] += kept * (stored_kwh[step - 1] if step else start_kwh)
        return stored_kwh

    def uncontrolled(self, horizon: Horizon, state: State) -> Decision:
        return np.zeros((2, len(horizon)))
