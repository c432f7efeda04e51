"""Limits on some of a site's assets together, held in every outcome: circuits, and the site's own generation."""

from collections.abc import Collection, Iterator, Mapping
from itertools import combinations

import numpy as np

from optimizers.milp.expression import Expr
from optimizers.milp.program import Program
from optimizers.site.assets.own_supply import off_grid_stores
from optimizers.site.curtailment import Curtailment
from optimizers.site.model import SiteBlock
from optimizers.site.robust.budget_set import band
from optimizers.site.robust.exposure import power_exposure, widest_swap_deviation
from optimizers.site.robust.policy import Layout
from synth.errors import InputError

MAX_OFF_GRID_STORES = 4  # each group of them is a constraint

Gains = Mapping[int, Mapping[str, Expr]]
"""By the row of a source, and then by the asset's name."""


def add_shared_limits(program: Program, layout: Layout, block: SiteBlock, gains_kw: Gains) -> None:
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
        planned_kw = sum((block.assets[name].power_kw for name in names), planned_kw)
        return band(program, planned_kw, planned_kw, deviations)

    for circuit in layout.outcomes.site.circuits:
        names = [*circuit.assets, *(layout.buffers[name] for name in circuit.assets if name in layout.buffers)]
        spares_kw = (layout.roles[name].top_up_kw().sum(axis=0) for name in circuit.assets if name in layout.roles)
        chargers_kw = (
            each.power_at(circuit.chargers)
            for name, each in block.assets.items()
            if each.power_at and name not in names
        )
        low_kw, high_kw = power_band(names, sum((*spares_kw, *chargers_kw), Expr.of(np.zeros(len(site.horizon)))))
        program.at_most(high_kw, circuit.max_kw)
        program.at_least(low_kw, -circuit.max_kw)
    for names in _fed_by_generation(layout) if gains_kw else ():
        generation_kw = Expr.of(np.maximum(site.horizon.generation_kw, 0))
        program.at_most(power_band(names, -generation_kw, less_generation=True)[1], 0)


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
