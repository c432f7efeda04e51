"""The folder in which a fleet's tasks leave their work, so that a lost worker or an interrupted run costs little."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from uuid import uuid4

import pyarrow as pa
from filelock import FileLock, Timeout

from synth.errors import InputError

FOLDER = ".fleet"


@dataclass(frozen=True)
class Scratch:
    folder: Path

    def path(self, name: str) -> Path:
        return self.folder / name

    def has(self, name: str) -> bool:
        if not self.folder.is_dir():
            raise InputError(f"A worker cannot see {self.folder}. Give --out on a disk that all workers share.")
        return self.path(name).exists()

    def read_table(self, name: str) -> pa.Table:
        """Map a table into memory, where only the rows that are used take any."""
        with pa.memory_map(str(self.path(name))) as file:
            return pa.ipc.open_stream(file).read_all()

    def write_table(self, name: str, table: pa.Table) -> None:
        with (
            self._whole(name) as path,
            pa.OSFile(str(path), "wb") as file,
            pa.ipc.new_stream(file, table.schema) as out,
        ):
            out.write_table(table)

    def write_bytes(self, name: str, data: bytes) -> None:
        with self._whole(name) as path:
            path.write_bytes(data)

    @contextmanager
    def _whole(self, name: str) -> Iterator[Path]:
        partial = self.path(f"{uuid4().hex}.partial")
        try:
            yield partial
            partial.replace(self.path(name))
        except OSError as error:
            raise InputError(
                f"Cannot write to {self.folder}: {error.strerror or error}. The sorted rows need about 30 bytes each: "
                "give --out on a disk with room for them."
            ) from None


@contextmanager
def scratch_for(out: Path | None, fingerprint: str) -> Iterator[Scratch]:
    """Yield the folder of the run with this fingerprint. Under `out`, it stays unless the run comes to its end."""
    if out is None:
        with TemporaryDirectory(prefix="trafolife-") as temporary:
            yield Scratch(Path(temporary))
        return
    root = out.resolve() / FOLDER
    try:
        (root / fingerprint).mkdir(parents=True, exist_ok=True)
        lock = FileLock(root / "lock").acquire(blocking=False)
    except Timeout:
        raise InputError(f"Another fleet run is writing to {out}. Wait for it, or choose another folder.") from None
    except OSError as error:
        raise InputError(f"Cannot write to {out}: {error.strerror}. Choose another folder.") from None
    with lock:
        for stale in root.iterdir():
            if stale.is_dir() and stale.name != fingerprint:
                shutil.rmtree(stale, ignore_errors=True)
        yield Scratch(root / fingerprint)
        shutil.rmtree(root / fingerprint, ignore_errors=True)
    with suppress(OSError):
        (root / "lock").unlink(missing_ok=True)
        root.rmdir()
