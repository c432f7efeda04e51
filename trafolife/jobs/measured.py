"""What the jobs that compare a model with measured temperatures share."""

from collections.abc import Sequence

import numpy as np

from estimators.readings import MIN_READINGS, Target, label, readings_c
from synth.arrays import Floats
from synth.errors import InputError, Notes
from synth.history import History
from trafolife.wording import counted, moment, span

LEAST_SHARE = 0.1  # of the readings, on each side of the split
TELLING_H = 168


def read_span(history: History, target: Target, notes: Notes) -> History:
    """Return the history, cut to the sensor's time of service if a split at 75 % would leave one side bare."""
    rows = np.flatnonzero(np.isfinite(readings_c(history, target)))
    if len(rows) < MIN_READINGS or np.ptp(readings_c(history, target)[rows]) == 0:
        raise InputError(
            f"The {label(target)} has {counted(len(rows), 'reading')}{', all the same' * (len(rows) >= MIN_READINGS)}. "
            "Give some weeks of readings from a working sensor."
        )
    held_out = np.mean(rows >= len(history) * 3 // 4)
    if not LEAST_SHARE <= held_out <= 0.5 and rows[-1] - rows[0] + 1 < len(history):
        history = history[rows[0] : rows[-1] + 1]
        notes.warn(
            f"The {label(target)} was read only from {moment(history.time[0])} to {moment(history.time[-1])}, so "
            "only those rows were used."
        )
    if (hours := history[len(history) * 3 // 4 :].hours) < TELLING_H:
        notes.warn(f"The held-out rows cover only {span(hours)}, so their scores say little. Give a month or more.")
    return history


def note_faults(history: History, target: Target, clean_c: Floats, notes: Notes) -> None:
    if count := int(np.isfinite(readings_c(history, target)).sum() - np.isfinite(clean_c).sum()):
        notes.warn(
            f"{counted(count, 'reading')} of the {label(target)} spiked, or stuck while load and weather changed. "
            "Such readings are left out of the scores."
        )


def note_hot_spot_source(targets: Sequence[Target], notes: Notes) -> None:
    if "hot_spot" in targets:
        notes.assume(
            "The hot-spot column is a true measurement. If a winding indicator or a monitor calculates it, then "
            "what is learned is that device's formula, and --target top_oil is the sound choice."
        )
