"""Cars and swap batteries in the controller's program: energy that is worth less the later it comes.

Both are planned in a few groups, so the program's size does not grow with their number. It decides only how much power
a fleet or a station gets. Who gets that power is decided by urgency.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import betainc

from optimizers.control.cars import Queue
from optimizers.milp.expression import Expr
from optimizers.milp.program import Program
from optimizers.site.assets.base import State
from optimizers.site.assets.swap_station import SwapStation
from synth.arrays import Bools, Floats, Ints

DEPARTURE_GROUPS, NEED_GROUPS, BATTERY_GROUPS = 6, 4, 30
ARRIVAL_GROUP_H, LEAVING_GROUP_H = 3.0, 4.0
UNLIKELY = 1e-3
# A few dozen like stays show no rare surprise. These allow for one, where the stays differ at all.
NEED_MARGIN_SD, LEAVING_PER_H, WIDE_SPREAD = 2.0, 0.02, 0.25
HASTE_PER_H = 2e-3  # of the usual price, so that of equal plans the earliest wins


@dataclass(frozen=True)
class Worth:
    """What a kWh usually costs, and what it costs to miss one."""

    usual: float
    unserved: float


@dataclass(frozen=True)
class Charging:
    power_kw: Expr
    most_now_kw: float
    """What it could take in the first step."""
    power_at: Callable[[Collection[str]], Expr] | None = None


@dataclass(frozen=True)
class _Groups:
    most_kw: Floats
    """`(groups, steps)`, as is `chance`."""
    chance: Floats
    """That a car is still there as a step starts. Only then does the power that is set aside for it flow."""
    needed_kwh: Floats


def add_fleet(
    program: Program,
    queue: Queue,
    coming: pd.DataFrame | None,
    step_h: Floats,
    worth: Worth,
    path: Callable[[str | None], Sequence[int]],
) -> Charging:
    """Add a fleet's expected power. A last step without an end holds what can wait until after the window."""
    edges_h = np.append(0, np.cumsum(step_h))
    waiting = np.flatnonzero(queue.left_kwh[:, -1] > 0)
    lengths_h = np.append(step_h, max(queue.left_h.max(initial=0.0) - edges_h[-1], 1.0))
    group = _group_cars(queue, waiting, path)
    parts = [_plugged(queue, waiting, group, edges_h, lengths_h)]
    if coming is not None:
        parts.append(_arriving(coming[coming["weight"] > UNLIKELY**2], edges_h, lengths_h))
    most_kw, chance, needed_kwh = (
        np.concatenate(each) for each in zip(*(vars(p).values() for p in parts), strict=True)
    )

    rows, steps = np.nonzero((most_kw > 0) & (chance > UNLIKELY))
    power_kw = program.variables(len(rows), 0, most_kw[rows, steps])
    energy_kwh = power_kw * lengths_h[steps]
    program.at_most((energy_kwh / chance[rows, steps]).sum_by(rows, len(needed_kwh)), needed_kwh)
    is_after = steps == len(step_h)
    program.add_cost(energy_kwh * (worth.usual * (HASTE_PER_H * edges_h[steps] + is_after) - worth.unserved))

    def by_step(cells: Bools) -> Expr:
        return power_kw[cells & ~is_after].sum_by(steps[cells & ~is_after], len(step_h))

    def power_at(chargers: Collection[str]) -> Expr:
        return by_step(np.isin(rows, group[[queue.chargers[car] in chargers for car in waiting]]))

    most_now_kw = float(np.minimum(most_kw[:, 0], needed_kwh / step_h[0]).sum())
    return Charging(by_step(~is_after), most_now_kw, power_at)


def _group_cars(queue: Queue, cars: Ints, path: Callable[[str | None], Sequence[int]]) -> Ints:
    """Number the groups of cars that are on the same circuits, leave at about the same time, and need as long."""
    if len(cars) <= DEPARTURE_GROUPS * NEED_GROUPS:
        return np.arange(len(cars))
    leaving = queue.left_h[cars].mean(axis=1).argsort(kind="stable").argsort() * DEPARTURE_GROUPS // len(cars)
    needed_h = queue.left_kwh[cars].mean(axis=1) / np.maximum(queue.max_kw[cars], 1e-6)
    sizes = np.bincount(leaving)
    need = (
        (np.lexsort((needed_h, leaving)).argsort() - (np.cumsum(sizes) - sizes)[leaving])
        * NEED_GROUPS
        // sizes[leaving]
    )
    keys = [(*each, *path(queue.chargers[car])) for car, *each in zip(cars, leaving, need, strict=True)]
    numbers = {key: number for number, key in enumerate(dict.fromkeys(keys))}
    return np.array([numbers[key] for key in keys])


def _plugged(queue: Queue, cars: Ints, group: Ints, edges_h: Floats, lengths_h: Floats) -> _Groups:
    left_h, left_kwh = queue.left_h[cars], queue.left_kwh[cars]
    share, needed_kwh = np.clip((left_h[:, :, None] - edges_h) / lengths_h, 0, 1), left_kwh.mean(axis=1)
    # A car that may need more must start sooner. Its later steps count for less, and the expected energy stays.
    share[:, :, 1:] *= (needed_kwh / (needed_kwh + NEED_MARGIN_SD * left_kwh.std(axis=1)))[:, None, None]
    doubt = np.minimum(left_h.std(axis=1) / np.maximum(WIDE_SPREAD * left_h.mean(axis=1), 1e-6), 1) ** 2
    there = (share > 1e-9).mean(axis=1) * np.exp(-LEAVING_PER_H * np.outer(doubt, edges_h))
    members = group == np.arange(group.max(initial=-1) + 1)[:, None]
    chance = (members * needed_kwh) @ there / (members @ needed_kwh)[:, None]
    return _Groups((members * queue.max_kw[cars]) @ share.mean(axis=1), chance, members @ needed_kwh)


def _arriving(coming: pd.DataFrame, edges_h: Floats, lengths_h: Floats) -> _Groups:
    arrival_h, departure_h, energy_kwh, max_kw, weight = (
        coming[name].to_numpy() for name in ("arrival_h", "departure_h", "energy_kwh", "max_kw", "weight")
    )
    there_h = np.minimum(departure_h[:, None], edges_h + lengths_h) - np.maximum(arrival_h[:, None], edges_h)
    there_h[:, -1] = departure_h - np.maximum(arrival_h, edges_h[-1])
    keys = arrival_h // ARRIVAL_GROUP_H * 100 + np.minimum(departure_h, edges_h[-1] + 8) // LEAVING_GROUP_H
    members = (keys == np.unique(keys)[:, None]) * weight
    needed_kwh = members @ energy_kwh
    kept = needed_kwh > UNLIKELY * needed_kwh.sum()
    most_kw = (members[kept] * max_kw) @ np.maximum(there_h, 0) / lengths_h
    return _Groups(most_kw, np.ones_like(most_kw), needed_kwh[kept])


def add_station(
    program: Program, station: SwapStation, state: State, swaps: tuple[Floats, Floats], step_h: Floats, worth: Worth
) -> Charging:
    """Add a station's power. `swaps` is the mean and the variance of their count, from now to each step's end.

    Batteries leave fullest first, so the k-th of them is asked for at the k-th swap, and the one that arrives then is
    the k-th after those in stock. Each kWh is late by the chance that its battery has been asked for.
    """
    lack_kwh = np.sort(station.battery_kwh - np.array(state["stored_kwh"], dtype=float)) / station.charge_efficiency
    refill_kwh = (station.battery_kwh - station.arrival_kwh) / station.charge_efficiency
    mean, variance = swaps
    full = int((lack_kwh < 1e-5 * station.battery_kwh).sum())
    arriving = int(np.ceil(mean[-1] + 2 * np.sqrt(variance[-1])))
    # The first to leave matter most, so their groups are the smallest.
    spread = np.linspace(0, 1, BATTERY_GROUPS // 2 + 1) ** 1.5
    in_stock, later = (np.unique(np.ceil(count * spread).astype(int)) for count in (len(lack_kwh) - full, arriving))
    edges = np.concatenate([full + in_stock, len(lack_kwh) + later[1:]])
    first, sizes = edges[:-1], np.diff(edges)
    needed_kwh = np.diff(np.append(0, np.cumsum(np.append(lack_kwh, np.full(arriving, refill_kwh))))[edges])

    asked = _chance_of_at_least(first + 1 + (sizes - 1) // 3, mean, variance)
    there = _chance_of_at_least(first + (sizes + 1) // 2 - len(lack_kwh), mean, variance)
    most_kw = station.charger_kw * sizes[:, None] * there
    rows, steps = np.nonzero(there > UNLIKELY)
    power_kw = program.variables(len(rows), 0, most_kw[rows, steps])
    energy_kwh, needed_kwh = power_kw * step_h[steps], needed_kwh * there[:, -1]
    program.at_most(energy_kwh.sum_by(rows, len(sizes)), needed_kwh)
    # What is not charged in the window is charged after it, at the usual price.
    saved = worth.unserved * (asked[rows, -1] - asked[rows, steps]) + worth.usual * (1 + asked[rows, -1])
    program.add_cost(energy_kwh * (worth.usual * HASTE_PER_H * np.cumsum(step_h)[steps] - saved))
    most_now_kw = np.minimum(most_kw[:, 0] * (there[:, 0] > UNLIKELY), needed_kwh / step_h[0]).sum()
    return Charging(power_kw.sum_by(steps, len(step_h)), float(most_now_kw))


def _chance_of_at_least(counts: Ints, mean: Floats, variance: Floats) -> Floats:
    """Return `(counts, steps)` for a negative binomial distribution, which is Poisson's where the two are equal."""
    mean = np.maximum(mean, 1e-9)
    excess = np.maximum(variance / mean - 1, 1e-4)
    chance = betainc(np.maximum(counts, 1)[:, None], mean / excess, excess / (1 + excess))
    return np.where(counts[:, None] > 0, chance, 1.0)
