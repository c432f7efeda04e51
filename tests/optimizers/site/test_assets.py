"""Each asset against a hand calculation, and its replay against plans that break one rule."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from optimizers import FlexibleLoad, Generator, Storage, schedule
from optimizers.site.assets import swap_cohorts
from optimizers.site.replay import replay, uncontrolled
from synth import Clause7, InputError
from tests.optimizers.sites import cheapest, make_site, station

GENERATOR = Generator(name="a", cost_per_mwh=50, min_kw=2, max_kw=6, min_up_h=3, min_down_h=2, ramp_kw_per_h=3)
STORE = Storage(name="a", capacity_kwh=10, initial_kwh=5, min_kwh=2, min_kw=1, max_kw=4, min_run_h=2)
LOAD = FlexibleLoad(name="a", min_kw=1, max_kw=3, energy_kwh=4, window=("01:00", "04:00"), min_run_h=2)


def test_generator_ramps_up_and_stays_on_for_its_minimum_time():
    plan = cheapest([200, 200, 0, 0, 0], GENERATOR)
    assert_allclose(plan.grid_kw, [-3, -6, -3, 0, 0], atol=1e-6)
    assert plan.operating_cost == pytest.approx((12 * 50 - 9 * 200) / 1000)


def test_generator_starts_at_its_minimum_when_the_ramp_of_a_short_step_is_less():
    assert_allclose(cheapest([200] * 3, GENERATOR, step="15min").grid_kw, [-2, -2.75, -3.5], atol=1e-6)


def test_store_loses_energy_both_ways_and_pays_wear_on_charging():
    store = Storage(
        name="a", capacity_kwh=9, initial_kwh=0, max_kw=20, charge_efficiency=0.9, discharge_efficiency=0.8,
        wear_per_mwh=5,
    )  # fmt: skip
    plan = cheapest([10, 100], store)
    assert_allclose(plan.grid_kw, [10, -7.2], atol=1e-6)
    assert plan.operating_cost == pytest.approx((10 * 15 - 720) / 1000)


def test_full_store_does_not_burn_energy_at_a_negative_price():
    store = Storage(name="a", capacity_kwh=5, initial_kwh=5, max_kw=4, charge_efficiency=0.5)
    # It can only sell 2 kWh to make room for the 4 kWh that it buys.
    assert_allclose(cheapest([-100, -100], store).grid_kw, [-2, 4], atol=1e-6)


@pytest.mark.parametrize(("export_price", "cost"), [(10, 0.05), (80, -0.22)])
def test_export_has_its_own_price(export_price, cost):
    generator = Generator(name="a", cost_per_mwh=50, max_kw=10)
    plan = cheapest([60, 60], generator, step="30min", load_kw=1.0, export_price_per_mwh=export_price)
    assert plan.operating_cost == pytest.approx(cost)


def test_window_may_span_midnight():
    load = FlexibleLoad(name="a", max_kw=2, energy_kwh=6, window=("22:00", "02:00"))
    plan = cheapest(np.arange(24), load)
    assert np.flatnonzero(plan.grid_kw > 1e-6).tolist() == [0, 1, 22]


def test_step_partly_in_the_window_allows_that_share():
    load = FlexibleLoad(name="a", max_kw=2, energy_kwh=3, window=("00:30", "03:00"))
    assert_allclose(cheapest([1, 2, 3, 0], load).grid_kw, [1, 2, 0, 0], atol=1e-6)


@pytest.mark.parametrize(("day", "hours"), [("2025-03-30", 23), ("2025-10-26", 25)])
def test_window_follows_the_local_clock_across_a_change(day, hours):
    time = pd.date_range(day, periods=hours + 24, freq="h", tz="Europe/Paris")
    load = FlexibleLoad(name="a", max_kw=1, energy_kwh=2, window=("10:00", "12:00"))
    plan = cheapest(np.ones(len(time)), load, time=time)
    assert time[plan.grid_kw > 1e-6].hour.tolist() == [10, 11, 10, 11]


def test_day_cut_short_gets_its_share_and_says_so():
    found = schedule(make_site([1] * 6, FlexibleLoad(name="a", max_kw=9, energy_kwh=24)))
    assert found.plan.grid_kw.sum() == pytest.approx(6)
    assert any("6 of the 24 kWh" in line for line in found.notes.assumptions)


def test_uncontrolled_operation_starts_early_and_ignores_the_grid():
    assets = LOAD, station(), STORE.model_copy(update={"name": "b"})
    site = make_site([9, 1, 9, 1], *assets, swaps=[0, 1, 0, 0], grid={"import_limit_kw": 1})
    series = uncontrolled(site, Clause7(site.transformer)).series()
    assert series["a_kw"].tolist() == [0, 3, 1, 0]
    assert series["station_kw"].tolist() == [4, 8, 4, 0]
    assert series["b_kw"].tolist() == [0, 0, 0, 0]


def test_swap_plan_follows_each_battery():
    plan = cheapest([50, 10, 20, 90], station(), swaps=[0, 1, 0, 0])
    table = plan.tables()["station-batteries"]
    assert_allclose(plan.grid_kw, [0, 4, 4, 0], atol=1e-6)
    assert table.groupby("battery").size().to_dict() == {1: 1, 2: 4, 3: 3}
    assert table[table["time"] == table["time"].max()]["full"].sum() == 1


def test_later_battery_may_overtake_one_that_was_drained(monkeypatch):
    # The battery in stock sells its 6 kWh; only the one that arrives next can then be full for the second swap.
    asset = station(arrival_kwh=6, charger_kw=6, discharge=True, full_at_end=0)
    site = make_site([1000, 10, 0], asset, swaps=[0, 1, 1], export_price_per_mwh=[1000, 0, 0])
    assert schedule(site, ignore_ageing=True).plan.operating_cost == pytest.approx(-6 + 0.04)
    monkeypatch.setattr(swap_cohorts, "MAX_CELLS", 0)
    in_turn = schedule(site, ignore_ageing=True)
    assert in_turn.plan.operating_cost == pytest.approx(-2)  # it sells 2 kWh, and refills from the next one
    assert (in_turn.status, in_turn.gap) == ("converged", None)
    assert any("order that they fill" in line for line in in_turn.notes.assumptions)


def test_full_swap_battery_does_not_burn_energy_at_a_negative_price():
    asset = station(batteries=1, discharge=True, charge_efficiency=0.5)
    assert_allclose(cheapest([-100, -100], asset, swaps=0).grid_kw, [-2, 4], atol=1e-6)


@pytest.mark.parametrize(
    ("asset", "decision", "key"),
    [
        (GENERATOR, [-1, -2, -2, 0], "min_kw"),
        (GENERATOR, [-3, -6, -7, -6], "max_kw"),
        (GENERATOR, [-2, -6, -3, 0], "ramp_kw_per_h"),
        (GENERATOR, [-2, -2, 0, 0], "min_up_h"),
        (GENERATOR.model_copy(update={"min_up_h": 1}), [-2, 0, -2, -2], "min_down_h"),
        (STORE, [[1, 0, 0, 0], [1, 0, 0, 0]], "min_run_h"),
        (STORE, [[1, 0.5, 0, 0], [1, 1, 0, 0]], "min_kw"),
        (STORE, [[0, 0, 0, 5], [0, 0, 0, 1]], "max_kw"),
        (STORE, [[3, 3, 0, 0], [1, 1, 0, 0]], "capacity_kwh"),
        (STORE, [[-2, -2, 2, 2], [-1, -1, 1, 1]], "min_kwh"),
        (STORE, [[-1, -1, 0, 0], [-1, -1, 0, 0]], "final_kwh"),
        (LOAD, [2, 2, 0, 0], "window"),
        (LOAD, [0, 2, 1, 0], "energy_kwh"),
        (LOAD, [0, 2, 0, 2], "min_run_h"),
        (station(name="a", batteries=1), [[[0, 0, 0, 0]], [[0, 0, 0, 0]]], "demand"),
        (station(name="a", batteries=1), [[[0, 4, 0, 0]], [[0, 1, 0, 0]]], "full_at_end"),
        (station(name="a", batteries=1), [[[0, 8, 0, 0]], [[0, 1, 0, 0]]], "charger_kw"),
        (station(name="a", batteries=1), [[[0, 4, 4, 4]], [[0, 1, 0, 0]]], "battery_kwh"),
    ],
)
def test_replay_names_the_broken_rule(asset, decision, key):
    site = make_site([1] * 4, asset, swaps=[0, 1, 0, 0])
    plan = replay(site, {"a": np.array(decision, float)}, Clause7(site.transformer))
    assert {violation.key for violation in plan.violations} == {key}


@pytest.mark.parametrize("names", [("Grid",), ("b", "B")])
def test_names_that_clash_are_refused(names):
    with pytest.raises(InputError, match="is taken"):
        make_site([1, 1], *(LOAD.model_copy(update={"name": name}) for name in names))
