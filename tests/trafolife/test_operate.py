"""`operate`: a history replayed through the controller."""

from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from benchmarks.operate_cases import swap_station
from synth import Clause7
from synth.errors import Notes
from tests.support import cli, cli_json
from trafolife import example, operate
from trafolife.reading.toml import read_transformer

LAST_DAY, NOON = "2025-07-02", pd.Timestamp("2025-07-02 12:00")


@pytest.fixture
def workplace():
    return example("workplace", "workplace")


def test_the_figures_are_those_of_the_written_tables(workplace):
    summary = cli_json("operate", workplace, "--from", LAST_DAY, "--no-track", "--out", "out")
    series, cells = pd.read_csv("out/series.csv"), pd.read_csv("out/cars-sessions.csv")
    stays = cells.groupby("session")[["delivered_kwh", "needed_kwh"]].last().sum()
    assert summary["delivered_pct"] == pytest.approx(100 * stays["delivered_kwh"] / stays["needed_kwh"])
    assert summary["bill"]["total"] == pytest.approx(series["grid_kw"].clip(lower=0) @ series["price_per_mwh"] / 2000)
    assert (series["grid_kw"] <= series["ceiling_kw"] + 1e-6).all()
    unit = read_transformer(workplace.with_name("transformer.toml"), Notes())
    exact = Clause7(unit).simulate(
        [0.2, *series["grid_kw"].abs() / unit.rated_kva], series["ambient_c"][[0, *range(48)]], 30
    )
    assert_allclose(series["hot_spot_c"], exact.hot_spot_c[1:], atol=0.01)

    capped, best = (summary["baselines"][name] for name in ("nameplate", "hindsight"))
    assert capped["peak_kw"] <= unit.rated_kva + 1e-6
    assert capped["delivered_pct"] + 5 < summary["delivered_pct"] <= best["delivered_pct"] + 1e-6
    assert (summary["over_limit_h"], summary["fallbacks"]) == (0, 0)
    assert all(each["error"] < each["baseline_error"] for each in summary["estimates"][:2])


def test_no_decision_depends_on_what_comes_after_it(workplace):
    def decisions():
        result = operate(workplace, start=LAST_DAY, oil_sensor=True, track=False)
        cells = result.tables["cars-sessions"]
        return result.tables["decisions"].set_index("time"), cells[cells["time"] <= NOON]

    before, limits_before = decisions()
    series = pd.read_csv(workplace.with_name("series.csv"), parse_dates=["time"], index_col="time")
    series[series.index >= NOON] = series[series.index >= NOON] * 1.5 + 3
    series.to_csv(workplace.with_name("series.csv"))
    stays = pd.read_csv(workplace.with_name("sessions.csv"), parse_dates=["arrival", "departure"])
    goes_on, comes_later = stays["departure"] > NOON, stays["arrival"] > NOON
    stays.loc[goes_on, "departure"] += pd.Timedelta("2h")
    so_far = limits_before[limits_before["time"] < NOON].groupby("session").last()
    is_hungry = stays.index.isin(so_far.index[so_far["delivered_kwh"] < so_far["needed_kwh"] - 0.01] - 1)
    assert (goes_on & is_hungry).any()
    stays.loc[goes_on & is_hungry, "energy_kwh"] += 9
    stays[~comes_later].to_csv(workplace.with_name("sessions.csv"), index=False)

    after, limits_after = decisions()
    pd.testing.assert_frame_equal(after[:NOON], before[:NOON], check_exact=True)
    assert_allclose(limits_after["limit_kw"], limits_before["limit_kw"], rtol=0, atol=0)
    assert not after.equals(before)


def test_an_oil_sensor_holds_the_limit_of_a_unit_that_runs_hotter_than_its_file(workplace):
    summary = operate(
        workplace, start=LAST_DAY, truth=workplace.with_name("hot.toml"), oil_sensor=True, track=False
    ).summary
    assert summary["max_hot_spot_c"] <= 122
    assert summary["baselines"]["no_sensor"]["max_hot_spot_c"] > 127


def test_a_swap_station_with_random_arrivals_beats_a_nameplate_cap():
    summary = operate(swap_station(Path("station"), seed=7), start="2025-07-15", track=False).summary
    capped = summary["baselines"]["nameplate"]
    assert summary["unserved_swaps"] <= capped["unserved_swaps"]
    assert summary["total_cost"] < 0.9 * capped["total_cost"]
    assert "Nothing limits the transformer" in " ".join(summary["warnings"])


def test_a_real_garage_is_served_on_what_its_drivers_stated(shared):
    summary = operate(shared / "cases/garage-week.toml", track=False).summary
    assert summary["delivered_pct"] >= 98
    assert summary["bill"]["total"] <= 1100
    assert summary["max_hot_spot_c"] <= 120.1
    assert summary["baselines"]["nameplate"]["delivered_pct"] == pytest.approx(88.2, abs=1)


@pytest.mark.parametrize(("start", "words"), [("noon", "is no time"), ("2031-01-01", "outside the series")])
def test_a_bad_start_is_explained(workplace, start, words):
    assert words in " ".join(cli("operate", workplace, "--from", start, "--no-track", status=2).stderr.split())
