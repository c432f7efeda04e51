"""The batteries that come to a swap station and go from it, and which of them may be paired."""

import heapq
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from optimizers.site.assets.base import RELATIVE_TOLERANCE
from optimizers.site.assets.commitment import TIME_TOLERANCE_H
from optimizers.site.assets.swap_battery import Battery
from synth.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Group:
    """Batteries that are alike: in stock at the start, or arriving in one step."""

    members: Ints
    """Their chargers if they are in stock, else what marks their swap in a decision."""
    step: int
    stored_kwh: float
    in_stock: bool = False
    direction: int = 0
    """Of the spell that they are in, which must go on for `owed_h`."""
    owed_h: float = 0.0


class Traffic:
    """Groups that come (those in stock first, the fullest leading) and groups that go, in time order.

    The last two that go are those left at the end: the ones that must be full, and the rest.
    """

    def __init__(self, battery: Battery, groups: list[Group], go_step: Ints, go_count: Ints, step_h: Floats) -> None:
        self.battery, self.groups, self.step_h = battery, groups, step_h
        self.go_step, self.go_count = go_step, go_count
        self.come_step = np.array([group.step for group in groups])
        self.come_kwh = np.array([group.stored_kwh for group in groups])
        self.come_count = np.array([len(group.members) for group in groups])
        self.in_stock = np.array([group.in_stock for group in groups])
        self.direction = np.array([group.direction for group in groups])
        self.owed_h = np.array([group.owed_h for group in groups])
        self.elapsed_h = np.append(0.0, np.cumsum(step_h))

    def one_by_one(self) -> Self:
        """Return the same traffic with each battery in a group of its own."""
        singles = [replace(group, members=member) for group in self.groups for member in group.members[:, None]]
        return type(self)(self.battery, singles, self.go_step, self.go_count, self.step_h)

    @property
    def stay_steps(self) -> Ints:
        """By coming and going group, as all pairs are."""
        return self.go_step - self.come_step[:, None]

    @property
    def in_turn_is_best(self) -> bool:
        """Where energy only rises, a battery that overtakes an earlier one could trade places with it as they meet."""
        only_rises = not self.battery.discharge_kw and not self.battery.min_kw
        return only_rises and bool((np.diff(self.come_kwh) <= 0).all())

    def possible(self) -> Bools:
        """Return the pairs whose stay is long enough to fill a battery."""
        battery, go_h = self.battery, self.elapsed_h[self.go_step]
        stay_h = go_h - self.elapsed_h[self.come_step][:, None]
        least_h = np.maximum(self.owed_h, battery.min_run_h * (self.come_kwh < battery.full_kwh))[:, None]
        ends_spell = (stay_h >= least_h - TIME_TOLERANCE_H) | (self.go_step == len(self.step_h))
        possible = (self._ready_h(1.0)[:, None] <= go_h) & ends_spell & ((stay_h > 0) | self.in_stock[:, None])
        possible[:, -1] = True
        return possible & (self.go_count > 0)

    def in_turn(self, pace: float = 1.0) -> Bools:
        """Return the pairs if the first to be full is the first to go, charging at `pace` times full power.

        A swap that finds no full battery does not happen, so no battery arrives for it.
        """
        pairs = np.zeros(self.stay_steps.shape, dtype=bool)
        ready_h, left = self._ready_h(pace), self.come_count * self.in_stock
        waiting = sorted((ready_h[come], come) for come in np.flatnonzero(left))
        for go, (step, wanted) in enumerate(zip(self.go_step[:-1], self.go_count[:-1], strict=True)):
            served = 0
            while served < wanted and waiting and waiting[0][0] <= self.elapsed_h[step]:
                come = waiting[0][1]
                count = min(left[come], wanted - served)
                pairs[come, go], left[come], served = True, left[come] - count, served + count
                if not left[come]:
                    heapq.heappop(waiting)
            for come in np.flatnonzero((self.come_step == step) & ~self.in_stock):
                left[come] = min(self.come_count[come], served)
                served -= left[come]
                if left[come]:
                    heapq.heappush(waiting, (ready_h[come], come))
        pairs[:, -1] = left > 0
        return pairs

    def widened(self, pairs: Bools, most_cells: int) -> Bools:
        """Return `pairs` and the possible ones nearest to them, up to `most_cells` steps of stay in all."""
        goes = np.arange(len(self.go_step))
        distance = np.abs(goes - pairs.argmax(axis=1)[:, None])
        come, go = np.nonzero(self.possible() & ~pairs)
        order = np.argsort(distance[come, go], kind="stable")
        come, go = come[order], go[order]
        fits = np.cumsum(self.stay_steps[come, go]) <= most_cells - self.stay_steps[pairs].sum()
        wider = pairs.copy()
        wider[come[fits], go[fits]] = True
        return wider

    def _ready_h(self, pace: float) -> Floats:
        battery = self.battery
        missing_kwh = np.maximum(battery.full_kwh * (1 - RELATIVE_TOLERANCE) - self.come_kwh, 0)
        return self.elapsed_h[self.come_step] + missing_kwh / (pace * battery.charge_kw * battery.charge_efficiency)


class TrafficInTurn(Traffic):
    in_turn_is_best = True
