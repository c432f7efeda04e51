"""Models in MLflow: logged beside their run, and registered by name."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

from training.store import save_model
from training.tracking import as_params

if TYPE_CHECKING:
    from mlflow import MlflowClient


def log_model(client: "MlflowClient", run_id: str, name: str, model: Any, params: Mapping[str, object]) -> str:
    """Log a model that loads as ``runs:/RUN_ID/NAME``, and return its id."""
    from mlflow.entities import LoggedModelOutput

    experiment_id = client.get_run(run_id).info.experiment_id
    with TemporaryDirectory() as folder:
        save_model(model, folder)
        model_id = client.create_logged_model(experiment_id, name, run_id, params=as_params(params)).model_id
        client.log_model_artifacts(model_id, folder)
    client.finalize_logged_model(model_id, "READY")
    client.log_outputs(run_id, [LoggedModelOutput(model_id, step=0)])
    return model_id


def register_model(client: "MlflowClient", run_id: str, model_id: str, names: Sequence[str], description: str) -> None:
    """Make a logged model the newest version of each of `names`."""
    from mlflow.exceptions import MlflowException

    for name in names:
        with suppress(MlflowException):  # it exists; any other fault shows again on the next line
            client.create_registered_model(name)
        client.create_model_version(name, f"models:/{model_id}", run_id, description=description, model_id=model_id)
