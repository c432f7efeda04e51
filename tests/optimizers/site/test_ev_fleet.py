"""Fleets against hand calculations."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from optimizers import EVFleet, schedule
from optimizers.site.replay import replay
from synth import Clause7, InputError
from tests.optimizers.sites import cheapest, fleet, make_site


def test_vehicle_takes_the_cheapest_hours_and_a_share_of_a_partly_covered_one():
    plan = cheapest([10, 50, 40, 20, 5], fleet((0.5, 3.25, 7, 4)))
    assert_allclose(plan.grid_kw, [2, 0, 4, 1, 0], atol=1e-6)
    assert_allclose(plan.tables()["cars-sessions"]["delivered_kwh"], [2, 2, 6, 7])


def test_equal_prices_charge_early():
    cars = fleet((0, 6, 6, 4), (1, 5, 4, 3))
    assert_allclose(cheapest([30] * 6, cars).grid_kw, [4, 5, 1, 0, 0, 0], atol=1e-6)
    assert_allclose(cheapest([30] * 6, cars, grid={"import_limit_kw": 3}).grid_kw, [3, 3, 3, 1, 0, 0], atol=1e-6)


@pytest.mark.parametrize(
    ("keys", "power_kw"),
    [
        ({}, [0, 4, 0, 0]),
        ({"discharge": True}, [0, 4, -3.2, 4]),
        ({"discharge": True, "borrow_kwh": 1}, [-0.8, 5, -4, 5]),
        ({"discharge": True, "wear_per_mwh": 200}, [0, 4, 0, 0]),
    ],
)
def test_vehicle_gives_back_what_it_may_where_that_pays(keys, power_kw):
    plan = cheapest([90, 10, 100, 20], fleet((0, 4, 4, 9), discharge_efficiency=0.8, **keys))
    assert_allclose(plan.grid_kw, power_kw, atol=1e-6)


def test_vehicle_does_not_burn_energy_at_a_negative_price():
    plan = cheapest([-100, -100], fleet((0, 2, 1, 8), discharge=True, charge_efficiency=0.5))
    assert_allclose(plan.grid_kw, [1, 0], atol=1e-6)


def test_session_cut_by_the_series_needs_its_share_and_the_next_run_knows_the_rest():
    site = make_site([9, 1, 5, 7], fleet((0, 4, 8, 5)))
    first = schedule(replace(site, horizon=site.horizon[:2]), ignore_ageing=True)
    assert_allclose(first.plan.grid_kw, [0, 4], atol=1e-6)
    assert "4.0 of 8.0 kWh" in first.notes.warnings[0]
    ahead = replay(first.plan.site, {"cars": np.array([[2.0, 5.0]])}, first.plan.model)
    rest = schedule(replace(site, horizon=site.horizon[2:], start=ahead.end_state()), ignore_ageing=True)
    assert_allclose(rest.plan.grid_kw, [1, 0], atol=1e-6)


@pytest.mark.parametrize(("day", "hours"), [("2025-03-30", 3), ("2025-10-26", 5)])
def test_stay_over_a_clock_change_lasts_its_real_hours(day, hours):
    time = pd.date_range(day, periods=8, freq="h", tz="Europe/Paris")
    stay = {"arrival": time[:1], "departure": pd.Timestamp(f"{day} 04:00", tz="Europe/Paris").tz_convert("UTC")}
    cars = EVFleet(name="cars", sessions=pd.DataFrame({**stay, "energy_kwh": 30}), max_kw=1)
    found = schedule(make_site([1] * 8, cars, time=time), best_effort=True)
    assert found.summary["unserved_kwh"] == pytest.approx(30 - hours, abs=1e-3)


def test_quarter_hours_over_two_days_do_not_defeat_presolve():
    prices = 40 + 30 * np.sin(np.arange(192) / 15)
    cars = fleet(*((day + 6 + place / 8, day + 17, 4, 3) for day in (0, 24) for place in range(25)))
    assert schedule(make_site(prices, cars, step="15min", load_kw=2.0), time_limit_s=600).status == "optimal"


@pytest.mark.parametrize(
    ("power_kw", "key"),
    [([1, 1, 0], "energy_kwh"), ([4, 0, 0], "max_kw"), ([3, -1, 2], "discharge"), ([3, 2, 0], "room")],
)
def test_replay_names_the_broken_rule(power_kw, key):
    site = make_site([1] * 3, fleet((0, 3, 4, 3)))
    broken = replay(site, {"cars": np.array([power_kw], float)}, Clause7(site.transformer)).violations
    assert broken
    assert all(key in violation.key for violation in broken)


@pytest.mark.parametrize(
    ("stay", "words"),
    [((2, 1, 4, 3), "departure after"), ((0, 1, -4, 3), "energy_kwh of 0"), ((0, 2, 9, np.nan), "4.5 would be enough")],
)
def test_bad_session_is_refused(stay, words):
    with pytest.raises(ValueError, match=words):
        fleet(stay)


def test_sessions_of_other_dates_are_refused():
    with pytest.raises(InputError, match="Check the dates"):
        schedule(make_site([1, 1], fleet((50, 52, 1, 1))))


def test_day_between_sessions_has_nothing_to_charge():
    assert not schedule(make_site([1, 1], fleet((-9, -5, 1, 1), (50, 52, 1, 1), discharge=True))).plan.grid_kw.any()
