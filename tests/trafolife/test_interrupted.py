"""What a killed run and a read-only folder leave of the outputs."""

import json
import os
import subprocess
import sys
from pathlib import Path

from tests.support import ROOT, cli

CALIBRATE = ("calibrate", "healthy.csv", "-t", "case.toml", "--out", "my results")


def files():
    return {path.name: path.read_bytes() for path in Path("my results").iterdir() if path.is_file()}


def test_a_run_killed_while_it_writes_leaves_the_last_results_and_can_be_repeated():
    cli("example", "oil-sensor", ".")
    cli(*CALIBRATE)
    before = files()
    code = "import os, trafolife.cli as c, trafolife.result as r; r.write_csv = lambda *_: os._exit(9); c.main()"
    command = [sys.executable, "-c", code, *CALIBRATE, "--model", "iec"]
    assert subprocess.run(command, env=os.environ | {"PYTHONPATH": str(ROOT)}, capture_output=True).returncode == 9
    assert files() == before
    cli(*CALIBRATE, "--model", "iec")
    assert json.loads(files()["summary.json"])["model"] == "iec"


def test_a_read_only_folder_is_refused_before_the_data_is_read(monkeypatch):
    monkeypatch.setattr(os, "access", lambda path, mode: mode != os.W_OK)  # permissions do not bind an administrator
    assert "is read-only. Choose another folder" in cli(*CALIBRATE, status=2).stderr
    assert list(Path().iterdir()) == []
