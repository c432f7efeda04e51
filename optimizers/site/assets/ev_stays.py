"""Charging sessions laid over the steps of a horizon."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from optimizers.site.assets.base import State
from optimizers.site.assets.commitment import TIME_TOLERANCE_H
from optimizers.site.assets.ev_carry import session_keys
from optimizers.site.horizon import HOUR, Horizon
from synth.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Stays:
    """The sessions that overlap a horizon. A cell is one step of one of them; each stay's cells are in a row."""

    sessions: pd.DataFrame
    arrival_h: Floats
    """From the horizon's start, as is `departure_h`."""
    departure_h: Floats
    end_h: float
    stay: Ints
    """By cell, as are `step` and `share`."""
    step: Ints
    share: Floats
    """The part of the step that the vehicle is plugged in for."""

    @classmethod
    def over(cls, horizon: Horizon, sessions: pd.DataFrame) -> Self:
        start_h, arrival_h, departure_h = (
            np.asarray((time - horizon.time[0]) / HOUR, dtype=float)
            for time in (horizon.time, sessions["arrival"], sessions["departure"])
        )
        end_h = start_h + horizon.step_h
        first = np.searchsorted(end_h, arrival_h + TIME_TOLERANCE_H, side="right")
        lengths = np.searchsorted(start_h, departure_h - TIME_TOLERANCE_H) - first
        inside = lengths > 0
        first, lengths, arrival_h, departure_h = (each[inside] for each in (first, lengths, arrival_h, departure_h))
        stay = np.repeat(np.arange(len(first)), lengths)
        step = first[stay] + np.arange(len(stay)) - (np.cumsum(lengths) - lengths)[stay]
        plugged_h = np.minimum(departure_h[stay], end_h[step]) - np.maximum(arrival_h[stay], start_h[step])
        return cls(sessions[inside], arrival_h, departure_h, end_h[-1], stay, step, plugged_h / horizon.step_h[step])

    def __len__(self) -> int:
        return len(self.sessions)

    @property
    def energy_kwh(self) -> Floats:
        return self.sessions["energy_kwh"].to_numpy()

    @property
    def first_cells(self) -> Ints:
        return np.searchsorted(self.stay, np.arange(len(self)))

    @property
    def last_cells(self) -> Ints:
        return np.searchsorted(self.stay, np.arange(len(self)), side="right") - 1

    @property
    def came_before(self) -> Bools:
        return self.arrival_h < -TIME_TOLERANCE_H

    @property
    def goes_after(self) -> Bools:
        return self.departure_h > self.end_h + TIME_TOLERANCE_H

    @property
    def place(self) -> Ints:
        """Each cell's rank among those of its step, which is the same in any horizon that holds that step."""
        order = np.argsort(self.step, kind="stable")
        place = np.empty_like(order)
        place[order] = np.arange(len(order)) - np.searchsorted(self.step[order], self.step[order])
        return place

    def due_kwh(self, at_h: float) -> Floats:
        """Return what each session would have by then, at an even pace."""
        elapsed = np.clip((at_h - self.arrival_h) / (self.departure_h - self.arrival_h), 0, 1)
        return self.energy_kwh * elapsed

    def running_sum(self, values: Floats) -> Floats:
        """Return the cumulative sum of a value by cell, afresh for each stay."""
        return pd.Series(values).groupby(self.stay).cumsum().to_numpy()

    def at(self, chargers: Collection[str]) -> Bools:
        """Return the cells on some chargers."""
        if "charger" not in self.sessions:
            return np.zeros(len(self.stay), dtype=bool)
        return self.sessions["charger"].isin(list(chargers)).to_numpy()[self.stay]

    def keys(self, which: Bools) -> list[str]:
        """Name sessions by what they are, so that any file with the same sessions gives the same names."""
        return session_keys(self.sessions[which])

    def states(self, delivered_kwh: Floats, steps: int) -> list[State]:
        """Return, after each step, what the vehicles that are still plugged in have had."""
        keys, goes_on = session_keys(self.sessions), np.ones(len(self.stay), dtype=bool)
        goes_on[self.last_cells] = self.goes_after
        by_step: list[dict[str, float]] = [{} for _ in range(steps)]
        for stay, step, kwh in zip(
            *(each[goes_on].tolist() for each in (self.stay, self.step, delivered_kwh)), strict=True
        ):
            by_step[step][keys[stay]] = kwh
        return [{"delivered_kwh": each} for each in by_step]
