from typing import TYPE_CHECKING, Annotated

from typer import Option

from trafolife.options import DataFile, ReadFlags, TransformerFile, command

if TYPE_CHECKING:
    from trafolife.result import Result


@command
def calibrate(
    data: DataFile,
    transformer: TransformerFile,
    reading: ReadFlags,
    model: Annotated[str, Option(help="The physical model to fit: clause7 or iec.")] = "clause7",
    target: Annotated[
        str | None, Option(metavar="top_oil|hot_spot", help="Fit this temperature alone. Default: each one measured.")
    ] = None,
) -> "Result":
    """Fit the thermal parameters to measured temperatures. --out writes them as transformer.toml."""
    from trafolife.jobs.calibrate import calibrate

    return calibrate(data, transformer, model=model, target=target, reading=reading.options())
