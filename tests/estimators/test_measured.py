from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from estimators import KalmanFusion, MeasuredSurrogate, RBFRegressor, ThermalCalibrator
from estimators.calibration.holdout import rms
from synth import Clause7, InputError, ThermalModel
from synth.generators import generate_history
from synth.history import run_history
from tests.estimators.sensors import NAMEPLATE, sensed


def sunny(seed):
    """A unit that runs hotter on warm days than any top-oil model can say."""
    history = sensed(generate_history(days=60, profile="steps", peak_pu=1.0, seed=seed), noise_k=0.3, only="top_oil_c")
    sun_k = 6 / (1 + np.exp(5 - history.ambient_c))
    return replace(history, measured={"top_oil_c": history.measured["top_oil_c"] + sun_k})


@pytest.fixture(scope="module", params=["correction", "direct", "kalman"])
def model(request):
    physics = ThermalCalibrator().fit(sunny(0), Clause7(NAMEPLATE)).model_
    members = [
        MeasuredSurrogate(RBFRegressor(alpha=1e-4, random_state=seed), direct=request.param == "direct")
        for seed in range(1 + (request.param == "kalman"))
    ]
    members = [member.fit(sunny(0), physics) for member in members]
    return MeasuredSurrogate.fuse(KalmanFusion(), members, sunny(1)) if len(members) > 1 else members[0]


def test_it_learns_what_calibrated_physics_cannot(model):
    later = sunny(2)
    learned_k, physics_k = (
        rms(run_history(one, later).top_oil_c - later.measured["top_oil_c"]) for one in (model, model.physics)
    )
    assert isinstance(model, ThermalModel)
    assert learned_k < 0.6 * physics_k


@pytest.mark.parametrize(("load_pu", "ambient_c"), [(1.6, 5), (0.5, 45), (0.5, -35)])
def test_far_from_the_data_it_is_the_physics_and_says_so(model, load_pu, ambient_c):
    run, physics = (one.simulate([load_pu] * 3, ambient_c, 60) for one in (model, model.physics))
    assert_allclose(run.hot_spot_c, physics.hot_spot_c)
    assert "falls back on its calibrated physics" in " ".join(run.warnings)
    assert model.simulate([0.5] * 3, 5, 60).warnings == ()


@given(ambient_c=st.floats(-20, 40))
def test_more_load_never_looks_cooler_across_the_edge_of_the_data(model, ambient_c):
    hot_spot_c = model.simulate(np.linspace(0.3, 2, 100)[:, None], ambient_c, 60).hot_spot_c[:, 0]
    assert (np.diff(hot_spot_c) > 0).all()


def test_two_chained_runs_equal_one(model):
    load_pu = np.random.default_rng(0).uniform(0, 1.3, (3, 20))
    first = model.simulate(load_pu[:, :7], 6, 30)
    second = model.simulate(load_pu[:, 7:], 6, 30, first.state)
    assert_allclose(second.hot_spot_c, model.simulate(load_pu, 6, 30).hot_spot_c[:, 7:], atol=1e-4)
    with pytest.raises(InputError, match="The state has 3 numbers"):
        model.simulate([1.0], 6, 30, [1, 2, 3])


def test_the_nameplate_brings_its_cost_but_does_not_undo_the_calibration(model):
    used = model.for_transformer(NAMEPLATE.model_copy(update={"replacement_cost": 5.0}))
    run = used.simulate([0.5, 0.9], 5, 60)
    assert_allclose(run.hot_spot_c, model.simulate([0.5, 0.9], 5, 60).hot_spot_c)
    assert (used.transformer.replacement_cost, run.warnings) == (5, ())
    other = model.for_transformer(NAMEPLATE.model_copy(update={"rated_kva": 400.0}))
    assert "that unit alone" in other.simulate([0.5], 5, 60).warnings[0]


def test_a_sensor_that_drops_out_for_days_teaches_nothing():
    history, later = sunny(0), sunny(2)
    history.measured["top_oil_c"][300:500] = np.random.default_rng(0).normal(-20, 1, 200)
    physics = ThermalCalibrator().fit(history, Clause7(NAMEPLATE)).model_
    model = MeasuredSurrogate(RBFRegressor(alpha=1e-4, random_state=0)).fit(history, physics)
    assert rms(run_history(model, later).top_oil_c - later.measured["top_oil_c"]) < 1
