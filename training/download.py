"""Fetching a model's files from MLflow."""

from pathlib import Path

from training.backend import connect, database_path, describe, tracking_uri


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
