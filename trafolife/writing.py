"""Writing files so that each appears whole, no input is replaced, and users' text stays text."""

import os
import re
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from synth.errors import InputError

MAX_NAME_CHARS = 60
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def check_writable(folder: Path) -> None:
    """Refuse a folder that cannot be written, before the work rather than after it."""
    existing = next(path for path in (folder.absolute(), *folder.absolute().parents) if os.path.lexists(path))
    if not existing.is_dir():
        raise InputError(f"Cannot write to {folder}: {existing} is not a folder. Choose another place.")
    if not os.access(existing, os.W_OK):
        raise InputError(f"Cannot write to {folder}: {existing} is read-only. Choose another folder.")


@contextmanager
def staged_folder(folder: Path, *, keep: Collection[Path] = ()) -> Iterator[Path]:
    """Yield a scratch folder whose files move into `folder` once all are written. Files in `keep` are not replaced."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(prefix=".writing-", dir=folder) as scratch:
            yield Path(scratch)
            moves = {path: folder / path.relative_to(scratch) for path in Path(scratch).rglob("*") if path.is_file()}
            for target in moves.values():
                if target.resolve() in keep:
                    raise InputError(f"Writing to {folder} would replace the input {target}. Choose another folder.")
            # The summary comes last, so that its arrival marks a finished run.
            for path in sorted(moves, key=lambda path: path.name == "summary.json"):
                moves[path].parent.mkdir(parents=True, exist_ok=True)
                path.replace(moves[path])
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror or error}. Choose another folder.") from None


def file_name(text: str) -> str:
    """Return `text` if it is a safe file name, else a safe stand-in that differs for different texts."""
    safe = re.sub(r"[^\w\- ]", "_", text).strip()
    if safe == text and 0 < len(safe) <= MAX_NAME_CHARS:
        return text
    stem, dash, kind = safe.rpartition("-")
    checksum = f"{zlib.crc32(text.encode()):08x}"
    return f"{stem[:MAX_NAME_CHARS]}_{checksum}-{kind[:20]}" if dash else f"{safe[:MAX_NAME_CHARS]}_{checksum}"


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write UTF-8 CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    texts = [name for name, kind in table.dtypes.items() if kind.kind in "OUT"]
    table = table.copy(deep=False)
    for name in texts:
        table[name] = table[name].map(_as_text)
    table.rename(columns=_as_text).to_csv(path, index=False, float_format="%.10g", lineterminator="\n")


def _as_text(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip(" ").startswith(FORMULA_STARTS) else cell
