"""The sub-step of IEEE C57.91-2011 Annex G, compiled. Its order of updates is the standard's, and must be kept."""

import math
from typing import Any

import numpy as np

from synth.ageing import ACTIVATION_K, DOUBLING_K, KELVIN_OFFSET
from synth.arrays import Floats
from synth.thermal.compiled import compiled, next_stage, substeps

SETTLED_K = 1e-4
MAX_SETTLING_BLOCKS = 240
# Under absurd loads resistance outgrows cooling and the steps oscillate; these bounds keep the numbers finite.
LOWEST_C, HIGHEST_C = -100.0, 1500.0

State = tuple[float, float, float, float, float, float]
Gain = tuple[float, float]
"""Factors on the eddy and the stray loss that is generated, beyond those of the unit's own harmonics."""


@compiled
def run_balance(
    stages: np.ndarray,
    load_pu: Floats,
    ambient_c: Floats,
    step_min: Floats,
    status: Floats,
    gains: Floats,
    states: Floats,
    longest_min: float,
    reference_c: float,
    doubles: bool,
) -> Floats:
    """Return `(7, batch, steps)`: winding, hot spot, top, bottom and duct oil, fan stage, and hours aged.

    `states` is advanced in place. Ageing has the rate 1 at `reference_c`, and `doubles` every 6 K or follows Arrhenius.
    """
    series = np.empty((7, len(states), len(step_min)))
    for row in range(len(states)):
        start = states[row]
        state, stage = (start[0], start[1], start[2], start[3], start[4], start[5]), int(start[6])
        for step in range(len(step_min)):
            parts = substeps(step_min[step], longest_min)
            part_min, rates, gain = step_min[step] / parts, 0.0, (gains[0, step], gains[1, step])
            for _ in range(parts):
                stage = next_stage(stages, stage, status[step], state[3])
                unit = stages[stage]
                state = _advance(
                    unit, state, load_pu[row, step] * unit.load_scale, ambient_c[row, step], part_min, gain
                )
                rates += _ageing_rate(state[1], reference_c, doubles)
            ends = (state[0], state[1], state[3], state[4], state[5], float(stage), rates * part_min / 60)
            for index in range(7):
                series[index, row, step] = ends[index]
        for index in range(6):
            start[index] = state[index]
        start[6] = stage
    return series


@compiled
def settle(stage: np.ndarray, load_pu: Floats, ambient_c: Floats, rated: Floats, step_min: float, gain: Gain) -> Floats:
    """Return the steady states `(n, 6)` of a table of one stage, by running on from the rated state."""
    states = np.empty((len(load_pu), 6))
    block = 2 * math.ceil(30 / step_min)  # even, because at light load the duct oil flips between two values
    for row in range(len(load_pu)):
        state = (rated[0], rated[1], rated[2], rated[3], rated[4], rated[5])
        for _ in range(MAX_SETTLING_BLOCKS):
            before, moved_k = state, 0.0
            for _ in range(block):
                state = _advance(stage[0], state, load_pu[row], ambient_c[row], step_min, gain)
            for index in range(6):
                states[row, index] = state[index]
                moved_k = max(moved_k, abs(state[index] - before[index]))
            if moved_k <= SETTLED_K:
                break
    return states


@compiled
def _advance(rated: Any, state: State, load_pu: float, air_c: float, step_min: float, gain: Gain) -> State:
    winding_c, hot_c, oil_c, top_c, bottom_c, duct_c = state
    square, eddy, stray = load_pu * load_pu, gain[0] * rated.eddy_loss_factor, gain[1] * rated.stray_loss_factor
    resistance = (winding_c + rated.resistance_offset_k) / (rated.nameplate_winding_c + rated.resistance_offset_k)
    hot_resistance = (hot_c + rated.resistance_offset_k) / (rated.hot_spot_c + rated.resistance_offset_k)
    rated_duct_k = rated.duct_top_oil_c - rated.bottom_oil_c

    mean_duct_c = (duct_c + bottom_c) / 2
    if winding_c < mean_duct_c:
        flow_pu, winding_c = 0.0, max(winding_c, bottom_c)
    else:
        flow_pu = _heat_flow_pu(rated, winding_c, mean_duct_c, rated.winding_c, rated.bottom_oil_c + rated_duct_k / 2)
    to_oil_w = flow_pu * (rated.winding_loss_w + rated.eddy_loss_w)
    made_w = square * (rated.winding_loss_w * resistance + eddy * rated.eddy_loss_w / resistance)
    winding_c = min(winding_c + step_min * (made_w - to_oil_w) / rated.winding_w_min_per_k, HIGHEST_C)
    duct_c = bottom_c + rated_duct_k * _power(flow_pu, rated.duct_exponent)

    near_c = top_c if duct_c + 0.1 < top_c else bottom_c + rated.hot_spot_height_pu * (duct_c - bottom_c)
    rated_near_c = rated.bottom_oil_c + rated.hot_spot_height_pu * rated_duct_k
    hot_c = max(hot_c, winding_c, near_c)
    made_w = square * (rated.hot_spot_loss_w * hot_resistance + eddy * rated.hot_spot_eddy_loss_w / hot_resistance)
    lost_pu = _heat_flow_pu(rated, hot_c, near_c, rated.hot_spot_c, rated_near_c)
    lost_w = lost_pu * (rated.hot_spot_loss_w + rated.hot_spot_eddy_loss_w)
    hot_c = max(min(hot_c + step_min * (made_w - lost_w) / rated.winding_w_min_per_k, HIGHEST_C), LOWEST_C)

    # The sign keeps the radiators real-valued when the air is warmer than the oil.
    rise_pu = (oil_c - air_c) / ((rated.top_oil_c + rated.bottom_oil_c) / 2 - rated.ambient_c)
    radiated_pu = math.copysign(_power(abs(rise_pu), 1 / rated.radiator_exponent), rise_pu)
    gained_w = to_oil_w + square * stray * rated.stray_loss_w / resistance + rated.core_loss_w
    oil_c = min(oil_c + step_min * (gained_w - radiated_pu * rated.total_loss_w) / rated.oil_w_min_per_k, HIGHEST_C)
    spread_k = (rated.top_oil_c - rated.bottom_oil_c) * _power(max(radiated_pu, 0.0), rated.spread_exponent)
    bottom_c = max(oil_c - spread_k / 2, min(air_c, oil_c))
    return max(winding_c, LOWEST_C), hot_c, oil_c, oil_c + spread_k / 2, bottom_c, max(duct_c, bottom_c)


@compiled
def _heat_flow_pu(rated: Any, conductor_c: float, oil_c: float, rated_conductor_c: float, rated_oil_c: float) -> float:
    """Return the heat that leaves a conductor, over its rated value. Thin oil helps, unless the flow is directed."""
    drop_pu = (conductor_c - oil_c) / (rated_conductor_c - rated_oil_c)
    if rated.directed:
        return drop_pu
    rated_film_k = (rated_conductor_c + rated_oil_c) / 2 + KELVIN_OFFSET
    film_k = (conductor_c + oil_c) / 2 + KELVIN_OFFSET
    thinning = math.exp(0.25 * rated.viscosity_slope_k * (1 / rated_film_k - 1 / film_k))
    return drop_pu * math.sqrt(math.sqrt(drop_pu)) * thinning


@compiled
def _power(base: float, exponent: float) -> float:
    """Spare the general power, which would take most of a sub-step, for the usual exponents."""
    return base if exponent == 1 else math.sqrt(base) if exponent == 0.5 else base**exponent


@compiled
def _ageing_rate(hot_spot_c: float, reference_c: float, doubles: bool) -> float:
    if doubles:
        return 2.0 ** ((hot_spot_c - reference_c) / DOUBLING_K)
    return math.exp(ACTIVATION_K / (reference_c + KELVIN_OFFSET) - ACTIVATION_K / (hot_spot_c + KELVIN_OFFSET))
