from typing import TYPE_CHECKING

from trafolife.options import CaseFile, Model, RunFlags, command

if TYPE_CHECKING:
    from trafolife.result import Result


@command
def size(case: CaseFile, run: RunFlags, model: Model = "clause7") -> "Result":
    """The smallest battery that protects a neighbourhood's transformer."""
    from trafolife.jobs.size import size

    return size(case, model=model, seed=run.seed, track=run.track)
