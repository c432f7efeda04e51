"""`train`, `evaluate` and `ui` together, since the last two need the runs of the first."""

import json
import os
import shutil
import socket
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import ProxyHandler, Request, build_opener

import numpy as np
import pandas as pd
import pytest
import tomli_w
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics import mean_squared_error, r2_score

from synth import Clause7, InputError
from synth.generators import generate_history
from synth.history import run_history
from tests.support import MAHOOR_THERMAL, ROOT, cli, cli_json
from trafolife.jobs.evaluate import evaluate
from trafolife.jobs.train import job
from training import excitation, load_model
from training.backend import connect
from training.comparison import compare
from training.encoding import encode

FIVE = ["anfis", "rbf", "mlp", "owa", "kalman"]
UNIT = {"rated_kva": 1000, **MAHOOR_THERMAL}
ENVIRONMENT = {"PYTHONPATH": str(ROOT)}


def table(days=40, seed=1, **options):
    history = generate_history(days=days, profile="overload", seed=seed, **options)
    return pd.DataFrame({"time": history.time, "load_pu": history.load_pu, "ambient_c": history.ambient_c})


@pytest.fixture
def quick(monkeypatch):
    monkeypatch.setattr(excitation, "DAYS_BY_STEP_MIN", {60: 10})


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("100% my project #1")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        patch.delenv("MLFLOW_TRACKING_URI", raising=False)
        patch.setattr(excitation, "DAYS_BY_STEP_MIN", {60: 40})
        Path("unit.toml").write_text(tomli_w.dumps(UNIT))
        table().to_csv("load.csv", index=False)
        return folder, cli_json("train", "load.csv", "-t", "unit.toml", "--out", "out")


@pytest.fixture
def summary(project, scratch_folder, monkeypatch):
    """The summary of one tracked run, in whose folder the test then works."""
    monkeypatch.chdir(project[0])
    return project[1]


def test_the_real_substation_meets_its_targets(shared):
    cases = shared / "cases"
    summary = cli_json("train", cases / "stentaway-2019.csv", "-t", cases / "transformer-3150kva.toml", "--no-track")
    best = summary["models"][summary["best"]]
    assert min(scores["r2"] for scores in summary["models"].values()) >= 0.99
    assert best["r2"] >= 0.999
    assert abs(best["total_error_pct"]) <= 1
    assert list(Path().iterdir()) == []


def test_the_scores_are_those_of_each_saved_model_on_the_last_quarter(summary, transformer):
    history = generate_history(days=40, profile="overload", seed=1)
    true_pct = run_history(Clause7(transformer), history).aged_h[720:] / 1800
    assert list(summary["models"]) == FIVE
    assert list(summary["baselines"]) == ["linear", "gradient_boosting"]
    for name, scores in summary["models"].items():
        loss_pct = run_history(load_model(f"out/models/{name}"), history).aged_h[720:] / 1800
        assert scores["r2"] == pytest.approx(r2_score(true_pct, loss_pct), abs=1e-9)
        assert scores["mse"] == pytest.approx(mean_squared_error(true_pct, loss_pct), rel=1e-5, abs=0)
        assert scores["r2"] > 0.99
    assert summary["best"] == min(FIVE, key=lambda name: summary["models"][name]["validation_rmse_k"])
    assert len(pd.read_csv("out/series.csv")) == 240
    assert "not faster than Clause 7" in Path("out/report.html").read_text(encoding="utf-8")


def test_the_run_holds_its_parameters_metrics_plots_and_models(summary):
    with connect() as client:
        run = client.get_run(summary["run_id"])
        files = {item.path for folder in (None, "plots") for item in client.list_artifacts(run.info.run_id, folder)}
        logged = client.search_logged_models([run.info.experiment_id])
    assert (run.info.status, run.data.params["transformer.loss_ratio"]) == ("FINISHED", "7.43")
    assert run.data.metrics["kalman.r2"] == summary["models"]["kalman"]["r2"]
    assert files >= {"report.html", "summary.json", "plots/errors.png", *(f"plots/{name}.png" for name in FIVE)}
    assert {model.name: {metric.key: metric.value for metric in model.metrics}["r2"] for model in logged} == {
        name: scores["r2"] for name, scores in summary["models"].items()
    }


def test_models_load_in_a_new_process_by_path_uri_or_name(summary):
    sources = {scores["model_uri"]: name for name, scores in summary["models"].items()}
    sources |= {"trafolife-best": summary["best"], "trafolife-rbf/1": "rbf", "models:/trafolife-mlp/latest": "mlp"}
    code = (
        "import sys, training; training.load_model('out/models/kalman');"
        "assert not {'mlflow', 'torch'} & set(sys.modules);"
        "print(*(training.load_model(source).name for source in sys.argv[1:]))"
    )
    environment = os.environ | ENVIRONMENT
    done = subprocess.run([sys.executable, "-c", code, *sources], capture_output=True, text=True, env=environment)
    assert (done.stderr, done.stdout.split()) == ("", list(sources.values()))


@pytest.mark.parametrize("source", ["trafolife-anfs", "trafolife-anfis/9", "runs:/0123/anfis", "runs:/{}/nothing"])
def test_a_wrong_name_is_answered_with_the_right_ones(summary, source):
    result = cli("evaluate", source.format(summary["run_id"]), "load.csv", "-t", "unit.toml", status=2)
    assert "trafolife-anfis, trafolife-best" in result.stderr


def test_mlflows_own_loader_gives_the_same_hot_spots(summary):
    rows = table(days=2)
    with connect():
        import mlflow.pyfunc

        predicted = mlflow.pyfunc.load_model(summary["model_uri"]).predict(rows)
    own = load_model(summary["model_uri"]).simulate(rows["load_pu"], rows["ambient_c"], 60)
    assert_array_equal(predicted["hot_spot_c"], own.hot_spot_c)


def test_a_copy_of_the_project_uses_its_own_models(summary, tmp_path, monkeypatch):
    shutil.copytree("mlruns", tmp_path / "mlruns")
    monkeypatch.chdir(tmp_path)
    for path in tmp_path.rglob("model.json"):
        path.write_text(path.read_text().replace('"name": "rbf"', '"name": "copy"'))
    assert load_model("trafolife-rbf").name == load_model(summary["models"]["rbf"]["model_uri"]).name == "copy"


@pytest.mark.usefixtures("quick")
def test_a_seed_repeats_the_models_whatever_the_held_out_rows_hold(transformer):
    history = generate_history(days=10, seed=0)
    history.starts[[50, 180, 200]] = True  # gaps, one of them where the test rows begin
    late = np.arange(len(history)) >= 180
    other = replace(history, load_pu=history.load_pu + 2 * late, ambient_c=history.ambient_c + 60 * late)
    first, second = (compare(one, Clause7(transformer), seed=3) for one in (history, other))
    assert first.best == second.best
    for name in FIVE:
        assert encode(first.models[name].model) == encode(second.models[name].model)
        assert_allclose(
            first.models[name].test_run.hot_spot_c, run_history(first.models[name].model, history).hot_spot_c[180:]
        )
    assert first.models["rbf"].scores["rmse_k"] < 1 < second.models["rbf"].scores["rmse_k"]


@pytest.mark.usefixtures("quick")
def test_without_data_or_a_usable_store_the_models_are_saved_by_path(monkeypatch):
    monkeypatch.setattr(job, "MAX_HISTORY_ROWS", 400)
    Path("unit.toml").write_text(tomli_w.dumps(UNIT))
    Path("mlruns").write_text("not a folder")
    summary = cli_json("train", "-t", "unit.toml", "--out", "out")
    warnings = " ".join(summary["warnings"])
    assert "was not logged" in warnings
    assert "last 400 of 8,760 rows" in warnings
    assert any("synthetic year" in line for line in summary["assumptions"])
    assert [load_model(scores["model_uri"]).name for scores in summary["models"].values()] == FIVE
    assert summary["model_uri"] == str(Path("out", "models", summary["best"]).absolute())
    assert json.loads(Path("out/summary.json").read_text()) == summary


@pytest.mark.usefixtures("quick")
def test_a_few_constant_rows_train_with_warnings():
    result = job.train(table().head(8).assign(load_pu=0.5, ambient_c=20.0), UNIT, track=False)
    warnings = " ".join(result.summary["warnings"])
    assert "cover only 2 hours" in warnings
    assert "R² is undefined" in warnings
    assert result.summary["models"]["anfis"]["r2"] is None
    assert result.summary["model_uri"] is None
    assert result.models["anfis"].simulate([1.0], 30, 60).hot_spot_c == pytest.approx(30 + 53.9 + 17.6, abs=2)


def test_only_a_physical_model_can_label():
    with pytest.raises(InputError, match="Unknown physical model 'trafolife-best'"):
        job.train(None, UNIT, model="trafolife-best")


def test_evaluate_scores_other_data_beside_a_baseline(summary, tmp_path):
    table(seed=2, climate="warm").to_csv(tmp_path / "other.csv", index=False)
    scores = cli_json("evaluate", summary["model_uri"], tmp_path / "other.csv", "-t", "unit.toml", "--out", tmp_path)
    series = pd.read_csv(tmp_path / "series.csv")
    assert scores["r2"] == pytest.approx(r2_score(series["aged_h"], series["model_aged_h"]))
    assert scores["reference_aged_h"] == pytest.approx(
        cli_json("assess", tmp_path / "other.csv", "-t", "unit.toml")["aged_h"]
    )
    assert (
        max(scores["rmse_k"], scores["baselines"]["linear"]["rmse_k"])
        < 1
        < scores["baselines"]["steady_state"]["rmse_k"]
    )
    assert scores["warnings"] == []


@pytest.mark.usefixtures("summary")
@pytest.mark.parametrize(
    ("change", "peak_pu", "warning"),
    [
        ({"top_oil_rise_k": 65}, 1.5, "another transformer"),
        ({}, 2.5, "trained range"),
        ({"rated_kva": 50}, 1.5, "has 50 kVA"),
    ],
)
def test_evaluate_warns_outside_what_the_model_knows(change, peak_pu, warning):
    warnings = evaluate("out/models/anfis", table(peak_pu=peak_pu), UNIT | change).summary["warnings"]
    assert warning in " ".join(warnings)


@pytest.mark.usefixtures("summary")
def test_evaluate_also_scores_a_measured_hot_spot(transformer):
    rows = table(days=3)
    rows["hot_spot_c"] = Clause7(transformer).simulate(rows["load_pu"], rows["ambient_c"], 60).hot_spot_c + 3
    measured = evaluate("out/models/rbf", rows, UNIT).summary["measured"]
    assert measured["reference_rmse_k"] == pytest.approx(3)
    assert measured["rmse_k"] == pytest.approx(3, abs=0.5)


def test_the_ui_serves_runs_plots_and_models_to_this_machine_only(summary):
    command = [sys.executable, "-m", "trafolife", "ui", "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=os.environ | ENVIRONMENT) as server:
        try:
            address = server.stdout.readline().split()[1].partition("#")[0]

            def get(path, **headers):
                return build_opener(ProxyHandler({})).open(Request(address + path, headers=headers), timeout=60).read()

            assert address.startswith("http://127.0.0.1:")
            assert b"<title>MLflow</title>" in get("")
            assert b"anfis.r2" in get(f"ajax-api/2.0/mlflow/runs/get?run_id={summary['run_id']}")
            assert get(f"get-artifact?path=plots/anfis.png&run_uuid={summary['run_id']}").startswith(b"\x89PNG")
            assert b"trafolife-best" in get("ajax-api/2.0/mlflow/registered-models/search")
            with pytest.raises(HTTPError, match="403"):
                get("ajax-api/2.0/mlflow/registered-models/search", Host="other.example")
        finally:
            server.terminate()


def test_the_ui_explains_a_busy_port():
    with socket.create_server(("127.0.0.1", 0)) as busy:
        assert "Choose another with --port" in cli("ui", "--port", busy.getsockname()[1], status=2).stderr
    assert not Path("mlruns").exists()
