"""Tables in workbooks, and in the HTML and XML that portals save under a workbook's name."""

import io
import re
import zipfile
from collections.abc import Iterable, Sequence
from dataclasses import replace
from html.parser import HTMLParser
from itertools import zip_longest

import numpy as np
import pandas as pd

from synth.errors import InputError, Notes, check_choice
from trafolife.reading.formats.delimited import read_delimited
from trafolife.reading.formats.files import LIMITS, check_size
from trafolife.reading.formats.layout import HEAD_ROWS, find_layout
from trafolife.reading.formats.standards import is_standard, read_standard
from trafolife.reading.formats.table import Column, Table, cell_text, typed_cells

Grid = Sequence[Sequence[object]]


def read_workbook(data: bytes, name: str, sheet: str | None, notes: Notes) -> list[Table]:
    """Return the tables of the visible sheets, or of the one named. Sheets with the same headers are joined."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        titles = [
            about.name
            for about in book.sheets_metadata
            if about.typ == SheetTypeEnum.WorkSheet and (sheet or about.visible == SheetVisibleEnum.Visible)
        ]
        if sheet is not None:
            titles = [title for title in titles if title.casefold() == sheet.casefold()] or titles
            check_choice(f"sheet of {name},", sheet if len(titles) > 1 else sheet.casefold(), _spellings(titles))
        grids = {title: book.get_sheet_by_name(title).to_python(skip_empty_area=False) for title in titles}
    except CalamineError as error:
        raise InputError(f"{name} cannot be opened as a workbook ({error}). Save it again, with no password.") from None
    return _joined([table for title, grid in grids.items() if (table := _table(grid, name, title, notes))])


def _spellings(titles: list[str]) -> list[str]:
    return titles if len(titles) > 1 else [title.casefold() for title in titles]


def check_workbook_size(archive: zipfile.ZipFile, name: str) -> None:
    """A stray value far from the table makes a sheet of billions of cells."""
    for member in archive.namelist():
        if member == "content.xml":
            for sheet in re.split(rb"<table:table[\s>]", archive.read(member))[1:]:
                check_size(name, "cells in a sheet", _open_document_cells(sheet))
        if re.fullmatch(r"xl/worksheets/[^/]+\.xml", member):
            with archive.open(member) as file:
                declared = re.findall(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', file.read(4096))
            if not declared or _cells_up_to(declared) > LIMITS["cells in a sheet"]:  # formatting alone may widen it
                filled = re.finditer(rb'<c [^>]*?r="([A-Z]+)(\d+)"[^>]*(?<!/)><(?!/)', archive.read(member))
                check_size(name, "cells in a sheet", _cells_up_to(cell.groups() for cell in filled))


def _open_document_cells(sheet: bytes) -> int:
    """Return the size of the block from A1 that holds an ODS sheet's values. Its rows and cells may repeat."""

    def repeats(tag: bytes, what: bytes) -> int:
        stated = re.search(rb"number-%s-repeated\s*=\s*.\+?(\d{1,18})" % what, tag)
        return int(stated[1]) if stated else 1

    rows = height = width = 0
    for row in re.split(rb"<table:table-row(?=[\s>/])", sheet)[1:]:
        rows += repeats(row.partition(b">")[0], b"rows")
        if (last := max(row.rfind(b"office:value-type"), row.rfind(b"table:formula"))) >= 0:
            filled = row[: row.find(b">", last)]
            cells = re.findall(rb"<table:(?:covered-)?table-cell[^>]*", filled)
            columns = sum(repeats(cell, b"columns") for cell in cells) if b"columns-rep" in filled else len(cells)
            height, width = rows, max(width, columns)
    return height * width


def _cells_up_to(places: Iterable[Sequence[bytes]]) -> int:
    """Return the size of the block from A1 that holds the places, each of column letters and a row's digits."""
    letters, rows = set(), 0
    for column, row in places:
        letters.add(column)
        rows = max(rows, int(row))
    return rows * max((sum(26**at * (x - 64) for at, x in enumerate(reversed(name))) for name in letters), default=0)


def read_markup(text: str, name: str, notes: Notes) -> list[Table]:
    parser = _MarkupTables()
    parser.feed(text)
    tables = (_table(grid, name, f"table {at + 1}", notes) for at, grid in enumerate(parser.grids))
    return _joined([table for table in tables if table])


class _MarkupTables(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.grids: list[list[list[str]]] = []
        self.in_cell = False

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag == "table":
            self.grids.append([])
        elif tag in ("tr", "row") and self.grids:
            self.grids[-1].append([])
        elif tag in ("td", "th", "cell") and self.grids and self.grids[-1]:
            row, place = self.grids[-1][-1], dict(attrs).get("ss:index") or ""
            row.extend([""] * (max(1, int(place) - len(row)) if re.fullmatch(r"\d{1,4}", place) else 1))
        self.in_cell = tag in ("td", "th", "cell") or (self.in_cell and tag not in ("table", "tr", "row"))

    def handle_endtag(self, tag: str) -> None:
        self.in_cell &= tag not in ("td", "th", "cell")

    def handle_data(self, data: str) -> None:
        if self.in_cell and self.grids and self.grids[-1] and self.grids[-1][-1]:
            self.grids[-1][-1][-1] += data


def _table(grid: Grid, name: str, sheet: str, notes: Notes) -> Table | None:
    head = [[cell_text(cell) for cell in row] for row in grid[:HEAD_ROWS]]
    if all(len(row) == 1 for row in head) and sum(bool(re.search(r"\d[,;\t]", row[0])) for row in head) > len(head) / 2:
        lines = "\n".join(cell_text(row[0]) for row in grid)  # a text file that was opened into one column
        if is_standard(data := lines.encode()):
            return read_standard(data, name, None, notes)
        return replace(read_delimited(data, name, notes), sheet=sheet)
    if is_standard(_as_text(head[:20])):
        return read_standard(_as_text(grid), name, None, notes)
    margin = min((next(at for at, cell in enumerate(row) if cell) for row in head if any(row)), default=0)
    layout = find_layout([row[margin:] for row in head])
    body = grid[layout.first_row :]
    if not body or not layout.names:
        return None
    cells = list(zip_longest(*body, fillvalue=""))[margin:]
    columns = [
        Column(header, typed_cells(column), labels)
        for header, labels, column in zip(layout.names, layout.labels, cells, strict=False)
    ]
    # Stored numbers have no decimal mark, so only those typed as text can prove one.
    as_text = [[cell if isinstance(cell, str) else "0" for cell in row[margin:]] for row in body[:HEAD_ROWS]]
    lines_of = range(layout.first_row + 1, len(grid) + 1)
    return Table(name, columns, lines_of, "row", layout.preamble, decimal=find_layout(as_text).decimal, sheet=sheet)


def _as_text(grid: Grid) -> bytes:
    return "\n".join("\t".join(map(cell_text, row)) for row in grid).encode()


def _joined(tables: Sequence[Table]) -> list[Table]:
    """Join sheets with the same headers. Their names become a column, which tells them apart if their times overlap."""
    alike: dict[tuple[str, ...], list[Table]] = {}
    for table in tables:
        alike.setdefault(tuple(column.name for column in table.columns), []).append(table)
    return [parts[0] if len(parts) == 1 else _stacked(parts) for parts in alike.values()]


def _stacked(parts: Sequence[Table]) -> Table:
    columns = []
    for at, column in enumerate(parts[0].columns):
        cells = [part.columns[at].cells for part in parts]
        if len({piece.dtype for piece in cells}) > 1:
            cells = [piece.astype(object) for piece in cells]
        columns.append(replace(column, cells=pd.concat(cells, ignore_index=True)))
    titles = [str(part.sheet) for part in parts]
    columns.append(Column("sheet", pd.Series(np.repeat(titles, [len(part) for part in parts]), dtype=object)))
    lines = np.concatenate([np.asarray(part.lines) for part in parts])
    return replace(parts[0], columns=columns, lines=lines, sheet=", ".join(titles))
