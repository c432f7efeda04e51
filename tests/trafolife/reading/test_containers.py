import gzip
import zipfile
from datetime import time
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

from synth.errors import InputError, Notes
from tests.trafolife.reading.support import assert_same, history_and_notes, known_series, saved, warned
from trafolife.reading.formats import files
from trafolife.reading.records import read_records

SERIES = known_series()
CSV = SERIES.to_csv(index=False)


def zipped(path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("export.csv", CSV)


def book(sheets, path="book.xlsx"):
    workbook = openpyxl.Workbook()
    workbook.remove(workbook.active)
    for title, rows in sheets.items():
        sheet = workbook.create_sheet(title)
        for row in rows:
            sheet.append(list(row))
    workbook.save(path)
    return path


def rows_of(table):
    return [table.columns, *table.itertuples(index=False)]


WRITERS = {
    "parquet": lambda path: SERIES.to_parquet(path),
    "parquet with a time index": lambda path: SERIES.set_index("time").to_parquet(path),
    "workbook": lambda path: book({"Data": rows_of(SERIES)}, path),
    "gzip": lambda path: path.write_bytes(gzip.compress(CSV.encode())),
    "zip": zipped,
    "html": lambda path: path.write_text(SERIES.to_html(index=False)),
    "row numbers": lambda path: SERIES.to_csv(path),
    "aligned text": lambda path: path.write_text(SERIES.to_string(index=False)),
    "old line ends": lambda path: path.write_bytes(CSV.replace("\n", "\r").encode()),
    "lines quoted whole": lambda path: path.write_text("".join(f'"{line}"\n' for line in CSV.splitlines())),
    "text in a sheet's first column": lambda path: book({"Data": [[line] for line in CSV.splitlines()]}, path),
    "header on each page": lambda path: path.write_text(
        SERIES[:30].to_csv(index=False) + "\n" + SERIES[30:].to_csv(index=False)
    ),
}


@pytest.mark.parametrize("form", WRITERS)
def test_a_file_is_known_by_its_content(form):
    WRITERS[form](Path("export.dat"))
    history, notes = history_and_notes("export.dat")
    assert_same(history, SERIES)
    assert not notes.warnings


@pytest.mark.parametrize(
    "table",
    [
        SERIES,
        SERIES.set_index("time"),
        SERIES.astype(str),
        SERIES.convert_dtypes(),
        SERIES.set_index("time").to_period(),
    ],
)
def test_a_data_frame_is_read_and_left_unchanged(table):
    before = table.copy()
    assert_same(history_and_notes(table)[0], SERIES)
    pd.testing.assert_frame_equal(table, before)


def test_a_table_is_found_among_notes_titles_and_margins():
    rows = [[None, end.date(), end.time(), kw, c] for end, kw, c in SERIES.itertuples(index=False)]
    head = [["Substation 4"], [], [None, "Date", "Time", "Load", "Air"], [None, None, None, "kW", "°C"]]
    notes = [["Exported"], [pd.Timestamp("2024-02-01")], [pd.Timestamp("2024-02-02")]]
    history, notes = history_and_notes(book({"Notes": notes, "Data": [*head, *rows, [None, "Total", None, 46800]]}))
    assert_same(history, SERIES)
    assert not notes.warnings


def test_a_table_is_found_beside_a_longer_sheet_without_times():
    tags = [["Tag", "Scale"], *([f"TAG{number}", 1] for number in range(200))]
    assert_same(history_and_notes(book({"Tags": tags, "Data": rows_of(SERIES)}))[0], SERIES)


def test_sheets_are_joined_by_month_or_by_quantity():
    assert_same(history_and_notes(book({"1": rows_of(SERIES[:30]), "2": rows_of(SERIES[30:])}))[0], SERIES)
    apart = {"Load": rows_of(SERIES[["time", "load_kw"]]), "Weather": rows_of(SERIES[["time", "ambient_c"]])}
    assert_same(history_and_notes(book(apart))[0], SERIES)


def test_sheets_of_two_transformers_are_not_mixed():
    path = book({"T1": rows_of(SERIES.assign(load_kw=500.0)), "T2": rows_of(SERIES)})
    with pytest.raises(InputError, match=r"'T1 load_kw', 'T2 load_kw'"):
        history_and_notes(path)
    assert_same(history_and_notes(f"{path}#t2")[0], SERIES)
    with pytest.raises(InputError, match="Unknown sheet"):
        history_and_notes(f"{path}#T3")


def test_a_sheet_with_one_row_a_day_has_clock_times_for_headers():
    days = SERIES["load_kw"].to_numpy().reshape(3, 24)
    rows = [[pd.Timestamp(2024, 1, 12 + at), *day, day.sum()] for at, day in enumerate(days)]
    path = book({"Data": [["Date", *(time(hour % 24) for hour in range(1, 25)), "Total"], *rows]})
    assert_same(history_and_notes(path, ambient=5, units={"load": "kw"})[0], SERIES.assign(ambient_c=5))


def test_cells_formatted_as_percent_hold_fractions():
    table = SERIES.assign(load_kw=SERIES["load_kw"] / 1000).rename(columns={"load_kw": "Load %"})
    assert_same(history_and_notes(book({"Data": rows_of(table)}))[0], SERIES)


@pytest.mark.parametrize("row", [5, 30, 700])
def test_exports_pasted_together_must_have_the_same_columns(row):
    series = known_series(days=32)
    text = series[:row].to_csv(index=False) + series[row:][["time", "ambient_c", "load_kw"]].to_csv(index=False)
    with pytest.raises(InputError, match=f"line {row + 2}: a second table begins"):
        history_and_notes(saved(text))


def test_a_title_may_give_the_units():
    table = SERIES.assign(load_kw=SERIES["load_kw"] / 1000, ambient_c=SERIES["ambient_c"] * 1.8 + 32)
    text = "Load in MW, temperature in F\ntime,load,temp\n" + table.to_csv(index=False, header=False)
    history, notes = history_and_notes(saved(text))
    assert_same(history, SERIES)
    assert not notes.warnings


def test_a_line_cut_short_by_a_failed_export_is_left_out():
    history, notes = history_and_notes(saved(CSV[: CSV.rindex(",") - 3]))
    assert_same(history, SERIES[:-1])
    assert warned(notes, "ends in the middle of line 73")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"time,load_kw,ambient_c\n", "no rows of data"),
        (b"time,load_kw,ambient_c\n2024-01-01 00:00,1,2\n", "two rows or more"),
        (b"%PDF-1.7 ...", "is not a table"),
        (bytes(range(256)) * 9, "is not a table"),
        (b'{"a": [1, 2', "is not a table"),
        (b"PK\x03\x04broken", "cannot be unpacked"),
        (b"PAR1broken", "cannot be read as Parquet"),
        (b"\xd0\xcf\x11\xe0broken", "cannot be opened as a workbook"),
        (b"a,b\n1,2\n3,4\n", "no time column"),
        (CSV.replace("2024-01-13 05", '"2024-01-13 05').encode(), "not closed"),
    ],
)
def test_what_is_no_table_is_refused(content, cause):
    Path("data.csv").write_bytes(content)
    with pytest.raises(InputError, match=f"data.csv.*{cause}"):
        history_and_notes("data.csv")


@pytest.mark.parametrize("path", ["absent.csv", "."])
def test_what_is_no_file_is_refused(path):
    with pytest.raises(InputError, match="Check the path"):
        history_and_notes(path)


@pytest.mark.parametrize(
    ("limit", "form"),
    [
        ("rows", "row numbers"),
        ("rows", "parquet"),
        ("columns", "row numbers"),
        ("bytes", "row numbers"),
        ("bytes when unpacked", "gzip"),
        ("bytes when unpacked", "workbook"),
        ("cells in a sheet", "workbook"),
    ],
)
def test_a_file_past_a_limit_is_refused(limit, form, monkeypatch):
    WRITERS[form](Path("export.dat"))
    monkeypatch.setitem(files.LIMITS, limit, 2)
    with pytest.raises(InputError, match=f"{limit}, and the limit is 2"):
        history_and_notes("export.dat")


def test_a_far_cell_counts_only_if_it_holds_a_value():
    workbook = openpyxl.load_workbook(book({"Data": rows_of(SERIES)}))
    workbook.active["XFD9000"].number_format = "0.0"
    workbook.save("book.xlsx")
    assert_same(history_and_notes("book.xlsx")[0], SERIES)
    workbook.active["XFD9000"] = 1
    workbook.save("book.xlsx")
    with pytest.raises(InputError, match="147,456,000 cells in a sheet"):
        history_and_notes("book.xlsx")


def test_records_keep_names_as_text_and_are_indexed_by_line():
    text = "Fleet list\n\nUnit;Rated kVA;Cooling;Loss ratio\n007;1.000;ONAN;7,5\n1e3;630;onaf;n/a\n\nTotal;1.630;;\n"
    records = read_records(saved(text), Notes(), text=["unit"])
    assert records.index.tolist() == [4, 5]
    assert records.fillna(0).to_dict("list") == {
        "unit": ["007", "1e3"],
        "rated_kva": [1000, 630],
        "cooling": ["ONAN", "onaf"],
        "loss_ratio": [7.5, 0],
    }


@pytest.mark.parametrize("name", ["Total Refinery", "#2 Main", "Total", "2024-01-05", "NA"])
def test_no_record_is_lost_for_its_name(name):
    for names in ([name, "B", "C"], ["A", "B", name], [name]):
        text = "unit,rated_kva,cooling\n" + "".join(f"{unit},630,ONAN\n" for unit in names)
        assert read_records(saved(text), Notes(), text=["unit"])["unit"].tolist() == names
