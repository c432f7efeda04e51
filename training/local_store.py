"""MLflow's SQLite store on this machine: made whole or not at all, upgraded with a backup, and free to move."""

import logging
import os
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING

from synth.errors import InputError
from synth.scratch import scratch_folder

if TYPE_CHECKING:
    from alembic.script import ScriptDirectory

log = logging.getLogger(__name__)

ARTIFACT_FOLDER = "mlartifacts"
LOCK_TIMEOUT_S = 300

# The columns in which MLflow keeps absolute paths.
LOCATIONS = {
    "experiments": "artifact_location",
    "runs": "artifact_uri",
    "logged_models": "artifact_location",
    "model_versions": "storage_location",
}


def sqlite_uri(database: Path) -> str:
    from sqlalchemy import URL, make_url

    uri = URL.create("sqlite", database=database.as_posix()).render_as_string()
    if make_url(uri).database != database.as_posix():  # SQLAlchemy before 2.1 cannot escape a question mark
        raise InputError(f"SQLite cannot be reached at {database}. Rename the folder, or set MLFLOW_TRACKING_URI.")
    return uri.replace("%3A", ":", 1) if database.drive else uri


def artifact_root(database: Path) -> str:
    return (database.parent / ARTIFACT_FOLDER).as_uri()


def prepare(database: Path) -> None:
    """Make a store ready for the installed MLflow, creating it if need be."""
    if not _exists(database):
        _create(database)
    elif os.access(database, os.W_OK):
        if _older_revision(database):
            _upgrade(database)
        _follow_move(database)


def _exists(database: Path) -> bool:
    return database.exists() and database.stat().st_size > 0


@contextmanager
def _draft(database: Path) -> Iterator[Path]:
    """Yield a place to build the store in, while no other process does."""
    from filelock import FileLock

    database.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(database.with_name(f".{database.name}.lock"), timeout=LOCK_TIMEOUT_S):
        for abandoned in database.parent.glob(f".{database.name}.new-*"):
            shutil.rmtree(abandoned, ignore_errors=True)
        with scratch_folder(database.parent, f".{database.name}.new-") as folder:
            yield folder / database.name


def _create(database: Path) -> None:
    from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

    with _draft(database) as draft:
        if not _exists(database):  # else another process was quicker
            SqlAlchemyStore(sqlite_uri(draft), artifact_root(database)).engine.dispose()
            draft.replace(database)


def _upgrade(database: Path) -> None:
    """Upgrade a copy, since a migration that stops halfway leaves a store that no version can read."""
    from mlflow.db import upgrade

    with _draft(database) as draft:
        if (revision := _older_revision(database)) is None:
            return
        log.info("Upgrading the MLflow store")
        backup = database.with_name(f"{database.name}.backup-{revision}")
        _copy(database, backup)
        _copy(database, draft)
        upgrade.callback(sqlite_uri(draft))  # what `mlflow db upgrade` runs
        _copy(draft, database)
    log.warning("The MLflow store %s was upgraded for the installed MLflow. %s is its earlier form.", database, backup)


def _copy(source: Path, target: Path) -> None:
    """Copy a database in one transaction, which is safe while others have either open."""
    with closing(_open(source)) as original, closing(_open(target)) as copy:
        original.backup(copy)


def _open(database: Path) -> sqlite3.Connection:
    return sqlite3.connect(database, timeout=LOCK_TIMEOUT_S)


def _older_revision(database: Path) -> str | None:
    """Return the store's schema revision if the installed MLflow has a later one."""
    with closing(_open(database)) as connection:
        (revision,) = connection.execute("SELECT max(version_num) FROM alembic_version").fetchone()
    earlier = {script.revision for script in _migrations().walk_revisions() if not script.is_head}
    return revision if revision in earlier else None


@cache
def _migrations() -> "ScriptDirectory":
    from alembic.script import ScriptDirectory

    return ScriptDirectory(str(files("mlflow.store") / "db_migrations"))


def _follow_move(database: Path) -> None:
    """Point a store that was moved or copied at the artifacts that came with it."""
    root = artifact_root(database)
    with closing(_open(database)) as connection, connection:
        places = {place or "" for (place,) in connection.execute("SELECT artifact_location FROM experiments")}
        ours = {place for place in places if place.startswith("file:") and place.endswith(f"/{ARTIFACT_FOLDER}")}
        for old in ours - {root}:
            if not (database.parent / ARTIFACT_FOLDER).is_dir() and _is_folder(old):
                continue  # the database travelled alone
            for table, column in LOCATIONS.items():
                connection.execute(
                    f"UPDATE {table} SET {column} = :new || substr({column}, length(:old) + 1) "
                    f"WHERE substr({column} || '/', 1, length(:old) + 1) = :old || '/'",
                    {"old": old, "new": root},
                )


def _is_folder(file_uri: str) -> bool:
    from urllib.request import url2pathname

    return Path(url2pathname(file_uri.removeprefix("file://"))).is_dir()
