from typing import TYPE_CHECKING, Annotated

from typer import Option

from trafolife.options import CaseFile, Model, ReadFlags, RunFlags, command

if TYPE_CHECKING:
    from trafolife.result import Result


@command
def cluster(
    case: CaseFile,
    reading: ReadFlags,
    run: RunFlags,
    model: Model = "clause7",
    time_limit: Annotated[
        float | None, Option(metavar="SECONDS", help="Stop after this long in all (default 40), with the best plans.")
    ] = None,
) -> "Result":
    """Plan sites so that they ride through an islanding by sharing spinning reserve."""
    from trafolife.jobs.cluster import cluster

    return cluster(case, model=model, time_limit_s=time_limit, reading=reading.options(), track=run.track)
