"""Gains on the solar error as variables, with room kept in each asset for the most that they can ask of it."""

import numpy as np

from optimizers.milp.expression import Expr
from optimizers.milp.program import Program
from optimizers.site.assets.base import Block, State
from optimizers.site.assets.generator import Generator
from optimizers.site.assets.storage import Storage
from optimizers.site.headroom import ramp_room_kw
from optimizers.site.horizon import Horizon
from optimizers.site.model import SiteBlock
from optimizers.site.robust.budget_set import Effect, WorstDeviation
from optimizers.site.robust.free_store import FreeStore
from optimizers.site.robust.outcomes import Source
from synth.arrays import Floats

MAX_GAINS = 1500  # past this the rule forgets the oldest errors, since the solver's time grows fast


def add_gains(program: Program, block: SiteBlock, solar: Source) -> dict[str, Expr]:
    """Return the gains of each generator and store, flattened from `(steps, steps that can stray)`."""
    site = block.site
    reacting = [asset for asset in site.assets if isinstance(asset, Generator | Storage)]
    age = np.subtract.outer(np.arange(len(site.horizon)), solar.steps).ravel()
    fitting = np.cumsum(np.bincount(age[age >= 0])) * len(reacting) <= MAX_GAINS
    cells = np.flatnonzero((age >= 0) & (age < max(fitting.sum(), 1)))
    gains_kw = {}
    for asset in reacting:
        gains_kw[asset.name] = program.variables(len(cells), -np.inf).sum_by(cells, len(age))
        deviation = WorstDeviation(
            [Effect.exactly(gains_kw[asset.name])], len(solar.steps), solar.budget, two_sided=True
        )
        if isinstance(asset, Generator):
            _keep_generator_room(
                program, asset, block.assets[asset.name], deviation, site.horizon, site.state_of(asset)
            )
        else:
            _keep_store_room(program, asset, block.assets[asset.name], deviation, site.horizon)
    return gains_kw


def differences(steps: int) -> Floats:
    """Return the matrix that takes each step's change from the one before, which for the first is zero."""
    return np.eye(steps) - np.eye(steps, k=-1)


def _keep_generator_room(
    program: Program, generator: Generator, block: Block, deviation: WorstDeviation, horizon: Horizon, state: State
) -> None:
    output_kw, on, (_, moved_kw) = -block.power_kw, block.parts["on"], deviation.reach(program)
    program.at_most(output_kw + moved_kw, on * generator.max_kw)
    program.at_least(output_kw - moved_kw, on * generator.min_kw)
    if generator.ramp_kw_per_h is not None:
        _, jolt_kw = deviation.mapped(differences(len(horizon))).reach(program)
        may_fall_kw, may_rise_kw = ramp_room_kw(generator, horizon, on, state)
        rise_kw = output_kw - output_kw.delayed(state["output_kw"])
        program.at_most(jolt_kw + rise_kw, may_rise_kw)
        program.at_most(jolt_kw - rise_kw, may_fall_kw)


def _keep_store_room(
    program: Program, store: Storage, block: Block, deviation: WorstDeviation, horizon: Horizon
) -> None:
    parts, into, out_of = block.parts, store.charge_efficiency, 1 / store.discharge_efficiency
    gain_kw, (_, moved_kw) = parts["charge_kw"] * into - parts["discharge_kw"] * out_of, deviation.reach(program)
    if isinstance(store, FreeStore):
        program.at_most(gain_kw + moved_kw, into * store.max_kw)
        program.at_least(gain_kw - moved_kw, -out_of * store.max_kw * store.discharge)
    else:
        charging, discharging = parts["charging"] * into, parts["discharging"] * out_of
        program.at_most(gain_kw + moved_kw, charging * store.max_kw - discharging * store.min_kw)
        program.at_least(gain_kw - moved_kw, charging * store.min_kw - discharging * store.max_kw)
    _, moved_kwh = deviation.mapped(np.tri(len(horizon)) * horizon.step_h).reach(program)
    program.at_most(parts["stored_kwh"] + moved_kwh, store.capacity_kwh)
    program.at_least(parts["stored_kwh"] - moved_kwh, store.min_kwh)
    program.at_least((parts["stored_kwh"] - moved_kwh)[-1:], store.target_kwh)
