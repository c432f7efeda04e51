import pytest

from synth import InputError, ageing_rate
from synth.ageing import ageing_slope_per_k

LAWS = ["arrhenius_110", "arrhenius_95", "doubling_98", "arrhenius_127.5", "dry_145"]


@pytest.mark.parametrize(
    ("law", "hot_spot_c", "rate"),
    [("arrhenius_110", 110, 1), ("arrhenius_110", 120, 2.7089), ("arrhenius_95", 95, 1), ("doubling_98", 116, 8)],
)
def test_rates_by_hand(law, hot_spot_c, rate):
    assert ageing_rate(hot_spot_c, law) == pytest.approx(rate, rel=1e-4)


@pytest.mark.parametrize("law", LAWS)
def test_slope_matches_a_finite_difference(law):
    rise = ageing_rate(125.001, law) - ageing_rate(124.999, law)
    assert ageing_slope_per_k(125, law) == pytest.approx(rise / 0.002)


def test_unknown_law_names_the_nearest():
    with pytest.raises(InputError, match="Did you mean 'doubling_98'"):
        ageing_rate(100, "doubling")


@pytest.mark.parametrize("law", LAWS)
def test_a_load_in_the_wrong_unit_still_ages_finitely(law):
    assert 1e15 < ageing_rate(1e7, law) < 1e100
