"""What the reader made of one unit's rows, used again for the units whose rows differ only in their values.

Finding the columns, their units and the clock costs more than the physics, and in most fleets it is the same for all.
Only values that need no repair and draw no warning are read here. All others go to the reader.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pyarrow as pa

from synth.arrays import Floats, Ints
from synth.errors import InputError, Notes
from synth.history import History
from synth.transformer import Transformer
from trafolife.fleets.rows import FILE, LINE
from trafolife.reading.columns import units
from trafolife.reading.columns.recording import Recording
from trafolife.reading.formats.text import quoted
from trafolife.reading.values.cleaning import checked_load_pu, checked_temperature, sentinels
from trafolife.reading.values.convert import LOADS, TEMPERATURES, given_unit, in_base_unit
from trafolife.reading.values.signal import Signal

KINDS = {"load": LOADS, "reactive": (units.REACTIVE, units.REACTIVE_ENERGY), "ambient": TEMPERATURES}
LEAST_PEAK_PU = 0.05  # below this, the reader asks whether the unit is right


class _NeedsTheReader(Exception):
    pass


@dataclass(frozen=True)
class _Column:
    name: str
    unit: units.Unit
    signal: Signal

    def read(self, rows: pa.Table, notes: Notes) -> Signal:
        values = np.asarray(rows[self.name].to_numpy(), dtype=float)
        if not np.isfinite(values).all() or sentinels(values).any():
            raise _NeedsTheReader
        return in_base_unit(replace(self.signal, values=values), self.unit, notes)


@dataclass
class Layout:
    schema: pa.Schema
    shared: pa.Table
    """The columns that must be the same for every unit, which are those of time and of text."""
    columns: dict[str, _Column]
    """The others, by role."""
    history: History
    """The last unit's. The next one often has the same weather."""
    notes: Notes
    tail_rows: Ints

    @classmethod
    def learn(
        cls, rows: pa.Table, unit: Transformer, recording: Recording, history: History, tail_rows: Ints
    ) -> Self | None:
        """Return the layout of rows that the reader has just read, if it leads to exactly the same `history`."""
        columns = _value_columns(rows, recording)
        if columns is None or history.measured or len(history) != len(rows):
            return None
        names = [column.name for column in columns.values()]
        if any(quoted(name) in warning for name in names for warning in recording.notes.warnings):
            return None
        shared = rows.drop_columns([LINE, FILE, *names]).combine_chunks()
        unchecked = replace(history, ambient_c=history.ambient_c[:0]) if "ambient" in columns else history
        layout = cls(rows.schema, shared, columns, unchecked, recording.notes, tail_rows)
        again = layout.read(rows, unit)
        is_same = again and all(
            np.array_equal(getattr(again, k), getattr(history, k)) for k in ("load_pu", "ambient_c")
        )
        return layout if is_same else None

    def fits(self, rows: pa.Table) -> bool:
        return (
            len(rows) == len(self.shared)
            and rows.schema.equals(self.schema, check_metadata=True)
            and all(rows[name].equals(self.shared[name]) for name in self.shared.column_names)
        )

    def read(self, rows: pa.Table, unit: Transformer) -> History | None:
        """Return the history of rows that fit, or None if the reader has something to repair or to say."""
        if unit.winding:
            return None
        notes = Notes()
        try:
            load_pu, ambient_c = self._load_pu(rows, unit, notes), self._ambient_c(rows, notes)
        except (_NeedsTheReader, InputError):
            return None
        if notes.warnings or notes.assumptions:
            return None
        self.history = replace(self.history, load_pu=load_pu, ambient_c=ambient_c)
        return self.history

    def _load_pu(self, rows: pa.Table, unit: Transformer, notes: Notes) -> Floats:
        column = self.columns["load"]
        load = column.read(rows, notes)
        if "reactive" in self.columns:
            reactive = self.columns["reactive"].read(rows, notes)
            if notes.warnings:  # a counter has lost a row
                raise _NeedsTheReader
            load = replace(load, values=np.hypot(load.values, reactive.values))
        if column.unit.kind != units.RELATIVE:
            load = replace(load, values=load.values / unit.power_base_kva)
        if load.values.max() < LEAST_PEAK_PU:
            raise _NeedsTheReader
        return checked_load_pu(load, "", "", notes).values

    def _ambient_c(self, rows: pa.Table, notes: Notes) -> Floats:
        if "ambient" not in self.columns:
            return self.history.ambient_c
        ambient = self.columns["ambient"].read(rows, notes)
        if np.array_equal(ambient.values, self.history.ambient_c):
            return self.history.ambient_c
        return checked_temperature(ambient, "ambient", notes, is_labelled=False).values


def _value_columns(rows: pa.Table, recording: Recording) -> dict[str, _Column] | None:
    """Return the columns that the reader took, if they are plain: one for each role, in order, in a stated unit."""
    named = {header: role for role, header in recording.options.columns.items()}
    columns = {}
    for channel in recording.channels:
        if channel not in recording.taken and not channel.holds_numbers:
            continue
        role = named.get(channel.name, channel.meaning.role)
        if channel not in recording.taken or role not in KINDS or role in columns or not channel.column.is_typed:
            return None
        unit = given_unit(recording.options, role, KINDS[role]) if role != "reactive" else None
        unit = unit or channel.meaning.unit or (units.UNITS["c"] if role == "ambient" else None)
        timeline = recording.timeline(channel)
        is_plain = channel.name in rows.column_names and np.array_equal(timeline.rows, np.arange(len(rows)))
        if unit is None or unit.kind == units.CURRENT or not is_plain:
            return None
        marks = recording.options.stamp or timeline.marks
        columns[role] = _Column(channel.name, unit, Signal(timeline.time, np.zeros(0), marks, "", ""))
    return columns if "load" in columns else None
