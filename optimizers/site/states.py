"""The state of a site after each step of a plan, so that another plan can start from any of them."""

from dataclasses import replace
from math import isqrt

import numpy as np

from optimizers.hot_spot import Conditions
from optimizers.site.assets.base import Asset, State
from optimizers.site.replay import Plan
from optimizers.site.site import SiteState
from optimizers.site.tariff import MonthSoFar
from synth.arrays import Floats


def states_by_step(plan: Plan) -> list[SiteState]:
    """Return the state before the first step, and after each. Of the meter's months, each has only its own."""
    site, steps = plan.site, len(plan.grid_kw)
    assets = {asset.name: [site.state_of(asset), *_asset_states(plan, asset)] for asset in site.assets}
    models = {model.name: model for model in (plan.model.physics, plan.model)}
    load_pu = site.load_pu(plan.grid_kw)
    thermal = {name: _thermal_states(site.conditions(model), load_pu).tolist() for name, model in models.items()}
    grid_kw = [site.start.grid_kw, *plan.grid_kw.tolist()]
    months: list[dict[str, MonthSoFar]] = [{}] * (steps + 1)
    if site.tariff is not None:
        billing, last = site.billing, site.billing.months[-1]
        months = [dict(billing.before), *({month: each} for month, each in billing.so_far_by_step(plan.metered_kw))]
        months[-1] = {last: billing.so_far(plan.metered_kw)[last]}
    return [
        SiteState(
            {name: states[step] for name, states in assets.items()},
            {name: states[step] for name, states in thermal.items()},
            grid_kw[step],
            months[step],
        )
        for step in range(steps + 1)
    ]


def _asset_states(plan: Plan, asset: Asset) -> list[State]:
    if (states := plan.operations[asset.name].states) is not None:
        return states()
    horizon, decision, found = plan.site.horizon, plan.decisions[asset.name], [plan.site.state_of(asset)]
    for day, first in enumerate(horizon.day_edges[:-1]):
        steps, start = horizon.days(day, day + 1), found[-1]
        for count in range(1, len(steps) + 1):
            so_far = replace(steps[:count], into_day_h=steps.into_day_h)
            found.append(asset.replay(decision[..., first : first + count], so_far, start).state)
    return found[1:]


def _thermal_states(conditions: Conditions, load_pu: Floats) -> Floats:
    """Return `(steps + 1, n)`. A model gives only its last state, so blocks of even steps advance as one batch."""
    model, step_min, steps = conditions.model, 60 * conditions.step_h, len(load_pu)
    length = isqrt(steps) if np.ptp(step_min) == 0 else steps
    states = np.empty((steps + 1, len(conditions.state)))
    states[0] = conditions.state
    for first in range(0, steps - length, length):
        block = slice(first, first + length)
        run = model.simulate(load_pu[block], conditions.ambient_c[block], step_min[block], states[first])
        states[first + length] = run.state
    for offset in range(length):
        now = np.arange(offset, steps, length)
        run = model.simulate(load_pu[now, None], conditions.ambient_c[now, None], step_min[offset], states[now])
        states[now + 1] = run.state
    return states
