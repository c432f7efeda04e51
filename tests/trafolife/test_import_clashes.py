"""A user's own file with the name of one of our packages, beside their script."""

import os
import pickle
import subprocess
import sys
from pathlib import Path

import pytest

import trafolife
from tests.support import ROOT

START = "import trafolife\nunit = trafolife.example('substation')\ndata = unit.with_name('load.csv')\n"


def run_beside(clashes, script):
    for name in clashes:
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text("mine = 1\n")
    Path("script.py").write_text(script)
    environment = {**os.environ, "PYTHONPATH": str(ROOT)}
    return subprocess.run([sys.executable, "script.py"], env=environment, capture_output=True, text=True, check=False)


def test_the_physical_jobs_need_neither_training_nor_estimators():
    done = run_beside(
        ["training.py", "estimators.py", "optimizers.py"],
        START + "print(trafolife.assess(data, unit).summary['rows'], bool(trafolife.rate(data, unit).headline))",
    )
    assert done.stdout.split() == ["8760", "True"], done.stderr


def test_a_plan_is_given_though_it_cannot_be_logged():
    done = run_beside(
        ["training.py"], START + "print(trafolife.schedule(trafolife.example('swap-station')).summary['warnings'])"
    )
    assert "training.py hides trafolife's package 'training'" in done.stdout, done.stderr


@pytest.mark.parametrize(
    ("clash", "call", "named"),
    [
        ("training.py", "trafolife.assess(data, unit, model='saved/anfis')", "training.py"),
        ("training/__init__.py", "trafolife.train", "training"),
        ("synth.py", "trafolife.assess", "synth.py"),
        ("optimizers.py", "trafolife.schedule", "optimizers.py"),
        ("estimators.py", "trafolife.train(data, unit, track=False)", "estimators.py"),
    ],
)
def test_the_error_names_the_file_that_hides_a_package(clash, call, named):
    last_line = run_beside([clash], START + call).stderr.splitlines()[-1]
    assert f"{Path(named).resolve()} hides trafolife's package" in last_line


def test_a_job_can_still_be_sent_to_another_process():
    assert pickle.loads(pickle.dumps(trafolife.assess)) is trafolife.assess
