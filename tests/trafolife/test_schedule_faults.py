"""Each folder of shared/faults/plans gives the result that its README calls right."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.support import cli, cli_json

CHECKS = {}
TESTED_WITH_SIZE = {"size-ignores-estimator"}


def check(function):
    CHECKS[function.__name__.replace("_", "-")] = function
    return function


def planned(case="case.toml", *flags, out="out"):
    return cli_json("schedule", case, *flags, "--no-track", "--out", out)


def by_price(case="case.toml", *flags, out="out"):
    return planned(case, "--ignore-ageing", *flags, out=out)


def series():
    return pd.read_csv("out/series.csv", parse_dates=["time"])


def warned(summary, words):
    return any(words in warning for warning in summary["warnings"])


@check
def best_effort_fails():
    text = Path("day.toml").read_text(encoding="utf-8")
    for limit_c in (106, 110, 114):
        Path("day.toml").write_text(text.replace("spot_c = 110.0", f"spot_c = {limit_c}"), encoding="utf-8")
        summary = planned("day.toml", "--best-effort")
        missed = pd.read_csv("out/shortfalls.csv").query("rule == 'max_hot_spot_c'")
        assert limit_c + max(missed["amount"], default=0) == pytest.approx(summary["max_hot_spot_c"], abs=0.05)
        assert summary["max_hot_spot_c"] < summary["baselines"]["uncontrolled"]["max_hot_spot_c"]


@check
def carried_energy_follows_vehicle():
    by_price(out="day1")
    by_price("day2.toml", "--start", "day1")
    cells = pd.concat(pd.read_csv(f"{run}/cars-sessions.csv") for run in ("day1", "out"))
    assert cells.groupby("vehicle")["power_kw"].sum().to_dict() == pytest.approx({"bus-1": 400, "bus-2": 40})


@check
def duplicate_sessions():
    assert by_price()["peak_kw"] == pytest.approx(10)
    assert series()["cars_kw"].sum() == pytest.approx(30)


@check
def export_sign_through_forecast():
    cli("forecast", "load.csv", "-t", "unit.toml", "--no-track", "--out", "tomorrow")
    planned()
    noon = series().query("time.dt.hour == 12").iloc[0]
    assert noon["grid_kw"] - noon["battery_kw"] == pytest.approx(-800, rel=0.1)
    assert noon["battery_kw"] > 0
    assert series()["grid_kw"].min() >= -650.01


@check
def fine_then_coarse_steps():
    assert by_price()["operating_cost"] == pytest.approx(290)


@check
def guarantee_ignores_estimator():
    for case in ("plain.toml", "case.toml"):
        summary = planned(case, "--model", "anfis", "--best-effort")
        seen_c = summary["model_max_hot_spot_c"]
        assert seen_c == pytest.approx(series()["model_hot_spot_c"].max(), abs=1e-3)
        assert seen_c <= 110.01 or warned(summary, "max_hot_spot_c")
        assert seen_c < 119  # a plan that only the physics limits reaches 120.8


@check
def kvar_in_site_series():
    by_price()
    assert_allclose(series()["load_pu"], 1.0, atol=1e-6)


@check
def limit_holds_within_a_step():
    assert warned(by_price(), "import_limit_kw")


@check
def minute_steps():
    summary = planned()
    assert summary["gap"] < 1e-3
    assert summary["total_cost"] < summary["baselines"]["uncontrolled"]["total_cost"]


@check
def no_sessions_today():
    assert by_price()["operating_cost"] == pytest.approx(158)


@check
def peak_tariff_by_change_points():
    by_price()
    rates = pd.read_csv("prices.csv", index_col=0, parse_dates=True).iloc[:, 0]
    assert_allclose(series()["price_per_mwh"], rates.asof(pd.DatetimeIndex(series()["time"])))


@check
def quarter_hour_prices_hourly_load():
    assert by_price()["operating_cost"] == pytest.approx(0.2)


@check
def repeated_prices_left_out():
    assert by_price()["operating_cost"] == pytest.approx(0.6)
    assert series()["price_per_mwh"].tolist()[:5] == [90, 20, 20, 20, 200]


@check
def replan_at_noon():
    by_price(out="morning")
    assert by_price("noon.toml", "--start", "morning")["operating_cost"] == pytest.approx(450)


@check
def solar_above_export_limit():
    assert "curtail = true" in " ".join(cli("schedule", "case.toml", "--no-track", status=3).stderr.split())
    text = Path("case.toml").read_text(encoding="utf-8")
    Path("case.toml").write_text(text.replace("[grid]", "[grid]\ncurtail = true"), encoding="utf-8")
    by_price()
    assert series()["grid_kw"].min() == pytest.approx(-200)
    assert series()["curtailed_kw"].max() > 0


@check
def solar_written_negative():
    assert warned(by_price(), "generation")
    assert series().query("time.dt.hour == 12")["grid_kw"].item() == pytest.approx(100)


@check
def window_cut_by_first_row():
    summary = by_price()
    assert series().query("time.dt.day == 2")["pump_kw"].sum() == pytest.approx(40) or warned(summary, "window")


@pytest.mark.parametrize("name", CHECKS)
def test_folder_gives_its_right_result(shared, name):
    shutil.copytree(shared / "faults/plans" / name, ".", dirs_exist_ok=True, copy_function=shutil.copyfile)
    Path().chmod(0o700)
    CHECKS[name]()


def test_no_folder_is_left_out(shared):
    assert {folder.name for folder in (shared / "faults/plans").iterdir()} == {*CHECKS, *TESTED_WITH_SIZE}
