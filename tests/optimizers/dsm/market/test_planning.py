import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from optimizers.dsm.market.planning import cheapest_gains_kwh
from optimizers.dsm.market.tasks import Appliance, apportion, lay_stays
from synth.vehicles import Sessions
from tests.optimizers.dsm.market.peers import STEP_H, STEPS, least_cost, our_plan, random_home

seeds, wears = st.integers(0, 2**32), st.sampled_from([0.0, 50.0, np.inf])


@settings(max_examples=150)
@given(seeds, wears, st.sampled_from([4, 20]))
def test_a_vehicles_plan_matches_a_linear_program(seed, wear_per_mwh, connection_kva):
    home, price = random_home(np.random.default_rng(seed), jobs=0, connection_kva=connection_kva)
    assert our_plan(home, price, wear_per_mwh)[1] == pytest.approx(least_cost(home, price, wear_per_mwh), abs=1e-8)


@settings(max_examples=5)
@given(seeds, wears)
def test_appliances_are_exact_where_the_connection_is_ample(seed, wear_per_mwh):
    home, price = random_home(np.random.default_rng(seed), jobs=2, connection_kva=20)
    assert our_plan(home, price, wear_per_mwh)[1] == pytest.approx(least_cost(home, price, wear_per_mwh), abs=1e-8)


@settings(max_examples=200)
@given(seeds, wears)
def test_a_tight_connection_is_kept_and_every_task_is_done(seed, wear_per_mwh):
    home, price = random_home(np.random.default_rng(seed), jobs=2, connection_kva=5)
    done, _ = our_plan(home, price, wear_per_mwh)
    firm_kw, vehicle_kw, stays = (home.load_kw + done.appliance_kw)[0], done.vehicle_kw[0], home.stays
    assert np.hypot(firm_kw + vehicle_kw, firm_kw * home.kvar_per_kw).max() <= 5 + 1e-9
    assert ((done.start >= 0) & (done.start <= home.jobs.latest)).all()
    assert done.appliance_kw.sum() == pytest.approx(7)
    gain_kwh = STEP_H * np.where(vehicle_kw > 0, vehicle_kw * stays.efficiency, vehicle_kw / stays.efficiency)
    stored_kwh = stays.arrival_kwh + gain_kwh.cumsum()
    assert stored_kwh[-1] >= stays.target_kwh - 1e-9
    assert -1e-9 <= stored_kwh.min() <= stored_kwh.max() <= stays.battery_kwh + 1e-9
    assert not vehicle_kw[stays.departure[0] :].any()


def test_a_flat_price_starts_everything_at_once():
    home, _ = random_home(np.random.default_rng(0), jobs=2, connection_kva=20)
    done, _ = our_plan(home, np.full(STEPS, 100.0), np.inf)
    assert not done.start.any()
    assert (np.diff(done.vehicle_kw[0]) <= 1e-9).all()


def test_a_target_out_of_reach_is_approached():
    price, kwh = np.array([3.0, 1.0, 2.0]), np.ones(3)
    assert_allclose(cheapest_gains_kwh(price, kwh, price / 2, kwh, 1.0, 9.0, 10.0), 1)


@pytest.mark.parametrize(
    ("step_h", "expected_kw"), [(0.25, [2.5, 1.5, 0.5]), (1, [1.125]), (1 / 6, [3, 1.5, 1.5, 0.75])]
)
def test_a_profile_keeps_its_energy_on_other_steps(step_h, expected_kw):
    times = {"probability": 1, "ready_h": (1, 2), "due_h": (5, 6)}
    appliance = Appliance(name="a", profile_kw=(3, 1.5, 1.5, 0.75), profile_step_min=10, **times)
    assert_allclose(appliance.power_kw(step_h), expected_kw)


def test_homes_are_shared_out_by_largest_remainder():
    assert apportion(10, np.array([0, 14, 27, 59])).tolist() == [0, 1, 3, 6]


def test_a_stay_counts_for_its_whole_steps_and_says_what_is_out_of_reach():
    columns = ([0, 1, 2], [0.5, 1.0, 20.0], [3.5, 9.0, 22.0], [9.0, 4.0, 1.0], [3.0] * 3, [20.0] * 3)
    laid = lay_stays(Sessions(*map(np.array, columns)), np.full(3, 0.9), np.ones(3), np.arange(7.0))
    assert (laid.stays.arrival.tolist(), laid.stays.departure.tolist()) == ([1, 1], [3, 6])
    assert_allclose(laid.stays.target_kwh - laid.stays.arrival_kwh, [0.9 * 6, 0.9 * 4])
    assert (laid.cut, laid.unreachable_kwh) == (1, 3)
