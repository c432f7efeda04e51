"""What grid power costs: exactly, for the replay, and as a linear expression, for the solver."""

import numpy as np

from optimizers.milp.expression import Expr
from optimizers.milp.program import Program
from optimizers.site.horizon import Horizon
from synth.arrays import Floats


def energy_cost(grid_kw: Floats, horizon: Horizon) -> float:
    price_per_mwh = np.where(grid_kw > 0, horizon.price_per_mwh, horizon.export_price_per_mwh)
    return float(price_per_mwh * grid_kw @ horizon.step_mwh_per_kw)


def add_energy_cost(program: Program, grid_kw: Expr, horizon: Horizon) -> Expr:
    """Return the cost of grid energy: all of it at the import price, corrected for the part that is export."""
    lowest_kw, highest_kw = program.reach(grid_kw)
    spread = (horizon.price_per_mwh - horizon.export_price_per_mwh) * horizon.step_mwh_per_kw
    steps = np.flatnonzero((spread != 0) & (lowest_kw < 0))
    export_kw = program.variables(len(steps), 0, -lowest_kw[steps])
    import_kw = grid_kw[steps] + export_kw
    program.at_least(import_kw, 0)
    # Where export earns more than import costs, only a binary stops the site from doing both at once.
    tempting = spread[steps] < 0
    exporting = program.binaries(int(tempting.sum()))
    program.at_most(export_kw[tempting], exporting * -lowest_kw[steps[tempting]])
    program.at_most(import_kw[tempting], (1 - exporting) * np.maximum(highest_kw[steps[tempting]], 0))
    at_import_price = grid_kw * (horizon.price_per_mwh * horizon.step_mwh_per_kw)
    return at_import_price + (export_kw * spread[steps]).sum_by(steps, len(horizon))
