"""The first round: a piece of the data, sorted by unit into scratch files."""

import json
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from synth.arrays import Ints
from synth.errors import InputError, Notes
from trafolife.fleets import rows as arrow
from trafolife.fleets.partition import PIECE_ROWS, Part, Piece, is_parquet
from trafolife.fleets.scratch import Scratch
from trafolife.fleets.unit_matching import Chunk, Owners, identifiers
from trafolife.reading.formats.containers import read_tables, tables_in
from trafolife.reading.formats.table import PADDING, Table
from trafolife.wording import counted

MAX_STRANGERS = 100
LONG_RUN_ROWS = 1000


@dataclass
class Sorted:
    """What became of a piece."""

    files: list[str] = field(default_factory=list)
    strangers: list[str] = field(default_factory=list)
    """Some of the units that the register does not have."""
    unread: list[str] = field(default_factory=list)
    """Why a file could not be read."""
    warnings: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)


def sort_piece(scratch: Scratch, unit_column: str, decimal: str | None, number: int, piece: Piece) -> Sorted:
    """Write a piece's rows in the order of the register, as NAME.rows, with each unit's share in NAME.index."""
    receipt = f"piece-{number}.json"
    if scratch.has(receipt):
        return Sorted(**json.loads(scratch.path(receipt).read_bytes()))
    names, notes, done = scratch.read_table("register")["unit"].combine_chunks(), Notes(), Sorted()
    owners = Owners(unit_column, names, notes)
    waiting: list[tuple[Ints, pa.Table]] = []

    def flush() -> None:
        done.files.append(f"piece-{number}-{len(done.files)}")
        codes, tables = zip(*waiting, strict=True)
        _write_sorted(scratch, done.files[-1], np.concatenate(codes), pa.concat_tables(tables))
        waiting.clear()

    for part in piece:
        for units, rows in _chunks(part, owners, decimal, notes, done.unread):
            is_full = sum(len(codes) for codes, _ in waiting) >= PIECE_ROWS
            if waiting and (is_full or not rows.schema.equals(waiting[0][1].schema, check_metadata=True)):
                flush()
            waiting.append((_codes(units, names, part, notes, done.strangers), rows))
    if waiting:
        flush()
    done.warnings, done.assumptions = notes.warnings, notes.assumptions
    scratch.write_bytes(receipt, json.dumps(asdict(done)).encode())
    return done


def _chunks(part: Part, owners: Owners, decimal: str | None, notes: Notes, unread: list[str]) -> Iterator[Chunk]:
    try:
        if part.start_byte is None and is_parquet(part.path):
            yield from _parquet_chunks(part, owners)
        else:
            for table in _tables(part, notes):
                yield from _text_chunks(table, part, owners, decimal, notes)
    except InputError as error:
        unread.append(str(error))
    except (OSError, pa.ArrowException) as error:
        unread.append(f"{part.name} cannot be read ({error}). Copy or export it again.")


def _parquet_chunks(part: Part, owners: Owners) -> Iterator[Chunk]:
    # Names repeat, so that they are three times as quick to read as codes.
    metadata = pq.read_metadata(part.path)
    names = [name for name in metadata.schema.names if name == owners.unit_column or identifiers([name])]
    with pq.ParquetFile(part.path, metadata=metadata, read_dictionary=names) as file:
        first = part.rows_before + 1
        for batch in file.iter_batches(PIECE_ROWS, part.row_groups, use_threads=False):
            rows = pa.table(batch)
            name = owners.header(part, rows.column_names, rows.column)
            units, rows = rows[name] if name else None, arrow.from_parquet(rows.drop_columns(name or []))
            rows = _with_origin(rows, f"{part.name}, row", np.arange(first, first + len(rows)))
            yield from owners.chunks(part, units, rows)
            first += len(rows)


def _tables(part: Part, notes: Notes) -> list[Table]:
    if part.start_byte is None:
        return read_tables(part.path, notes)
    with part.path.open("rb") as file:
        file.seek(part.start_byte)
        return tables_in(part.header + file.read(part.size_bytes), part.name, None, notes)


def _text_chunks(table: Table, part: Part, owners: Owners, decimal: str | None, notes: Notes) -> Iterator[Chunk]:
    by_name = {column.name: column for column in reversed(table.columns)}
    name = owners.header(part, [column.name for column in table.columns], lambda header: by_name[header].text)
    named = by_name[name] if name else None
    table = replace(table, columns=[column for column in table.columns if column is not named])
    lines = np.asarray(table.lines) + part.rows_before
    rows = _with_origin(arrow.from_table(table, decimal, notes), f"{part.name}, {table.line_word}", lines)
    return owners.chunks(part, named.text if named else None, rows)


def _with_origin(rows: pa.Table, file: str, lines: np.ndarray) -> pa.Table:
    rows = rows.append_column(arrow.LINE, pa.array(lines.astype(np.uint32)))
    return rows.append_column(arrow.FILE, arrow.repeated(file, len(rows)))


def _codes(units: pa.ChunkedArray, names: pa.Array, part: Part, notes: Notes, strangers: list[str]) -> Ints:
    """Return each row's place in the register, or -1."""
    encoded = pc.dictionary_encode(units).combine_chunks()
    texts = pc.utf8_trim(encoded.dictionary.cast(pa.string()), PADDING)
    places = pc.index_in(texts, names)
    strangers[:] = list(dict.fromkeys([*strangers, *texts.filter(places.is_null()).to_pylist()]))[:MAX_STRANGERS]
    if encoded.null_count:
        notes.warn(f"{part.name} has {counted(encoded.null_count, 'row')} with no unit, which no result includes.")
    return places.take(encoded.indices).fill_null(-1).to_numpy()


def _write_sorted(scratch: Scratch, name: str, codes: Ints, rows: pa.Table) -> None:
    firsts = np.flatnonzero(np.append(True, codes[1:] != codes[:-1])[: len(codes)])
    run_codes, lengths = codes[firsts], np.diff(firsts, append=len(codes))
    if len(firsts) * LONG_RUN_ROWS <= len(codes):  # whole runs of a unit's rows can move without being copied
        runs = (rows.slice(firsts[run], lengths[run]) for run in _order(run_codes))
        rows = pa.concat_tables([rows[:0], *runs])
    else:
        rows = rows.take(_order(codes))
    counts = np.bincount(run_codes + 1, lengths)[1:].astype(np.int64)
    listed = np.flatnonzero(counts)
    scratch.write_table(f"{name}.rows", rows)
    index = {"code": listed, "first": (np.cumsum(counts) - counts)[listed], "rows": counts[listed]}
    scratch.write_table(f"{name}.index", pa.table(index))


def _order(codes: Ints) -> Ints:
    """Return the places of the listed units' codes, sorted. NumPy sorts 16-bit numbers in linear time."""
    narrow = codes.astype(np.int16) if codes.max(initial=0) < 2**15 else codes
    return np.argsort(narrow, kind="stable")[np.count_nonzero(codes < 0) :]
