from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from optimizers import FlexibleLoad, Generator, Storage, Tariff
from optimizers.cluster import tables
from optimizers.cluster.cluster import Cluster, Islanding
from optimizers.cluster.replay import Orders, replay_islandings
from optimizers.cluster.schedule import schedule_cluster
from synth.errors import InfeasibleError, InputError
from synth.thermal.catalogue import physical_model
from tests.optimizers.sites import make_site, station, unit

IDEAL = unit(rated_kva=1000, replacement_cost=1e-6)


def site(load_kw, *assets, price=10.0, **keys):
    return make_site([price] * len(load_kw), *assets, load_kw=load_kw, **{"transformer": IDEAL, **keys})


def generator(**keys):
    return Generator(**{"name": "unit", "cost_per_mwh": 100, "max_kw": 10, **keys})


def solved(*sites, model=None, **islanding):
    cluster = Cluster(dict(zip("abcdef", sites, strict=False)), Islanding(**islanding))
    models = model and {name: physical_model(model, each.transformer) for name, each in cluster.sites.items()}
    return schedule_cluster(cluster, models)


def lost_kwh(found):
    summary = found.summary
    return pytest.approx((summary["curtailed_kwh"], summary["alone_curtailed_kwh"]), abs=1e-4)


def test_spare_capacity_covers_a_neighbour_as_far_as_it_goes():
    found = solved(site([2, 7, 2], generator()), site([5, 5, 0]))
    assert lost_kwh(found) == (2, 10)
    support = tables.support(found.shared)
    assert support[["from", "to"]].to_numpy().tolist() == [["a", "b"]] * 2
    assert_allclose(support["power_kw"], [5, 3])
    series = tables.series(found)
    assert_allclose(series["net_reserve_kw"], [8, -5, 3, -5, 8, 0])
    assert series["super_holon"].tolist() == [1, 1, 1, 1, 1, 2]


def test_super_holons_balance_on_their_own():
    cheap, dear = generator(max_kw=3), generator(max_kw=9, cost_per_mwh=200)
    found = solved(site([0, 0], cheap), site([0, 0], dear), site([8, 8]), site([3, 3]), site([0, 0]))
    assert tables.series(found)["super_holon"][:5].tolist() == [1, 2, 2, 1, 3]


@pytest.mark.parametrize(("value", "lost", "fuel_kwh"), [(1000, 0, 8), (50, 10, 0)])
def test_a_unit_spins_only_where_the_load_is_worth_it(value, lost, fuel_kwh):
    found = solved(site([5, 5], generator(min_kw=4)), value_of_lost_load_per_mwh=value)
    assert lost_kwh(found) == (lost, lost)
    assert found.summary["operating_cost"] == pytest.approx(0.1 + 0.09 * fuel_kwh)


def test_an_islanding_comes_without_notice():
    """To give 9 kW in the last hour, a unit that ramps by 4 must be at 5 before it, islanded or not."""
    found = solved(site([0, 0, 9], generator(ramp_kw_per_h=4)))
    assert lost_kwh(found) == (0, 0)
    assert_allclose(found.shared.sites["a"].plan.operations["unit"].power_kw, [-1, -5, -1], atol=1e-6)


def test_a_response_time_keeps_the_plan_near_the_load():
    found = solved(site([9, 9], generator(ramp_kw_per_h=12)), response_min=10)
    assert_allclose(found.shared.sites["a"].plan.operations["unit"].power_kw, [-7, -7], atol=1e-6)


def test_a_store_gives_only_the_energy_that_it_holds():
    """Four quarter hours at 8 kW need 8 kWh, and a full store gives 4; the islandings near the end are shorter."""
    store = Storage(name="store", capacity_kwh=5, initial_kwh=5, max_kw=10, discharge_efficiency=0.8)
    found = solved(site([8] * 8, store, step="15min"))
    islanded = tables.by_site(found.shared)["a-islanded"].groupby("islanded_from")["curtailed_kwh"].sum()
    assert_allclose(islanded, [4, 4, 4, 4, 4, 2, 0, 0], atol=1e-6)


def test_each_moment_counts_once_whatever_the_step():
    for step, steps in (("2h", 2), ("1h", 4), ("20min", 12)):
        assert lost_kwh(solved(site([3] * steps, step=step))) == (12, 12)


def test_support_keeps_to_the_limits_of_both_connections():
    giver, taker = site([0, 0], generator(), grid={"export_limit_kw": 4}), site([6, 6])
    assert lost_kwh(solved(giver, taker)) == (4, 12)


@pytest.mark.parametrize("model", ["clause7", "iec"])
def test_support_keeps_to_the_hot_spot_limit(model):
    giver = site([0] * 3, generator(max_kw=40), transformer=unit(), grid={"max_hot_spot_c": 110})
    found = solved(giver, site([30] * 3), model=model)
    islanded = found.shared.sites["a"]
    assert_allclose(islanded.hot_spot_c, 110, atol=0.02)
    assert islanded.hot_spot_c.max() <= 110
    assert 0 < found.summary["curtailed_kwh"] < 90


def test_a_surplus_that_nobody_takes_is_spilled():
    found = solved(site([1, 1], generation_kw=[9.0, 0]), site([3, 0]))
    assert found.summary["spilled_kwh"] == pytest.approx(5)
    assert lost_kwh(found) == (1, 4)


def test_the_optimum_is_that_of_trying_every_commitment():
    loads, units = np.array([[3, 9, 2], [4, 5, 1]]), [(2, 6, 100), (3, 9, 160)]
    sites = [
        site(load, generator(min_kw=low, max_kw=high, cost_per_mwh=cost))
        for load, (low, high, cost) in zip(loads, units, strict=True)
    ]
    best = sum(
        min(
            10 * load
            + sum(low * (cost - 10) for (low, _, cost), running in zip(units, on, strict=True) if running)
            + 150 * max(load - np.dot(on, [high for _, high, _ in units]), 0)
            for on in product([0, 1], repeat=2)
        )
        for load in loads.sum(axis=0)
    )
    assert solved(*sites, value_of_lost_load_per_mwh=150).shared.objective == pytest.approx(best / 1000)


@st.composite
def small_sites(draw):
    kinds = [
        generator(min_kw=draw(st.integers(0, 4)), ramp_kw_per_h=draw(st.integers(2, 12)), min_up_h=1),
        Storage(
            name="store",
            **{"capacity_kwh": 6, "initial_kwh": 3, "max_kw": 4, "discharge_efficiency": 0.9},
            **draw(st.sampled_from([{}, {"min_kw": 1}, {"min_run_h": 1}])),
        ),
        FlexibleLoad(name="pump", max_kw=4, energy_kwh=24),
        station(discharge=True),
    ]
    series = st.lists(st.integers(0, 9), min_size=4, max_size=4)
    columns = {"load_kw": draw(series), "generation_kw": draw(series), "swaps": [0, 0, 0, 0]}
    prices = [40 * price - 40 for price in draw(series)]
    return make_site(prices, *(kind for kind in kinds if draw(st.booleans())), step="30min", **columns)


@settings(max_examples=8)
@given(st.lists(small_sites(), min_size=2, max_size=2))
def test_any_cluster_balances_and_gains_from_sharing(sites):
    found = solved(*sites)
    assert not found.shared.violations
    assert found.shared.objective <= found.alone.objective + 1e-6
    islanded = [table for name, table in tables.by_site(found.shared).items() if name.endswith("-islanded")]
    assert_allclose(sum(table["grid_kw"] for table in islanded), 0, atol=1e-6)
    given_kw = tables.support(found.shared)["power_kw"].sum()
    assert given_kw == pytest.approx(sum(table["grid_kw"].clip(lower=0).sum() for table in islanded), abs=1e-4)


@pytest.mark.parametrize(
    ("asset", "power_kw", "key"),
    [("unit", -3.0, "spinning"), ("store", -4.0, "min_kwh"), ("store", 9.0, "max_kw")],
)
def test_the_replay_catches_orders_that_break_a_rule(asset, power_kw, key):
    store = Storage(name="store", capacity_kwh=50, initial_kwh=1, max_kw=5)
    found = solved(site([0, 0], generator(min_kw=2), store))
    orders = Orders({asset: np.full(2, power_kw)}, np.zeros(2))
    broken = replay_islandings(found.shared.cluster, found.shared.sites["a"].plan, orders).violations
    assert key in {violation.key for violation in broken}


def test_a_site_with_no_plan_is_named():
    with pytest.raises(InfeasibleError, match="Site 'b'"):
        solved(site([1, 1]), site([9, 9], grid={"import_limit_kw": 5}))


def test_sites_must_share_their_times():
    late = site([1, 1], time=pd.date_range("2025-07-16", periods=2, freq="h"))
    with pytest.raises(InputError, match="same times"):
        solved(site([1, 1]), late)
    zoned = replace(late, horizon=replace(late.horizon, time=late.horizon.time.tz_localize("UTC")))
    with pytest.raises(InputError, match="same times"):
        solved(late, zoned)


def test_a_long_series_is_refused():
    with pytest.raises(InputError, match="a day at a time"):
        solved(site([1] * 300))


@pytest.mark.parametrize(("cost_per_mwh", "net_kw"), [(50, -8), (70, 2)])
def test_a_unit_spins_where_that_brings_the_net_reserve_close_enough_to_zero(cost_per_mwh, net_kw):
    """Off costs 0.176 and leaves 16 kWh of net reserve; on costs 0.88 and leaves 4. They break even at 58.7."""
    keys = {"value_of_lost_load_per_mwh": 1, "net_reserve_cost_per_mwh": cost_per_mwh}
    found = solved(site([8, 8], generator(min_kw=4)), **keys)
    assert_allclose(tables.series(found)["net_reserve_kw"], net_kw)
    assert found.summary["net_reserve_cost"] == pytest.approx(2 * abs(net_kw) * cost_per_mwh / 1000)


@pytest.mark.parametrize(("reschedule", "lost", "deferred"), [(False, 4, 0), (True, 0, 4)])
def test_a_flexible_load_waits_for_the_supply_if_its_window_has_room(reschedule, lost, deferred):
    pump = FlexibleLoad(name="pump", max_kw=4, energy_kwh=4, window=("00:00", "02:00"))
    found = solved(site([0, 0, 0], pump), reschedule_loads=reschedule)
    assert lost_kwh(found) == (lost, lost)
    assert found.summary["deferred_kwh"] == pytest.approx(deferred, abs=1e-4)


def test_each_site_pays_its_own_demand_charge():
    """The generator shaves 4 kW for an hour, at 0.09 more for each kWh, to save 1 for each kW."""
    billed = replace(site([5, 9], generator(max_kw=4)), tariff=Tariff(demand=[{"name": "peak", "price_per_kw": 1}]))
    found = solved(billed, site([1, 1]))
    assert found.summary["bill"] == pytest.approx({"energy": 0.1, "demand": 5, "fixed": 0, "total": 5.1})
