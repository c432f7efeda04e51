import os
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import ROOT


@pytest.fixture(scope="session")
def run():
    """Run a line of shell as a user types it, with the Python in TRAFOLIFE_PYTHON or else on this checkout."""
    python = os.environ.get("TRAFOLIFE_PYTHON")
    hidden = ("PYTHONPATH", "MLFLOW_TRACKING_URI", "PYTHONDONTWRITEBYTECODE")
    environment = {name: value for name, value in os.environ.items() if name not in hidden}
    if python:
        programs = {"trafolife": [Path(python).with_name("trafolife")], "python": [python]}
    else:
        environment["PYTHONPATH"] = str(ROOT)
        programs = {"trafolife": [sys.executable, "-m", "trafolife"], "python": [sys.executable]}

    def run(line, cwd):
        program, *arguments = shlex.split(line, comments=True)
        command = [*programs[program], *arguments]
        done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True, timeout=600)
        assert done.returncode == 0, f"{line}\n{done.stderr}"
        assert "Traceback" not in done.stderr
        assert "Warning:" not in done.stderr
        return done.stdout

    return run


@pytest.fixture
def open_report(browser):
    """Open a report, check that it draws every plot with no error and no request, and return the page."""
    context = browser.new_context(offline=True)

    def open_report(path):
        page, faults, address = context.new_page(), [], path.resolve().as_uri()
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("request", lambda r: r.url != address and not r.url.startswith("data:") and faults.append(r.url))
        page.goto(address)
        page.wait_for_function(
            "[...document.querySelectorAll('.chart')].every(chart => chart.querySelector('.trace, .hm'))"
        )
        assert page.locator(".chart").count() > 0
        assert page.locator("h1").inner_text().endswith(".")
        assert not faults
        return page

    yield open_report
    context.close()
