from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from trafolife.options import CaseFile, Model, ReadFlags, RunFlags, command

if TYPE_CHECKING:
    from trafolife.result import Result


@command
def schedule(
    case: CaseFile,
    reading: ReadFlags,
    run: RunFlags,
    model: Model = "clause7",
    ignore_ageing: Annotated[bool, Option("--ignore-ageing", help="Minimise the operating cost alone.")] = False,
    best_effort: Annotated[
        bool, Option("--best-effort", help="If no plan keeps every rule, serve what can be served and list the rest.")
    ] = False,
    time_limit: Annotated[
        float | None,
        Option(
            metavar="SECONDS", help="Stop the search after this long, with its best plan. Default: 60 for each day."
        ),
    ] = None,
    start: Annotated[
        Path | None,
        Option(metavar="DIR", help="Start in the state that the run in this --out folder has at the first row."),
    ] = None,
    sweep: Annotated[
        str | None,
        Option(metavar="KEY=a,b,c", help="Repeat the case for each value of a key, such as station.batteries=12,16."),
    ] = None,
) -> "Result":
    """The cheapest plan for a site, with the transformer's ageing as a cost."""
    from trafolife.cases.sweep import parse_sweep
    from trafolife.jobs.schedule.job import schedule

    return schedule(
        case,
        model=model,
        ignore_ageing=ignore_ageing,
        best_effort=best_effort,
        time_limit_s=time_limit,
        start=start,
        sweep=None if sweep is None else parse_sweep(sweep),
        progress=run.out,
        reading=reading.options(),
        seed=run.seed,
        track=run.track,
    )
