from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from trafolife.options import MaxAgeing, MaxHotSpot, MaxLoad, MaxTopOil, Model, ReadFlags, RunFlags, command

if TYPE_CHECKING:
    from trafolife.result import Result


@command
def forecast(
    data: Annotated[
        Path, Argument(metavar="DATA", help="Time, load and ambient temperature; or, without -t, time and top oil.")
    ],
    reading: ReadFlags,
    run: RunFlags,
    transformer: Annotated[
        Path | None,
        Option("--transformer", "-t", help="The transformer's file (TOML). Without it, measured oil is forecast."),
    ] = None,
    horizon: Annotated[
        str | None, Option(metavar="LENGTH", help="How far ahead, from 1h to 14d. Default: 24h, or the forecaster's.")
    ] = None,
    model: Model = "clause7",
    ambient_forecast: Annotated[
        Path | None,
        Option(metavar="FILE", help="A weather forecast: time, air temperature, and any irradiance and wind."),
    ] = None,
    holidays: Annotated[
        str | None, Option(metavar="COUNTRY", help="Whose public holidays the load follows, such as NL or GB-ENG.")
    ] = None,
    members: Annotated[
        str | None,
        Option(metavar="NAMES", help="Any of ridge, trees, anfis, rbf, mlp, chronos. For a load: ridge,trees,mlp."),
    ] = None,
    pretrained: Annotated[
        str | None,
        Option(metavar="MODEL", help="The model for chronos, by folder or name on the hub. Default: amazon/chronos-2."),
    ] = None,
    backtest: Annotated[
        bool, Option("--backtest", help="Also forecast from each midnight of the last 25 %, and score that.")
    ] = False,
    forecaster: Annotated[
        str | None, Option(metavar="SAVED", help="Use a saved forecaster, by MLflow URI or path, and fit none.")
    ] = None,
    max_hot_spot: MaxHotSpot = None,
    max_top_oil: MaxTopOil = None,
    max_load: MaxLoad = None,
    max_ageing: MaxAgeing = None,
) -> "Result":
    """Quantiles of the coming load, temperatures and ageing, and the chance of passing a limit."""
    from trafolife.jobs.forecast.job import forecast

    return forecast(
        data,
        transformer,
        horizon=horizon,
        model=model,
        ambient_forecast=ambient_forecast,
        backtest=backtest,
        forecaster=forecaster,
        max_hot_spot_c=max_hot_spot,
        max_top_oil_c=max_top_oil,
        max_load_pu=max_load,
        max_ageing=max_ageing,
        seed=run.seed,
        track=run.track,
        reading=reading.options(),
        members=members,
        holidays=holidays,
        pretrained=pretrained,
    )
