from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from trafolife.options import DataFile, ReadFlags, TransformerFile, command

if TYPE_CHECKING:
    from trafolife.result import Result


@command
def evaluate(
    model: Annotated[str, Argument(metavar="MODEL", help="An MLflow URI, a registered name or a saved model's path.")],
    data: DataFile,
    transformer: TransformerFile,
    reading: ReadFlags,
    reference: Annotated[
        str | None,
        Option("--model", help="The thermal model to compare with. Default: the one that labelled MODEL's data."),
    ] = None,
) -> "Result":
    """Score a trained model against the physics on other data."""
    from trafolife.jobs.evaluate import evaluate

    return evaluate(model, data, transformer, reference=reference, reading=reading.options())
