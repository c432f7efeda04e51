"""What the jobs that plan from a case file share."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from synth.thermal.protocol import ThermalModel
from trafolife.deferred import after_writing
from trafolife.result import Result


def model_names(model: ThermalModel) -> dict[str, str]:
    """Return the summary's keys for what steered a plan, and what replayed it."""
    return {"model": model.name, "replay_model": model.physics.name}


def finished(result: Result, job: str, case: str | Path, *, track: bool, **params: object) -> Result:
    """Return the result, logged to MLflow if `track` says so."""
    if track:
        after_writing(partial(result.tracked, job, {"case": str(case), "model": result.figures["model"], **params}))
    return result


def split_names(names: str | Sequence[str] | None) -> list[str]:
    """Return names that were given one by one, or joined by commas."""
    text = names if isinstance(names, str) else ",".join(names or ())
    return [name.strip() for name in text.split(",") if name.strip()]
