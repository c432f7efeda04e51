from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from synth import Clause7, InputError, history
from synth.conventions import run_as_configured, run_onwards
from synth.generators import generate_history
from synth.history import run_history
from tests.synth.units import FANS, NAMES, model

WEEK = generate_history(days=7, profile="steps", seed=1)
GAPPED = replace(WEEK, starts=np.isin(np.arange(168), [0, 100]))


@pytest.mark.parametrize("unit", ["s", "ms", "us", "ns"])
def test_hourly_rows_are_hours_in_any_time_unit(unit):
    assert history.History.unbroken(WEEK.time.as_unit(unit), WEEK.load_pu, WEEK.ambient_c).hours == 168


def test_the_state_restarts_after_a_gap(transformer):
    thermal = Clause7(transformer)
    run = run_history(thermal, GAPPED)
    assert_allclose(run.hot_spot_c[100:], thermal.simulate(WEEK.load_pu[100:], WEEK.ambient_c[100:], 60).hot_spot_c)


def test_substeps_equal_finer_rows_across_blocks(transformer, monkeypatch):
    monkeypatch.setattr(history, "SUBSTEPS_PER_BLOCK", 1000)
    thermal = Clause7(transformer)
    fine = thermal.simulate(WEEK.load_pu.repeat(60), WEEK.ambient_c.repeat(60), 1)
    run = run_history(thermal, WEEK, substep_min=1)
    assert_allclose(run.aged_h, fine.aged_h.reshape(-1, 60).sum(axis=1))
    assert_allclose(run.hot_spot_c, run_history(thermal, WEEK).hot_spot_c)


def test_an_absurd_substep_is_refused(transformer):
    with pytest.raises(InputError, match="the limit is"):
        run_history(Clause7(transformer), WEEK, substep_min=1e-9)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("convention", ["hold", "linear"])
@pytest.mark.parametrize("cut", [1, 40, 100, 167])
def test_a_run_carried_onwards_equals_one(name, convention, cut):
    thermal = model(name, fan_stage=FANS, options={"time_convention": convention, "initial": "cold"})
    first = run_as_configured(thermal, GAPPED[:cut])
    rest = run_onwards(thermal, GAPPED, cut, first.state)
    assert_allclose(np.append(first.aged_h, rest.aged_h), run_as_configured(thermal, GAPPED).aged_h, rtol=1e-9)
