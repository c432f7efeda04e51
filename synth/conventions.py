"""Runs that follow the starting state and the time convention in a transformer's `[options]`."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from synth.arrays import Floats
from synth.errors import InputError
from synth.history import History, run_history
from synth.thermal.annex_g import AnnexG
from synth.thermal.physical import PhysicalModel
from synth.thermal.protocol import ThermalModel, ThermalRun, checked_inputs
from synth.thermal.three_windings import Physics

RAMP_STEP_MIN = 1.0
SETTLED_K = 1e-4
SETTLING_H = 30 * 24  # far longer than any oil remembers
MIN_PASSES, MAX_PASSES = 4, 5000

Inputs = tuple[float, float]
"""A load and an ambient."""
Pass = Callable[[Floats | None], ThermalRun]
"""Runs the whole series once from a state."""


def run_as_configured(model: ThermalModel, history: History, substep_min: float | None = None) -> ThermalRun:
    """Simulate a history whose first row, like every other, covers a step."""
    repeats = model.transformer.options.initial in ("cyclic", "rated")
    before = -1 if repeats else 0
    one_pass = _one_pass(model, history, substep_min, (history.load_pu[before], history.ambient_c[before]))
    state, warnings = _start(model, one_pass, None, history.ambient_c[0], history.hours)
    run = one_pass(state)
    return replace(run, warnings=(*run.warnings, *warnings))


def run_onwards(
    model: ThermalModel, history: History, first_row: int, state: Floats, substep_min: float | None = None
) -> ThermalRun:
    """Simulate the rows from `first_row` on, from the `state` in which the rows before it ended.

    The two runs equal one of `run_as_configured`, unless its starting state depends on the whole series.
    """
    restarts = history.starts[first_row]
    before = first_row if restarts else first_row - 1
    one_pass = _one_pass(model, history[first_row:], substep_min, (history.load_pu[before], history.ambient_c[before]))
    return one_pass(None if restarts else state)


def simulate_series(model: PhysicalModel, minutes: ArrayLike, load_pu: ArrayLike, ambient_c: ArrayLike) -> ThermalRun:
    """Simulate a series as the standards' examples do: its first row is the starting state, and takes no time.

    The transformer's ``options.initial`` and ``options.time_convention`` apply. Each series of the result has a value
    for every row, the first included.

    Parameters
    ----------
    model : Clause7, IEC or AnnexG
        The physics.
    minutes : array_like
        The time of each row [min], rising.
    load_pu, ambient_c : array_like
        Each row's current over rated current [pu], and air temperature [°C].

    Returns
    -------
    ThermalRun
        The temperatures at each row's time, and the ageing since the row before.

    Examples
    --------
    >>> from synth import IEC, Transformer, simulate_series
    >>> model = IEC(Transformer(rated_kva=630, cooling="ONAN"))
    >>> simulate_series(model, [0, 60, 120], [1.0, 1.0, 1.3], 20).hot_spot_c.round(1)
    array([ 98. ,  98. , 116.8])
    """
    minutes = np.asarray(minutes, dtype=float)
    if minutes.ndim != 1 or len(minutes) < 2 or np.shape(load_pu) != minutes.shape:
        raise InputError("Give two or more times in minutes, and one load for each.")
    step_min = np.diff(minutes)
    _, ambient, _ = checked_inputs(load_pu, ambient_c, np.append(step_min[0], step_min))
    load = np.asarray(load_pu, dtype=float)
    time = pd.DatetimeIndex(pd.to_datetime(minutes[1:] - minutes[0], unit="m"))
    history = History(time, load[1:], ambient[1:], step_min, np.arange(len(time)) == 0)

    one_pass, steady = _one_pass(model, history, None, (load[0], ambient[0])), model.steady_state(load[0], ambient[0])
    state, warnings = _start(model, one_pass, steady, ambient[0], history.hours)
    assert state is not None
    run, first = one_pass(state), model.temperatures(state) | {"fan_stage": state[-1]}
    return ThermalRun(
        hot_spot_c=np.append(first["hot_spot_c"], run.hot_spot_c),
        aged_h=np.append(0, run.aged_h),
        state=run.state,
        top_oil_c=None if run.top_oil_c is None else np.append(first["top_oil_c"], run.top_oil_c),
        warnings=(*run.warnings, *warnings),
        details={name: np.append(first[name], values) for name, values in run.details.items()},
    )


def own_step_min(model: ThermalModel) -> float | None:
    """Return the sub-step on which `run_as_configured` sums this model's ageing unasked, if there is one."""
    own_min = model.own_step_min if isinstance(model, PhysicalModel) else None
    return own_min or (RAMP_STEP_MIN if model.transformer.options.time_convention == "linear" else None)


def _one_pass(model: ThermalModel, history: History, substep_min: float | None, before: Inputs) -> Pass:
    ramps = model.transformer.options.time_convention == "linear"
    if ramps:
        substep_min = min(substep_min or np.inf, own_step_min(model) or np.inf)
    return lambda state: run_history(
        model, history, substep_min=substep_min, state=state, ramp_from=before if ramps else None
    )


def _start(
    model: ThermalModel, one_pass: Pass, steady: Floats | None, ambient_c: float, hours: float
) -> tuple[Floats | None, tuple[str, ...]]:
    """Return the starting state, and any warnings about it."""
    options = model.transformer.options
    if options.initial == "steady":
        return steady, ()
    if options.initial == "cyclic":
        return _cyclic(one_pass, steady, hours)
    if not isinstance(model, Physics):
        return steady, (f"A trained model cannot take initial = {options.initial!r}, so it starts in a steady state.",)
    if options.initial == "cold":
        return model.cold_state(ambient_c), ()
    if options.initial_c:
        return model.given_state(*options.initial_c, ambient_c), ()
    if not isinstance(model, AnnexG):
        raise InputError(f"initial = 'rated' is for annex-g only. With {model.name}, use 'cyclic' or 'steady'.")
    state = model.rated_state()
    for _ in range(options.warmup_passes):
        state = one_pass(state).state
    return state, ()


def _cyclic(one_pass: Pass, steady: Floats | None, hours: float) -> tuple[Floats, tuple[str, ...]]:
    # The end two passes back counts too, because Annex G's duct oil flips on alternate sub-steps at light load.
    ends = [one_pass(steady).state]
    for _ in range(int(np.clip(SETTLING_H / hours, MIN_PASSES, MAX_PASSES))):
        state = one_pass(ends[-1]).state
        if any(np.abs(state - end).max() <= SETTLED_K for end in ends):
            return state, ()
        ends = [ends[-1], state]
    return ends[-1], ("initial = 'cyclic' found no state that repeats, as when fans cycle. The last pass is shown.",)
