"""What a training run returns, whatever it learned from."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from synth.errors import Notes
from synth.thermal.protocol import ThermalModel
from trafolife.reports import train as report
from trafolife.reports.blocks import Block
from trafolife.result import Result
from trafolife.wording import unit_name
from training.store import save_model

if TYPE_CHECKING:
    from training.comparison import Comparison


@dataclass(kw_only=True, repr=False, eq=False)
class TrainResult(Result):
    """A `Result` that also holds the trained `models`, by name."""

    models: dict[str, ThermalModel]

    def write(self, out: str | Path) -> None:
        """Also write models/NAME. If the run was not tracked, each `model_uri` becomes that folder."""
        if self.figures["run_id"] is None:
            self.locate_models(f"{Path(out).absolute() / 'models'}")
        super().write(out)

    def locate_models(self, parent: str) -> None:
        for name, figures in (self.figures["models"] | self.figures["baselines"]).items():
            if name in self.models:
                figures["model_uri"] = f"{parent}/{name}"
        self.figures["model_uri"] = self.facts["Best model"] = f"{parent}/{self.figures['best']}"


def train_figures(comparison: "Comparison", seed: int) -> dict[str, Any]:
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
        "baselines": {name: dict(one.scores) for name, one in comparison.baselines.items()},
    }


def train_result(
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
    models: dict[str, ThermalModel] = {name: one.model for name, one in comparison.saved.items()}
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
