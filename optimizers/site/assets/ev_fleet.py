"""Electric vehicles that each need an energy between their arrival and their departure."""

from collections.abc import Mapping
from functools import partial
from typing import Self

import numpy as np
import pandas as pd
from pydantic import ConfigDict, NonNegativeFloat, PositiveFloat, field_validator, model_validator

from optimizers.milp.expression import Expr
from optimizers.milp.program import Program, Solution
from optimizers.site.assets.base import (
    RELATIVE_TOLERANCE,
    SHARE,
    Asset,
    Block,
    Decision,
    Efficiency,
    Operation,
    State,
    Terms,
    Violation,
)
from optimizers.site.assets.ev_carry import carried_kwh
from optimizers.site.assets.ev_least_power import LeastPower
from optimizers.site.assets.ev_sessions import checked_sessions, review_sessions, session_table
from optimizers.site.assets.ev_stays import Stays
from optimizers.site.assets.two_way import BURN_TOLERANCE, one_way_kw
from optimizers.site.horizon import HOUR, Horizon
from synth.arrays import Bools, Floats
from synth.errors import InputError, Notes

MAX_CELLS = 1_000_000


class EVFleet(Asset):
    """Vehicles that charge during known stays. Its arguments are the keys of `[[ev_fleet]]`.

    Energy is counted as drawn from the grid, so a kWh given back takes more than one to replace. The decision is
    `(places, steps)`: the power of the first, second, ... of the vehicles that are plugged in during a step.

    Parameters
    ----------
    name : str
        Names its column and its table in the results.
    sessions : DataFrame
        `arrival`, `departure`, `energy_kwh` and optionally `max_kw`. Its index names the sessions. `charger` and
        `vehicle` are kept for the results; `stated_departure` and `stated_kwh`, for a controller.
    max_kw : float, optional
        The most power of a session that gives none [kW].
    min_kw : float, default 0
        A vehicle charges at this power or more, or not at all, but for the step that fills it [kW].
    discharge : bool, default False
        Whether a vehicle may give energy back.
    borrow_kwh : float, default 0
        How much it may give of the energy that it came with [kWh].
    charge_efficiency, discharge_efficiency : float, default 1
        The share of the energy that is left after each conversion [-].
    wear_per_mwh : float, default 0
        The cost of wear, paid on charging [currency per MWh].

    Examples
    --------
    >>> import pandas as pd
    >>> from optimizers import EVFleet
    >>> stay = {"arrival": pd.Timestamp("2025-07-15 18:00"), "departure": pd.Timestamp("2025-07-16 07:00")}
    >>> len(EVFleet(name="vans", sessions=pd.DataFrame([{**stay, "energy_kwh": 40}]), max_kw=11).sessions)
    1
    """

    table = "ev_fleet"
    early_is_enough = True
    model_config = ConfigDict(arbitrary_types_allowed=True)

    sessions: pd.DataFrame
    max_kw: PositiveFloat | None = None
    min_kw: NonNegativeFloat = 0.0
    discharge: bool = False
    borrow_kwh: NonNegativeFloat = 0.0
    charge_efficiency: Efficiency = 1.0
    discharge_efficiency: Efficiency = 1.0
    wear_per_mwh: NonNegativeFloat = 0.0

    @field_validator("sessions")
    @classmethod
    def _are_sessions(cls, sessions: pd.DataFrame) -> pd.DataFrame:
        return checked_sessions(sessions)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.max_kw is None and (unknown := self.sessions["max_kw"].isna()).any():
            lacking = self.sessions[unknown]
            least_kw = (lacking["energy_kwh"] / ((lacking["departure"] - lacking["arrival"]) / HOUR)).max()
            raise ValueError(
                f"{len(lacking):,} of the {len(unknown):,} sessions have no max_kw. Give the chargers' power as the "
                f"fleet's own max_kw; {np.ceil(10 * least_kw) / 10:g} would be enough for all"
            )
        if self.max_kw is not None:
            self._check_order("min_kw", "max_kw")
        if self.borrow_kwh and not self.discharge:
            raise ValueError("borrow_kwh has no effect without discharge = true. Add that, or remove it")
        return self

    def rules(self) -> Mapping[str, Terms]:
        return {
            "energy_kwh": Terms.demand("kWh"),
            SHARE: Terms.demand("kWh", is_final=True),
            "min_kw": Terms("kW", "minimum"),
            **dict.fromkeys(("max_kw", "discharge", "sessions"), Terms("kW")),
            **dict.fromkeys(("borrow_kwh", "the room in a battery"), Terms("kWh")),
        }

    def review(self, horizon: Horizon, notes: Notes) -> None:
        name, stays = self.name, review_sessions(self.name, self.sessions, horizon, notes)
        if defaults := stays.sessions["max_kw"].isna().sum():
            notes.assume(f"{name}: max_kw = {self.max_kw:g} for the {defaults:,} sessions that give none.")
        if weak := (self.most_kw(stays) < self.min_kw).sum():
            notes.assume(
                f"{name}: {weak:,} of the sessions cannot reach min_kw, so they charge at their max_kw or not at all."
            )
        if self.discharge:
            self._note_defaults(notes, "borrow_kwh", "charge_efficiency", "discharge_efficiency", "wear_per_mwh")

    def chargers(self) -> set[str]:
        """Return the chargers that its sessions name."""
        return set(self.sessions["charger"].dropna()) if "charger" in self.sessions else set()

    def adopt(self, state: State, horizon: Horizon, notes: Notes) -> State:
        stays = Stays.over(horizon, self.sessions)
        plugged_in = stays.sessions[stays.came_before]
        return {"delivered_kwh": carried_kwh(self.name, state["delivered_kwh"], plugged_in, notes)}

    def initial_state(self) -> State:
        return {"delivered_kwh": {}}

    def add_to(self, program: Program, horizon: Horizon, state: State) -> Block:
        stays, steps = Stays.over(horizon, self.sessions), len(horizon)
        if len(stays.stay) > MAX_CELLS:
            raise InputError(
                f"The sessions of {self.name!r} cover {len(stays.stay):,} steps between them; at most {MAX_CELLS:,} "
                "are planned at once. Use longer steps."
            )
        limit_kw, step_h = self._limit_kw(stays), horizon.step_h[stays.step]
        start_kwh, needed_kwh = self._start_and_need_kwh(stays, state)
        charge_kw = program.variables(len(limit_kw), 0, limit_kw)
        if self.discharge:
            discharge_kw, end_kwh = self._add_discharge(program, stays, charge_kw, step_h, start_kwh)
        else:
            discharge_kw, end_kwh = charge_kw * 0.0, (charge_kw * step_h).sum_by(stays.stay, len(stays)) + start_kwh
        for key, which in (("energy_kwh", ~stays.goes_after), (SHARE, stays.goes_after)):
            rule = self._rule(key, stays.step[stays.last_cells[which]])
            # With a least power, a share of the energy may be too little to take.
            most_kwh = np.maximum(stays.energy_kwh, start_kwh) if self.min_kw else needed_kwh
            program.require(end_kwh[which], needed_kwh[which], most_kwh[which], rule)
        if self.min_kw:
            may_lack = stays.goes_after | program.is_soft(self.name, "energy_kwh")
            LeastPower(program, stays, charge_kw, (self._least_kw(stays), limit_kw), end_kwh, may_lack)

        most_kw = np.bincount(stays.step, limit_kw, steps)
        power_kw = program.variables(steps, -most_kw * self.discharge, most_kw)
        program.equal(power_kw, (charge_kw - discharge_kw).sum_by(stays.step, steps))
        program.prefer_less(charge_kw * (step_h / horizon.step_h.min() * stays.step))

        def decision(solution: Solution) -> Decision:
            net_kw = one_way_kw(solution[charge_kw], solution[discharge_kw], self._round_trip)
            return _by_place(stays, net_kw, steps)

        cost = charge_kw.sum_by(stays.step, steps) * (self.wear_per_mwh * horizon.step_mwh_per_kw)
        net_kw = charge_kw - discharge_kw
        return Block(power_kw, cost, decision, power_at=lambda on: (net_kw * stays.at(on)).sum_by(stays.step, steps))

    def _add_discharge(
        self, program: Program, stays: Stays, charge_kw: Expr, step_h: Floats, start_kwh: Floats
    ) -> tuple[Expr, Expr]:
        """Return the power given back, and what each session ends with."""
        limit_kw, cells = self._limit_kw(stays), np.arange(len(step_h))
        low_kwh, high_kwh = self._band_kwh(stays, start_kwh)
        # Even where its need cannot be met, no vehicle leaves with less than it came with.
        low_kwh[stays.last_cells] = np.minimum(start_kwh, 0)
        discharge_kw = program.variables(len(cells), 0, limit_kw)
        delivered_kwh = program.variables(len(cells), low_kwh, high_kwh)
        first = np.isin(cells, stays.first_cells)
        before_kwh = delivered_kwh[np.maximum(cells - 1, 0)] * ~first + start_kwh[stays.stay] * first
        program.equal(delivered_kwh, before_kwh + (charge_kw - discharge_kw / self._round_trip) * step_h)
        directed = np.zeros(len(cells), dtype=bool)

        def forbid_two_way_flow(solution: Solution) -> bool:
            burnt_kw = np.minimum(solution[charge_kw], solution[discharge_kw]) * (1 - self._round_trip)
            new = np.isin(stays.step, stays.step[burnt_kw > BURN_TOLERANCE * limit_kw]) & ~directed
            if new.any():
                directed[new] = True
                charging, floor_kwh = program.binaries(int(new.sum())), self._band_kwh(stays, start_kwh)[0]
                program.at_most(charge_kw[new], charging * limit_kw[new])
                program.at_most(discharge_kw[new], (1 - charging) * limit_kw[new])
                # These follow from the directions, but spare the solver most of its search.
                program.at_most((before_kwh + charge_kw * step_h)[new], high_kwh[new])
                program.at_least((before_kwh - discharge_kw * (step_h / self._round_trip))[new], floor_kwh[new])
            return bool(new.any())

        program.lazy_rules.append(forbid_two_way_flow)
        return discharge_kw, delivered_kwh[stays.last_cells]

    def replay(self, decision: Decision, horizon: Horizon, state: State) -> Operation:
        stays = Stays.over(horizon, self.sessions)
        power_kw, step_h = decision[stays.place, stays.step], horizon.step_h[stays.step]
        start_kwh, needed_kwh = self._start_and_need_kwh(stays, state)
        gain_kwh = np.where(power_kw > 0, power_kw, power_kw / self._round_trip) * step_h
        delivered_kwh = start_kwh[stays.stay] + stays.running_sum(gain_kwh)
        end_kwh, (low_kwh, high_kwh) = delivered_kwh[stays.last_cells], self._band_kwh(stays, start_kwh)
        fleet_kw = np.bincount(stays.step, power_kw, len(horizon)).astype(float)
        is_full = delivered_kwh >= high_kwh - RELATIVE_TOLERANCE * np.maximum(high_kwh, 1.0)
        broken = [
            *self._shortfalls(stays, needed_kwh, end_kwh),
            *self._worst(stays, "min_kw", np.minimum(power_kw, self._least_kw(stays) - power_kw) * ~is_full),
            *self._worst(stays, "max_kw", np.abs(power_kw) - self._limit_kw(stays)),
            *self._worst(stays, "discharge", -power_kw * (not self.discharge)),
            *self._worst(stays, "borrow_kwh", (low_kwh - delivered_kwh) * self.discharge),
            *self._worst(stays, "the room in a battery", delivered_kwh - high_kwh),
            *self._violations("sessions", np.abs(decision.sum(axis=0) - fleet_kw)),
        ]
        going_on = stays.goes_after
        return Operation(
            power_kw=fleet_kw,
            cost=float(self.wear_per_mwh * np.maximum(power_kw, 0) @ step_h / 1000),
            state={"delivered_kwh": dict(zip(stays.keys(going_on), end_kwh[going_on].tolist(), strict=True))},
            states=partial(stays.states, delivered_kwh, len(horizon)),
            violations=broken,
            tables={"sessions": partial(session_table, horizon, stays, power_kw, delivered_kwh, needed_kwh)},
            power_at=lambda on: np.bincount(stays.step, power_kw * stays.at(on), len(horizon)).astype(float),
        )

    def uncontrolled(self, horizon: Horizon, state: State) -> Decision:
        """Charge every vehicle at full power from its arrival."""
        stays = Stays.over(horizon, self.sessions)
        start_kwh, needed_kwh = self._start_and_need_kwh(stays, state)
        step_h = horizon.step_h[stays.step]
        room_kwh = self._limit_kw(stays) * step_h
        left_kwh = (needed_kwh - start_kwh)[stays.stay] - (stays.running_sum(room_kwh) - room_kwh)
        to_full_kwh = left_kwh + np.maximum(stays.energy_kwh - needed_kwh, 0)[stays.stay]
        least_kwh = np.minimum(self._least_kw(stays) * step_h, to_full_kwh) * (left_kwh > 0)
        return _by_place(stays, np.clip(left_kwh, least_kwh, room_kwh) / step_h, len(horizon))

    @property
    def _round_trip(self) -> float:
        return self.charge_efficiency * self.discharge_efficiency

    def most_kw(self, stays: Stays) -> Floats:
        """Return each stay's own `max_kw`, or else the fleet's."""
        return stays.sessions["max_kw"].fillna(self.max_kw or 0.0).to_numpy()

    def _least_kw(self, stays: Stays) -> Floats:
        return np.minimum(self.most_kw(stays), self.min_kw)[stays.stay] * stays.share

    def _limit_kw(self, stays: Stays) -> Floats:
        return self.most_kw(stays)[stays.stay] * stays.share

    def _start_and_need_kwh(self, stays: Stays, state: State) -> tuple[Floats, Floats]:
        """Return what each session has before the first step, and what it must have when it or the horizon ends."""
        start_kwh, earlier = stays.due_kwh(0), stays.came_before
        known = zip(stays.keys(earlier), start_kwh[earlier], strict=True)
        start_kwh[earlier] = [state["delivered_kwh"].get(key, even_kwh) for key, even_kwh in known]
        return start_kwh, np.maximum(stays.due_kwh(stays.end_h), start_kwh)

    def _band_kwh(self, stays: Stays, start_kwh: Floats) -> tuple[Floats, Floats]:
        """Return the least and most energy by cell. A battery may be full once it has its `energy_kwh`."""
        low_kwh = np.minimum(-self.borrow_kwh / self.charge_efficiency, start_kwh)
        return low_kwh[stays.stay], np.maximum(stays.energy_kwh, start_kwh)[stays.stay]

    def _shortfalls(self, stays: Stays, needed_kwh: Floats, end_kwh: Floats) -> list[Violation]:
        short_kwh, last_steps = needed_kwh - end_kwh, stays.step[stays.last_cells]
        is_short: Bools = ~(short_kwh <= RELATIVE_TOLERANCE * np.maximum(needed_kwh, 1.0))
        stay_h, max_kw, going_on = stays.departure_h - stays.arrival_h, self.most_kw(stays), stays.goes_after
        return [
            self._violation(
                SHARE if going_on[stay] else "energy_kwh",
                int(last_steps[stay]),
                float(short_kwh[stay]),
                f"session {session.Index} needs {session.energy_kwh:g} kWh in {stay_h[stay]:.3g} h at "
                f"{max_kw[stay]:g} kW, from {session.arrival:%Y-%m-%d %H:%M} to {session.departure:%Y-%m-%d %H:%M}",
            )
            for stay, session in zip(np.flatnonzero(is_short), stays.sessions[is_short].itertuples(), strict=True)
        ]

    def _worst(self, stays: Stays, key: str, excess: Floats) -> list[Violation]:
        """Return the largest excess of any cell, by step."""
        by_step = np.zeros(stays.step.max(initial=0) + 1)
        np.maximum.at(by_step, stays.step, excess)
        is_power = self.rules()[key].unit == "kW"
        sizes = self.most_kw(stays) if is_power else stays.energy_kwh + self.borrow_kwh
        return self._violations(key, by_step, sizes.max(initial=1.0))


def _by_place(stays: Stays, power_kw: Floats, steps: int) -> Decision:
    place = stays.place
    decision = np.zeros((place.max(initial=0) + 1, steps))
    decision[place, stays.step] = power_kw
    return decision
