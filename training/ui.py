"""The MLflow UI, served to this machine only."""

import logging
import os
import socket
import warnings
from collections.abc import Callable

from werkzeug.serving import BaseWSGIServer, make_server

from synth.errors import InputError
from training.backend import connect, database_path, describe, environment, experiment_id, tracking_uri
from training.local_store import artifact_root

HOST = "127.0.0.1"


def serve(port: int, on_ready: Callable[[str, str, bool], object]) -> None:
    """Serve the local store until interrupted. Port 0 takes any free one.

    `on_ready` is given the address, the store's name and whether the store has runs. The server lives in this
    process, where ``mlflow server`` would start others that outlive a kill.
    """
    uri = tracking_uri()
    database = database_path(uri)
    if database is None:
        raise InputError(
            f"MLFLOW_TRACKING_URI names {describe(uri)}, which is no local store. "
            "Open that server's own UI, or unset the variable."
        )
    with _listen(port) as listener, connect() as client:
        experiment = experiment_id(client)
        # As `mlflow server` tells its workers. Set before the import, they also turn on the host and origin checks.
        settings = {
            "_MLFLOW_SERVER_FILE_STORE": uri,
            "_MLFLOW_SERVER_REGISTRY_STORE": uri,
            "_MLFLOW_SERVER_ARTIFACT_ROOT": artifact_root(database),
            "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
            "MLFLOW_ENABLE_AI_GATEWAY": "false",
        }
        with environment(settings), warnings.catch_warnings(action="ignore"):  # MLflow's own deprecations
            server = _server(listener)
            address = f"http://{HOST}:{server.port}/#/experiments/{experiment}/runs?workflowType=machine_learning"
            on_ready(address, describe(uri), bool(client.search_runs([experiment], max_results=1)))
            server.serve_forever()


def _server(listener: socket.socket) -> BaseWSGIServer:
    """Serve MLflow's Flask app. Its FastAPI one adds only an LLM gateway and an assistant that can run commands."""
    from mlflow.server import app

    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    return make_server(HOST, 0, app, threaded=True, fd=listener.fileno())


def _listen(port: int) -> socket.socket:
    try:
        return socket.create_server((HOST, port))
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise InputError(f"Cannot listen on {HOST}:{port}: {cause}. Choose another with --port.") from None
