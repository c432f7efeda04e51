"""What is left of a run that is killed, or whose disk, terminal or MLflow server fails it."""

import json
import os
import signal
import socket
import subprocess
import tempfile
import time
from pathlib import Path

import pytest

import trafolife
from tests.support import cli, cli_json, python

MAIN = "import trafolife.cli; trafolife.cli.main()"
PLAN = ("schedule", trafolife.example("swap-station"), "--ignore-ageing", "--out", "out")
CALIBRATE = ("calibrate", "healthy.csv", "-t", "case.toml", "--out", "my results")


def files():
    return {path.name: path.read_bytes() for path in Path("my results").iterdir() if path.is_file()}


def test_a_run_killed_while_it_writes_leaves_the_last_results_and_can_be_repeated():
    cli("example", "oil-sensor", ".")
    cli(*CALIBRATE)
    before = files()
    code = "import os, trafolife.cli as c, trafolife.result as r; r.write_csv = lambda *_: os._exit(9); c.main()"
    assert python(code, *CALIBRATE, "--model", "iec").returncode == 9
    assert files() == before
    cli(*CALIBRATE, "--model", "iec")
    assert json.loads(files()["summary.json"])["model"] == "iec"


def test_a_read_only_folder_is_refused_before_the_data_is_read(monkeypatch):
    monkeypatch.setattr(os, "access", lambda path, mode: mode != os.W_OK)  # permissions do not bind an administrator
    assert "is read-only. Choose another folder" in cli(*CALIBRATE, status=2).stderr
    assert list(Path().iterdir()) == []


def test_the_answer_is_written_and_printed_before_mlflow_is_called():
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(120)
        address = f"http://127.0.0.1:{server.getsockname()[1]}"
        process = python(MAIN, *PLAN, start=subprocess.Popen, MLFLOW_TRACKING_URI=address)
        with server.accept()[0]:
            process.kill()
    assert "Report: out" in process.communicate()[0]
    assert json.loads(Path("out/summary.json").read_bytes())["status"] == "optimal"


def test_a_full_temporary_folder_costs_only_the_log(monkeypatch):
    def full(*_, **__):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(tempfile, "mkdtemp", full)
    summary = cli_json(*PLAN)
    assert summary["run_id"] is None
    assert any("No space left" in warning and "TMPDIR" in warning for warning in summary["warnings"])
    assert json.loads(Path("out/summary.json").read_bytes()) == summary


def test_a_name_that_the_terminal_cannot_show_is_escaped():
    Path("units.csv").write_text("unit,rated_kva,cooling\nŁódź-1,400,ONAN\n", encoding="utf-8")
    rows = "".join(f"Łódź-1,2025-01-01 0{hour}:00,1\n" for hour in range(3))
    Path("load.csv").write_text(f"unit,time,load_pu\n{rows}", encoding="utf-8")
    run = python(MAIN, "fleet", "units.csv", "load.csv", "--ambient", 20, "--out", "out", PYTHONIOENCODING="cp1252")
    assert (run.returncode, "Traceback" in run.stderr) == (0, False)
    assert r"\u0141" in run.stdout
    assert "Łódź-1" in Path("out/report.html").read_text(encoding="utf-8")


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot send Ctrl-C to one process")
def test_ctrl_c_does_not_wait_for_the_solver():
    # A market-split problem, which branch and bound does not finish in hours, stands in for a hard plan.
    code = f"""
import pathlib, highspy, numpy as np, trafolife.jobs.schedule.job as job
def schedule(*_, **__):
    solver = highspy.Highs()
    solver.silent()
    x = solver.addBinaries(70)
    for row in np.random.default_rng(0).integers(0, 100, (8, 70)):
        solver.addConstr((x * row).sum() == int(row.sum() // 2))
    pathlib.Path("solving").touch()
    solver.run()
job.schedule = schedule
{MAIN}"""
    process = python(code, *PLAN, start=subprocess.Popen)
    try:
        while not Path("solving").exists():
            assert process.poll() is None
            time.sleep(0.05)
        time.sleep(0.3)
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.communicate(timeout=60)[1]
        assert process.returncode == 130
    finally:
        process.kill()


@pytest.mark.parametrize("fault", ["full", "damaged"])
def test_a_faulty_numba_cache_only_costs_time(fault, monkeypatch):
    from numba.core.caching import IndexDataCacheFile

    from synth.thermal.compiled import compiled

    def double(x):
        return 2 * x

    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("numba.config.CACHE_DIR", str(Path("cache").absolute()))
    if fault == "full":
        monkeypatch.setattr(IndexDataCacheFile, "_save_data", full)
    assert compiled(double)(2) == 4
    entries = list(Path("cache").rglob("*.nb?"))
    assert len(entries) == (0 if fault == "full" else 2)
    for entry in entries:
        entry.write_bytes(entry.read_bytes()[:40])
    assert compiled(double)(3) == 6
