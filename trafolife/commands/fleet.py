from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from trafolife.commands.rate import EvKw, GrowthPct, HeatPumpKw, WarmingK
from trafolife.options import MaxAgeing, MaxHotSpot, MaxLoad, MaxTopOil, Model, ReadFlags, RunFlags, Substep, command

if TYPE_CHECKING:
    from trafolife.result import Result


@command
def fleet(
    units: Annotated[Path, Argument(metavar="UNITS", help="A table with 'unit' and the transformer keys as columns.")],
    data: Annotated[Path, Argument(metavar="DATA", help="A long table with 'unit', or a folder of them.")],
    reading: ReadFlags,
    run: RunFlags,
    model: Model = "clause7",
    substep: Substep = None,
    update: Annotated[bool, Option("--update", help="Go on from the run in --out, with the new rows.")] = False,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    workers: Annotated[
        int | None, Option(min=1, help="Local processes; 1 for this one alone.", show_default="by the fleet's size")
    ] = None,
    rate: Annotated[
        bool, Option("--rate", help="Also find how far each unit's load may grow.", rich_help_panel="Limits")
    ] = False,
    max_hot_spot: MaxHotSpot = None,
    max_top_oil: MaxTopOil = None,
    max_load: MaxLoad = None,
    max_ageing: MaxAgeing = None,
    growth_pct: GrowthPct = None,
    ev_kw: EvKw = None,
    heat_pump_kw: HeatPumpKw = None,
    warming_k: WarmingK = None,
) -> "Result":
    """Assess many transformers, and rank them by loss of life."""
    from trafolife.jobs.fleet import fleet

    return fleet(
        units,
        data,
        model=model,
        substep=substep,
        rate=rate,
        max_hot_spot_c=max_hot_spot,
        max_top_oil_c=max_top_oil,
        max_load_pu=max_load,
        max_ageing=max_ageing,
        out=run.out,
        update=update,
        scheduler=scheduler,
        workers=workers,
        reading=reading.options(),
        growth_pct=growth_pct,
        ev_kw=ev_kw,
        heat_pump_kw=heat_pump_kw,
        warming_k=warming_k,
    )
