import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from synth.households import generate_hot_water_l, generate_household_kw, generate_runs
from synth.vehicles import (
    Driving,
    Sessions,
    VehicleType,
    charging_kw,
    generate_sessions,
    resample_sessions,
    sample_sessions,
)

DAY = pd.date_range("2025-01-15", periods=96, freq="15min")
TYPES = [VehicleType(battery_kwh=16, charger_kw=3.7), VehicleType(battery_kwh=60, charger_kw=7, share=3)]


def stay(arrival_h, departure_h, energy_kwh, max_kw):
    return Sessions(*(np.array([value]) for value in (0, arrival_h, departure_h, energy_kwh, max_kw, np.nan)))


def test_households_have_the_mean_asked_for_and_an_evening_peak():
    load_kw = generate_household_kw(DAY, 5000, mean_kw=0.4, seed=1)
    assert load_kw.mean() == pytest.approx(0.4, rel=0.02)
    assert load_kw.min() > 0
    assert 17 <= DAY[load_kw.sum(0).argmax()].hour <= 20
    assert_array_equal(load_kw, generate_household_kw(DAY, 5000, mean_kw=0.4, seed=1))


def test_four_people_draw_200_litres_a_day():
    assert generate_hot_water_l(DAY, 0.25, np.full(2000, 4), seed=1).sum(1).mean() == pytest.approx(200, rel=0.02)


def test_runs_fall_in_their_ranges_on_their_share_of_days():
    runs = generate_runs(2000, (18, 20), (30, 33), probability=0.23, days=3, seed=1)
    day = runs.ready_h // 24
    assert len(day) == pytest.approx(0.23 * 6000, rel=0.06)
    assert_allclose(runs.ready_h - 24 * day, 19, atol=1)
    assert_allclose(runs.due_h - 24 * day, 31.5, atol=1.5)


def test_sessions_follow_the_driving_pattern():
    sessions = generate_sessions(20_000, TYPES, Driving(distance_km=30, distance_sd_km=10), seed=1)
    assert (sessions.arrival_h.mean(), sessions.arrival_h.std()) == pytest.approx((18, 2.8), rel=0.02)
    assert sessions.departure_h.mean() == pytest.approx(31, abs=0.05)
    assert sessions.energy_kwh.mean() == pytest.approx(30 * 0.18 / 0.9, rel=0.01)
    assert np.mean(sessions.max_kw == 7) == pytest.approx(0.75, abs=0.01)


@given(spread_h=st.floats(0, 12), departure_h=st.floats(0, 24), seed=st.integers(0, 99))
def test_a_vehicle_leaves_before_it_comes_back(spread_h, departure_h, seed):
    driving = Driving(arrival_sd_h=spread_h, departure_h=departure_h, departure_sd_h=spread_h)
    sessions = generate_sessions(5, TYPES, driving, days=9, seed=seed)
    times_h = np.stack([sessions.arrival_h, sessions.departure_h], axis=1).reshape(5, -1)
    assert (np.diff(times_h) > 0).all()
    assert (0.9 * sessions.energy_kwh <= sessions.battery_kwh + 1e-9).all()


def test_charge_tapers_as_worked_by_hand():
    # 6 kWh at 4 kW take until 2:00; the last 4 kWh fall from 4 kW to nothing over two hours.
    assert_allclose(charging_kw(stay(0.5, 9, 10, 4), np.arange(6.0), 4), [2, 4, 3, 1, 0], atol=1e-9)
    assert_allclose(charging_kw(stay(1, 9, 1, 4), np.arange(4.0), 4), [0, 1, 0], atol=1e-9)
    assert_allclose(charging_kw(stay(-1, 1.5, 99, 4), np.arange(4.0)), [4, 2, 0], atol=1e-9)


@given(arrival_h=st.floats(0, 5), energy_kwh=st.floats(0, 30), taper_kwh=st.floats(0, 9))
def test_a_long_stay_takes_its_energy_within_its_power(arrival_h, energy_kwh, taper_kwh):
    load_kw = charging_kw(stay(arrival_h, 24, energy_kwh, 3.7), np.linspace(0, 24, 49), taper_kwh)
    assert load_kw.sum() / 2 == pytest.approx(energy_kwh, abs=1e-9)
    assert_allclose(load_kw, np.clip(load_kw, 0, 3.7), atol=1e-9)


def test_resampled_stays_keep_their_weekday_clock_time_and_length():
    # One driver charges on Tuesdays at 18:00 and Saturdays at 9:00, for two weeks from a Monday.
    arrival_h = np.array([42.0, 129, 210, 297])
    record = Sessions(np.zeros(4, int), arrival_h, arrival_h + 5, np.arange(4.0), *np.ones((2, 4)))
    stays = resample_sessions(record, vehicles=3, days=28, first_weekday=3, seed=1)
    assert_array_equal(np.bincount(stays.vehicle), [8, 8, 8])
    assert set((stays.arrival_h + 3 * 24) % 168) == {42, 129}
    assert_allclose(stays.departure_h - stays.arrival_h, 5)
    assert stays.energy_kwh.sum() == 3 * 2 * 6


def test_without_drivers_each_vehicle_gets_a_recorded_stay_a_day():
    stays = sample_sessions(stay(42, 50, 9, 7), vehicles=2, days=2, seed=1)
    assert_allclose([stays.vehicle, stays.arrival_h, stays.departure_h], [[0, 0, 1, 1], [18, 42] * 2, [26, 50] * 2])
