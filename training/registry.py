"""Models in MLflow: logged beside their run, registered by name, and fetched again."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

from training.backend import connect, database_path, describe, tracking_uri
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


def download_model(uri: str, folder: Path) -> Path:
    """Copy the model at a ``runs:/`` or ``models:/`` URI into `folder` and return its path, or raise LookupError."""
    database = database_path(tracking_uri())
    if database and not database.is_file():
        raise LookupError(f"there is no such folder, and no MLflow store at {database}")
    name = uri.removeprefix("models:/")
    if name != uri and not ({"/", "@"} & set(name)) and not _is_model_id(name):
        uri += "/latest"
    with connect() as client:
        from mlflow.artifacts import download_artifacts
        from mlflow.exceptions import MlflowException

        try:
            return Path(download_artifacts(uri, dst_path=str(folder), tracking_uri=client.tracking_uri))
        except MlflowException as error:
            # Its codes do not tell a missing model from a broken store, but a broken store fails here too.
            names = ", ".join(model.name for model in client.search_registered_models(max_results=20))
            known = f", which has {names}" if names else ""
            raise LookupError(f"it is not in {describe(client.tracking_uri)}{known}") from error


def _is_model_id(name: str) -> bool:
    return name.startswith("m-") and len(name) == 34
