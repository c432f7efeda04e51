"""A transformer's measurements, as a `History`."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from synth.arrays import Floats
from synth.errors import InputError, Notes
from synth.history import LOSS_FACTORS, History
from synth.loading import for_unit
from synth.transformer import Transformer
from trafolife.reading.columns.accounting import report_unused
from trafolife.reading.columns.recording import Recording
from trafolife.reading.columns.units import UNITS
from trafolife.reading.formats.table import TableSource
from trafolife.reading.options import ReadOptions
from trafolife.reading.times.zones import MINUTE
from trafolife.reading.values.ambient import Ambient, read_ambient
from trafolife.reading.values.cleaning import drop_stuck_readings
from trafolife.reading.values.convert import TEMPERATURES, given_unit, read_temperature
from trafolife.reading.values.load import read_load_pu
from trafolife.reading.values.signal import Signal
from trafolife.reading.values.weather import MEASURES, read_weather
from trafolife.reading.values.windings import read_windings
from trafolife.wording import counted, moment

MEASURED = {"top_oil": "top_oil_c", "hot_spot": "hot_spot_c", "fan_stage": "fan_stage"}
MOST_FAN_STAGES = 9
LEAST_FILLED = 0.7


def read_history(
    source: TableSource,
    transformer: Transformer,
    options: ReadOptions | None,
    notes: Notes,
    *,
    default_ambient_c: float | None = None,
    weather: Collection[str] = (),
    signed: bool = False,
) -> History:
    """Return the rows that have load and ambient, with short gaps bridged. docs/reading.md gives the rules.

    Data without an air temperature is refused, unless there is a `default_ambient_c`. Of the roles in `weather`,
    `irradiance` and `wind`, those that the data or its weather file holds join `History.measured`. If `signed`, reverse
    flow stays negative where reactive power is added to it.
    """
    recording = Recording(source, options or ReadOptions(), notes)
    return history_of(recording, transformer, default_ambient_c, weather=weather, signed=signed)


def history_of(
    recording: Recording,
    transformer: Transformer,
    default_ambient_c: float | None = None,
    *,
    weather: Collection[str] = (),
    signed: bool = False,
) -> History:
    notes = recording.notes
    windings = read_windings(recording, transformer) if transformer.winding else {}
    load = _where_all_are_known(windings, notes) if windings else read_load_pu(recording, transformer, signed=signed)
    _report_patchy(load, notes)
    ambient = read_ambient(recording, load, default_ambient_c)

    # A weather file is read at the end of each step, and a column of the same file in its own row.
    if ambient.weather:
        load, windings = load.marking("end"), {name: signal.marking("end") for name, signal in windings.items()}
    load = _where_ambient_is_known(load, ambient, notes).bridged(notes)
    load.report_long_gaps(notes)
    ambient_c = ambient.at(load.time)
    if np.isnan(ambient_c).any():
        ambient_c = pd.Series(ambient_c).interpolate().to_numpy()
    measured = {
        name: values
        for role, name in MEASURED.items()
        if (values := _measured(recording, role, load, ambient, is_dry=transformer.is_dry)) is not None
    }
    for role in weather:
        if (signal := weather_signal(recording, ambient, role)) is not None:
            measured[MEASURES[role].column] = signal.at(load.time)
    columns = {name: signal.at(load.time) for name, signal in windings.items()}
    columns |= {role: _loss_factor(recording, role, load) for role in LOSS_FACTORS if _is_given(recording, role)}

    load = load.marking("end")
    report_unused(recording)
    recording.describe(load, "end")
    starts = np.append(True, load.spacing.is_long)
    history = History(load.time, load.values, ambient_c, load.spacing.held_ns("end") / MINUTE, starts, measured)
    return for_unit(history, transformer, columns, notes)


def weather_signal(recording: Recording, ambient: Ambient, role: str) -> Signal | None:
    """Return the `irradiance` or the `wind`, from the weather file if it has one, else from the main file."""
    holders = [holder for holder in (ambient.weather, recording) if holder and holder.has(role)]
    is_asked = role in recording.options.columns or role in recording.options.units
    try:
        return read_weather(next(iter(holders), ambient.weather or recording), role) if holders or is_asked else None
    except InputError as error:
        if is_asked:
            raise
        recording.notes.warn(f"{error} The {role} is not used.")
        return None


def _where_all_are_known(windings: Mapping[str, Signal], notes: Notes) -> Signal:
    """Return one winding's load, at the times at which the others have one too."""
    load = max(windings.values(), key=lambda signal: len(signal.time))
    is_known = np.ones(len(load.time), dtype=bool)
    for signal in windings.values():
        is_own_known = np.isfinite(signal.bridged(notes).at(load.time))
        if lacking := int((~is_own_known).sum()):
            notes.warn(f"{signal.title} is missing in {counted(lacking, 'row')}, which are left out.")
        is_known &= is_own_known
    return load.only(is_known)


def _is_given(recording: Recording, role: str) -> bool:
    return role in recording.options.columns or any(
        c.meaning.role == role and c.holds_numbers for c in recording.free()
    )


def _loss_factor(recording: Recording, role: str, load: Signal) -> Floats:
    signal, _ = recording.read(recording.choose(role))
    recording.understood.append(f"{role} from {signal.column}")
    return signal.at(load.time, hold=True)


def _report_patchy(load: Signal, notes: Notes) -> None:
    spacing = load.spacing
    if np.count_nonzero(spacing.is_gap) > 2 and spacing.step_ns.sum() < LEAST_FILLED * spacing.between_ns.sum():
        notes.warn(
            f"{load.title} has no rows for much of its time. If a value is logged only when it changes, and holds "
            "until the next, give --stamp change."
        )


def _where_ambient_is_known(load: Signal, ambient: Ambient, notes: Notes) -> Signal:
    lacking = np.isnan(ambient.at(load.time))
    if lacking.any():
        notes.warn(
            f"{load.source} has no air temperature for {counted(int(lacking.sum()), 'row')} "
            f"({100 * lacking.mean():.3g} %), first at {moment(load.time[lacking.argmax()])}. These are left out."
        )
    return load.only(~lacking)


def _measured(recording: Recording, role: str, load: Signal, ambient: Ambient, *, is_dry: bool) -> Floats | None:
    """Return an optional column at the load's times. One that was not asked for never stops the reading."""
    options, notes = recording.options, recording.notes
    is_asked = role in options.columns or role in options.units
    holder = recording
    if is_asked and ambient.weather and not recording.has(role):  # a monitor may log its temperatures apart
        holder = ambient.weather
        named = {key: header for key, header in options.columns.items() if key == role}
        holder.options = replace(holder.options, columns={**holder.options.columns, **named}, units=options.units)
    if not is_asked and not any(channel.holds_numbers for channel in recording.candidates(role)):
        return None
    try:
        signal = (
            _fan_stage(holder)
            if role == "fan_stage"
            else drop_stuck_readings(_temperature(holder, role, is_dry=is_dry), load, notes)
        )
    except InputError as error:
        if is_asked:
            raise
        notes.warn(f"{error} The measured {role.replace('_', ' ')} is not used.")
        return None
    values = signal.at(load.time, hold=role == "fan_stage")
    if role == "fan_stage" or values is signal.values:
        return values
    # Models are fitted and scored on these, so a missing reading is not made up.
    ns = signal.instants(load.time)
    before = np.clip(np.searchsorted(signal.ns, ns, side="right") - 1, 0, len(signal.ns) - 1)
    is_open = np.append(signal.spacing.is_gap, True)[before] & (ns > signal.ns[before])
    return np.where(is_open | (ns < signal.ns[0]), np.nan, values)


def _temperature(recording: Recording, role: str, *, is_dry: bool) -> Signal:
    channel = recording.choose(role)
    # An unlabelled temperature is in the unit of the air temperature beside it.
    air = next((other.meaning.unit for other in recording.taken if other.meaning.role == "ambient"), None)
    given = given_unit(recording.options, "ambient", TEMPERATURES) if recording.options.ambient is None else None
    usual = given or (air if air == UNITS["f"] else UNITS["c"])
    signal = read_temperature(recording, channel, role, usual, is_dry=is_dry)
    if signal.values.min() >= 0 and signal.values.max() <= 1 and np.isin(signal.values, (0, 1)).all():
        recording.understood.pop()
        raise InputError(f"{signal.title} is only ever 0 or 1, so it is a contact and not a temperature.")
    return signal


def _fan_stage(recording: Recording) -> Signal:
    signal, _ = recording.read(recording.choose("fan_stage"))
    if not np.isin(signal.values, range(MOST_FAN_STAGES + 1)).all():
        raise InputError(
            f"{signal.title} is no fan stage. Write on and off, or whole numbers from 0 to {MOST_FAN_STAGES}."
        )
    recording.understood.append(f"fan stage from {signal.column}")
    return signal
