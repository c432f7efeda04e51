"""The rule that stores share if they may not charge from the grid: together they take no more than the site makes."""

from collections.abc import Mapping, Sequence

import numpy as np

from optimizers.milp.expression import Expr
from optimizers.milp.program import Program, Rule
from optimizers.site.assets.base import Asset, Block, Operation, Violation, violations
from optimizers.site.assets.storage import Storage
from optimizers.site.horizon import Horizon
from synth.arrays import Floats

KEY = "charge_from_grid"


def off_grid_stores(assets: Sequence[Asset]) -> list[Storage]:
    return [asset for asset in assets if isinstance(asset, Storage) and not asset.charge_from_grid]


def add_own_supply(program: Program, assets: Sequence[Asset], blocks: Mapping[str, Block], horizon: Horizon) -> None:
    if stores := off_grid_stores(assets):
        rule = Rule(stores[0].name, KEY, "kW", np.arange(len(horizon)))
        program.at_least(spare_supply_kw(assets, blocks, horizon), 0, rule)


def spare_supply_kw(assets: Sequence[Asset], blocks: Mapping[str, Block], horizon: Horizon) -> Expr:
    """Return what the site makes, less what those stores take."""
    sources_kw = (blocks[asset.name].power_kw for asset in assets if asset.changes_generation)
    charges_kw = (blocks[store.name].parts["charge_kw"] for store in off_grid_stores(assets))
    return -sum((*sources_kw, *charges_kw), Expr.of(-_generation_kw(horizon)))


def check_own_supply(assets: Sequence[Asset], operations: Mapping[str, Operation], horizon: Horizon) -> list[Violation]:
    if not (stores := off_grid_stores(assets)):
        return []
    made_kw = _generation_kw(horizon) - sum(operations[a.name].power_kw for a in assets if a.changes_generation)
    taken_kw = sum(np.maximum(operations[store.name].power_kw, 0) for store in stores)
    return violations(stores[0].name, KEY, taken_kw - made_kw, "kW", sum(store.max_kw for store in stores))


def _generation_kw(horizon: Horizon) -> Floats:
    return np.maximum(horizon.generation_kw, 0)
