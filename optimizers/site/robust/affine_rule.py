"""Gains on the solar error as variables, with room kept in each asset for the most that they can ask of it."""

from functools import partial

import numpy as np

from optimizers.milp.expression import Expr
from optimizers.milp.program import Program
from optimizers.site.model import SiteBlock
from optimizers.site.robust.budget_set import Effect, WorstDeviation
from optimizers.site.robust.outcomes import Source
from synth.arrays import Floats

MAX_GAINS = 1500  # past this the rule forgets the oldest errors, since the solver's time grows fast


def add_gains(program: Program, block: SiteBlock, solar: Source) -> dict[str, Expr]:
    """Return the gains of each asset that reacts, flattened from `(steps, steps that can stray)`."""
    site = block.site
    reacting = [(asset, reaction) for asset in site.assets if (reaction := asset.reaction())]
    age = np.subtract.outer(np.arange(len(site.horizon)), solar.steps).ravel()
    fitting = np.cumsum(np.bincount(age[age >= 0])) * len(reacting) <= MAX_GAINS
    cells = np.flatnonzero((age >= 0) & (age < max(fitting.sum(), 1)))
    gains_kw = {}
    for asset, reaction in reacting:
        gains_kw[asset.name] = program.variables(len(cells), -np.inf).sum_by(cells, len(age))
        change = WorstDeviation([Effect.exactly(gains_kw[asset.name])], len(solar.steps), solar.budget, two_sided=True)
        reach = partial(_reach, program, change)
        reaction.keep_room(program, site.horizon, block.assets[asset.name], site.state_of(asset), reach)
    return gains_kw


def _reach(program: Program, change: WorstDeviation, weights: Floats) -> Expr:
    return change.mapped(weights).reach(program)[1]
