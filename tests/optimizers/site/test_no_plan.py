"""Sites that have no plan, or start outside a limit. Every amount is from a hand calculation."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from optimizers import FlexibleLoad, Generator, Storage, schedule
from optimizers.milp import search
from optimizers.milp.program import Program
from synth.errors import InfeasibleError
from tests.optimizers.sites import fleet, make_site, station, unit

LOAD = FlexibleLoad(name="pump", max_kw=6, energy_kwh=12, window=("00:00", "04:00"))
STORE = Storage(name="store", capacity_kwh=10, initial_kwh=1, min_kwh=6, max_kw=2)


@pytest.mark.parametrize(
    ("assets", "keys", "blamed", "words"),
    [
        (
            [fleet((1, 3, 40, 7))],
            {},
            "cars",
            ["26 kWh short", "2025-07-15 03:00", "session 1 needs 40 kWh in 2 h at 7"],
        ),
        ([station()], {"swaps": [1, 1, 0, 0]}, "station", ["1 battery short", "2025-07-15 01:00"]),
        ([LOAD.model_copy(update={"energy_kwh": 30})], {}, "pump", ["6 kWh short"]),
        ([Storage(name="store", capacity_kwh=10, initial_kwh=0, final_kwh=9, max_kw=2)], {}, "store", ["1 kWh short"]),
        ([LOAD], {"grid": {"import_limit_kw": 2}}, "pump", ["4 kWh short", "import_limit_kw = 3 in place of 2"]),
        (
            [Generator(name="set", cost_per_mwh=1, max_kw=3)],
            {"grid": {"import_limit_kw": 5}, "load_kw": [0, 0, 10, 0]},
            "grid",
            ["2 kW past its import_limit_kw at 2025-07-15 02:00"],
        ),
        ([], {"grid": {"ramp_limit_kw_per_h": 2}, "load_kw": [0, 5, 5, 5]}, "grid", ["3 kW/h past", "01:00"]),
    ],
)
def test_refusal_names_the_asset_the_time_and_the_shortfall(assets, keys, blamed, words):
    with pytest.raises(InfeasibleError) as error:
        schedule(make_site([1] * 4, *assets, **keys))
    assert error.value.asset == blamed
    assert all(word in str(error.value) for word in words), error.value


def test_suggested_hot_spot_limit_is_the_least_that_serves_all():
    def plan(limit_c):
        return schedule(make_site([1] * 4, LOAD, load_kw=9.0, grid={"max_hot_spot_c": limit_c}), ignore_ageing=True)

    with pytest.raises(InfeasibleError, match="max_hot_spot_c = ") as error:
        plan(100)
    least_c = float(str(error.value).split("max_hot_spot_c = ")[1].split()[0])
    assert not plan(least_c).plan.violations
    with pytest.raises(InfeasibleError):
        plan(least_c - 0.2)


def test_best_effort_serves_the_rest_at_the_least_cost_and_lists_the_shortfall():
    found = schedule(make_site([5, 9, 9, 1], fleet((1, 3, 40, 7), (0, 4, 3, 7))), ignore_ageing=True, best_effort=True)
    assert_allclose(found.plan.grid_kw, [0, 7, 7, 3], atol=1e-3)
    assert found.summary["unserved_kwh"] == pytest.approx(26, abs=1e-3)
    (missed,) = found.plan.shortfalls().itertuples()
    assert (missed.asset, missed.rule, missed.time.hour) == ("cars", "energy_kwh", 2)
    assert "Not met: 'cars' is 26 kWh short" in found.notes.warnings[0]


def test_best_effort_keeps_limits_before_demands():
    site = make_site([1] * 4, LOAD, load_kw=[7, 4, 4, 4], grid={"import_limit_kw": 5})
    found = schedule(site, best_effort=True)
    assert_allclose(found.plan.grid_kw, [7, 5, 5, 5], atol=1e-3)
    assert found.summary["unserved_kwh"] == pytest.approx(9, abs=1e-3)
    assert found.gap is None


def test_best_effort_turns_away_only_the_swaps_that_it_must():
    found = schedule(make_site([1] * 6, station(), swaps=[3, 0, 1, 0, 0, 0]), best_effort=True)
    assert found.summary["unserved_swaps"] == 2
    assert found.plan.tables()["station-batteries"]["swapped"].sum() == 2


def test_best_effort_changes_nothing_where_a_plan_exists():
    plain, lenient = (schedule(make_site([4, 1, 3, 2], LOAD), best_effort=flag).plan for flag in (False, True))
    assert_allclose(lenient.grid_kw, plain.grid_kw)


def test_store_below_its_floor_recovers_at_once_whatever_the_price():
    found = schedule(make_site([900, 900, 900, 1, 1], STORE))
    assert_allclose(found.plan.series()["store_kwh"][:3], [3, 5, 6], atol=1e-3)
    assert found.notes.warnings == [
        "'store' starts with 1 kWh, below min_kwh (6). The plan has it back by 2025-07-15 03:00."
    ]


def test_store_that_cannot_recover_has_no_plan():
    with pytest.raises(InfeasibleError, match="min_kwh"):
        schedule(make_site([1, 1], STORE))


@pytest.mark.parametrize("given", [False, True])
def test_hot_transformer_cools_before_it_takes_flexible_load(given):
    options = {"initial": "given", "initial_top_oil_c": 120, "initial_hot_spot_c": 140} if given else {}
    load = FlexibleLoad(name="pump", max_kw=9, energy_kwh=9, window=("00:00", "12:00"))
    site = make_site(np.arange(12), load, load_kw=2.0, grid={"max_hot_spot_c": 100}, transformer=unit(options=options))
    found = schedule(replace(site, initial_load_pu=None if given else 1.5))
    is_over = found.plan.thermal.hot_spot_c > 100
    assert is_over[0]
    assert not is_over[is_over.argmin() :].any()
    assert_allclose(found.plan.grid_kw[is_over], 2, atol=0.05)
    assert "above max_hot_spot_c (100). The plan has it back by" in found.notes.warnings[0]


def test_start_that_a_plan_cannot_take_is_flagged():
    found = schedule(make_site([1] * 4, LOAD, transformer=unit(options={"initial": "cyclic"})))
    assert "initial = 'cyclic' is not used" in found.notes.warnings[0]


@pytest.fixture
def no_time(monkeypatch):
    def time_out(*arguments, **keys):
        raise TimeoutError

    monkeypatch.setattr(Program, "solve", time_out)


@pytest.mark.parametrize("steps", [4, 96])
def test_time_limit_gives_the_plain_plan_if_it_is_valid(steps, no_time):
    found = schedule(make_site([1] * steps, LOAD))
    assert (found.status, found.plan.violations) == ("time_limit", [])
    assert found.plan.grid_kw.tolist() == found.baselines["uncontrolled"].grid_kw.tolist()
    assert any("as early as they can" in warning for warning in found.notes.warnings)


@pytest.mark.parametrize("steps", [4, 96])
def test_time_limit_without_a_valid_plan_says_so_unless_any_will_do(steps, no_time):
    site = make_site([1] * steps, LOAD, grid={"import_limit_kw": LOAD.max_kw - 0.1})
    with pytest.raises(InfeasibleError, match="Time ran out"):
        schedule(site)
    assert {each.key for each in schedule(site, best_effort=True).plan.violations} == {"import_limit_kw"}


def test_time_limit_gives_the_best_plan_so_far_with_a_true_gap(monkeypatch):
    generator = Generator(name="set", cost_per_mwh=70, min_kw=8, max_kw=8)
    site, solve = make_site([10] * 6, generator, load_kw=17.0), Program.solve
    best = schedule(site).plan.total_cost

    def stop_before_the_full_search(program, near=None, **keys):
        if near is None and not keys.get("relaxed"):
            raise TimeoutError
        return solve(program, near, **keys)

    monkeypatch.setattr(Program, "solve", stop_before_the_full_search)
    found = schedule(site, time_limit_s=500)
    assert found.status == "time_limit"
    assert found.gap > search.OPTIMAL_GAP
    assert found.plan.total_cost * (1 - found.gap) <= best <= found.plan.total_cost * (1 + search.OPTIMAL_GAP)
    assert "limit of 500 s" in found.notes.warnings[0]
