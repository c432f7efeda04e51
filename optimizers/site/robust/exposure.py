"""What the outcomes can do to a plan's grid power and operating cost, once its rule has reacted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from optimizers.milp.expression import Expr
from optimizers.milp.program import Program
from optimizers.site.assets.base import Decision
from optimizers.site.robust.affine_rule import reactions
from optimizers.site.robust.budget_set import Effect, WorstDeviation, magnitude, worst_sum
from optimizers.site.robust.source import GRID_SIGNS, Source
from optimizers.site.robust.stations import Roles
from optimizers.site.site import Site
from synth.arrays import Floats


@dataclass(frozen=True)
class Exposure:
    """To one source."""

    grid_kw: WorstDeviation
    asset_costs: Sequence[Expr]
    """For each of the deviation's ways, the most that each straying step adds to fuel and wear."""

    def extra_cost(self, program: Program, bought: Floats, sold: Floats) -> Expr:
        """Return the most that the operating cost can rise, where a kW costs and earns so much in each step."""
        deviation = self.grid_kw
        bought, sold = np.repeat(bought, deviation.width), np.repeat(sold, deviation.width)
        costs = []
        for way, asset_cost in zip(deviation.ways(), self.asset_costs, strict=True):
            # A change in grid power is priced somewhere between the two prices; take the dearer.
            cost = way.centre * ((bought + sold) / 2) + magnitude(program, way.centre * ((bought - sold) / 2))
            costs.append(
                _column_sums(cost + way.radius * np.maximum(abs(bought), abs(sold)), deviation.width) + asset_cost
            )
        return worst_sum(program, costs, deviation.width, deviation.budget)


def power_exposure(
    program: Program, site: Site, source: Source, gains_kw: Mapping[str, Expr], *, with_error: bool = True
) -> Exposure:
    """Return the exposure to solar output or load: that of the assets in `gains_kw`, and of the error itself."""
    width, mwh_per_kw = len(source.steps), np.repeat(site.horizon.step_mwh_per_kw, len(source.steps))
    centre_kw = Expr.of(GRID_SIGNS[source.kind] * with_error * np.diag(source.size)[:, source.steps].ravel())
    radius_kw = cost = cost_radius = centre_kw * 0.0
    by_name = reactions(site)
    for name, gain_kw in gains_kw.items():
        (least, most), (cheapest, dearest) = by_name[name].slopes.grid_kw, by_name[name].slopes.cost_per_mwh
        size_kw = magnitude(program, gain_kw * (most > least or dearest > cheapest))
        centre_kw += gain_kw * ((most + least) / 2)
        radius_kw += size_kw * ((most - least) / 2)
        cost += gain_kw * ((dearest + cheapest) / 2 * mwh_per_kw)
        cost_radius += size_kw * ((dearest - cheapest) / 2 * mwh_per_kw)
    deviation = WorstDeviation([Effect(centre_kw, radius_kw)], width, source.budget, two_sided=True)
    return Exposure(deviation, [_column_sums(cost_radius + cost * sign, width) for sign in (1, -1)])


def swap_exposure(roles: Roles, swaps: Source, serving: Decision | None) -> Exposure:
    """Return the exposure to extra cars and, once the plan of the chargers in service is known, to missing ones."""
    most = int(swaps.highest.max())
    powers_kw = [most * roles.extra_car_kw()]
    charged_kw = [powers_kw[0]]
    if serving is not None:
        dropped_kw = roles.missing_cars_kw(serving, most)
        powers_kw += list(-dropped_kw.cumsum(axis=0))
        charged_kw += list(-dropped_kw.clip(min=0).cumsum(axis=0))
    wear_per_kw = roles.station.wear_per_mwh * roles.horizon.step_mwh_per_kw
    deviation = WorstDeviation([Effect.exactly(power_kw) for power_kw in powers_kw], len(swaps.steps), swaps.budget)
    return Exposure(deviation, [Expr.of(wear_per_kw @ power_kw) for power_kw in charged_kw])


def widest_swap_deviation(roles: Roles, swaps: Source) -> WorstDeviation:
    """Return a worst deviation that holds for any plan: a missing car's battery might have been doing anything."""
    station = roles.station
    idle_kw: Floats = (np.tri(len(swaps.steps)) * -swaps.lowest * station.charger_kw).ravel()
    up_kw = idle_kw * station.discharge
    missing = Effect(Expr.of((up_kw - idle_kw) / 2), Expr.of((up_kw + idle_kw) / 2))
    return WorstDeviation([*swap_exposure(roles, swaps, None).grid_kw.effects, missing], len(swaps.steps), swaps.budget)


def _column_sums(matrix: Expr, width: int) -> Expr:
    return matrix.sum_by(np.arange(len(matrix)) % width, width)
