"""Who runs a fleet's tasks: this process, or Dask."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from tempfile import TemporaryDirectory
from typing import Any, Protocol, TypeVar

from synth.errors import InputError

log = logging.getLogger(__name__)

T = TypeVar("T")
CONNECT_S, FIRST_WORKER_S = 10, 120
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
    from distributed import Client, KilledWorker, as_completed

    with ExitStack() as stack:
        log.info("Connecting to %s" if scheduler else "Starting the workers%s", scheduler or "")
        try:
            cluster = scheduler or stack.enter_context(_local_cluster(workers))
            client = stack.enter_context(Client(cluster, timeout=CONNECT_S, set_as_default=False))
            client.wait_for_workers(1, FIRST_WORKER_S)
        except (OSError, ValueError) as error:
            raise InputError(
                f"The Dask cluster{f' at {scheduler}' if scheduler else ''} did not answer, or has no worker "
                f"({error}). Check its address, such as tcp://127.0.0.1:8786, or give --workers 1."
            ) from None

        def run(task: Callable[[int, Any], T], items: Sequence[Any], doing: str) -> list[T]:
            futures = client.map(_call, range(len(items)), [*map(_Opaque, items)], task=_Opaque(task), pure=False)
            try:
                results = {}
                for future, result in as_completed(futures, loop=client.loop, with_results=True):
                    results[future] = result
                    _report(doing, len(results), len(items))
                return [results[future] for future in futures]
            except KilledWorker:
                raise InputError("Workers died again and again on one task. Give each more memory.") from None

        yield run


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
        TemporaryDirectory(prefix="trafolife-") as folder,
        dask.config.set({"temporary-directory": folder, **LOCAL_SETTINGS}),
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host=LOOPBACK,
            dashboard_address=f"{LOOPBACK}:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.CRITICAL,
        ) as cluster,
    ):
        yield cluster


def _report(doing: str, done: int, total: int) -> None:
    log.info("%s: %d %%", doing, 100 * done / total)
