from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import trafolife
from synth import InputError
from tests.support import cli
from trafolife.writing import file_name, staged_folder, write_csv

UNIT = trafolife.example("substation")


def test_formulas_stay_text_and_numbers_stay_numbers():
    write_csv(pd.DataFrame({"=cmd()": ["@x", 'a,"b"', None], "kw": [-1.5, 0.1 + 0.2, np.nan]}), Path("t.csv"))
    assert Path("t.csv").read_text() == '\'=cmd(),kw\n"\'@x",-1.5\n"a,""b""",0.30000000000000004\n,\n'


def test_times_keep_their_offsets_over_a_clock_change():
    time = pd.date_range("2025-11-02 01:00", periods=2, freq="h", tz="Etc/GMT+4").tz_convert("America/New_York")
    write_csv(pd.DataFrame({"time": time}), Path("t.csv"))
    assert Path("t.csv").read_text().splitlines() == ["time", "2025-11-02 01:00:00-04:00", "2025-11-02 01:00:00-05:00"]


@given(st.text(max_size=300))
def test_any_text_makes_one_plain_file_name(text):
    name = file_name(f"{text}-batteries")
    assert Path(name).name == name
    assert name.endswith("-batteries")
    assert len(name.encode()) < 240
    assert name != file_name(f"{text}/-batteries")


def test_a_failed_write_leaves_the_old_files():
    Path("a.txt").write_text("old")

    def fail():
        with staged_folder(Path()) as scratch:
            (scratch / "a.txt").write_text("new")
            raise OSError(28, "No space left on device")

    with pytest.raises(InputError, match="No space left"):
        fail()
    assert [path.read_text() for path in Path().iterdir()] == ["old"]


def test_an_input_is_never_replaced():
    cli("synth", "-t", UNIT, "--days", 2, "--out", ".")
    assert "would replace the input" in cli("assess", "series.csv", "-t", UNIT, "--out", ".", status=2).stderr


def test_a_file_in_the_folders_place_is_refused():
    Path("taken").touch()
    assert "is not a folder" in cli("synth", "-t", UNIT, "--out", "taken/x", status=2).stderr
