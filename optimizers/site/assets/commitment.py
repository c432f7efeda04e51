"""Minimum times on and off, on steps of any length: as constraints, and as a check of a finished plan."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from optimizers.milp.expression import Expr
from optimizers.milp.program import Program, Rule
from optimizers.site.assets.base import RELATIVE_TOLERANCE
from synth.arrays import Bools, Floats

LONG_AGO_H = 1e9
TIME_TOLERANCE_H = 1e-6


@dataclass(frozen=True)
class Switch:
    """A binary for each step. `starts` and `stops` are 1 in the first step on and the first step off."""

    on: Expr
    starts: Expr
    stops: Expr
    step_h: Floats
    was_on: bool
    held_h: float
    """How long it had been as it was, before the first step."""

    @classmethod
    def add(
        cls, program: Program, step_h: Floats, was_on: bool, held_h: float, allowed: Bools | bool = True
    ) -> "Switch":
        on = program.binaries(len(step_h), np.asarray(allowed, dtype=float))
        starts, stops = program.variables(len(step_h), 0, 1), program.variables(len(step_h), 0, 1)
        program.equal(starts - stops, on - on.delayed(float(was_on)))
        program.at_most(starts, on)
        program.at_most(stops, 1 - on)
        return cls(on, starts, stops, step_h, was_on, held_h)

    def keep(self, program: Program, *, on: bool, for_h: float, owner: str, key: str) -> None:
        """Make every spell on (or off) last `for_h`, unless the last step cuts it short."""
        if for_h <= 0:
            return
        steps = np.arange(len(self.step_h))
        start_h = np.cumsum(self.step_h) - self.step_h
        earliest = np.minimum(np.searchsorted(start_h, start_h - for_h + TIME_TOLERANCE_H), steps)
        columns = np.concatenate([np.arange(first, step + 1) for step, first in enumerate(earliest)])
        recent = csr_array((np.ones(len(columns)), (np.repeat(steps, steps - earliest + 1), columns)))
        carried = (self.was_on == on) & (self.held_h + start_h < for_h - TIME_TOLERANCE_H)
        changes, held = (self.starts, self.on) if on else (self.stops, 1 - self.on)
        program.at_most(changes.mapped(recent) + carried, held, Rule(owner, key, "steps", steps, sense="minimum"))


def rounded_up_h(owed_h: Floats | float, step_h: Floats) -> Floats:
    """Return how long a spell that is owed this much at the start goes on, in whole steps."""
    elapsed_h = np.append(0.0, np.cumsum(step_h))
    return elapsed_h.take(np.searchsorted(elapsed_h, owed_h - TIME_TOLERANCE_H), mode="clip")


def read_power_kw(power_kw: Floats, on: Floats) -> Floats:
    """Return a solved power without the trickle that the solver's tolerance lets through an open switch."""
    return np.where(on > 0.5, np.maximum(power_kw, 0.0), 0.0)


def is_running(power_kw: Floats, min_kw: float) -> Bools:
    return power_kw > RELATIVE_TOLERANCE * min_kw


def spells(mode: np.ndarray, step_h: Floats, mode_before: float, held_h: float) -> tuple[Floats, Floats, Floats]:
    """Return for each step the mode that ended as it began (else NaN), how long that lasted, and its own mode's age."""
    ended, lasted_h, age_h = np.full(len(mode), np.nan), np.full(len(mode), np.inf), np.empty(len(mode))
    for step, now in enumerate(mode):
        if now != mode_before:
            ended[step], lasted_h[step] = mode_before, held_h
            mode_before, held_h = now, 0.0
        age_h[step] = held_h = held_h + step_h[step]
    return ended, lasted_h, age_h


def outside_band_kw(power_kw: Floats, min_kw: Floats | float, max_kw: Floats | float) -> tuple[Floats, Floats]:
    """Return how far a power is from being either zero or at least `min_kw`, and how far it is above `max_kw`."""
    return np.maximum(np.minimum(power_kw, min_kw - power_kw), -power_kw), power_kw - max_kw
