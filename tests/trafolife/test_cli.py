import logging
import subprocess
import sys
import time
from pathlib import Path

import pytest

import trafolife
from tests.support import ROOT, cli, python
from trafolife import terminal

UNIT = trafolife.example("substation")
SLOW = {"torch", "mlflow", "highspy", "plotly", "dask", "sklearn", "numba", "matplotlib", "scipy.signal"}


def imported_by(*arguments):
    command = [sys.executable, "-X", "importtime", "-m", "trafolife", *map(str, arguments)]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True)
    return {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}


def test_help_loads_no_numerical_library():
    modules = imported_by("--help")
    assert "typer" in modules
    assert not modules & (SLOW | {"numpy", "pandas", "pydantic"})


def test_assess_loads_no_slow_library(tmp_path):
    assert not imported_by("assess", UNIT.with_name("load.csv"), "-t", UNIT, "--out", tmp_path) & SLOW


def test_progress_shows_only_for_slow_work(capsys, monkeypatch):
    with terminal.showing_progress():
        logging.getLogger("optimizers.site").info("Day 1")
    assert not capsys.readouterr().err
    monkeypatch.setattr(terminal, "PROGRESS_EVERY_S", 0.01)
    with terminal.showing_progress():
        logging.getLogger("optimizers.site").info("Day 2")
        time.sleep(0.3)
    assert capsys.readouterr().err.count("Day 2") == 1


def test_an_edited_example_is_not_replaced():
    assert "substation" in cli("example").stdout
    cli("example", "substation")
    Path("substation/case.toml").write_text("mine")
    assert "would be lost" in cli("example", "substation", status=2).stderr
    assert Path("substation/case.toml").read_text() == "mine"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["example", "substaton"], "Did you mean 'substation'"),
        (["synth", "-t", UNIT, "--step", "15"], "a number and a unit"),
        (["assess", "x.csv", "-t", UNIT, "--col", "load"], "--col 'load'"),
    ],
)
def test_bad_options_exit_2_with_a_remedy(arguments, message):
    assert message in cli(*arguments, status=2).stderr


@pytest.mark.parametrize("command", [[], ["fleet"], ["dsm"], ["dsm", "homes"]])
def test_help_shows_no_type_beside_a_switch(command):
    text = cli(*command, "--help").stdout
    assert "--help" in text
    assert "bool" not in text.lower()


def test_the_shell_completes_a_command():
    asked = {"_TRAFOLIFE_COMPLETE": "complete_bash", "COMP_WORDS": "trafolife sch", "COMP_CWORD": "1"}
    assert python("import trafolife.cli; trafolife.cli.main()", **asked).stdout.split() == ["schedule"]


def test_assumptions_are_printed_only_where_no_report_holds_them():
    arguments = ("assess", UNIT.with_name("load.csv"), "-t", UNIT)
    assert "normal_life_h" in cli(*arguments).stdout
    brief = cli(*arguments, "--out", "out").stdout
    assert "normal_life_h" not in brief
    assert "Warnings" in brief
    assert "normal_life_h" in Path("out/report.html").read_text(encoding="utf-8")
