"""Real servers for the tests, and runs of the page's jobs."""

import json
import os
import subprocess
import sys
import time
from contextlib import contextmanager

from tests.support import ROOT

NAMEPLATE = {"rated_kva": 1000, "cooling": "ONAN"}


def environment():
    """Use the installed wheel if TRAFOLIFE_PYTHON names its Python, and else this checkout."""
    own = {name: value for name, value in os.environ.items() if name not in ("PYTHONPATH", "TRAFOLIFE_TOKEN")}
    return own if "TRAFOLIFE_PYTHON" in own else own | {"PYTHONPATH": str(ROOT)}


@contextmanager
def serving(*arguments, **variables):
    """Yield the process of `trafolife serve` on a free port, with its `address`."""
    python = os.environ.get("TRAFOLIFE_PYTHON", sys.executable)
    command = [python, "-m", "trafolife", "serve", *map(str, arguments), "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment() | variables) as process:
        try:
            process.address = process.stdout.readline().strip()
            assert process.address.startswith("http://127.0.0.1:")
            yield process
        finally:
            process.terminate()


def start(client, job, data, *, weather=None, transformer=NAMEPLATE, reading=None):
    """Post a task. Files are pairs of a name and the content."""
    task = {"job": job, "transformer": transformer, "reading": reading or {}}
    files = {"data": data} | ({"weather": weather} if weather else {})
    return client.post("/v1/runs", data={"task": json.dumps(task)}, files=files)


def finished(client, response):
    run = response.raise_for_status().json()
    while run["status"] in ("waiting", "running"):
        time.sleep(0.05)
        run = client.get(f"/v1/runs/{run['id']}").json()
    return run


def fault(response, status):
    """Return the one fault of a refusal, after checking that it is whole."""
    assert response.status_code == status, response.text
    (error,) = response.json()["errors"]
    assert error["cause"].endswith(".")
    assert error["remedy"].endswith((".", "?"))
    return error
