"""Appliances and charging sessions on the clock, turned into jobs and stays on the market's steps."""

from collections.abc import Sequence
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from optimizers.dsm.market.homes import Jobs, Stays
from synth.arrays import Bools, Floats, Ints
from synth.households import generate_runs
from synth.schema import Schema
from synth.vehicles import Sessions

Hours = Annotated[float, Field(ge=0, le=48)]
ROUNDING = 1e-9


class Appliance(Schema):
    """A kind of appliance that cannot pause. Its times are drawn evenly, in hours from the day's midnight."""

    name: Annotated[str, Field(min_length=1, max_length=80)]
    profile_kw: Annotated[tuple[NonNegativeFloat, ...], Field(min_length=1)]
    profile_step_min: PositiveFloat
    probability: Annotated[float, Field(ge=0, le=1)]
    ready_h: tuple[Hours, Hours]
    due_h: tuple[Hours, Hours]

    @model_validator(mode="after")
    def _can_finish(self) -> Self:
        if self.ready_h[0] > self.ready_h[1] or self.due_h[0] > self.due_h[1]:
            raise ValueError("ready_h and due_h each need the earlier time first")
        if self.ready_h[1] + self.length_h > self.due_h[0] + ROUNDING:
            raise ValueError(
                f"a run of {self.length_h:g} h that is ready at {self.ready_h[1]:g} cannot end by {self.due_h[0]:g}. "
                "Move due_h; a time on the next day has 24 added"
            )
        return self

    @property
    def length_h(self) -> float:
        return len(self.profile_kw) * self.profile_step_min / 60

    def power_kw(self, step_h: float) -> Floats:
        """Return the profile in other steps, with the same energy."""
        own_h = np.linspace(0, self.length_h, len(self.profile_kw) + 1)
        used_kwh = np.cumsum([0, *self.profile_kw]) * own_h[1]
        edges_h = step_h * np.arange(np.ceil(self.length_h / step_h - ROUNDING) + 1)
        return np.diff(np.interp(edges_h, own_h, used_kwh)) / step_h


def apportion(count: int, weights: Floats) -> Ints:
    """Return whole numbers that add up to `count`, in proportion to `weights`, by largest remainder."""
    exact = count * weights / weights.sum()
    counts = np.floor(exact).astype(np.intp)
    counts[np.argsort(counts - exact, kind="stable")[: count - counts.sum()]] += 1
    return counts


def draw_jobs(
    appliances: Sequence[Appliance], homes: int, edges_h: Floats, rng: np.random.Generator
) -> tuple[Jobs, int]:
    """Return the jobs between `edges_h`, in hours from a midnight, and how many of them lose time at either end."""
    parts, cut, step_h = [np.empty((4, 0), dtype=np.intp)], 0, edges_h[1] - edges_h[0]
    for kind, appliance in enumerate(appliances):
        days = int(np.ceil(edges_h[-1] / 24))
        runs = generate_runs(
            homes, appliance.ready_h, appliance.due_h, probability=appliance.probability, days=days, seed=rng
        )
        kept, is_cut, ready, due = _on_steps(runs.ready_h, runs.due_h, edges_h)
        duration = len(appliance.power_kw(step_h))
        ready = np.minimum(ready, len(edges_h) - 1 - duration)
        parts.append(np.array([runs.home, np.full(len(kept), kind), ready, np.maximum(due - duration, ready)])[:, kept])
        cut += int(is_cut[kept].sum())
    home, _, _, latest = columns = np.concatenate(parts, axis=1)
    return Jobs(*np.ascontiguousarray(columns[:, np.lexsort((latest, home))])), cut


class Laid(NamedTuple):
    stays: Stays
    cut: int
    """How many lose time at either end of the study."""
    unreachable_kwh: float
    """What their chargers could not give in time, and so is not asked for."""


def lay_stays(sessions: Sessions, efficiency: Floats, target_share: Floats, edges_h: Floats) -> Laid:
    """Return the stays between `edges_h`, with vehicle n at home n.

    A stay counts for its whole steps, at least one, and asks for no more than its charger can give in those.
    """
    kept, is_cut, arrival, departure = _on_steps(sessions.arrival_h, sessions.departure_h, edges_h)
    arrival = np.minimum(arrival, len(edges_h) - 2)
    departure = np.maximum(departure, arrival + 1)
    rows = np.flatnonzero(kept)[np.lexsort((arrival[kept], sessions.vehicle[kept]))]
    followed = sessions.vehicle[rows[:-1]] == sessions.vehicle[rows[1:]]
    departure[rows[:-1][followed]] = np.minimum(departure[rows[:-1]], arrival[rows[1:]])[followed]
    rows = rows[departure[rows] > arrival[rows]]

    target_kwh = target_share * sessions.battery_kwh
    reachable_kwh = sessions.max_kw * (departure - arrival) * (edges_h[1] - edges_h[0])
    wanted_kwh = np.minimum(sessions.energy_kwh, target_kwh / efficiency)
    arrival_kwh = np.maximum(target_kwh - efficiency * np.minimum(wanted_kwh, reachable_kwh), 0)
    energies = (arrival_kwh, target_kwh, sessions.battery_kwh, sessions.max_kw, efficiency)
    steps = (column[rows].astype(np.intp) for column in (sessions.vehicle, arrival, departure))
    stays = Stays._make([*steps, *(column[rows].astype(float) for column in energies)])
    return Laid(stays, int(is_cut[rows].sum()), float((wanted_kwh - reachable_kwh)[kept].clip(0).sum()))


def _on_steps(from_h: Floats, to_h: Floats, edges_h: Floats) -> tuple[Bools, Bools, Ints, Ints]:
    """Return which spans have their middle within the edges, which pass them, and their first and last whole edge."""
    middle_h = (from_h + to_h) / 2
    first = np.searchsorted(edges_h, from_h - ROUNDING)
    last = np.searchsorted(edges_h, to_h + ROUNDING) - 1
    is_cut = (from_h < edges_h[0] - ROUNDING) | (to_h > edges_h[-1] + ROUNDING)
    return (edges_h[0] <= middle_h) & (middle_h < edges_h[-1]), is_cut, first, last
