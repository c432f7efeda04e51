"""A transformer's load and weather over time, and what a thermal model makes of them."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from synth.arrays import Bools, Floats, Ints
from synth.errors import InputError
from synth.thermal.protocol import ThermalModel, ThermalRun, joined
from synth.thermal.three_windings import AGED, SHARES, Physics, with_most_aged

LOSS_FACTORS = ("eddy_loss_factor", "stray_loss_factor")
ENDLESS_MIN = 1e7
MAX_SUBSTEPS = 200_000_000
SUBSTEPS_PER_BLOCK = 250_000  # keeps the temporaries small whatever the history's length


def instants(time: pd.DatetimeIndex) -> NDArray[np.datetime64]:
    """Return times without their zone: in UTC if they have one, else as they are."""
    return (time if time.tz is None else time.tz_convert(None)).to_numpy()


@dataclass(frozen=True)
class History:
    """Rows whose load and ambient hold over the `step_min` minutes that **end** at their time.

    Load and ambient are finite: rows that lack them are left out, and the row after such a gap is in `starts`.

    Parameters
    ----------
    time : DatetimeIndex
        The end of each row's step.
    load_pu, ambient_c, step_min : ndarray
        Each row's current over rated current [pu], air temperature [°C] and length [min].
    starts : ndarray of bool
        Rows that begin from their own steady state: the first, and each one after a long gap.
    measured : dict of ndarray, optional
        Measured `top_oil_c`, `hot_spot_c` and `fan_stage`, where there are any; NaN marks a missing reading.
        Also `eddy_loss_factor` and `stray_loss_factor` for harmonics, and the shares that `ThreeWindings` needs.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> from synth import History
    >>> time = pd.date_range("2025-07-01 01:00", periods=24, freq="h")
    >>> History.unbroken(time, np.full(24, 0.8), np.full(24, 25.0)).hours
    24.0
    """

    time: pd.DatetimeIndex
    load_pu: Floats
    ambient_c: Floats
    step_min: Floats
    starts: Bools
    measured: dict[str, Floats] = field(default_factory=dict)

    @classmethod
    def unbroken(cls, time: pd.DatetimeIndex, load_pu: Floats, ambient_c: Floats, **measured: Floats) -> Self:
        """Return a history without gaps, whose first row covers one usual step."""
        if len(time) < 2:
            raise InputError("A history needs two rows or more, to show its time step.")
        steps_min = np.diff(instants(time)) / np.timedelta64(1, "m")
        step_min = np.concatenate([[np.median(steps_min)], steps_min])
        return cls(time, load_pu, ambient_c, step_min, np.arange(len(time)) == 0, measured)

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: slice | Ints) -> Self:
        """Return rows as a history of their own. Each run of consecutive ones starts from a steady state."""
        starts = self.starts[rows].copy()
        starts[:1] = True
        if not isinstance(rows, slice):
            starts[1:] |= np.diff(rows) != 1
        measured = {name: values[rows] for name, values in self.measured.items()}
        return type(self)(
            self.time[rows], self.load_pu[rows], self.ambient_c[rows], self.step_min[rows], starts, measured
        )

    @property
    def hours(self) -> float:
        """The time covered, without the gaps."""
        return float(self.step_min.sum() / 60)

    @property
    def restarting_step_min(self) -> Floats:
        """The steps, with an endless one at each start. It ends in its steady state, so one run serves for all rows."""
        return np.where(self.starts, ENDLESS_MIN, self.step_min)

    def segments(self) -> list[slice]:
        """Return the unbroken stretches of rows."""
        return [slice(*edges) for edges in pairwise([*np.flatnonzero(self.starts).tolist(), len(self)])]


def run_history(
    model: ThermalModel,
    history: History,
    *,
    substep_min: float | None = None,
    state: Floats | None = None,
    ramp_from: tuple[float, float] | None = None,
) -> ThermalRun:
    """Simulate every row of a history, restarting after each gap.

    Parameters
    ----------
    model : ThermalModel
        Physics or a trained model.
    history : History
        The load and the weather.
    substep_min : float, optional
        Sum the ageing over sub-steps no longer than this [min]. Temperatures stay those of the rows' ends.
    state : ndarray, optional
        Replaces the steady start of the first stretch of rows.
    ramp_from : (float, float), optional
        The load [pu] and ambient [°C] before the first row. With it, sub-steps ramp from row to row instead of holding.

    Returns
    -------
    ThermalRun
        One value for each row.

    Examples
    --------
    >>> from synth import Clause7, Transformer, generate_history, run_history
    >>> run = run_history(Clause7(Transformer(rated_kva=630, cooling="ONAN")), generate_history(days=7, seed=0))
    >>> run.hot_spot_c.shape
    (168,)
    """
    blocks = _blocks(model, history, _parts(history.step_min, substep_min), state, ramp_from)
    return with_most_aged(joined(blocks, len(history)))


def further_inputs(model: ThermalModel, history: History) -> dict[str, Floats]:
    """Return the series beside load and ambient that this model takes from the history."""
    if not isinstance(model, Physics):
        return {}
    names = (
        *LOSS_FACTORS,
        *(SHARES if model.transformer.winding else ()),
        *["fan_stage"] * bool(model.transformer.fan_stage),
    )
    return {name: history.measured[name] for name in names if name in history.measured}


def as_at_peak(model: ThermalModel, history: History) -> ThermalModel:
    """Return the model for loads beyond the history: with the harmonics and the windings' shares of its peak."""
    inputs = {name: values for name, values in further_inputs(model, history).items() if name != "fan_stage"}
    if not (inputs and isinstance(model, Physics)):
        return model
    peak = np.abs(history.load_pu).argmax()
    return model.holding(**{name: values[peak] for name, values in inputs.items()})


def _blocks(
    model: ThermalModel, history: History, parts: Ints, state: Floats | None, ramp_from: tuple[float, float] | None
) -> Iterator[ThermalRun]:
    block_starts = history.starts | (np.diff(np.cumsum(parts) // SUBSTEPS_PER_BLOCK, prepend=0) > 0)
    for first, end in pairwise([*np.flatnonzero(block_starts).tolist(), len(history)]):
        if first > 0:
            state, before = (None, first) if history.starts[first] else (state, first - 1)
            ramp_from = ramp_from and (history.load_pu[before], history.ambient_c[before])
        run = _run_rows(model, history, slice(first, end), parts[first:end], state, ramp_from)
        state = run.state
        yield run


def _parts(step_min: Floats, substep_min: float | None) -> Ints:
    if substep_min is None:
        return np.ones(len(step_min), dtype=np.intp)
    wanted = np.maximum(np.ceil(step_min / substep_min - 1e-9), 1)
    if wanted.sum() > MAX_SUBSTEPS:
        raise InputError(
            f"A sub-step of {substep_min:g} min gives {wanted.sum():,.0f} steps; the limit is {MAX_SUBSTEPS:,}. "
            "Choose a longer one."
        )
    return wanted.astype(np.intp)


def _run_rows(
    model: ThermalModel,
    history: History,
    rows: slice,
    parts: Ints,
    state: Floats | None,
    ramp_from: tuple[float, float] | None,
) -> ThermalRun:
    inputs = {"load_pu": history.load_pu[rows], "ambient_c": history.ambient_c[rows]}
    inputs["step_min"] = history.step_min[rows] / parts
    inputs |= {name: values[rows] for name, values in further_inputs(model, history).items()}
    if parts.max() == 1:
        return _simulate(model, state, **inputs)

    ends = np.cumsum(parts)
    fine = {name: np.repeat(values, parts) for name, values in inputs.items()}
    for name, before in zip(("load_pu", "ambient_c"), ramp_from or (), strict=False):
        fine[name] = np.interp(np.arange(1, ends[-1] + 1), np.append(0, ends), np.append(before, inputs[name]))
    run = _simulate(model, state, **fine)
    return replace(
        run,
        hot_spot_c=run.hot_spot_c[ends - 1],
        aged_h=np.add.reduceat(run.aged_h, ends - parts),
        top_oil_c=None if run.top_oil_c is None else run.top_oil_c[ends - 1],
        details={
            name: np.add.reduceat(values, ends - parts) if name in AGED.values() else values[ends - 1]
            for name, values in run.details.items()
        },
    )


def _simulate(
    model: ThermalModel, state: Floats | None, load_pu: Floats, ambient_c: Floats, step_min: Floats, **status: Floats
) -> ThermalRun:
    return model.simulate(load_pu, ambient_c, step_min, state, **status)


def labelled_table(history: History, run: ThermalRun) -> pd.DataFrame:
    """Return one row a step with the inputs, the temperatures and the life used.

    Parameters
    ----------
    history : History
        The inputs.
    run : ThermalRun
        What a model made of them.

    Returns
    -------
    DataFrame
        `time`, `load_pu`, `ambient_c`, `top_oil_c`, `hot_spot_c`, `ageing_rate` and `aged_h`.

    Examples
    --------
    >>> from synth import IEC, Transformer, generate_history, labelled_table, run_history
    >>> history = generate_history(days=1, seed=0)
    >>> labelled_table(history, run_history(IEC(Transformer(rated_kva=630, cooling="ONAN")), history)).shape
    (24, 7)
    """
    return pd.DataFrame(
        {
            "time": history.time,
            "load_pu": history.load_pu,
            "ambient_c": history.ambient_c,
            "top_oil_c": np.nan if run.top_oil_c is None else run.top_oil_c,
            "hot_spot_c": run.hot_spot_c,
            "ageing_rate": run.aged_h / (history.step_min / 60),
            "aged_h": run.aged_h,
        },
        copy=False,
    )
