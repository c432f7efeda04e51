import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from estimators import RBFRegressor, ThermalSurrogate
from synth import Clause7
from synth.generators import generate_history
from tests.support import ROOT, cli, cli_json
from trafolife.jobs.schedule.job import schedule

EXAMPLES = ROOT / "trafolife" / "examples"


def edited(old, new, example="swap-station", file="case.toml"):
    shutil.copytree(EXAMPLES / example, "case")
    path = Path("case") / file
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8")
    return "case/case.toml"


def assert_meets(summary, price_only_cost, total_cost):
    """The optima come from an independent solver, and are proven to 0.001 %."""
    assert summary["status"] == "optimal"
    assert summary["total_cost"] == pytest.approx(total_cost, rel=1e-4)
    assert summary["baselines"]["price_only"]["operating_cost"] == pytest.approx(price_only_cost, rel=1e-4)
    assert summary["baselines"]["uncontrolled"]["total_cost"] > summary["total_cost"]


def test_microgrid_meets_its_optimum():
    assert_meets(cli_json("schedule", EXAMPLES / "microgrid/case.toml", "--no-track"), 11091.393, 11154.05)


@pytest.mark.parametrize(
    ("case", "price_only_cost", "total_cost"), [("swap-300", 5647.153, 5653.51), ("swap-300-ramp", 5876.148, 5880.44)]
)
def test_large_stations_meet_their_optima(shared, case, price_only_cost, total_cost):
    assert_meets(cli_json("schedule", shared / f"cases/{case}.toml", "--no-track"), price_only_cost, total_cost)


def test_swap_station_meets_its_optimum_and_writes_each_battery():
    cli("schedule", EXAMPLES / "swap-station/case.toml", "--no-track", "--out", "out")
    summary = json.loads(Path("out/summary.json").read_text())
    series, batteries = pd.read_csv("out/series.csv"), pd.read_csv("out/station-batteries.csv")
    assert_meets(summary, 22.414, 33.040)
    assert series["aged_h"].sum() == pytest.approx(summary["aged_h"])
    assert len(batteries) == 12 * 24
    assert batteries["battery"].nunique() == 12 + 14
    assert_allclose(batteries.groupby("time")["power_kw"].sum(), series["station_kw"], atol=1e-9)
    assert "Batteries of station" in Path("out/report.html").read_text(encoding="utf-8")


def test_ignoring_ageing_still_reports_its_cost():
    summary = cli_json("schedule", EXAMPLES / "swap-station/case.toml", "--no-track", "--ignore-ageing")
    assert summary["operating_cost"] == pytest.approx(22.414, rel=1e-4)
    assert summary["total_cost"] == pytest.approx(22.414 + summary["aged_h"] * 25_000 / 180_000, rel=1e-4)


def test_ageing_needs_a_price_unless_it_is_ignored():
    case = edited("replacement_cost = 25000", "", file="transformer.toml")
    assert "replacement_cost" in cli("schedule", case, "--no-track", status=2).stderr
    assert "replacement_cost" in cli_json("schedule", case, "--no-track", "--ignore-ageing")["warnings"][0]


@pytest.mark.parametrize(
    ("old", "new", "file", "words"),
    [
        ("charger_kw", "charge_kw", "case.toml", "Did you mean 'charger_kw'"),
        ('"station"', '"grid"', "case.toml", "is taken"),
        ("full_at_start = 5", "full_at_start = 50", "case.toml", "is above batteries"),
        ('"swaps"', '"visits"', "case.toml", "visits"),
        ("21.8,5,", "21.8,0.5,", "series.csv", "whole number"),
    ],
)
def test_bad_case_is_explained(old, new, file, words):
    assert words in " ".join(cli("schedule", edited(old, new, file=file), "--no-track", status=2).stderr.split())


def test_no_plan_exits_with_3_and_names_the_time():
    case = edited("charger_kw = 17.2", "charger_kw = 1")
    assert "2025-07-15 06:00" in " ".join(cli("schedule", case, "--no-track", status=3).stderr.split())


def test_name_stays_text_in_files_and_report():
    cli("schedule", edited('"station"', '"../<b>x"'), "--no-track", "--ignore-ageing", "--out", "out")
    assert len(list(Path("out").glob("*-batteries.csv"))) == 1
    assert "<b>x" not in Path("out/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(("example", "rating"), [("swap-station", 90), ("microgrid", 10000)])
def test_estimator_steers_close_to_the_optimum_on_a_smaller_transformer(transformer, example, rating):
    history = generate_history(days=90, profile="steps", climate="warm", start="2025-06-01", seed=0)
    model = ThermalSurrogate(RBFRegressor(random_state=0), name="rbf").fit(history, Clause7(transformer))
    case = edited(f"rated_kva = {rating}", f"rated_kva = {0.8 * rating}", example, "transformer.toml")
    steered, exact = (schedule(case, model=each, track=False).summary for each in (model, "clause7"))
    assert (steered["model"], steered["replay_model"], steered["gap"]) == ("rbf", "clause7", None)
    assert steered["total_cost"] == pytest.approx(exact["total_cost"], rel=0.005)
