"""Where MLflow keeps its runs, and the one way in: quiet, without telemetry, and leaving no trace in the process."""

import logging
import os
import re
import sqlite3
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from synth.errors import InputError
from training.local_store import artifact_root, prepare, sqlite_uri

if TYPE_CHECKING:
    from mlflow import MlflowClient

LOCAL_DATABASE = Path("mlruns", "mlflow.db")
EXPERIMENT = "trafolife"
SILENCE_S = 60  # for so long, a server that did not answer is not asked again

OFFLINE_AND_QUIET = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",
    "MLFLOW_DISABLE_AGENT_HINT": "true",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
}
UNLESS_SET = {
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "6",  # with one retry, a silent server costs 12 s instead of minutes
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "1",
    "MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR": "1",
    "PGCONNECT_TIMEOUT": "6",
    "MLFLOW_SQLALCHEMYSTORE_POOLCLASS": "NullPool",  # or a connection outlives a deleted store
}

_one_at_a_time = threading.RLock()  # the environment belongs to the whole process
_silent_until_s: dict[str, float] = {}


def tracking_uri() -> str:
    """Return `MLFLOW_TRACKING_URI`, or else the URI of mlruns/mlflow.db in the working directory."""
    uri = os.environ.get("MLFLOW_TRACKING_URI", "").strip()
    if not uri:
        return sqlite_uri(LOCAL_DATABASE.absolute())
    # MLflow caches its connections by URI, so a relative one would outlive a change of directory.
    return sqlite_uri(database) if "?" not in uri and (database := database_path(uri)) else uri


def database_path(uri: str) -> Path | None:
    """Return the file behind a SQLite URI, or None for any other kind of store."""
    if not uri.startswith("sqlite:///"):
        return None
    from sqlalchemy import make_url

    name = make_url(uri).database
    return Path(name).absolute() if name and not name.startswith((":memory:", "file:")) else None


def describe(uri: str) -> str:
    """Return a store's name for messages, without any password."""
    return str(database_path(uri) or _without_passwords(uri))


@contextmanager
def connect() -> Iterator["MlflowClient"]:
    """Yield a client of the tracking store, and turn the store's failures into `InputError`."""
    with _one_at_a_time:
        uri = tracking_uri()
        database = database_path(uri)
        defaults = {name: value for name, value in UNLESS_SET.items() if name not in os.environ}
        # Parts of MLflow ignore their client's URI and read the environment.
        with environment({**OFFLINE_AND_QUIET, **defaults, "MLFLOW_TRACKING_URI": uri}), _silence(), _explained(uri):
            from mlflow import MlflowClient

            if database:
                prepare(database)
            yield MlflowClient(uri, registry_uri=os.environ.get("MLFLOW_REGISTRY_URI") or uri)


def experiment_id(client: "MlflowClient") -> str:
    """Return the experiment that takes our runs: `MLFLOW_EXPERIMENT_NAME`, or else ours. It is made on first use."""
    from mlflow.exceptions import MlflowException

    name = os.environ.get("MLFLOW_EXPERIMENT_NAME") or EXPERIMENT
    if client.get_experiment_by_name(name) is None:
        database = database_path(client.tracking_uri)
        try:
            client.create_experiment(
                name,
                artifact_location=artifact_root(database) if database else None,
                tags={"mlflow.experimentKind": "custom_model_development"},  # or the UI opens on LLM traces
            )
        except MlflowException:
            if client.get_experiment_by_name(name) is None:  # else another process was quicker
                raise
    experiment = client.get_experiment_by_name(name)
    if experiment.lifecycle_stage == "deleted":  # its name stays taken, and it accepts no runs
        client.restore_experiment(experiment.experiment_id)
    return experiment.experiment_id


@contextmanager
def environment(settings: Mapping[str, str]) -> Iterator[None]:
    """Set environment variables for the length of a block."""
    before = {name: os.environ.get(name) for name in settings}
    os.environ.update(settings)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


@contextmanager
def _silence() -> Iterator[None]:
    import mlflow  # noqa: F401 (importing it sets its logger's level, so that comes first)

    logger = logging.getLogger("mlflow")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)


@contextmanager
def _explained(uri: str) -> Iterator[None]:
    from alembic.util import CommandError
    from mlflow.exceptions import MlflowException
    from sqlalchemy.exc import SQLAlchemyError

    silent = InputError(
        f"The MLflow store {describe(uri)} did not answer in time. Check the server, or give a slow one more seconds "
        "in MLFLOW_HTTP_REQUEST_TIMEOUT."
    )
    if time.monotonic() < _silent_until_s.get(uri, 0.0):
        raise silent
    try:
        yield
    except (MlflowException, SQLAlchemyError, CommandError, sqlite3.Error, OSError, ImportError) as error:
        if is_time_out(error):
            _silent_until_s[uri] = time.monotonic() + SILENCE_S
            raise silent from error
        first = getattr(error.__cause__ or error, "orig", None) or error  # the driver's words, not SQLAlchemy's
        cause = _without_passwords(str(first).strip().partition("\n")[0]).rstrip(".")
        raise InputError(
            f"The MLflow store {describe(uri)} cannot be used: {cause}. "
            "Repair it, or point MLFLOW_TRACKING_URI at another."
        ) from error


def is_time_out(error: BaseException) -> bool:
    return "timed out" in str(error)  # MLflow passes on the words of its HTTP library, and not its errors


def _without_passwords(text: str) -> str:
    return re.sub(r"(?<=://)[^/\s]*@", "", text)
