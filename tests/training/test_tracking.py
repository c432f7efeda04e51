import hashlib
import os
import shutil
import signal
import socket
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from synth import InputError
from tests.support import ROOT, python
from training import backend, load_model
from training.backend import connect
from training.forecasters import log_forecaster
from training.tracking import log_run

FORECASTER = ROOT / "tests" / "training" / "saved" / "1" / "forecaster"


def register(horizon_h):
    forecaster = load_model(FORECASTER).set_params(horizon_h=horizon_h)
    return log_forecaster(forecaster, log_run("forecast", params={}, metrics={}), {})


def read_run(run_id):
    with connect() as client:
        return client.get_run(run_id), [item.path for item in client.list_artifacts(run_id)]


def note():
    path = Path("note.txt")
    path.write_text("hello")
    return path


@pytest.mark.usefixtures("store")
def test_a_run_is_logged_quietly_and_can_be_added_to(capfd):
    environment = dict(os.environ)
    run_id = log_run("schedule", params={"case": "a.toml"}, metrics={"cost": 2.5, "gap": float("nan")})
    again = log_run(
        "schedule", params={"case": "b", "seed": 1}, metrics={"€ (a/../b)": 1}, artifacts=note(), run_id=run_id
    )

    run, files = read_run(run_id)
    assert again == run_id
    assert (run.info.run_name, run.info.status) == ("schedule", "FINISHED")
    assert run.data.params == {"case": "a.toml", "seed": "1"}
    assert run.data.metrics == {"cost": 2.5, "_ _a_.._b_": 1}
    assert files == ["note.txt"]
    assert len(list(Path("mlruns").rglob("note.txt"))) == 1
    assert dict(os.environ) == environment
    assert capfd.readouterr() == ("", "")


@pytest.mark.usefixtures("store")
def test_the_callers_active_run_is_left_alone(monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", backend.tracking_uri())
    monkeypatch.setenv("MLFLOW_DISABLE_TELEMETRY", "true")
    import mlflow

    with mlflow.start_run() as theirs:
        ours = log_run("schedule", params={}, metrics={"cost": 1})
        assert mlflow.active_run().info.run_id == theirs.info.run_id != ours
    assert read_run(theirs.info.run_id)[0].data.metrics == {}


def test_two_processes_can_create_the_store_at_once_in_an_awkward_folder(tmp_path, monkeypatch):
    folder = tmp_path / "50% a%20b ? #1"
    (folder / "mlruns" / ".mlflow.db.new-killed").mkdir(parents=True)  # what a killed first run leaves
    (folder / "mlruns" / ".mlflow.db.new-killed" / "mlflow.db").write_text("half")
    monkeypatch.chdir(folder)
    code = (
        "import sys, pathlib, training.tracking as t; assert 'mlflow' not in sys.modules;"
        f"print(t.log_run('job', params={{}}, metrics={{}}, artifacts=pathlib.Path('{note()}')));"
        f"from tests.training.test_tracking import register; register"
    )
    with ThreadPoolExecutor() as pool:
        done = list(pool.map(python, [f"{code}({horizon_h})" for horizon_h in (3, 4)]))
    assert [process.stderr for process in done] == ["", ""]
    assert [read_run(process.stdout.strip())[1] for process in done] == [["note.txt"]] * 2
    assert len(list(folder.glob("mlruns/**/note.txt"))) == 2
    assert list(tmp_path.iterdir()) == [folder]
    assert not list(folder.glob("mlruns/*killed"))
    assert {load_model(f"trafolife-forecaster/{version}").horizon_h for version in (1, 2)} == {3, 4}


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs a signal that cannot be caught")
def test_a_run_killed_while_it_logs_a_model_takes_no_name_and_blocks_no_later_run(store):
    register(3)
    killed = python(
        "import os, signal; os.environ['MLFLOW_DISABLE_TELEMETRY'] = 'true';"
        "import mlflow; from tests.training.test_tracking import register;"
        "mlflow.MlflowClient.log_model_artifacts = lambda *_: os.kill(os.getpid(), signal.SIGKILL); register(4)"
    )
    assert killed.returncode == -signal.SIGKILL
    assert sqlite3.connect(store).execute("PRAGMA integrity_check").fetchall() == [("ok",)]
    assert load_model("trafolife-forecaster").horizon_h == 3
    register(5)
    assert load_model("trafolife-forecaster/2").horizon_h == 5


def test_a_read_only_store_gives_its_models_and_explains_that_it_takes_no_run(store, monkeypatch):
    uri, before = register(3), store.read_bytes()
    # SQLite's own read-only mode, as file permissions do not bind an administrator.
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{store.absolute().as_uri()}?mode=ro&uri=true")
    assert load_model(uri).horizon_h == 3
    with pytest.raises(InputError, match="cannot be used: attempt to write a readonly database"):
        log_run("job", params={}, metrics={})
    assert store.read_bytes() == before


def test_an_interrupted_creation_leaves_no_database(monkeypatch):
    def interrupt(engine):
        raise KeyboardInterrupt

    with backend.environment(backend.OFFLINE_AND_QUIET):
        monkeypatch.setattr("mlflow.store.db.utils._upgrade_db", interrupt)
    with pytest.raises(KeyboardInterrupt):
        log_run("job", params={}, metrics={})
    assert not list(Path("mlruns").rglob("*.db"))


@pytest.mark.parametrize("experiment", ["", "my own"])
def test_a_moved_store_keeps_its_artifacts(experiment, tmp_path, monkeypatch):
    monkeypatch.setenv("MLFLOW_EXPERIMENT_NAME", experiment)
    run_id = log_run("job", params={}, metrics={}, artifacts=note())
    shutil.move("mlruns", tmp_path / "elsewhere" / "mlruns")
    monkeypatch.chdir("elsewhere")
    log_run("job", params={}, metrics={}, artifacts=note())
    assert read_run(run_id)[1] == ["note.txt"]
    assert not (tmp_path / "mlruns").exists()


def test_a_store_can_be_replaced_while_the_process_lives(store, empty_database):
    log_run("job", params={}, metrics={})
    store.unlink()
    shutil.copy(empty_database, store)
    run_id = log_run("job", params={}, metrics={})
    assert sqlite3.connect(store).execute("SELECT run_uuid FROM runs").fetchall() == [(run_id,)]


def test_the_environment_names_another_store(store, monkeypatch):
    store.parent.rename("other")
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "sqlite:///other/mlflow.db")
    run_id = log_run("job", params={}, metrics={}, artifacts=note())
    assert sqlite3.connect("other/mlflow.db").execute("SELECT run_uuid FROM runs").fetchall() == [(run_id,)]
    assert not Path("mlruns").exists()


@pytest.mark.usefixtures("store")
def test_a_deleted_experiment_does_not_block_new_runs():
    first = log_run("job", params={}, metrics={})
    with connect() as client:
        client.delete_experiment(client.get_run(first).info.experiment_id)
    assert read_run(log_run("job", params={}, metrics={}))[0].info.status == "FINISHED"


@pytest.mark.parametrize("blocker", ["mlruns", "mlruns/mlflow.db"])
def test_an_unusable_store_is_explained_and_untouched(blocker):
    Path(blocker).parent.mkdir(exist_ok=True)
    Path(blocker).write_text("something else")
    with pytest.raises(InputError, match=r"mlflow\.db cannot be used.*MLFLOW_TRACKING_URI"):
        log_run("job", params={}, metrics={})
    assert Path(blocker).read_text() == "something else"


def test_messages_hold_no_password(monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "nonsense://ada:secret@store/runs")
    with pytest.raises(InputError, match="nonsense://store/runs") as caught:
        log_run("job", params={}, metrics={})
    assert "secret" not in str(caught.value)


@pytest.mark.usefixtures("store")
def test_a_run_is_named_by_its_title_and_lists_its_inputs():
    run = read_run(log_run("schedule", title="Plan for Łódź", params={}, metrics={}, inputs=[note()]))[0]
    assert (run.info.run_name, run.data.tags["trafolife.job"]) == ("Plan for Łódź", "schedule")
    [dataset] = [each.dataset for each in run.inputs.dataset_inputs]
    assert (dataset.name, dataset.digest) == ("note.txt", hashlib.sha256(b"hello").hexdigest()[:32])


def test_a_store_with_an_older_schema_is_backed_up_and_upgraded(store, caplog):
    from alembic import command
    from mlflow.store.db.utils import _get_alembic_config

    earlier = log_run("job", params={}, metrics={"cost": 2})
    command.downgrade(_get_alembic_config(backend.tracking_uri()), "-1")
    revision = "SELECT version_num FROM alembic_version"
    (old,) = sqlite3.connect(store).execute(revision).fetchone()

    log_run("job", params={}, metrics={})
    assert read_run(earlier)[0].data.metrics == {"cost": 2}
    assert sqlite3.connect(store).execute(revision).fetchone() != (old,)
    backup = sqlite3.connect(f"{store}.backup-{old}")
    assert backup.execute(revision).fetchone() == (old,)
    assert backup.execute("SELECT run_uuid FROM runs").fetchall() == [(earlier,)]
    assert f"mlflow.db.backup-{old}" in caplog.text


def test_a_server_that_never_answers_is_given_up_and_not_asked_again(monkeypatch):
    timeout_s, retries = (int(backend.UNLESS_SET[f"MLFLOW_HTTP_REQUEST_{key}"]) for key in ("TIMEOUT", "MAX_RETRIES"))
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_TIMEOUT", "1")
    with socket.create_server(("127.0.0.1", 0)) as silent:
        monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://127.0.0.1:{silent.getsockname()[1]}")
        for _ in range(2):
            with pytest.raises(InputError, match="did not answer in time"):
                log_run("job", params={}, metrics={})
        silent.setblocking(False)
        for _ in range(1 + retries):
            silent.accept()[0].close()
        with pytest.raises(BlockingIOError):
            silent.accept()
    assert timeout_s * (1 + retries) < 20
