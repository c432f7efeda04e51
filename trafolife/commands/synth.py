from typing import TYPE_CHECKING, Annotated

from typer import Option

from trafolife.options import Model, RunFlags, TransformerFile, command

if TYPE_CHECKING:
    from trafolife.result import Result


@command
def synth(
    transformer: TransformerFile,
    run: RunFlags,
    model: Model = "clause7",
    days: Annotated[float, Option(help="Length of the data set.")] = 365,
    step: Annotated[str, Option(metavar="LENGTH", help="Time between rows, such as 15min.")] = "1h",
    profile: Annotated[str, Option(help="Load: residential, commercial, solar, overload or steps.")] = "residential",
    climate: Annotated[str, Option(help="Weather: mild or warm.")] = "mild",
    peak: Annotated[float | None, Option(metavar="PU", help="Largest load; by default the profile's own.")] = None,
    start: Annotated[str, Option(metavar="DATE", help="When the first step begins.")] = "2025-01-01",
) -> "Result":
    """Make synthetic load and weather, labelled by a thermal model. --out writes it as series.csv."""
    from trafolife.jobs.synth import synthesise

    return synthesise(
        transformer,
        model=model,
        days=days,
        step=step,
        profile=profile,
        climate=climate,
        peak_pu=peak,
        start=start,
        seed=run.seed,
    )
