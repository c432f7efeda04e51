"""The limits on power in the worst outcome, as amounts that may not be positive.

As in `budget_set`, the plan may be variables or plain numbers, so one formula serves the solver and the audit.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import combinations

import numpy as np

from optimizers.milp.expression import Expr
from optimizers.milp.program import Program
from optimizers.site.assets.base import Block, Operation
from optimizers.site.assets.own_supply import off_grid_stores
from optimizers.site.assets.reaction import differences
from optimizers.site.curtailment import Curtailment
from optimizers.site.robust.budget_set import WorstDeviation, band
from optimizers.site.robust.exposure import power_exposure, widest_swap_deviation
from optimizers.site.robust.policy import Layout
from optimizers.site.site import Site
from synth.errors import InputError

MAX_OFF_GRID_STORES = 4  # each group of them is a constraint

Gains = Mapping[int, Mapping[str, Expr]]
"""By the row of a source, and then by the asset's name."""


def grid_excess_kw(
    program: Program, site: Site, grid_kw: Expr, deviations: Sequence[WorstDeviation], band_kw: tuple[Expr, Expr]
) -> Iterator[Expr]:
    """Yield the excess over the connection's limits. `band_kw` is what the deviations make of `grid_kw`."""
    for key, flow_kw in (("export_limit_kw", -band_kw[0]), ("import_limit_kw", band_kw[1])):
        limit_kw = site.grid.limit_kw(key, site.horizon)
        yield flow_kw[np.isfinite(limit_kw)] - limit_kw[np.isfinite(limit_kw)]
    if site.grid.ramp_limit_kw_per_h is not None:
        first = 1 if site.start.grid_kw is None else 0
        change_kw = (grid_kw - grid_kw.delayed(site.start.grid_kw or 0.0))[first:]
        changes = [deviation.mapped(differences(len(grid_kw))[first:]) for deviation in deviations]
        low_kw, high_kw = band(program, change_kw, change_kw, changes)
        limit_kw = site.grid.ramp_limit_kw_per_h * site.horizon.step_h[first:]
        yield from (high_kw - limit_kw, -low_kw - limit_kw)


def shared_excess_kw(
    program: Program, layout: Layout, planned: Mapping[str, Block | Operation], gains_kw: Gains
) -> Iterator[Expr]:
    """Yield the excess over each circuit's limit, and over the site's own generation."""
    site, sources = layout.site, layout.outcomes.sources

    def power_band(names: Collection[str], planned_kw: Expr, *, less_generation: bool = False) -> tuple[Expr, Expr]:
        deviations = [
            power_exposure(
                program,
                site,
                sources[row],
                {name: gain_kw for name, gain_kw in own.items() if name in names},
                with_error=less_generation and sources[row].kind == "solar",
            ).grid_kw
            for row, own in gains_kw.items()
        ]
        deviations += [
            widest_swap_deviation(*each) for each in layout.uncertain_stations if each[0].station.name in names
        ]
        planned_kw = Expr.of(sum((planned[name].power_kw for name in names), planned_kw))
        return band(program, planned_kw, planned_kw, deviations)

    for circuit in layout.outcomes.site.circuits:
        names = [*circuit.assets, *(layout.buffers[name] for name in circuit.assets if name in layout.buffers)]
        spares_kw = (layout.roles[name].top_up_kw().sum(axis=0) for name in circuit.assets if name in layout.roles)
        chargers_kw = (
            each.power_at(circuit.chargers) for name, each in planned.items() if each.power_at and name not in names
        )
        low_kw, high_kw = power_band(names, Expr.of(sum((*spares_kw, *chargers_kw), np.zeros(len(site.horizon)))))
        yield from (high_kw - circuit.max_kw, -low_kw - circuit.max_kw)
    for names in _fed_by_generation(layout) if gains_kw else ():
        generation_kw = Expr.of(np.maximum(site.horizon.generation_kw, 0))
        yield power_band(names, -generation_kw, less_generation=True)[1]


def _fed_by_generation(layout: Layout) -> Iterator[list[str]]:
    """Yield each group of assets whose net power may not pass the series' generation."""
    assets = layout.site.assets
    yield from ([asset.name] for asset in assets if isinstance(asset, Curtailment))
    stores = [store.name for store in off_grid_stores(assets)]
    if len(stores) > MAX_OFF_GRID_STORES:
        raise InputError(
            f"[uncertainty] takes at most {MAX_OFF_GRID_STORES} stores with charge_from_grid = false. Join some."
        )
    sources = [asset.name for asset in assets if asset.changes_generation]
    for size in range(1, len(stores) + 1):
        yield from ([*group, *sources] for group in combinations(stores, size))
