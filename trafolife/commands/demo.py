from typing import TYPE_CHECKING

from trafolife.options import Model, RunFlags, command

if TYPE_CHECKING:
    from trafolife.result import Result


@command
def demo(run: RunFlags, model: Model = "clause7") -> "Result":
    """See the main job on bundled examples: assess, train, then schedule with the trained model."""
    from trafolife.jobs.demo import demo

    return demo(model=model, seed=run.seed, track=run.track)
