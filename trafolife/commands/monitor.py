from typing import TYPE_CHECKING, Annotated

from typer import Option

from trafolife.options import DataFile, Model, ReadFlags, TransformerFile, command

if TYPE_CHECKING:
    from trafolife.result import Result


@command
def monitor(
    data: DataFile,
    transformer: TransformerFile,
    reading: ReadFlags,
    model: Model = "clause7",
    target: Annotated[
        str | None, Option(metavar="top_oil|hot_spot", help="The sensor to follow. Default: top oil, if measured.")
    ] = None,
    healthy: Annotated[
        str | None, Option(metavar="LENGTH", help="Learn what is usual from this much of the start, such as 30d.")
    ] = None,
    limit: Annotated[float, Option(metavar="K", help="How much hotter than its model raises the flag.")] = 4.0,
) -> "Result":
    """Follow a temperature sensor row by row, and flag when the transformer runs hotter than its model."""
    from trafolife.jobs.monitor import monitor

    return monitor(
        data, transformer, model=model, target=target, healthy=healthy, limit_k=limit, reading=reading.options()
    )
