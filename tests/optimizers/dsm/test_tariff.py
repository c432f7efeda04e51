import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from optimizers.dsm.tariff.design import HotSpotDesign
from optimizers.dsm.tariff.response import DayTariff, TariffRules
from optimizers.dsm.tariff.study import Tariff, compare_tariffs
from tests.optimizers.neighbourhoods import HOUR, evening_kw, grid_search_aged_h, keeps_rules, place

ONE_DAY = [np.array([0])]


def test_demand_answers_a_price_as_worked_by_hand():
    # Four hours at twice the flat price and twenty at three quarters of it, by Pradhan's equation 23.
    rules, levels = TariffRules(), np.where((HOUR >= 17) & (HOUR < 21), 3, 0)
    tariff = DayTariff.of(rules, levels, 400, np.where(levels, 10.0, 1.0))
    assert_allclose(tariff.factor[[18, 3]], [1 - 0.1 - 20 * 0.01 * 0.25, 1 + 0.1 * 0.25 + 4 * 0.01])
    assert_allclose(rules.prices(np.arange(4), 450), [150, 250, 350, 450])


def test_a_price_creates_no_demand():
    levels = np.where(HOUR == 19, 3, 0)
    assert DayTariff.of(TariffRules(), levels, 1000, np.ones(24)).factor.sum() == pytest.approx(24)


@pytest.mark.parametrize(
    ("day_kw", "keys"),
    [
        (evening_kw(150), {}),
        (evening_kw(130) + evening_kw(70, 7, 0), {"max_unserved_pct": 0.2}),
        (evening_kw(140, 14), {"max_bill_per_mwh": 220}),
    ],
    ids=["evening", "two peaks", "capped bill"],
)
def test_shgo_is_as_good_as_a_grid_search(day_kw, keys):
    day, rules = place(day_kw), TariffRules(**keys)
    design = HotSpotDesign(day, rules)
    tariff = design.optimise()
    assert keeps_rules(tariff.price_per_mwh, tariff.factor, day_kw, rules)
    assert design.aged_h([tariff])[0] <= 1.01 * grid_search_aged_h(day, rules, 50)
    assert design.aged_h([tariff])[0] < 0.8 * design.aged_h([DayTariff.flat(rules)])[0]


@settings(max_examples=15)
@given(
    seed=st.integers(0, 999),
    max_average_per_mwh=st.floats(200, 400),
    max_unserved_pct=st.floats(0, 3),
    self_elasticity=st.floats(-0.6, 0),
)
def test_every_tariff_keeps_the_rules_and_the_optimised_one_does_no_harm(seed, **keys):
    day_kw, rules = evening_kw(140) * np.random.default_rng(seed).uniform(0.7, 1.2, 24), TariffRules(**keys)
    tariffs = compare_tariffs(place(day_kw), rules, 0)
    for tariff in tariffs.values():
        outcome = tariff.outcome()
        assert keeps_rules(tariff.price_per_mwh, outcome.load_kw / day_kw, day_kw, rules)
        assert outcome.load_kw.sum() + outcome.unserved_kwh == pytest.approx(day_kw.sum())
        assert tariff.with_all_served().net_kw.sum() == pytest.approx(day_kw.sum())
    assert tariffs["hot_spot_tariff"].figures()["aged_h"] <= tariffs["flat"].figures()["aged_h"]


def test_hotter_hours_never_cost_less():
    design = HotSpotDesign(place(evening_kw(150)), TariffRules())
    assert (np.diff(design.optimise().price_per_mwh[design.hot_spot_c.argsort()]) >= 0).all()


def test_a_peak_that_only_moves_is_found_out():
    # The clock's peak hours miss a late peak, which then gains load.
    tariffs = compare_tariffs(place(evening_kw(150, at_h=23)), TariffRules(), 0)
    assert tariffs["time_of_use"].figures()["moves_peak"]
    assert not tariffs["hot_spot_tariff"].figures()["moves_peak"]


def test_a_cool_day_keeps_the_flat_price_if_asked():
    tariff = Tariff.optimised(place(evening_kw(80)), ONE_DAY, TariffRules(flat_below_c=100))
    assert tariff.table()[["from", "to", "level", "price_per_mwh"]].to_numpy().tolist() == [
        ["00:00", "24:00", "flat", 200]
    ]


def test_days_are_grouped_by_weather_hottest_first():
    ambient_c = np.repeat([5, 30, 6, 18, 31, 17], 24)
    days = place(*[evening_kw(100)] * 6, ambient_c=ambient_c)
    assert_array_equal(days.day_types(3, seed=0), [[1, 4], [3, 5], [0, 2]])
    assert len(place(*[evening_kw(100)] * 6).day_types(3, seed=0)) == 1
