from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from trafolife.options import CaseFile, Model, ReadFlags, RunFlags, command

if TYPE_CHECKING:
    from trafolife.result import Result


@command
def operate(
    case: CaseFile,
    reading: ReadFlags,
    run: RunFlags,
    start: Annotated[
        str | None, Option("--from", metavar="TIME", help="Begin here, with all before as history. Default: row one.")
    ] = None,
    model: Model = "clause7",
    truth: Annotated[
        Path | None,
        Option(metavar="FILE", help="The transformer as it really is, of which the controller is not told."),
    ] = None,
    oil_sensor: Annotated[
        bool, Option("--oil-sensor", help="Give the controller simulated readings of the true top oil.")
    ] = False,
) -> "Result":
    """What a controller that does not know the future would have done at a site."""
    from trafolife.jobs.operate.job import operate

    return operate(
        case,
        start=start,
        model=model,
        truth=truth,
        oil_sensor=oil_sensor,
        reading=reading.options(),
        seed=run.seed,
        track=run.track,
    )
