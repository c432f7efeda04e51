"""Pictures for a run's page in MLflow, which previews images."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.dates import ConciseDateFormatter
from matplotlib.figure import Figure

from synth.thermal.protocol import ThermalRun

MAX_POINTS = 5000


def plot_fit(path: Path, time: pd.DatetimeIndex, name: str, run: ThermalRun, physics: str, truth: ThermalRun) -> None:
    """Draw a model's hot spot, its error and the life that it counts, beside the physical model's."""
    rows = slice(None, None, -(-len(time) // MAX_POINTS))
    clock = time.tz_localize(None)[rows]
    figure = Figure(figsize=(9, 7), layout="constrained")
    hot_spot, error, life = figure.subplots(3, sharex=True)
    for label, one, style in ((physics, truth, "-"), (name, run, "--")):
        hot_spot.plot(clock, one.hot_spot_c[rows], style, label=label, linewidth=0.8)
        life.plot(clock, np.cumsum(one.aged_h)[rows], style)
    error.plot(clock, (run.hot_spot_c - truth.hot_spot_c)[rows], "C1", linewidth=0.8)
    hot_spot.set(ylabel="Hot spot, °C", title=f"{name} beside {physics}")
    hot_spot.legend()
    error.set(ylabel="Error, K")
    life.set(ylabel="Life used, h")
    life.xaxis.set_major_formatter(ConciseDateFormatter(life.xaxis.get_major_locator()))
    figure.savefig(path)


def plot_errors(path: Path, scores: Mapping[str, Mapping[str, float]]) -> None:
    """Draw each model's hot-spot error on the validation and test rows."""
    figure = Figure(figsize=(9, 4), layout="constrained")
    axes = figure.subplots()
    places = np.arange(len(scores))
    for shift, key, label in ((-0.2, "validation_rmse_k", "validation, with excitation"), (0.2, "rmse_k", "test")):
        axes.bar(places + shift, [one[key] for one in scores.values()], width=0.4, label=label)
    axes.set(xticks=places, xticklabels=list(scores), ylabel="Hot-spot RMSE, K")
    axes.legend()
    figure.savefig(path)
