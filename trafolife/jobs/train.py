"""Train the estimators on a transformer's history, model-labelled or measured, and compare them."""

import logging
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from synth.errors import InputError, Notes
from synth.generators import generate_history
from synth.history import History, labelled_table
from synth.thermal.catalogue import physical_model
from synth.thermal.protocol import ThermalModel
from synth.transformer import Transformer
from trafolife.reading.measurements import read_history
from trafolife.reading.options import ReadOptions
from trafolife.reading.table import TableSource
from trafolife.reading.toml import TransformerSource, read_transformer
from trafolife.reports import train as report
from trafolife.reports.assess import unit_name
from trafolife.reports.blocks import Block
from trafolife.reports.evaluate import doubts
from trafolife.result import Result
from trafolife.wording import span
from training.store import save_model

if TYPE_CHECKING:
    from training.comparison import Comparison

log = logging.getLogger(__name__)

MAX_HISTORY_ROWS = 1_100_000  # two years of minutes
TELLING_TEST_H = 168


@dataclass(kw_only=True, repr=False, eq=False)
class TrainResult(Result):
    """A `Result` that also holds the trained `models`, by name."""

    models: dict[str, ThermalModel]

    def write(self, out: str | Path) -> None:
        """Also write models/NAME. If the run was not tracked, each `model_uri` becomes that folder."""
        if self.figures["run_id"] is None:
            self._locate(f"{Path(out).absolute() / 'models'}")
        super().write(out)

    def _locate(self, parent: str) -> None:
        for name, figures in self.figures["models"].items():
            figures["model_uri"] = f"{parent}/{name}"
        self.figures["model_uri"] = self.facts["Best model"] = f"{parent}/{self.figures['best']}"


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
    """
    notes = Notes()
    unit = read_transformer(transformer, notes)
    if target is None:
        comparison, result = _from_physics(data, unit, model, seed, reading, notes)
    else:
        comparison, result = _from_readings(data, unit, model, target, seed, reading, notes)
    if track:
        source = data if isinstance(data, str | Path) else "synthetic" if data is None else "table"
        params = {"data": source, **{key: result.figures[key] for key in ("rows", "model", "target", "seed")}}
        _track(
            result, comparison, params | {f"transformer.{k}": v for k, v in unit.model_dump(exclude_none=True).items()}
        )
    return result


def _from_physics(
    data: TableSource | None, unit: Transformer, model: str, seed: int, reading: ReadOptions | None, notes: Notes
) -> tuple["Comparison", TrainResult]:
    physics = physical_model(model.lower().replace("_", "-"), unit)
    notes.assume(*physics.assumptions)
    history = _latest(_synthetic(seed, notes) if data is None else read_history(data, unit, reading, notes), notes)

    log.info("Loading the learning libraries")
    from training.comparison import compare

    comparison = compare(history, physics, seed=seed)
    _note_limits(comparison, notes)
    figures = _figures(comparison, seed)
    series = labelled_table(history[comparison.split.test], comparison.reference)
    presentation = report.headline(comparison), report.overview(comparison), partial(report.blocks, comparison, figures)
    return comparison, _result(comparison, figures, notes, series, *presentation)


def _from_readings(
    data: TableSource | None,
    unit: Transformer,
    model: str,
    target: str,
    seed: int,
    reading: ReadOptions | None,
    notes: Notes,
) -> tuple["Comparison", TrainResult]:
    if data is None:
        raise InputError("--target learns from measurements. Give DATA with that temperature, or leave --target out.")
    log.info("Loading the learning libraries")
    from estimators.readings import measured_targets, readings_c, simulated_c
    from trafolife.jobs.calibrate import calibratable, note_calibration
    from trafolife.jobs.measured import note_faults, read_span
    from trafolife.reports import measured
    from training.measured import compare_measured

    nameplate = calibratable(model, unit)
    history = _latest(read_history(data, unit, reading, notes), notes)
    (sensor,) = measured_targets(history, target)
    comparison, calibrator = compare_measured(read_span(history, sensor, notes), nameplate, sensor, seed=seed)
    best, held_out = comparison.best, comparison.history[comparison.split.test]
    parameters = {key: one._asdict() for key, one in calibrator.estimates_.items()}
    figures = {**_figures(comparison, seed), "target": sensor, "variant": calibrator.variant_, "parameters": parameters}
    scores = figures["models"][best], figures["baselines"]
    note_calibration(calibrator, nameplate, notes)
    note_faults(held_out, sensor, simulated_c(comparison.reference, sensor), notes)
    notes.warn(*comparison.models[best].test_run.warnings, *measured.doubts(best, *scores))

    series = labelled_table(held_out, comparison.baselines["calibrated"].test_run)
    series[f"measured_{sensor}_c"] = readings_c(held_out, sensor)
    headline = measured.headline(f"the best model, {best},", sensor, held_out.hours, *scores)
    blocks = partial(measured.blocks, comparison, figures)
    return comparison, _result(comparison, figures, notes, series, headline, measured.overview(comparison), blocks)


def _result(
    comparison: "Comparison",
    figures: dict[str, Any],
    notes: Notes,
    series: pd.DataFrame,
    headline: str,
    overview: pd.DataFrame,
    blocks: Callable[[], Iterable[Block]],
) -> TrainResult:
    column = f"{comparison.target}_c"
    for name, one in {**comparison.models, **comparison.baselines}.items():
        series[f"{name}_{column}"], series[f"{name}_aged_h"] = getattr(one.test_run, column), one.test_run.aged_h
    models: dict[str, ThermalModel] = {name: one.model for name, one in comparison.models.items()}
    return TrainResult(
        title=f"Training for {unit_name(comparison.physics.transformer)}",
        headline=headline,
        figures=figures,
        notes=notes,
        series=series,
        facts=report.facts(comparison),
        overview=overview,
        blocks=blocks,
        extras={
            "anfis-rules.txt": partial(report.write_rules, comparison),
            **{f"models/{name}": partial(save_model, one) for name, one in models.items()},
        },
        models=models,
    )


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
    notes.warn(*comparison.reference.warnings, *best.test_run.warnings, *doubts(best.scores))


def _figures(comparison: "Comparison", seed: int) -> dict[str, Any]:
    return {
        "run_id": None,
        "best": comparison.best,
        "model_uri": None,
        "model": comparison.physics.name,
        "target": None,
        "seed": seed,
        "rows": len(comparison.history),
        "split": {**comparison.split.counts, "excitation": comparison.excitation_rows},
        "trained_range": comparison.models[comparison.best].model.trained_range_,
        "models": {name: {**one.scores, "model_uri": None} for name, one in comparison.models.items()},
        "baselines": {name: one.scores for name, one in comparison.baselines.items()},
    }


def _track(result: TrainResult, comparison: "Comparison", params: dict[str, object]) -> None:
    from training.records import log_comparison

    try:
        run_id = result.figures["run_id"] = log_comparison(comparison, params)
    except InputError as error:
        result.notes.warn(f"This run was not logged, so only --out keeps its models. {error}")
        return
    result._locate(f"runs:/{run_id}")
    result.tracked("train", {}, run_id=run_id)
