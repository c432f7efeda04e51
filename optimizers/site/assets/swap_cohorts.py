"""A swap station's batteries, counted and not named, so that the program's size does not depend on their number.

A cohort is the batteries that come in at one step with one energy and leave at another. An integer says how many
it holds, and one trajectory, scaled by that number, stands for them all.
"""

from dataclasses import dataclass

import numpy as np

from optimizers.milp.program import Program, Rule, Solution
from synth.arrays import Bools, Floats, Ints

MAX_CELLS = 4500  # cohorts times their steps; the solver's time grows with its square
ENERGY_TOLERANCE = 1e-7  # of a battery


@dataclass(frozen=True)
class Battery:
    full_kwh: float
    min_kwh: float
    charge_kw: float
    discharge_kw: float
    charge_efficiency: float
    discharge_efficiency: float


@dataclass(frozen=True)
class Traffic:
    """Groups of batteries that come (those in stock first, the fullest leading) and groups that go, in time order.

    The last two that go are those left at the end: the ones that must be full, and the rest.
    """

    come_step: Ints
    come_kwh: Floats
    come_count: Ints
    go_step: Ints
    go_count: Ints

    def in_turn(self) -> Ints:
        """Return how many of each coming group go with each going group, if the first in are the first out."""
        come, go = np.cumsum(self.come_count)[:, None], np.cumsum(self.go_count)
        return np.maximum(np.minimum(come, go) - np.maximum(come - self.come_count[:, None], go - self.go_count), 0)


class Cohorts:
    """A station in a program. A cell is one step of one cohort."""

    def __init__(self, program: Program, name: str, battery: Battery, traffic: Traffic, step_h: Floats) -> None:
        self._program, self._battery, self._traffic, self._step_h = program, battery, traffic, step_h
        pairs, is_free = self._choose_pairs()
        self._come, self._go = np.nonzero(pairs)
        self._most = np.minimum(traffic.come_count[self._come], traffic.go_count[self._go])
        self._count = program.variables(len(self._come), 0, self._most, integer=is_free)
        self._add_traffic(name)

        self._lengths = traffic.go_step[self._go] - traffic.come_step[self._come]
        self._first_cells = np.cumsum(self._lengths) - self._lengths
        self._cohort = np.repeat(np.arange(len(self._come)), self._lengths)
        self._age = np.arange(len(self._cohort)) - self._first_cells[self._cohort]
        self._step = traffic.come_step[self._come][self._cohort] + self._age
        self._charge_kw = program.variables(len(self._step))
        self._discharge_kw = program.variables(len(self._step), 0, np.inf if battery.discharge_kw else 0.0)
        self._add_trajectories()

        self.charge_kw = self._charge_kw.sum_by(self._step, len(step_h))
        self.discharge_kw = self._discharge_kw.sum_by(self._step, len(step_h))
        self._directed = np.zeros(len(self._step), dtype=bool)
        if battery.discharge_kw:
            program.lazy_rules.append(self._forbid_two_way_flow)

    def _choose_pairs(self) -> tuple[Bools, bool]:
        """Return which coming group may go with which going group, and whether that leaves a choice."""
        battery, traffic = self._battery, self._traffic
        elapsed_h = np.append(0.0, np.cumsum(self._step_h))
        stay_h = elapsed_h[traffic.go_step] - elapsed_h[traffic.come_step][:, None]
        reached_kwh = traffic.come_kwh[:, None] + battery.charge_kw * battery.charge_efficiency * stay_h
        possible = (stay_h >= 0) & (reached_kwh >= battery.full_kwh * (1 - 100 * ENERGY_TOLERANCE))
        possible[:, -1] = True
        possible &= (traffic.come_count[:, None] > 0) & (traffic.go_count > 0)
        # Where energy only rises, a battery that overtakes an earlier one could trade places with it as they meet.
        if not battery.discharge_kw and traffic.come_kwh[-1] <= traffic.come_kwh.min():
            return possible & (traffic.in_turn() > 0), False
        if (traffic.go_step - traffic.come_step[:, None])[possible].sum() > MAX_CELLS:
            self._program.restrict("A swap station with this many steps hands its batteries out in order of arrival.")
            return possible & (traffic.in_turn() > 0), False
        return possible, True

    def _add_traffic(self, name: str) -> None:
        program, traffic, last = self._program, self._traffic, len(self._step_h) - 1
        gone = self._count.sum_by(self._go, len(traffic.go_count))
        program.equal(self._count.sum_by(self._come, len(traffic.come_count)), traffic.come_count)
        program.equal(gone[:-2], traffic.go_count[:-2], Rule(name, "demand", "batteries", traffic.go_step[:-2]))
        program.equal(gone[-2:-1], traffic.go_count[-2], Rule(name, "full_at_end", "batteries", np.array([last])))

    def _add_trajectories(self) -> None:
        program, battery, cells = self._program, self._battery, np.arange(len(self._step))
        count, come_kwh = self._count[self._cohort], self._traffic.come_kwh[self._come][self._cohort]
        # Energy is counted from the floor, which makes the floor a bound and not a row.
        usable_kwh = program.variables(len(cells))
        first = self._age == 0
        self._before_kwh = usable_kwh[np.maximum(cells - 1, 0)] * ~first + count * (
            first * (come_kwh - battery.min_kwh)
        )
        gain_kw = self._charge_kw * battery.charge_efficiency - self._discharge_kw / battery.discharge_efficiency
        program.equal(usable_kwh, self._before_kwh + gain_kw * self._step_h[self._step])
        program.at_most(self._charge_kw + self._discharge_kw, count * battery.charge_kw)
        leaves_full = (self._age == self._lengths[self._cohort] - 1) & (
            self._go[self._cohort] < len(self._traffic.go_count) - 1
        )
        room_kwh = count * (battery.full_kwh - battery.min_kwh) - usable_kwh
        program.require(room_kwh, 0.0, np.where(leaves_full, 0.0, np.inf))

    def _forbid_two_way_flow(self, solution: Solution) -> bool:
        """Give a direction to each cohort, in the steps where one burns energy by charging while it discharges."""
        battery, program = self._battery, self._program
        loss = 1 / battery.discharge_efficiency - battery.charge_efficiency
        both_kw = np.minimum(solution[self._charge_kw], solution[self._discharge_kw])
        burning = both_kw * loss * self._step_h[self._step] > ENERGY_TOLERANCE * battery.full_kwh
        cells = np.isin(self._step, self._step[burning]) & ~self._directed
        if not cells.any():
            return False
        self._directed |= cells
        charging, most_kw = program.binaries(int(cells.sum())), battery.charge_kw * self._most[self._cohort[cells]]
        program.at_most(self._charge_kw[cells], charging * most_kw)
        program.at_most(self._discharge_kw[cells], (1 - charging) * most_kw)
        # These follow from the directions, but spare the solver most of its search.
        step_h, before_kwh = self._step_h[self._step[cells]], self._before_kwh[cells]
        room_kwh = self._count[self._cohort[cells]] * (battery.full_kwh - battery.min_kwh) - before_kwh
        program.at_most(self._charge_kw[cells] * (battery.charge_efficiency * step_h), room_kwh)
        program.at_most(self._discharge_kw[cells] * (step_h / battery.discharge_efficiency), before_kwh)
        if (self._most[self._cohort[cells]] > 1).any():
            program.restrict("Swap batteries that come and go together are made to charge or discharge together.")
        return True

    def by_charger(self, solution: Solution, stored_kwh: Floats) -> Floats:
        """Hand out identities: return the power of each charger, and 1 where its battery is swapped, by step."""
        traffic, steps = self._traffic, len(self._step_h)
        count = np.round(solution[self._count]).astype(np.intp)
        cell_kw = solution[self._charge_kw - self._discharge_kw]
        power_kw, swapped = np.zeros((2, len(stored_kwh), steps))
        # Groups come in time order, and each takes the chargers that the ones before it have freed.
        stocked = list(np.argsort(-stored_kwh, kind="stable"))
        freed: dict[int, list[np.intp]] = {}
        in_stock = np.searchsorted(np.cumsum(traffic.come_count), len(stored_kwh)) + 1
        for cohort in np.flatnonzero(count):
            come, go = traffic.come_step[self._come[cohort]], traffic.go_step[self._go[cohort]]
            free = stocked if self._come[cohort] < in_stock else freed[come]
            chargers = [free.pop(0) for _ in range(count[cohort])]
            first = self._first_cells[cohort]
            power_kw[chargers, come:go] = cell_kw[first : first + go - come] / count[cohort]
            if go < steps:
                swapped[chargers, go] = 1
                freed.setdefault(go, []).extend(chargers)
        return np.array([power_kw, swapped])
