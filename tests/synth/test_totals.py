"""The figures drawn from a run: totals, the lifetime's warnings, and the sub-step hint."""

import json
from dataclasses import asdict, replace

import numpy as np
import pytest

from synth import substeps
from synth.generators import generate_history
from synth.history import run_history
from synth.lifetime import covers_the_seasons, settled_row
from synth.totals import Totals
from tests.synth.units import model

YEAR = generate_history(days=365, peak_pu=1.5, seed=3)


def test_chunks_add_up_to_the_whole_through_json():
    thermal = model("iec", paper_moisture_pct=2)
    whole = Totals.of(YEAR, run_history(thermal, YEAR), thermal.transformer)
    first = run_history(thermal, YEAR[:5000])
    stored = json.dumps(asdict(Totals.of(YEAR[:5000], first, thermal.transformer)))
    second = Totals.of(YEAR[5000:], run_history(thermal, YEAR[5000:], state=first.state), thermal.transformer)
    added = Totals(**json.loads(stored)) + second
    assert added.sums == pytest.approx(whole.sums)
    assert added.life_figures(180_000) == pytest.approx(whole.life_figures(180_000))
    assert whole.figures(thermal.transformer)["limits"]["iec"]["normal"]["hot_spot_c"]["hours"] > 0


def test_seasons_need_a_year_without_a_long_hole():
    def without(rows):
        keep = np.ones(len(YEAR), dtype=bool)
        keep[rows] = False
        starts = np.diff(keep.astype(int), prepend=0) == 1
        return type(YEAR)(*(x[keep] for x in (YEAR.time, YEAR.load_pu, YEAR.ambient_c, YEAR.step_min, starts)))

    histories = YEAR, without(slice(4000, 4200)), without(slice(4000, 6000)), YEAR[:8000]
    assert [covers_the_seasons(history) for history in histories] == [True, True, False, False]


def test_an_estimate_settles_after_its_last_excursion():
    assert settled_row(np.array([500, 101, 90, 104, 100.0])) == 3
    assert settled_row(np.array([100.0, 100.0])) == 0


@pytest.mark.parametrize("name", ["clause7", "iec"])
def test_the_sampled_substep_change_is_close_to_the_exact_one(name, monkeypatch):
    thermal, history = model(name), replace(YEAR, load_pu=YEAR.load_pu * (1 + 0.3 * (np.arange(len(YEAR)) % 3 == 0)))
    aged_h = run_history(thermal, history).aged_h
    exact = run_history(thermal, history, substep_min=1).aged_h.sum() / aged_h.sum() - 1
    assert abs(exact) > 0.05
    assert substeps.substep_change(thermal, history, aged_h) == pytest.approx(exact, abs=0.005)
    monkeypatch.setattr(substeps, "DRAWS", 40)
    assert substeps.substep_change(thermal, history, aged_h) == pytest.approx(exact, rel=0.05)
