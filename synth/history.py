"""A transformer's load and weather over time, and what a thermal model makes of them."""

from dataclasses import dataclass, field
from itertools import pairwise
from typing import Self

import numpy as np
import pandas as pd

from synth.arrays import Bools, Floats
from synth.errors import InputError
from synth.thermal.protocol import ThermalModel, ThermalRun

MAX_SUBSTEPS = 200_000_000
SUBSTEPS_PER_BLOCK = 250_000  # keeps the temporaries small whatever the history's length


@dataclass(frozen=True)
class History:
    """Rows whose load and ambient hold over the `step_min` minutes that **end** at their time.

    Load and ambient are finite: rows that lack them are left out, and the row after such a gap is in `starts`.
    """

    time: pd.DatetimeIndex
    load_pu: Floats
    ambient_c: Floats
    step_min: Floats
    starts: Bools
    """Rows that begin from their own steady state: the first, and each one after a long gap."""
    measured: dict[str, Floats] = field(default_factory=dict)
    """Measured `top_oil_c` and `hot_spot_c`, where there are any; NaN marks a missing reading."""

    @classmethod
    def unbroken(cls, time: pd.DatetimeIndex, load_pu: Floats, ambient_c: Floats, **measured: Floats) -> Self:
        """Return a history without gaps, whose first row covers one usual step."""
        if len(time) < 2:
            raise InputError("A history needs two rows or more, to show its time step.")
        steps_min = np.diff(time.values) / np.timedelta64(1, "m")
        step_min = np.concatenate([[np.median(steps_min)], steps_min])
        return cls(time, load_pu, ambient_c, step_min, np.arange(len(time)) == 0, measured)

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: slice) -> Self:
        """Return consecutive rows as a history of their own, which starts from a steady state."""
        starts = self.starts[rows].copy()
        starts[:1] = True
        measured = {name: values[rows] for name, values in self.measured.items()}
        return type(self)(
            self.time[rows], self.load_pu[rows], self.ambient_c[rows], self.step_min[rows], starts, measured
        )

    @property
    def hours(self) -> float:
        """The time covered, without the gaps."""
        return float(self.step_min.sum() / 60)

    def segments(self) -> list[slice]:
        """Return the unbroken stretches of rows."""
        return [slice(*edges) for edges in pairwise([*np.flatnonzero(self.starts).tolist(), len(self)])]


def run_history(
    model: ThermalModel, history: History, *, substep_min: float | None = None, state: Floats | None = None
) -> ThermalRun:
    """Simulate every row, restarting after each gap. `state` replaces the steady start of the first stretch.

    With `substep_min`, ageing is summed over sub-steps no longer than that; temperatures stay those of the rows.
    """
    parts = np.ones(len(history), dtype=np.intp)
    if substep_min is not None:
        wanted = np.maximum(np.ceil(history.step_min / substep_min - 1e-9), 1)
        if wanted.sum() > MAX_SUBSTEPS:
            raise InputError(
                f"A sub-step of {substep_min:g} min gives {wanted.sum():,.0f} steps; the limit is {MAX_SUBSTEPS:,}. "
                "Choose a longer one."
            )
        parts = wanted.astype(np.intp)

    block_starts = history.starts | (np.diff(np.cumsum(parts) // SUBSTEPS_PER_BLOCK, prepend=0) > 0)
    runs: list[ThermalRun] = []
    for first, end in pairwise([*np.flatnonzero(block_starts).tolist(), len(history)]):
        if runs:
            state = None if history.starts[first] else runs[-1].state
        runs.append(_run_rows(model, history[first:end], parts[first:end], state))

    top_oil_c = [run.top_oil_c for run in runs if run.top_oil_c is not None]
    return ThermalRun(
        hot_spot_c=np.concatenate([run.hot_spot_c for run in runs]),
        aged_h=np.concatenate([run.aged_h for run in runs]),
        state=runs[-1].state,
        top_oil_c=np.concatenate(top_oil_c) if top_oil_c else None,
        warnings=tuple(dict.fromkeys(warning for run in runs for warning in run.warnings)),
    )


def _run_rows(model: ThermalModel, rows: History, parts: np.ndarray, state: Floats | None) -> ThermalRun:
    if parts.max() == 1:
        return model.simulate(rows.load_pu, rows.ambient_c, rows.step_min, state)
    load_pu, ambient_c, step_min = (np.repeat(x, parts) for x in (rows.load_pu, rows.ambient_c, rows.step_min / parts))
    run = model.simulate(load_pu, ambient_c, step_min, state)
    ends = np.cumsum(parts)
    return ThermalRun(
        hot_spot_c=run.hot_spot_c[ends - 1],
        aged_h=np.add.reduceat(run.aged_h, ends - parts),
        state=run.state,
        top_oil_c=None if run.top_oil_c is None else run.top_oil_c[ends - 1],
        warnings=run.warnings,
    )


def labelled_table(history: History, run: ThermalRun) -> pd.DataFrame:
    """Return one row a step with the inputs, the temperatures and the life used."""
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
