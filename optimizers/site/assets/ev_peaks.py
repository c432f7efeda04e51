"""Peaks that a step's mean hides, where vehicles are plugged in for only a part of it."""

from collections.abc import Collection, Iterator
from typing import TYPE_CHECKING

import numpy as np

from optimizers.site.assets.ev_fleet import EVFleet
from optimizers.site.assets.ev_stays import Stays
from synth.arrays import Floats

if TYPE_CHECKING:
    from optimizers.site.replay import Plan

NOTABLE_SHARE = 0.01
MOST_MOMENTS = 30  # of a step, between which windows are tried


def peak_warnings(plan: "Plan") -> Iterator[str]:
    """Yield a warning for each limit that the plan keeps on average, but that some moment of a step must pass."""
    site, horizon = plan.site, plan.site.horizon
    limits = [("import_limit_kw", plan.grid_kw, site.grid.limit_kw("import_limit_kw", horizon), _cells(plan))]
    if site.grid.max_load_pu is not None:
        limits.append(("max_load_pu", plan.grid_kw, site.load_limit_kw, limits[0][3]))
    for circuit in site.circuits:
        cells = _cells(plan, circuit.assets, circuit.chargers)
        others = (asset for asset in site.assets if asset.name in circuit.assets and not isinstance(asset, EVFleet))
        cars_kw = np.bincount(cells[0].astype(int), cells[3], len(horizon)).astype(float)
        mean_kw = sum((plan.operations[asset.name].power_kw for asset in others), cars_kw)
        limits.append((f"max_kw of {circuit.name!r}", mean_kw, np.full(len(horizon), circuit.max_kw), cells))
    for key, mean_kw, limit_kw, cells in limits:
        notable_kw = np.maximum(limit_kw, mean_kw) * (1 + NOTABLE_SHARE)
        peak_kw = mean_kw + _least_excess_kw(cells, notable_kw - mean_kw)
        if len(steps := np.flatnonzero(peak_kw > notable_kw)):
            worst = steps[(peak_kw - limit_kw)[steps].argmax()]
            yield (
                f"In {len(steps):,} of the steps, {key} holds only for the mean, as vehicles stay for a part of the "
                f"step. Within the one from {horizon.label(worst)}, the flow must reach {peak_kw[worst]:,.1f} kW "
                f"against {limit_kw[worst]:,.1f}. Use shorter steps."
            )


def _cells(plan: "Plan", fleets: Collection[str] | None = None, chargers: Collection[str] = ()) -> Floats:
    """Return five rows: each cell's step, the shares of it at which its stay begins and ends, its mean and most kW."""
    horizon, rows = plan.site.horizon, [np.empty((5, 0))]
    start_h = np.cumsum(horizon.step_h) - horizon.step_h
    for fleet in (asset for asset in plan.site.assets if isinstance(asset, EVFleet)):
        stays = Stays.over(horizon, fleet.sessions)
        begin = np.clip((stays.arrival_h[stays.stay] - start_h[stays.step]) / horizon.step_h[stays.step], 0, 1)
        mean_kw = plan.decisions[fleet.name][stays.place, stays.step]
        cells = np.array([stays.step, begin, begin + stays.share, mean_kw, fleet.most_kw(stays)[stays.stay]])
        rows.append(cells if fleets is None or fleet.name in fleets else cells[:, stays.at(chargers)])
    return np.hstack(rows)


def _least_excess_kw(cells: Floats, room_kw: Floats) -> Floats:
    """Return by how much the vehicles must pass their mean in some window of each step, where `room_kw` may not do."""
    cells = cells[:, cells[3] > 0]
    step, excess_kw = cells[0].astype(int), np.zeros(len(room_kw))
    at_once_kw = np.bincount(step, cells[3] / (cells[2] - cells[1]) - cells[3], len(room_kw))
    for number in np.flatnonzero(at_once_kw > room_kw):
        _, begin, end, mean_kw, most_kw = cells[:, step == number]
        moments = np.unique(np.round([*begin, *end], 6))
        moments = moments[np.unique(np.linspace(0, len(moments) - 1, MOST_MOMENTS).round().astype(int))]
        first, last = (moments[side][:, None] for side in np.triu_indices(len(moments), 1))
        outside = end - begin - np.maximum(np.minimum(end, last) - np.maximum(begin, first), 0)
        forced_kw = np.maximum(mean_kw - most_kw * outside, 0) / (last - first)
        excess_kw[number] = forced_kw.sum(axis=1).max(initial=0.0) - mean_kw.sum()
    return excess_kw
