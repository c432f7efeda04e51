from typing import TYPE_CHECKING, Annotated

from typer import Option

from trafolife.options import (
    DataFile,
    MaxAgeing,
    MaxHotSpot,
    MaxLoad,
    MaxTopOil,
    Model,
    ReadFlags,
    Substep,
    TransformerFile,
    command,
)

if TYPE_CHECKING:
    from trafolife.result import Result


def _yearly(flag: str, metavar: str, text: str) -> object:
    return Option(flag, metavar=metavar, help=text, rich_help_panel="Years of replacement")


GrowthPct = Annotated[float | None, _yearly("--growth", "PERCENT", "Growth of the load each year. 0 is none.")]
EvKw = Annotated[float | None, _yearly("--ev-kw", "KW", "EV charging added each year, at its evening peak.")]
HeatPumpKw = Annotated[float | None, _yearly("--heat-pump-kw", "KW", "Heat pumps added each year, in air of -5 °C.")]
WarmingK = Annotated[float | None, _yearly("--warming", "KELVIN", "Warming of the air each year, such as 0.03.")]


@command
def rate(
    data: DataFile,
    transformer: TransformerFile,
    reading: ReadFlags,
    model: Model = "clause7",
    max_hot_spot: MaxHotSpot = None,
    max_top_oil: MaxTopOil = None,
    max_load: MaxLoad = None,
    max_ageing: MaxAgeing = None,
    substep: Substep = None,
    parallel: Annotated[
        int | None, Option(metavar="COUNT", help="How many like units share the load. Adds the loss of one.")
    ] = None,
    growth_pct: GrowthPct = None,
    ev_kw: EvKw = None,
    heat_pump_kw: HeatPumpKw = None,
    warming_k: WarmingK = None,
) -> "Result":
    """How far the load may grow and for how long, with rating tables and the year of replacement."""
    from trafolife.jobs.rate import rate

    return rate(
        data,
        transformer,
        model=model,
        max_hot_spot_c=max_hot_spot,
        max_top_oil_c=max_top_oil,
        max_load_pu=max_load,
        max_ageing=max_ageing,
        substep=substep,
        reading=reading.options(),
        parallel=parallel,
        growth_pct=growth_pct,
        ev_kw=ev_kw,
        heat_pump_kw=heat_pump_kw,
        warming_k=warming_k,
    )
