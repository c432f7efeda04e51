from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import trafolife
from tests.support import cli, cli_json
from tests.synth.units import FANS, FULL_REPORT, NAMES
from trafolife.jobs.rate import rate

UNIT = trafolife.example("substation")
DATA = UNIT.with_name("load.csv")


def day(load_pu):
    time = pd.date_range("2025-07-01", periods=24, freq="h")
    return pd.DataFrame({"time": time, "load_pu": load_pu, "ambient_c": 30.0})


@pytest.mark.parametrize(
    ("flags", "binding", "key", "limit"),
    [
        ([], "hot_spot", "max_hot_spot_c", 120),
        (["--max-top-oil", 70], "top_oil", "max_top_oil_c", 70),
        (["--max-load", 1], "load", "max_load_pu", 1),
        (["--max-ageing", 0.001], "ageing", "equivalent_ageing", 0.001),
    ],
)
def test_assess_confirms_that_the_scaled_load_meets_the_binding_limit(flags, binding, key, limit):
    summary = cli_json("rate", DATA, "-t", UNIT, *flags)
    scaled = trafolife.assess(DATA, UNIT).series[["time", "load_pu", "ambient_c"]]
    scaled = scaled.assign(load_pu=scaled["load_pu"] * summary["load_multiplier"])
    assert summary["binding_limit"] == binding
    assert trafolife.assess(scaled, UNIT).summary[key] == pytest.approx(limit, rel=1e-5)


@pytest.mark.parametrize("name", NAMES)
def test_each_model_is_rated_at_its_nameplate_by_its_rated_hot_spot(name):
    result = rate(day(-0.5), FULL_REPORT | {"fan_stage": FANS}, model=name, max_hot_spot_c=108)
    assert result.summary["load_multiplier"] == pytest.approx(2, abs=1e-3)
    assert result.series["steady_rating_pu"].to_numpy() == pytest.approx(1, abs=1e-3)
    result.write("out")
    minutes = pd.read_csv("out/overloads.csv")["minutes"]
    assert (np.diff(minutes) <= 0).all()
    assert minutes[2] > minutes[6] == 0


def test_the_owners_limits_and_wet_paper_shorten_the_overloads():
    usual, own = (
        rate(day(0.7), FULL_REPORT | keys).summary
        for keys in ({}, {"limits": {"normal": {"hot_spot_c": 100}}, "paper_moisture_pct": 4})
    )
    assert (usual["limits"]["hot_spot_c"], own["limits"]["hot_spot_c"]) == (120, 100)
    for key in ("minutes", "long_emergency_minutes"):
        assert 0 < own["overloads"][2][key] < usual["overloads"][2][key]
    assert usual["overloads"][0]["short_emergency_minutes"] == 30


def test_no_load_still_gives_a_steady_rating_and_a_report():
    result = rate(day(0.0), {"rated_kva": 400, "cooling": "ONAN"})
    assert (result.summary["load_multiplier"], result.summary["binding_limit"]) == (None, None)
    assert result.summary["steady_rating_pu"]["min"] == pytest.approx(1, abs=1e-5)
    result.write("out")
    assert "no load" in Path("out/report.html").read_text(encoding="utf-8")


def test_a_limit_passed_without_load_gives_zero():
    assert "No load can be carried" in cli("rate", DATA, "-t", UNIT, "--max-top-oil", 30).stdout


def test_a_load_limit_in_percent_is_refused():
    assert "1.5 means 150 %" in cli("rate", DATA, "-t", UNIT, "--max-load", 150, status=2).stderr


def test_every_limit_that_the_present_load_passes_is_named():
    warning = rate(day(1.6), {"rated_kva": 400, "cooling": "ONAN"}, max_top_oil_c=200).summary["warnings"][0]
    assert warning == "The present load passes these limits: hot spot (120 °C), load (1.5 pu), ageing (1 × normal)."


def test_a_load_at_its_limit_is_not_told_to_fall():
    result = rate(day(1.0), {"rated_kva": 400, "cooling": "ONAN"})
    assert result.headline.startswith("The load cannot grow")
    assert not any("passes" in warning for warning in result.summary["warnings"])


def test_a_rating_draws_a_warning_where_the_model_misses_the_measured_oil():
    summary = rate(day(1.0).assign(top_oil_c=np.linspace(99, 101, 24)), {"rated_kva": 400, "cooling": "ONAN"}).summary
    assert any("15.0 K from the measured one" in warning for warning in summary["warnings"])


def test_a_large_unit_is_told_of_its_lower_limit_under_iec():
    def told(**flags):
        summary = rate(
            day(0.5).assign(ambient_c=-25), {"rated_kva": 200_000, "cooling": "ONAF"}, model="iec", **flags
        ).summary
        return any("--max-load 1.3" in warning for warning in summary["warnings"])

    assert [told(), told(max_load_pu=1.5)] == [True, False]
