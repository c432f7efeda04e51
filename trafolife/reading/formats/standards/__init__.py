"""Standard formats that are not plain tables. Each module turns one into a `Table` that the later stages can read."""

import csv
import io
import re

from synth.errors import InputError, Notes
from trafolife.reading.formats.files import check_size
from trafolife.reading.formats.standards import entsoe, epw, green_button, json_tables, nem12, nsrdb
from trafolife.reading.formats.standards.fields import Records
from trafolife.reading.formats.standards.xml_tree import parse_xml
from trafolife.reading.formats.table import PADDING, Table

HEAD_BYTES = 30_000
JSON_START = re.compile(rb'\s*(\[\s*)*\{\s*["}]|\s*\[\s*[\[\]]')
OF_RECORDS = (nem12, epw, nsrdb)
OF_XML = (entsoe, green_button)


def is_standard(data: bytes) -> bool:
    """Whether UTF-8 `data` begins as one of these formats does. Such a file cannot be read in pieces."""
    head = data[:HEAD_BYTES]
    formats = OF_XML if head.lstrip().startswith(b"<") else OF_RECORDS
    return bool(JSON_START.match(head)) or any(each.SIGNATURE.search(head) for each in formats)


def read_standard(data: bytes, name: str, part: str | None, notes: Notes) -> Table:
    """Return the table in `data`, which `is_standard`. `part` names one of the lists in a JSON document."""
    head = data[:HEAD_BYTES]
    check_size(name, "bytes in a standard format", len(data))
    if JSON_START.match(head):
        return json_tables.read(data.decode(), name, part, notes)
    if head.lstrip().startswith(b"<"):
        reader = next(each for each in OF_XML if each.SIGNATURE.search(head))
        table: Table = reader.read(parse_xml(data.decode(), name), name, notes)
    else:
        reader, found = next((each, found) for each in OF_RECORDS if (found := each.SIGNATURE.search(head)))
        table = reader.read(_records(data.decode(), found["separator"].decode(), name), name, notes)
    return table


def _records(text: str, separator: str, name: str) -> Records:
    lines = io.StringIO(text, newline=None)
    # A spreadsheet that took each line for one cell has put quotes around it.
    bare = (re.sub(r'^"([^"]*)"$', r"\1", line) for line in lines)
    reader = csv.reader(bare, delimiter=separator, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [cell.strip(PADDING) for cell in row]) for row in reader]
    except csv.Error as error:
        raise InputError(f"{name} cannot be read as a table ({error}). Look for a quote that is not closed.") from None
    return {line: row for line, row in rows if any(row)}
