"""Constants and helpers that several test modules share."""

import json
import os
import subprocess
import sys
from pathlib import Path

from typer.testing import CliRunner

ROOT = Path(__file__).resolve().parent.parent
SHARED = ROOT.parent / "shared"

# Mahoor, table 2.1; the winding time constant is assumed.
MAHOOR_THERMAL = {
    "cooling": "ONAN",
    "loss_ratio": 7.43,
    "top_oil_rise_k": 53.9,
    "hot_spot_gradient_k": 17.6,
    "oil_exponent": 0.8,
    "winding_exponent": 0.8,
    "oil_time_constant_min": 408,
    "winding_time_constant_min": 5,
}


def cli(*arguments, status=0):
    """Run a command in this process, check its exit status, and return the result with `stdout` and `stderr`."""
    from trafolife.cli import app

    result = CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def cli_json(*arguments):
    """Run a command with --json and return its summary."""
    return json.loads(cli(*arguments, "--json").stdout)


def python(code, *arguments, start=subprocess.run, **environment):
    """Run code in a process of its own. With `start=subprocess.Popen`, return while it runs."""
    return start(
        [sys.executable, "-c", code, *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        encoding="utf-8",
        errors="replace",
        env={**os.environ, "PYTHONPATH": str(ROOT), **environment},
    )
