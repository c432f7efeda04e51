import json
from pathlib import Path

import pandas as pd
import pytest

import trafolife
from tests.support import cli, cli_json

UNIT = trafolife.example("substation")


def test_a_real_year_gives_the_tabled_figures(shared):
    cases = shared / "cases"
    summary = cli_json("assess", cases / "stentaway-2019.csv", "-t", cases / "transformer-3150kva.toml")
    assert summary["hours"] == 8760
    assert summary["aged_h"] == pytest.approx(1124.62, abs=0.005)
    assert summary["max_hot_spot_c"] == pytest.approx(136.66, abs=0.005)


def test_a_day_at_110_degrees_uses_a_day_of_life():
    day = pd.DataFrame({"time": pd.date_range("2025-01-01", periods=24, freq="h"), "load_kw": -400, "ambient_c": 30})
    summary = trafolife.assess(day, {"rated_kva": 400, "cooling": "ONAN"}).summary
    assert summary["aged_h"] == pytest.approx(24)
    assert summary["mean_load_pu"] == 1
    assert summary["loss_of_life_pct"] == pytest.approx(100 * 24 / 180_000)
    assert summary["lifetime_years"] == pytest.approx(20.548, abs=1e-3)


def test_synthetic_data_reads_back_the_same():
    made = cli_json("synth", "-t", UNIT, "--days", 10, "--step", "15min", "--profile", "solar", "--out", "made")
    read = cli_json("assess", "made/series.csv", "-t", UNIT, "--out", "read")
    assert made["rows"] == 960
    assert read["aged_h"] == pytest.approx(made["aged_h"], rel=1e-12)
    assert json.loads(Path("read/summary.json").read_text()) == read


def test_nothing_is_written_without_out():
    assert "of its life" in cli("assess", UNIT.with_name("load.csv"), "-t", UNIT).stdout
    assert not list(Path().iterdir())


def test_bad_input_exits_2_with_the_file_named():
    result = cli("assess", "absent.csv", "-t", UNIT, "--json", status=2)
    assert "absent.csv" in result.stderr
    assert not result.stdout
