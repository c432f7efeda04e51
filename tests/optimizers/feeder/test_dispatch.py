"""Plans for a three-bus feeder, against hand calculations and brute force."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from optimizers.feeder.assets import FeederGenerator, FeederStorage
from optimizers.feeder.distributions import normal
from optimizers.feeder.flow import PowerFlow
from optimizers.feeder.limits import Limits
from optimizers.feeder.network import Bus, Line, Network, Source
from optimizers.feeder.response import PRICE_LEVELS, Customers, Response
from optimizers.feeder.scenarios import run_scenarios
from optimizers.feeder.study import Study
from optimizers.site.horizon import Horizon
from synth import Clause7
from synth.errors import InfeasibleError
from synth.thermal.iec import IEC

GENERATOR = FeederGenerator(name="gas", bus="c", max_kw=1500, cost_per_mwh=100, cost_per_mw2_h=20)


def study(load_kw, price, *assets, ohm=3 + 2j, max_a=np.inf, sd=0.0, response=None, initial_load_pu=None, **limits):
    load_kw, price, step_h = np.array(load_kw, float), np.array(price, float), np.ones(len(price))
    network = Network(
        [Bus("a", 10), Bus("b", 10, 400 + 100j), Bus("c", 10, 600 + 200j)],
        [Line("a", "b", ohm, max_a=max_a), Line("b", "c", ohm)],
        [Source("a")],
    )
    time = pd.date_range("2025-01-01", periods=len(price), freq="h")
    horizon = Horizon(time, step_h, {"ambient_c": 30 * step_h, "price_per_mwh": price})
    customers = Customers(response or Response(), 200.0, load_kw, step_h)
    return Study(
        network,
        horizon,
        normal(price, sd * abs(price)),
        normal(load_kw, sd * load_kw),
        customers,
        assets=assets,
        limits=Limits(**{"max_hot_spot_c": 250, **limits}),
        initial_load_pu=initial_load_pu,
    )


@pytest.fixture
def plan(transformer):
    return lambda study, name="S1", model=Clause7, **how: run_scenarios(study, [name], [model(transformer)], **how)[
        name
    ]


def tried(case, step, output_kw):
    """Return the flows and the cost of a step at each of the generator's outputs."""
    load_kva = case.load_kw.mean[step] / 1000 * case.network.load_kva - output_kw[:, None] * [0, 0, 1]
    flows = PowerFlow(case.network).solve(load_kva)
    fuel = 100 * output_kw / 1000 + 20 * (output_kw / 1000) ** 2
    return flows, fuel + flows.grid_kva.real * case.price_per_mwh.mean[step] / 1000


@pytest.mark.parametrize(
    "case",
    [
        study([1000, 1400, 600], [50, 125, 300], GENERATOR, min_voltage_pu=0.5, max_voltage_pu=1.5),
        study([1500, 200, 1200], [50, 400, -30], GENERATOR),
        study([1500, 200, 900], [50, 400, 110], GENERATOR, ohm=0.5, max_a=50),
        study([1500, 200, 900], [50, 400, 110], GENERATOR, ohm=0.5, max_grid_kva=800),
    ],
    ids=["losses", "voltages", "current", "substation"],
)
def test_dispatch_matches_brute_force(case, plan):
    least = 0
    for step in range(3):
        flows, cost = tried(case, step, np.linspace(0, 1500, 3001))
        least += cost[case.limits.excess(flows).max(axis=1) <= 0].min()
    figures = plan(case).figures()
    assert figures["within_limits"]
    assert figures["cost"] == pytest.approx(least, abs=0.15)  # half a kW at the dearest price


def test_a_limit_holds_two_standard_deviations_out(plan):
    outcome = plan(study([1500, 1500], [50, 50], GENERATOR, sd=0.05), draws=2000)
    mean, sd = outcome.expected.voltage_pu
    assert_allclose((mean - 2 * sd).min(axis=1), 0.95, atol=2e-5)
    assert outcome.drawn.breach_share == pytest.approx(0.023, abs=0.008)


def test_a_limit_out_of_reach_is_reported_and_a_battery_still_saves(plan):
    battery = FeederStorage(name="store", bus="c", capacity_kwh=900, initial_kwh=450, max_kw=400)
    case = study([1000, 2000, 1000], [50, 60, 300], battery, response=Response(participation=0))
    plain, stored = plan(case, "S1"), plan(case, "S7")
    assert [(each.key, each.place, each.step) for each in plain.violations] == [("min_voltage_pu", "bus c", 1)]
    assert not stored.figures()["within_limits"]
    assert stored.figures()["cost"] < plain.figures()["cost"] - 80


def test_a_battery_buys_low_and_sells_high(plan):
    battery = FeederStorage(name="store", bus="a", capacity_kwh=90, initial_kwh=0, max_kw=200, charge_efficiency=0.9)
    outcome = plan(study([500, 500], [50, 300], battery, response=Response(participation=0)), "S7")
    assert_allclose(outcome.plan.operations["store"].power_kw, [100, -90], atol=1e-4)


def test_a_battery_that_cannot_fill_is_named(plan):
    battery = FeederStorage(name="store", bus="a", capacity_kwh=900, initial_kwh=0, final_kwh=900, max_kw=10)
    with pytest.raises(InfeasibleError, match="'store' cannot keep its own rules"):
        plan(study([500, 500], [50, 300], battery), "S7")


def test_the_best_incentive_is_half_of_the_saving(plan):
    # Load given up grows with the incentive I, and each MWh saves 300 − I less 0.12 × 0.5 MWh made up at 50.
    outcome = plan(study([500, 1000], [50, 300], ohm=0), "S4")
    incentive = (300 - 0.06 * 50) / 2
    assert_allclose(outcome.plan.offer.incentive_per_mwh, [0, incentive], atol=0.3)
    assert_allclose(outcome.plan.offer.load_share, 1 + 0.4 * np.array([0.012, -0.1]) * incentive / 200, atol=1e-4)


def test_price_levels_match_brute_force_and_keep_both_guarantees(plan):
    usual_mwh, price = np.array([0.6, 1.0, 0.8]), np.array([20, 180, 90])
    levels = np.array(list(product(PRICE_LEVELS, repeat=3)))
    taken_mwh = usual_mwh * levels**-0.2122
    bill = (taken_mwh * levels).sum(axis=1) * 200
    allowed = (bill <= 2.4 * 200 + 1e-9) & (taken_mwh.sum(axis=1) >= 2.4 - 1e-9)
    figures = plan(study(1000 * usual_mwh, price, ohm=0), "S13b").figures()
    assert figures["profit"] == pytest.approx((bill - taken_mwh @ price)[allowed].max(), rel=2e-3)
    assert figures["profit"] > usual_mwh @ (200 - price) + 5
    assert figures["bill"] <= 480 + 1e-6
    assert figures["energy_kwh"] >= 2400 - 1e-6


def test_set_points_centre_the_voltage_within_its_limits(plan):
    case = study([1, 500, 1500], [50] * 3, response=Response(participation=0))
    outcome = plan(case, "S10")
    # The drops to b and c are 1.8 and 2.9 % at 500 kW, so the median bus is at 1 pu from 1.02. At 1,500 kW c drops 9 %.
    assert_allclose(outcome.plan.set_pu[:, 0], [1.0, 1.02, 1.05])
    assert outcome.figures()["within_limits"]
    assert outcome.figures()["max_voltage_pu"] <= 1.05
    assert not plan(case, "S7").figures()["within_limits"]


@pytest.mark.parametrize("model", [Clause7, IEC])
def test_priced_ageing_matches_brute_force(model, plan, transformer):
    case = study([1600, 1600], [80, 80], GENERATOR, ohm=0.1, initial_load_pu=1.3)
    output_kw = np.linspace(0, 1000, 201)
    flows, cost = tried(case, 0, output_kw)
    pairs, thermal = np.array(list(product(range(201), repeat=2))), model(transformer)
    run = thermal.simulate(flows.heating_kva[pairs, 0] / 1000, 30, 60, thermal.steady_state(1.3, 30))
    totals = cost[pairs].sum(axis=1) + 0.5 * run.aged_h.sum(axis=1)
    priced, unpriced = (plan(case, model=model, price_ageing=on).figures() for on in (True, False))
    assert priced["cost"] + 0.5 * priced["aged_h"] == pytest.approx(totals.min(), rel=1e-3)
    assert unpriced["aged_h"] == pytest.approx(run.aged_h[0].sum(), rel=1e-6)
    assert priced["aged_h"] < unpriced["aged_h"] / 2


@pytest.mark.parametrize("scheme", ["2m", "2m+1"])
def test_estimates_agree_with_monte_carlo(scheme, plan):
    outcome = plan(study([900, 1000, 700], [50, 90, 70], sd=0.08), scheme=scheme, draws=10_000)
    drawn = outcome.figures()["monte_carlo"]
    assert max(abs(drawn[f"{key}_error_pct"]) for key in ("cost", "loss_kwh", "aged_h")) < 1
    assert max(abs(drawn[f"{key}_sd_error_pct"]) for key in ("cost", "loss_kwh")) < 3
