from dataclasses import replace
from itertools import pairwise, product

import numpy as np
import pytest
from hypothesis import given, reject, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import linprog

from optimizers import FlexibleLoad, Generator, Storage, schedule
from optimizers.site.robust import hindsight, tables
from optimizers.site.robust.outcomes import Outcomes
from optimizers.site.robust.schedule import schedule_robustly
from optimizers.site.robust.uncertainty import Uncertainty
from optimizers.site.site import SiteState
from synth.errors import InfeasibleError, InputError, Notes
from synth.thermal.catalogue import physical_model
from tests.optimizers.sites import make_site, station

PRICES = np.array([40.0, 90, 70, 100])
SOLAR_KW, LOAD_KW = np.array([4.0, 8, 6, 0]), np.array([7.0, 9, 9, 5])
STORE = {"name": "store", "capacity_kwh": 8, "initial_kwh": 4, "final_kwh": 1, "max_kw": 3}


@pytest.fixture(autouse=True)
def few_samples(monkeypatch):
    """The tests replay every extreme outcome themselves."""
    monkeypatch.setattr("optimizers.site.robust.schedule.SAMPLES", 10)


def price(budget_h, pct=30):
    return {"price_deviation_pct": pct, "price_budget_h": budget_h}


def solar(budget_h, pct=25):
    return {"solar_deviation_pct": pct, "solar_budget_h": budget_h}


def swaps(budget_h, cars=1):
    return {"swaps_deviation": cars, "swaps_budget_h": budget_h}


def robust(site, *, model=None, ignore_ageing=True, **keys):
    return schedule_robustly(site, Uncertainty(**keys), model, ignore_ageing=ignore_ageing)


def sunny(*assets, **keys):
    return make_site(PRICES, *assets, load_kw=LOAD_KW, generation_kw=SOLAR_KW, **keys)


def levels(steps, budget):
    return [np.array(each) for each in product([-1, 0, 1], repeat=steps) if np.count_nonzero(each) <= budget]


def followed(found):
    policy = found.guarantee.policy
    return [policy.follow(outcome) for outcome in policy.layout.outcomes.extremes()]


def assert_holds(found, plans):
    guarantee = found.guarantee
    for plan in plans:
        assert not plan.violations
        assert plan.objective(found.prices_ageing) <= guarantee.cost + 1e-7
        assert (plan.grid_kw >= guarantee.low_kw - 1e-6).all()
        assert (plan.grid_kw <= guarantee.high_kw + 1e-6).all()
        assert (plan.thermal.hot_spot_c <= guarantee.thermal.hot_spot_c + 1e-6).all()


def best_linear_rule(price_budget, solar_budget, ramp_kw, reacts):
    """Brute force for `sunny(STORE)`: one linear program that lists every outcome, with no duality.

    The variables are the store's planned powers, its gains on the errors so far, and the worst cost.
    """
    rows, bounds = [], []
    for price_level, solar_level in product(levels(4, price_budget), levels(4, solar_budget)):
        error_kw = 0.25 * SOLAR_KW * solar_level
        gains = np.kron(np.eye(4), error_kw) * np.tri(4).ravel() * reacts
        power = np.hstack([np.eye(4), gains, np.zeros((4, 1))])
        fixed_kw, prices = LOAD_KW - SOLAR_KW - error_kw, PRICES * (1 + 0.3 * price_level) / 1000
        stored, ramps = power.cumsum(axis=0), np.diff(power, axis=0)
        rows += [power, -power, stored, -stored, ramps, -ramps, [prices @ power - np.eye(21)[-1]]]
        bounds += [[3] * 8, [4] * 4, [4, 4, 4, 3], ramp_kw - np.diff(fixed_kw), ramp_kw + np.diff(fixed_kw)]
        bounds += [[-prices @ fixed_kw]]
    return linprog(np.eye(21)[-1], np.vstack(rows), np.concatenate(bounds), bounds=(None, None)).fun


@pytest.mark.parametrize("budget", [1, 2, 4])
def test_price_plans_match_brute_force(budget):
    found = robust(sunny(Storage(**STORE)), **price(budget))
    assert found.guarantee.cost == pytest.approx(best_linear_rule(budget, 0, 100, reacts=False))
    assert found.guarantee.cost == pytest.approx(max(plan.operating_cost for plan in followed(found)))


@pytest.mark.parametrize("budget", [1, 2, 3])
def test_solar_rules_match_brute_force(budget):
    found = robust(sunny(Storage(**STORE), grid={"ramp_limit_kw_per_h": 1.5}), **solar(budget))
    assert best_linear_rule(0, budget, 1.5, reacts=False) is None
    assert found.guarantee.cost == pytest.approx(best_linear_rule(0, budget, 1.5, reacts=True))
    assert found.guarantee.cost == pytest.approx(max(plan.operating_cost for plan in followed(found)))


def test_a_negative_price_does_not_make_a_store_burn_energy():
    """It is paid for 1 kWh that fills it, at a price that may be 30 % less generous."""
    store = Storage(name="store", capacity_kwh=4, initial_kwh=3.5, max_kw=3, charge_efficiency=0.5)
    found = robust(make_site([-100, 0], store, grid={"export_limit_kw": 0}), **price(1))
    assert found.guarantee.cost == pytest.approx(-0.07)


def test_the_written_rule_is_the_one_that_holds():
    found = robust(sunny(Storage(**STORE), grid={"ramp_limit_kw_per_h": 1.5}), **solar(2))
    series, rule = tables.series(found).set_index("time"), tables.rule(found.guarantee.policy)
    assert (rule["error_time"] <= rule["time"]).all()
    for level in levels(4, 2):
        error_kw = series["grid_kw"] * 0 + 0.25 * SOLAR_KW * level
        added_kw = (rule["gain"] * error_kw[rule["error_time"]].to_numpy()).groupby(rule["time"]).sum()
        grid_kw = (series["grid_kw"] - error_kw).add(added_kw, fill_value=0)
        assert grid_kw.diff().abs().max() <= 1.5 + 1e-6


@pytest.mark.parametrize("enumerating", [True, False])
def test_hindsight_matches_planning_every_outcome(enumerating, monkeypatch):
    if not enumerating:
        monkeypatch.setattr(hindsight, "MAX_ENUMERATED", 0)
    assets, grid = [Storage(**STORE, discharge_efficiency=0.9)], {"ramp_limit_kw_per_h": 2}
    costs = [
        schedule(
            make_site(
                PRICES, *assets, load_kw=LOAD_KW, generation_kw=SOLAR_KW * (1 + np.append(level, 0) / 4), grid=grid
            ),
            ignore_ageing=True,
        ).plan.operating_cost
        for level in levels(3, 2)
    ]
    found = robust(sunny(*assets, grid=grid), **solar(2))
    assert found.hindsight_cost == pytest.approx(max(costs))
    assert found.hindsight_method == ("enumerated" if enumerating else "search")


def busy_station(**keys):
    own = station(**{"batteries": 7, "full_at_start": 4, "discharge": True, "wear_per_mwh": 5, **keys})
    return make_site(PRICES, own, swaps=[1, 0, 2, 1])


def test_swap_demand_matches_planning_and_replaying_every_outcome():
    site = busy_station()
    demands = [site.horizon.columns["swaps"] + level for level in levels(4, 1)]
    sites = [make_site(PRICES, *site.assets, swaps=demand) for demand in demands if demand.min() >= 0]
    found = robust(site, **swaps(1))
    plans = followed(found)
    assert len(plans) == len(sites)
    assert_holds(found, plans)
    assert found.guarantee.cost == pytest.approx(max(plan.operating_cost for plan in plans))
    assert found.hindsight_cost == pytest.approx(
        max(schedule(s, ignore_ageing=True).plan.operating_cost for s in sites)
    )


def test_a_budget_of_zero_gives_the_plain_plan():
    site = sunny(Storage(**STORE))
    found, plain = robust(site, ignore_ageing=False, **price(0), **solar(0)), schedule(site)
    assert_allclose(found.schedule.plan.grid_kw, plain.plan.grid_kw)
    assert found.guarantee.cost == found.hindsight_cost == pytest.approx(plain.plan.total_cost)
    assert found.schedule.status == "optimal"


@pytest.mark.parametrize("source", [price, solar, swaps])
def test_cost_never_falls_as_the_budget_grows(source, monkeypatch):
    monkeypatch.setattr(hindsight, "MAX_ENUMERATED", 0)
    site = busy_station() if source is swaps else sunny(Storage(**STORE), grid={"ramp_limit_kw_per_h": 2})
    results = [robust(site, ignore_ageing=False, **source(budget)) for budget in range(4)]
    for costs in ([found.guarantee.cost for found in results], [found.hindsight_cost for found in results]):
        assert all(later >= earlier - 2e-4 * abs(earlier) for earlier, later in pairwise(costs))
        assert costs[-1] > costs[0]


@st.composite
def uncertain_sites(draw):
    flags = st.booleans()
    losses = {"charge_efficiency": draw(st.sampled_from([1, 0.9])), "discharge_efficiency": 0.9, "wear_per_mwh": 8}
    assets = [
        Generator(name="unit", cost_per_mwh=60, min_kw=draw(st.integers(0, 2)), max_kw=6, ramp_kw_per_h=3),
        Storage(**STORE, **losses, **draw(st.sampled_from([{}, {"min_kw": 0.5}, {"min_run_h": 2}]))),
        FlexibleLoad(name="pump", max_kw=2, energy_kwh=12),
    ]
    assets = [asset for asset in assets if draw(flags)]
    assets.append(station(batteries=draw(st.integers(6, 10)), full_at_start=5, discharge=draw(flags), **losses))
    grid = {"ramp_limit_kw_per_h": 14, "import_limit_kw": 20, "export_limit_kw": 12, "max_hot_spot_c": 125}
    prices = np.array(draw(st.lists(st.integers(-2, 12), min_size=4, max_size=4))) * 10.0
    site = make_site(
        prices,
        *assets,
        grid={key: limit for key, limit in grid.items() if draw(flags)},
        load_kw=LOAD_KW,
        generation_kw=SOLAR_KW,
        swaps=draw(st.lists(st.integers(0, 1), min_size=4, max_size=4)),
        **({"export_price_per_mwh": draw(st.sampled_from([prices / 2, prices + 5]))} if draw(flags) else {}),
    )
    budgets = st.integers(0, 2)
    return site, {**price(draw(budgets)), **solar(draw(budgets), 50), **swaps(draw(budgets), draw(st.integers(1, 2)))}


@settings(max_examples=8)
@given(uncertain_sites(), st.booleans())
def test_any_guarantee_survives_sampled_outcomes(case, ignore_ageing):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(hindsight.HindsightSearch, "run", lambda self, *_: self._worst)
        try:
            found = robust(case[0], ignore_ageing=ignore_ageing, **case[1])
        except InfeasibleError as error:
            assert "failed its replay" not in str(error)  # noqa: PT017
            reject()
    policy, rng = found.guarantee.policy, np.random.default_rng(1)
    assert_holds(found, [policy.follow(policy.layout.outcomes.sample(rng)) for _ in range(125)])


@pytest.mark.parametrize("model", ["clause7", "iec"])
def test_the_hot_spot_limit_holds_in_every_outcome(model):
    site = sunny(Storage(**{**STORE, "initial_kwh": 1, "final_kwh": 8}), grid={"max_hot_spot_c": 76})
    found = robust(site, model=physical_model(model, site.transformer), **solar(3))
    assert max(plan.thermal.hot_spot_c.max() for plan in followed(found)) == pytest.approx(75.95, abs=0.05)


def test_heat_left_at_the_end_counts_in_every_cost():
    site = replace(sunny(Storage(**STORE)), final_load_pu=1.1)
    found, plain = robust(site, ignore_ageing=False, **solar(1)), schedule(site).plan
    assert found.plain_cost == pytest.approx(plain.total_cost + plain.ageing_cost_after)
    assert plain.total_cost + 0.1 < found.plain_cost < found.hindsight_cost <= found.guarantee.cost
    assert_holds(found, followed(found))


def test_the_buffer_is_the_largest_group_of_idle_batteries_that_are_alike():
    site = sunny(station(batteries=6, discharge=True), swaps=[0, 0, 0, 1])
    carried = SiteState({"station": {"stored_kwh": [10, 10, 5, 1, 5, 5]}})
    found = robust(replace(site, start=carried), **solar(1))
    assert tables.chargers(found.guarantee.policy).query("role == 'buffer'")["charger"].tolist() == [3, 5, 6]
    assert_holds(found, followed(found))


def test_an_outcome_with_no_plan_proves_that_none_exists():
    with pytest.raises(InfeasibleError, match=r"No plan exists.*generation_kw is -1.5 at 2025-07-15 02:00"):
        robust(
            make_site(PRICES, load_kw=[7, 9, 10, 5], generation_kw=SOLAR_KW, grid={"import_limit_kw": 5}), **solar(1)
        )


def test_a_plan_that_needs_foresight_is_not_offered():
    """The store must be empty before a sunny second hour and full before a dull one."""
    store = Storage(name="store", capacity_kwh=1, initial_kwh=0, max_kw=1)
    grid = {"import_limit_kw": 1, "export_limit_kw": 1}
    site = make_site([10, 10], store, load_kw=[0, 4], generation_kw=[0, 4], grid=grid)
    with pytest.raises(
        InfeasibleError, match=r"No plan was found.*with hindsight, every outcome has a plan.*costs 0.02"
    ):
        robust(site, **solar(1, 50))


def test_too_few_spares_are_named():
    with pytest.raises(InfeasibleError, match=r"'station' would need 2 spare batteries"):
        robust(
            make_site(PRICES, station(batteries=3, full_at_start=3, full_at_end=2, charger_kw=8), swaps=[0] * 4),
            **swaps(1, 2),
        )


def test_the_extremes_are_counted_and_samples_stay_in_the_set():
    outcomes = Outcomes.of(busy_station(), Uncertainty(**price(1), **swaps(2, 2)), Notes())
    assert outcomes.count() == len({outcome.tobytes() for outcome in outcomes.extremes()}) == 9 * (1 + 12 + 53)
    rng = np.random.default_rng(0)
    samples = np.array([outcomes.sample(rng) for _ in range(200)])
    assert np.count_nonzero(samples, axis=2).max(axis=0).tolist() == [1, 2]
    assert samples[:, 1].min(axis=0).tolist() == [-1, 0, -2, -1]


@pytest.mark.parametrize(
    ("site", "keys", "words"),
    [
        (make_site(PRICES), solar(1), "no generation_kw"),
        (make_site(PRICES), swaps(1), "no swap station"),
        (make_site([10] * 72), price(1), "a day at a time"),
        (make_site([10] * 3, step_h=[1, 2, 1]), price(1), "even steps"),
    ],
)
def test_what_cannot_be_planned_is_refused(site, keys, words):
    with pytest.raises(InputError, match=words):
        robust(site, **keys)


def test_a_deviation_needs_its_budget():
    with pytest.raises(InputError, match="solar_deviation_pct needs solar_budget_h"):
        Uncertainty.from_mapping({"solar_deviation_pct": 20})
