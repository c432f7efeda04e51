"""Robust plans under tariffs and the site's other rules, with errors in the load, and with swaps that only move."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import Phase, given, reject, settings
from hypothesis import strategies as st

import trafolife
from optimizers import Circuit, Generator, Storage, Tariff, schedule
from optimizers.site.robust import hindsight, tables
from optimizers.site.robust.outcomes import Outcomes
from optimizers.site.robust.schedule import NoRobustPlanError
from optimizers.site.robust.uncertainty import Uncertainty
from synth.errors import InfeasibleError, InputError, Notes
from tests.optimizers.site.test_robust import (
    LOAD_KW,
    PRICES,
    SOLAR_KW,
    STORE,
    assert_holds,
    busy_station,
    few_samples,  # noqa: F401 (a fixture)
    followed,
    levels,
    price,
    robust,
    solar,
    sunny,
    swaps,
)
from tests.optimizers.sites import make_site, station, unit

DEMAND = Tariff(demand=[{"name": "peak", "price_per_kw": 10}], fixed_per_month=5)
TIERS = {
    "energyratestructure": [[{"rate": 0.2, "max": 8}, {"rate": 0.05, "max": 14}, {"rate": 0.3}]],
    **dict.fromkeys(("energyweekdayschedule", "energyweekendschedule"), [[0] * 24] * 12),
}


def load(budget_h, pct=20):
    return {"load_deviation_pct": pct, "load_budget_h": budget_h}


def test_an_error_in_the_load_costs_what_the_same_error_in_the_sun_does():
    store, grid = Storage(**STORE), {"ramp_limit_kw_per_h": 1.5}
    by_sun = robust(sunny(store, grid=grid), **solar(2))
    mirrored = make_site(PRICES, store, grid=grid, load_kw=SOLAR_KW, generation_kw=2 * SOLAR_KW - LOAD_KW)
    by_load = robust(mirrored, **load(2, 25))
    assert by_load.guarantee.cost == pytest.approx(by_sun.guarantee.cost)
    assert by_load.hindsight_cost == pytest.approx(by_sun.hindsight_cost)
    assert set(tables.rule(by_load.guarantee.policy)["error_in"]) == {"load_kw"}


def test_a_store_holds_the_billed_peak_whichever_step_is_high():
    """One of two hours of 10 kW may have 12. The 2 kWh in store are best kept for that one."""
    store = Storage(name="store", capacity_kwh=2, initial_kwh=2, final_kwh=0, max_kw=5)
    found = robust(replace(make_site([0, 0], store, load_kw=10), tariff=DEMAND), **load(1))
    assert found.plain_cost == pytest.approx(5 + 90)
    assert found.hindsight_cost == pytest.approx(5 + 100)
    # A linear rule cannot give 2 kW for an error of +2 and nothing for one of −2 without charging a full store.
    assert 105 <= found.guarantee.cost <= 115
    assert_holds(found, followed(found))


def test_curtailment_follows_the_sun_to_keep_an_export_limit():
    site = make_site([50] * 2, generation_kw=[8, 8], grid={"export_limit_kw": 6, "curtail": True})
    found = robust(site, **solar(2))
    assert found.guarantee.cost == pytest.approx(-0.6)
    assert [plan.grid_kw.tolist() for plan in followed(found)] == [pytest.approx([-6, -6])] * 9


def test_a_tariffs_own_prices_cannot_stray():
    site = sunny()
    horizon = replace(site.horizon, columns={"ambient_c": site.horizon.ambient_c})
    with pytest.raises(InputError, match="a tariff's own prices are certain"):
        robust(replace(site, horizon=horizon, tariff=Tariff(energy=[{"price_per_mwh": 90}])), **price(1))


@st.composite
def ruled_sites(draw):
    def some(**options):
        return {key: value for key, value in options.items() if draw(st.booleans())}

    store = Storage(**STORE, **some(standby_loss_pct_per_h=10, charge_from_grid=False, charge_efficiency=0.9))
    engine = Generator(name="unit", cost_per_mwh=60, max_kw=4, **some(min_kw=1, start_cost=0.05))
    site = make_site(
        np.array(draw(st.lists(st.integers(-2, 12), min_size=4, max_size=4))) * 10.0,
        store,
        engine,
        station(batteries=6, full_at_start=5, discharge=True),
        grid=some(curtail=True, pay_losses=True, max_load_pu=0.8, max_top_oil_c=69),
        transformer=unit(total_loss_w=900),
        load_kw=LOAD_KW,
        generation_kw=SOLAR_KW,
        swaps=[0, 1, 0, 1],
        **some(load_kvar=3.0, import_limit_kw=[np.inf, 4, 9, np.inf], export_limit_kw=[1, 1, np.inf, 0]),
    )
    circuit = Circuit(name="cable", max_kw=5, assets=["store", draw(st.sampled_from(["unit", "station"]))])
    tariff = draw(st.sampled_from([None, DEMAND, Tariff(urdb=TIERS)]))
    budgets = [draw(st.integers(0, 2)) for _ in range(4)]
    keys = {**price(budgets[0]), **solar(budgets[1], 50), **load(budgets[2]), **swaps(budgets[3] // 2)}
    return replace(site, tariff=tariff, **some(circuits=[circuit])), keys


@settings(max_examples=8, phases=[Phase.generate])
@given(ruled_sites())
def test_any_guarantee_survives_sampled_outcomes(case):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(hindsight.HindsightSearch, "run", lambda self, *_: self._worst)
        try:
            found = robust(case[0], **case[1])
        except InfeasibleError as error:
            assert "failed its replay" not in str(error)  # noqa: PT017
            reject()
    policy, rng = found.guarantee.policy, np.random.default_rng(1)
    assert_holds(found, [policy.follow(policy.layout.outcomes.sample(rng)) for _ in range(60)])


def test_outcomes_with_a_constant_total_are_counted_and_sampled():
    outcomes = Outcomes.of(busy_station(), Uncertainty(**swaps(3, 2), swaps_constant_total=True), Notes())
    demands = (np.array(each) for each in product(range(4), range(3), range(5), range(4)))
    allowed = {tuple(each) for each in demands if each.sum() == 4 and np.count_nonzero(each != [1, 0, 2, 1]) <= 3}
    assert {tuple(outcome[0] + [1, 0, 2, 1]) for outcome in outcomes.extremes()} == allowed
    assert outcomes.count() == len(allowed)
    rng = np.random.default_rng(0)
    assert {tuple(outcomes.sample(rng)[0] + [1, 0, 2, 1]) for _ in range(50)} < allowed


@pytest.mark.parametrize("is_constant", [False, True])
@pytest.mark.parametrize("enumerating", [False, True])
def test_where_an_outcome_has_no_plan_the_worst_of_the_others_is_given(is_constant, enumerating, monkeypatch):
    if not enumerating:
        monkeypatch.setattr(hindsight, "MAX_ENUMERATED", 0)
    own, costs = station(batteries=4, full_at_start=1, full_at_end=0, charger_kw=8), []
    for level in levels(4, 2):
        if (
            (demand := level + np.array([1, 0, 2, 1])).min() >= 0
            and demand[0] < 2
            and not (is_constant and level.sum())
        ):
            costs.append(schedule(make_site(PRICES, own, swaps=demand), ignore_ageing=True).plan.operating_cost)
    with pytest.raises(NoRobustPlanError, match=r"(?s)No plan exists.*\+1 at 2025-07-15 00:00.*the worst costs") as no:
        robust(make_site(PRICES, own, swaps=[1, 0, 2, 1]), **swaps(2), swaps_constant_total=is_constant)
    assert no.value.hindsight_cost == pytest.approx(max(costs))


def test_a_large_gap_draws_a_warning_though_the_search_has_converged():
    found = robust(busy_station(), **swaps(2), swaps_constant_total=True).schedule
    assert (found.status, found.gap > 0.2) == ("converged", True)
    assert any(f"within {100 * found.gap:.0f} %" in warning for warning in found.notes.warnings)


def test_a_learned_model_keeps_the_limit_and_is_not_said_to_guarantee_it(shared):
    folder = shared / "faults/plans/guarantee-ignores-estimator"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(hindsight.HindsightSearch, "run", lambda self, *_: self._worst)
        result = trafolife.schedule(folder / "case.toml", model=folder / "anfis", ignore_ageing=True, track=False)
    assert 109 < result.summary["uncertainty"]["worst_model_hot_spot_c"] <= 110
    assert "The guarantee is that of the physics" in result.headline
