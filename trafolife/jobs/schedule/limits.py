"""The standards' loading limits that a site's plan passes."""

from collections.abc import Iterator

import numpy as np

from optimizers.site.replay import Plan
from synth.history import History
from synth.limits import standard_of
from synth.totals import Totals
from trafolife.reports.limits import NAMES, passed


def limit_warnings(plan: Plan) -> Iterator[str]:
    """Yield what `assess` would say of the plan's load, with the key that caps each quantity."""
    site, horizon, unit = plan.site, plan.site.horizon, plan.model.transformer
    starts = np.arange(len(horizon)) == 0
    # A plan that is held at a limit lies within the solver's tolerance of it, on either side.
    load_pu = site.load_pu(plan.grid_kw).round(4)
    history = History(horizon.edges[1:], load_pu, horizon.ambient_c, 60 * horizon.step_h, starts)
    figures = Totals.of(history, plan.thermal, unit).figures(unit) | {"standard": standard_of(plan.model)}
    for limits in passed(figures):
        quantity = limits[0].quantity
        is_open = site.assets and getattr(site.grid, f"max_{quantity}") is None
        remedy = f" max_{quantity} in [grid] would cap it." if is_open else ""
        yield f"In this plan the {NAMES[quantity]} passes {'; '.join(map(str, limits))}.{remedy}"
