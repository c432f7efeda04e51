"""A known series, written in random dialects, reads back the same; damaged, it never crashes the reader."""

import csv
import io
import json
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from synth.errors import InputError
from tests.support import cli, cli_json
from tests.trafolife.reading.support import assert_same, history_and_notes, known_series, saved

STAMPS = [
    ["%Y-%m-%d %H:%M"], ["%Y-%m-%dT%H:%M:%S"], ["%d.%m.%Y %H:%M"], ["%d/%m/%y %H:%M"], ["%m/%d/%Y %I:%M %p"],
    ["%d-%b-%Y %H:%M:%S"], ["%B %d, %Y %H:%M"], ["%Y%m%d%H%M"], ["%Y/%m/%d %H:%M:%S.000"], ["%H:%M %d.%m.%Y"],
    ["%d.%m.%Y", "%H:%M"], ["%Y%m%d", "%H%M"], ["%m/%d/%Y", "%I:%M:%S %p"], ["%a %d %b %Y", "%H:%M"],
]  # fmt: skip
LOADS = [
    ("load", "kW", 1),
    ("Wirkleistung", "MW", 1e-3),
    ("Potencia", "W", 1e3),
    ("CHARGE", "%", 0.1),
    ("Strom", "A", 1),
]
AIRS = [("Ambient", "°C", 1, 0), ("air temp", "degF", 1.8, 32), ("Température", "K", 1, 273.15)]
UNIT_FORMS = ["{} ({})", "{} [{}]", "{}_{}", "{} in {}", None]
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]

in_one_folder = settings(max_examples=120, suppress_health_check=[HealthCheck.function_scoped_fixture])


@st.composite
def exports(draw):
    def pick(choices):
        return draw(st.sampled_from(choices))

    series = known_series(pick(["2023-12-30", "2024-02-28", "2024-07-12"]), days=2, step=pick(["1h", "30min"]))
    separator, decimal, thousands = pick(",;\t|"), pick(".,"), pick(["", " ", "'", "other"])
    marks = str.maketrans({".": decimal, ",": {".": ",", ",": "."}[decimal] if thousands == "other" else thousands})
    (load, load_unit, per_kw), (air, air_unit, per_k, zero) = pick(LOADS), pick(AIRS)
    stamps = pick(STAMPS)
    columns = [
        *((name, "", series["time"].dt.strftime(form)) for name, form in zip(["Date", "Time"], stamps, strict=False)),
        (load, load_unit, [f"{kw * per_kw:,.4f}".translate(marks) for kw in series["load_kw"]]),
        (air, air_unit, [f"{c * per_k + zero:,.2f}".translate(marks) for c in series["ambient_c"]]),
        *pick([[], [("Remark", "", ["ok, checked", ""] * (len(series) // 2))], [("Tap", "", ["9"] * len(series))]]),
    ]
    names, units, cells = zip(*draw(st.permutations(columns)), strict=True)
    form = pick(UNIT_FORMS)
    header = [[form.format(n, u) if u else n for n, u in zip(names, units, strict=True)]] if form else [names, units]
    rows = list(zip(*cells, strict=True))[:: pick([1, -1])]
    title = pick([[], [["Substation 4 export"], []], [["# logger 7"], ["# made 2024-08-01"]]])
    pad, trailing = pick(["", " "]), pick([[], [""]])

    text = io.StringIO()
    quoting = pick([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    writer = csv.writer(text, delimiter=separator, quoting=quoting, lineterminator=pick(["\n", "\r\n"]))
    writer.writerows([*title, *([pad + cell for cell in row] + trailing for row in [*header, *rows])])
    writer.writerows(pick([[], [[], ["End of report"]]]))
    return series, text.getvalue().encode(pick(ENCODINGS))


@in_one_folder
@given(exports())
def test_any_dialect_reads_back(export):
    series, data = export
    Path("export.txt").write_bytes(data)
    history, notes = history_and_notes("export.txt")
    assert_same(history, series)
    assert not notes.warnings


@in_one_folder
@given(
    exports(), st.lists(st.tuples(st.floats(0, 1), st.integers(0, 40), st.binary(max_size=4)), min_size=1, max_size=4)
)
def test_a_damaged_file_is_read_or_refused(export, cuts):
    data = export[1]
    for share, length, filling in cuts:
        at = int(share**3 * len(data))
        data = data[:at] + filling + data[at + length :]
    Path("export.txt").write_bytes(data)
    with suppress(InputError):
        history, _ = history_and_notes("export.txt")
        assert np.isfinite([history.load_pu, history.ambient_c]).all()
        assert history.step_min.min() > 0


@pytest.fixture
def nameplate():
    return saved('rated_kva = 1000\ncooling = "ONAN"', "unit.toml")


@pytest.mark.parametrize("tz", [None, "Europe/Paris"])
def test_our_own_output_reads_back_the_same(nameplate, tz):
    series = known_series("2024-10-25", days=5, tz=tz).drop([10, *range(70, 90)])
    first = cli_json("assess", saved(series), "-t", nameplate, "--out", "first")
    second = cli_json("assess", "first/series.csv", "-t", nameplate, "--out", "second")
    assert first["aged_h"] == second["aged_h"]
    assert Path("first/series.csv").read_text() == Path("second/series.csv").read_text()


@pytest.mark.parametrize("name", ["<script>alert(1)</script>", "=cmd()"])
def test_a_header_stays_text(nameplate, name):
    path = saved(known_series().rename(columns={"load_kw": name}))
    cli("assess", path, "-t", nameplate, "--col", f"load={name}", "--out", "out")
    assert any(name in line for line in json.loads(Path("out/summary.json").read_text())["assumptions"])
    assert "<script>alert" not in Path("out/report.html").read_text(encoding="utf-8")
    assert not any(str(cell).startswith("=") for cell in pd.read_csv("out/series.csv", header=None, nrows=2).stack())
    assert name in cli("assess", path, "-t", nameplate, "--unit", f"load={name}", status=2).stderr
