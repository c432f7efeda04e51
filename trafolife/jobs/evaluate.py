"""A trained model against the physics, on data of the user's choice."""

import logging
from functools import partial

import numpy as np

from synth.errors import Notes
from synth.history import History, labelled_table, run_history
from synth.thermal.protocol import ThermalModel, ThermalRun
from synth.transformer import Transformer
from trafolife.reading.measurements import read_history
from trafolife.reading.model import ModelSource, read_model
from trafolife.reading.options import ReadOptions
from trafolife.reading.table import TableSource
from trafolife.reading.toml import TransformerSource, read_transformer
from trafolife.reports import evaluate as report
from trafolife.reports.assess import unit_name
from trafolife.result import Result
from training.baselines import linear_run, steady_state_run
from training.metrics import rms, score

log = logging.getLogger(__name__)


def evaluate(
    model: ModelSource,
    data: TableSource,
    transformer: TransformerSource,
    *,
    reference: ModelSource | None = None,
    reading: ReadOptions | None = None,
) -> Result:
    """Score a model's hot spot and loss of life on every row of `data`.

    Parameters
    ----------
    model : str, path or ThermalModel
        An MLflow URI, a registered name, a saved model's folder, or the model itself.
    data : path or DataFrame
        Time, load and ambient temperature.
    transformer : path, mapping or Transformer
    reference : str, path or ThermalModel, optional
        What counts as right; by default the physical model that labelled `model`'s training data.
    reading : ReadOptions, optional
        What the file does not say about itself.
    """
    notes = Notes()
    unit = read_transformer(transformer, notes)
    history = read_history(data, unit, reading, notes)
    log.info("Loading the model")
    judged = read_model(model, unit, notes)
    judge = judged.physics if reference is None else read_model(reference, unit, notes)
    if judge is judged:
        notes.warn(f"{judged.name} was compared with itself. Give a trained model, or another reference with --model.")

    _note_rating(judged, notes)

    log.info("Running %s and %s", judged.name, judge.name)
    run, truth = run_history(judged, history), run_history(judge, history)
    scores = score(run, truth, unit.normal_life_h)
    notes.warn(*run.warnings, *truth.warnings, *report.doubts(scores))
    figures = {
        "model": judged.name,
        "reference": judge.name,
        "rows": len(history),
        "hours": history.hours,
        **scores,
        "aged_h": run.aged_h.sum(),
        "reference_aged_h": truth.aged_h.sum(),
        "baselines": {
            name: score(baseline(judge.physics, history), truth, unit.normal_life_h)
            for name, baseline in {"linear": linear_run, "steady_state": steady_state_run}.items()
        },
        **_against_measured(history, run, truth),
    }
    series = labelled_table(history, truth).assign(model_hot_spot_c=run.hot_spot_c, model_aged_h=run.aged_h)
    return Result(
        title=f"Evaluation of {judged.name} on {unit_name(unit)}",
        headline=report.headline(figures),
        figures=figures,
        notes=notes,
        series=series,
        facts=report.facts(figures),
        overview=report.score_table(report.labelled({judged.name: scores}, figures["baselines"])),
        blocks=partial(report.blocks, history, judged.name, run, judge.name, truth),
    )


def _note_rating(model: ThermalModel, notes: Notes) -> None:
    """A model's own runs warn only if the unit heats differently, but another rating may mean the wrong file."""
    if not hasattr(model, "trained_for_"):
        return
    trained_kva, used_kva = Transformer.model_validate_json(model.trained_for_).rated_kva, model.transformer.rated_kva
    if trained_kva != used_kva:
        notes.warn(
            f"The model was trained for a transformer of {trained_kva:,g} kVA, and this one has {used_kva:,g} kVA. "
            "It works in per unit, so it applies as long as the thermal data is the same."
        )


def _against_measured(history: History, run: ThermalRun, truth: ThermalRun) -> dict[str, dict[str, float]]:
    measured_c = history.measured.get("hot_spot_c")
    if measured_c is None or not (known := np.isfinite(measured_c)).any():
        return {}
    rmse_k, reference_rmse_k = (rms((one.hot_spot_c - measured_c)[known]) for one in (run, truth))
    return {"measured": {"rows": int(known.sum()), "rmse_k": rmse_k, "reference_rmse_k": reference_rmse_k}}
