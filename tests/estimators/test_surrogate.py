from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.base import BaseEstimator
from sklearn.dummy import DummyRegressor
from sklearn.exceptions import NotFittedError
from sklearn.metrics import r2_score
from sklearn.tree import DecisionTreeRegressor

from estimators import (
    ANFISRegressor,
    KalmanFusion,
    OWAFusion,
    PerceptronRegressor,
    RBFRegressor,
    ThermalSurrogate,
    learned,
)
from synth import AnnexG, Clause7, InputError, ThermalModel, Transformer, ageing_rate
from synth.generators import generate_history, wander
from synth.history import run_history
from tests.support import MAHOOR_THERMAL

each_model = pytest.mark.parametrize("name", ["anfis", "rbf", "mlp", "owa", "kalman"])
DAY_PU = 0.9 + 0.4 * np.sin(np.arange(24) / 3)


def excitation(seed):
    """Random load steps at three step lengths, under wild weather."""
    rng = np.random.default_rng(seed)
    histories = [
        generate_history(days=days, step_min=step_min, profile="steps", seed=rng)
        for days, step_min in ((120, 60), (10, 15), (2, 2))
    ]
    return [replace(h, ambient_c=15 + 12 * wander(h.time, 72, rng) + 3 * wander(h.time, 4, rng)) for h in histories]


def unit(**changes):
    return Transformer(**{"rated_kva": 1000, **MAHOOR_THERMAL, **changes})


def rmse_k(model, history):
    errors_k = run_history(model, history).hot_spot_c - run_history(model.physics, history).hot_spot_c
    return np.sqrt(np.mean(errors_k**2))


@pytest.fixture(scope="module")
def physics(transformer):
    return Clause7(transformer)


@pytest.fixture(scope="module")
def models(physics):
    regressors = {"anfis": ANFISRegressor, "rbf": RBFRegressor, "mlp": PerceptronRegressor}
    histories = [generate_history(days=60, profile="overload", seed=0), *excitation(0)]
    members = [ThermalSurrogate(kind(random_state=0), name=n).fit(histories, physics) for n, kind in regressors.items()]
    fusions = {"owa": OWAFusion(random_state=0), "kalman": KalmanFusion()}
    fused = [ThermalSurrogate.fuse(fusion, members, excitation(1), name=name) for name, fusion in fusions.items()]
    return {model.name: model for model in members + fused}


@each_model
@pytest.mark.parametrize(("step_min", "days"), [(1, 3), (30, 40), (180, 40)])
def test_loss_of_life_on_unseen_load_at_any_step(models, physics, name, step_min, days):
    history = generate_history(days=days, step_min=step_min, profile="commercial", climate="warm", peak_pu=1.3, seed=9)
    exact, learned = run_history(physics, history), run_history(models[name], history)
    assert r2_score(exact.aged_h, learned.aged_h) > 0.999
    assert learned.aged_h.sum() == pytest.approx(exact.aged_h.sum(), rel=0.02)
    assert learned.warnings == ()


@pytest.mark.parametrize(
    "changes",
    [
        {"oil_time_constant_min": 60, "oil_exponent": 1, "winding_exponent": 1},
        {"oil_time_constant_min": 480, "winding_time_constant_min": 10, "loss_ratio": 3},
        {"options": {"variant": "lagged_ambient"}},
        {"options": {"variant": "draft_ode"}},
    ],
)
def test_the_features_serve_other_units(changes):
    model = ThermalSurrogate(RBFRegressor(random_state=0)).fit(excitation(0), Clause7(unit(**changes)))
    assert rmse_k(model, generate_history(days=30, step_min=15, profile="overload", seed=9)) < 0.15


def test_the_regressor_earns_its_place_where_the_physics_is_not_linear():
    physics = Clause7(unit(options={"correct_oil_time_constant": True}))
    trend, anfis = (
        rmse_k(ThermalSurrogate(regressor).fit(excitation(0), physics), excitation(5)[0])
        for regressor in (DummyRegressor(), ANFISRegressor(random_state=0))
    )
    assert anfis < 0.5 * trend


@each_model
@settings(max_examples=8)
@given(seed=st.integers(0, 1000), cut=st.integers(1, 19))
def test_chained_batches_on_uneven_steps_equal_single_runs(models, name, seed, cut):
    rng, model = np.random.default_rng(seed), models[name]
    load_pu, ambient_c, step_min = rng.uniform(-1.5, 1.5, (2, 2, 20)), rng.uniform(0, 30, 20), rng.uniform(1, 90, 20)
    first = model.simulate(load_pu[..., :cut], ambient_c[:cut], step_min[:cut])
    second = model.simulate(load_pu[..., cut:], ambient_c[cut:], step_min[cut:], first.state)
    chained_c = np.concatenate([first.hot_spot_c, second.hot_spot_c], axis=-1)
    assert_allclose(chained_c[1, 0], model.simulate(load_pu[1, 0], ambient_c, step_min).hot_spot_c, atol=1e-8)
    assert_allclose(chained_c, model.physics.simulate(load_pu, ambient_c, step_min).hot_spot_c, atol=2)


@each_model
def test_a_steady_state_stays_put(models, name):
    state = models[name].steady_state(1.0, 30.0)
    run = models[name].simulate(np.ones((2, 10)), 30.0, 60, state)
    assert_allclose(run.state, [state, state], rtol=1e-5, atol=1e-9)
    assert_allclose(run.hot_spot_c, 30 + 53.9 + 17.6, atol=0.3)


@each_model
def test_the_jacobian_in_squared_load_is_that_of_the_physics(models, physics, name):
    def jacobian(model):
        load_pu = np.sqrt(DAY_PU**2 + 1e-4 * np.eye(25, 24, k=-1))
        hot_spot_c = model.simulate(load_pu, 20, 60, model.steady_state(0.8, 20)).hot_spot_c
        return (hot_spot_c[1:] - hot_spot_c[0]) / 1e-4

    exact = jacobian(physics)
    assert_allclose(jacobian(models[name]), exact, atol=0.03 * exact.max())


@each_model
def test_the_hot_spot_keeps_rising_far_outside_the_range(models, name):
    load_pu = np.tile(np.linspace(0, 5, 51)[:, None], 12)
    for state in (None, models[name].steady_state(0.5, 20)):
        assert (np.diff(models[name].simulate(load_pu, 20, 60, state).hot_spot_c, axis=0) > 0).all()


def test_even_a_tree_extrapolates(physics):
    mild = generate_history(days=30, profile="steps", peak_pu=1, seed=0)
    model = ThermalSurrogate(DecisionTreeRegressor(max_depth=4, random_state=0)).fit(mild, physics)
    assert_allclose(model.simulate(1.5, 20, 60).hot_spot_c, physics.simulate(1.5, 20, 60).hot_spot_c, rtol=0.05)


@pytest.mark.parametrize(
    ("load_pu", "ambient_c", "message"),
    [([1, 2.0], 20, "The load leaves"), ([1, 1], -70, "The ambient leaves"), ([1.8, 1.8], 30, "The hot spot leaves")],
)
def test_leaving_the_range_warns_in_the_same_words_each_time(models, load_pu, ambient_c, message):
    (warning,) = models["rbf"].simulate(load_pu, ambient_c, 1).warnings
    assert warning.startswith(message)
    assert models["rbf"].simulate(np.multiply(load_pu, 1.01), ambient_c - 1, 1).warnings == (warning,)


def test_steps_shorter_than_the_trained_ones_warn(physics):
    model = ThermalSurrogate(DummyRegressor()).fit(excitation(0)[0], physics)
    assert model.simulate([0, 1], 20, 120).warnings == ()
    assert "steps of 60 min or more" in model.simulate([0, 1], 20, 5).warnings[0]


def test_only_a_unit_that_heats_differently_warns(models, transformer):
    smaller = models["kalman"].for_transformer(unit(rated_kva=800, paper="kraft"))
    assert smaller.simulate(DAY_PU, 20, 60).warnings == ()
    assert (smaller.transformer.rated_kva, smaller.ageing_law) == (800, "arrhenius_95")
    hotter = smaller.for_transformer(unit(top_oil_rise_k=60))
    assert "another transformer" in hotter.simulate(DAY_PU, 20, 60).warnings[0]
    assert hotter.physics.parameters.top_oil_rise_k == 60
    assert models["kalman"].transformer == transformer


def test_unlabelled_rows_are_only_the_past_and_gaps_restart_it(physics):
    history = excitation(0)[0]
    history = replace(history, starts=np.arange(len(history)) % 50 == 0)
    labels_c = np.where(history.load_pu < 1.2, run_history(physics, history).hot_spot_c + 5, np.nan)
    model = ThermalSurrogate(DummyRegressor()).fit(history, physics, labels_c)
    assert np.nanmax(np.abs(run_history(model, history).hot_spot_c - labels_c)) < 0.6
    assert model.trained_range_["load_pu"][1] < 1.2


@each_model
def test_a_used_model_is_a_thermal_model_of_plain_values(models, name):
    def leaves(value):
        if isinstance(value, BaseEstimator):
            assert type(value).__module__.startswith("estimators.")
            value = vars(value)
        if isinstance(value, dict):
            value = list(value.values())
        return [leaf for item in value for leaf in leaves(item)] if isinstance(value, list | tuple) else [value]

    models[name].simulate(DAY_PU, 20, 60)
    assert isinstance(models[name], ThermalModel)
    assert {type(leaf) for leaf in leaves(models[name])} <= {np.ndarray, float, int, str, type(None)}


def test_misuse_is_refused(models, physics):
    history = generate_history(days=5, seed=0)
    plain = ThermalSurrogate(DummyRegressor())
    with pytest.raises(NotFittedError):
        plain.simulate(1, 20, 60)
    with pytest.raises(InputError, match="one label for each row"):
        plain.fit([history], physics, [np.ones(3)])
    with pytest.raises(InputError, match="No row has a hot spot"):
        plain.fit(history, physics, np.full(len(history), np.nan))
    with pytest.raises(InputError, match=r"ThermalSurrogate\.fuse"):
        ThermalSurrogate(KalmanFusion()).fit(history, physics)
    with pytest.raises(InputError, match="is not a fusion"):
        ThermalSurrogate.fuse(RBFRegressor(), [models["rbf"]], history)
    with pytest.raises(InputError, match="differ in their training rows"):
        ThermalSurrogate.fuse(KalmanFusion(), [models["rbf"], plain.fit(history, physics)], history)
    with pytest.raises(InputError, match="itself a fusion"):
        ThermalSurrogate.fuse(KalmanFusion(), [models["owa"]], history)
    with pytest.raises(InputError, match="The state has 3 numbers"):
        models["rbf"].simulate(1, 20, 60, physics.steady_state(1, 20))


def test_a_surrogate_of_annex_g_ages_within_its_steps_as_annex_g_does():
    masses = {"core_and_coil_mass_kg": 1500, "tank_mass_kg": 700, "fluid_volume_l": 800}
    losses = {"winding_loss_w": 8000, "stray_loss_w": 1000, "core_loss_w": 1400, "loss_base_temperature_c": 85}
    rises = {"top_oil_rise_k": 55, "bottom_oil_rise_k": 30, "hot_spot_gradient_k": 25}
    physics = AnnexG(Transformer(rated_kva=1000, cooling="ONAN", **masses, **losses, **rises))
    training = [
        generate_history(days=days, step_min=step_min, profile="steps", peak_pu=1.5, seed=days)
        for days, step_min in ((60, 60), (10, 5))
    ]
    model = ThermalSurrogate(RBFRegressor(random_state=0)).fit(training, physics)
    later = generate_history(days=30, profile="steps", peak_pu=1.4, seed=0)
    run, truth = run_history(model, later), run_history(physics, later)
    assert r2_score(truth.aged_h, run.aged_h) > 0.995 > r2_score(truth.aged_h, ageing_rate(truth.hot_spot_c))


def test_a_large_batch_runs_in_blocks_to_the_same_result(transformer, monkeypatch):
    history = generate_history(days=5, profile="steps", seed=0)
    model = ThermalSurrogate(RBFRegressor(n_centres=5, random_state=0)).fit(history, Clause7(transformer))
    load_pu = history.load_pu.reshape(4, 30)
    whole_c = model.simulate(load_pu, 5, 30).hot_spot_c
    monkeypatch.setattr(learned, "ROWS_PER_BLOCK", 28)
    assert_allclose(model.simulate(load_pu, 5, 30).hot_spot_c, whole_c)
