"""Train the estimators on a transformer's history, model-labelled or measured, and compare them."""

import logging
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from estimators.calibration.holdout import TELLING_TEST_H
from synth.errors import InputError, Notes
from synth.generators import generate_history
from synth.history import History, labelled_table
from synth.thermal.catalogue import physical_model
from synth.thermal.protocol import ThermalModel
from synth.windings import refuse_three_windings
from trafolife.deferred import after_writing
from trafolife.jobs.measured import calibratable
from trafolife.jobs.train.result import TrainResult, train_figures, train_result
from trafolife.reading.formats.table import TableSource
from trafolife.reading.measurements import read_history
from trafolife.reading.options import ReadOptions
from trafolife.reading.toml import TransformerSource, read_transformer
from trafolife.reports import train as report
from trafolife.reports.evaluate import score_warnings
from trafolife.wording import span

if TYPE_CHECKING:
    from training.comparison import Comparison

log = logging.getLogger(__name__)

MAX_HISTORY_ROWS = 1_100_000  # two years of minutes


def train(
    data: TableSource | None,
    transformer: TransformerSource,
    *,
    model: str = "clause7",
    target: str | None = None,
    seed: int = 0,
    track: bool = True,
    reading: ReadOptions | None = None,
) -> TrainResult:
    """Train ANFIS, RBF and MLP networks and their two fusions, and score them on the last 25 % of the data.

    Parameters
    ----------
    data : path, DataFrame or None
        Time, load and ambient temperature. None synthesises a year.
    transformer : path, mapping or Transformer
        The nameplate.
    model : str
        The physical model that labels the data, or that is calibrated to `target`.
    target : {"top_oil", "hot_spot"}, optional
        Learn from this measured temperature.
    seed : int
        The same seed gives the same models.
    track : bool
        Log the run and register the models in MLflow.
    reading : ReadOptions, optional
        What the file does not say about itself.

    Returns
    -------
    TrainResult
        A `Result` that also has the trained `models`, by name. docs/training.md lists the summary's keys.

    References
    ----------
    Mahoor's dissertation, section 2.3.

    Examples
    --------
    Training takes some seconds, whatever the length of the history.

    >>> import pandas as pd
    >>> from trafolife import train
    >>> time = pd.date_range("2025-01-01", periods=48, freq="h")
    >>> data = pd.DataFrame({"time": time, "load_pu": [0.5, 0.7, 1.1] * 16, "ambient_c": 20.0})
    >>> sorted(train(data, {"rated_kva": 400, "cooling": "ONAN"}, track=False).models)
    ['anfis', 'kalman', 'mlp', 'owa', 'rbf']
    """
    notes = Notes()
    unit = read_transformer(transformer, notes)
    refuse_three_windings(unit)
    if target is not None and data is None:
        raise InputError("--target learns from measurements. Give DATA with that temperature, or leave --target out.")
    physics = physical_model(model, unit) if target is None else calibratable(model, unit)
    history = _latest(_synthetic(seed, notes) if data is None else read_history(data, unit, reading, notes), notes)

    log.info("Loading the learning libraries")
    if target is None:
        comparison, result = _from_physics(history, physics, seed, notes)
    else:
        from trafolife.jobs.train.measured import from_readings

        comparison, result = from_readings(history, physics, target, seed, notes)
    if track:
        source = data if isinstance(data, str | Path) else "synthetic" if data is None else "table"
        params = {"data": source, **{key: result.figures[key] for key in ("rows", "model", "target", "seed")}}
        params |= {f"transformer.{key}": value for key, value in unit.model_dump(exclude_none=True).items()}
        after_writing(partial(_track, result, comparison, params))
    return result


def _from_physics(history: History, physics: ThermalModel, seed: int, notes: Notes) -> tuple["Comparison", TrainResult]:
    from training.comparison import compare

    notes.assume(*physics.assumptions)
    comparison = compare(history, physics, seed=seed)
    _note_limits(comparison, notes)
    figures = train_figures(comparison, seed)
    series = labelled_table(history[comparison.split.test], comparison.reference)
    presentation = report.headline(comparison), report.overview(comparison), partial(report.blocks, comparison, figures)
    return comparison, train_result(comparison, figures, notes, series, *presentation)


def _synthetic(seed: int, notes: Notes) -> History:
    notes.assume(
        "No data was given, so the history is a synthetic year of homes with overload days, in a mild climate."
    )
    return generate_history(profile="overload", seed=seed)


def _latest(history: History, notes: Notes) -> History:
    if len(history) > MAX_HISTORY_ROWS:
        notes.warn(f"Only the last {MAX_HISTORY_ROWS:,} of {len(history):,} rows were used, the limit for training.")
    return history[-MAX_HISTORY_ROWS:]


def _note_limits(comparison: "Comparison", notes: Notes) -> None:
    from estimators.labelled import MAX_ROWS

    history, split = comparison.history, comparison.split
    if split.counts["fit"] > MAX_ROWS:
        notes.assume(
            f"The fit used {MAX_ROWS:,} of the {split.counts['fit']:,} training rows, evenly spread; "
            "the rest still count as their past."
        )
    if history.measured.keys() & {"top_oil_c", "hot_spot_c"}:
        notes.assume(f"The labels come from {comparison.physics.name}. To learn the data's own, give --target.")
    if history[split.test].hours < TELLING_TEST_H:
        notes.warn(
            f"The held-out rows cover only {span(history[split.test].hours)}, so their scores say little. "
            "The models rest mostly on the synthetic load steps; check one on more data with 'evaluate'."
        )
    best = comparison.models[comparison.best]
    notes.warn(*comparison.reference.warnings, *best.test_run.warnings, *score_warnings(best.scores))


def _track(result: TrainResult, comparison: "Comparison", params: dict[str, object]) -> None:
    from training.records import log_comparison

    try:
        run_id = result.figures["run_id"] = log_comparison(comparison, params)
    except InputError as error:
        result.notes.warn(f"This run was not logged, so only --out keeps its models. {error}")
        return
    result.locate_models(f"runs:/{run_id}")
    result.tracked("train", {}, run_id=run_id)
