"""Gains on the errors in power as variables, with room kept in each asset for the most that they can ask of it."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from optimizers.milp.expression import Expr
from optimizers.milp.program import Program
from optimizers.site.assets.base import Block, State
from optimizers.site.assets.reaction import Reach, Reaction, Slopes
from optimizers.site.curtailment import Curtailment
from optimizers.site.horizon import Horizon
from optimizers.site.model import SiteBlock
from optimizers.site.robust.budget_set import Effect, WorstDeviation
from optimizers.site.robust.source import Source
from optimizers.site.site import Site
from synth.arrays import Floats

MAX_GAINS = 1500  # past this the rule forgets the oldest errors, since the solver's time grows fast


class _Cutting(Reaction):
    """That no more is cut than is generated is one of the shared limits, since that depends on the error too."""

    instruction = "raise the planned curtailment"

    @property
    def slopes(self) -> Slopes:
        return Slopes((1.0, 1.0), (0.0, 0.0))

    def keep_room(self, program: Program, horizon: Horizon, block: Block, state: State, reach: Reach) -> None:
        program.at_least(block.power_kw, reach(np.eye(len(horizon))))


def reactions(site: Site) -> dict[str, Reaction]:
    """Return, by name, the assets that correct for errors."""
    found = {asset.name: _Cutting() if isinstance(asset, Curtailment) else asset.reaction() for asset in site.assets}
    return {name: reaction for name, reaction in found.items() if reaction}


def add_gains(program: Program, block: SiteBlock, sources: Mapping[int, Source]) -> dict[int, dict[str, Expr]]:
    """Return for each source the gains of each asset that reacts, flattened from `(steps, steps that can stray)`."""
    site, by_name = block.site, reactions(block.site)
    gains_kw = {}
    for row, source in sources.items():
        age = np.subtract.outer(np.arange(len(site.horizon)), source.steps).ravel()
        fitting = np.cumsum(np.bincount(age[age >= 0])) * len(by_name) * len(sources) <= MAX_GAINS
        cells = np.flatnonzero((age >= 0) & (age < max(fitting.sum(), 1)))
        gains_kw[row] = {name: program.variables(len(cells), -np.inf).sum_by(cells, len(age)) for name in by_name}
    for asset in (asset for asset in site.assets if sources and asset.name in by_name):
        changes = [
            WorstDeviation(
                [Effect.exactly(gains_kw[row][asset.name])], len(source.steps), source.budget, two_sided=True
            )
            for row, source in sources.items()
        ]
        reach = partial(_reach, program, changes)
        by_name[asset.name].keep_room(program, site.horizon, block.assets[asset.name], site.state_of(asset), reach)
    return gains_kw


def _reach(program: Program, changes: Sequence[WorstDeviation], weights: Floats) -> Expr:
    return sum((change.mapped(weights).reach(program)[1] for change in changes), Expr.of(0.0))
