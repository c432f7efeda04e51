"""A live site's SQLite file. Each method is one transaction, which is on disk when it returns.

Times are seconds since 1970: in UTC, or on the site's clock where it has no zone. A step is named by its start.
"""

import json
import sqlite3
import threading
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from filelock import FileLock, Timeout

from optimizers.control.clock import DAY_S
from synth.errors import InputError

FILE_NAME = "site.sqlite"
FORMAT = 1
APPLICATION_ID = int.from_bytes(b"trfl")
KEPT_DAYS, KEPT_CHECKPOINTS = 7, 9
ABANDONED_DAYS = 60

TABLES = """
CREATE TABLE site (step_s INTEGER NOT NULL, phase_s INTEGER NOT NULL, zone TEXT);
CREATE TABLE readings (
    id INTEGER PRIMARY KEY AUTOINCREMENT, quantity TEXT NOT NULL, asset TEXT NOT NULL, time_s REAL NOT NULL,
    step_s INTEGER NOT NULL, value REAL NOT NULL, UNIQUE (quantity, asset, time_s));
CREATE INDEX readings_by_step ON readings (step_s);
CREATE TABLE sessions (
    id TEXT PRIMARY KEY, arrival_s INTEGER NOT NULL, departure_s INTEGER, body TEXT NOT NULL, closed_step_s INTEGER);
CREATE TABLE prices (time_s INTEGER PRIMARY KEY, price_per_mwh REAL NOT NULL);
CREATE TABLE decisions (step_s INTEGER PRIMARY KEY, answer TEXT NOT NULL, hot_spot_c REAL, last_grid_kw REAL);
CREATE TABLE checkpoints (
    step_s INTEGER PRIMARY KEY, last_reading INTEGER NOT NULL, inputs TEXT NOT NULL, view TEXT NOT NULL,
    state BLOB NOT NULL);
"""


class Value(NamedTuple):
    """One number of a reading. `asset` is empty for those of the whole site."""

    quantity: str
    asset: str
    time_s: float
    step_s: int
    value: float


class StepValues(NamedTuple):
    """One quantity's readings in one step."""

    step_s: int
    quantity: str
    asset: str
    mean: float
    total: float
    last: float


@dataclass(frozen=True)
class Checkpoint:
    """A step's last decision, with what it takes to go on from it or to go through it again."""

    step_s: int
    last_reading: int
    """The id of the newest reading that had come in."""
    inputs: dict[str, Any]
    view: dict[str, Any]
    """What the status page shows of it."""
    answer: dict[str, Any]


class Store:
    def __init__(self, folder: Path, clock: tuple[int, int, str | None]) -> None:
        """`clock` is the step's length, the steps' offset from midnight, and the zone. They cannot change later."""
        self.path, self._lock = folder / FILE_NAME, threading.RLock()
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._claim = FileLock(folder / ".lock", thread_local=False)
            self._claim.acquire(blocking=False)
            self._db = sqlite3.connect(self.path, check_same_thread=False)
        except Timeout:
            raise InputError(f"Another server is using {folder}. Stop it, or choose another --state.") from None
        except (OSError, sqlite3.Error) as error:
            raise InputError(f"Cannot keep the state in {folder}: {error}. Choose another --state.") from None
        try:
            self._open(clock)
        except (InputError, sqlite3.DatabaseError) as error:
            self.close()
            cause = error if isinstance(error, InputError) else f"cannot be read ({error}). Restore it from a backup"
            raise InputError(f"{self.path} {cause}, or start afresh with another --state.") from None

    def _open(self, clock: tuple[int, int, str | None]) -> None:
        self._db.execute("PRAGMA synchronous = FULL")
        if not self._one("SELECT COUNT(*) FROM sqlite_master"):
            self._db.execute("PRAGMA journal_mode = WAL")
            with self._db:
                marks = f"PRAGMA user_version = {FORMAT}; PRAGMA application_id = {APPLICATION_ID};"
                self._db.executescript(f"BEGIN; {TABLES} {marks}")
                self._db.execute("INSERT INTO site VALUES (?, ?, ?)", clock)
        if self._one("PRAGMA application_id") != APPLICATION_ID:
            raise InputError("is not the state of a site. Move it away")
        if (found := self._one("PRAGMA user_version")) != FORMAT:
            raise InputError(f"has format {found}, and this version reads format {FORMAT}. Upgrade trafolife")
        if self._all("SELECT * FROM site") != [clock]:
            raise InputError("was made for other steps or another time zone. Give the case that it was made with")

    def close(self) -> None:
        with self._lock:
            self._db.close()
            self._claim.release()

    @contextmanager
    def together(self) -> Iterator[None]:
        """Hold off other threads, so that several calls see the same messages."""
        with self._lock:
            yield

    def _all(self, query: str, *values: object) -> list[Any]:
        with self._lock:
            return self._db.execute(query, values).fetchall()

    def _one(self, query: str, *values: object) -> Any:
        return next((row[0] for row in self._all(query, *values)), None)

    def add_readings(self, values: Iterable[Value]) -> list[Value]:
        """Return those that are new or changed. Each gets a new id, by which the next decision finds it."""
        query = """
            REPLACE INTO readings (quantity, asset, time_s, step_s, value)
            SELECT :quantity, :asset, :time_s, :step_s, :value WHERE :value IS NOT (
                SELECT value FROM readings WHERE quantity = :quantity AND asset = :asset AND time_s = :time_s)"""
        with self._lock, self._db:
            return [value for value in values if self._db.execute(query, value._asdict()).rowcount]

    def move_readings(self, quantities: Sequence[str], time_s: int, step_s: int) -> None:
        query = "UPDATE readings SET step_s = ? WHERE step_s = ? AND time_s = step_s AND quantity = ?"
        with self._lock, self._db:
            self._db.executemany(query, [(step_s, time_s, quantity) for quantity in quantities])

    def last_reading(self) -> int:
        return self._one("SELECT MAX(id) FROM readings") or 0

    def steps_read(self, after_reading: int, before_s: int) -> list[int]:
        """Return the steps before a time for which readings have come in since the one with this id."""
        query = "SELECT DISTINCT step_s FROM readings NOT INDEXED WHERE id > ? AND step_s < ? ORDER BY 1"
        return [step_s for (step_s,) in self._all(query, after_reading, before_s)]

    def step_values(self, after_reading: int, from_s: int, before_s: int) -> list[StepValues]:
        """Sum up the steps between two times, and the earlier ones that `steps_read` gives."""
        # Beside a lone MAX, SQLite takes a bare column from the row that has the maximum.
        query = """
            SELECT step_s, quantity, asset, AVG(value), SUM(value), value, MAX(time_s) FROM readings
            WHERE step_s >= ? AND step_s < ? GROUP BY 1, 2, 3 ORDER BY 1"""
        spans = [*((step_s, step_s + 1) for step_s in self.steps_read(after_reading, from_s)), (from_s, before_s)]
        return [StepValues(*row[:-1]) for span in spans for row in self._all(query, *span)]

    def newest(self, quantity: str, asset: str) -> tuple[float, float] | None:
        query = "SELECT time_s, value FROM readings WHERE quantity = ? AND asset = ? ORDER BY time_s DESC LIMIT 1"
        return next(iter(self._all(query, quantity, asset)), None)

    def put_session(self, name: str, arrival_s: int, departure_s: int | None, body: Mapping[str, Any]) -> int:
        query = """
            REPLACE INTO sessions SELECT :id, :arrival, :departure, :body, NULL
            WHERE :body IS NOT (SELECT body FROM sessions WHERE id = :id)"""
        row = {"id": name, "arrival": arrival_s, "departure": departure_s, "body": json.dumps(body)}
        with self._lock, self._db:
            return self._db.execute(query, row).rowcount

    def count_open_sessions(self, besides: str) -> int:
        return self._one("SELECT COUNT(*) FROM sessions WHERE departure_s IS NULL AND id != ?", besides)

    def sessions(self, time_s: int, step_s: int) -> dict[str, dict[str, Any]]:
        """Return those that have begun, but for any whose end a decision of an earlier step has taken in."""
        query = "SELECT id, body FROM sessions WHERE arrival_s <= ? AND IFNULL(closed_step_s >= ?, 1) ORDER BY id"
        return {name: json.loads(body) for name, body in self._all(query, time_s, step_s)}

    def put_prices(self, prices: Iterable[tuple[int, float]]) -> int:
        query = """
            INSERT INTO prices VALUES (?, ?) ON CONFLICT (time_s)
            DO UPDATE SET price_per_mwh = excluded.price_per_mwh WHERE price_per_mwh != excluded.price_per_mwh"""
        with self._lock, self._db:
            return max(self._db.executemany(query, prices).rowcount, 0)

    def prices(self, from_s: int, to_s: int) -> list[list[float]]:
        return list(map(list, self._all("SELECT * FROM prices WHERE time_s BETWEEN ? AND ? ORDER BY 1", from_s, to_s)))

    def checkpoints(self) -> list[Checkpoint]:
        query = "SELECT step_s, last_reading, inputs, view, answer FROM checkpoints JOIN decisions USING (step_s)"
        return [Checkpoint(*row[:2], *map(json.loads, row[2:])) for row in self._all(f"{query} ORDER BY 1")]

    def state(self, step_s: int) -> dict[str, Any]:
        """Return the controller's state at a checkpoint."""
        return json.loads(zlib.decompress(self._one("SELECT state FROM checkpoints WHERE step_s = ?", step_s)))

    def past(self, from_s: int) -> list[tuple[int, float | None, float | None]]:
        """Return each decision's step, the hot spot as it began, and the flow of the step before."""
        return self._all("SELECT step_s, hot_spot_c, last_grid_kw FROM decisions WHERE step_s >= ? ORDER BY 1", from_s)

    def save(self, made: Sequence[tuple[Checkpoint, Mapping[str, Any]]]) -> None:
        """Keep checkpoints with the controller's state at each, close the stays that have ended, and trim the past."""
        states = [zlib.compress(json.dumps(state).encode(), 1) for _, state in made]
        newest = made[-1][0]
        with self._lock, self._db:
            for (own, _), state in zip(made, states, strict=True):
                decision = (own.step_s, json.dumps(own.answer), own.view["hot_spot_c"], own.view["last_grid_kw"])
                self._db.execute("REPLACE INTO decisions VALUES (?, ?, ?, ?)", decision)
                checkpoint = (own.step_s, own.last_reading, json.dumps(own.inputs), json.dumps(own.view), state)
                self._db.execute("REPLACE INTO checkpoints VALUES (?, ?, ?, ?, ?)", checkpoint)
            self._db.executemany(
                "UPDATE sessions SET closed_step_s = ? WHERE id = ? AND body = ? AND departure_s <= ?",
                [
                    (newest.step_s, name, json.dumps(body), newest.inputs["time_s"])
                    for name, body in newest.inputs["sessions"].items()
                ],
            )
            self._trim(newest)

    def _trim(self, newest: Checkpoint) -> None:
        old_s = newest.step_s - KEPT_DAYS * DAY_S
        self._db.execute("DELETE FROM readings WHERE step_s < ? AND id <= ?", (old_s, newest.last_reading))
        self._db.execute("DELETE FROM prices WHERE time_s < ?", (old_s,))
        self._db.execute("DELETE FROM decisions WHERE step_s < ?", (old_s,))
        abandoned_s = newest.step_s - ABANDONED_DAYS * DAY_S
        self._db.execute("DELETE FROM sessions WHERE closed_step_s < ? OR arrival_s < ?", (old_s, abandoned_s))
        kept = "SELECT step_s FROM decisions ORDER BY 1 DESC LIMIT ?"
        self._db.execute(f"DELETE FROM checkpoints WHERE step_s NOT IN ({kept})", (KEPT_CHECKPOINTS,))
