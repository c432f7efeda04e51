"""The series of a case: prices, weather and loads, each row holding from its time."""

from collections.abc import Sequence
from dataclasses import replace
from difflib import get_close_matches

import numpy as np
import pandas as pd

from synth.arrays import Floats
from synth.errors import InputError, Notes, check_choice
from trafolife.reading.columns.recording import Channel, Recording
from trafolife.reading.columns.roles import CLEAN_NAMES, WORDED
from trafolife.reading.formats.table import TableSource
from trafolife.reading.formats.text import listed, squashed
from trafolife.reading.options import ReadOptions
from trafolife.reading.quantity import read_role
from trafolife.reading.times.zones import HOUR, as_index
from trafolife.reading.values.ambient import check_overlap, read_ambient, second_file
from trafolife.reading.values.signal import Signal
from trafolife.wording import counted, moment

ROLE_OF = {name: CLEAN_NAMES[name] for name in ("price_per_mwh", "export_price_per_mwh", "load_kw", "generation_kw")}
AMBIENT = "ambient_c"
MAX_BLANK_SHARE = 0.2


def read_series(
    source: TableSource, required: Sequence[str], optional: Sequence[str], options: ReadOptions, notes: Notes
) -> pd.DataFrame:
    """Return `time` (each step's start), `step_h`, and the named columns present: finite, in their names' units."""
    names = list(dict.fromkeys([*required, *optional]))
    own_names = [name for name in names if name not in ROLE_OF and name != AMBIENT]
    recording = Recording(source, options, notes, extra_roles=[name.lower() for name in own_names])
    for role in options.files:
        check_choice("role of a file", role, [*ROLE_OF.values(), "ambient"])
    signals = {
        name: _as_written(recording, c) for name in own_names if (c := _channel(recording, name, name in required))
    }
    roles = {name: ROLE_OF[name] for name in names if name in ROLE_OF}
    for name, role in roles.items():
        if role not in options.files and (name in required or _is_there(recording, role)):
            signals[name] = read_role(recording, role, "start")
    finest = min(signals.values(), key=lambda signal: signal.spacing.usual_ns, default=None)
    finest = finest or read_role(recording, "ambient")
    main = _rows(recording, finest, [s for s in signals.values() if s.spacing.usual_ns == finest.spacing.usual_ns])
    for name, role in roles.items():
        if role in options.files:
            other = second_file(recording, options.files[role], role, main)
            signals[name] = read_role(other, role, "start")
            check_overlap(other, signals[name], main, role)

    starts = main.marking("start")
    step_ns = starts.spacing.by_row(starts.spacing.between_ns, "start")
    columns = {
        name: _on_steps(signal, starts, step_ns, notes, is_count=name in own_names) for name, signal in signals.items()
    }
    if AMBIENT in required or (AMBIENT in names and (options.ambient is not None or recording.has("ambient"))):
        ambient = read_ambient(recording, main)
        columns[AMBIENT] = ambient.at(starts.time if ambient.weather else main.time)
    _report_unused(recording, [role for name, role in roles.items() if name not in signals])
    rows = _covered_rows(starts, columns, notes)
    recording.describe(replace(starts, time=starts.time[rows], values=starts.values[rows]), "start")
    ordered = {name: columns[name][rows] for name in names if name in columns}
    return pd.DataFrame({"time": starts.time[rows], "step_h": step_ns[rows] / HOUR, **ordered})


def _channel(recording: Recording, name: str, is_required: bool) -> Channel | None:
    wanted = recording.options.columns.get(name.lower())
    is_there = any(squashed(channel.name) == squashed(name) for channel in recording.channels)
    return recording.one_of(recording.named(wanted or name), name) if wanted or is_there or is_required else None


def _is_there(recording: Recording, role: str) -> bool:
    if role in recording.options.columns:
        return True
    found = recording.candidates(role)
    is_spare = role == "export_price" and not any(c.meaning.role == "price" for c in recording.taken)
    return not is_spare and any(channel.meaning.rank >= WORDED for channel in found)


def _report_unused(recording: Recording, absent_roles: Sequence[str]) -> None:
    """Warn of powers and prices that play no part, and of headers that may be misspelt."""
    unused = [
        channel.name
        for channel in recording.free()
        if channel.holds_numbers
        and (
            channel.meaning.role in (*ROLE_OF.values(), "export")
            or get_close_matches(channel.name.lower(), absent_roles)
        )
    ]
    if unused:
        recording.notes.warn(
            f"{recording.name}: {listed(unused)} {'is' if len(unused) == 1 else 'are'} not used. "
            "--col ROLE=NAME gives a column a role."
        )


def _as_written(recording: Recording, channel: Channel) -> Signal:
    signal, _ = recording.read(channel)
    if len(signal.time) < (1 - MAX_BLANK_SHARE) * len(recording.timeline(channel).time):
        raise InputError(f"{signal.title} is blank in many rows. Write 0 where there is none.")
    recording.report_ends(channel, signal)
    recording.understood.append(f"{signal.column} as written")
    return signal


def _rows(recording: Recording, finest: Signal, alike: Sequence[Signal]) -> Signal:
    """Return the plan's rows: the times at which any of the finest columns has a value, with short gaps filled."""
    ns = np.unique(np.concatenate([signal.ns for signal in (finest, *alike)]))
    timeline = recording.timeline(next(channel for channel in recording.channels if channel in recording.taken))
    neighbours = ns[[0, -1]] + np.array([-1, 1]) * finest.spacing.usual_ns
    ns = np.union1d(ns, np.intersect1d(neighbours, timeline.time.asi8))
    rows = replace(finest, time=as_index(ns, finest.time.tz), values=np.zeros(len(ns))).bridged(Notes())
    if rows.spacing.is_long.any():
        row = rows.spacing.is_long.argmax()
        raise InputError(
            f"{recording.name} has a gap from {moment(rows.time[row])} to {moment(rows.time[row + 1])}, which is too "
            "long to bridge. A plan needs every step: fill the gap, or plan each part by itself."
        )
    return rows


def _on_steps(signal: Signal, starts: Signal, step_ns: np.ndarray, notes: Notes, *, is_count: bool) -> Floats:
    own = signal.bridged(notes).marking("start")
    values = own.mean_over(starts.time, step_ns)
    for edge, beside in ((0, 1), (-1, -2)):  # one missing step at either end takes its neighbour's value
        if np.isnan(values[edge]) and np.isfinite(values[beside]):
            values[edge] = values[beside]
            notes.warn(f"{signal.title} is missing at {moment(starts.time[edge])}, and takes the neighbouring value.")
    return np.round(values) if is_count and not (signal.values % 1).any() else values


def _covered_rows(starts: Signal, columns: dict[str, Floats], notes: Notes) -> slice:
    """Return the rows that every column covers. Only the ends may be cut."""
    covered = np.flatnonzero(np.isfinite(np.array(list(columns.values()))).all(axis=0))
    rows = slice(covered[0], covered[-1] + 1) if len(covered) > 1 else slice(None)
    for name, values in columns.items():
        if (lacking := np.isnan(values[rows])).any():
            raise InputError(
                f"{starts.source} has no {name} for {counted(int(lacking.sum()), 'step')} from "
                f"{moment(starts.time[rows][lacking.argmax()])}, a gap too long to bridge. "
                "A plan needs every step: fill it."
            )
    if cut := [name for name, values in columns.items() if np.isnan(values).any()]:
        notes.warn(
            f"{starts.source} is cut to {moment(starts.time[rows][0])} to {moment(starts.time[rows][-1])}, "
            f"as it has no {' or '.join(cut)} beyond that."
        )
    return rows
