import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from optimizers.dsm.market.clearing import clear
from optimizers.dsm.market.prices import AgeingPrice, Supply, TimeOfUse
from optimizers.dsm.outcome import Bench
from synth import Clause7


def cleared(demand_kw, supply_price, customers, guess):
    def demand(who, price):
        return demand_kw(who, price)[None]

    return clear(customers, demand, lambda kw: supply_price(kw.sum()), guess, np.random.default_rng(0))


@given(st.floats(0, 5000))
def test_smooth_curves_clear_where_they_cross(guess):
    # Ten take 20 − p / 10 each, and supply asks 20 + 2 a kW: p = 20 + 2 (200 − p) = 140.
    price, _ = cleared(lambda who, p: np.full(len(who), max(20 - p / 10, 0)), lambda kw: 20 + 2 * kw, 10, guess)
    assert price == pytest.approx(140, rel=2e-4)


def test_the_residual_goes_to_as_many_as_the_curve_has_room_for():
    price, offered = cleared(lambda who, p: np.full(len(who), 5.0 * (p < 100)), lambda kw: 12 + kw, 50, 30)
    assert price == pytest.approx(100, rel=2e-4)
    assert (offered < 100).sum() == 17  # 85 of the 88 kW that the curve gives at 100


def test_fixed_demand_pays_the_supply_price():
    assert cleared(lambda who, p: np.ones(len(who)), lambda kw: 7 * kw, 3, 500)[0] == pytest.approx(21)


def test_demand_that_the_feeder_cannot_carry_raises_the_price():
    _, offered = cleared(lambda who, p: 1.0 * (p < 50 + who), lambda kw: np.inf if kw > 4 else 1, 10, 5)
    assert (offered < 50 + np.arange(10)).sum() == 4


def test_the_examples_supply_curve_gives_the_papers_table_1():
    supply = Supply(constant=41.2, linear=-0.0367, square=0.000188)
    assert_allclose(supply.per_mwh([941, 2682, 4650, 860]), [173.6, 1297.9, 3941.8, 148.1], rtol=0.005)
    assert (np.diff(supply.per_mwh(np.arange(-500, 500))) >= 0).all()


def test_off_peak_may_span_midnight():
    assert TimeOfUse(off_peak_h=(23, 7)).per_mwh(np.array([22.9, 23, 3, 7])).tolist() == [170, 40, 40, 170]


@pytest.mark.parametrize("initial_load_pu", [1.0, None])
def test_the_price_of_ageing_is_the_slope_of_its_cost(transformer, initial_load_pu):
    time = pd.date_range("2025-01-01", periods=24, freq="h")
    bench = Bench(Clause7(transformer), time, np.ones(24), np.full(24, 30.0), initial_load_pu=initial_load_pu)
    load_kw = np.repeat([1300, 1100, 900, 1200, 800, 700.0], 4)
    less, more = (bench.run(bench.model, load_kw + sign * np.eye(24)).aged_h.sum(axis=1) for sign in (-0.5, 0.5))
    per_mwh = AgeingPrice(bench, load_kw).per_mwh(np.arange(24), load_kw + 0j)
    assert_allclose(per_mwh, 1000 * (more - less) * 90_000 / 180_000, rtol=0.05)
