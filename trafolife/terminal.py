"""What a command shows: its result on standard output, progress and errors on standard error."""

import logging
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from synth.errors import InfeasibleError, InputError
from trafolife.packages import PACKAGES

if TYPE_CHECKING:
    from trafolife.result import Result

EXIT_BAD_INPUT, EXIT_NO_PLAN = 2, 3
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


class _LatestMessage(logging.Handler):
    text = "Working"

    def emit(self, record: logging.LogRecord) -> None:
        self.text = record.getMessage()


@contextmanager
def showing_progress() -> Iterator[None]:
    """Show the newest message that our packages logged, every two seconds, so that quick work stays silent."""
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
        yield
    finally:
        done.set()
        thread.join()
        for logger, level in loggers.items():
            logger.setLevel(level)
            logger.removeHandler(latest)


def print_result(result: "Result", *, as_json: bool, out: Path | None) -> None:
    if as_json:
        typer.echo(result.summary_json())
        return
    from rich.console import Console
    from rich.table import Table

    # Markup is off because names from users' files pass through here.
    console = Console(markup=False, highlight=False, emoji=False, width=None if sys.stdout.isatty() else 120)
    console.print(result.headline, style="bold", soft_wrap=True, end="\n\n")
    for label, text in result.facts.items():
        console.print(f"  {label:<{max(map(len, result.facts))}}  {text}", soft_wrap=True)
    if result.overview is not None:
        table = Table(*map(str, result.overview.columns), box=None, header_style="dim", padding=(0, 0, 0, 2))
        for row in result.overview.itertuples(index=False):
            table.add_row(*map(str, row))
        console.print(*[""] * bool(result.facts), table)
    for heading, style, lines in (
        ("Warnings", "yellow", result.notes.warnings),
        ("Assumptions", "dim", result.notes.assumptions),
    ):
        if lines:
            console.print("\n".join([f"\n{heading}", *(f"  - {line}" for line in lines)]), style=style, soft_wrap=True)
    if out is not None:
        console.print(f"\nReport: {out / 'report.html'}", soft_wrap=True)
