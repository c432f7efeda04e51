from typing import TYPE_CHECKING, Annotated

from typer import Option

from trafolife.options import CaseFile, Model, RunFlags, command

if TYPE_CHECKING:
    from trafolife.result import Result

Scenarios = Annotated[
    bool, Option("--scenarios", help="Also size for each share of EVs and solar, weather and season, as a heat map.")
]


@command
def size(case: CaseFile, run: RunFlags, model: Model = "clause7", scenarios: Scenarios = False) -> "Result":
    """The smallest battery that protects a neighbourhood's transformer."""
    from trafolife.jobs.size import size

    return size(case, model=model, scenarios=scenarios, seed=run.seed, track=run.track)
