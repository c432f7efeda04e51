"""Jobs on uploaded files."""

import io
import shlex
import time
import zipfile
from pathlib import Path

import pytest
from fastapi.testclient import TestClient
from hypothesis import example, given
from hypothesis import strategies as st

import trafolife
from synth import Transformer
from tests.support import cli_json
from tests.trafolife.service.servers import NAMEPLATE, fault, finished, start
from trafolife.service.app import create_app
from trafolife.service.page.task import NAMEPLATE_FILE, upload_name

READ = {"name": "read"}
DAYS = trafolife.example("oil-sensor").with_name("healthy.csv").read_text().splitlines()[: 24 * 21]
EXPORT = ("unit 7 & 8.csv", "\n".join(DAYS))


@pytest.fixture(scope="module")
def client():
    with TestClient(create_app(), "http://127.0.0.1") as client:
        yield client


@pytest.mark.parametrize(
    "job",
    [
        {"name": "assess", "model": "iec", "use": "top_oil", "substep": "10min"},
        {"name": "rate", "max_hot_spot_c": 110, "max_load_pu": 1.25, "max_ageing": 0.5},
        {"name": "forecast", "horizon": "6h"},
        {"name": "calibrate", "target": "top_oil"},
    ],
    ids=lambda job: job["name"],
)
def test_the_shown_command_repeats_the_result(client, job):
    run = finished(client, start(client, job, EXPORT, reading={"ambient_c": -5, "stamp": "start", "tz": "UTC"}))
    assert run["status"] == "done", run["errors"]
    packed = zipfile.ZipFile(io.BytesIO(client.get(f"/v1/runs/{run['id']}/files/all.zip").content))
    assert {"report.html", "series.csv", "summary.json"} < set(packed.namelist()) == set(run["files"])
    packed.extract(NAMEPLATE_FILE)
    Path(EXPORT[0]).write_text(EXPORT[1])
    repeated = cli_json(*shlex.split(run["command"])[1:], "--no-track")
    assert Path(job["name"], "series.csv").read_bytes() == packed.read("series.csv")
    assert repeated["warnings"] == run["result"]["summary"]["warnings"]


def test_the_form_has_every_key_of_a_transformer(client):
    assert client.get("/v1/form").json()["transformer"]["properties"].keys() == Transformer.model_fields.keys()


@pytest.mark.parametrize(
    ("changes", "field"),
    [
        ({"transformer": {"cooling": "ONAN"}}, "task.transformer.rated_kva"),
        ({"transformer": NAMEPLATE | {"fan_stage": [{"rated_kva": "x"}]}}, "task.transformer.fan_stage[0].rated_kva"),
        ({"transformer": "case.toml"}, "task.transformer"),
        ({"job": {"name": "assess", "model": "saved/model"}}, "task.job.assess.model"),
        ({"job": {"name": "forecast", "forecaster": "saved"}}, "task.job.forecast.forecaster"),
        ({"reading": {"ambient_c": "weather.csv"}}, "task.reading.ambient_c"),
        ({"reading": {"files": {"ambient": "weather.csv"}}}, "task.reading.files"),
    ],
)
def test_a_bad_task_names_its_field_and_none_can_name_a_file(client, changes, field):
    assert fault(start(client, **{"job": READ, "data": EXPORT} | changes), 422)["field"] == field


@pytest.mark.parametrize("content", [b"", bytes(range(256)), b"PK\x03\x04", b"time,load_kw\n"])
def test_an_unreadable_file_is_explained_under_its_own_name(client, content):
    (error,) = finished(client, start(client, READ, ("../../mine.csv", content)))["errors"]
    assert "mine.csv" in error["cause"]
    assert "/mine.csv" not in error["cause"]


@given(st.text(max_size=300), st.text(max_size=5))
@example("../../x.csv", "x.csv")
@example("C:\\data\\NAMEPLATE.toml", "")
@example("25", "")
def test_an_upload_is_stored_under_a_plain_name_of_its_own(given, taken):
    name = upload_name(given, "weather", taken)
    assert Path(name).name == name
    assert not set(name) & set('\\:*?"<>|\0')
    assert name[0] not in ".-"
    assert len(name.encode()) < 255
    assert name.casefold() not in (NAMEPLATE_FILE, taken.casefold(), "25")


def test_uploads_go_when_a_run_ends_and_results_when_it_is_removed(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    year = ("year.csv", trafolife.example("substation").with_name("load.csv").read_bytes())
    with TestClient(create_app(), "http://127.0.0.1") as client:
        slow = start(client, {"name": "forecast", "backtest": True}, year).json()
        waiting = start(client, {"name": "assess"}, EXPORT)
        while (now := client.get(f"/v1/runs/{slow['id']}").json())["status"] == "waiting":
            time.sleep(0.05)
        assert now["status"] == "running"
        assert client.delete(f"/v1/runs/{slow['id']}").status_code == 204
        fault(client.get(f"/v1/runs/{slow['id']}"), 404)

        run = finished(client, waiting)
        left = {path.name for path in tmp_path.rglob("[!.]*") if path.is_file()}
        assert left == set(run["files"]) != set()
        fault(client.get(f"/v1/runs/{run['id']}/files/%2e%2e/results/summary.json"), 404)
    assert not list(tmp_path.iterdir())


def test_a_transformers_file_fills_the_form(client):
    keys = client.post("/v1/nameplates", files={"file": "Rated-kVA = 630\ncooling = 'onan'"}).json()
    assert keys == {"rated_kva": 630, "cooling": "ONAN"}
    error = fault(client.post("/v1/nameplates", files={"file": "rated_kva = 630"}), 422)
    assert error["cause"] == "The file: the key 'cooling' is missing."
