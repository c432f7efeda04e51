"""A comparison in MLflow: one run with the plots and models, and a child run for each model to sort and chart by."""

import logging
from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from training.backend import connect
from training.comparison import Comparison
from training.plots import plot_errors, plot_fit
from training.registry import log_model, register_model
from training.tracking import log_values, open_run

if TYPE_CHECKING:
    from mlflow import MlflowClient

log = logging.getLogger(__name__)

NAME_PREFIX = "trafolife-"


def log_comparison(comparison: Comparison, params: Mapping[str, object]) -> str:
    """Log and register the models, and return the run's id. Each then loads as ``runs:/RUN_ID/NAME``."""
    log.info("Logging the models to MLflow")
    candidates = {**comparison.models, **comparison.baselines}
    with connect() as client, open_run(client, "train") as run_id:
        metrics = {f"{name}.{key}": value for name, one in candidates.items() for key, value in one.scores.items()}
        log_values(client, run_id, {**params, "best": comparison.best}, candidates[comparison.best].scores | metrics)
        _log_plots(client, run_id, comparison)

        model_ids = {}
        for name, candidate in candidates.items():
            regressor = getattr(candidate.model, "regressor", None)  # a physical baseline has none
            settings = {**params, **({} if regressor is None else regressor.get_params())}
            if name in comparison.saved:
                model_ids[name] = log_model(client, run_id, name, candidate.model, settings)
            with open_run(client, name, parent_id=run_id) as child_id:
                log_values(
                    client, child_id, settings, {**candidate.scores, "fit_s": candidate.fit_s}, model_ids.get(name)
                )

        # Last, so that a run which fails takes no name from one that finished.
        for name, model_id in model_ids.items():
            names = [NAME_PREFIX + name, *[NAME_PREFIX + "best"] * (name == comparison.best)]
            register_model(client, run_id, model_id, names, _description(name, comparison))
    return run_id


def _log_plots(client: "MlflowClient", run_id: str, comparison: Comparison) -> None:
    with TemporaryDirectory() as folder:
        scores = {name: one.scores for name, one in {**comparison.models, **comparison.baselines}.items()}
        plot_errors(Path(folder, "errors.png"), scores)
        for name in comparison.models:
            plot_fit(Path(folder, f"{name}.png"), comparison, name)
        client.log_artifacts(run_id, folder, "plots")


def _description(name: str, comparison: Comparison) -> str:
    unit = comparison.physics.transformer
    source = comparison.source or comparison.physics.name
    return f"{name}, trained on {source} for a {unit.rated_kva:g} kVA {unit.cooling} transformer."
