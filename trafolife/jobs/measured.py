"""What the jobs that compare a model with measured temperatures share."""

import numpy as np

from estimators.calibration.calibrator import ThermalCalibrator
from estimators.calibration.holdout import TELLING_TEST_H, first_test_row
from estimators.calibration.unknowns import check_calibratable
from estimators.sensor_faults import MIN_READINGS, label, measured_targets, readings_c, simulated_c
from synth.arrays import Floats
from synth.errors import InputError, Notes
from synth.history import History
from synth.measured import SENSORS, Sensor, sensor_named
from synth.thermal.catalogue import physical_model, usual_spelling
from synth.thermal.protocol import ThermalModel, ThermalRun
from synth.transformer import Transformer
from trafolife.reports.calibrate import parameter_warnings
from trafolife.wording import counted, moment, span

LEAST_SHARE = 0.1  # of the readings, on each side of the split


def chosen_sensor(history: History, wanted: str | None) -> Sensor:
    """Return `wanted`, or else the first measured temperature. If there is none, say which option names its column."""
    sensor = None if wanted is None else sensor_named(wanted, "target")
    try:
        return measured_targets(history, sensor)[0]
    except InputError as error:
        raise InputError(f"{error} If it has another name, give --col {sensor or SENSORS[0]}=NAME.") from None


def modelled_c(run: ThermalRun, sensor: Sensor) -> Floats:
    """Return the run's temperature at the sensor. If it has none, say which command makes a model that does."""
    try:
        return simulated_c(run, sensor)
    except InputError as error:
        raise InputError(f"{error} 'train --target top_oil' makes one.") from None


def read_span(history: History, target: Sensor, notes: Notes) -> History:
    """Return the history, cut to the sensor's time of service if a split at 75 % would leave one side bare."""
    rows = np.flatnonzero(np.isfinite(readings_c(history, target)))
    if len(rows) < MIN_READINGS or np.ptp(readings_c(history, target)[rows]) == 0:
        raise InputError(
            f"The {label(target)} has {counted(len(rows), 'reading')}{', all the same' * (len(rows) >= MIN_READINGS)}. "
            "Give some weeks of readings from a working sensor."
        )
    held_out = np.mean(rows >= first_test_row(len(history)))
    if not LEAST_SHARE <= held_out <= 0.5 and rows[-1] - rows[0] + 1 < len(history):
        history = history[rows[0] : rows[-1] + 1]
        notes.warn(
            f"The {label(target)} was read only from {moment(history.time[0])} to {moment(history.time[-1])}, so "
            "only those rows were used."
        )
    if (hours := history[first_test_row(len(history)) :].hours) < TELLING_TEST_H:
        notes.warn(f"The held-out rows cover only {span(hours)}, so their scores say little. Give a month or more.")
    return history


def note_faults(history: History, target: Sensor, clean_c: Floats, notes: Notes) -> None:
    if count := int(np.isfinite(readings_c(history, target)).sum() - np.isfinite(clean_c).sum()):
        notes.warn(
            f"{counted(count, 'reading')} of the {label(target)} spiked, or stuck while load and weather changed. "
            "Such readings are left out of the scores."
        )


def calibratable(name: str, unit: Transformer) -> ThermalModel:
    """Return the physical model of this name, or refuse it before any of its own keys are asked for."""
    check_calibratable(usual_spelling(name))
    return physical_model(name, unit)


def note_calibration(fitted: ThermalCalibrator, nameplate: ThermalModel, notes: Notes) -> None:
    """Note the defaults that the fit left in force, and what it could not learn."""
    found = [key for key, one in fitted.estimates_.items() if one.status != "unidentified"]
    notes.assume(*(text for text in nameplate.assumptions if text.partition(" ")[0] not in found))
    if "hot_spot" in fitted.targets_:
        notes.assume(
            "The hot-spot column is taken as measured in the winding. If an indicator or a monitor calculates it, "
            "then its fit shows only that device's formula, and --target top_oil is the sound choice."
        )
    notes.warn(*parameter_warnings(fitted.estimates_, fitted.targets_))
