"""Who runs a fleet's tasks: this process, or Dask."""

import logging
import signal
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from multiprocessing import resource_tracker
from queue import Empty, SimpleQueue
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

from synth.errors import InputError

if TYPE_CHECKING:
    from distributed import Client, Future

log = logging.getLogger(__name__)

T = TypeVar("T")
CONNECT_S, CLOSE_S, POLL_S, SILENCE_S, NO_WORKER_S = 10, 3, 1, 60, 120
RESUME = "With the same --out, a new run goes on from the tasks that are finished."
LOOPBACK = "127.0.0.1"
LOCAL_SETTINGS = {
    # Dask has glibc return every freed array to the system, and a unit's work is many arrays of just that size.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
    "distributed.worker.profile.enabled": False,
}


class Runner(Protocol):
    def __call__(self, task: Callable[[int, Any], T], items: Sequence[Any], doing: str) -> list[T]:
        """Return `task(number, item)` for each item, in their order."""


def in_this_process(task: Callable[[int, Any], T], items: Sequence[Any], doing: str) -> list[T]:
    results = []
    for number, item in enumerate(items):
        _report(doing, number, len(items))
        results.append(task(number, item))
    return results


@contextmanager
def on_dask(scheduler: str | None, workers: int | None) -> Iterator[Runner]:
    """Yield a runner on the cluster at `scheduler`, or else on a local one that lasts as long as the block."""
    from distributed import Client

    name = f"The Dask cluster at {scheduler}" if scheduler else "The local Dask cluster"
    with ExitStack() as stack:
        log.info("Connecting to %s" if scheduler else "Starting the workers%s", scheduler or "")
        stack.enter_context(_quiet_dask())
        try:
            cluster = scheduler or stack.enter_context(_local_cluster(workers))
            client = Client(cluster, timeout=CONNECT_S, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"{name} did not answer ({error}). Check its address, such as tcp://127.0.0.1:8786, or give "
                "--workers 1."
            ) from None
        stack.callback(_close, client)
        yield partial(_run_on, client, name)


def _run_on(client: "Client", name: str, task: Callable[[int, Any], T], items: Sequence[Any], doing: str) -> list[T]:
    """Dask's own ways to wait never return once the scheduler is gone, so every wait here has an end."""
    from distributed import KilledWorker

    finished: SimpleQueue[Future] = SimpleQueue()
    results: dict[Future, T] = {}
    try:
        futures = client.map(_call, range(len(items)), [*map(_Opaque, items)], task=_Opaque(task), pure=False)
        for future in futures:
            future.add_done_callback(finished.put)
        while len(results) < len(futures):
            future = _next_finished(client, name, finished)
            results[future] = future.result(timeout=SILENCE_S)
            _report(doing, len(results), len(items))
    except KilledWorker:
        raise InputError("Workers died again and again on one task. Give each more memory.") from None
    except Exception as error:
        if client.status == "running" and not isinstance(error, CancelledError | TimeoutError | ConnectionError):
            raise
        raise InputError(f"{name} stopped answering. {RESUME}") from None
    return [results[future] for future in futures]


def _next_finished(client: "Client", name: str, finished: "SimpleQueue[Future]") -> "Future":
    give_up_s = time.monotonic() + NO_WORKER_S
    while True:
        with suppress(Empty):
            return finished.get(timeout=POLL_S)
        if client.status != "running":
            raise ConnectionError
        if client.sync(client.scheduler.ncores, callback_timeout=SILENCE_S):
            give_up_s = time.monotonic() + NO_WORKER_S
        elif time.monotonic() < give_up_s:
            log.info("%s has no worker. Waiting up to %d s for one", name, NO_WORKER_S)
        else:
            raise InputError(f"{name} has had no worker for {NO_WORKER_S:g} s. Start one with 'dask worker'. {RESUME}")


def _close(client: "Client") -> None:
    with suppress(OSError):  # a lost scheduler cannot say goodbye
        client.close(timeout=CLOSE_S)


@contextmanager
def _quiet_dask() -> Iterator[None]:
    """Dask logs a traceback for each fault that we explain in a sentence."""
    loggers = {logger: logger.level for logger in map(logging.getLogger, ("distributed", "tornado", "asyncio"))}
    for logger in loggers:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in loggers.items():
            logger.setLevel(level)


@contextmanager
def _hiding_ctrl_c() -> Iterator[None]:
    """Start processes that are deaf to Ctrl-C, or each prints a traceback. They end with this one."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # starting it would undo the mask
    earlier = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, earlier)


class _Opaque:
    """Keeps Dask from searching an argument for tasks of its own."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _call(number: int, item: _Opaque, task: _Opaque) -> Any:
    return task.value(number, item.value)


@contextmanager
def _local_cluster(workers: int | None) -> Iterator[Any]:
    import dask
    from distributed import LocalCluster

    with (
        TemporaryDirectory(prefix="trafolife-", ignore_cleanup_errors=True) as folder,
        dask.config.set({"temporary-directory": folder, **LOCAL_SETTINGS}),
        ExitStack() as stack,
    ):
        with _hiding_ctrl_c():
            cluster = LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host=LOOPBACK,
                dashboard_address=f"{LOOPBACK}:0",
                scheduler_kwargs={"dashboard": False},
                silence_logs=logging.CRITICAL,
            )
            stack.enter_context(cluster)
        yield cluster


def _report(doing: str, done: int, total: int) -> None:
    log.info("%s: %d %%", doing, 100 * done / total)
