"""What learning from measurements says and shows, in training and in evaluation."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from estimators.sensor_faults import label, simulated_c
from synth.history import History
from synth.thermal.protocol import ThermalRun
from trafolife.reports import charts
from trafolife.reports.blocks import Block, Table, Text
from trafolife.reports.calibrate import CLOSE_UP, parameter_table
from trafolife.reports.evaluate import labelled
from trafolife.reports.train import labelled_scores, next_steps, split_table
from trafolife.wording import span
from training.metrics import Scores

if TYPE_CHECKING:
    from training.comparison import Comparison

PLAIN_CHOICES = {"calibrated": "the calibrated physics", "linear": "the linear baseline"}


def headline(name: str, target: str, hours: float, scores: Scores, baselines: Mapping[str, Scores]) -> str:
    return (
        f"Over {span(hours)}, {name} follows the measured {label(target)} to {scores['rmse_k']:.2f} K (RMSE), against "
        f"{baselines['calibrated']['rmse_k']:.2f} K from calibrated physics alone and "
        f"{baselines['nameplate']['rmse_k']:.2f} K from the nameplate."
    )


def score_warnings(name: str, scores: Scores, baselines: Mapping[str, Scores]) -> Iterator[str]:
    if scores["rmse_k"] >= baselines["calibrated"]["rmse_k"]:
        yield f"Here {name} does no better than calibrated physics. The file from 'calibrate' is the simpler choice."
    elif "linear" in baselines and scores["rmse_k"] >= baselines["linear"]["rmse_k"]:
        yield f"Here {name} does no better than a linear correction of the physics, so its network adds nothing."


def advice(figures: Mapping[str, Any]) -> Iterator[str]:
    """Say when something simpler than the best model is the one to use, or when the held-out rows contradict that."""
    best, baselines = figures["best"], figures["baselines"]
    if figures["recommended"] == "calibrated":
        yield (
            "On the validation rows no learned correction clearly beat the calibrated physics, so that is the one to "
            "use. 'calibrate' writes its file."
        )
    elif figures["recommended"] == "linear":
        yield (
            "On the validation rows no network clearly beat the linear baseline, so that is the one to use. It is "
            "saved beside the other models, as 'linear'."
        )
        yield from score_warnings("linear", baselines["linear"], {"calibrated": baselines["calibrated"]})
    else:
        yield from score_warnings(best, figures["models"][best], baselines)


def score_table(models: Mapping[str, Scores], baselines: Mapping[str, Scores]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Model": name,
            "RMSE": f"{one['rmse_k']:.2f} K",
            "Mean error": f"{one['bias_k']:+.2f} K",
            "Largest error": f"{one['max_error_k']:.1f} K",
            "Total life": f"{one['total_error_pct']:+.1f} %",
            **({"Validation RMSE": f"{one['validation_rmse_k']:.2f} K"} if "validation_rmse_k" in one else {}),
            **({"Correction kept": _share(one)} if "validation_rmse_k" in one else {}),
        }
        for name, one in labelled(models, baselines).items()
    )


def _share(scores: Scores) -> str:
    return f"{100 * scores['correction_share']:.0f} %" if "correction_share" in scores else ""


def overview(comparison: "Comparison") -> pd.DataFrame:
    return score_table(labelled_scores(comparison), {})


def fit_charts(history: History, target: str, truth: ThermalRun, runs: Mapping[str, ThermalRun]) -> Iterator[Block]:
    read = np.isfinite(simulated_c(truth, target))
    time, measured_c = history.time[read], simulated_c(truth, target)[read]
    curves_c = {name: simulated_c(run, target)[read] for name, run in runs.items()}
    near = abs(time - time[measured_c.argmax()]) <= CLOSE_UP / 2
    yield charts.lines(
        f"The {label(target)} on the hottest days",
        time[near],
        {name: values[near] for name, values in {"measured": measured_c, **curves_c}.items()},
        "°C",
        dashed=["calibrated"],
        note="The models run on load and ambient alone, and never see a reading.",
    )
    errors_k = {name: values - measured_c for name, values in curves_c.items()}
    yield charts.lines("Error", time, errors_k, "K", dashed=["calibrated"], note="Above zero the model is too hot.")


def blocks(comparison: "Comparison", figures: Mapping[str, Any]) -> Iterator[Block]:
    best, held_out = comparison.best, comparison.history[comparison.split.test]
    runs = {best: comparison.models[best].test_run, "calibrated": comparison.baselines["calibrated"].test_run}
    yield from fit_charts(held_out, comparison.target, comparison.reference, runs)
    yield Table("The calibrated physics", parameter_table(figures["parameters"]))
    yield Text(
        "How these models work",
        "Those named direct learn the temperature itself; the others learn what the calibrated physics gets wrong. "
        "Each keeps only as much of its correction as the tuning and validation rows supported. "
        "Outside the measured range all of them fade into that physics, and a schedule's figures are replayed "
        "through it. Total life is set against the ageing that the readings imply.",
        code=next_steps(figures["model_uri"]),
    )
    yield split_table(comparison, "After the choice, the models were fitted again on the first three parts together.")
