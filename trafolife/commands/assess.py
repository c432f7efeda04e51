from typing import TYPE_CHECKING, Annotated

from typer import Option

from trafolife.options import DataFile, Model, ReadFlags, Substep, TransformerFile, command

if TYPE_CHECKING:
    from trafolife.result import Result


@command
def assess(
    data: DataFile,
    transformer: TransformerFile,
    reading: ReadFlags,
    model: Model = "clause7",
    substep: Substep = None,
    use: Annotated[
        str | None,
        Option(metavar="top_oil|hot_spot", help="Build on this measured temperature instead of simulating it."),
    ] = None,
) -> "Result":
    """Temperatures, loss of life and lifetime from a load history."""
    from trafolife.jobs.assess import assess

    return assess(data, transformer, model=model, substep=substep, use=use, reading=reading.options())
