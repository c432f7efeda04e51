"""What a training run says and shows."""

import shlex
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from trafolife.reports import charts
from trafolife.reports.blocks import Block, Table, Text
from trafolife.reports.evaluate import agreement, fit_charts, labelled, score_table
from trafolife.wording import moment, number, span

if TYPE_CHECKING:
    from training.comparison import Comparison

PURPOSES = {
    "fit": "Fit the networks and baselines",
    "tune": "Tune the fusions",
    "validation": "Choose the best",
    "test": "Held out: scored only",
}


def headline(comparison: "Comparison") -> str:
    best, held_out = comparison.best, comparison.history[comparison.split.test]
    outcome = agreement(f"the best model, {best},", comparison.physics.name, comparison.models[best].scores)
    return f"Over the {span(held_out.hours)} held out, {outcome}."


def facts(comparison: "Comparison") -> dict[str, str]:
    trained = comparison.models[comparison.best].model.trained_range_
    return {
        "Best model": f"{comparison.best} (not saved: track the run, or give --out)",
        "Trained range": "{:.1f} to {:.1f} pu, {:.0f} to {:.0f} °C ambient".format(
            *trained["load_pu"], *trained["ambient_c"]
        ),
    }


def overview(comparison: "Comparison") -> pd.DataFrame:
    scores = labelled_scores(comparison)
    validation = [f"{one['validation_rmse_k']:.3f} K" for one in scores.values()]
    return score_table(scores).assign(**{"Validation RMSE": validation})


def blocks(comparison: "Comparison", figures: Mapping[str, Any]) -> Iterator[Block]:
    best, physics, scores = comparison.best, comparison.physics.name, labelled_scores(comparison)
    errors_k = {
        "Validation, with random load steps": [one["validation_rmse_k"] for one in scores.values()],
        "Held out": [one["rmse_k"] for one in scores.values()],
    }
    names = [name.partition(" (")[0] for name in scores]
    yield charts.bars("Hot-spot error of each model", names, errors_k, "RMSE, K", note=_verdict(comparison))
    held_out = comparison.history[comparison.split.test]
    yield from fit_charts(held_out, best, comparison.models[best].test_run, physics, comparison.reference)
    yield Text(
        "What these models are for",
        f"They learned from rows that {physics} labelled, so they can at best equal it, and the scores say nothing "
        "of how well it describes this transformer. They are not faster than Clause 7. A learned model earns its "
        "place where it stands in for a slower physical model, or learns from measured temperatures.",
        code=next_steps(figures["model_uri"]),
    )
    note = (
        f"Each of the first three parts also has {comparison.excitation_rows:,} synthetic rows of its own, with random "
        "load steps and weather, so that the models hold wherever a scheduler takes them."
    )
    yield split_table(comparison, note)


def write_rules(comparison: "Comparison", path: Path) -> None:
    anfis = comparison.models["anfis"].model
    preface = "Each rule corrects the linear trend. Its inputs are averages of load and ambient over the minutes named."
    rules = anfis.regressor_.rules(anfis.feature_names, "correction_k")
    path.write_text("\n\n".join([preface, *rules]) + "\n", encoding="utf-8")


def labelled_scores(comparison: "Comparison") -> dict[str, dict[str, float]]:
    models = {name + " (best)" * (name == comparison.best): one.scores for name, one in comparison.models.items()}
    return labelled(models, {name: one.scores for name, one in comparison.baselines.items()})


def next_steps(model_uri: str | None) -> str:
    model = shlex.quote(model_uri or "MODEL")
    return f"trafolife evaluate {model} DATA -t TRANSFORMER\ntrafolife schedule CASE --model {model}"


def _verdict(comparison: "Comparison") -> str:
    best_k = comparison.models[comparison.best].scores["rmse_k"]
    name, baseline = min(comparison.baselines.items(), key=lambda item: item[1].scores["rmse_k"])
    baseline_k = baseline.scores["rmse_k"]
    return (
        f"{comparison.best} has the lowest validation error of the five. On the held-out rows it "
        f"{'beats' if best_k < baseline_k else 'does not beat'} the better baseline, {name.replace('_', ' ')}: "
        f"{number(best_k, 2)} K against {number(baseline_k, 2)} K. The linear baseline is the trend that every model "
        "starts from, so the gap to it is all that the learning adds."
    )


def split_table(comparison: "Comparison", note: str) -> Table:
    time = comparison.history.time
    parts = [
        {
            "Purpose": PURPOSES[name],
            "From": moment(time[rows.start]),
            "To": moment(time[rows.stop - 1]),
            "Rows": number(rows.stop - rows.start),
        }
        for name, rows in comparison.split._asdict().items()
    ]
    return Table("How the rows were used", pd.DataFrame(parts), note)
