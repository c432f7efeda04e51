"""The controller: it never sees the future, always answers, and can be saved."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from optimizers import Circuit, Controller, ControlSettings, Reading, Session, Storage, Tariff, schedule
from optimizers.control import controller as loop
from optimizers.control.comparison import from_time, judged
from optimizers.control.simulation import simulate
from synth import Transformer
from synth.errors import InputError
from synth.thermal.catalogue import physical_model
from tests.optimizers.sites import START, fleet, make_site, random_site, unit

HOUR = pd.Timedelta("1h")
STORE = Storage(name="store", capacity_kwh=12, initial_kwh=0, max_kw=4)
HOT = {"max_hot_spot_c": 105}


def run(site, model="clause7", start=None, **options):
    model = physical_model(model, site.transformer)
    return simulate(from_time(site, start), Controller(site, model, start=start, **options), model)


def test_on_days_that_repeat_it_does_what_hindsight_would():
    prices, load_kw = np.tile([20] * 6 + [60] * 11 + [200] * 4 + [60] * 3, 4), np.tile([3] * 17 + [9] * 4 + [3] * 3, 4)
    site, start = make_site(prices, STORE, load_kw=load_kw), START + 48 * HOUR
    best = schedule(from_time(site, start)).plan
    assert run(site, start=start).plan.total_cost == pytest.approx(best.total_cost, rel=0.002)


def test_a_car_with_a_certain_departure_waits_for_the_cheap_hours():
    plan = run(make_site([200] * 4 + [20] * 4, fleet((0, 8, 8, 4)))).plan
    assert_allclose([plan.grid_kw[:4].sum(), plan.grid_kw[4:].sum()], [0, 8], atol=1e-6)


@pytest.mark.parametrize(
    ("model", "transformer", "limit_c"),
    [
        ("clause7", unit(), 105),
        ("iec", unit(), 105),
        ("clause7", Transformer(rated_kva=10, cooling="AN", insulation_class_c=155, replacement_cost=2000), 155),
    ],
)
def test_cars_that_want_too_much_take_the_transformer_to_its_limit_and_no_further(model, transformer, limit_c):
    cars = fleet(*[(1, 9, 60, 11)] * 3)
    site = make_site([50] * 10, cars, transformer=transformer, grid={"max_hot_spot_c": limit_c})
    # On its first day it allows for air that warms by 3 K within the hour.
    assert limit_c - 3.5 < run(site, model).plan.thermal.hot_spot_c.max() <= limit_c


def test_demand_below_the_months_peak_is_free():
    def peak_kw(so_far_kw):
        tariff = Tariff(demand=[{"name": "peak", "price_per_kw": 50, "peak_so_far_kw": so_far_kw}])
        return run(replace(make_site([20] * 2 + [40] * 6, fleet((0, 8, 16, 11))), tariff=tariff)).plan.grid_kw.max()

    assert (peak_kw(0), peak_kw(6)) == pytest.approx((2, 6), abs=0.01)


def test_a_circuit_is_shared_by_its_chargers():
    cars = fleet((0, 4, 12, 7), (0, 4, 12, 7), (0, 4, 12, 7))
    cars = cars.model_copy(update={"sessions": cars.sessions.assign(charger=["A", "B", "C"])})
    site = replace(make_site([50] * 4, cars), circuits=[Circuit(name="wall", max_kw=6, chargers=["A", "B"])])
    plan = run(site).plan
    assert plan.violations == []


@settings(max_examples=12)
@given(st.integers(0, 10**6))
def test_any_site_is_run_within_its_assets_own_rules(seed):
    found = run(random_site(seed, hours=24))
    assert not found.decisions["fallback"].any()
    assert [each for each in judged(found.plan).violations if not each.is_unserved] == []


def decide(controller, hour, **reading):
    controller.observe(Reading(START + (hour - 1) * HOUR, **{"load_kw": 3.0, "ambient_c": 30.0, **reading}))
    car = Session("van", START, max_kw=20, stated_departure=START + 9 * HOUR, stated_kwh=90)
    return controller.decide(START + hour * HOUR, [car])


def depot(**options):
    site = make_site([50, 20, 90] * 16, STORE, fleet((40, 41, 1, 1), max_kw=20), load_kw=3, grid=HOT)
    controller = Controller(site, **options)
    controller.decide(START)
    return controller


def test_a_restored_controller_decides_as_the_first_one_does():
    first = depot()
    for hour in range(1, 4):
        decide(first, hour, load_kw=2.0 + hour)
    second = depot().restore(json.loads(json.dumps(first.state())))
    assert [decide(second, hour) for hour in range(4, 8)] == [decide(first, hour) for hour in range(4, 8)]


@pytest.mark.parametrize(("change", "words"), [({"format": 99}, "format"), ({"ledger": {}}, "state")])
def test_a_state_that_does_not_fit_is_refused(change, words):
    with pytest.raises(InputError, match=words):
        depot().restore(depot().state() | change)


def test_a_wild_reading_holds_the_site_to_its_rating():
    assert decide(depot(), 1).ceiling_kw > 10
    points = decide(depot(), 1, load_kw=3e6)
    assert (points.fallback, points.ceiling_kw) == (True, 10)
    assert "load_kw is implausible" in points.warnings[0]


def test_silence_holds_the_site_to_its_rating_until_readings_return():
    controller = depot()
    points = controller.decide(START + 4 * HOUR)
    assert (points.fallback, points.ceiling_kw) == (True, 10)
    assert not decide(controller, 5).fallback


def test_a_failed_solve_still_charges_the_car_within_the_ceiling(monkeypatch):
    controller = depot()
    monkeypatch.setattr(loop, "plan", lambda *_: 1 / 0)
    points = decide(controller, 1)
    assert points.fallback
    assert "division by zero" in " ".join(points.warnings)
    assert 0 < points.sessions["van"] <= points.ceiling_kw - 3 + 1e-6
    assert points.hot_spot_c <= 105


def test_a_time_out_is_counted_and_keeps_the_limit():
    found = run(make_site([50] * 8, fleet((0, 8, 200, 30)), grid=HOT), settings=ControlSettings(time_limit_s=1e-9))
    assert found.decisions["fallback"].all()
    assert 101 < found.plan.thermal.hot_spot_c.max() <= 105
