"""The smallest battery for a day or two, as a program of the site model."""

from contextlib import closing
from dataclasses import dataclass

import numpy as np

from optimizers.ageing import AgeingCost, HotSpotLimit
from optimizers.hot_spot import Conditions
from optimizers.milp.expression import Expr
from optimizers.milp.program import Program, Solution
from optimizers.milp.search import MAX_REFINEMENTS, search
from optimizers.site.model import add_site
from optimizers.sizing.duty import BATTERY, MAX_CAPACITY_H, Duty, Limits, States
from synth.ageing import ageing_rate
from synth.arrays import Floats

# Weights beside a kWh of capacity, which only break ties: the least power, then the fullest and least used battery.
POWER_WEIGHT_H = 0.01
DEPTH_WEIGHT = 1e-3
FLOW_WEIGHT_H = 1e-3
# By kW of the transformer's rating.
AGEING_WEIGHT = 1e-5
AGEING_ACCURACY_WEIGHT = 0.02

MARGIN_K = 0.005
AGEING_MARGIN = 1e-3
NO_LIMIT_C = 1000.0
GAP = 1e-3
TIME_LIMIT_S, PATIENCE_S = 120.0, 10.0
NEGLIGIBLE_PU = 1e-7


@dataclass(frozen=True)
class Progress:
    """What earlier days have asked of a battery, and how they left it."""

    state: States
    """The transformer's."""
    depth_kwh: float = 0.0
    """How far the battery is from full."""
    capacity_kwh: float = 0.0
    max_kw: float = 0.0


def plan_smallest(duty: Duty, before: Progress, *, repeating: bool = False, any_charge: bool = False) -> Floats | None:
    """Return the battery's power under the plan that needs the least capacity; None if no battery is enough.

    A `repeating` day ends with the energy that it began with, and is held to the limits on its second time round.
    With `any_charge`, the plan chooses how full the battery starts.
    """
    with closing(Program()) as program:
        return _plan(program, duty, before, repeating, any_charge)


def _plan(program: Program, duty: Duty, before: Progress, repeating: bool, any_charge: bool) -> Floats | None:
    bench = duty.bench
    most_kwh, most_kw = MAX_CAPACITY_H * bench.rated_kw, float(np.abs(duty.load_kw).max()) + duty.max_kw
    # The site's store is so large that its own bounds never bind. The battery is the band within it that is used.
    store = duty.battery.storage(2 * most_kwh, most_kw, most_kwh)
    block = add_site(program, duty.site(store, before.state), duty.physics, price_ageing=False)
    parts = block.assets[BATTERY].parts
    first_depth_kwh = program.variables(1, *((0.0, most_kwh) if repeating or any_charge else (before.depth_kwh,) * 2))
    depth_kwh = first_depth_kwh + most_kwh - parts["stored_kwh"]
    capacity_kwh = program.variables(1, before.capacity_kwh, most_kwh)
    max_kw = program.variables(1, before.max_kw, max(most_kw, before.max_kw))
    flow_kw = parts["charge_kw"] + parts["discharge_kw"]
    program.at_least(depth_kwh, 0.0)
    program.at_most(Expr.join(first_depth_kwh, depth_kwh), capacity_kwh)
    program.at_most(flow_kw, max_kw)
    if repeating:
        program.equal(depth_kwh[-1:], first_depth_kwh)
    program.add_cost(capacity_kwh + max_kw * POWER_WEIGHT_H)
    program.add_cost((depth_kwh * DEPTH_WEIGHT + flow_kw * FLOW_WEIGHT_H) / len(flow_kw))

    laps = 2 if repeating else 1
    steps = np.tile(bench.ambient_c, laps), np.tile(bench.step_h, laps)
    conditions = [Conditions(model, *steps, state) for model, state in zip(duty.models, before.state, strict=True)]
    if duty.limits:
        load_pu = Expr.join(*[block.grid_kw / bench.rated_kw] * laps)
        _add_limits(program, load_pu, conditions, duty.limits, duty)

    def is_met(power_kw: Floats) -> bool:
        grid_kw = duty.load_kw + power_kw
        return bool(duty.is_met(grid_kw, duty.run(grid_kw, before.state).state if repeating else before.state))

    def audit(solution: Solution) -> tuple[Floats, float] | None:
        power_kw = block.plan(solution).grid_kw - duty.load_kw
        return (power_kw, solution.objective) if is_met(power_kw) else None

    # Only a battery that must swallow exports gains by charging while it discharges, so the binaries can mostly wait.
    relaxed = _settled_relaxation(program)
    if relaxed is None:
        return None
    charge_kw, discharge_kw = relaxed[parts["charge_kw"]], relaxed[parts["discharge_kw"]]
    if np.minimum(charge_kw, discharge_kw).max() <= NEGLIGIBLE_PU * bench.rated_kw and is_met(charge_kw - discharge_kw):
        return charge_kw - discharge_kw
    found = search(program, audit, time_limit_s=TIME_LIMIT_S, patience_s=PATIENCE_S, gap=GAP)
    return None if found is None else found.plan


def _settled_relaxation(program: Program) -> Solution | None:
    for _ in range(MAX_REFINEMENTS):
        solution = program.solve(relaxed=True)
        if solution is None or not sum(refine(solution) for refine in program.approximations):
            break
    return solution


def _add_limits(program: Program, load_pu: Expr, conditions: list[Conditions], limits: Limits, duty: Duty) -> None:
    """Hold the last steps, as many as `duty` has, to the limits."""
    steps = np.arange(len(load_pu))
    held = steps >= len(load_pu) - len(duty.load_kw)
    HotSpotLimit(program, load_pu, conditions, np.where(held, limits.max_hot_spot_c - MARGIN_K, NO_LIMIT_C))
    if ageing_rate(limits.max_hot_spot_c, duty.physics.ageing_law) <= limits.max_ageing:
        return
    # The term refines its tangents as far as its price calls for. So it gets a high one, nearly all of it refunded.
    rated_kw = duty.bench.rated_kw
    aged_h = AgeingCost(program, load_pu, conditions[0], AGEING_ACCURACY_WEIGHT * rated_kw / limits.max_ageing).aged_h
    program.add_cost(aged_h * ((AGEING_WEIGHT - AGEING_ACCURACY_WEIGHT) * rated_kw / limits.max_ageing))
    day = steps[: held.sum()] // duty.day_steps
    program.at_most(aged_h[held].sum_by(day, day[-1] + 1), 24 * limits.max_ageing * (1 - AGEING_MARGIN))
