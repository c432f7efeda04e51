"""Many load profiles side by side."""

from dataclasses import replace

import numpy as np
import pandas as pd

from synth.errors import InputError, Notes
from trafolife.reading.columns.recording import Recording
from trafolife.reading.columns.units import UNITS
from trafolife.reading.formats.files import check_size
from trafolife.reading.formats.table import TableSource
from trafolife.reading.formats.text import listed
from trafolife.reading.options import ReadOptions
from trafolife.reading.times.time_columns import UNDATED_START
from trafolife.reading.times.zones import as_index
from trafolife.reading.values.convert import POWERS, in_base_unit, read_with_unit
from trafolife.wording import counted, moment

NOT_A_PROFILE = (
    "ambient",
    "top_oil",
    "hot_spot",
    "price",
    "export_price",
    "reactive",
    "power_factor",
    "fan_stage",
    "other",
)


def read_profiles(source: TableSource, options: ReadOptions | None, notes: Notes) -> pd.DataFrame:
    """Return each profile in kW on even steps, indexed by their starts: times, or without dates times of day."""
    recording = Recording(source, options or ReadOptions(), notes)
    if wanted := recording.options.columns.get("load"):
        channels = recording.named(wanted)
    else:
        numeric = [channel for channel in recording.channels if channel.holds_numbers]
        channels = [channel for channel in numeric if channel.meaning.role not in NOT_A_PROFILE] or numeric
    if not channels:
        raise InputError(f"{recording.name} has no column of numbers. Give one column for each profile.")
    written = [read_with_unit(recording, channel, "load", POWERS, "start") for channel in channels]
    signals = [
        in_base_unit(s, unit or UNITS["kw"], recording.notes).bridged(notes).marking("start") for s, unit in written
    ]

    step_ns = min(signal.spacing.usual_ns for signal in signals)
    first, last = min(signal.ns[0] for signal in signals), max(signal.ns[-1] for signal in signals)
    steps = int(last - first) // step_ns + 1
    check_size(f"{recording.name}, on even steps,", "rows", steps)
    time = as_index(first + step_ns * np.arange(steps), signals[0].time.tz)
    values = np.column_stack([signal.mean_over(time, np.full(len(time), step_ns)) for signal in signals])
    if np.isnan(values).any():
        row, column = np.argwhere(np.isnan(values))[0]
        raise InputError(
            f"{signals[column].title} has a gap at {moment(time[row])} that is too long to bridge. "
            "Fill it, or choose the other profiles with --col load=A,B."
        )
    stated = dict.fromkeys(unit.name if unit else "kW (assumed)" for _, unit in written)
    names = listed(channel.name for channel in channels[:3]) + ", ..." * (len(channels) > 3)
    recording.understood.append(f"{counted(len(channels), 'profile')} ({names}) in {' or '.join(stated)}")
    recording.describe(replace(signals[0], time=time, values=values[:, 0]), "start")
    index = time if channels[0].times.is_dated else time.tz_localize(None) - UNDATED_START
    return pd.DataFrame(values, index, [channel.name for channel in channels])
