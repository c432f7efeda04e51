import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from optimizers.dsm.homes.appliances import HeatStores, Jobs, RunningJobs, RunningStores
from optimizers.dsm.homes.settings import CapLimits, HomeSettings, Prices
from optimizers.dsm.homes.simulation import compare_strategies
from optimizers.dsm.homes.street import draw_street
from synth.households import generate_household_kw
from synth.vehicles import VehicleType, generate_sessions
from tests.optimizers.neighbourhoods import bench


def room(steps, step_h, *, outside_c=0.0, cop=1.0, comfort_c=18.0):
    """Return a room at 20 °C with a 4 kW unit, which loses 0.1 kW a kelvin and holds 1.5 kWh a kelvin."""
    by_home = {"rated_kw": 4, "capacity_kwh_per_k": 1.5, "setpoint_c": 20, "band_k": 1, "initial_c": 20}
    by_step = {"loss_kw_per_k": 0.1, "service_kw_per_k": 0.1, "rest_c": outside_c}
    stores = HeatStores(
        **{key: np.array([value], float) for key, value in {**by_home, "cop": cop, "comfort_c": comfort_c}.items()},
        **{key: np.full((1, steps), value) for key, value in by_step.items()},
    )
    return RunningStores(stores, step_h)


def street_runs(seed, homes, **keys):
    rng, night = (
        np.random.default_rng(seed),
        bench(40, step_min=30, start="2025-01-15 17:00", ambient_c=-2, initial_load_pu=0.6),
    )
    sessions = generate_sessions(homes, [VehicleType(battery_kwh=60, charger_kw=7)], seed=rng)
    inflexible_kw = generate_household_kw(night.time, homes, mean_kw=1.2, seed=rng)
    street = draw_street([HomeSettings(**keys)] * homes, np.zeros(homes, bool), inflexible_kw, sessions, night, rng)
    return street, compare_strategies(street, night, CapLimits(), Prices())


@pytest.mark.parametrize("steps", [1, 60])
def test_an_unheated_room_cools_by_newtons_law_at_any_step(steps):
    running = room(steps, 15 / steps)
    for step in range(steps):
        running.advance(step, np.zeros(1))
    assert running.temperature_c == pytest.approx(20 / np.e)


@pytest.mark.parametrize(("outside_c", "cop", "comfort_c"), [(0, 1, 18), (0, 3, 18), (40, -2.5, 22)])
def test_a_thermostat_keeps_its_band_and_its_energy_balances(outside_c, cop, comfort_c):
    running, used_kwh, room_c = room(480, 0.1, outside_c=outside_c, cop=cop, comfort_c=comfort_c), 0.0, [20.0]
    for step in range(480):
        power_kw = running.request(step).wanted_kw
        running.advance(step, power_kw)
        used_kwh += 0.1 * power_kw[0]
        room_c.append(running.temperature_c[0])
    lost_kwh = 0.1 * np.trapezoid(np.array(room_c) - outside_c, dx=0.1)
    assert cop * used_kwh == pytest.approx(lost_kwh + 1.5 * (room_c[-1] - 20), rel=1e-4)
    assert (min(room_c), max(room_c)) == pytest.approx((19, 21), abs=0.15)
    assert running.missed_kwh == 0


@pytest.mark.parametrize(("gone_h", "missed_kwh"), [(np.inf, 0), (3, 2)], ids=["dryer", "ev"])
def test_a_job_that_waits_is_late_as_worked_by_hand(gone_h, missed_kwh):
    # 6 kWh at 4 kW, ready at 0:30 and due at 3:00, wait until 2:00. They would be done at 3:30.
    running = RunningJobs(Jobs(*(np.array([value]) for value in (0, 0.5, 3, gone_h, 6.0, 4, 0.3))), 1, 1.0)
    asked = []
    for step in range(5):
        asked.append(running.request(step))
        running.advance(step, asked[-1].wanted_kw * (step >= 2))
    assert_allclose([each.wanted_kw[0] for each in asked], [2, 4, 4, 2 - missed_kwh, 0])
    assert_allclose([each.inflexible_kw[0] for each in asked[:2]], [0.15, 0.3])
    assert asked[0].convenience > 0 > asked[1].convenience
    assert (running.late_h[0], running.missed_kwh[0]) == pytest.approx((0.5, missed_kwh))


@settings(max_examples=8)
@given(seed=st.integers(0, 999), homes=st.integers(10, 24))
def test_a_nights_energy_balances_under_every_strategy(seed, homes):
    street, runs = street_runs(seed, homes)
    for name, run in runs.items():
        load_kw = run.outcome.load_kw
        assert run.homes["energy_kwh"].sum() == pytest.approx(load_kw.sum() / 2)
        assert run.powers_kw["ev"].sum() / 2 + run.homes["ev_short_kwh"].sum() == pytest.approx(
            street.vehicles.energy_kwh.sum()
        )
        assert_allclose(run.powers_kw["household"], street.inflexible_kw.T)
        inflexible_kw = (run.powers_kw["household"] + run.powers_kw["dryer_motor"]).sum(axis=1)
        assert (load_kw <= np.maximum(run.cap_kw, inflexible_kw) + 1e-6).all(), name
    free = runs["uncontrolled"]
    assert free.powers_kw["dryer"].sum() / 2 == pytest.approx(3.7 * homes)
    assert (free.outcome.unserved_kwh, free.figures()["max_late_h"]) == (0, 0)
    assert runs["thermal"].outcome.thermal.hot_spot_c.max() <= 110


def test_on_a_crowded_street_each_strategy_serves_more_than_the_one_before():
    fair, filled, thermal = (run.figures() for run in list(street_runs(0, 22)[1].values())[1:])
    assert fair["unserved_kwh"] > filled["unserved_kwh"] > thermal["unserved_kwh"]
    assert filled["load_factor"] > fair["load_factor"]
    assert thermal["peak_kw"] > 100 >= filled["peak_kw"]


def test_water_heaters_supply_the_heat_that_is_drawn():
    # Four people draw 200 litres a day, warmed from 10 to about 50 °C; the wall loses 0.8 W for each of 30 K.
    day, rng = bench(96, step_min=15, initial_load_pu=0.5), np.random.default_rng(0)
    home = HomeSettings(water_heater={"people": 4, "setpoint_c": 50})
    sessions = generate_sessions(0, [VehicleType(battery_kwh=60, charger_kw=7)])
    street = draw_street([home] * 500, np.ones(500, bool), np.zeros((500, 96)), sessions, day, rng)
    used_kwh = (
        compare_strategies(street, day, CapLimits(), Prices())["uncontrolled"].powers_kw["water_heater"].sum() / 4 / 500
    )
    assert used_kwh == pytest.approx(200 * 40 * 4.186 / 3600 + 0.8 * 30 * 24 / 1000, rel=0.06)
