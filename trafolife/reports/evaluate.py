"""What an evaluation says and shows. Training shows its best model in the same way."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from synth.history import History
from synth.thermal.protocol import ThermalRun
from trafolife.reports import charts
from trafolife.reports.blocks import Block, Text
from trafolife.wording import number, span
from training.metrics import Scores

TRUSTED_R2 = 0.99
TRUSTED_TOTAL_ERROR_PCT = 5.0
AROUND_PEAK = pd.Timedelta(days=3)


def headline(figures: Mapping[str, Any]) -> str:
    return f"Over {span(figures['hours'])}, {agreement(figures['model'], figures['reference'], figures)}."


def agreement(name: str, reference: str, scores: Mapping[str, float]) -> str:
    error_pct = scores["total_error_pct"]
    life = f"counts {number(abs(error_pct), 2)} % {'more' if error_pct > 0 else 'less'} loss of life"
    return (
        f"{name} differs from {reference} by {number(scores['rmse_k'], 2)} K in hot spot (RMSE) and "
        f"{life if error_pct else 'counts the same loss of life'}"
    )


def score_warnings(scores: Mapping[str, float]) -> Iterator[str]:
    if math.isnan(scores["r2"]):
        yield "R² is undefined, because the loss of life is the same in every row scored. Read rmse_k instead."
    if scores["r2"] < TRUSTED_R2 or abs(scores["total_error_pct"]) > TRUSTED_TOTAL_ERROR_PCT:
        yield (
            f"The model follows the loss of life poorly here (R² {_r2(scores['r2'])}, total off by "
            f"{scores['total_error_pct']:+.1f} %). Use the physical model for decisions on data like this."
        )


def facts(figures: Mapping[str, Any]) -> dict[str, str]:
    name, reference = figures["model"], figures["reference"]
    shown = {
        f"Life used, by {name}": f"{number(figures['aged_h'], 5)} h",
        f"Life used, by {reference}": f"{number(figures['reference_aged_h'], 5)} h",
    }
    if measured := figures.get("measured"):
        shown["RMSE against the data's own hot spot"] = (
            f"{name} {measured['rmse_k']:.2f} K, {reference} {measured['reference_rmse_k']:.2f} K"
        )
    return shown


def labelled(models: Mapping[str, Scores], baselines: Mapping[str, Scores]) -> dict[str, Scores]:
    return {**models, **{f"{name.replace('_', ' ')} (baseline)": scores for name, scores in baselines.items()}}


def score_table(scores: Mapping[str, Mapping[str, float]]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Model": name,
            "R² of life used": _r2(one["r2"]),
            "Total life": f"{one['total_error_pct']:+.2f} %",
            "Hot-spot RMSE": f"{one['rmse_k']:.3f} K",
            "Largest error": f"{one['max_error_k']:.2f} K",
        }
        for name, one in scores.items()
    )


def blocks(history: History, name: str, run: ThermalRun, reference: str, truth: ThermalRun) -> Iterator[Block]:
    yield from fit_charts(history, name, run, reference, truth)
    yield Text(
        "How to read this",
        f"The errors are differences from {reference}, not from a thermometer. R² scores the loss of life in each "
        "step. The linear baseline is a trend in averages of load and ambient, fitted to synthetic data. The "
        "steady-state one takes each row's load as if it had held for ever, so it shows what a model with no memory "
        "of the oil's heat gets wrong. Rows that the model was trained on flatter it.",
    )


def fit_charts(history: History, name: str, run: ThermalRun, reference: str, truth: ThermalRun) -> Iterator[Block]:
    time, error_k = history.time, run.hot_spot_c - truth.hot_spot_c
    near = abs(time - time[truth.hot_spot_c.argmax()]) <= AROUND_PEAK
    hot_spots_c = {reference: truth.hot_spot_c[near], name: run.hot_spot_c[near]}
    yield charts.lines("Hot spot on the hottest days", time[near], hot_spots_c, "°C", dashed=[name])
    life_h = {reference: np.cumsum(truth.aged_h), name: np.cumsum(run.aged_h)}
    yield charts.lines("Life used so far", time, life_h, "hours of normal life", dashed=[name])
    yield charts.lines(
        f"Hot-spot error of {name}", time, {name: error_k}, "K", note=f"Above zero is hotter than {reference}."
    )
    yield charts.scatter(
        "Error against temperature",
        truth.hot_spot_c,
        {name: error_k},
        "K",
        x_label=f"Hot spot by {reference}, °C",
        note="The right-hand side matters most: 1 K is about 10 % of the ageing. Long data shows its largest errors.",
    )


def _r2(r2: float) -> str:
    """Round down, so that only a perfect fit shows as 1."""
    return f"{math.floor(r2 * 1e6) / 1e6:.6f}" if r2 > 0.9 else number(r2)
