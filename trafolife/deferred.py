"""Work that must not come between a job and its results on disk, such as logging to MLflow."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Action = Callable[[], object]

_waiting: ContextVar[list[Action] | None] = ContextVar("waiting", default=None)


def after_writing(action: Action) -> None:
    """Do `action` now. Within `deferring`, leave it to the caller, who will write the results first."""
    if (waiting := _waiting.get()) is None:
        action()
    else:
        waiting.append(action)


@contextmanager
def deferring() -> Iterator[list[Action]]:
    """Yield the list that collects the actions of the jobs that run in this block."""
    actions: list[Action] = []
    token = _waiting.set(actions)
    try:
        yield actions
    finally:
        _waiting.reset(token)
