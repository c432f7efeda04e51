"""A run that builds on a measured temperature."""

from dataclasses import replace
from typing import Literal, get_args

import numpy as np

from synth.ageing import AgeingLaw, ageing_rate
from synth.arrays import Floats
from synth.errors import InputError, Notes, check_choice
from synth.history import History
from synth.thermal.protocol import ThermalRun
from synth.thermal.three_windings import AGED, with_most_aged
from synth.transformer import Transformer

Sensor = Literal["top_oil", "hot_spot"]
SENSORS: tuple[Sensor, ...] = get_args(Sensor)
MAX_BRIDGE_MIN = 180.0  # about one oil time constant, beyond which a reading says little


def sensor_named(name: str, what: str) -> Sensor:
    """Return the sensor that a user means by, say, ``top-oil`` or ``top_oil_c``."""
    plain = name.strip().lower().replace("-", "_").removesuffix("_c")
    check_choice(what, plain, SENSORS)
    return SENSORS[SENSORS.index(plain)]


def with_sensed_fans(sensor: Sensor, history: History, unit: Transformer) -> History:
    """Return the history with the fan stages that the thermostat chose, if it senses this measured temperature.

    A recorded status stays, and in rows without a reading the thermostat follows the model.
    """
    banks = [
        (stage.on_c, stage.off_c) for stage in unit.fan_stage if stage.on_c is not None and stage.off_c is not None
    ]
    if not banks or sensor != ("hot_spot" if unit.is_dry else "top_oil"):
        return history
    sensed_c, stage = history.measured[f"{sensor}_c"], np.zeros(len(history))
    for on_c, off_c in banks:
        decides = (sensed_c >= on_c) | (sensed_c <= off_c) | history.starts
        stage += (sensed_c >= on_c)[np.maximum.accumulate(np.where(decides, np.arange(len(history)), 0))]
    status = history.measured.get("fan_stage", np.nan)
    stage = np.where(np.isnan(status), np.where(np.isnan(sensed_c), np.nan, stage), status)
    return replace(history, measured=history.measured | {"fan_stage": stage})


def build_on(
    sensor: str, history: History, run: ThermalRun, law: AgeingLaw, notes: Notes, *, fine: bool = False
) -> ThermalRun:
    """Move the hot spot by the sensor's distance from the model, and age the paper at that temperature.

    So a measured top oil gains the model's gradient, and a measured hot spot is taken as it is. With `fine`, each row
    keeps the ratio that the run's sub-steps gave between its ageing and the rate at its end.
    """
    measured_c, simulated_c = history.measured[f"{sensor}_c"], getattr(run, f"{sensor}_c")
    if simulated_c is None:
        raise InputError("To build on a measured top oil, the model must compute one. Use clause7, iec or annex-g.")

    offset_k = _bridged(measured_c - simulated_c, history, sensor, notes)
    hot_spot_c = run.hot_spot_c + offset_k
    hours = run.aged_h / ageing_rate(run.hot_spot_c, law) if fine else history.step_min / 60
    top_oil_c = simulated_c + offset_k if sensor == "top_oil" else run.top_oil_c
    details = dict(run.details)
    for name, aged in AGED.items():
        if aged in details:
            before_c = details[f"hot_spot_{name}_c"]
            own_hours = details[aged] / ageing_rate(before_c, law) if fine else hours
            details |= {
                f"hot_spot_{name}_c": before_c + offset_k,
                aged: ageing_rate(before_c + offset_k, law) * own_hours,
            }
    aged_h = ageing_rate(hot_spot_c, law) * hours
    return with_most_aged(replace(run, hot_spot_c=hot_spot_c, aged_h=aged_h, top_oil_c=top_oil_c, details=details))


def _bridged(offset_k: Floats, history: History, sensor: str, notes: Notes) -> Floats:
    """Fill missing offsets: by interpolation between close readings of one stretch, else with zero."""
    known, missing = np.flatnonzero(~np.isnan(offset_k)), np.flatnonzero(np.isnan(offset_k))
    if not len(missing):
        return offset_k
    clock_min, stretch = np.cumsum(history.step_min), np.cumsum(history.starts)
    place = np.searchsorted(known, missing)
    before, after = known[np.maximum(place - 1, 0)], known[np.minimum(place, len(known) - 1)]
    close = (before < after) & (stretch[before] == stretch[after])
    close &= clock_min[after] - clock_min[before] <= MAX_BRIDGE_MIN
    offset_k[missing] = np.where(close, np.interp(clock_min[missing], clock_min[known], offset_k[known]), 0.0)
    notes.warn(
        f"{len(missing):,} of {len(offset_k):,} rows have no {sensor}_c reading. {close.sum():,} lie between readings "
        f"at most {MAX_BRIDGE_MIN / 60:g} h apart and follow those; {(~close).sum():,} are simulated."
    )
    return offset_k
