"""Pictures for a run's page in MLflow, which previews images."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.dates import ConciseDateFormatter
from matplotlib.figure import Figure

from estimators.sensor_faults import label, simulated_c
from training.comparison import Comparison

MAX_POINTS = 5000


def plot_fit(path: Path, comparison: Comparison, name: str) -> None:
    """Draw a model's held-out temperature, its error and the life that it counts, beside the reference."""
    time, source = comparison.history.time[comparison.split.test], comparison.source or comparison.physics.name
    truth, run = comparison.reference, comparison.models[name].test_run
    true_c, model_c = (simulated_c(one, comparison.target) for one in (truth, run))
    rows = slice(None, None, -(-len(time) // MAX_POINTS))
    clock = time.tz_localize(None)[rows]
    figure = Figure(figsize=(9, 7), layout="constrained")
    temperature, error, life = figure.subplots(3, sharex=True)
    for legend, one, values_c, style in ((source, truth, true_c, "-"), (name, run, model_c, "--")):
        temperature.plot(clock, values_c[rows], style, label=legend, linewidth=0.8)
        life.plot(clock, np.cumsum(np.where(np.isnan(true_c), 0, one.aged_h))[rows], style)
    error.plot(clock, (model_c - true_c)[rows], "C1", linewidth=0.8)
    temperature.set(ylabel=f"{label(comparison.target).capitalize()}, °C", title=f"{name} beside {source}")
    temperature.legend()
    error.set(ylabel="Error, K")
    life.set(ylabel="Life used, h")
    life.xaxis.set_major_formatter(ConciseDateFormatter(life.xaxis.get_major_locator()))
    figure.savefig(path)


def plot_errors(path: Path, scores: Mapping[str, Mapping[str, float]]) -> None:
    """Draw each model's error on the validation and test rows."""
    figure = Figure(figsize=(9, 4), layout="constrained")
    axes = figure.subplots()
    places = np.arange(len(scores))
    for shift, key, legend in ((-0.2, "validation_rmse_k", "validation"), (0.2, "rmse_k", "test")):
        axes.bar(places + shift, [one[key] for one in scores.values()], width=0.4, label=legend)
    axes.set(xticks=places, xticklabels=list(scores), ylabel="RMSE, K")
    axes.tick_params("x", labelrotation=20)
    axes.legend()
    figure.savefig(path)
