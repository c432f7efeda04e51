"""The rules of the connection, each against a hand calculation, and each caught by the replay when it is broken."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from optimizers import Circuit, FlexibleLoad, Storage, schedule
from optimizers.site.replay import replay
from synth.errors import InfeasibleError
from synth.thermal.clause7 import Clause7
from tests.optimizers.sites import cheapest, fleet, make_site, random_site, unit


def pump(energy_kwh, hours, max_kw=20, name="pump"):
    return FlexibleLoad(name=name, max_kw=max_kw, energy_kwh=energy_kwh, window=("00:00", f"{hours:02}:00"))


def broken_by(site, **decisions):
    plan = replay(site, {name: np.array(kw, float) for name, kw in decisions.items()}, Clause7(site.transformer))
    return {(each.key, each.step) for each in plan.violations}


def test_a_limit_that_varies_holds_in_each_step():
    site = make_site([10, 20, 30], pump(9, 3), import_limit_kw=[2, 3, 99], grid={"import_limit_kw": 5})
    assert_allclose(schedule(site, ignore_ageing=True).plan.grid_kw, [2, 3, 4])
    assert broken_by(site, pump=[3, 0, 6]) == {("import_limit_kw", 0), ("import_limit_kw", 2)}


def test_generation_is_cut_at_an_export_limit_and_at_a_negative_price():
    keys = {"generation_kw": [8, 8, 2], "export_limit_kw": [5, 5, 5]}
    plan = cheapest([10, -10, 10], grid={"curtail": True}, **keys)
    assert_allclose(plan.series()["curtailed_kw"], [3, 8, 0], atol=1e-6)
    with pytest.raises(InfeasibleError, match="curtail"):
        cheapest([10, -10, 10], **keys)


def test_reactive_load_takes_its_share_of_the_load_limit():
    """6 kvar on 10 kVA leaves 8 kW."""
    site = make_site([10, 20], pump(12, 2), load_kvar=[6, 0], grid={"max_load_pu": 1})
    plan = schedule(site, ignore_ageing=True).plan
    assert_allclose(plan.grid_kw, [8, 4], atol=1e-3)
    expected_c = site.conditions(Clause7(site.transformer)).model.simulate([0.8, 1, 0.4], 30, 60).hot_spot_c[1:]
    assert_allclose(plan.thermal.hot_spot_c, expected_c, atol=0.01)
    assert broken_by(site, pump=[9, 3]) == {("max_load_pu", 0)}


def test_the_top_oil_limit_against_brute_force():
    site = make_site([10, 200], pump(24, 2, max_kw=24), grid={"max_top_oil_c": 84})
    first_kw = np.linspace(0, 24, 2401)
    loads_pu = np.column_stack([np.full_like(first_kw, 8), first_kw, 24 - first_kw]) / 10
    oil_c = Clause7(site.transformer).simulate(loads_pu, 30, 60).top_oil_c
    most_kw = first_kw[oil_c.max(axis=1) <= 84].max()
    assert 12 < most_kw < 24
    assert schedule(site, ignore_ageing=True).plan.grid_kw[0] == pytest.approx(most_kw, abs=0.03)
    assert ("max_top_oil_c", 1) in broken_by(site, pump=[24, 0])


def test_losses_are_bought_and_spread_the_load():
    """With a loss of 0.01 P², the marginal prices 100 (1 + 0.02 a) and 110 (1 + 0.02 b) meet at a = 7.619 of 10."""
    transformer = unit(loss_ratio=None, load_loss_w=1000, core_loss_w=200)
    plan = cheapest([100, 110], pump(10, 2), transformer=transformer, grid={"pay_losses": True})
    assert plan.grid_kw[0] == pytest.approx(7.619, abs=0.2)
    bought_kw = plan.grid_kw + 0.2 + 0.01 * plan.grid_kw**2
    assert plan.operating_cost == pytest.approx(bought_kw @ [0.1, 0.11])


def test_a_circuit_holds_its_assets_and_chargers_alone():
    cars = fleet((0, 2, 6, 6), (0, 2, 6, 6))
    cars = cars.model_copy(update={"sessions": cars.sessions.assign(charger=["A", "B"])})
    wall = Circuit(name="wall", max_kw=5, assets=["pump"], chargers=["A"])
    site = replace(make_site([10, 20], pump(2, 2), cars), circuits=[wall])
    assert_allclose(schedule(site, ignore_ageing=True).plan.grid_kw, [5 + 6, 3])
    assert broken_by(site, pump=[2, 0], cars=[[4, 2], [6, 0]]) == {("max_kw", 0)}


def test_a_store_may_be_kept_to_the_sites_own_generation():
    store = Storage(name="store", capacity_kwh=10, initial_kwh=0, max_kw=10, charge_from_grid=False)
    site = make_site([10, 10, 100], store, generation_kw=[0, 3, 0])
    assert_allclose(schedule(site, ignore_ageing=True).plan.operations["store"].power_kw, [0, 3, -3], atol=1e-6)
    assert broken_by(site, store=[[1, 2, -3], [1, 1, -1]]) == {("charge_from_grid", 0)}


def test_the_nameplate_baseline_is_the_cheapest_plan_under_the_rating():
    capped = schedule(make_site([10, 20, 30], pump(25, 3, max_kw=25))).summary["baselines"]["nameplate"]
    assert capped["operating_cost"] == pytest.approx(0.1 + 0.2 + 0.15)
    short = schedule(make_site([10, 20], pump(25, 2, max_kw=25))).summary["baselines"]["nameplate"]
    assert (short["peak_kw"], short["unserved_kwh"]) == pytest.approx((10, 5), abs=1e-3)


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.floats(0.5, 6), st.sampled_from([70, 100, 130]), st.booleans())
def test_best_effort_answers_for_any_overloaded_site(seed, rated_kva, limit_c, ignore_ageing):
    site = replace(random_site(seed, grid={"max_hot_spot_c": limit_c}), transformer=unit(rated_kva=rated_kva))
    found = schedule(site, best_effort=True, ignore_ageing=ignore_ageing)
    plan = found.plan
    assert np.isfinite(plan.total_cost)
    assert not any("with no plan" in warning for warning in found.notes.warnings)
    is_listed = "max_hot_spot_c" in set(plan.shortfalls()["rule"])
    assert is_listed or plan.thermal.hot_spot_c.max() <= limit_c + 0.01
