from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from trafolife.options import ReadFlags, RunFlags, TransformerFile, command

if TYPE_CHECKING:
    from trafolife.result import Result


@command
def train(
    transformer: TransformerFile,
    reading: ReadFlags,
    run: RunFlags,
    data: Annotated[
        Path | None, Argument(metavar="[DATA]", help="Time, load and ambient temperature. Default: a synthetic year.")
    ] = None,
    model: Annotated[str, Option(help="The physical model that labels the data: clause7, annex-g or iec.")] = "clause7",
    target: Annotated[
        str | None,
        Option(metavar="top_oil|hot_spot", help="Learn from this measured column, with the physics calibrated to it."),
    ] = None,
) -> "Result":
    """Train ANFIS, RBF, MLP and their fusions, compare them with baselines, and track them in MLflow."""
    from trafolife.jobs.train.job import train

    return train(
        data, transformer, model=model, target=target, seed=run.seed, track=run.track, reading=reading.options()
    )
