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
    time_limit: Annotated[
        float | None,
        Option(metavar="SECONDS", help="Stop each search after this long (default 60), with its best plan."),
    ] = None,
) -> "Result":
    """The cheapest plan for a site, with the transformer's ageing as a cost."""
    from trafolife.jobs.schedule import schedule

    return schedule(
        case,
        model=model,
        ignore_ageing=ignore_ageing,
        time_limit_s=time_limit,
        reading=reading.options(),
        track=run.track,
    )
