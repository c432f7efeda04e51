"""Opening users' files, and the sizes past which one is refused before it can exhaust the memory."""

from pathlib import Path

from synth.errors import InputError, Notes

LIMITS = {
    "rows": 50_000_000,
    "columns": 20_000,
    "bytes": 4_000_000_000,
    "bytes when unpacked": 1_000_000_000,
    "bytes in a standard format": 200_000_000,
    "cells in a sheet": 50_000_000,
    "bytes of keys": 10_000_000,
}


def check_size(name: str, what: str, size: int) -> None:
    if size > LIMITS[what]:
        raise InputError(
            f"{name} has {size:,} {what}, and the limit is {LIMITS[what]:,}. Keep only what is needed, or split it."
        )


def read_bytes(path: Path, limit: str, notes: Notes) -> bytes:
    """Return a file's content, if it is within the named one of the `LIMITS`."""
    try:
        notes.sources.add(path.resolve())
        check_size(path.name, limit, path.stat().st_size)
        if path.is_file():
            return path.read_bytes()
        with path.open("rb") as stream:  # a pipe does not tell its size
            data = stream.read(min(LIMITS[limit], LIMITS["bytes when unpacked"]) + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}. Check the path.") from None
    check_size(path.name, min(limit, "bytes when unpacked", key=LIMITS.__getitem__), len(data))
    return data
