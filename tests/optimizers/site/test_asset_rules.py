"""Standby loss, charging from the site's own supply, start costs, a least charging power, and a flexible load's day."""

from dataclasses import replace
from itertools import pairwise, product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from optimizers import FlexibleLoad, Generator, Storage, schedule
from optimizers.site.assets.ev_peaks import peak_warnings
from optimizers.site.replay import replay
from synth import Clause7
from tests.optimizers.sites import START, cheapest, fleet, make_site, random_site


def replayed(site, **decisions):
    return replay(site, {name: np.array(each, float) for name, each in decisions.items()}, Clause7(site.transformer))


@pytest.mark.parametrize(("step", "steps"), [("15min", 96), ("1h", 24), ("6h", 4)])
def test_one_percent_an_hour_leaves_78_57_percent_after_a_day(step, steps):
    store = Storage(name="a", capacity_kwh=100, initial_kwh=100, max_kw=9, standby_loss_pct_per_h=1)
    plan = replayed(make_site([1] * steps, store, step=step), a=np.zeros((2, steps)))
    assert plan.operations["a"].stored_kwh[-1] == pytest.approx(78.57, abs=0.005)
    assert [each.key for each in plan.violations] == ["final_kwh"]


def test_leaking_store_buys_late_though_early_is_cheaper():
    store = Storage(name="a", capacity_kwh=10, initial_kwh=0, max_kw=10, standby_loss_pct_per_h=20)
    # A kWh sold in the last hour costs 10 / 0.8² = 15.6 from the first, and 12 / 0.8 = 15 from the second.
    assert_allclose(cheapest([10, 12, 100], store, export_price_per_mwh=[0, 0, 100]).grid_kw, [0, 10, -8], atol=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_start_costs_against_brute_force(seed):
    rng = np.random.default_rng(seed)
    prices, initial_kw = rng.uniform(-50, 150, 8), 2 * (seed % 2)
    unit = Generator(name="a", cost_per_mwh=50, min_kw=2, max_kw=6, start_cost=0.15, initial_kw=initial_kw)
    least = min(
        (50 - prices) @ output_kw / 1000 + 0.15 * sum(a == 0 < b for a, b in pairwise([initial_kw, *output_kw]))
        for output_kw in product([0, 2, 6], repeat=8)
    )
    assert cheapest(prices, unit).operating_cost == pytest.approx(least, abs=1e-4)


def test_unit_that_can_idle_starts_once_even_over_several_days():
    unit = Generator(name="a", cost_per_mwh=50, max_kw=10, start_cost=1)
    found = schedule(make_site([150, 0] * 4, unit, step="12h"), ignore_ageing=True)
    assert found.plan.operating_cost == pytest.approx(1 - 4 * 120 * 0.1)
    assert any("only once" in warning for warning in found.notes.warnings)


def least_cost_of_two_cars(prices, room_kw, needs_kwh):
    """Try every plan in whole kW, with a least power of 2 and a most of 3."""

    def plans(need_kwh):
        every = (np.array(kw) for kw in product(range(4), repeat=len(prices)) if sum(kw) == need_kwh)
        return [kw for kw in every if not ((kw == 1) & (kw.cumsum() < need_kwh)).any()]

    pairs = product(*map(plans, needs_kwh))
    return min((a + b) @ prices / 1000 for a, b in pairs if (a + b <= room_kw).all())


@pytest.mark.parametrize("seed", range(8))
def test_least_charging_power_against_brute_force(seed):
    rng = np.random.default_rng(seed)
    prices, load_kw, needs_kwh = rng.uniform(10, 100, 5), rng.integers(0, 3, 5), rng.integers(1, 6, 2)
    cars = fleet(*((0, 5, need_kwh, 3) for need_kwh in needs_kwh), min_kw=2)
    plan = cheapest(prices, cars, load_kw=load_kw, grid={"import_limit_kw": 5})
    least = least_cost_of_two_cars(prices, 5 - load_kw, needs_kwh)
    assert plan.operating_cost - prices @ load_kw / 1000 == pytest.approx(least, abs=1e-4)


@pytest.mark.parametrize(("power_kw", "keys"), [([1, 3, 0], ["min_kw"]), ([3, 0, 1], []), ([2, 2, 0], [])])
def test_only_the_step_that_fills_a_car_may_be_slow(power_kw, keys):
    plan = replayed(make_site([1] * 3, fleet((0, 3, 4, 3), min_kw=2)), cars=[power_kw])
    assert [each.key for each in plan.violations] == keys


def test_car_that_stays_on_takes_more_than_its_share_if_that_is_too_little():
    assert_allclose(cheapest([5, 1], fleet((0, 20, 10, 3), min_kw=2)).grid_kw, [0, 2], atol=1e-6)


def test_car_that_cannot_be_filled_gets_no_trickle():
    site = make_site([1] * 3, fleet((0, 3, 8, 3), min_kw=2), load_kw=[0, 0, 2], grid={"import_limit_kw": 3})
    assert schedule(site, ignore_ageing=True, best_effort=True).summary["unserved_kwh"] == pytest.approx(2, abs=1e-2)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.integers(0, 23), st.integers(0, 23), st.integers(1, 23), st.sampled_from([None, "06:00"]))
def test_flexible_load_goes_on_from_any_step(first_h, opens_h, open_h, day_start):
    window = (f"{opens_h}:00", f"{(opens_h + open_h) % 24}:00")
    load = FlexibleLoad(name="a", max_kw=2, energy_kwh=open_h, window=window, day_start=day_start)
    time = pd.date_range(START + pd.Timedelta(hours=first_h), periods=40, freq="h")
    horizon, state = make_site([1] * 40, time=time).horizon, load.initial_state()
    power_kw = load.uncontrolled(horizon, state)
    whole = load.replay(power_kw, horizon, state)
    for step in range(39):
        state = load.replay(power_kw[step : step + 1], horizon[step : step + 1], state).state
        rest = load.replay(power_kw[step + 1 :], horizon[step + 1 :], state)
        assert rest.state == pytest.approx(whole.state)
        assert not [each for each in rest.violations if not each.is_final]


def test_replanning_at_noon_gives_a_flexible_load_the_rest_of_its_day():
    site = make_site(np.arange(24), FlexibleLoad(name="a", max_kw=2, energy_kwh=7))
    morning = replayed(replace(site, horizon=site.horizon[:12]), a=[1] * 4 + [0] * 8)
    rest = schedule(replace(site, horizon=site.horizon[12:], start=morning.end_state()), ignore_ageing=True)
    assert_allclose(rest.plan.grid_kw, [2, 1] + [0] * 10, atol=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_state_after_each_step_is_that_of_a_plan_that_ends_there(seed):
    site = random_site(seed)
    plan = schedule(site, ignore_ageing=True).plan
    for asset in site.assets:
        for end, state in enumerate(plan.operations[asset.name].states(), 1):
            cut = asset.replay(plan.decisions[asset.name][..., :end], site.horizon[:end], asset.initial_state())
            assert state == cut.state


@pytest.mark.parametrize(
    ("stays", "peak_kw"),
    [
        ([(0, 0.25, 1, 4), (0, 0.25, 1, 4)], 8),
        ([(0, 0.25, 1, 4), (0.5, 0.75, 1, 4)], None),
        ([(0, 0.5, 2, 4), (0, 1, 2, 4)], None),
        ([(0, 0.5, 2, 4), (0, 1, 2.5, 4)], 5),
    ],
)
def test_limit_that_holds_only_for_the_mean_of_a_step_is_pointed_out(stays, peak_kw):
    warnings = list(peak_warnings(cheapest([1, 1], fleet(*stays), grid={"import_limit_kw": 4.5})))
    assert [f"reach {peak_kw}.0 kW" in each for each in warnings] == ([True] if peak_kw else [])
