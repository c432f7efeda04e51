"""What the demo prints. tests/release runs it whole."""

import pandas as pd

from synth.errors import Notes
from trafolife import Result
from trafolife.jobs.demo import _Tour


def test_only_warnings_that_concern_the_user_are_printed():
    keys = {"title": "", "headline": "", "series": pd.DataFrame()}
    step = Result(**keys, figures={}, notes=Notes())
    tour = _Tour(**keys, figures={}, notes=Notes(), steps={"train": step})
    step.notes.warn("The hot spot passed 120 °C.", "This run was not logged.")
    tour.notes.warn("The store was upgraded.")
    assert tour.notes_to_print().warnings == [
        "The store was upgraded.",
        "2. Train on its history: This run was not logged.",
    ]
    assert len(tour.summary["warnings"]) == 3
