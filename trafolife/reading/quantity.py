"""One quantity over time, without a transformer."""

from dataclasses import dataclass, field
from datetime import tzinfo

import numpy as np
import pandas as pd

from synth.arrays import Bools, Floats
from synth.errors import Notes
from trafolife.reading.columns.accounting import report_unused
from trafolife.reading.columns.recording import Recording
from trafolife.reading.columns.roles import TEMPERATURES
from trafolife.reading.formats.table import TableSource
from trafolife.reading.options import ReadOptions
from trafolife.reading.times.zones import MINUTE
from trafolife.reading.values.cleaning import report_peaks
from trafolife.reading.values.convert import read_power_kw, read_price, read_temperature
from trafolife.reading.values.signal import Signal
from trafolife.reading.values.weather import MEASURES, read_weather


@dataclass(frozen=True)
class Quantity:
    time: pd.DatetimeIndex
    values: Floats
    step_min: Floats
    starts: Bools
    """The first row, and each one after a long gap."""
    column: str
    source: str
    signal: Signal = field(repr=False)

    def at(self, time: pd.DatetimeIndex) -> Floats:
        """Return the values at other instants, or NaN where the file does not cover them."""
        ns = self.signal.instants(time)
        return np.where((ns < self.signal.ns[0]) | (ns > self.signal.ns[-1]), np.nan, self.signal.at(time))


def read_quantity(
    source: TableSource, role: str, options: ReadOptions | None, notes: Notes, *, zone: tzinfo | None = None
) -> Quantity:
    """Return a temperature in °C, a power in kW, a price per MWh, the irradiance in W/m² or the wind in m/s.

    `zone` holds if the file and the options name none.
    """
    recording = Recording(source, options or ReadOptions(), notes, zone=zone)
    signal = read_role(recording, role).bridged(notes)
    signal.report_long_gaps(notes)
    recording.describe(signal)
    if role in ("load", "generation"):
        report_unused(recording)
    column = next(channel.name for channel in recording.channels if channel in recording.taken)
    step_min, starts = signal.spacing.held_ns(signal.marks) / MINUTE, np.append(True, signal.spacing.is_long)
    return Quantity(signal.time, signal.values, step_min, starts, column, recording.name, signal)


def read_role(recording: Recording, role: str, marks: str | None = None) -> Signal:
    """`marks` is the end of its interval that a stamp marks if neither the file nor the user says."""
    if role in TEMPERATURES:
        return read_temperature(recording, recording.choose(role), role)
    if role in MEASURES:
        return read_weather(recording, role)
    if role.endswith("price"):
        return read_price(recording, recording.choose(role), role)
    signal = read_power_kw(recording, role, marks)
    if usual_kw := np.quantile(np.abs(signal.values), 0.95, method="lower"):
        report_peaks(signal, 10 * usual_kw, "kW", recording.notes)
    return signal
