from typing import TYPE_CHECKING

from trafolife.options import RunFlags, command

if TYPE_CHECKING:
    from trafolife.result import Result


@command
def demo(run: RunFlags) -> "Result":
    """See the main job on bundled examples: assess, train, then schedule with the trained model."""
    from trafolife.jobs.demo import demo

    return demo(seed=run.seed, track=run.track)
