"""Real processes on 127.0.0.1."""

import os
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import psutil
import pytest
from distributed import Client

import trafolife
from synth import InputError
from tests.support import ROOT, python
from tests.trafolife.fleets.fleets import assert_same, make_fleet, run
from trafolife.fleets import workers

ON_LOOPBACK = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
# The worker that loads this stops for good on reaching its second unit, so the kill is sure to fall in mid-task.
STALL = """
import itertools, pathlib, time
from trafolife.fleets import batches

def stalling(*arguments, standing=batches.standing, calls=itertools.count()):
    if next(calls):
        pathlib.Path("stalled").touch()
        time.sleep(600)
    return standing(*arguments)

batches.standing = stalling
"""


def start(stack, *arguments):
    process = subprocess.Popen(
        [sys.executable, "-m", "dask", *arguments, *ON_LOOPBACK, "--scheduler-file", "cluster.json"],
        env=os.environ | {"PYTHONPATH": str(ROOT), "DASK_TEMPORARY_DIRECTORY": str(Path.cwd())},
        stderr=subprocess.DEVNULL,
    )
    stack.callback(process.wait)
    stack.callback(process.kill)
    return process


def test_a_worker_killed_in_mid_run_changes_nothing():
    units, rows = make_fleet(40, days=3)
    expected = run(units, rows, "data.parquet", workers=1)
    Path("stall.py").write_text(STALL)
    with ThreadPoolExecutor() as thread, ExitStack() as stack:
        start(stack, "scheduler", "--port", "0")
        worker = ["worker", "--no-nanny", "--nthreads", "1"]
        doomed, _ = start(stack, *worker, "--preload", "stall.py"), start(stack, *worker)
        client = stack.enter_context(Client(scheduler_file="cluster.json", timeout=120, set_as_default=False))
        client.wait_for_workers(2, timeout=120)

        running = thread.submit(trafolife.fleet, units, "data.parquet", scheduler=client.scheduler.address, out="out")
        while not (Path("stalled").exists() or running.done()):
            time.sleep(0.05)
        assert not running.done()
        doomed.kill()
        assert_same(running.result(timeout=120), expected)
        assert len(client.nthreads()) == 1


def test_a_local_cluster_listens_on_loopback_only_and_gives_the_same_table(monkeypatch):
    units, rows = make_fleet(5, days=3)
    model, listening = ROOT / "tests/training/saved/1/owa", set()

    def look(*_):
        for process in (psutil.Process(), *psutil.Process().children(recursive=True)):
            listening.update(c.laddr.ip for c in process.net_connections() if c.status == psutil.CONN_LISTEN)

    expected = run(units, rows, model=model)
    monkeypatch.setattr(workers, "_report", look)
    assert_same(run(units, rows, model=model, workers=2), expected)
    assert listening == {"127.0.0.1"}


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    monkeypatch.setattr(workers, "CONNECT_S", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(InputError, match=f"{address} did not answer"):
            run(*make_fleet(1, days=2), scheduler=address)


def test_a_cluster_without_workers_and_then_without_a_scheduler_is_explained(monkeypatch, caplog):
    units, rows = make_fleet(2, days=2)
    caplog.set_level("INFO", "trafolife")
    with ThreadPoolExecutor() as thread, ExitStack() as stack:
        scheduler = start(stack, "scheduler", "--port", "0")
        with Client(scheduler_file="cluster.json", timeout=120, set_as_default=False) as client:
            address = client.scheduler.address
        with monkeypatch.context() as patch:
            patch.setattr(workers, "NO_WORKER_S", 0.5)
            with pytest.raises(InputError, match="has had no worker"):
                run(units, rows, scheduler=address)

        caplog.clear()
        running = thread.submit(run, units, rows, scheduler=address)
        while "has no worker. Waiting" not in caplog.text and not running.done():
            time.sleep(0.05)
        scheduler.kill()
        with pytest.raises(InputError, match=f"{address} stopped answering"):
            running.result(timeout=120)


@pytest.mark.skipif(os.name == "nt", reason="Windows has no process groups to signal")
def test_ctrl_c_while_the_workers_start_is_quiet_and_leaves_none_behind():
    units, rows = make_fleet(2, days=2)
    units.to_csv("units.csv", index=False)
    rows.to_csv("data.csv", index=False)
    arguments = ("import trafolife.cli as c; c.main()", "fleet", "units.csv", "data.csv", "--workers", 2)
    process = python(*arguments, start=partial(subprocess.Popen, start_new_session=True))
    while len(children := psutil.Process(process.pid).children()) < 3:  # two workers, and Python's resource tracker
        assert process.poll() is None
        time.sleep(0.02)
    time.sleep(0.2)
    os.killpg(process.pid, signal.SIGINT)  # as a terminal does
    assert "Traceback" not in process.communicate(timeout=120)[1]  # it returns when no child holds the pipe
    assert process.returncode == 130
    assert not psutil.wait_procs(children, timeout=10)[1] or {c.status() for c in children if c.is_running()} <= {
        "zombie"
    }
