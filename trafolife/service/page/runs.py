"""The queue of tasks, their files, and the worker process."""

import multiprocessing
import secrets
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cached_property
from multiprocessing.process import BaseProcess
from pathlib import Path
from tempfile import mkdtemp
from typing import Any, BinaryIO, Literal

import tomli_w
from pydantic import BaseModel

from trafolife.service.faults import Fault, refusal
from trafolife.service.page.task import NAMEPLATE_FILE, Task
from trafolife.service.page.worker import work

MAX_UNFINISHED, MAX_KEPT = 8, 20
WORKER_LOST = Fault(
    field="data",
    cause="The work stopped without an answer, perhaps for lack of memory.",
    remedy="Try a shorter export, or the command line.",
)


class Run(BaseModel):
    id: str
    status: Literal["waiting", "running", "done", "failed"] = "waiting"
    progress: str = "Waiting for an earlier run"
    command: str | None = None
    """The command that repeats it."""
    result: dict[str, Any] = {}
    files: list[str] = []
    errors: list[Fault] = []


class Runs:
    """Runs tasks one at a time. Uploads are removed when their run ends, and results once newer ones push them out."""

    def __init__(self) -> None:
        self._runs: dict[str, Run] = {}
        self._lock = threading.RLock()
        self._queue = ThreadPoolExecutor(1)
        self._worker: BaseProcess | None = None

    @cached_property
    def root(self) -> Path:
        return Path(mkdtemp(prefix="trafolife-"))

    def warm_up(self) -> None:
        """Start the worker, which then loads its libraries while the user fills in the form."""
        with self._lock:
            if self._worker is None or not self._worker.is_alive():
                context = multiprocessing.get_context("spawn")
                self._pipe, theirs = context.Pipe()
                self._worker = context.Process(target=work, args=(theirs, self.root), daemon=True)
                self._worker.start()
                theirs.close()

    def start(self, task: Task, uploads: dict[str, BinaryIO]) -> Run:
        """Queue a task on an export and, if there is a second upload, a weather file."""
        data, weather, *_ = *uploads, None
        run = Run(id=secrets.token_hex(12), command=None if task.job.name == "read" else task.command(data, weather))
        with self._lock:
            finished = [old.id for old in self._runs.values() if old.status in ("done", "failed")]
            if len(self._runs) - len(finished) >= MAX_UNFINISHED:
                raise refusal(429, "task", f"{MAX_UNFINISHED} runs are unfinished.", "Wait for one, or cancel one.")
            for old in finished[: 1 - MAX_KEPT]:
                self.remove(old)
            self._runs[run.id] = run
            folder = self.root / run.id / "uploads"
        try:
            folder.mkdir(parents=True)
            (folder / NAMEPLATE_FILE).write_text(tomli_w.dumps(task.transformer), encoding="utf-8")
            for name, upload in uploads.items():
                with (folder / name).open("wb") as file:
                    shutil.copyfileobj(upload, file)
        except OSError as error:
            self.remove(run.id)
            cause = f"It cannot be stored: {error.strerror}."
            raise refusal(413, "data", cause, "Make room in the server's temporary folder.") from None
        self._queue.submit(self._carry_out, run, (task, folder, data, weather, self.results(run.id)))
        return run

    def get(self, run_id: str) -> Run:
        if (run := self._runs.get(run_id)) is None:
            raise refusal(404, "run_id", f"There is no such run; the newest {MAX_KEPT} are kept.", "Run it again.")
        return run

    def results(self, run_id: str) -> Path:
        return self.root / run_id / "results"

    def remove(self, run_id: str) -> None:
        """Forget a run and its files, and stop it if it is under way."""
        with self._lock:
            if self.get(run_id).status == "running":
                self._stop_worker()
            del self._runs[run_id]
            shutil.rmtree(self.root / run_id, ignore_errors=True)

    def close(self) -> None:
        with self._lock:
            self._runs.clear()
            self._stop_worker()
        self._queue.shutdown()
        shutil.rmtree(self.root, ignore_errors=True)

    def _stop_worker(self) -> None:
        if self._worker is not None:
            self._worker.kill()
            self._worker.join()

    def _carry_out(self, run: Run, order: tuple[Any, ...]) -> None:
        outcome = {"status": "failed", "errors": [WORKER_LOST]}
        with suppress(EOFError, OSError):
            with self._lock:
                if run.id not in self._runs:
                    return
                self.warm_up()
                pipe, run.status, run.progress = self._pipe, "running", "Starting"
            pipe.send(order)
            while "status" not in (news := pipe.recv()):
                run.progress = news["progress"]
            outcome = news
        shutil.rmtree(self.root / run.id / "uploads", ignore_errors=True)
        folder = self.results(run.id)
        with self._lock:
            if run.id in self._runs:
                names = (path.relative_to(folder).as_posix() for path in folder.rglob("[!.]*") if path.is_file())
                self._runs[run.id] = run.model_copy(update={**outcome, "progress": "", "files": sorted(names)})
