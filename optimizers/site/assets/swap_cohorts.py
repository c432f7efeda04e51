"""A swap station's batteries, counted and not named, so that the program's size does not depend on their number.

A cohort is the batteries that come in at one step with one energy and leave at another. An integer says how many
it holds, and one trajectory, scaled by that number, stands for them all.
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array

from optimizers.milp.expression import Expr
from optimizers.milp.program import Program, Rule, Solution
from optimizers.site.assets.commitment import TIME_TOLERANCE_H
from optimizers.site.assets.swap_traffic import Traffic
from optimizers.site.assets.two_way import BURN_TOLERANCE, one_way_kw
from synth.arrays import Bools, Floats, Ints

MAX_CELLS = 4500  # cohorts times their steps; the solver's time grows with its square
MAX_SINGLE_CELLS = 200  # up to here each battery is a cohort of its own, which loses no plan
MAX_DIRECTED_CELLS = 300  # past this, only the cohorts already in use get binaries
DIRECTED_FUTILE_GAP = 0.01  # nearly all of such a gap is the slack of the directions, which rounding already closes
SHORT_PACES = (1.0, 0.5, 0.25)


class Cohorts:
    """A station in a program. A cell is one step of one cohort."""

    def __init__(self, program: Program, rule: Callable[[str, Ints], Rule], traffic: Traffic) -> None:
        battery, steps = traffic.battery, len(traffic.step_h)
        single_cells = traffic.come_count @ (traffic.stay_steps * traffic.possible()).sum(axis=1)
        if (battery.min_kw or battery.discharge_kw) and single_cells <= MAX_SINGLE_CELLS:
            traffic = traffic.one_by_one()
        self._program, self._battery, self._traffic = program, battery, traffic
        demands = rule("demand", traffic.go_step[:-2]), rule("full_at_end", np.array([steps - 1]))
        self._may_fall_short = any(program.is_soft(demand.owner, demand.key) for demand in demands)
        pairs, is_free = self._choose_pairs()
        self._come, self._go = np.nonzero(pairs)
        self._most = np.minimum(traffic.come_count[self._come], traffic.go_count[self._go])
        self._stays_on = self._go == len(traffic.go_count) - 1
        if self._may_fall_short:
            self._most = np.where(self._stays_on, traffic.come_count[self._come], self._most)
        self._count = program.variables(len(self._come), 0, self._most, integer=is_free)
        self._add_traffic(*demands)

        self._lengths = traffic.stay_steps[pairs]
        self._first_cells = np.cumsum(self._lengths) - self._lengths
        self._cohort = np.repeat(np.arange(len(self._come)), self._lengths)
        self._age = np.arange(len(self._cohort)) - self._first_cells[self._cohort]
        self._step = traffic.come_step[self._come][self._cohort] + self._age
        self._charge_kw = program.variables(len(self._step))
        self._discharge_kw = program.variables(len(self._step), 0, np.inf if battery.discharge_kw else 0.0)
        self._add_trajectories()

        self.charge_kw = self._charge_kw.sum_by(self._step, steps)
        self.discharge_kw = self._discharge_kw.sum_by(self._step, steps)
        self._directed = np.zeros(len(self._step), dtype=bool)
        # Where directions lose plans they come later, so that the first solution proves a bound.
        if battery.min_kw and len(self._step) <= MAX_DIRECTED_CELLS and (self._most <= 1).all():
            self._direct(~self._directed)
        elif battery.min_kw or battery.discharge_kw:
            program.lazy_rules.append(self._direct_where_needed)

    def _choose_pairs(self) -> tuple[Bools, bool]:
        """Return which coming group may go with which going group, and whether that leaves a choice."""
        traffic, possible = self._traffic, self._traffic.possible()
        if self._may_fall_short:
            possible[:, -1] = True
        elif traffic.in_turn_is_best:
            return possible & traffic.in_turn(), False
        if traffic.stay_steps[possible].sum() <= MAX_CELLS:
            return possible, True
        self._program.restrict("A swap station this large hands its batteries out in about the order that they fill.")
        pairs = possible & traffic.in_turn()
        if self._may_fall_short:
            pairs = possible & np.any([traffic.in_turn(pace) for pace in SHORT_PACES], axis=0)
            pairs[:, -1] = True
        elif len(np.unique(traffic.come_kwh[~traffic.in_stock])) <= 1:
            return pairs, False
        return traffic.widened(pairs, MAX_CELLS), True

    def _add_traffic(self, swaps: Rule, full_at_end: Rule) -> None:
        program, traffic, steps = self._program, self._traffic, len(self._traffic.step_h)
        come = self._count.sum_by(self._come, len(traffic.come_count))
        gone = self._count.sum_by(self._go, len(traffic.go_count))
        swap_steps, arriving = traffic.go_step[:-2], ~traffic.in_stock
        if self._may_fall_short:
            program.require(come, traffic.come_count * traffic.in_stock, traffic.come_count)
            program.equal(come[arriving].sum_by(traffic.come_step[arriving], steps)[swap_steps], gone[:-2])
        else:
            program.equal(come, traffic.come_count)
        program.equal(gone[:-2], traffic.go_count[:-2], swaps)
        program.equal(gone[-2:-1], traffic.go_count[-2], full_at_end)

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
        program.equal(usable_kwh, self._before_kwh + gain_kw * self._traffic.step_h[self._step])
        program.at_most(self._charge_kw + self._discharge_kw, count * battery.charge_kw)
        leaves_full = (self._age == self._lengths[self._cohort] - 1) & ~self._stays_on[self._cohort]
        room_kwh = count * (battery.full_kwh - battery.min_kwh) - usable_kwh
        program.require(room_kwh, 0.0, np.where(leaves_full, 0.0, np.inf))

    def _direct_where_needed(self, solution: Solution) -> bool:
        """Direct every cell if there is a minimum power, else those of the steps in which a cohort burns energy."""
        battery = self._battery
        both_kw = np.minimum(solution[self._charge_kw], solution[self._discharge_kw])
        burning = both_kw * (1 - self._round_trip) > BURN_TOLERANCE * battery.charge_kw
        wanted = (np.isin(self._step, self._step[burning]) | (battery.min_kw > 0)) & ~self._directed
        if (wanted & (self._most[self._cohort] > 0)).sum() > MAX_DIRECTED_CELLS:
            in_use = np.round(solution[self._count]).astype(np.intp)
            self._most = np.where(self._stays_on & self._may_fall_short, self._most, in_use)
            self._program.set_bounds(self._count, 0, self._most)
            self._program.restrict("When each swap battery leaves was settled before its spells of charging were.")
        cells = wanted & (self._most[self._cohort] > 0)
        if cells.any():
            self._direct(cells)
        return bool(cells.any())

    def _direct(self, cells: Bools) -> None:
        """Let the cohort of each of these cells charge, discharge or rest, as one."""
        battery, program, most = self._battery, self._program, self._most[self._cohort[cells]]
        self._directed |= cells
        charging = program.binaries(len(most))
        program.at_most(self._charge_kw[cells], charging * (battery.charge_kw * most))
        if battery.min_kw:
            self._add_minimums(cells, self._charge_kw[cells], charging, 1)
        if battery.discharge_kw:
            discharging = program.binaries(len(most)) if battery.min_kw else 1 - charging
            program.at_most(self._discharge_kw[cells], discharging * (battery.discharge_kw * most))
            if battery.min_kw:
                program.at_most(charging + discharging, 1)
                self._add_minimums(cells, self._discharge_kw[cells], discharging, -1)
            # These follow from the directions, but spare the solver most of its search.
            step_h, before_kwh = self._traffic.step_h[self._step[cells]], self._before_kwh[cells]
            room_kwh = self._count[self._cohort[cells]] * (battery.full_kwh - battery.min_kwh) - before_kwh
            program.at_most(self._charge_kw[cells] * (battery.charge_efficiency * step_h), room_kwh)
            program.at_most(self._discharge_kw[cells] * (step_h / battery.discharge_efficiency), before_kwh)
        if (most > 1).any():
            program.restrict("Swap batteries that come and go together are made to charge or discharge together.")
            program.futile_gap = DIRECTED_FUTILE_GAP

    def _add_minimums(self, cells: Bools, power_kw: Expr, on: Expr, direction: int) -> None:
        """Keep the minimum power and time of one direction. `cells` holds whole cohorts."""
        battery, program, traffic, cohort = self._battery, self._program, self._traffic, self._cohort[cells]
        program.at_least(power_kw, (self._count[cohort] - (1 - on) * self._most[cohort]) * battery.min_kw)
        if not battery.min_run_h:
            return
        rows, step, age, come = np.arange(len(cohort)), self._step[cells], self._age[cells], self._come[cohort]
        start_h, go_step = traffic.elapsed_h[step], traffic.go_step[self._go[cohort]]
        run_h = battery.min_run_h - TIME_TOLERANCE_H
        has_time = (traffic.elapsed_h[go_step] - start_h >= run_h) | (go_step == len(traffic.step_h))
        starts = program.variables(len(rows), 0, has_time)
        was_on = traffic.direction[come] == direction
        program.at_least(starts, on - on[np.maximum(rows - 1, 0)] * (age > 0) - (age == 0) * was_on)
        back = np.minimum(step - np.searchsorted(traffic.elapsed_h, start_h - run_h), age)
        program.at_most(starts.mapped(_sums_back(back)), on)
        # An unused cohort may ignore a carried spell, so this is stated in power, which scales with the count.
        owing = was_on & (start_h < traffic.owed_h[come] - TIME_TOLERANCE_H)
        program.at_least(power_kw[owing], self._count[cohort[owing]] * battery.min_kw)

    @property
    def _round_trip(self) -> float:
        return self._battery.charge_efficiency * self._battery.discharge_efficiency

    def by_charger(self, solution: Solution) -> Floats:
        """Hand out identities: return the power of each charger, and the mark of each battery that comes, by step."""
        traffic = self._traffic
        count = np.round(solution[self._count]).astype(np.intp)
        cell_kw = one_way_kw(solution[self._charge_kw], solution[self._discharge_kw], self._round_trip)
        power_kw, swapped = np.zeros((2, traffic.come_count[traffic.in_stock].sum(), len(traffic.step_h)))
        # Groups come in time order, and each takes the chargers that the ones before it have freed.
        freed: dict[int, list[int]] = {}
        placed = np.zeros(len(traffic.groups), dtype=np.intp)
        for cohort in np.flatnonzero(count):
            come, go = self._come[cohort], traffic.go_step[self._go[cohort]]
            group, first = traffic.groups[come], self._first_cells[cohort]
            members = group.members[placed[come] : placed[come] + count[cohort]]
            placed[come] += count[cohort]
            chargers = members.tolist() if group.in_stock else [freed[group.step].pop() for _ in members]
            if not group.in_stock:
                swapped[chargers, group.step] = members
            power_kw[chargers, group.step : go] = cell_kw[first : first + self._lengths[cohort]] / count[cohort]
            freed.setdefault(go, []).extend(chargers)
        return np.array([power_kw, swapped])


def _sums_back(back: Ints) -> csr_array:
    """Return the matrix that adds to each item the `back` items before it."""
    rows = np.repeat(np.arange(len(back)), back + 1)
    ends = np.cumsum(back + 1) - 1
    return csr_array((np.ones(len(rows)), (rows, rows - (ends[rows] - np.arange(len(rows))))), shape=(len(back),) * 2)
