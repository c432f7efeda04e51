"""A place to write files that are then moved into view whole."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from uuid import uuid4


@contextmanager
def scratch_folder(parent: Path, prefix: str = ".writing-") -> Iterator[Path]:
    """Yield a new folder in `parent`, and remove it afterwards.

    `tempfile` would make it for its owner alone, and on Windows a file that is moved out keeps those permissions.
    """
    folder = parent / f"{prefix}{uuid4().hex[:8]}"
    folder.mkdir()
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
