"""The main job from end to end, on the bundled examples."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from synth.errors import Notes
from trafolife.examples import example
from trafolife.jobs.assess import assess
from trafolife.jobs.operate.job import operate
from trafolife.jobs.schedule.job import schedule
from trafolife.jobs.train.job import train
from trafolife.reports import demo as report
from trafolife.result import Result

WORKPLACE_START = "2025-06-30"


@dataclass(kw_only=True, repr=False, eq=False)
class _Tour(Result):
    steps: dict[str, Result]

    @property
    def summary(self) -> dict[str, Any]:
        # Writing and logging both add to a step's figures and warnings.
        for name, step in self.steps.items():
            self.figures[name] = step.summary
            self.notes.warn(*(f"{report.STEPS[name]}: {warning}" for warning in step.notes.warnings))
        return super().summary

    def notes_to_print(self) -> Notes:
        """Leave out the examples' own warnings: they are overloaded on purpose, and ask nothing of the user."""
        notes, steps = Notes(), tuple(report.STEPS.values())
        notes.warn(*(each for each in self.summary["warnings"] if not each.startswith(steps) or "not logged" in each))
        return notes

    def write(self, out: str | Path) -> None:
        for name, step in self.steps.items():
            step.write(Path(out) / name)
        super().write(out)


def demo(*, model: str = "clause7", seed: int = 0, track: bool = True) -> Result:
    """Assess a substation, train on its history, let the best model steer two sites, and operate a third.

    The first three transformers heat alike per unit, so one model serves them. `model` is the physics that it learns.
    """
    transformer = example("substation")
    data = transformer.with_name("load.csv")
    assessed = assess(data, transformer, model=model)
    trained = train(data, transformer, model=model, seed=seed, track=track)
    best = trained.models[trained.figures["best"]]
    steps = {
        "assess": assessed,
        "train": trained,
        "schedule": schedule(example("swap-station"), model=best, track=track),
        "microgrid": schedule(example("microgrid"), model=best, track=track),
        "operate": operate(example("workplace"), start=WORKPLACE_START, seed=seed, track=track),
    }
    notes = Notes()
    for step in steps.values():
        notes.assume(*step.notes.assumptions)
    return _Tour(
        title="A tour of trafolife",
        headline=report.headline(steps["operate"].summary, steps["schedule"].summary),
        figures={name: step.summary for name, step in steps.items()},
        notes=notes,
        series=steps["schedule"].series,
        facts={report.STEPS[name]: step.headline for name, step in steps.items()},
        blocks=partial(report.blocks, steps),
        steps=steps,
    )
