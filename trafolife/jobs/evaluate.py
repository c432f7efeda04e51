"""A trained model against the physics, on data of the user's choice."""

import logging
from functools import partial

import numpy as np

from estimators import MeasuredSurrogate, ThermalSurrogate
from estimators.calibration.holdout import rms
from estimators.sensor_faults import label, readings_c, simulated_c
from synth.errors import Notes
from synth.history import History, labelled_table, run_history
from synth.thermal.protocol import ThermalModel, ThermalRun
from synth.transformer import Transformer
from trafolife.jobs.measured import note_faults
from trafolife.jobs.models import ModelSource, read_model
from trafolife.reading.formats.table import TableSource
from trafolife.reading.measurements import read_history
from trafolife.reading.options import ReadOptions
from trafolife.reading.toml import TransformerSource, read_transformer
from trafolife.reports import evaluate as report
from trafolife.reports import measured
from trafolife.result import Result
from trafolife.wording import unit_name
from training.baselines import linear_run, steady_state_run
from training.measured import measured_run
from training.metrics import score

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
        The nameplate.
    reference : str, path or ThermalModel, optional
        What counts as right; by default the physical model that labelled `model`'s training data, or the
        data's own readings if it learned from such.
    reading : ReadOptions, optional
        What the file does not say about itself.

    Returns
    -------
    Result
        The scores of the model and of plain baselines. docs/training.md lists the summary's keys.

    Examples
    --------
    With their default parameters, the IEC model and Clause 7 are 2 K apart at rated load:

    >>> import pandas as pd
    >>> from trafolife import evaluate
    >>> time = pd.date_range("2025-01-01", periods=12, freq="h")
    >>> data = pd.DataFrame({"time": time, "load_pu": 1.0, "ambient_c": 20})
    >>> result = evaluate("iec", data, {"rated_kva": 400, "cooling": "ONAN"}, reference="clause7")
    >>> round(result.summary["rmse_k"], 2)
    2.0
    """
    notes = Notes()
    unit = read_transformer(transformer, notes)
    history = read_history(data, unit, reading, notes)
    log.info("Loading the model")
    judged = read_model(model, unit, notes)
    if reference is None and isinstance(judged, MeasuredSurrogate):
        if np.isfinite(measured_run(judged.physics, history, judged.target).aged_h).any():
            return _on_readings(judged, history, unit, notes)
        notes.warn(
            f"The data has no sound reading of {label(judged.target)}, so {judged.name} is set against its physics."
        )
    judge = judged.physics if reference is None else read_model(reference, unit, notes)
    if judge is judged:
        notes.warn(f"{judged.name} was compared with itself. Give a trained model, or another reference with --model.")

    _note_rating(judged, notes)

    log.info("Running %s and %s", judged.name, judge.name)
    run, truth = run_history(judged, history), run_history(judge, history)
    scores = score(run, truth, unit.normal_life_h)
    notes.warn(*run.warnings, *truth.warnings, *report.score_warnings(scores))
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


def _on_readings(model: MeasuredSurrogate, history: History, unit: Transformer, notes: Notes) -> Result:
    """Score a model that learned from a sensor against that sensor, beside the physics alone."""
    target, physics = model.target, model.physics
    truth, run = measured_run(physics, history, target), run_history(model, history)
    physical = {"calibrated": physics, "nameplate": physics.for_transformer(unit)}
    runs = {name: run_history(one, history) for name, one in physical.items()}
    scores = score(run, truth, unit.normal_life_h, target)
    baselines = {name: score(one, truth, unit.normal_life_h, target) for name, one in runs.items()}
    note_faults(history, target, simulated_c(truth, target), notes)
    notes.warn(*run.warnings, *measured.score_warnings(model.name, scores, baselines))
    figures = {"model": model.name, "reference": "measured", "target": target, "rows": len(history)}
    shown = {model.name: run, "calibrated": runs["calibrated"]}
    return Result(
        title=f"Evaluation of {model.name} on {unit_name(unit)}",
        headline=measured.headline(model.name, target, history.hours, scores, baselines),
        figures={**figures, "hours": history.hours, **scores, "aged_h": run.aged_h.sum(), "baselines": baselines},
        notes=notes,
        series=labelled_table(history, run).assign(**{f"measured_{target}_c": readings_c(history, target)}),
        overview=measured.score_table({model.name: scores}, baselines),
        blocks=partial(measured.fit_charts, history, target, truth, shown),
    )


def _note_rating(model: ThermalModel, notes: Notes) -> None:
    """A model's own runs warn only if the unit heats differently, but another rating may mean the wrong file."""
    if not isinstance(model, ThermalSurrogate):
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
