from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from synth import InputError, Transformer
from synth.generators import generate_history
from synth.history import run_history
from tests.synth.units import FANS, FULL_REPORT, NAMES, model

LOAD_PU, AMBIENT_C, STEP_MIN = np.array([[0.4, 1.3, 0.9, 0, 0.7], [10, 25, 30, 5, 15], [3, 2, 3.5, 1, 3]])
FORMS = [
    *(("clause7", {"variant": variant}) for variant in ("rise", "lagged_ambient", "draft_ode")),
    *(("iec", {"method": method}) for method in ("exact", "difference")),
    ("annex-g", {}),
]


@pytest.mark.parametrize(("name", "options"), FORMS)
def test_fans_that_always_run_change_nothing(name, options):
    inputs = LOAD_PU, AMBIENT_C, STEP_MIN
    plain = model(name, options=options).simulate(*inputs)
    forced = model(name, options=options, fan_stage=FANS).simulate(*inputs, fan_stage=1)
    unswitched = model(name, options=options, fan_stage=[{"rated_kva": 24_000}]).simulate(*inputs)
    assert_allclose([forced.hot_spot_c, unswitched.hot_spot_c], [plain.hot_spot_c] * 2, atol=1e-9)


@pytest.mark.parametrize(
    ("name", "exponent", "atol_k"), [("clause7", 1.6, 1e-9), ("iec", 1.3, 1e-9), ("annex-g", 1.6, 2)]
)
def test_without_fans_the_oil_is_hotter_but_the_winding_gradient_the_same(name, exponent, atol_k):
    run = model(name, fan_stage=FANS).simulate([0.6], 30, 60, fan_stage=0)
    assert_allclose([run.top_oil_c, run.hot_spot_c], [[82], [82 + 26 * 0.6**exponent]], atol=atol_k)


@pytest.mark.parametrize("name", NAMES)
def test_without_pumps_the_lower_rating_gives_the_rated_temperatures(name):
    run = model(name, cooling="ODAF", fan_stage=FANS).simulate([0.6], 30, 60, fan_stage=0)
    assert_allclose([run.top_oil_c, run.hot_spot_c], [[82], [108]], atol=2e-3)


def test_a_stage_keeps_the_losses_in_watts_and_the_heat_capacity():
    without, full = model("clause7", loss_ratio=5, oil_time_constant_min=140, fan_stage=FANS).stages
    assert (without.loss_ratio, without.oil_time_constant_min) == pytest.approx((1.8, 140 * 6 / 2.8))
    assert (without.oil_exponent, full.oil_exponent) == (0.8, 0.9)


def test_the_fans_start_when_a_hand_calculation_says():
    # At its own rating the fanless stage rises by 52 K with 210 min: 45 K takes 210 ln(52 / 7) = 421.1 min.
    thermal = model("clause7", fan_stage=[FANS[0] | {"oil_time_constant_min": 210}])
    run = thermal.simulate(np.full(500, 0.6), 20, 1, thermal.given_state(20, 20, 20))
    assert run.details["fan_stage"].argmax() == 422


@pytest.mark.parametrize("name", NAMES)
def test_the_oil_cycles_within_the_hysteresis(name):
    run = model(name, fan_stage=FANS).simulate(np.full(6000, 0.6), 20, 1)
    top_oil_c, stage = run.top_oil_c[2000:], run.details["fan_stage"][2000:]
    assert 3 < np.count_nonzero(np.diff(stage)) < 200
    assert_allclose([top_oil_c.min(), top_oil_c.max()], [55, 65], atol=1.5)


def test_three_stages_climb_with_the_load():
    stages = [*FANS, {"rated_kva": 32_000, "on_c": 75, "off_c": 68}]
    assert model("iec", fan_stage=stages).steady_state([0.3, 0.7, 1.1], 20)[:, -1].tolist() == [0, 1, 2]


def test_a_status_column_overrules_the_thermostat_except_where_unknown():
    history = generate_history(days=1, seed=0)
    status = np.repeat([0, np.nan, 5], 8)
    history = replace(history, load_pu=np.ones(24), measured={"fan_stage": status})
    for substep_min in (None, 5):
        run = run_history(model("iec", fan_stage=FANS), history, substep_min=substep_min)
        assert run.details["fan_stage"].tolist() == [0] * 8 + [1] * 16
        assert run.top_oil_c[7] > run.top_oil_c[15] + 30


def test_clause7_says_when_its_lags_are_not_fixed():
    keys = ({}, {"fan_stage": FANS}, {"options": {"correct_oil_time_constant": True}})
    assert [model("clause7", **one).has_fixed_lags for one in keys] == [True, False, False]


@pytest.mark.parametrize(
    ("stages", "message"),
    [
        ([{"rated_kva": 50_000}], "ratings must rise"),
        ([{"rated_kva": 9000, "on_c": 60}], "go together"),
        ([{"rated_kva": 9000, "on_c": 60, "off_c": 60}], "must be below on_c"),
        ([*FANS, {"rated_kva": 30_000}], "every stage or in none"),
    ],
)
def test_impossible_stages_are_refused(stages, message):
    with pytest.raises(InputError, match=message):
        Transformer.from_mapping(FULL_REPORT | {"fan_stage": stages})
