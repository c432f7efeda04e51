"""What must hold for every physical model, with and without fans."""

import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from synth import IEC, AnnexG, InputError, ThermalModel, Transformer, ageing_rate, simulate_series
from synth.thermal import compiled, physical
from tests.support import ROOT
from tests.synth.units import FANS, NAMES, model

rows = st.lists(st.tuples(st.floats(0, 1.8), st.floats(-30, 45), st.floats(0.1, 200)), min_size=2, max_size=12).map(
    lambda rows: np.array(rows).T
)
every_model = pytest.mark.parametrize(
    "thermal",
    [
        pytest.param(model(name, fan_stage=fans), id=name + "-fans" * bool(fans))
        for name in NAMES
        for fans in ([], FANS)
    ],
)


@every_model
@given(rows=rows)
def test_reverse_flow_heats_equally_in_a_batch(thermal, rows):
    batch = thermal.simulate([rows[0] / 2, -rows[0]], rows[1], rows[2])
    assert_allclose(batch.hot_spot_c[1], thermal.simulate(*rows).hot_spot_c, atol=1e-9)


@every_model
@given(rows=rows)
def test_two_chained_runs_equal_one(thermal, rows):
    whole, first = thermal.simulate(*rows), thermal.simulate(*rows[:, :1])
    state = first.state.copy()
    second = thermal.simulate(*rows[:, 1:], first.state)
    assert_allclose(second.hot_spot_c, whole.hot_spot_c[1:], atol=1e-9)
    assert_allclose(second.aged_h, whole.aged_h[1:], rtol=1e-9)
    assert (first.state == state).all()


@every_model
@given(rows=rows)
def test_held_inputs_give_the_same_temperatures_at_1_15_and_60_minutes(thermal, rows):
    hourly = thermal.simulate(rows[0], rows[1], 60)
    for parts in (4, 60):
        fine = thermal.simulate(rows[0].repeat(parts), rows[1].repeat(parts), 60 / parts)
        assert_allclose(fine.hot_spot_c[parts - 1 :: parts], hourly.hot_spot_c, atol=1e-7)
        assert_allclose(fine.top_oil_c[parts - 1 :: parts], hourly.top_oil_c, atol=1e-7)


@every_model
def test_rated_load_holds_the_rated_temperatures(thermal):
    run = thermal.simulate([1, 1], 30, 600)
    assert isinstance(thermal, ThermalModel)
    assert_allclose([run.top_oil_c, run.hot_spot_c], [[82, 82], [108, 108]], atol=1e-3)
    assert_allclose(run.aged_h, 10 * ageing_rate(108), rtol=1e-3)


@every_model
@pytest.mark.parametrize("state", [[1.0, 2.0], np.full(7, np.nan)])
def test_a_foreign_state_is_refused(thermal, state):
    with pytest.raises(InputError, match="The state is not one of"):
        thermal.simulate([1], 20, 60, state)


def test_iec_matches_a_numerical_integration_and_undershoots():
    thermal = model("iec", loss_ratio=6)  # power ONAF: k11 0.5, k21 2, k22 2, 150 and 7 min, y 1.3
    oil_c, gradient_k = 20 + 52 * ((1 + 6 * 0.04) / 7) ** 0.8, 26 * 0.2**1.3

    def slopes(_, y):
        return [(oil_c - y[0]) / 75, (2 * gradient_k - y[1]) / 14, (gradient_k - y[2]) / 75]

    exact = solve_ivp(slopes, (0, 90), [72, 52, 26], t_eval=[5, 40, 90], rtol=1e-10, atol=1e-10).y
    run = thermal.simulate([0.2] * 3, 20, [5, 35, 50], thermal.steady_state(1, 20))
    assert_allclose(run.hot_spot_c, exact[0] + exact[1] - exact[2], atol=1e-6)
    assert run.hot_spot_c[1] < run.top_oil_c[1]


@given(rows=rows)
def test_one_file_means_the_same_to_iec_and_clause7(rows):
    keys = {"k11": 1, "k21": 1, "k22": 1, "winding_exponent": 0.7, "oil_exponent": 0.9}
    keys |= {"oil_time_constant_min": 120, "winding_time_constant_min": 6, "options": {"variant": "lagged_ambient"}}
    assert_allclose(*(model(name, **keys).simulate(*rows).hot_spot_c for name in ("iec", "clause7")), atol=1e-9)


@pytest.mark.parametrize(
    ("keys", "k21_and_winding_min"),
    [
        ({"rated_kva": 400, "cooling": "ONAN"}, (1, 4)),
        ({"rated_kva": 400, "cooling": "ONAN", "options": {"iec_class": "power"}}, (2, 10)),
        ({"rated_kva": 9000, "cooling": "ONAF", "options": {"restricted_oil_flow": True}}, (3, 7)),
        ({"rated_kva": 9000, "cooling": "OFAF", "options": {"restricted_oil_flow": True}}, (1.45, 7)),
        ({"rated_kva": 9000, "cooling": "ODAF"}, (1, 7)),
    ],
)
def test_every_iec_class_ages_kraft_normally_at_rated_load_and_20_degrees(keys, k21_and_winding_min):
    thermal = IEC(Transformer(**keys, paper="kraft"))
    assert thermal.simulate([1], 20, 60).aged_h == pytest.approx(1)
    assert (thermal.parameters.k21, thermal.parameters.winding_time_constant_min) == k21_and_winding_min


def test_the_difference_method_takes_euler_steps_and_refuses_long_ones():
    thermal = model("iec", options={"method": "difference"})
    assert thermal.simulate([1], 20, 3, thermal.given_state(20, 20, 20)).top_oil_c == pytest.approx(20 + 52 * 3 / 75)
    with pytest.raises(InputError, match=r"at most 3\.5 min"):
        thermal.simulate([1], 20, 15)


def test_annex_g_names_every_missing_key():
    with pytest.raises(InputError, match=r"winding_loss_w, .*fluid_volume_l, .*fluid_viscosity_slope_k"):
        AnnexG(Transformer(rated_kva=400, cooling="ONAN", fluid="ester"))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"bottom_oil_rise_k": 53}, "above bottom_oil_rise_k"),
        ({"winding_rise_k": 39}, "winding_rise_k must be above"),
        ({"cooling": "OFAF", "hot_spot_gradient_k": 10}, "duct oil's rise"),
        ({"winding_time_constant_min": 60}, "implies a winding of"),
    ],
)
def test_annex_g_refuses_an_impossible_report(keys, message):
    with pytest.raises(InputError, match=message):
        model("annex-g", **keys)


def test_annex_g_takes_a_fluid_by_its_constants():
    silicone = {
        "fluid_specific_heat_j_per_kg_k": 1519.9,
        "fluid_density_kg_per_l": 0.96049,
        "fluid_viscosity_slope_k": 1782.3,
    }
    own, named, mineral = (
        model("annex-g", **keys).simulate([0.5, 1.5], 20, 60).hot_spot_c[-1]
        for keys in ({"fluid": "ester", **silicone}, {"fluid": "silicone"}, {})
    )
    assert own == named != mineral


def test_an_unloaded_annex_g_radiates_its_overexcited_core_loss():
    thermal = model("annex-g", overexcited_core_loss_w=40_000)
    share = 40_000 / thermal.parameters.total_loss_w
    expected_c = 10 + 40 * share**0.9 + 12 * share**0.5
    assert thermal.simulate([0], 10, 60).top_oil_c == pytest.approx(expected_c, abs=0.01)


def test_annex_g_stays_finite_in_warmer_air_and_under_absurd_loads():
    thermal = model("annex-g", paper="kraft", options={"ageing_law": "doubling_98"})
    warming = thermal.simulate([0] * 3, 45, 30, thermal.given_state(-20, -20, -20))
    assert (np.diff(warming.top_oil_c) > 0).all()
    assert np.isfinite(thermal.simulate([50, 1000, 0], 20, 60).aged_h).all()


def test_annex_g_halves_its_step_for_a_quick_winding():
    assert [model("annex-g", winding_time_constant_min=lag).own_step_min for lag in (5, 4.5, 2)] == [0.5, 0.25, 0.125]


@pytest.mark.parametrize("name", NAMES)
def test_a_cyclic_start_equals_many_days(name):
    load_pu = np.append(np.repeat([0.6, 1.3, 0.4], 8), 0.4)[::-1]
    run = simulate_series(model(name, options={"initial": "cyclic"}), 60 * np.arange(25), load_pu, 20)
    assert_allclose(
        run.hot_spot_c[1:], model(name).simulate(np.tile(load_pu[1:], 6), 20, 60).hot_spot_c[-24:], atol=1e-3
    )


@pytest.mark.parametrize("name", NAMES)
def test_linear_inputs_equal_a_fine_ramp(name):
    thermal = model(name, options={"time_convention": "linear", "initial": "cold"})
    steps = 120 if name == "annex-g" else 60
    share = np.arange(1, steps + 1) / steps
    ramp = thermal.simulate(0.5 + share, 10 + 10 * share, 60 / steps, thermal.given_state(10, 10, 10))
    run = simulate_series(thermal, [0, 60], [0.5, 1.5], [10, 20])
    assert_allclose([run.hot_spot_c, run.aged_h], [[10, ramp.hot_spot_c[-1]], [0, ramp.aged_h.sum()]])


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("iec", {"initial": "rated"}, "annex-g only"),
        ("annex-g", {"initial": "given", "initial_top_oil_c": 50, "initial_hot_spot_c": 60}, "six temperatures"),
    ],
)
def test_a_start_that_the_model_lacks_is_refused(name, options, message):
    with pytest.raises(InputError, match=message):
        simulate_series(model(name, options=options), [0, 60], [1, 1], 20)


def test_loops_compile_without_a_cache_where_none_can_be_written():
    namespace = {}
    exec("def double(x): return 2 * x", namespace)  # no file, so Numba has nowhere to cache
    assert compiled.compiled(namespace["double"])(4) == 8


def test_plain_models_need_no_slow_import():
    code = (
        "import sys, trafolife; unit = trafolife.example('substation');"
        "[trafolife.assess(unit.with_name('load.csv'), unit, model=name) for name in ('clause7', 'iec')];"
        "print({'numba', 'sklearn', 'scipy.signal', 'scipy.optimize'} & set(sys.modules))"
    )
    loaded = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True, check=True)
    assert loaded.stdout.strip() == "set()"


@every_model
def test_blocks_join_without_a_seam(thermal, monkeypatch):
    load_pu, step_min = np.random.default_rng(0).uniform(0, 1.5, (2, 3, 10)), np.arange(10.0, 110, 10)
    status = [0, 0, np.nan, np.nan, 1, 0, 1, np.nan, 0, 0]
    whole = thermal.simulate(load_pu, 20, step_min, fan_stage=status)
    monkeypatch.setattr(physical, "STEPS_PER_BLOCK", 3)
    blocked = thermal.simulate(load_pu, 20, step_min, fan_stage=status)
    assert_allclose([blocked.hot_spot_c, blocked.aged_h], [whole.hot_spot_c, whole.aged_h])
