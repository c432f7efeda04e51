from pathlib import Path

import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from trafolife.writing import file_name, write_csv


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
