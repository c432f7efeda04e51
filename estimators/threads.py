"""One thread for the numerical libraries.

Our matrices are too small to gain from more, and on a busy machine they spend minutes waiting for each other.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController


@contextmanager
def one_thread() -> Iterator[None]:
    """Limit BLAS and OpenMP for the length of a block, or of a decorated call."""
    with _controller().limit(limits=1):
        yield


@cache
def _controller() -> ThreadpoolController:
    import sklearn.cluster  # noqa: F401 (the controller knows only the libraries that are loaded by now)

    return ThreadpoolController()
