"""What a command shows: its result on standard output, progress and errors on standard error."""

import io
import logging
import sys
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from synth.errors import InfeasibleError, InputError
from trafolife.packages import PACKAGES

if TYPE_CHECKING:
    from rich.console import Console

    from trafolife.result import Result

EXIT_BAD_INPUT, EXIT_NO_PLAN, EXIT_INTERRUPTED = 2, 3, 130
PROGRESS_EVERY_S = 2.0


@contextmanager
def clean_exit() -> Iterator[None]:
    """Turn the errors that are the user's to mend into a message and an exit status."""
    try:
        yield
    except InputError as error:
        typer.echo(f"Error: {error}", err=True)
        raise typer.Exit(EXIT_BAD_INPUT) from None
    except InfeasibleError as error:
        typer.echo(f"No feasible plan: {error}", err=True)
        raise typer.Exit(EXIT_NO_PLAN) from None
    except KeyboardInterrupt:
        raise typer.Exit(EXIT_INTERRUPTED) from None


def tolerate_any_encoding() -> None:
    """Write a letter that the output's encoding lacks as an escape. Redirected output is cp1252 on Windows."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


class _LatestMessage(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.text = "Working"
        self.warnings: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.WARNING:
            self.warnings.append(record.getMessage())
        else:
            self.text = record.getMessage()


@contextmanager
def showing_progress() -> Iterator[list[str]]:
    """Show the newest message that our packages logged, every two seconds, so that quick work stays silent.

    Yields the list of those that are logged as warnings, which belong with the result.
    """
    latest, done = _LatestMessage(), threading.Event()
    loggers = {logger: logger.level for logger in map(logging.getLogger, PACKAGES)}

    def show() -> None:
        shown = None
        while not done.wait(PROGRESS_EVERY_S):
            if latest.text != shown:
                shown = latest.text
                typer.secho(f"{shown} ...", err=True, dim=True)

    for logger in loggers:
        logger.setLevel(logging.INFO)
        logger.addHandler(latest)
    thread = threading.Thread(target=show, daemon=True)
    thread.start()
    try:
        yield latest.warnings
    finally:
        done.set()
        thread.join()
        for logger, level in loggers.items():
            logger.setLevel(level)
            logger.removeHandler(latest)


class Printer:
    """Prints a result in two parts: the answer as soon as it is known, and then what logging it has added."""

    def __init__(self, as_json: bool, out: Path | None) -> None:
        self._as_json, self._out = as_json, out
        self._shown: set[str | tuple[str, str]] = set()

    def answer(self, result: "Result") -> None:
        if self._as_json:
            return  # one object holds it all, with the run's id
        from rich.table import Table

        console = _console()
        console.print(result.headline, style="bold", soft_wrap=True, end="\n\n")
        self._facts(result.facts)
        if result.overview is not None:
            table = Table(*map(str, result.overview.columns), box=None, header_style="dim", padding=(0, 0, 0, 2))
            for row in result.overview.itertuples(index=False):
                table.add_row(*map(str, row))
            console.print(*[""] * bool(result.facts), table)
        notes = result.notes_to_print()
        self._notes("Warnings", notes.warnings, "yellow")
        if self._out is None:
            self._notes("Assumptions", notes.assumptions, "dim")
            return
        console.print(f"\nReport: {self._out / 'report.html'}", soft_wrap=True)
        if notes.assumptions:
            console.print("Its assumptions say how each file was read, and which defaults were used.", style="dim")

    def finish(self, result: "Result") -> None:
        if self._as_json:
            typer.echo(result.summary_json())
            return
        if run_id := result.figures.get("run_id"):
            _console().print(f"MLflow run: {run_id}", soft_wrap=True)
        self._facts(result.facts)
        self._notes("Warnings", result.notes_to_print().warnings, "yellow")

    def _facts(self, facts: Mapping[str, str]) -> None:
        new = [fact for fact in facts.items() if fact not in self._shown]
        self._shown.update(new)
        for label, text in new:
            _console().print(f"  {label:<{max(len(label) for label, _ in new)}}  {text}", soft_wrap=True)

    def _notes(self, heading: str, lines: list[str], style: str) -> None:
        if new := [line for line in lines if line not in self._shown]:
            self._shown.update(new)
            _console().print("\n".join([f"\n{heading}", *(f"  - {line}" for line in new)]), style=style, soft_wrap=True)


def _console() -> "Console":
    from rich.console import Console

    # Markup is off because names from users' files pass through here.
    return Console(markup=False, highlight=False, emoji=False, width=None if sys.stdout.isatty() else 120)
