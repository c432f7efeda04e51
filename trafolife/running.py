"""A command's course: check the folder, do the job, write and print the answer, and only then log it."""

import os
import signal
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from synth.errors import InputError
from trafolife.deferred import deferring
from trafolife.folders import check_output
from trafolife.terminal import EXIT_INTERRUPTED, Printer, clean_exit, showing_progress

if TYPE_CHECKING:
    from trafolife.result import Result

PATIENCE_S = 1.0


def run_job(job: Callable[[], "Result"], *, out: Path | None, as_json: bool) -> None:
    printer = Printer(as_json, out)
    with clean_exit(), _stopping_promptly():
        with showing_progress() as logged_warnings, deferring() as actions:
            if out is not None:
                check_output(out)
            result = job()
            result.notes.warn(*logged_warnings)
            if out is not None and not result.is_written:
                result.write(out)
        printer.answer(result)
        try:
            with showing_progress() as logged_warnings:
                written = result.summary
                for action in actions:
                    action()
                result.notes.warn(*logged_warnings)
                if out is not None and result.summary != written:
                    _write_again(result, out)
        finally:
            printer.finish(result)


def _write_again(result: "Result", out: Path) -> None:
    try:
        result.write(out)
    except InputError as error:
        result.notes.warn(f"The results are written, but without the id of their MLflow run. {error}")


@contextmanager
def _stopping_promptly() -> Iterator[None]:
    """End the process on Ctrl-C, even while a solver keeps Python from running its handler."""
    if threading.current_thread() is not threading.main_thread() or (
        signal.getsignal(signal.SIGINT) is not signal.default_int_handler
    ):
        yield
        return
    heard, (signals, bell) = threading.Event(), socket.socketpair()

    def interrupt(*_: object) -> None:
        heard.set()
        raise KeyboardInterrupt

    def watch() -> None:
        with signals:
            while numbers := signals.recv(64):
                if signal.SIGINT in numbers and not heard.wait(PATIENCE_S):
                    os._exit(EXIT_INTERRUPTED)  # files arrive whole or not at all, so nothing needs cleaning up

    with bell:
        bell.setblocking(False)
        threading.Thread(target=watch, daemon=True).start()
        earlier_fd = signal.set_wakeup_fd(bell.fileno())
        signal.signal(signal.SIGINT, interrupt)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)
            signal.set_wakeup_fd(earlier_fd)
