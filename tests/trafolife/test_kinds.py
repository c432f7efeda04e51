"""Each kind of unit through the jobs, and what a calibration hands on to them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import trafolife
from synth import InputError
from tests.support import cli, cli_json
from tests.synth.units import DRY, FANS, FULL_REPORT, SIX_PULSE, THREE

SMALL = {"rated_kva": 630, "cooling": "ONAN"}
SAVED = Path(__file__).with_name("saved")


def day(**columns):
    return pd.DataFrame({"time": pd.date_range("2025-07-01", periods=24, freq="h"), "ambient_c": 20.0, **columns})


def test_a_dry_type_with_harmonics_is_assessed_and_rated_on_its_rms_current():
    unit = DRY | {"harmonics": SIX_PULSE, "hot_spot_eddy_loss_pu": 0.2}
    squares = np.square([1, *SIX_PULSE["current_pu_of_fundamental"]])
    factor = squares @ np.square([1, *SIX_PULSE["orders"]]) / squares.sum()
    heating = 0.6**2 * squares.sum() * (1 + 0.2 * factor) / 1.2
    summary = trafolife.assess(day(load_kva=600), unit).summary
    assert summary["max_hot_spot_c"] == pytest.approx(20 + 125 * heating**0.8)
    assert summary["max_top_oil_c"] is None
    assert any("unverified" in line for line in summary["assumptions"])

    result = trafolife.rate(day(load_kva=600), unit)
    assert result.summary["load_multiplier"] == pytest.approx(heating**-0.5, rel=1e-5)  # 145 °C ages it normally
    result.write("out")
    assert "top oil" not in Path("out/report.html").read_text(encoding="utf-8").split("<script")[0].lower()


def test_amperes_of_a_pole_unit():
    unit = {"rated_kva": 48, "cooling": "ONAN", "rated_kv": 0.24, "phases": 1}
    assert trafolife.assess(day(current_a=100.0), unit).summary["max_load_pu"] == pytest.approx(0.5)


def test_three_windings_are_rated_together_and_the_one_that_binds_is_named():
    data = day(load_mv_pu=0.3, load_lv_pu=0.9)
    series = trafolife.assess(data, THREE).series
    assert series["load_hv_pu"].to_numpy() == pytest.approx((0.3 * 45 + 0.9 * 20) / 60)
    summary = trafolife.rate(data, THREE).summary
    grown = data.assign(**{key: data[key] * summary["load_multiplier"] for key in ("load_mv_pu", "load_lv_pu")})
    assert (summary["binding_limit"], summary["binding_winding"]) == ("ageing", "lv")
    assert trafolife.assess(grown, THREE).summary["equivalent_ageing"] == pytest.approx(1, rel=1e-4)
    with pytest.raises(InputError, match=r"three.winding"):
        trafolife.synthesise(THREE, days=1)


def test_the_fans_follow_the_measured_oil():
    oil_c = np.repeat([50, 70, 60, 50], 6)  # they start at 65 °C and stop at 55 °C
    result = trafolife.assess(day(load_pu=0.2, top_oil_c=oil_c), FULL_REPORT | {"fan_stage": FANS}, use="top_oil")
    assert list(result.series["fan_stage"]) == list(np.repeat([0, 1, 1, 0], 6))


def test_what_people_read_is_rounded_to_the_range():
    result = trafolife.assess(day(load_pu=1.13), SMALL)
    summary = result.summary
    assert summary["range"]["aged_h"]["low"] < summary["aged_h"] < summary["range"]["aged_h"]["high"]
    assert summary["range"]["narrowed_most_by"] in result.facts["Narrowed most by"]
    assert f"{summary['aged_h']:.1f}" not in result.headline + str(result.facts)


def test_the_command_writes_rating_tables_and_years():
    unit = trafolife.example("substation")
    summary = cli_json("rate", unit.with_name("load.csv"), "-t", unit, "--parallel", 2, "--growth", 3, "--out", "out")
    years = pd.read_csv("out/years.csv")
    assert summary["replacement"]["limit_year"] == years.loc[years["passed_limit"].notna(), "year"].min()
    assert summary["replacement"]["end_of_life_year"] == years.loc[years["life_used_pct"] >= 100, "year"].min()
    assert summary["outage"]["max_load_pu"] == pytest.approx(2 * summary["present"]["max_load_pu"])
    assert (np.diff(pd.read_csv("out/ratings_by_ambient.csv")["continuous_kva"]) <= 0).all()
    assert "2 or more" in cli("rate", unit.with_name("load.csv"), "-t", unit, "--parallel", 1, status=2).stderr


def measured(peak_pu, offset_k=0.0):
    truth = SMALL | {"top_oil_rise_k": 45, "hot_spot_gradient_k": 18}
    made = trafolife.synthesise(truth, days=10, step="30min", profile="steps", peak_pu=peak_pu).series
    noise_k = np.random.default_rng(0).normal(0, 0.3, (len(made), 2))
    made[["top_oil_c", "hot_spot_c"]] += noise_k + np.array([0, offset_k])
    return made[["time", "load_pu", "ambient_c", "top_oil_c", "hot_spot_c"]]


def test_a_calibration_keeps_its_loads_and_later_jobs_warn_beyond_them():
    data = measured(0.36)
    trafolife.calibrate(data, SMALL).write("fit")
    for job, rows, warns in (
        (trafolife.assess, data, False),
        (trafolife.assess, day(load_pu=0.9), True),
        (trafolife.rate, data, True),
    ):
        assert (
            any("the calibration saw" in line for line in job(rows, "fit/transformer.toml").summary["warnings"])
            == warns
        )


def test_a_probe_that_reads_low_is_fitted_and_does_not_cool_the_paper():
    data = measured(1.3, offset_k=-11)
    unit = trafolife.calibrate(data, SMALL).transformer
    assert (unit.hot_spot_offset_k, unit.hot_spot_gradient_k) == pytest.approx((-11, 18), abs=0.5)
    summary = trafolife.assess(data, unit).summary
    assert summary["max_hot_spot_c"] == pytest.approx(data["hot_spot_c"].max() + 11, abs=1)
    assert np.ptp(list(summary["range"]["max_hot_spot_c"].values())) < 2


def test_a_calibrated_file_of_version_1_opens():
    summary = trafolife.assess(day(load_pu=1.6), SAVED / "calibrated-1.toml").summary
    assert summary["range"] is not None
    assert any("the calibration saw" in line for line in summary["warnings"])


@pytest.mark.parametrize(("keys", "load_pu"), [({"phases": 1}, 1.0), ({}, 3**0.5)])
def test_amperes_on_one_phase_or_on_three(keys, load_pu):
    """208.33 A at 240 V is 50 kVA on one phase."""
    data = pd.DataFrame(
        {"time": pd.date_range("2025-07-01", periods=4, freq="h"), "Current (A)": 208.33, "ambient_c": 20}
    )
    result = trafolife.assess(data, {"rated_kva": 50, "rated_kv": 0.24, "cooling": "ONAN", **keys})
    assert result.series["load_pu"].tolist() == pytest.approx([load_pu] * 4, rel=1e-4)
    assert keys or "phases" in " ".join(result.summary["warnings"] + result.summary["assumptions"])
