"""The series of a case: prices, weather and loads, each row holding from its time."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from difflib import get_close_matches

import numpy as np
import pandas as pd

from synth.arrays import Floats
from synth.errors import InputError, Notes, check_choice
from trafolife.reading.columns import units
from trafolife.reading.columns.recording import Channel, Recording
from trafolife.reading.columns.roles import CLEAN, CLEAN_NAMES, WORDED
from trafolife.reading.formats.containers import read_tables
from trafolife.reading.formats.table import Column, Table, TableSource
from trafolife.reading.formats.text import listed, squashed
from trafolife.reading.options import ReadOptions
from trafolife.reading.quantity import read_role
from trafolife.reading.series_steps import Held, Steps, finest_steps, held, note_averaging
from trafolife.reading.times.time_columns import holds_clocks, holds_dates
from trafolife.reading.times.zones import HOUR, as_index
from trafolife.reading.values.ambient import check_overlap, read_ambient, second_file
from trafolife.reading.values.convert import POWERS, combined, in_base_unit, power_channels, read_with_unit
from trafolife.reading.values.signal import Signal
from trafolife.wording import counted, moment

PRICES = ("price_per_mwh", "export_price_per_mwh")
LIMITS = ("import_limit_kw", "export_limit_kw")
ROLE_OF = {name: CLEAN_NAMES[name] for name in (*PRICES, "load_kw", "generation_kw", "load_kvar", *LIMITS)}
AMBIENT = "ambient_c"
MAX_BLANK_SHARE = 0.2
NO_LIMIT_KW = 1e300  # stands for a blank, as a signal's values are finite


def read_series(
    source: TableSource,
    required: Sequence[str],
    optional: Sequence[str],
    options: ReadOptions,
    notes: Notes,
    *,
    split_for: Collection[str] = (),
) -> pd.DataFrame:
    """Return `time` (each step's start), `step_h`, and the named columns present, in their names' units.

    All are finite, but for a limit that is blank. The steps are those of the finest column in `source`. A finer second
    file splits them if its column is in `split_for`, and is otherwise averaged.
    """
    names = list(dict.fromkeys([*required, *optional]))
    own_names = [name for name in names if name not in ROLE_OF and name != AMBIENT]
    recording = Recording(
        _with_a_value(source, notes), options, notes, extra_roles=[name.lower() for name in own_names]
    )
    for role in options.files:
        check_choice("role of a file", role, [*ROLE_OF.values(), "ambient"])
    signals = {
        name: _as_written(recording, c) for name in own_names if (c := _channel(recording, name, name in required))
    }
    roles = {name: role for name, role in ROLE_OF.items() if name in names}
    for name, role in roles.items():
        if role not in options.files and (name in required or _is_there(recording, role)):
            signals[name] = _read(recording, name)
    finest = min(signals.values(), key=lambda signal: signal.spacing.usual_ns, default=None)
    alike = [signal for signal in signals.values() if finest and signal.spacing.usual_ns == finest.spacing.usual_ns]
    main = _rows(recording, alike or [_bare_rows(recording)])
    signals = {name: _from_its_time(signal, name, notes) for name, signal in signals.items()}
    apart = {name: _read_apart(recording, name, main) for name, role in roles.items() if role in options.files}
    signals |= apart

    starts = main.marking("start")
    steps = Steps(starts.time, starts.spacing.by_row(starts.spacing.between_ns, "start"))
    if not own_names:  # a count, such as of swaps, cannot be shared out
        steps = finest_steps(steps, {name: signal for name, signal in apart.items() if name in split_for}, notes)
    columns = {name: _on_steps(signal, name, steps, notes) for name, signal in signals.items()}
    if AMBIENT in required or (AMBIENT in names and (options.ambient is not None or recording.has("ambient"))):
        ambient = read_ambient(recording, main)
        row = np.searchsorted(starts.ns, steps.time.asi8, side="right") - 1
        columns[AMBIENT] = ambient.at(steps.time) if ambient.weather else ambient.at(main.time)[row]
    _report_unused(recording, [role for name, role in roles.items() if name not in signals and name not in LIMITS])
    starts = replace(starts, time=steps.time, values=np.zeros(len(steps.time)))
    rows = _covered_rows(starts, columns, notes)
    recording.taken = recording.taken or {recording.channels[0]}
    recording.describe(replace(starts, time=starts.time[rows], values=starts.values[rows]), "start")
    ordered = {name: columns[name][rows] for name in names if name in columns}
    ordered |= {
        name: np.where(ordered[name] < NO_LIMIT_KW, ordered[name], np.inf) for name in LIMITS if name in ordered
    }
    return pd.DataFrame({"time": steps.time[rows], "step_h": steps.length_ns[rows] / HOUR, **ordered})


def with_positive_generation(series: pd.DataFrame, source: object, notes: Notes) -> pd.DataFrame:
    """Turn generation that a meter wrote with the sign of a load. An inverter's own use at night is left as it is."""
    if "generation_kw" not in series:
        return series
    generation_kw = series["generation_kw"]
    taken_kwh, given_kwh = ((sign * generation_kw).clip(lower=0) @ series["step_h"] for sign in (-1, 1))
    if taken_kwh > 10 * given_kwh:
        notes.warn(
            f"{source}: the generation is {'hardly ever' if given_kwh else 'never'} positive, so its sign is turned. "
            "If it is a load, add it to load_kw."
        )
        return series.assign(generation_kw=0.0 - generation_kw)
    if taken_kwh > given_kwh / 10:
        notes.warn(f"{source}: the generation is often negative, and then counts as load. Check its sign.")
    return series


def _read(recording: Recording, name: str) -> Signal:
    if name in LIMITS:
        return _read_limit(recording, ROLE_OF[name])
    return _read_reactive(recording) if name == "load_kvar" else read_role(recording, ROLE_OF[name], "start")


def _read_apart(recording: Recording, name: str, main: Signal) -> Signal:
    role = ROLE_OF[name]
    other = second_file(recording, recording.options.files[role], role, main)
    written = _read(other, name)
    signal = _from_its_time(written, name, recording.notes)
    check_overlap(
        other, replace(written, short_ns=np.iinfo(np.int64).max) if isinstance(signal, Held) else written, main, role
    )
    return signal


def _from_its_time(signal: Signal, name: str, notes: Notes) -> Signal:
    return held(signal, notes) if name in (*PRICES, *LIMITS) else signal.bridged(notes).marking("start")


def _read_reactive(recording: Recording) -> Signal:
    parts, kinds = [], (units.REACTIVE, units.REACTIVE_ENERGY)
    for channel in power_channels(recording, "reactive", kinds):
        signal, unit = read_with_unit(recording, channel, "reactive", (*kinds, *POWERS), "start")
        if unit is None:
            recording.notes.warn(f"{signal.title} has no unit, and is read as kvar. --unit reactive= sets another.")
        parts.append(in_base_unit(signal, unit or units.UNITS["kvar"], recording.notes))
    signal = combined(parts, recording.notes, is_current=False)
    recording.understood.append(f"reactive from {signal.column}")
    return signal


def _read_limit(recording: Recording, role: str) -> Signal:
    """Return a value for every row, since a blank lifts the limit. It may be blank in all of them."""
    numbers = [channel for channel in recording.free() if channel.holds_numbers]
    channel = numbers[0] if len(numbers) == 1 and not recording.has(role) else recording.choose(role)
    is_blank = channel.column.text.is_null().to_numpy()
    filled = replace(channel.column, cells=pd.Series(channel.column.text.fill_null("0").to_numpy()))
    recording.taken.add(channel)
    signal, unit = read_with_unit(recording, replace(channel, column=filled), role, POWERS, "start")
    limit_kw = (unit or units.UNITS["kw"]).to_base(signal.values)
    if role == "export_limit" and (limit_kw <= 0).all():  # written with the sign of an export
        limit_kw = np.abs(limit_kw)
    if (limit_kw < 0).any():
        raise InputError(f"{signal.title} is negative at {moment(signal.time[limit_kw.argmin()])}. Give 0 or more.")
    timeline = recording.timeline(channel)
    is_blank = is_blank[timeline.rows]
    is_blank = is_blank if timeline.firsts is None else np.logical_and.reduceat(is_blank, timeline.firsts)
    recording.understood.append(f"{role} from {signal.column}{', with none where it is blank' * bool(is_blank.any())}")
    return replace(signal, values=np.where(signal.time.isin(timeline.time[is_blank]), NO_LIMIT_KW, limit_kw))


def _channel(recording: Recording, name: str, is_required: bool) -> Channel | None:
    wanted = recording.options.columns.get(name.lower())
    is_there = any(squashed(channel.name) == squashed(name) for channel in recording.channels)
    return recording.one_of(recording.named(wanted or name), name) if wanted or is_there or is_required else None


def _is_there(recording: Recording, role: str) -> bool:
    if role in recording.options.columns:
        return True
    found = recording.candidates(role)
    is_spare = role == "export_price" and not any(c.meaning.role == "price" for c in recording.taken)
    return any(channel.meaning.rank >= (CLEAN if is_spare else WORDED) for channel in found)


def _report_unused(recording: Recording, absent_roles: Sequence[str]) -> None:
    """Warn of powers and prices that play no part, and of headers that may be misspelt."""
    unused = [
        channel.name
        for channel in recording.free()
        if channel.holds_numbers
        and (
            channel.meaning.role in (*ROLE_OF.values(), "export", "power_factor")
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
    if (signal.values % 1).any():
        return signal
    counts = signal.bridged(recording.notes)
    return replace(counts, values=np.round(counts.values))


def _with_a_value(source: TableSource, notes: Notes) -> TableSource | Table:
    """Give a file that holds nothing but times a load of zero, since rows are found through their values."""
    table, *others = read_tables(source, notes)
    if others or not all(holds_dates(column) or holds_clocks(column) for column in table.columns):
        return source if others else table
    return replace(table, columns=[*table.columns, Column("load_kw", pd.Series(np.zeros(len(table))))])


def _bare_rows(recording: Recording) -> Signal:
    """Return the times of a file whose only use is to set the steps, or to give the air temperature."""
    channel = recording.channels[0]
    timeline = recording.timeline(channel)
    if len(timeline.time) < 2:
        raise InputError(f"{recording.name} needs two rows or more, to show its time step.")
    marks = "start" if recording.options.stamp == "change" else recording.options.stamp or timeline.marks
    return Signal(timeline.time, np.zeros(len(timeline.time)), marks, recording.name, "time")


def _rows(recording: Recording, alike: Sequence[Signal]) -> Signal:
    """Return the plan's rows: the times at which any of the finest columns has a value, with short gaps filled."""
    finest, ns = alike[0], np.unique(np.concatenate([signal.ns for signal in alike]))
    timeline = recording.timeline(next((c for c in recording.channels if c in recording.taken), recording.channels[0]))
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


def _on_steps(signal: Signal, name: str, steps: Steps, notes: Notes) -> Floats:
    if name in LIMITS:
        return steps.lowest(signal)
    values = signal.mean_over(steps.time, steps.length_ns)
    for edge, beside in ((0, 1), (-1, -2)):  # one missing step at either end takes its neighbour's value
        if np.isnan(values[edge]) and np.isfinite(values[beside]):
            values[edge] = values[beside]
            notes.warn(f"{signal.title} is missing at {moment(steps.time[edge])}, and takes the neighbouring value.")
    note_averaging(signal, steps, values, notes, is_power=name in ROLE_OF and name not in PRICES)
    return values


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
