"""One unit of a fleet: read its rows, go on from its saved state if it has one, and say where it stands."""

import math
from dataclasses import dataclass, replace
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa

from synth.conventions import run_as_configured, run_onwards
from synth.errors import InputError, Notes
from synth.history import History, instants
from synth.limits import standard_of
from synth.paper import paper_assumptions
from synth.rating import load_multiplier
from synth.thermal.protocol import ThermalModel
from synth.totals import Totals
from synth.transformer import Transformer
from trafolife.fleets import rows as arrow
from trafolife.fleets.months import Months, added, by_month
from trafolife.fleets.state import Checkpoint, Saved
from trafolife.jobs.assess import limit_warnings
from trafolife.jobs.limits import rating_limits
from trafolife.jobs.models import read_model
from trafolife.reading.columns.recording import Recording
from trafolife.reading.measurements import history_of
from trafolife.reading.options import ReadOptions
from trafolife.wording import counted, moment

# A spike, a missing reading or the length of a step shows only in the rows after it, and a gap is bridged from those
# before it. So the last rows are simulated anew in each update, and read with some of the ones before them.
UNSETTLED_ROWS, CONTEXT_ROWS, CONTEXT_TIME = 8, 48, pd.Timedelta(hours=12)
FREE_KEYS = {"name", "age_years", "replacement_cost", "normal_life_h"}
"""These may change between updates."""
START_AGAIN = "Run on all the rows without --update."


@dataclass(frozen=True)
class Method:
    """How every unit is assessed."""

    model: str | ThermalModel
    reading: ReadOptions
    substep_min: float | None
    limits: dict[str, float] | None
    """The limits asked of a rating; None for no rating."""


@dataclass(frozen=True)
class Standing:
    figures: dict[str, Any]
    """Those of `assess`, and of `rate` if it was asked for."""
    months: Months
    saved: Saved | None


def assess_unit(
    unit: Transformer, rows: pa.Table | None, saved: Saved | None, method: Method, notes: Notes
) -> Standing:
    model = read_model(method.model, unit, notes)
    if saved:
        tail = arrow.from_bytes(saved.tail)
        rows = tail if rows is None else arrow.joined([arrow.without(tail, rows), rows])
    if rows is None:
        raise InputError("The data has no rows for this unit. Check that both tables spell its name alike.")
    point = saved.checkpoint if saved else None
    recording = Recording(arrow.as_table(rows), method.reading, notes, zone=_zone_of(point))
    history = history_of(recording, unit)

    first = 0
    if point:
        point = _on_the_clock_of(history, point)
        first = _row_after(point, history, unit, notes)
    can_go_on = unit.options.initial not in ("cyclic", "rated")  # these start from the end of the whole series
    settled = max(first, len(history) - UNSETTLED_ROWS) if can_go_on else 0
    if settled > first:
        point = _advanced(point, model, history[:settled], first, method, notes)
    end = _advanced(point, model, history, settled, method, notes) if settled < len(history) else point
    assert end is not None

    figures: dict[str, Any] = end.totals.figures(unit) | {"standard": standard_of(model)}
    notes.warn(*limit_warnings(figures))
    notes.assume(*paper_assumptions(unit))
    if unit.replacement_cost is not None:
        figures["ageing_cost"] = figures["aged_h"] * unit.cost_per_aged_h()
    if method.limits is not None:
        rating = load_multiplier(model, history, rating_limits(method.limits, unit, notes), method.substep_min)
        figures |= {"load_multiplier": rating.value, "binding_limit": rating.binding_limit}
    tail_bytes = arrow.to_bytes(rows.take(_tail_rows(recording, history, settled))) if can_go_on else None
    return Standing(figures, end.months, Saved(point, tail_bytes) if tail_bytes else None)


def _advanced(
    point: Checkpoint | None, model: ThermalModel, history: History, first: int, method: Method, notes: Notes
) -> Checkpoint:
    """Return the checkpoint at the history's end, from the one before its row `first`."""
    if point:
        run = run_onwards(model, history, first, np.array(point.state), method.substep_min)
    else:
        run = run_as_configured(model, history, method.substep_min)
    notes.warn(*run.warnings)
    rows = history[first:] if first else history
    totals, months = Totals.of(rows, run, model.transformer), by_month(rows, run)
    return Checkpoint(
        keys=point.keys if point else _binding_keys(model.transformer),
        totals=point.totals + totals if point else totals,
        months=added(point.months, months) if point else months,
        state=run.state.tolist(),
        load_pu=float(history.load_pu[-1]),
        zone=None if history.time.tz is None else str(history.time.tz),
    )


def _binding_keys(unit: Transformer) -> dict[str, Any]:
    keys: dict[str, Any] = unit.model_dump(mode="json", exclude=FREE_KEYS, exclude_defaults=True)
    return keys


def _zone_of(point: Checkpoint | None) -> ZoneInfo | None:
    """A zone that was told from the clock changes of earlier rows may not show in the new ones."""
    return ZoneInfo(point.zone) if point and point.zone and "/" in point.zone else None


def _on_the_clock_of(history: History, point: Checkpoint) -> Checkpoint:
    """Give the saved times the zone that the new rows are the first to show."""
    if point.zone or history.time.tz is None:
        return point
    clocks = (pd.Timestamp(seconds, unit="s") for seconds in (point.totals.start_s, point.totals.end_s))
    start, end = (clock.tz_localize(history.time.tz, True, "shift_forward").timestamp() for clock in clocks)
    return replace(point, totals=replace(point.totals, start_s=start, end_s=end))


def _row_after(point: Checkpoint, history: History, unit: Transformer, notes: Notes) -> int:
    keys = _binding_keys(unit)
    if changed := sorted(key for key in keys.keys() | point.keys.keys() if keys.get(key) != point.keys.get(key)):
        raise InputError(f"Its keys have changed since the last run: {', '.join(changed)}. {START_AGAIN}")
    seconds = (instants(history.time) - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    row = int(np.abs(seconds - point.totals.end_s).argmin())
    if abs(seconds[row] - point.totals.end_s) > 1e-3 or not math.isclose(
        history.load_pu[row], point.load_pu, rel_tol=1e-3, abs_tol=1e-4
    ):
        end = pd.Timestamp(point.totals.end_s, unit="s", tz=history.time.tz)
        raise InputError(
            f"The row of {moment(end)} no longer reads as in the last run. Give the same reading options, and any "
            f"weather file from a day before then. If old rows were corrected: {START_AGAIN.lower()}"
        )
    if row > 2 * CONTEXT_ROWS and history.time[0] < history.time[row] - 2 * CONTEXT_TIME:
        notes.assume(f"{counted(row + 1, 'row')} up to {moment(history.time[row])} count as in the last run.")
    return row + 1


def _tail_rows(recording: Recording, history: History, settled: int) -> np.ndarray:
    """Return the places in the unit's table of the rows that the next update needs."""
    if settled <= CONTEXT_ROWS:
        since = None
    else:
        since = min(history.time[settled - CONTEXT_ROWS], history.time[settled - 1] - CONTEXT_TIME)
    places = []
    for timeline, table in {recording.timeline(channel): channel.table for channel in recording.taken}.items():
        first = 0 if since is None else int(timeline.time.searchsorted(since))
        first = first if timeline.firsts is None else np.append(timeline.firsts, len(timeline.rows))[first]
        places.append([table.lines[row] for row in timeline.rows[first:].tolist()])
    return np.unique(np.concatenate(places))
