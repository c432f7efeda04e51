"""One unit of a fleet: read its rows, go on from its saved state if it has one, and say where it stands."""

import math
from collections import deque
from dataclasses import dataclass, replace
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa

from synth.errors import InputError, Notes
from synth.history import History, instants
from synth.limits import limit_assumptions, standard_of
from synth.paper import paper_assumptions
from synth.rating import load_multiplier
from synth.replacement import Growth
from synth.thermal.protocol import ThermalModel
from synth.transformer import Transformer
from trafolife.fleets import rows as arrow
from trafolife.fleets.checkpoints import Reading, advance, binding_keys
from trafolife.fleets.layout import Layout
from trafolife.fleets.months import Months
from trafolife.fleets.register import Entry
from trafolife.fleets.replacements import years_due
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
NO_PHYSICS = {"name", "age_years", "replacement_cost"}
MAX_LAYOUTS = 8
START_AGAIN = "Run on all the rows without --update."


@dataclass(frozen=True)
class Method:
    """How every unit is assessed."""

    model: str | ThermalModel
    reading: ReadOptions
    substep_min: float | None
    limits: dict[str, float] | None
    """The limits asked of a rating; None for no rating."""
    growth: Growth | None = None
    """What each year adds to a unit that has no figures of its own; None for no years of replacement."""

    @property
    def scales_load(self) -> bool:
        return self.limits is not None or self.growth is not None


@dataclass(frozen=True)
class Standing:
    figures: dict[str, Any]
    """Those of `assess`, and of `rate` if it was asked for."""
    months: Months
    saved: Saved | None


class Reader:
    """Reads the units of a batch. Those with the same keys share a model, and those with the same times a layout."""

    def __init__(self, method: Method) -> None:
        self._method = method
        self._models: dict[str, tuple[ThermalModel, Notes]] = {}
        self._layouts: deque[Layout] = deque(maxlen=MAX_LAYOUTS)

    def read(self, entry: Entry, rows: pa.Table | None, saved: Saved | None, notes: Notes) -> Reading:
        unit = entry.transformer()
        model = self._model(entry, unit, notes)
        if saved:
            tail = arrow.from_bytes(saved.tail)
            rows = tail if rows is None else arrow.joined([arrow.without(tail, rows), rows])
        if rows is None:
            raise InputError("The data has no rows for this unit. Check that both tables spell its name alike.")
        point = saved.checkpoint if saved else None
        can_go_on = unit.options.initial not in ("cyclic", "rated")  # these start from the end of the whole series
        is_usual = can_go_on and not point
        layout = next((layout for layout in self._layouts if layout.fits(rows)), None) if is_usual else None
        if layout and (history := layout.read(rows, unit)):
            notes.add(layout.notes)
            return Reading(unit, model, history, notes, 0, _settled(history, 0), _tail(rows, layout.tail_rows))

        recording = Recording(arrow.as_table(rows), self._method.reading, Notes(), zone=_zone_of(point))
        history, first = history_of(recording, unit), 0
        notes.add(recording.notes)
        if point:
            point = _on_the_clock_of(history, point)
            first = _row_after(point, history, unit, notes)
        if not can_go_on:
            return Reading(unit, model, history, notes, first, 0, None, point)
        settled = _settled(history, first)
        tail_rows = _tail_rows(recording, history, settled)
        if is_usual and not layout and (layout := Layout.learn(rows, unit, recording, history, tail_rows)):
            self._layouts.appendleft(layout)
        return Reading(unit, model, history, notes, first, settled, _tail(rows, tail_rows), point)

    def _model(self, entry: Entry, unit: Transformer, notes: Notes) -> ThermalModel:
        keys = repr({key: value for key, value in entry.keys.items() if key not in NO_PHYSICS})
        if keys not in self._models:
            self._models[keys] = read_model(self._method.model, unit, own := Notes()), own
        model, own = self._models[keys]
        notes.add(own)
        return model


def standing(entry: Entry, reading: Reading, method: Method) -> Standing:
    """Return where a unit stands, and simulate it first unless that was done together with others."""
    if reading.end is None:
        advance(reading, method.substep_min)
    unit, model, notes, end = reading.unit, reading.model, reading.notes, reading.end
    assert end is not None
    figures: dict[str, Any] = end.totals.figures(unit) | {"standard": standard_of(model)}
    notes.warn(*limit_warnings(figures))
    notes.assume(*paper_assumptions(unit), *limit_assumptions(unit))
    if unit.replacement_cost is not None:
        figures["ageing_cost"] = figures["aged_h"] * unit.cost_per_aged_h()
    if method.limits is not None:
        rating = load_multiplier(model, reading.history, rating_limits(method.limits, unit, notes), method.substep_min)
        figures |= {"load_multiplier": rating.value, "binding_limit": rating.binding_limit}
    if method.growth:
        figures |= years_due(entry, reading, method.limits or {}, method.growth, method.substep_min)
    return Standing(figures, end.months, Saved(reading.kept, reading.tail) if reading.tail else None)


def _settled(history: History, first: int) -> int:
    return max(first, len(history) - UNSETTLED_ROWS)


def _tail(rows: pa.Table, places: np.ndarray) -> bytes:
    tail = rows.slice(places[0], places[-1] + 1 - places[0])
    return arrow.to_bytes(tail if len(tail) == len(places) else tail.take(places - places[0]))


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
    keys = binding_keys(unit)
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
