"""Net reserve: what a site could spare beyond its own load as an islanding begins, and its cost (Mahoor, 3.1)."""

from collections.abc import Iterable, Sequence

import numpy as np

from optimizers.cluster.cluster import Cluster
from optimizers.cluster.reserve import Planned, add_reserve
from optimizers.milp.expression import Expr
from optimizers.milp.program import Program
from optimizers.site.replay import Plan
from synth.arrays import Floats


def net_reserve_kw(cluster: Cluster, plan: Plan) -> Floats:
    """Return it for the islanding that would begin with each step; negative if the site is short."""
    program = Program()
    net_kw = add_reserve(program, cluster, Planned.of_plan(plan))[1][cluster.cells.first]
    program.add_cost(net_kw)
    solution = program.solve()
    assert solution is not None  # keeping to the plan, or resting, is always possible
    return 0.0 - solution[net_kw].round(6)


def add_net_reserve_cost(program: Program, cluster: Cluster, plans: Iterable[Planned]) -> None:
    """Price the size of the sites' summed net reserve, which is the least that any super-holons' sizes add up to."""
    if not cluster.islanding.net_reserve_cost_per_mwh:
        return
    horizon, net_kw = cluster.horizon, Expr.of(0.0)
    for planned in plans:
        site, net_kw = planned.site, net_kw - planned.grid_kw
        for asset, reserve in cluster.reserves(site):
            parts = planned.assets[asset.name]
            ceilings_kw = reserve.ceilings_kw(site.horizon, cluster.cells, parts, site.state_of(asset))
            net_kw += parts["power_kw"] + _least(program, ceilings_kw)
        # A circuit, or an islanding's later steps, may leave less reserve than the assets' own ceilings say.
        program.is_relaxation &= bool(cluster.cells.first.all()) and not site.circuits
    size_kw = program.variables(len(horizon))
    program.at_least(size_kw, net_kw)
    program.at_least(size_kw, -net_kw)
    program.add_cost(size_kw * (horizon.step_h * cluster.islanding.net_reserve_cost_per_mwh / 1000))


def _least(program: Program, options: Sequence[Expr]) -> Expr:
    """Return their exact minimum. It takes binaries, since the cost would otherwise pay to understate the reserve."""
    if len(options) == 1:
        return options[0]
    lows, highs = zip(*map(program.reach, options), strict=True)
    lowest = np.min(lows, axis=0)
    least, chosen = program.variables(len(lowest), lowest), [program.binaries(len(lowest)) for _ in options]
    program.equal(sum(chosen, Expr.of(0.0)), 1.0)
    for option, highest, is_chosen in zip(options, highs, chosen, strict=True):
        program.at_most(least, option)
        program.at_least(least, option - (1 - is_chosen) * (highest - lowest))
    return least
