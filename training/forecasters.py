"""A forecaster in MLflow."""

from collections.abc import Mapping

from estimators.forecasting.forecaster import SeriesForecaster
from training.backend import connect
from training.registry import log_model, register_model

NAME = "forecaster"
REGISTERED_NAME = "trafolife-forecaster"


def log_forecaster(forecaster: SeriesForecaster, run_id: str, params: Mapping[str, object]) -> str:
    """Add a fitted forecaster to a run, register it, and return its URI."""
    description = f"Forecasts {forecaster.column} up to {forecaster.horizon_h:g} h ahead."
    with connect() as client:
        model_id = log_model(client, run_id, NAME, forecaster, {**params, **forecaster.get_params()})
        register_model(client, run_id, model_id, [REGISTERED_NAME], description)
    return f"runs:/{run_id}/{NAME}"
