"""Long series, against the same series solved at once."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from optimizers import FlexibleLoad, Storage, schedule
from optimizers.site.planning import solve
from synth import Clause7
from synth.errors import InfeasibleError, Notes
from tests.optimizers.site.audit import audit
from tests.optimizers.sites import cheapest, fleet, make_site, random_site, station

LOAD = FlexibleLoad(name="load", max_kw=30, energy_kwh=150)
CHEAP_EVENING = [60, 60, 60, 60, 60, 60, 60, 10]


@settings(max_examples=6)
@given(st.integers(0, 10_000))
def test_days_join_into_one_valid_plan(seed):
    found = schedule(random_site(seed, hours=72), ignore_ageing=True)
    audit(found.plan)
    assert (found.status, found.gap) == ("converged", None)


def test_heat_left_at_midnight_is_not_free():
    site = make_site(CHEAP_EVENING * 4, LOAD, step="3h", load_kw=([12] + [3] * 7) * 4)
    rolled, whole = schedule(site).plan, solve(site, Clause7(site.transformer), Notes(), price_ageing=True).plan
    blind = schedule(replace(site, horizon=site.horizon[:8])).plan
    assert rolled.total_cost == pytest.approx(whole.total_cost, rel=2e-4)
    assert rolled.grid_kw[7] < blind.grid_kw[7] - 0.05


def test_final_load_prices_the_heat_that_the_last_step_leaves():
    site = make_site(CHEAP_EVENING, LOAD, step="3h")
    blind, found = schedule(site).plan, schedule(replace(site, final_load_pu=1.3))
    model = Clause7(site.transformer)
    after = [
        model.simulate(np.full(24, 1.3), 30, 60, plan.thermal.state).aged_h.sum() / 90 for plan in (blind, found.plan)
    ]
    assert found.summary["ageing_cost_after"] == pytest.approx(after[1])
    assert blind.total_cost < found.plan.total_cost
    assert found.plan.total_cost + after[1] < blind.total_cost + after[0]


@pytest.mark.parametrize(("day", "hours"), [("2025-03-29", 95), ("2025-10-25", 97)])
def test_day_of_23_or_25_hours_gets_one_days_energy(day, hours):
    time = pd.date_range(day, periods=hours, freq="h", tz="Europe/Paris")
    load = FlexibleLoad(name="load", max_kw=1, energy_kwh=2, window=("22:00", "24:00"))
    assert time[cheapest(np.ones(hours), load, time=time).grid_kw > 1e-6].hour.tolist() == [22, 23] * 4


def test_stay_longer_than_a_window_is_served():
    plan = cheapest(np.arange(20, 0, -1), fleet((3, 117, 100, 1)), step="6h")
    audit(plan)


def test_committed_days_are_planned_again_where_they_lead_to_no_plan():
    # The peak on the fourth day needs 40 kWh, which takes more than two days to store.
    store = Storage(name="store", capacity_kwh=40, initial_kwh=0, max_kw=9)
    load_kw = np.where(np.arange(20) == 13, 7.25, 0.0)
    plan = cheapest(np.arange(20, 0, -1), store, step="6h", load_kw=load_kw, grid={"import_limit_kw": 0.6})
    audit(plan)


def test_late_conflict_is_named_and_best_effort_carries_on():
    site = make_site([1] * 16, LOAD.model_copy(update={"energy_kwh": 48}), step="6h", grid={"import_limit_kw": 3},
        load_kw=np.repeat([0, 0, 2, 0], 4))  # fmt: skip
    with pytest.raises(InfeasibleError, match="'load' is 24 kWh short of its energy_kwh at 2025-07-18 00:00"):
        schedule(site)
    served_kwh = 6 * schedule(site, best_effort=True).plan.series()["load_kw"].to_numpy().reshape(4, 4).sum(axis=1)
    assert_allclose(served_kwh, [48, 48, 24, 48], atol=1e-2)


def test_listed_arrival_energies_keep_their_order_over_the_days():
    asset = station(batteries=1, each_arrival_kwh=[1, 5, 3, 8])
    plan = cheapest([1, 2] * 4, asset, step="12h", swaps=[1, 0] * 4)
    assert_allclose(12 * plan.grid_kw[::2], [9, 5, 7, 2], atol=1e-6)


def test_load_that_fills_its_day_gets_what_fits_in_23_hours():
    time = pd.date_range("2025-03-29", periods=71, freq="h", tz="Europe/Paris")
    load = FlexibleLoad(name="load", min_kw=1.8, max_kw=2, energy_kwh=47, min_run_h=24)
    found = schedule(make_site(np.ones(71), load, time=time), ignore_ageing=True)
    assert_allclose(pd.Series(found.plan.grid_kw).groupby(time.day).sum(), [47, 46, 47], atol=1e-5)
    assert "2025-03-30 00:00 has a shorter window, in which only 46 of the 47 kWh fit" in found.notes.warnings[0]
