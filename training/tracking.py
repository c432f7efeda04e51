"""Log finished runs to MLflow."""

import hashlib
import json
import math
import time
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from training.backend import connect, experiment_id, is_time_out

if TYPE_CHECKING:
    from mlflow import MlflowClient

MAX_KEY_LENGTH = 250
MAX_PARAM_LENGTH = 6000
DIGEST_LENGTH = 32  # MLflow keeps 36 characters at most


def log_run(
    job: str,
    *,
    params: Mapping[str, object],
    metrics: Mapping[str, float],
    title: str | None = None,
    artifacts: Path | None = None,
    inputs: Collection[Path] = (),
    run_id: str | None = None,
) -> str:
    """Log one finished run, or add to the run `run_id`, and return its id.

    The store is `MLFLOW_TRACKING_URI`, else mlruns/mlflow.db in the working directory. The caller's own MLflow
    settings and active run are left alone.

    Parameters
    ----------
    job : str
        The kind of run, such as ``schedule``. It is kept in the tag ``trafolife.job``.
    params : mapping
        Logged as text. A parameter that the run already has keeps its first value.
    metrics : mapping
        Values that are None or not finite are left out.
    title : str, optional
        The run's name, if it is not `job`.
    artifacts : Path, optional
        A file, or a folder whose contents are copied.
    inputs : collection of Path
        The files that were read. Each is logged as a dataset, with its name and digest but not its content.
    """
    with connect() as client, open_run(client, job, run_id=run_id) as run_id:
        log_values(client, run_id, params, metrics)
        client.set_tag(run_id, "trafolife.job", job)
        if title:
            client.update_run(run_id, name=title[:MAX_KEY_LENGTH])
        _log_inputs(client, run_id, inputs)
        if artifacts is not None:
            (client.log_artifacts if Path(artifacts).is_dir() else client.log_artifact)(run_id, str(artifacts))
    return run_id


def _log_inputs(client: "MlflowClient", run_id: str, paths: Collection[Path]) -> None:
    from mlflow.entities import Dataset, DatasetInput

    datasets = []
    for path in sorted(filter(Path.is_file, paths)):
        with path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()[:DIGEST_LENGTH]
        datasets.append(DatasetInput(Dataset(path.name, digest, "local", json.dumps({"uri": str(path)}))))
    if datasets:
        client.log_inputs(run_id, datasets)


@contextmanager
def open_run(
    client: "MlflowClient", name: str, *, run_id: str | None = None, parent_id: str | None = None
) -> Iterator[str]:
    """Yield `run_id`, or else the id of a new run that ends as finished, or as failed if the block raises."""
    if run_id is not None:
        yield run_id
        return
    tags = {"mlflow.source.name": "trafolife", "mlflow.source.type": "LOCAL"}
    if parent_id is not None:
        tags["mlflow.parentRunId"] = parent_id
    run_id = client.create_run(experiment_id(client), run_name=name, tags=tags).info.run_id
    try:
        yield run_id
    except BaseException as error:
        if not is_time_out(error):
            with suppress(Exception):  # the first error is the one to report
                client.set_terminated(run_id, "FAILED")
        raise
    client.set_terminated(run_id)


def log_values(
    client: "MlflowClient",
    run_id: str,
    params: Mapping[str, object],
    metrics: Mapping[str, float | None],
    model_id: str | None = None,
) -> None:
    """Add parameters and metrics to a run. With `model_id`, the metrics also show beside that logged model."""
    from mlflow.entities import Metric, Param

    known = client.get_run(run_id).data.params
    now_ms = int(time.time() * 1000)
    client.log_batch(
        run_id,
        params=[Param(key, text) for key, text in as_params(params).items() if key not in known],
        metrics=[
            Metric(_key(name), float(value), now_ms, 0, model_id=model_id)
            for name, value in metrics.items()
            if value is not None and math.isfinite(value)
        ],
        synchronous=True,
    )


def as_params(params: Mapping[str, object]) -> dict[str, str]:
    """Return names and values in the form that MLflow accepts."""
    return {_key(name): str(value)[:MAX_PARAM_LENGTH] for name, value in params.items()}


def _key(name: str) -> str:
    """Names may hold users' text, such as an asset's, while MLflow takes few characters and nothing like a path."""
    plain = "".join(letter if letter.isalnum() or letter in "_-. " else "_" for letter in name)
    return plain.lstrip(".")[:MAX_KEY_LENGTH] or "_"
