"""A dispatchable generator with minimum times and a ramp limit (Mahoor, section 2.4)."""

from collections.abc import Mapping
from typing import Self

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat, model_validator

from optimizers.milp.expression import Expr
from optimizers.milp.program import Program
from optimizers.site.assets.base import Asset, Block, Decision, Operation, State, Terms
from optimizers.site.assets.commitment import LONG_AGO_H, Switch, is_running, outside_band_kw, read_power_kw, spells
from optimizers.site.assets.generator_response import OutputReaction, SpinningReserve
from optimizers.site.horizon import Horizon
from synth.arrays import Floats
from synth.errors import Notes


class Generator(Asset):
    """A generator that can be dispatched. Its arguments are the keys of `[[generator]]`.

    Its decision is its power in each step, which is negative.

    Parameters
    ----------
    name : str
        Names its columns in the results.
    cost_per_mwh : float
        Fuel and other running costs [currency per MWh].
    min_kw, max_kw : float
        The range of its output while it runs [kW]. `min_kw` is 0 by default.
    min_up_h, min_down_h : float, default 0
        How long it stays on after a start, and off after a stop [h].
    ramp_kw_per_h : float, optional
        The fastest change of output [kW/h].
    initial_kw : float, default 0
        Its output before the first step [kW]. It is free to start or stop from there.
    start_cost : float, default 0
        The cost of each start [currency].

    References
    ----------
    M. Mahoor, "Aggregated DER Management in Advanced Distribution Grids", 2020, section 2.4.

    Examples
    --------
    >>> from optimizers import Generator
    >>> Generator(name="diesel", cost_per_mwh=280, min_kw=20, max_kw=100).initial_state()["output_kw"]
    0.0
    """

    table = "generator"
    changes_generation = True
    later_state_keys = ("idling",)

    cost_per_mwh: float
    min_kw: NonNegativeFloat = 0.0
    max_kw: PositiveFloat
    min_up_h: NonNegativeFloat = 0.0
    min_down_h: NonNegativeFloat = 0.0
    ramp_kw_per_h: PositiveFloat | None = None
    initial_kw: NonNegativeFloat = 0.0
    start_cost: NonNegativeFloat = 0.0

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        self._check_order("min_kw", "max_kw")
        if self.initial_kw:
            self._check_order("min_kw", "initial_kw")
            self._check_order("initial_kw", "max_kw")
        return self

    def rules(self) -> Mapping[str, Terms]:
        return {
            "min_kw": Terms("kW", "minimum"),
            **dict.fromkeys(("max_kw", "ramp_kw_per_h"), Terms("kW")),
            **dict.fromkeys(("min_up_h", "min_down_h"), Terms("h", "minimum")),
        }

    def reserve(self) -> SpinningReserve:
        return SpinningReserve(self)

    def reaction(self) -> OutputReaction | None:
        # A reaction could start it, at a cost that is not linear in the error.
        return None if self._starts_once else OutputReaction(self)

    def review(self, horizon: Horizon, notes: Notes) -> None:
        if self._starts_once:
            notes.warn(
                f"{self.name}: with min_kw = 0 it idles at no cost, so it pays start_cost only once. Give min_kw."
            )

    @property
    def _starts_once(self) -> bool:
        return self.start_cost > 0 and self.min_kw == 0

    def initial_state(self) -> State:
        return {"output_kw": self.initial_kw, "held_h": LONG_AGO_H, "idling": False}

    def add_to(self, program: Program, horizon: Horizon, state: State) -> Block:
        output_kw = program.variables(len(horizon), 0, self.max_kw)
        was_on = self._was_on(state)
        switch = Switch.add(program, horizon.step_h, was_on, state["held_h"])
        program.at_most(output_kw, switch.on * self.max_kw)
        program.at_least(output_kw, switch.on * self.min_kw)
        if self.min_kw > 0:  # otherwise it may idle at no output, and minimum times bind nothing
            switch.keep(program, on=True, for_h=self.min_up_h, owner=self.name, key="min_up_h")
            switch.keep(program, on=False, for_h=self.min_down_h, owner=self.name, key="min_down_h")
        if self.ramp_kw_per_h is not None:
            usual_kw, switching_kw = self.ramps_kw(horizon)
            rise_kw = output_kw - output_kw.delayed(state["output_kw"])
            stays_on = switch.on - switch.starts
            rule = self._rule("ramp_kw_per_h", np.arange(len(horizon)))
            program.at_most(rise_kw, stays_on * usual_kw + switch.starts * switching_kw, rule)
            program.at_most(-rise_kw, stays_on * usual_kw + switch.stops * switching_kw, rule)
        return Block(
            power_kw=-output_kw,
            cost=output_kw * (self.cost_per_mwh * horizon.step_mwh_per_kw) + switch.starts * self.start_cost,
            decision=lambda solution: 0.0 - read_power_kw(solution[output_kw], solution[switch.on]),
            parts={"on": Expr.of(np.ones(len(horizon))) if self._starts_once else switch.on},
        )

    def replay(self, decision: Decision, horizon: Horizon, state: State) -> Operation:
        output_kw, was_on = -decision, self._was_on(state)
        on = is_running(output_kw, self.min_kw)
        if self._starts_once:
            on = np.logical_or.accumulate(is_running(output_kw, self.max_kw)) | was_on
        ended, lasted_h, held_h = spells(on, horizon.step_h, was_on, state["held_h"])
        under_kw, over_kw = outside_band_kw(output_kw, self.min_kw, self.max_kw)
        usual_kw, switching_kw = self.ramps_kw(horizon)
        change_kw = np.abs(np.diff(output_kw, prepend=state["output_kw"]))
        too_fast_kw = change_kw - np.where(np.isnan(ended), usual_kw, switching_kw)
        broken = [
            *self._violations("min_kw", under_kw, self.max_kw),
            *self._violations("max_kw", over_kw, self.max_kw),
            *self._violations("ramp_kw_per_h", too_fast_kw, self.max_kw),
        ]
        if self.min_kw > 0:
            broken += self._violations("min_up_h", np.where(ended == 1, self.min_up_h - lasted_h, 0))
            broken += self._violations("min_down_h", np.where(ended == 0, self.min_down_h - lasted_h, 0))
        return Operation.of_states(
            {"output_kw": output_kw * on + 0.0, "held_h": held_h, "idling": on & (output_kw <= 0)},
            power_kw=decision,
            cost=float(self.cost_per_mwh * output_kw @ horizon.step_mwh_per_kw + self.start_cost * (ended == 0).sum()),
            violations=broken,
        )

    def _was_on(self, state: State) -> bool:
        return bool(state["output_kw"] > 0 or (self._starts_once and state.get("idling")))

    def ramps_kw(self, horizon: Horizon) -> tuple[Floats, Floats]:
        """Return the largest change into each step: while running, and on starting or stopping."""
        usual_kw = np.minimum((self.ramp_kw_per_h or np.inf) * horizon.step_h, self.max_kw)
        return usual_kw, np.maximum(usual_kw, self.min_kw)
