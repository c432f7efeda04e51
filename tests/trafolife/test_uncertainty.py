import json
from pathlib import Path

import pandas as pd
import pytest

from tests.support import cli, cli_json

CASE = """
series = "series.csv"
transformer = { rated_kva = 10, cooling = "ONAN", replacement_cost = 2000 }
initial = { load_pu = 0.8 }
grid = { ramp_limit_kw_per_h = 1.5 }
uncertainty = { solar_deviation_pct = 25, solar_budget_h = 1 }
storage = { name = "store", capacity_kwh = 8, initial_kwh = 4, final_kwh = 1, max_kw = 3 }
"""


@pytest.fixture(autouse=True)
def few_samples(monkeypatch):
    monkeypatch.setattr("optimizers.site.robust.schedule.SAMPLES", 10)


def arguments(old="", new="", start="2025-07-15", repeats=1):
    """Write the case with one change, and return the command that plans it."""
    assert old in CASE
    Path("case.toml").write_text(CASE.replace(old, new))
    columns = {"price_per_mwh": [40, 90, 70, 100], "load_kw": [7, 9, 9, 5], "generation_kw": [4, 8, 6, 0]}
    series = pd.DataFrame({name: values * repeats for name, values in columns.items()}).assign(ambient_c=30)
    series.set_axis(pd.date_range(start, periods=len(series), freq="h", name="time")).to_csv("series.csv")
    return "schedule", "case.toml", "--no-track"


def test_the_files_hold_the_plan_its_rule_and_an_outcome_that_can_be_planned_again():
    cli(*arguments(), "--out", "out")
    summary, series = json.loads(Path("out/summary.json").read_text()), pd.read_csv("out/series.csv")
    assert summary["uncertainty"]["plain_cost"] < summary["hindsight_cost"] <= summary["worst_case_cost"]
    assert series["grid_kw"].between(series["grid_kw_low"], series["grid_kw_high"]).all()
    assert set(pd.read_csv("out/rule.csv")["asset"]) == {"store"}
    assert "How to react" in Path("out/report.html").read_text(encoding="utf-8")

    Path("plain.toml").write_text(CASE.replace("series.csv", "out/worst.csv").replace("uncertainty", "#"))
    again = cli_json("schedule", "plain.toml", "--no-track")
    assert again["total_cost"] == pytest.approx(summary["hindsight_cost"], rel=1e-4)


def test_a_sweep_over_the_budget_starts_at_the_plain_plan():
    points = cli_json(*arguments(), "--sweep", "solar_budget_h=0,1")["sweep"]["points"]
    plain = cli_json(*arguments("uncertainty", "#"))
    assert points[0]["worst_case_cost"] == points[0]["hindsight_cost"] == pytest.approx(plain["total_cost"])
    assert points[1]["worst_case_cost"] >= points[1]["hindsight_cost"] > plain["total_cost"]


def test_the_next_run_starts_where_the_forecast_ends():
    cli(*arguments("1.5", "6"), "--out", "first")
    cli(*arguments("1.5", "6", start="2025-07-15 04:00"), "--start", "first", "--out", "second")
    first, second = (pd.read_csv(f"{folder}/series.csv") for folder in ("first", "second"))
    assert second["store_kwh"][0] - second["store_kw"][0] == pytest.approx(first["store_kwh"].iloc[-1], abs=1e-4)


def test_with_no_rule_best_effort_plans_for_the_forecast_and_says_so():
    command = arguments("= 25", "= 100")
    assert "holds for every outcome" in cli(*command, status=3).stderr
    summary = cli_json(*command, "--best-effort")
    assert "worst_case_cost" not in summary
    assert any("for the forecast alone" in warning for warning in summary["warnings"])


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("solar_budget_h", "solar_budget", "solar_budget_h"),
        (", solar_budget_h = 1", "", "solar_deviation_pct needs solar_budget_h"),
        ("= 25", "= 120", "solar_deviation_pct"),
        ("solar_budget_h = 1", "solar_budget_h = -1", "solar_budget_h"),
    ],
)
def test_a_bad_table_is_refused(old, new, words):
    assert words in cli(*arguments(old, new), status=2).stderr


def test_a_long_series_is_refused():
    assert "a day at a time" in cli(*arguments(repeats=18), status=2).stderr
