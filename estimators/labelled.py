"""From labelled histories to the rows that a surrogate learns from."""

from collections.abc import Sequence

import numpy as np

from estimators.features import HistoryFeatures
from estimators.numerics import evenly
from estimators.trained_range import TrainedRange
from synth.arrays import Floats
from synth.errors import InputError
from synth.history import History, run_history
from synth.thermal.protocol import ThermalModel

Histories = History | Sequence[History]
Labels = Floats | Sequence[Floats] | None

# For each history, so that years of one-minute rows neither slow the fit nor drown the excitation.
MAX_ROWS = 10_000


def labelled_rows(
    features: HistoryFeatures, histories: Histories, physics: ThermalModel, hot_spot_c: Labels
) -> tuple[Floats, Floats, TrainedRange]:
    """Return the features and labels of the rows that have a label, thinned evenly, and the range of them all."""
    tables, targets, extremes = [], [], []
    for history, labels_c in _pairs(histories, physics, hot_spot_c):
        known = np.flatnonzero(np.isfinite(labels_c))
        if not len(known):
            continue
        rows = np.zeros(len(history), dtype=bool)
        rows[known[evenly(len(known), MAX_ROWS)]] = True
        tables.append(features.of_history(history, rows))
        targets.append(labels_c[rows])
        columns = (np.abs(history.load_pu), history.ambient_c, labels_c, history.step_min)
        extremes.append([(column[known].min(), column[known].max()) for column in columns])
    if not tables:
        raise InputError("No row has a hot spot to learn from. Give a history with finite labels.")

    keys = ("load_pu", "ambient_c", "hot_spot_c", "step_min")
    lowest, highest = np.min(extremes, axis=(0, 2)).tolist(), np.max(extremes, axis=(0, 2)).tolist()
    trained_range = {key: (low, high) for key, low, high in zip(keys, lowest, highest, strict=True)}
    return np.concatenate(tables), np.concatenate(targets), trained_range


def _pairs(histories: Histories, physics: ThermalModel, hot_spot_c: Labels) -> list[tuple[History, Floats]]:
    listed = [histories] if isinstance(histories, History) else list(histories)
    if hot_spot_c is None:
        return [(history, run_history(physics, history).hot_spot_c) for history in listed]
    labels = [np.asarray(x, dtype=float) for x in ([hot_spot_c] if isinstance(histories, History) else hot_spot_c)]
    if [x.shape for x in labels] != [(len(history),) for history in listed]:
        raise InputError(
            f"The histories have {[len(history) for history in listed]} rows, and hot_spot_c does not match. "
            "Give one array for each history, with one label for each row."
        )
    return list(zip(listed, labels, strict=True))
