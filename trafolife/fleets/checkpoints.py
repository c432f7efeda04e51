"""From units' rows to their checkpoints: one unit at a time, or many alike in one run of the model."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from synth.conventions import run_as_configured, run_onwards
from synth.errors import Notes
from synth.history import History
from synth.thermal.physical import PhysicalModel
from synth.thermal.protocol import ThermalModel, ThermalRun
from synth.totals import Totals
from synth.transformer import Transformer
from trafolife.fleets.months import Months, added, by_month
from trafolife.fleets.state import Checkpoint

FREE_KEYS = {"name", "age_years", "replacement_cost", "normal_life_h"}
"""These may change between updates."""


@dataclass
class Reading:
    """A unit whose rows are read, and how far they have been simulated."""

    unit: Transformer
    model: ThermalModel
    history: History
    notes: Notes
    first: int
    """The first row that no earlier run has counted."""
    settled: int
    """The rows before this one count for good."""
    tail: bytes | None
    """The rows that an update will need; None if this unit cannot be updated."""
    kept: Checkpoint | None = None
    """The checkpoint before `first`, and once it is advanced, the one before `settled`."""
    end: Checkpoint | None = None


def binding_keys(unit: Transformer) -> dict[str, Any]:
    keys: dict[str, Any] = unit.model_dump(mode="json", exclude=FREE_KEYS, exclude_defaults=True)
    return keys


def advance(reading: Reading, substep_min: float | None) -> None:
    """Simulate a unit's new rows, and set its checkpoints."""
    model, history = reading.model, reading.history

    def advanced(point: Checkpoint | None, first: int, end: int) -> Checkpoint | None:
        if end <= first:
            return point
        if point:
            run = run_onwards(model, history[:end], first, np.array(point.state), substep_min)
        else:
            run = run_as_configured(model, history[:end], substep_min)
        reading.notes.warn(*run.warnings)
        rows = history[first:end]
        months = by_month(rows, rows.load_pu[None], run.hot_spot_c[None], run.aged_h[None])[0]
        return _after(point, point.keys if point else binding_keys(model.transformer), model, rows, run, months)

    reading.kept = advanced(reading.kept, reading.first, reading.settled)
    reading.end = advanced(reading.kept, reading.settled, len(history))


def can_join(reading: Reading) -> bool:
    """Whether one plain run of the model is all that this unit needs."""
    options, history = reading.model.transformer.options, reading.history
    is_plain = options.initial == "steady" and options.time_convention != "linear" and not history.measured
    is_new = reading.kept is None and reading.settled > 0
    return isinstance(reading.model, PhysicalModel) and is_plain and is_new and not history.starts[1:].any()


def advance_together(readings: Sequence[Reading]) -> None:
    """Do as `advance` for units that `can_join` and share their model and times, unless the model warns."""
    model, history, settled = readings[0].model, readings[0].history, readings[0].settled
    keys, state = binding_keys(model.transformer), None
    stages: list[list[Checkpoint | None]] = [[None] * len(readings)]
    for part in (slice(settled), slice(settled, None)):
        rows = history[part]
        load_pu = np.stack([reading.history.load_pu[part] for reading in readings])
        ambient_c = np.stack([reading.history.ambient_c[part] for reading in readings])
        run = model.simulate(load_pu, ambient_c, rows.step_min, state)
        if run.warnings:  # they would not say which unit they mean
            return
        months, state = by_month(rows, load_pu, run.hot_spot_c, run.aged_h), run.state
        own_rows = (
            History(rows.time, *own, rows.step_min, rows.starts) for own in zip(load_pu, ambient_c, strict=True)
        )
        stages.append(
            [_after(stages[-1][n], keys, model, own, _one_of(run, n), months[n]) for n, own in enumerate(own_rows)]
        )
    for reading, kept, end in zip(readings, *stages[1:], strict=True):
        reading.kept, reading.end = kept, end


def _one_of(run: ThermalRun, number: int) -> ThermalRun:
    top_oil_c = None if run.top_oil_c is None else run.top_oil_c[number]
    details = {name: values[number] for name, values in run.details.items()}
    return ThermalRun(run.hot_spot_c[number], run.aged_h[number], run.state[number], top_oil_c, details=details)


def _after(
    point: Checkpoint | None, keys: dict[str, Any], model: ThermalModel, rows: History, run: ThermalRun, months: Months
) -> Checkpoint:
    totals = Totals.of(rows, run, model.transformer)
    return Checkpoint(
        keys=keys,
        totals=point.totals + totals if point else totals,
        months=added(point.months, months) if point else months,
        state=run.state.tolist(),
        load_pu=float(rows.load_pu[-1]),
        zone=None if rows.time.tz is None else str(rows.time.tz),
    )
