"""Where MLflow keeps its runs, and the one way in: quiet, without telemetry, and leaving no trace in the process."""

import logging
import os
import re
import shutil
import sqlite3
import tempfile
import threading
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from synth.errors import InputError

if TYPE_CHECKING:
    from mlflow import MlflowClient

LOCAL_DATABASE = Path("mlruns", "mlflow.db")
ARTIFACT_FOLDER = "mlartifacts"
EXPERIMENT = "trafolife"
LOCK_TIMEOUT_S = 300

OFFLINE_AND_QUIET = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",
    "MLFLOW_DISABLE_AGENT_HINT": "true",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
}
UNLESS_SET = {
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "2",  # or a dead server is tried for minutes
    "MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR": "1",
    "MLFLOW_SQLALCHEMYSTORE_POOLCLASS": "NullPool",  # or a connection outlives a deleted store
}

# The columns in which MLflow keeps absolute paths.
LOCATIONS = {
    "experiments": "artifact_location",
    "runs": "artifact_uri",
    "logged_models": "artifact_location",
    "model_versions": "storage_location",
}

_one_at_a_time = threading.RLock()  # the environment belongs to the whole process


def tracking_uri() -> str:
    """Return `MLFLOW_TRACKING_URI`, or else the URI of mlruns/mlflow.db in the working directory."""
    uri = os.environ.get("MLFLOW_TRACKING_URI", "").strip()
    if not uri:
        return _sqlite_uri(LOCAL_DATABASE.absolute())
    # MLflow caches its connections by URI, so a relative one would outlive a change of directory.
    return _sqlite_uri(database) if "?" not in uri and (database := database_path(uri)) else uri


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
                _prepare(database)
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
                artifact_location=_artifact_root(database) if database else None,
                tags={"mlflow.experimentKind": "custom_model_development"},  # or the UI opens on LLM traces
            )
        except MlflowException:
            if client.get_experiment_by_name(name) is None:  # else another process was quicker
                raise
    experiment = client.get_experiment_by_name(name)
    if experiment.lifecycle_stage == "deleted":  # its name stays taken, and it accepts no runs
        client.restore_experiment(experiment.experiment_id)
    return experiment.experiment_id


def _sqlite_uri(database: Path) -> str:
    from sqlalchemy import URL, make_url

    uri = URL.create("sqlite", database=database.as_posix()).render_as_string()
    if make_url(uri).database != database.as_posix():  # SQLAlchemy before 2.1 cannot escape a question mark
        raise InputError(f"SQLite cannot be reached at {database}. Rename the folder, or set MLFLOW_TRACKING_URI.")
    return uri.replace("%3A", ":", 1) if database.drive else uri


def _artifact_root(database: Path) -> str:
    return (database.parent / ARTIFACT_FOLDER).as_uri()


def _prepare(database: Path) -> None:
    """Create the store under another name and move it into place, so that it is whole or absent."""
    from filelock import FileLock
    from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

    def exists() -> bool:
        return database.exists() and database.stat().st_size > 0

    if exists():
        _follow_move(database)
        return
    database.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(database.with_name(f".{database.name}.lock"), timeout=LOCK_TIMEOUT_S):
        if exists():
            return
        for abandoned in database.parent.glob(f".{database.name}.new-*"):
            shutil.rmtree(abandoned, ignore_errors=True)
        with tempfile.TemporaryDirectory(prefix=f".{database.name}.new-", dir=database.parent) as folder:
            draft = Path(folder, database.name)
            SqlAlchemyStore(_sqlite_uri(draft), _artifact_root(database)).engine.dispose()
            draft.replace(database)


def _follow_move(database: Path) -> None:
    """Point a store that was moved or copied at the artifacts that came with it."""
    root = _artifact_root(database)
    with closing(sqlite3.connect(database, timeout=LOCK_TIMEOUT_S)) as connection, connection:
        found = connection.execute("SELECT artifact_location FROM experiments WHERE name = ?", [EXPERIMENT]).fetchone()
        old = found[0] if found else root
        ours = old.startswith("file:") and old.endswith(f"/{ARTIFACT_FOLDER}")
        if old == root or not ours or not os.access(database, os.W_OK):
            return
        if not (database.parent / ARTIFACT_FOLDER).is_dir() and _is_folder(old):
            return  # the database travelled alone
        for table, column in LOCATIONS.items():
            connection.execute(
                f"UPDATE {table} SET {column} = :new || substr({column}, length(:old) + 1) "
                f"WHERE substr({column} || '/', 1, length(:old) + 1) = :old || '/'",
                {"old": old, "new": root},
            )


def _is_folder(file_uri: str) -> bool:
    from urllib.request import url2pathname

    return Path(url2pathname(file_uri.removeprefix("file://"))).is_dir()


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

    try:
        yield
    except (MlflowException, SQLAlchemyError, CommandError, sqlite3.Error, OSError, ImportError) as error:
        first = getattr(error.__cause__ or error, "orig", None) or error  # the driver's words, not SQLAlchemy's
        cause = _without_passwords(str(first).strip().partition("\n")[0]).rstrip(".")
        raise InputError(
            f"The MLflow store {describe(uri)} cannot be used: {cause}. "
            "Repair it, or point MLFLOW_TRACKING_URI at another."
        ) from error


def _without_passwords(text: str) -> str:
    return re.sub(r"(?<=://)[^/\s]*@", "", text)
