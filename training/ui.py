"""The MLflow UI, served to this machine only."""

import os
import socket
from collections.abc import Callable

from synth.errors import InputError
from training.backend import ARTIFACT_FOLDER, connect, database_path, describe, environment, experiment_id, tracking_uri

HOST = "127.0.0.1"
STOP_TIMEOUT_S = 3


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
        import uvicorn
        from mlflow.server.constants import ARTIFACT_ROOT_ENV_VAR, BACKEND_STORE_URI_ENV_VAR, REGISTRY_STORE_URI_ENV_VAR

        experiment = experiment_id(client)
        settings = {
            BACKEND_STORE_URI_ENV_VAR: uri,
            REGISTRY_STORE_URI_ENV_VAR: uri,
            ARTIFACT_ROOT_ENV_VAR: (database.parent / ARTIFACT_FOLDER).as_uri(),
            "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
            "MLFLOW_ENABLE_AI_GATEWAY": "false",
        }
        with environment(settings):
            from mlflow.server.fastapi_app import app

            config = uvicorn.Config(app, log_level="error", lifespan="off", timeout_graceful_shutdown=STOP_TIMEOUT_S)
            address = f"http://{HOST}:{listener.getsockname()[1]}/#/experiments/{experiment}/runs"
            on_ready(address, describe(uri), bool(client.search_runs([experiment], max_results=1)))
            uvicorn.Server(config).run(sockets=[listener])


def _listen(port: int) -> socket.socket:
    try:
        return socket.create_server((HOST, port))
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise InputError(f"Cannot listen on {HOST}:{port}: {cause}. Choose another with --port.") from None
