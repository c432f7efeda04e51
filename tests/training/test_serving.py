"""The manual's way to serve a model with MLflow."""

import os
import re
import shlex
import shutil
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import httpx
import pytest

from tests.support import ROOT
from training import load_model


@pytest.mark.skipif(os.name == "nt", reason="it stops the server's process group")
def test_the_manuals_command_serves_a_saved_model():
    page = (ROOT / "docs" / "mlflow.md").read_text(encoding="utf-8")
    model = load_model(shutil.copytree(ROOT / "tests/training/saved/1/owa", "trained/models/owa"))
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    command = shlex.split(re.search(r"^mlflow models serve .*", page, re.MULTILINE)[0].replace("5001", str(port)))
    programs = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": programs, "PYTHONPATH": str(ROOT), "MLFLOW_DISABLE_TELEMETRY": "true"}
    server = subprocess.Popen(command, env=environment, start_new_session=True)
    try:
        with httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False, timeout=60) as client:
            while server.poll() is None and not is_up(client):
                time.sleep(0.2)
            body = re.search(r"-d '(.*)'", page)[1]
            answer = client.post("/invocations", content=body, headers={"Content-Type": "application/json"}).json()
    finally:
        os.killpg(server.pid, signal.SIGKILL)
        server.wait()
    assert answer["predictions"][0]["hot_spot_c"] == pytest.approx(model.simulate([1.0], 30, 60).hot_spot_c[0])


def is_up(client):
    try:
        return client.get("/ping").is_success
    except httpx.TransportError:
        return False
