from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.support import cli
from tests.trafolife.neighbourhoods import TRAINED, real_keys, run, write_case

SUMMER = {"start": "2025-07-10", "days": 3, "step_min": 60, "tariff": {"typical_days": 1}}


def test_the_series_shows_the_battery_keeping_the_limits():
    summary = run("sizing", "--out", "out", **SUMMER)
    series, sizes = pd.read_csv("out/series.csv"), summary["variants"]
    assert list(sizes) == ["solar", "tariff_and_solar", "plain", "tariff"]
    assert sizes["tariff_and_solar"]["capacity_kwh"] < summary["capacity_kwh"] < sizes["plain"]["capacity_kwh"]
    assert summary["capacity_kwh"] < summary["nameplate_capacity_kwh"]
    assert series["thermal_battery_hot_spot_c"].max() <= 110 < series["no_battery_hot_spot_c"].max()
    assert series["nameplate_battery_kw"].max() == pytest.approx(200)
    assert_allclose(series["no_battery_kw"] + series["battery_kw"], series["thermal_battery_kw"], atol=0.01)
    assert np.ptp(series["battery_kwh"]) == pytest.approx(summary["capacity_kwh"], rel=1e-4)
    assert series["battery_kw"].abs().max() == pytest.approx(summary["power_kw"], rel=1e-4)


def test_scenarios_cross_evs_solar_weather_and_season():
    keys = {**SUMMER, "days": 4, "solar": None, "scenarios": {"vehicle_share": [0, 0.6], "solar_share": [0.1]}}
    summary = run("sizing", "--scenarios", "--out", "out", **keys)
    sizes = pd.read_csv("out/scenarios.csv").pivot(index="season", columns="vehicle_share", values="capacity_kwh")
    assert summary["scenarios"] == sizes.size == 6
    assert (sizes[0.6] > sizes[0.0]).all()
    assert '"heatmap"' in Path("out/report.html").read_text(encoding="utf-8")


def test_a_trained_model_designs_the_tariff_and_physics_holds_the_limits():
    summary = run("sizing", "--model", TRAINED, **{**SUMMER, "days": 1}, solar=None)
    assert (summary["model"], summary["replay_model"]) == ("owa", "clause7")
    assert summary["strategies"]["thermal_battery"]["max_hot_spot_c"] == pytest.approx(109.99, abs=0.01)


def test_a_transformer_that_no_battery_can_save_exits_3():
    case = write_case("sizing", **{**SUMMER, "days": 1}, transformer={"rated_kva": 60})
    assert "larger transformer" in " ".join(cli("size", case, "--no-track", status=3).stderr.split())


def test_size_runs_on_real_profiles_and_sessions(shared):
    keys = {**SUMMER, "start": "2012-01-01", "days": 14, "transformer": {"rated_kva": 100}, "solar": None}
    summary = run("sizing", **keys, **real_keys(shared, "ausgrid", 60))
    figures = summary["strategies"]
    assert 0 < summary["capacity_kwh"] < summary["nameplate_capacity_kwh"]
    assert figures["thermal_battery"]["max_hot_spot_c"] <= 110 < figures["no_battery"]["max_hot_spot_c"]
