"""A known series, and short ways to read it back."""

from pathlib import Path

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

from synth import Transformer
from synth.errors import Notes
from trafolife.reading.measurements import read_history
from trafolife.reading.options import ReadOptions

UNIT = Transformer(rated_kva=1000, cooling="ONAN", rated_current_a=1000)


def known_series(start="2024-01-12", days=3, step="1h", tz=None):
    """Return whole days in clean form, each row stamped at the end of its step."""
    first = pd.Timestamp(start)
    time = pd.date_range(first, first + pd.Timedelta(days=days), freq=step, tz=tz)[1:]
    phase = 2 * np.pi * np.asarray((time - time[0]) / pd.Timedelta(days=1))
    noise = np.random.default_rng(0).uniform(-1, 1, len(time))
    load_kw, ambient_c = 650 - 200 * np.cos(phase) + 40 * noise, 6 - 8 * np.cos(phase) + noise
    return pd.DataFrame({"time": time, "load_kw": load_kw.round(1), "ambient_c": ambient_c.round(1)})


def saved(content, name="data.csv"):
    """Write a table or a text into the test's own folder."""
    Path(name).write_text(content if isinstance(content, str) else content.to_csv(index=False), encoding="utf-8")
    return name


def history_and_notes(source, **options):
    notes = Notes()
    return read_history(source, UNIT, ReadOptions(**options), notes), notes


def assert_same(history, series):
    assert np.array_equal(history.time, series["time"])
    assert_allclose(history.load_pu * UNIT.rated_kva, series["load_kw"], atol=1e-6)
    assert_allclose(history.ambient_c, series["ambient_c"], atol=1e-6)


def warned(notes, *parts):
    """Whether one warning holds all of `parts`."""
    return any(all(part in warning for part in parts) for warning in notes.warnings)
