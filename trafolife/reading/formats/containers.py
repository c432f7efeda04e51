"""Opening a file by what it holds, whatever its name ends in."""

import gzip
import io
import os
import re
import zipfile
import zlib
from pathlib import Path

import pandas as pd
import pyarrow as pa

from synth.errors import InputError, Notes
from trafolife.reading.formats.delimited import read_delimited
from trafolife.reading.formats.files import LIMITS, check_size, read_bytes
from trafolife.reading.formats.publishers import explained
from trafolife.reading.formats.sheets import check_workbook_size, read_markup, read_workbook
from trafolife.reading.formats.standards import is_standard, read_standard
from trafolife.reading.formats.table import Column, Table, TableSource, no_rows
from trafolife.reading.formats.text import decode, listed

PARQUET, ZIP, GZIP, OLD_WORKBOOK = b"PAR1", b"PK\x03\x04", b"\x1f\x8b", b"\xd0\xcf\x11\xe0"
WORKBOOK_MEMBERS = {"[Content_Types].xml", "content.xml"}


def read_tables(source: TableSource | Table, notes: Notes) -> list[Table]:
    """Return the file's tables, the longest first. Only a workbook has several; `book.xlsx#Sheet` picks one."""
    if isinstance(source, Table):
        return [source]
    if isinstance(source, pd.DataFrame):
        return [explained(_from_frame(source, "the table"), notes)]
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"A table is a file's path or a pandas DataFrame, not a {type(source).__name__}.")
    path, sheet = Path(source), None
    if "#" in path.name and not os.path.lexists(path):
        name, _, sheet = path.name.rpartition("#")
        path = path.with_name(name or path.name)
    tables = tables_in(_unpacked(read_bytes(path, "bytes", notes), path.name), path.name, sheet, notes)
    if not tables:
        raise no_rows(path.name)
    return sorted((explained(table, notes) for table in tables), key=len, reverse=True)


def _unpacked(data: bytes, name: str) -> bytes:
    """Return the one file in a gzip or zip archive. Anything else, a workbook included, comes back as it is."""
    try:
        if data.startswith(GZIP):
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(LIMITS["bytes when unpacked"] + 1)
            check_size(name, "bytes when unpacked", len(data))
        for _ in range(2):  # a workbook in an archive is checked too
            if not data.startswith(ZIP):
                break
            archive = zipfile.ZipFile(io.BytesIO(data))
            check_size(name, "bytes when unpacked", sum(member.file_size for member in archive.infolist()))
            if WORKBOOK_MEMBERS & set(archive.namelist()):
                check_workbook_size(archive, name)
                break
            members = [member for member in archive.namelist() if not re.search(r"/$|^__MACOSX/", member)]
            if len(members) != 1:
                raise InputError(f"{name} is an archive of {listed(members)}. Unpack it, and give one file.")
            data = archive.read(members[0])
    except (zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError) as error:
        raise InputError(f"{name} cannot be unpacked ({error}). Copy or export it again.") from None
    return data


def tables_in(data: bytes, name: str, sheet: str | None, notes: Notes) -> list[Table]:
    if data.startswith((ZIP, OLD_WORKBOOK)):
        return read_workbook(data, name, sheet, notes)
    if data.startswith(PARQUET):
        return [_from_parquet(data, name)]
    if not data.isascii() or b"\0" in data[:400]:
        data = decode(data, name, notes).encode()
    head = data[:2000].strip()
    if not head:
        raise InputError(f"{name} is empty. Export it again.")
    if is_standard(data):
        return [read_standard(data, name, sheet, notes)]
    if re.match(rb"(?i)<(!doctype|\?xml|html|head|meta|body|table|div|style)\b", head):
        tables = read_markup(data.decode(), name, notes)
        if not tables and head.startswith(b"<?xml"):
            raise InputError(f"{name} is XML, but neither Green Button, ENTSO-E nor a sheet. Export it as CSV.")
        return tables
    if head.startswith(b"%PDF") or len(re.findall(rb"[\0-\x08\x0e-\x19]", head)) > len(head) / 50:
        raise InputError(f"{name} is not a table. Export it as CSV, as a workbook or as Parquet.")
    return [read_delimited(data, name, notes)]


def _from_parquet(data: bytes, name: str) -> Table:
    from pyarrow.parquet import ParquetFile

    try:
        file = ParquetFile(pa.BufferReader(data))
        check_size(name, "rows", file.metadata.num_rows)
        check_size(name, "columns", file.metadata.num_columns)
        return _from_frame(file.read().to_pandas(), name)
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{name} cannot be read as Parquet ({error}). Copy or export it again.") from None


def _from_frame(frame: pd.DataFrame, name: str) -> Table:
    if frame.empty:
        raise no_rows(name)
    columns = [Column(_header(header), _with_stamps(cells)) for header, cells in frame.items()]
    index = frame.index
    for level, header in enumerate(index.names):
        if (header is not None or index.dtype.kind not in "iuf") and header not in frame.columns:
            cells = _with_stamps(pd.Series(index.get_level_values(level)))
            columns.insert(level, Column("index" if header is None else str(header), cells))
    # Lists and tables within cells are of no use here, and cannot be compared.
    flat = [c for c in columns if c.cells.dtype != object or pd.api.types.is_scalar(c.cells.iloc[0]) or _is_flat(c)]
    return Table(name, flat, range(1, len(frame) + 1), "row")


def _with_stamps(cells: pd.Series) -> pd.Series:
    return cells.dt.to_timestamp() if isinstance(cells.dtype, pd.PeriodDtype) else cells


def _is_flat(column: Column) -> bool:
    return pd.api.types.is_hashable(column.cells.iloc[0])


def _header(header: object) -> str:
    return " ".join(map(str, header)).strip() if isinstance(header, tuple) else str(header).strip()
