"""Where a table begins among titles, comments and unit rows, and what its columns are called."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from trafolife.reading.columns.units import is_unit
from trafolife.reading.columns.vocabulary import PLACEHOLDER, TIME
from trafolife.reading.formats.numbers import is_number, proven_decimal_mark
from trafolife.reading.formats.text import fold, words
from trafolife.reading.times.dates import is_clock, is_date

HEAD_ROWS = 600
MAX_HEADER_ROWS, MAX_DETAIL_ROWS = 5, 40
COMMENT_MARKS = ("#", "//", "\\\\", "```", "!", "*")
NO_COMMENT = re.compile(r"#\d{1,3}\b|\\\\[\w.-]+\\\S")  # a row's number, or a historian's \\server\tag

Row = Sequence[str]


@dataclass(frozen=True)
class Layout:
    first_row: int
    names: list[str]
    labels: list[tuple[str, ...]]
    preamble: tuple[str, ...]
    decimal: str | None


def is_value(cell: str) -> bool:
    return is_number(cell) or is_date(cell) or is_clock(cell)


def is_comment(row: Row) -> bool:
    is_marked = bool(row) and row[0].startswith(COMMENT_MARKS) and not NO_COMMENT.match(row[0])
    return is_marked and not (PLACEHOLDER.fullmatch(fold(row[0])) and any(row[1:]))


def find_layout(rows: Sequence[Row]) -> Layout:
    """Lay out a table from its first rows, whose cells are trimmed text."""
    first = _first_data_row(rows)
    data = [row for row in rows[first:] if any(row) and not is_comment(row)]
    usual_width = Counter(map(_filled_width, data)).most_common(1)[0][0] if data else 1
    block = _header_rows(rows[:first], usual_width)
    if block and all(len(rows[at]) < usual_width and any(map(is_value, rows[at])) for at in (block[0], block[-1])):
        block = []  # details of the site, above a table without a header
    above = block[0] if block else first
    preamble = (*(", ".join(filter(None, row)) for row in rows[:above] if any(row)), *_details(rows[:above]))

    header = [[re.sub(r"^(#+|//)\s+|^#(?=\D{2})", "", rows[at][0]), *rows[at][1:]] for at in block]
    width = max(map(_filled_width, header or data), default=0)
    header = [[*row, *[""] * width][:width] for row in header]
    names = _names(header) if header else [""] * width
    labels = [
        (*(row[at] for row in header if row[at] not in ("", name)), *_legend(name, preamble))
        for at, name in enumerate(names)
    ]
    names = [name or next(iter(labels[at]), f"column {at + 1}") for at, name in enumerate(names)]
    return Layout(first, names, labels, preamble, _decimal_mark(data))


def _filled_width(row: Row) -> int:
    return max((at + 1 for at, cell in enumerate(row) if cell), default=0)


def _is_details(names: Row, values: Row) -> bool:
    """Whether two rows describe the site or the export, with each detail below its name."""
    is_named = not any(map(is_value, names)) and 2 < _filled_width(values) <= _filled_width(names)
    return is_named and any(map(is_value, values)) and not (is_comment(names) or is_comment(values))


def _details(above: Sequence[Row]) -> list[str]:
    pairs = (zip(names, values, strict=False) for names, values in pairwise(above) if _is_details(names, values))
    return [f"{name}: {value}" for pair in pairs for name, value in pair if name and value]


def _first_data_row(rows: Sequence[Row]) -> int:
    filled = [at for at, row in enumerate(rows) if any(row) and not is_comment(row)]
    late = [rows[at] for at in filled[len(filled) // 3 :]]
    late = late[:: len(late) // 40 + 1]
    values = Counter(at for row in late for at, cell in enumerate(row) if is_value(cell))
    dates = Counter(at for row in late for at, cell in enumerate(row) if is_date(cell))
    common = max(values.values(), default=0) / 3
    value_columns = sorted(at for at, count in values.items() if count > common)
    date_columns = [at for at, count in dates.items() if count > common]

    def texts(row: Row) -> list[bool]:
        cells = (row[at] if at < len(row) else "" for at in value_columns)
        return [bool(cell) and not is_value(cell) and not PLACEHOLDER.fullmatch(fold(cell)) for cell in cells]

    def is_data(row: Row) -> bool:
        if date_columns:
            return any(is_date(row[at]) for at in date_columns if at < len(row))
        is_text = texts(row)
        return any(is_value(row[at]) for at in value_columns if at < len(row)) and not (
            is_text[0] or 2 * sum(is_text) > len(is_text)
        )

    data = [at for at in filled if is_data(rows[at])]
    if not data:  # nothing but words: the widest row names the columns
        return max(filled, key=lambda at: sum(map(bool, rows[at])), default=len(rows) - 1) + 1
    # Details above the header may look like data. A new row of names below them gives them away.
    for at in reversed(
        [at for at in filled if data[0] < at <= data[min(len(data) // 2, MAX_DETAIL_ROWS)] and at not in data]
    ):
        is_text = texts(rows[at])
        if sum(is_text) >= max(2, 0.7 * len(is_text)) and rows[at] not in rows[: data[0]]:
            if data[0] and TIME.search(words(rows[at][0])) and rows[at][:1] == rows[data[0] - 1][:1]:
                continue  # a second table, which must not displace the first
            data = [row for row in data if row > at]
            break
    first = data[0] if date_columns else _with_worded_rows(rows, data[0], value_columns)
    return _with_spoilt_rows(rows, first, value_columns, date_columns)


def _with_worded_rows(rows: Sequence[Row], first: int, value_columns: list[int]) -> int:
    """Move the start up to a full header, over records that leave all their numbers blank."""
    for at in reversed(range(first)):
        if any(rows[at][column] for column in value_columns if column < len(rows[at])):
            is_header = _names_each_column(rows[at], rows[first]) and all(rows[at][: _filled_width(rows[first])])
            return at + 1 if is_header and not any(map(_is_unit_row, filter(any, rows[at + 1 : first]))) else first
    return first


def _with_spoilt_rows(rows: Sequence[Row], first: int, value_columns: list[int], date_columns: list[int]) -> int:
    """Move the start up over rows with a mistyped date or a word for a number, so that these are reported."""

    def has_digits_of_a_date(row: Row) -> bool:
        return any(len(re.findall(r"\d", row[at])) >= 6 and len(row[at]) < 36 for at in date_columns if at < len(row))

    def is_spoilt(row: Row) -> bool:
        cells = [row[at] for at in value_columns if at < len(row) and at not in date_columns]
        values = [cell for cell in cells if is_value(cell) or PLACEHOLDER.fullmatch(fold(cell))]
        counts_up = len(values) > 2 and values in (list(map(str, range(n, n + len(values)))) for n in (0, 1))
        is_header = counts_up or sum(map(is_clock, cells)) > 2 or (TIME.search(words(row[0])) if row else False)
        fits = len(cells) + len(date_columns) >= len(value_columns) and len(row) <= len(rows[first])
        has_values = 2 * len(values) >= len(cells) and any(re.search(r"\d", cell) for cell in row)
        return bool(values) and fits and has_values and not is_header

    start = first
    while (at := next((at for at in reversed(range(start)) if any(rows[at])), -1)) >= 0 and is_spoilt(rows[at]):
        if not has_digits_of_a_date(rows[at]) and not any(
            _names_each_column(row, rows[first]) for row in rows[:at][-3:]
        ):
            break
        start = at
    return start


def _names_each_column(row: Row, data: Row) -> bool:
    names = [cell for cell in row if cell]
    is_worded = len(set(names)) == len(names) and not any(map(is_value, names)) and not is_comment(row)
    return is_worded and _filled_width(data) <= _filled_width(row) <= len(data) and not _is_unit_row(row)


def _header_rows(above: Sequence[Row], width: int) -> list[int]:
    """Return the rows that speak of single columns. A title has one cell, and a blank row ends the header."""
    block: list[int] = []
    for at in reversed(range(len(above))):
        row = above[at]
        count = sum(map(bool, row))
        is_named = any(not _is_unit_row(above[kept]) for kept in block)
        is_header = count >= min(2, width) or (count == 1 and not row[0] and not is_named)
        if is_named and count < width and len(row[0].split() if row else ()) > 2:  # a title with a comma in it
            is_header = False
        is_short_list = 2 * count <= width and count > 1 and all(map(is_value, row[:count]))
        is_details = is_short_list or (at > 0 and _is_details(above[at - 1], row))
        if is_named and is_details and _is_whole_header(above[block[0]], row, width):
            break
        if is_comment(row):
            is_header &= not is_named and count >= width and all(is_comment(r) or not any(r) for r in above[:at])
        if is_header and len(block) < MAX_HEADER_ROWS:
            block.insert(0, at)
        elif is_named:
            break
    return block


def _is_whole_header(row: Row, above: Row, width: int) -> bool:
    """Whether `row` needs no help from the row `above` it, or that one does not fit the table."""
    names = [cell for cell in row if cell]
    return _filled_width(above) > max(width, len(row)) or len(set(names)) == len(names) >= width


def _is_unit_row(row: Row) -> bool:
    cells = [cell for cell in row if cell]
    units = [is_unit(cell) or not words(cell) or cell[0] in "[(" for cell in cells]
    return 2 * sum(units) > len(cells) and not (row[0] and TIME.search(words(row[0])))


def _names(header: Sequence[Row]) -> list[str]:
    """Take the names from the row that tells the columns apart best. The others remain as labels."""

    def merit(at: int) -> tuple[bool, bool, int, int]:
        row = header[at]
        names_time = any(TIME.search(words(cell)) for cell in row)
        is_full = sum(map(bool, row)) >= max(sum(map(bool, other)) for other in header) - 1
        return not _is_unit_row(row), is_full and names_time, len(set(filter(None, row))), at

    best = max(range(len(header)), key=merit)
    names = _unmerged(header[best], header[best + 1]) if best + 1 < len(header) else list(header[best])
    repeated = {name for name, count in Counter(names).items() if name and count > 1}
    others = [row for at, row in enumerate(header) if at != best]
    if repeated and others:  # a merged cell names the group of columns that begins below it
        groups = _carried_right(max(others, key=lambda row: len(set(row))))
        names = [
            f"{group} {name}".strip() if name in repeated else name for group, name in zip(groups, names, strict=True)
        ]
    return [" ".join(name.split()) for name in names]


def _carried_right(row: Row) -> list[str]:
    return [next(filter(None, row[at::-1]), "") for at in range(len(row))]


def _unmerged(names: Row, below: Row) -> list[str]:
    """Give 'T1 kW' and 'T1 kvar' for a T1 that is merged over the two units."""
    groups = _carried_right(names)
    merged = {group for group, name, cell in zip(groups, names, below, strict=True) if cell and not name}
    return [
        f"{group} {cell}" if group in merged and cell else name
        for group, name, cell in zip(groups, names, below, strict=True)
    ]


def _legend(name: str, preamble: Sequence[str]) -> list[str]:
    """Return what lines such as '# T : temperature in 0.1 °C' say of a column."""
    entries = (re.fullmatch(rf"[#/*\s]*{re.escape(name)}\s*[:=]\s*(\D.*)", line) for line in preamble if name in line)
    return [entry[1] for entry in entries if name and entry]


def _decimal_mark(data: Sequence[Row]) -> str | None:
    """Return the decimal mark that most columns prove."""
    proofs = {
        (at, mark)
        for row in data[:: len(data) // 100 + 1]
        for at, cell in enumerate(row)
        if (mark := proven_decimal_mark(cell)) and is_number(cell)
    }
    points = sum(mark == "." for _, mark in proofs)
    return None if 2 * points == len(proofs) else "." if 2 * points > len(proofs) else ","
