"""The cohort model against one with binaries for each charger and step, and its options against hand calculations."""

from itertools import product

import numpy as np
import pytest
from highspy import Highs, HighsModelStatus
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from optimizers import schedule
from optimizers.milp.program import Program
from optimizers.site.assets import swap_cohorts
from synth import InputError
from synth.errors import InfeasibleError
from tests.optimizers.site.audit import audit
from tests.optimizers.sites import cheapest, make_site, station


def battery_by_battery(asset, prices, swaps, ramp_kw):
    """Return the least cost on hourly steps, or None. Written on HiGHS directly, after Mahoor's section 4.2.3."""
    highs, full_kwh, steps = Highs(), asset.battery_kwh, range(len(prices))
    highs.silent()
    highs.setOptionValue("mip_rel_gap", 0.0)
    arrivals_kwh = np.split(asset.each_arrival_kwh or [asset.arrival_kwh] * swaps.sum(), np.cumsum(swaps))
    cost, power_kw, takers, full_at_end = 0, [0] * len(prices), {}, 0
    for charger in range(asset.batteries):
        stored_kwh = highs.addVariable(*[full_kwh if charger < asset.full_at_start else asset.arrival_kwh] * 2)
        was_on, starts = [0, 0], [[], []]
        for step in steps:
            takes = [highs.addBinary() for _ in arrivals_kwh[step]]
            leaves = sum(takes)
            highs.addConstr(stored_kwh >= full_kwh * leaves)
            for place, (take, kwh) in enumerate(zip(takes, arrivals_kwh[step], strict=True)):
                takers.setdefault((step, place), []).append(take)
                stored_kwh = stored_kwh - float(full_kwh - kwh) * take
            flow_kw = highs.addVariable(), highs.addVariable(0, asset.charger_kw * asset.discharge)
            on = highs.addBinary(), highs.addBinary()
            highs.addConstr(on[0] + on[1] <= 1)
            for way in (0, 1):
                highs.addConstrs(flow_kw[way] <= asset.charger_kw * on[way], flow_kw[way] >= asset.min_kw * on[way])
                for start in starts[way][max(step + 1 - int(asset.min_run_h), 0) :]:
                    highs.addConstrs(start <= on[way], start + leaves <= 1)
                starts[way].append(start := highs.addVariable())
                highs.addConstrs(start >= on[way] - was_on[way], start >= on[way] + leaves - 1)
            before_kwh, stored_kwh, was_on = stored_kwh, highs.addVariable(asset.min_kwh, full_kwh), on
            gain_kwh = asset.charge_efficiency * flow_kw[0] - flow_kw[1] * (1 / asset.discharge_efficiency)
            highs.addConstr(stored_kwh == before_kwh + gain_kwh)
            power_kw[step] += flow_kw[0] - flow_kw[1]
            cost += (prices[step] + asset.wear_per_mwh) / 1000 * flow_kw[0] - prices[step] / 1000 * flow_kw[1]
        full_at_end += (is_full := highs.addBinary())
        highs.addConstr(stored_kwh >= full_kwh * is_full)
    highs.addConstrs(full_at_end >= asset.full_at_end, *(sum(takes) == 1 for takes in takers.values()))
    for step, sign in product(steps[1:], (1, -1)):
        highs.addConstr(sign * (power_kw[step] - power_kw[step - 1]) <= ramp_kw)
    highs.minimize(cost)
    return highs.getObjectiveValue() if highs.getModelStatus() == HighsModelStatus.kOptimal else None


def random_station(seed, *, lowest_price, minimums):
    rng = np.random.default_rng(seed)
    swaps = np.bincount(rng.integers(0, 6, 3), minlength=6)
    keys = {"discharge": bool(rng.integers(3)), "min_kwh": 1, "wear_per_mwh": rng.choice([0, 9])}
    keys |= {"charge_efficiency": rng.uniform(0.8, 1), "discharge_efficiency": rng.uniform(0.8, 1)}
    keys |= {"each_arrival_kwh": rng.integers(1, 9, 3).tolist()} if rng.integers(2) else {}
    keys |= {"min_kw": 1.5, "min_run_h": rng.integers(4)} if minimums else {}
    asset = station(batteries=3, full_at_start=int(rng.integers(1, 4)), full_at_end=int(rng.integers(2)), **keys)
    return asset, rng.uniform(lowest_price, 100, 6), swaps, float(rng.choice([3, 99]))


def assert_equals_battery_by_battery(asset, prices, swaps, ramp_kw):
    best = battery_by_battery(asset, prices, swaps, ramp_kw)
    site = make_site(prices, asset, swaps=swaps, grid={"ramp_limit_kw_per_h": ramp_kw})
    if best is None:
        with pytest.raises(InfeasibleError):
            schedule(site, ignore_ageing=True)
    else:
        plan = schedule(site, ignore_ageing=True).plan
        audit(plan)
        assert plan.operating_cost == pytest.approx(best, rel=1e-4, abs=2e-6)


@settings(max_examples=20)
@given(st.integers(0, 10_000))
def test_cohorts_equal_a_model_of_each_battery(seed):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(swap_cohorts, "MAX_SINGLE_CELLS", 0)  # or so small a station would not be counted in cohorts
        assert_equals_battery_by_battery(*random_station(seed, lowest_price=30, minimums=False)[:3], 99.0)


@settings(max_examples=16)
@given(st.integers(0, 10_000), st.booleans())
def test_minimums_ramps_and_negative_prices_equal_a_model_of_each_battery(seed, minimums):
    assert_equals_battery_by_battery(*random_station(seed, lowest_price=-60, minimums=minimums))


def test_program_does_not_grow_with_the_batteries():
    rows = []
    for size in (100, 1000):
        asset, program = station(batteries=3 * size, full_at_start=size, discharge=True), Program()
        site = make_site([1] * 8, asset, swaps=size // 4)
        asset.add_to(program, site.horizon, asset.initial_state())
        rows.append(sum(len(constraint.expr) for constraint in program.constraints))
    assert rows[0] == rows[1]


def test_column_gives_the_arrival_energy_of_each_step():
    asset = station(batteries=1, each_arrival_kwh="left_kwh")
    plan = cheapest([1, 2, 1, 2], asset, swaps=[1, 0, 1, 0], left_kwh=[7, 0, 4, 0])
    assert_allclose(plan.grid_kw, [3, 0, 4, 2], atol=1e-6)


def test_minimum_power_and_time_spread_a_charge():
    asset = station(batteries=1, arrival_kwh=6, full_at_start=0, min_kw=1, min_run_h=3)
    assert_allclose(cheapest([20, 10, 30, 90, 99], asset, swaps=0).grid_kw, [1, 2, 1, 0, 0], atol=1e-6)


def test_large_station_never_charges_and_discharges_at_once():
    asset = station(batteries=60, full_at_start=40, full_at_end=20, discharge=True, charge_efficiency=0.7)
    found = schedule(make_site([-90, -80, -90, 40, -50], asset, swaps=[0, 9, 0, 9, 0]), ignore_ageing=True)
    audit(found.plan)
    assert found.status == "converged"  # cohorts that act as one may lose a little, so the bound is not reached
    assert any("charge or discharge together" in line for line in found.notes.assumptions)


@pytest.mark.parametrize(("each", "words"), [([3], "one for each swap"), ([3, 10], "arrives with 10 kWh")])
def test_bad_arrival_energies_are_refused(each, words):
    with pytest.raises(InputError, match=words):
        schedule(make_site([1] * 6, station(each_arrival_kwh=each), swaps=[1, 0, 0, 0, 1, 0]))
