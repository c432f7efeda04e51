"""Output folders. A run's files arrive together or not at all, and replace only what an earlier run wrote."""

import os
import shutil
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from synth.errors import InputError
from synth.scratch import scratch_folder
from trafolife import manifest

FLEET_STATE = "state.parquet"  # may be damaged, or put back by hand; `fleet` keeps a copy of the one that it replaces
REUSABLE = ("models", "forecaster", "transformer.toml", FLEET_STATE)
"""Outputs that later runs take as inputs, and that may have cost hours. They stay until the same job replaces them."""


def check_output(folder: Path, names: Iterable[str] = manifest.ALWAYS_WRITTEN) -> None:
    """Refuse a folder in which these files cannot be written. This is for before the work."""
    existing = next(path for path in (folder.absolute(), *folder.absolute().parents) if os.path.lexists(path))
    if not existing.is_dir():
        raise InputError(f"Cannot write to {folder}: {existing} is not a folder. Choose another place.")
    if not os.access(existing, os.W_OK):
        raise InputError(f"Cannot write to {folder}: {existing} is read-only. Choose another folder.")
    with _explained(folder):
        earlier = manifest.read_manifest(folder)
        for name in names:
            _check_replaceable(folder, name, earlier)


@dataclass(frozen=True)
class Output:
    """One run's way into its output folder."""

    folder: Path
    scratch: Path
    """Where the run writes its files."""
    inputs: Collection[Path]
    earlier: manifest.Manifest

    def leftovers(self) -> tuple[list[str], list[str]]:
        """Return the earlier runs' files that this one has not written again: those to remove, and those that stay."""
        written = {*manifest.ALWAYS_WRITTEN, *_names_in(self.scratch)}
        left = [name for name in self.earlier.keys() - written if (self.folder / name).is_file()]
        stale = [
            name
            for name in left
            if name.partition("/")[0] not in REUSABLE
            and (self.folder / name).resolve() not in self.inputs
            and manifest.is_ours(self.folder, name, self.earlier)
        ]
        return sorted(stale), sorted(set(left) - set(stale))


@contextmanager
def output_folder(folder: Path, *, inputs: Collection[Path] = ()) -> Iterator[Output]:
    """Yield a run's `Output`. When the block ends, its files take the place of the earlier run's.

    No file in `inputs` is replaced or removed.
    """
    with _explained(folder):
        folder.mkdir(parents=True, exist_ok=True)
        with scratch_folder(folder) as scratch:
            output = Output(folder, scratch, inputs, manifest.read_manifest(folder))
            yield output
            written = {name: [manifest.checksum(scratch / name)] for name in _names_in(scratch)}
            for name in written:
                if (folder / name).resolve() in inputs:
                    raise InputError(
                        f"Writing to {folder} would replace the input {folder / name}. Choose another folder."
                    )
                _check_replaceable(folder, name, output.earlier)
            stale, staying = output.leftovers()
            # Until the last file has moved, the old and the new are both ours, whenever the run may be killed.
            both = {
                name: [*output.earlier.get(name, []), *written.get(name, [])] for name in [*output.earlier, *written]
            }
            _record(both, scratch, folder)
            # The summary comes last, so that its arrival marks a finished run.
            _swap(scratch, folder, sorted(written, key=lambda name: name == "summary.json"), stale)
            with suppress(OSError):
                _record({**{name: output.earlier[name] for name in staying}, **written}, scratch, folder)


def copy_files(files: Collection[Path], folder: Path) -> None:
    """Copy all the files into `folder`, or none. They are the user's from then on, and no run replaces them."""
    with _explained(folder):
        folder.mkdir(parents=True, exist_ok=True)
        with scratch_folder(folder) as scratch:
            for file in files:
                shutil.copyfile(file, scratch / file.name)
            _swap(scratch, folder, [file.name for file in files], [])


def _names_in(folder: Path) -> list[str]:
    return [path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()]


def _check_replaceable(folder: Path, name: str, earlier: manifest.Manifest) -> None:
    path = folder / name
    if not os.path.lexists(path):
        return
    if not (manifest.is_ours(folder, name, earlier) or (name == FLEET_STATE and (name in earlier or _is_state(path)))):
        cause = "was changed after trafolife wrote it" if name in earlier else "trafolife did not write"
        raise InputError(
            f"Writing to {folder} would replace {path}, which {cause}. Choose another folder, or move that file."
        )
    if os.name == "nt":  # where a program that has a file open locks it
        with _naming(path):
            path.open("r+b").close()


def _is_state(path: Path) -> bool:
    import pyarrow.parquet as pq

    with suppress(OSError, ValueError):
        return b"trafolife" in (pq.read_schema(path).metadata or {})
    return False


def _record(files: Mapping[str, list[str]], scratch: Path, folder: Path) -> None:
    manifest.write_manifest(scratch / manifest.FILE_NAME, files)
    (scratch / manifest.FILE_NAME).replace(folder / manifest.FILE_NAME)


def _swap(scratch: Path, folder: Path, names: list[str], stale: list[str]) -> None:
    """Remove the `stale` files and move the named ones in. If any step fails, put back all that was there."""
    undo: list[tuple[Path, Path | None]] = []
    with scratch_folder(scratch) as backups:
        try:
            for number, name in enumerate([*stale, *names]):
                target = folder / name
                with _naming(target):
                    backup = _backed_up(target, backups / str(number))
                    if number < len(stale):
                        target.unlink()
                    else:
                        target.parent.mkdir(parents=True, exist_ok=True)
                        (scratch / name).replace(target)
                    undo.append((target, backup))
        except BaseException:
            for target, backup in reversed(undo):
                with suppress(OSError):
                    target.unlink() if backup is None else backup.replace(target)
            raise


def _backed_up(path: Path, backup: Path) -> Path | None:
    if not path.exists():
        return None
    try:
        backup.hardlink_to(path)
    except OSError:  # not every file system has links
        shutil.copy2(path, backup)
    return backup


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Cannot replace {path}: {error.strerror or error}. The folder is as it was. If another program has that "
            "file open, close it and run again; otherwise choose another folder."
        ) from None


@contextmanager
def _explained(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror or error}. Choose another folder.") from None
