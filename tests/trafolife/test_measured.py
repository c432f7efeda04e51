"""The commands that compare a model with a sensor: `calibrate`, `train --target`, `evaluate` and `monitor`."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tomli_w

from synth.generators import generate_history
from tests.estimators.sensors import NAMEPLATE, sensed, steps, true_unit, with_fault
from tests.support import cli, cli_json
from trafolife import ReadOptions, calibrate, train
from training.encoding import encode


def table(history):
    inputs = {"time": history.time, "load_pu": history.load_pu, "ambient_c": history.ambient_c}
    return pd.DataFrame(inputs | history.measured)


def files(history, unit=NAMEPLATE):
    table(history).to_csv("data.csv", index=False)
    Path("unit.toml").write_text(tomli_w.dumps(unit.model_dump(exclude_unset=True)), encoding="utf-8")
    return "data.csv", "-t", "unit.toml"


def hotter_last_quarter(frame):
    return frame.assign(top_oil_c=frame["top_oil_c"] + 5 * (frame.index >= len(frame) * 3 // 4))


@pytest.mark.parametrize("model", ["clause7", "iec"])
def test_the_written_transformer_reproduces_both_scores(model):
    history = sensed(steps(), missing=0.1)
    unit = NAMEPLATE.model_copy(update={"name": 'Bay "7"\n<b>é'})
    summary = cli_json("calibrate", *files(history, unit), "--model", model, "--out", "out")
    for path, key in (("out/transformer.toml", "rmse_k"), ("unit.toml", "nameplate_rmse_k")):
        cli("assess", "data.csv", "-t", path, "--model", model, "--out", "again")
        error_k = (pd.read_csv("again/series.csv")["top_oil_c"] - history.measured["top_oil_c"])[2160:]
        assert summary[key] == pytest.approx(np.sqrt((error_k**2).mean()))
    assert summary["rmse_k"] < 1.1 < 5 < summary["nameplate_rmse_k"]
    assert "<b>é" not in Path("out/report.html").read_text(encoding="utf-8")


def test_held_out_readings_change_the_score_but_not_the_calibration():
    frame = table(sensed(steps(), only="top_oil_c"))
    first, second = calibrate(frame, NAMEPLATE), calibrate(hotter_last_quarter(frame), NAMEPLATE)
    assert first.transformer == second.transformer
    assert second.summary["bias_k"] == pytest.approx(-5, abs=0.2)
    assert "K hotter than the model on average" in str(second.summary["warnings"])
    assert "cannot identify hot_spot_gradient_k" in str(first.summary["warnings"])


def test_a_sensor_that_stopped_is_split_within_its_own_time():
    frame = table(sensed(steps(), only="hot_spot_c"))
    frame.loc[1600:, "hot_spot_c"] = np.nan
    summary = calibrate(frame, NAMEPLATE).summary
    assert (summary["target"], summary["rows"], summary["fit_rows"]) == ("hot_spot", 1600, 1200)
    assert "was read only from" in str(summary["warnings"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["calibrate", "--model", "annex-g"], "'annex-g' cannot be calibrated: only clause7 and iec"),
        (["calibrate", "--target", "hot_spot"], "no measured hot spot. Add a column hot_spot_c"),
        (["train", "--target", "topoil"], "Did you mean 'top_oil'"),
        (["train", "--target", "top_oil"], "too few to learn from"),
        (["monitor", "--healthy", "30d"], "covers all"),
        (["monitor", "--healthy", "1h"], "Give a longer stretch"),
        (["monitor", "--limit", "nan"], "Give a positive number"),
    ],
)
def test_bad_requests_are_explained(arguments, message):
    result = cli(*arguments, *files(sensed(steps(days=1), only="top_oil_c")), status=2)
    assert message in result.stderr


def test_a_model_from_measurements_is_saved_evaluated_and_steers_a_schedule():
    cli("example", "swap-station", "site")
    history = sensed(steps(days=40, step_min=60), missing=0.1)
    summary = cli_json("train", *files(history), "--target", "top_oil", "--no-track", "--out", "out")
    assert {"anfis", "rbf", "mlp", "owa", "kalman", "anfis_direct"} <= set(summary["models"])
    calibration = cli_json("calibrate", *files(history), "--target", "top_oil")
    assert summary["baselines"]["calibrated"]["rmse_k"] == pytest.approx(calibration["rmse_k"])
    assert summary["models"][summary["best"]]["rmse_k"] < 1.2

    later = files(sensed(steps(days=10, step_min=60, seed=5)))
    scores = cli_json("evaluate", summary["model_uri"], *later, "--out", "scored")
    assert scores["reference"] == "measured"
    assert scores["rmse_k"] < 1.5 < 5 < scores["baselines"]["nameplate"]["rmse_k"]
    assert cli_json("evaluate", summary["model_uri"], *files(steps(days=3)))["reference"] == "clause7"

    plan = cli_json("schedule", "site/case.toml", "--model", summary["model_uri"], "--no-track")
    assert plan["total_cost"] < plan["baselines"]["price_only"]["total_cost"]


def test_held_out_readings_teach_the_models_nothing():
    frame = table(sensed(steps(days=10, step_min=60), only="top_oil_c"))
    first, second = (
        train(one, NAMEPLATE, target="top_oil", track=False) for one in (frame, hotter_last_quarter(frame))
    )
    assert encode(first.models) == encode(second.models)
    assert first.summary["best"] == second.summary["best"]
    assert first.summary["models"]["rbf"]["rmse_k"] < second.summary["models"]["rbf"]["rmse_k"]


def test_monitor_dates_a_fault_and_reports_a_healthy_unit_as_such():
    healthy = sensed(generate_history(days=30, seed=0), missing=0.3)
    summary = cli_json("monitor", *files(with_fault(healthy, 480), true_unit()), "--healthy", "14d", "--out", "out")
    assert (summary["running_hot"], summary["hot_spells"], summary["first_flag"][:10]) == (True, 1, "2025-01-21")
    assert pd.read_csv("out/spells.csv")["max_excess_k"].item() == pytest.approx(9, abs=1.5)
    assert "never flagged" in cli("monitor", *files(healthy, true_unit()), "--out", "out").stdout
    assert "can hide a fault" in cli("monitor", *files(healthy)).stdout
    healthy.measured["top_oil_c"][480:] -= 5
    assert "lately read 5." in cli("monitor", *files(healthy, true_unit())).stdout


@pytest.mark.parametrize("slow_k", [0, 25])
def test_the_models_remember_for_days_only_if_the_oil_does(slow_k):
    history = sensed(steps(days=40, step_min=60), noise_k=0.3, only="top_oil_c")
    frame = table(history)
    frame["top_oil_c"] += slow_k * (frame["load_pu"] ** 2).ewm(alpha=1 / 72, adjust=False).mean()
    result = train(frame, NAMEPLATE, target="top_oil", track=False)
    assert (4320 in result.models["rbf"].load_lags_min) == bool(slow_k)
    assert result.summary["models"]["rbf"]["rmse_k"] < 0.6


def test_a_real_transformer_is_calibrated_through_its_gaps(shared):
    columns = {"load": "corriente_carga", "ambient": "temperatura_ambiente", "top_oil": "temperatura_aceite"}
    summary = calibrate(
        shared / "data" / "transformer" / "tr1_220kv_15min.csv",
        {"rated_kva": 40_000, "rated_current_a": 1050, "cooling": "ONAN"},
        target="top_oil",
        reading=ReadOptions(columns=columns, units={"load": "a"}),
    ).summary
    assert summary["unfiltered_rmse_k"] <= 3.7
    assert summary["nameplate_rmse_k"] > 20
