"""The process that carries out tasks. It stands apart from the server, so that a task can be stopped at any point."""

import logging
import shutil
import signal
import traceback
from contextlib import chdir, suppress
from dataclasses import asdict
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import trafolife
from synth.errors import InputError, Notes
from trafolife.packages import PACKAGES
from trafolife.reading.choices import ChoiceError
from trafolife.reading.columns.recording import Recording
from trafolife.reading.measurements import history_of
from trafolife.reading.options import ReadOptions
from trafolife.reading.toml import read_transformer
from trafolife.reports import charts
from trafolife.service.faults import Fault
from trafolife.service.page.task import NAMEPLATE_FILE, Task
from trafolife.wording import moment, number, span

log = logging.getLogger(__name__)

MAX_LISTED_COLUMNS = 500
MEASURED = {"top_oil_c": "Measured top oil", "hot_spot_c": "Measured hot spot"}


class _Progress(logging.Handler):
    def __init__(self, server: Connection) -> None:
        super().__init__()
        self.server = server
        self.warnings: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.WARNING:
            self.warnings.append(record.getMessage())
        else:
            self.server.send({"progress": record.getMessage()})


def work(server: Connection, root: Path) -> None:
    """Answer each order with changes to its run, the last of which has a `status`."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl+C is for the server, which then stops this process
    progress = _Progress(server)
    for logger in map(logging.getLogger, PACKAGES):
        logger.setLevel(logging.INFO)
        logger.addHandler(progress)
    with suppress(EOFError, OSError):
        while True:
            task, uploads, data, weather, out = server.recv()
            with chdir(uploads):  # so that messages name the user's files, and no path of the server
                outcome = _outcome(task, data, weather, out, progress.warnings)
            progress.warnings.clear()
            server.send(outcome)
    shutil.rmtree(root, ignore_errors=True)  # the server was killed, and could not


def _outcome(task: Task, data: str, weather: str | None, out: Path, logged_warnings: list[str]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    try:
        options = task.reading.options(weather)
        if task.job.name == "read":
            _preview(data, options, found)
        else:
            untracked = {"track": False} if task.job.name == "forecast" else {}
            job = getattr(trafolife, task.job.name)
            result = job(data, NAMEPLATE_FILE, reading=options, **task.arguments(), **untracked)
            result.notes.warn(*logged_warnings)
            result.write(out)
            shutil.copy(NAMEPLATE_FILE, out)
            found |= {"headline": result.headline, "summary": result.summary}
    except InputError as error:
        if isinstance(error, ChoiceError):
            found["question"] = {"option": error.option, "role": error.role, "choices": list(error.choices)}
        fault = Fault.from_message("data", error)
    except Exception as error:
        traceback.print_exc()
        cause = f"trafolife failed on this input, with {type(error).__name__}."
        fault = Fault(field="data", cause=cause, remedy="Please report it, with what the server printed.")
    else:
        return {"status": "done", "result": found}
    return {"status": "failed", "result": found, "errors": [fault]}


def _preview(data: str, options: ReadOptions, found: dict[str, Any]) -> None:
    """Fill `found` as the reading goes on, so that the page can list the columns even if it then fails."""
    unit, notes = read_transformer(NAMEPLATE_FILE, Notes()), Notes()
    log.info("Reading %s", data)
    recording = Recording(data, options, notes)
    found["columns"] = [recording.handle(channel) for channel in recording.channels[:MAX_LISTED_COLUMNS]]
    history = history_of(recording, unit)

    measured = {label: history.measured[name] for name, label in MEASURED.items() if name in history.measured}
    plots = [
        charts.lines("Load", history.time, {"Load": history.load_pu}, "Per unit", limits={"Rating": 1}),
        charts.lines("Temperatures", history.time, {"Air": history.ambient_c, **measured}, "°C"),
    ]
    peak_pu = float(abs(history.load_pu).max())
    found |= {
        "facts": {
            "Rows": f"{len(history):,}, covering {span(history.hours)}",
            "From": moment(history.time[0]),
            "To": moment(history.time[-1]),
            "Highest load": f"{number(peak_pu)} pu, or {number(peak_pu * unit.rated_kva)} kVA",
            "Air": f"{history.ambient_c.min():.0f} to {history.ambient_c.max():.0f} °C",
        },
        "charts": [asdict(plot) for plot in plots],
        "warnings": notes.warnings,
        "assumptions": notes.assumptions,
    }
