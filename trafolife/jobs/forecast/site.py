"""A site's own load and its generation, forecast apart for a planner."""

import logging

import pandas as pd

from estimators.forecasting.forecaster import SeriesForecaster
from estimators.forecasting.paths import Paths
from synth.errors import InputError, Notes

log = logging.getLogger(__name__)

GENERATION, SITE_LOAD = "generation_kw", "load_kw"


def site_forecaster(column: str, main: SeriesForecaster) -> SeriesForecaster:
    """Return an unfitted forecaster with the settings of `main`."""
    settings = main.get_params() | {"column": column} | ({"holidays": None} if column == GENERATION else {})
    return SeriesForecaster(**settings)


def site_paths(
    table: pd.DataFrame, main: SeriesForecaster, outlook: pd.DataFrame | None, origin: pd.Timestamp, notes: Notes
) -> dict[str, Paths]:
    """Return the paths of the generation and of the load without it, if the table has both."""
    if SITE_LOAD not in table:
        return {}
    log.info("Forecasting the site's load and its generation")
    try:
        found = {
            column: site_forecaster(column, main).fit(table).sample(table, ambient_forecast=outlook, origin=origin)
            for column in (GENERATION, SITE_LOAD)
        }
    except InputError as error:
        notes.warn(f"The generation is not forecast apart, so site-series.csv has the net load. {error}")
        return {}
    notes.add(found[GENERATION].notes)
    return found


def site_series(series: pd.DataFrame, step_min: float, rated_kva: float) -> pd.DataFrame:
    """Return the medians as a site case reads them, where a time is the start of its step."""
    columns = {
        "time": series["time"] - pd.Timedelta(minutes=step_min),
        SITE_LOAD: series["load_pu_p50"] * rated_kva,
        "ambient_c": series["ambient_c_p50"],
    }
    apart = {name: series[f"{name}_p50"] for name in (SITE_LOAD, GENERATION) if f"{name}_p50" in series}
    return pd.DataFrame(columns | apart)
