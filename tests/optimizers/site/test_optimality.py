"""Plans against brute force, a general nonlinear solver, and random small sites."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import minimize

from optimizers import FlexibleLoad, Generator, Storage, schedule
from optimizers.milp.program import Program
from optimizers.milp.search import search
from optimizers.site.model import add_site
from optimizers.site.replay import replay
from synth import Clause7
from synth.errors import InfeasibleError
from tests.optimizers.site.audit import audit
from tests.optimizers.sites import make_site, random_site, unit

PRICES = [10, 20, 90, 40, 15, 70]
LOAD = FlexibleLoad(name="load", max_kw=25, energy_kwh=66, window=("00:00", "06:00"))
LIMITS = [{"import_limit_kw": 7, "export_limit_kw": 1}, {"ramp_limit_kw_per_h": 1}, {"max_hot_spot_c": 88}]


class Opaque:
    """Clause 7 with a bias, known only through the protocol, as a trained estimator is."""

    name, assumptions = "opaque", ()

    def __init__(self, transformer, bias_k=0.0):
        self.transformer, self.physics, self.bias_k = transformer, Clause7(transformer), bias_k
        self.ageing_law, self.steady_state = self.physics.ageing_law, self.physics.steady_state

    def simulate(self, *inputs):
        run = self.physics.simulate(*inputs)
        return replace(run, hot_spot_c=run.hot_spot_c + self.bias_k)


def nonlinear_optimum(transformer, *, limit_c=None):
    """Return the least total cost of LOAD, or its least energy cost under a hot-spot limit."""
    model = Clause7(transformer)

    def run(power_kw):
        return model.simulate(power_kw / 10, 30, 60, model.steady_state(0.8, 30))

    def cost(power_kw):
        return power_kw @ PRICES / 1000 + (0 if limit_c else run(power_kw).aged_h.sum() * 2000 / 180_000)

    rules = [{"type": "eq", "fun": lambda power_kw: power_kw.sum() - 66}]
    if limit_c:
        rules.append({"type": "ineq", "fun": lambda power_kw: limit_c - run(power_kw).hot_spot_c})
    result = minimize(cost, np.full(6, 11.0), bounds=[(0, 25)] * 6, constraints=rules, method="SLSQP", tol=1e-10)
    assert result.success
    return result.fun


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"options": {"variant": "lagged_ambient"}},
        {"options": {"variant": "draft_ode"}, "winding_time_constant_min": 40},
        {"options": {"ageing_law": "doubling_98"}},
    ],
)
def test_convex_clause7_proves_the_nonlinear_optimum(keys):
    found, best = schedule(make_site(PRICES, LOAD, transformer=unit(**keys))), nonlinear_optimum(unit(**keys))
    assert found.status == "optimal"
    assert found.plan.total_cost == pytest.approx(best, rel=1e-4)
    assert found.plan.total_cost * (1 - found.gap) <= best + 2e-6


@pytest.mark.parametrize("keys", [{"options": {"correct_oil_time_constant": True}}, {"winding_exponent": 0.45}])
def test_no_gap_is_claimed_without_convexity(keys):
    found = schedule(make_site(PRICES, LOAD, transformer=unit(**keys)))
    assert (found.status, found.gap) == ("converged", None)
    assert found.plan.total_cost <= nonlinear_optimum(unit(**keys)) * 1.001


def test_any_thermal_model_steers_and_its_physics_reports():
    site = make_site(PRICES, LOAD)
    faithful, alarmed = (schedule(site, Opaque(unit(), bias_k)) for bias_k in (0, 25))
    assert faithful.gap is None
    assert faithful.plan.total_cost == pytest.approx(nonlinear_optimum(unit()), rel=2e-4)
    assert alarmed.plan.aged_h < 0.8 * faithful.plan.aged_h
    assert_allclose(alarmed.plan.estimate().hot_spot_c - alarmed.plan.series()["hot_spot_c"], 25)


@pytest.mark.parametrize("options", [{}, {"correct_oil_time_constant": True}])
def test_hot_spot_limit_holds_in_the_physics_whatever_steers(options):
    transformer = unit(options=options)
    site = make_site(PRICES, LOAD, grid={"max_hot_spot_c": 115}, transformer=transformer)
    plan = schedule(site, Opaque(transformer, -10), ignore_ageing=True).plan
    assert 114.9 < plan.thermal.hot_spot_c.max() <= 115
    assert plan.operating_cost == pytest.approx(nonlinear_optimum(transformer, limit_c=115), rel=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_commitment_on_uneven_steps_equals_brute_force(seed):
    rng = np.random.default_rng(seed)
    time = pd.Timestamp("2025-07-15") + pd.to_timedelta(np.cumsum(rng.choice([30, 60, 90], 7)), unit="min")
    generator = Generator(name="a", cost_per_mwh=50, min_kw=8, max_kw=8, min_up_h=2, min_down_h=1.5)
    site = make_site(rng.uniform(-30, 110, 7), generator, time=time, load_kw=rng.uniform(4, 17, 7))
    model = Clause7(site.transformer)
    plans = (replay(site, {"a": np.array(power_kw)}, model) for power_kw in product([0.0, -8.0], repeat=7))
    best = min(plan.total_cost for plan in plans if not plan.violations)
    assert schedule(site).plan.total_cost == pytest.approx(best, rel=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_store_equals_brute_force(seed):
    store = Storage(name="a", capacity_kwh=14, initial_kwh=6, min_kw=3, max_kw=3, min_run_h=2, charge_efficiency=0.9)
    site = make_site(np.random.default_rng(seed).uniform(-60, 100, 5), store, load_kw=11.0)
    model, directions = Clause7(site.transformer), np.array(list(product([-1.0, 0.0, 1.0], repeat=5)))
    plans = (replay(site, {"a": np.array([3 * direction, direction])}, model) for direction in directions)
    best = min(plan.total_cost for plan in plans if not plan.violations)
    assert schedule(site).plan.total_cost == pytest.approx(best, rel=1e-4)


@settings(max_examples=20)
@given(st.integers(0, 10_000))
def test_random_sites_get_valid_plans_that_beat_both_baselines(seed):
    found = schedule(random_site(seed))
    plan, price_only, without_plan = found.plan, found.baselines["price_only"], found.baselines["uncontrolled"]
    audit(plan)
    audit(price_only)
    assert found.gap is not None
    assert plan.total_cost <= price_only.total_cost + 1e-9
    assert price_only.operating_cost <= plan.operating_cost + 1e-3
    assert without_plan.violations or plan.total_cost <= without_plan.total_cost + 1e-3


@settings(max_examples=10)
@given(st.integers(0, 10_000), st.sampled_from(LIMITS))
def test_random_sites_keep_their_limits_or_say_why_not(seed, grid):
    site = random_site(seed, grid=grid)
    try:
        audit(schedule(site, ignore_ageing=True).plan)
    except InfeasibleError:
        assert schedule(site, ignore_ageing=True, best_effort=True).plan.violations


@pytest.mark.parametrize("seed", range(4))
def test_state_carries_a_plan_over_a_cut(seed):
    site = random_site(seed)
    site = replace(site, assets=[asset for asset in site.assets if asset.name not in ("f", "vans")])
    whole = schedule(site).plan
    early = {name: decision[..., :3] for name, decision in whole.decisions.items()}
    first = replay(replace(site, horizon=site.horizon[:3]), early, whole.model)
    rest = schedule(replace(site, horizon=site.horizon[3:], start=first.end_state())).plan
    joined = {name: np.concatenate([early[name], rest.decisions[name]], axis=-1) for name in early}
    assert not replay(site, joined, whole.model).violations
    assert first.total_cost + rest.total_cost == pytest.approx(whole.total_cost, abs=1e-3)


def test_sites_share_a_program():
    program, model = Program(), Clause7(unit())
    sites = [make_site(PRICES, LOAD), make_site(PRICES[::-1], LOAD)]
    blocks = [add_site(program, site, model) for site in sites]
    found = search(program, lambda solution: (solution, sum(block.audit(solution)[1] for block in blocks)))
    assert found.status == "optimal"
    assert found.cost == pytest.approx(sum(schedule(site).plan.total_cost for site in sites), rel=1e-4)
