"""A fleet's files, cut and bundled into pieces of about equal size."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from synth.errors import InputError, Notes
from trafolife.reading.formats.containers import PARQUET, tables_in
from trafolife.reading.formats.text import listed
from trafolife.wording import counted

PIECE_BYTES = 32_000_000
PIECE_ROWS = 1_000_000
FILE_COST_BYTES = 150_000  # opening a file takes as long as reading this much
HEAD_BYTES = 400_000
MAX_QUOTED_LINES = 1000
SUFFIXES = (".csv", ".tsv", ".txt", ".parquet", ".parq", ".pq", ".xlsx", ".gz", ".zip", "")


@dataclass(frozen=True)
class Part:
    """A file; or some row groups of a Parquet file; or some lines of a text file, to be read below its header."""

    path: Path
    name: str
    size_bytes: int
    row_groups: tuple[int, ...] | None = None
    start_byte: int | None = None
    header: bytes = b""
    rows_before: int = 0


Piece = list[Part]


def data_files(data: Path, others: set[Path], notes: Notes) -> dict[str, Path]:
    """Return the tables in a folder and below it by their names in it, but for the files and folders in `others`."""
    folder = data.resolve()
    if folder.is_file():
        return {data.name: folder}
    if not folder.is_dir():
        raise InputError(f"{data} is neither a file nor a folder. Check the path.")
    paths = {path.relative_to(folder).as_posix(): path for path in sorted(folder.rglob("*")) if path.is_file()}
    visible = {
        name: path
        for name, path in paths.items()
        if not any(part.startswith((".", "_", "~$")) for part in name.split("/"))
        and others.isdisjoint([path, *path.parents[: name.count("/")]])
    }
    if ignored := [name for name, path in visible.items() if path.suffix.lower() not in SUFFIXES]:
        notes.assume(f"{counted(len(ignored), 'file')} in {data} taken to hold no data: {listed(ignored)}.")
    if len(ignored) == len(visible):
        raise InputError(f"{data} holds no CSV or Parquet file. Check the path.")
    return {name: path for name, path in visible.items() if path.suffix.lower() in SUFFIXES}


def cut_into_pieces(files: dict[str, Path]) -> list[Piece]:
    pieces: list[Piece] = []
    room_bytes = 0
    for name, path in files.items():
        for part in _parts(Part(path, name, path.stat().st_size)):
            if part.size_bytes >= room_bytes:
                pieces.append([])
                room_bytes = PIECE_BYTES
            pieces[-1].append(part)
            room_bytes -= part.size_bytes + FILE_COST_BYTES
    return pieces


def is_parquet(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(PARQUET)) == PARQUET


def _parts(whole: Part) -> list[Part]:
    if whole.size_bytes <= PIECE_BYTES:
        return [whole]
    try:
        return list(_row_groups(whole) if is_parquet(whole.path) else _lines(whole))
    except (InputError, OSError, pa.ArrowException):
        return [whole]  # reading it will tell what is wrong


def _row_groups(whole: Part) -> Iterator[Part]:
    metadata = pq.read_metadata(whole.path)
    groups, rows, rows_before = [], 0, 0
    for group in range(metadata.num_row_groups):
        groups.append(group)
        rows += metadata.row_group(group).num_rows
        if rows >= PIECE_ROWS or group == metadata.num_row_groups - 1:
            yield Part(whole.path, whole.name, PIECE_BYTES, tuple(groups), rows_before=rows_before)
            groups, rows, rows_before = [], 0, rows_before + rows


def _lines(whole: Part) -> Iterator[Part]:
    with whole.path.open("rb") as file:
        head = file.readlines(HEAD_BYTES)
        if b"\0" in b"".join(head) or len(head) < 2:  # packed, a workbook or UTF-16: none can be cut at a line's end
            yield whole
            return
        header = b"".join(head[: tables_in(b"".join(head), whole.name, None, Notes())[0].lines[0] - 1])
        start, rows_before = file.seek(len(header)), 0
        while block := file.read(PIECE_BYTES):
            block += file.readline()
            for _ in range(MAX_QUOTED_LINES if block.count(b'"') % 2 else 0):  # the cut fell within a quoted cell
                block += (line := file.readline())
                if line.count(b'"') % 2:
                    break
            if start + len(block) + HEAD_BYTES > whole.size_bytes:  # a few last lines could not show their own form
                block += file.read()
            yield Part(whole.path, whole.name, len(block), start_byte=start, header=header, rows_before=rows_before)
            start, rows_before = start + len(block), rows_before + block.count(b"\n")
