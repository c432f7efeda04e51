"""IEEE C57.91-2011 Clause 7 and IEC 60076-7:2018 step by step, for fan stages and the corrected oil time constant."""

import math
from typing import Any

import numpy as np

from synth.arrays import Floats
from synth.thermal.compiled import compiled, next_stage, substeps

THERMOSTAT_MIN = 1.0  # how often the thermostat looks at the oil
RISE, CORRECTED, CORRECTED_LAGGED, LAGGED_AMBIENT, DRAFT_ODE, EXACT, DIFFERENCE = range(7)
FORMS = ("rise", "corrected", "corrected_lagged", "lagged_ambient", "draft_ode", "exact", "difference")


def run_lags(
    stages: np.ndarray,
    load_pu: Floats,
    ambient_c: Floats,
    step_min: Floats,
    status: Floats,
    gains: Floats,
    states: Floats,
    form: str,
) -> Floats:
    """Return the top oil, the hot spot and the fan stage, `(3, batch, steps)`, and advance `states` in place.

    `form` is a variant of Clause 7, ``corrected`` (for a dry type, ``corrected_lagged``), or a method of IEC.
    """
    series = np.empty((3, *load_pu.shape))
    _run(stages, load_pu, ambient_c, step_min, status, gains, states, FORMS.index(form), series)
    return series


@compiled
def _run(
    stages: np.ndarray,
    load_pu: Floats,
    ambient_c: Floats,
    step_min: Floats,
    status: Floats,
    gains: Floats,
    states: Floats,
    form: int,
    series: Floats,
) -> None:
    is_iec = form >= EXACT
    has_thermostat = not np.isnan(stages[0].on_c) and form != DIFFERENCE
    for row in range(len(states)):
        oil_c, winding_k, stage = states[row, 0], states[row, 1], int(states[row, 3])
        flow_k, last_ambient_c = (states[row, 2], 0.0) if is_iec else (0.0, states[row, 2])
        for step in range(len(step_min)):
            load, air_c = load_pu[row, step], ambient_c[row, step]
            if form <= CORRECTED:
                oil_c += air_c - last_ambient_c
            last_ambient_c = air_c
            parts = substeps(step_min[step], THERMOSTAT_MIN) if has_thermostat and np.isnan(status[step]) else 1
            for part in range(parts):
                before, stage = stage, next_stage(stages, stage, status[step], oil_c)
                if part == 0 or stage != before:
                    unit = stages[stage]
                    rise_k, gradient_k = _steady_k(unit, load * unit.load_scale, gains[0, step], gains[1, step])
                    oil, winding, flow, trail = _shares(unit, step_min[step] / parts, rise_k, oil_c - air_c, form)
                excess_k = oil_c - air_c - rise_k
                oil_c -= excess_k * oil
                winding_k += (unit.k21 * gradient_k - winding_k) * winding + excess_k * trail
                flow_k += ((unit.k21 - 1) * gradient_k - flow_k) * flow
            series[0, row, step], series[1, row, step], series[2, row, step] = oil_c, oil_c + winding_k - flow_k, stage
        states[row, 0], states[row, 1], states[row, 3] = oil_c, winding_k, stage
        states[row, 2] = flow_k if is_iec else last_ambient_c


@compiled
def _steady_k(unit: Any, load_pu: float, oil_gain: float, winding_gain: float) -> tuple[float, float]:
    losses_pu = (1 + unit.loss_ratio * (oil_gain * load_pu) ** 2) / (1 + unit.loss_ratio)
    rise_k = unit.top_oil_rise_k * losses_pu**unit.oil_exponent
    return rise_k, unit.hot_spot_gradient_k * (winding_gain * load_pu) ** unit.gradient_exponent


@compiled
def _shares(unit: Any, step_min: float, target_k: float, rise_k: float, form: int) -> tuple[float, float, float, float]:
    """Return the share of the way to its target that each state goes in a step, and the draft's coupling."""
    oil = step_min / (unit.k11 * unit.oil_time_constant_min)
    winding = step_min / (unit.k22 * unit.winding_time_constant_min)
    flow = step_min * unit.k22 / unit.oil_time_constant_min
    if form == DIFFERENCE:
        return oil, winding, flow, 0.0
    if form in (CORRECTED, CORRECTED_LAGGED):
        oil /= _shrinkage(target_k / unit.top_oil_rise_k, max(rise_k, 0.0) / unit.top_oil_rise_k, unit.oil_exponent)
    trail = 0.0
    if form == DRAFT_ODE:
        same = abs(winding - oil) <= 1e-8 * oil
        trail = oil * math.exp(-oil) if same else oil / (winding - oil) * (math.exp(-oil) - math.exp(-winding))
    return -math.expm1(-oil), -math.expm1(-winding), -math.expm1(-flow), trail


@compiled
def _shrinkage(target_pu: float, now_pu: float, exponent: float) -> float:
    """Return the oil's time constant over its rated one, between two rises per unit of the rated rise."""
    if abs(target_pu - now_pu) < 1e-6:
        return exponent * target_pu ** (1 - 1 / exponent)
    return (target_pu - now_pu) / (target_pu ** (1 / exponent) - now_pu ** (1 / exponent))
