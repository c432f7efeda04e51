"""When each value of a history became known. The readers bridge gaps from both sides, which a backtest must not see."""

from dataclasses import replace

import numpy as np
import pandas as pd

from synth.errors import Notes
from synth.thermal.protocol import ThermalModel
from trafolife.jobs.forecast.inputs import read_generation
from trafolife.jobs.forecast.site import GENERATION
from trafolife.reading.columns.recording import Recording
from trafolife.reading.formats.table import TableSource
from trafolife.reading.measurements import weather_signal
from trafolife.reading.options import ReadOptions
from trafolife.reading.quantity import read_role
from trafolife.reading.values.ambient import read_ambient
from trafolife.reading.values.load import read_load_pu
from trafolife.reading.values.signal import Signal
from trafolife.reading.values.weather import MEASURES


def with_known_times(
    table: pd.DataFrame, column: str, data: TableSource, model: ThermalModel | None, reading: ReadOptions
) -> pd.DataFrame:
    """Add `NAME_known_at` for `column` and the weather: the time of the first real reading at or after each row."""
    recording = Recording(data, reading, Notes())
    if model is None:
        main = read_role(recording, column.rpartition("_")[0])
        marks = main.marks if column == GENERATION else None
        signals = {column: _at_step_ends(main, marks)}
    else:
        generation = read_generation(recording)
        main = read_load_pu(recording, model.transformer)
        signals, marks = {column: _at_step_ends(main, main.marks)}, main.marks
        if generation is not None:
            signals[GENERATION] = _at_step_ends(generation, marks)
    if "ambient_c" in table and isinstance((air := read_ambient(recording, main)).signal, Signal):
        signals["ambient_c"] = _at_step_ends(air.signal, None if air.weather else marks)
        for role, measure in MEASURES.items():
            if measure.column in table and (signal := weather_signal(recording, air, role)):
                signals[measure.column] = _at_step_ends(signal, None if air.weather else marks)
    time = pd.DatetimeIndex(table["time"])
    return table.assign(**{f"{name}_known_at": _next_reading(signal, time) for name, signal in signals.items()})


def _at_step_ends(signal: Signal, marks: str | None) -> Signal:
    """Unlike `Signal.marking`, do not let a reading hold through the gap that follows it."""
    if marks != "start":
        return signal
    return replace(signal, time=signal.time + pd.to_timedelta(signal.spacing.by_row(signal.spacing.step_ns, marks)))


def _next_reading(signal: Signal, time: pd.DatetimeIndex) -> pd.DatetimeIndex:
    ns = signal.instants(time)
    later_ns = signal.ns[np.minimum(np.searchsorted(signal.ns, ns), len(signal.ns) - 1)]
    return time + pd.to_timedelta(later_ns - ns, "ns")
