import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from optimizers.dsm.homes.control import STRATEGIES, HomesController
from synth import IEC, Clause7, InputError, Transformer

MODEL = Clause7(Transformer(rated_kva=20, cooling="ONAN"))
CAPPED = st.sampled_from(STRATEGIES[1:])


@st.composite
def requests(draw):
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    shape = draw(st.integers(1, 7)), draw(st.integers(1, 4))
    wanted_kw = rng.uniform(0.5, 7, shape) * (rng.random(shape) < 0.7)
    return {
        "inflexible_kw": rng.exponential(draw(st.sampled_from([0.5, 2, 6])), shape[0]) - draw(st.sampled_from([0, 2])),
        "wanted_kw": wanted_kw,
        "eased_kw": wanted_kw * rng.choice([0, 0.4, 1, 1], shape),
        "convenience": np.where(rng.random(shape) < 0.2, np.nan, rng.normal(0.05, 0.1, shape)),
        "priority": rng.random(shape).argsort(),
        "opted_out": rng.random(shape[0]) < draw(st.sampled_from([0, 0.3])),
    }


def step(strategy, inflexible_kw, wanted_kw, **keys):
    return HomesController(MODEL, strategy).step(inflexible_kw, wanted_kw, ambient_c=25, step_min=15, **keys)


@settings(max_examples=150)
@given(strategy=st.sampled_from(STRATEGIES), asked=requests())
def test_inflexible_load_and_homes_that_opt_out_are_always_served(strategy, asked):
    granted, out = step(strategy, **asked), asked["opted_out"]
    assert_allclose(granted.home_kw - granted.power_kw.sum(axis=1), asked["inflexible_kw"], atol=1e-12)
    assert_allclose(granted.power_kw[out], asked["wanted_kw"][out])
    assert np.any([granted.power_kw == each for each in (0, asked["eased_kw"], asked["wanted_kw"])], axis=0).all()


@settings(max_examples=200)
@given(strategy=CAPPED, asked=requests())
def test_the_cap_holds_whenever_the_inflexible_load_allows_it(strategy, asked):
    granted = step(strategy, **asked)
    unavoidable_kw = asked["inflexible_kw"].sum() + asked["wanted_kw"][asked["opted_out"]].sum()
    assert granted.home_kw.sum() <= max(granted.cap_kw, unavoidable_kw) + 1e-6


@settings(max_examples=200)
@given(strategy=st.sampled_from(["water_filling", "thermal"]), asked=requests())
def test_no_waiting_appliance_would_fit_in_the_room_left(strategy, asked):
    granted = step(strategy, **asked)
    more_kw = np.stack([asked["wanted_kw"], asked["eased_kw"]]) - granted.power_kw
    assert (more_kw[more_kw > 0] > granted.cap_kw - granted.home_kw.sum()).all()


def test_the_spare_share_goes_to_the_worst_off_home():
    # Shares are 5 kW. The 7 kW chargers fit in none of them, and the 10 kW that are left take one.
    asked = {"inflexible_kw": [1, 1, 1, 1], "wanted_kw": [[3, 7], [3, 7], [0, 7], [0, 0]]}
    assert_allclose(step("fair_share", **asked).home_kw, [4, 4, 1, 1])
    assert_allclose(step("water_filling", **asked, convenience=[[0.3], [0.1], [0.2], [0]]).home_kw, [4, 11, 1, 1])
    assert_allclose(step("uncontrolled", **asked).home_kw, [11, 11, 8, 1])


def test_an_appliance_past_its_comfort_setting_jumps_the_queue():
    asked = {"inflexible_kw": [12], "wanted_kw": [[5, 6]]}
    assert_allclose(step("fair_share", **asked).power_kw, [[5, 0]])
    assert_allclose(step("fair_share", **asked, priority=[2, 1]).power_kw, [[0, 6]])
    assert_allclose(step("fair_share", **asked, convenience=[[0.2, -0.01]]).power_kw, [[0, 6]])


@pytest.mark.parametrize("kind", [Clause7, IEC])
def test_the_thermal_cap_rides_the_hot_spot_limit(kind):
    model = kind(MODEL.transformer)
    controller = HomesController(model, "thermal", max_hot_spot_c=105, initial_load_pu=0.3)
    wanted_kw = np.full((400, 1), 0.1)
    load_kw = [controller.step(0, wanted_kw, ambient_c=0, step_min=30).home_kw.sum() for _ in range(40)]
    hot_spot_c = model.simulate(np.array(load_kw) / 20, 0, 30, model.steady_state(0.3, 0)).hot_spot_c
    assert 104 < hot_spot_c.max() <= 105
    assert 20 < load_kw[-1] < load_kw[0] <= 30


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"wanted_kw": [1, 2]}, "a row a home"),
        ({"inflexible_kw": [1, 2, 3]}, "inflexible_kw does not fit"),
        ({"inflexible_kw": [np.nan, 1]}, "finite"),
        ({"wanted_kw": [[-1], [1]]}, "negative"),
        ({"strategy": "waterfilling"}, "Did you mean 'water_filling'"),
    ],
)
def test_bad_requests_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        step(**{"strategy": "thermal", "inflexible_kw": [1, 1], "wanted_kw": [[1], [1]], **keys})
