import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import Ridge

from estimators import ThermalSurrogate
from synth import Clause7, Transformer
from synth.generators import generate_history
from tests.estimators.forecasting.tables import synthetic
from tests.support import ROOT, cli, cli_json
from trafolife import ReadOptions, forecast
from training import load_model

UNIT = ("-t", "unit.toml")


@pytest.fixture
def table():
    table = synthetic(40, peak_pu=1.4)
    table.to_csv("load.csv", index=False)
    Path("unit.toml").write_text('rated_kva = 400\ncooling = "ONAN"\nreplacement_cost = 20000\n')
    return table


def test_the_files_and_the_figures_agree(table):
    summary = cli_json("forecast", "load.csv", *UNIT, "--backtest", "--no-track", "--out", "out")
    assert summary == json.loads(Path("out/summary.json").read_text())
    series, tested = (pd.read_csv(f"out/{name}.csv", parse_dates=["time"]) for name in ("series", "backtest"))
    assert list(series["time"]) == list(pd.date_range("2025-02-10 01:00", periods=24, freq="h"))
    assert summary["aged_h"]["p90"] == pytest.approx(series["cumulative_aged_h_p90"].iloc[-1])
    assert summary["max_hot_spot_c"]["p90"] >= series["hot_spot_c_p90"].max()

    cli("assess", "load.csv", *UNIT, "--out", "assessed")
    hot_spot_c = pd.read_csv("assessed/series.csv", parse_dates=["time"], index_col="time")["hot_spot_c"]
    actual_c = hot_spot_c[tested["time"]].to_numpy()
    assert summary["origins"] == 10
    assert summary["mae_k"] == pytest.approx(np.abs(tested["hot_spot_c_p50"] - actual_c).mean())
    assert summary["persistence_mae_k"] == pytest.approx(hot_spot_c.diff(24)[tested["time"]].abs().mean())
    inside = (tested["hot_spot_c_p10"] <= actual_c) & (actual_c <= tested["hot_spot_c_p90"])
    assert summary["coverage_80"] == pytest.approx(inside.mean())
    assert "10 to 90 %" in Path("out/report.html").read_text(encoding="utf-8")
    assert load_model(summary["model_uri"]).column == "load_pu"
    assert not Path("mlruns").exists()


def test_a_limit_at_a_quantile_of_the_peak_is_passed_that_often(table):
    first = forecast(table, "unit.toml", track=False).summary
    limits = ("--max-hot-spot", first["max_hot_spot_c"]["p90"], "--max-ageing", first["equivalent_ageing"]["p10"])
    chances = cli_json("forecast", "load.csv", *UNIT, *limits, "--max-load", 9, "--no-track")["limits"]
    assert [chances[name]["probability"] for name in ("hot_spot_c", "ageing", "load_pu")] == pytest.approx(
        [0.1, 0.9, 0], abs=0.01
    )


def test_a_weather_forecast_file_is_followed(table):
    time = pd.date_range("2025-02-10", periods=9, freq="3h")
    pd.DataFrame({"time": time, "ambient_c": np.linspace(20, 28, 9)}).to_csv("weather.csv", index=False)
    own, warm = (forecast(table, "unit.toml", ambient_forecast=file, track=False) for file in (None, "weather.csv"))
    assert_allclose(warm.series["ambient_c_p50"], 20 + np.arange(1, 25) / 3)
    assert warm.summary["max_hot_spot_c"]["p50"] > own.summary["max_hot_spot_c"]["p50"] + 10


def test_a_trained_model_carries_the_paths_and_its_physics_gives_the_oil(table, transformer):
    steps = generate_history(days=30, profile="steps", seed=0)
    trained = ThermalSurrogate(Ridge(), name="ridge").fit(steps, Clause7(transformer))
    physics, learned = (forecast(table, transformer, model=model, track=False) for model in ("clause7", trained))
    assert_allclose(learned.series["top_oil_c_p50"], physics.series["top_oil_c_p50"])
    assert 0 < (learned.series["hot_spot_c_p50"] - physics.series["hot_spot_c_p50"]).abs().max() < 2


def test_measured_oil_is_forecast_without_a_nameplate(table, transformer):
    oil_c = Clause7(transformer).simulate(table["load_pu"], table["ambient_c"], 60).top_oil_c
    table[["time"]].assign(top_oil_c=oil_c).to_csv("oil.csv", index=False)
    summary = cli_json("forecast", "oil.csv", "--horizon", "6h", "--backtest", "--no-track", "--out", "out")
    assert list(pd.read_csv("out/series.csv")) == ["time", "top_oil_c_p10", "top_oil_c_p50", "top_oil_c_p90"]
    assert summary["mae_k"] < summary["persistence_mae_k"] / 2
    assert list(summary["limits"]) == ["top_oil_c"]


def test_a_model_far_from_the_measured_oil_draws_a_warning(table):
    warnings = forecast(table.assign(top_oil_c=table["ambient_c"] + 5), "unit.toml", track=False).summary["warnings"]
    assert any("Run 'calibrate' first" in warning for warning in warnings)


def test_a_tracked_forecaster_is_used_again_on_newer_history(table):
    first = cli_json("forecast", "load.csv", *UNIT, "--horizon", "12h")
    newer = synthetic(30, start="2025-03-01")
    newer.to_csv("newer.csv", index=False)
    again = cli_json("forecast", "newer.csv", *UNIT, "--forecaster", "trafolife-forecaster", "--out", "out")
    assert again["horizon_h"] == 12
    assert again["run_id"] not in (None, first["run_id"])
    expected = load_model(first["model_uri"]).predict(newer)
    assert_allclose(pd.read_csv("out/series.csv")["load_pu_p90"], expected["load_pu_p90"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((*UNIT, "--horizon", "15d"), "from 1h to 14d"),
        ((*UNIT, "--horizon", "24"), "not a length of time"),
        ((*UNIT, "--horizon", "14d", "--backtest"), "no midnight with 336 h"),
        ((*UNIT, "--max-hot-spot", "nan"), "--max-hot-spot is nan"),
        ((*UNIT, "--ambient-forecast", "load.csv"), "Give the weather for those hours"),
        ((*UNIT, "--forecaster", ROOT / "tests/training/saved/1/owa"), "no fitted forecaster"),
        ((*UNIT, "--model", ROOT / "tests/training/saved/1/forecaster"), "no thermal model"),
        (("--model", "iec"), "--model needs a transformer"),
        ((), "give -t"),
    ],
)
def test_bad_requests_are_explained(table, arguments, message):
    assert message in cli("forecast", "load.csv", *arguments, "--no-track", status=2).stderr


def test_a_real_substation_is_forecast_better_than_by_persistence(shared):
    cases = shared / "cases"
    summary = forecast(
        cases / "stentaway-2019.csv", cases / "transformer-3150kva.toml", backtest=True, track=False
    ).summary
    assert summary["mae_k"] <= 0.75 * summary["persistence_mae_k"]
    assert 0.75 <= summary["coverage_80"] <= 0.85


@pytest.mark.parametrize("zone", [None, "Europe/Paris"])
def test_the_output_serves_as_a_sites_series(table, zone):
    table["time"] = table["time"].dt.tz_localize(zone)
    result = forecast(table, "unit.toml", track=False)
    result.write("tomorrow")
    starts = pd.date_range("2025-02-10", periods=24, freq="h", tz=zone)
    pd.DataFrame({"time": starts, "price_per_mwh": np.arange(24.0)}).to_csv("prices.csv", index=False)
    case = 'series = "tomorrow/site-series.csv"\ntransformer = "unit.toml"\n[files]\nprice = "prices.csv"\n'
    Path("case.toml").write_text(case)
    plan = cli_json("schedule", "case.toml", "--no-track")
    assert plan["operating_cost"] == pytest.approx(np.arange(24) @ result.series["load_pu_p50"] * 400 / 1000)
    assert plan["max_hot_spot_c"] == pytest.approx(result.series["hot_spot_c_p50"].max(), abs=1)


@pytest.mark.parametrize(("unit", "stamp"), [("unit.toml", "end"), ("unit.toml", "start"), (None, "end")])
def test_a_gap_bridged_across_midnight_shows_the_backtest_nothing_later(table, unit, stamp):
    origin, last = pd.Timestamp("2025-02-05"), pd.Timestamp("2025-02-05") - pd.Timedelta(hours=int(stamp == "start"))
    table = table.assign(top_oil_c=table["ambient_c"] + 30 * table["load_pu"])
    table = table[~table["time"].between(last - pd.Timedelta("1h"), last)]
    later = table["time"] > last
    changed = table.assign(
        **{name: table[name] + rise * later for name, rise in {"load_pu": 0.2, "ambient_c": 8, "top_oil_c": 9}.items()}
    )
    one, other = (
        forecast(rows, unit, horizon="6h", backtest=True, track=False, reading=ReadOptions(stamp=stamp))
        .tables["backtest"]
        .set_index("origin")
        .filter(regex=r"_p\d0$")
        for rows in (table, changed)
    )
    assert origin in one.index
    assert_allclose(one[:origin], other[:origin], rtol=1e-9)
    assert (other - one)["top_oil_c_p50"][one.index > origin].min() > 3


def test_a_weather_forecast_in_another_zone_is_laid_on_the_historys_clock(table):
    time = pd.date_range("2025-02-09 20:00", periods=30, freq="h", tz="UTC")
    weather = pd.DataFrame({"time": time, "ambient_c": np.arange(30.0) / 2})
    paris = forecast(table, "unit.toml", ambient_forecast=weather, track=False, reading=ReadOptions(tz="Europe/Paris"))
    assert_allclose(paris.series["ambient_c_p50"], np.arange(4, 28) / 2)
    unknown = forecast(table, "unit.toml", ambient_forecast=weather, track=False)
    assert "taken to be in UTC" in str(unknown.summary["warnings"])


def test_the_limits_are_the_transformers_own_unless_others_are_asked_for(table):
    unit = {"rated_kva": 400, "cooling": "ONAN", "limits": {"normal": {"hot_spot_c": 60, "top_oil_c": 50}}}
    limits = forecast(table, unit, max_top_oil_c=90, track=False).summary["limits"]
    levels = {name: one["limit"] for name, one in limits.items()}
    assert levels == {"hot_spot_c": 60, "top_oil_c": 90, "load_pu": 1.5, "ageing": 1}
    assert limits["hot_spot_c"]["probability"] > 0.9


def test_a_forecast_starts_from_a_sensor_that_its_model_misses_by_8_k(table):
    oil_c = Clause7(Transformer(rated_kva=400, cooling="ONAN")).simulate(table["load_pu"], table["ambient_c"], 60)
    table["top_oil_c"] = oil_c.top_oil_c + 8 + np.random.default_rng(0).normal(0, 0.3, len(table))
    result = forecast(table, "unit.toml", backtest=True, track=False)
    sensor, blind = result.summary["sensor"], forecast(table.drop(columns="top_oil_c"), "unit.toml", track=False)
    assert sensor["first_hour_mae_k"] < 1
    assert sensor["mae_k"] < sensor["persistence_mae_k"]
    assert 0.6 < sensor["coverage_80"] < 0.95
    assert_allclose(result.series["hot_spot_c_p50"] - blind.series["hot_spot_c_p50"], 8, atol=1.5)


def test_load_and_generation_are_forecast_apart(table):
    sun_kw = 100 * np.maximum(np.sin((table["time"].dt.hour - 6) * np.pi / 12), 0)
    site = table.assign(load_kw=80.0, generation_kw=sun_kw).drop(columns="load_pu")
    ahead = forecast(site, "unit.toml", track=False).tables["site-series"]
    assert_allclose(ahead["generation_kw"], sun_kw[-24:], atol=2)
    assert_allclose(ahead["load_kw"], 80, atol=2)


@pytest.mark.parametrize(("name", "peak_pu"), [("forecast-after-outage", 0.7), ("monday-after-weekend", 0.8)])
def test_known_faults_are_forecast_at_their_usual_level(shared, name, peak_pu):
    folder = shared / "faults/forecasts" / name
    series = forecast(folder / "load.csv", folder / "unit.toml", track=False).series
    assert series["load_pu_p50"].max() == pytest.approx(peak_pu, abs=0.03)
