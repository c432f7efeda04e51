import numpy as np
import pytest

from synth import InputError, Transformer
from synth.limits import loading_limits
from synth.paper import bubble_inception_c, dp_figures, scission_rate_per_h


def unit(**keys):
    return Transformer.from_mapping({"rated_kva": 400, "cooling": "ONAN"} | keys)


def years(hot_spot_c, **keys):
    return dp_figures(scission_rate_per_h(np.array(hot_spot_c), unit(**keys)), 1, unit(**keys))["lifetime_years"]


@pytest.mark.parametrize(
    ("paper", "hot_spot_c", "expected"),
    [("kraft", 98, [11.72, 3.20, 1.07, 3.37]), ("upgraded", 110, [15.30, 8.16, 4.01, 2.18])],
)
def test_years_to_dp_200_in_each_condition(paper, hot_spot_c, expected):
    conditions = [*({"paper_moisture_pct": pct} for pct in (0.5, 1.5, 3.5)), {"oxygen": True}]
    assert [years(hot_spot_c, paper=paper, **keys) for keys in conditions] == pytest.approx(expected, abs=0.005)


def test_moisture_between_rows_and_own_constants():
    assert years(110, paper_moisture_pct=1.0) == pytest.approx((15.30 * 8.16) ** 0.5, abs=0.01)
    assert years(98, paper="kraft", paper_moisture_pct=3.5, oxygen=True) == pytest.approx(1.07, abs=0.005)
    assert years(110, dp_factor_per_h=3.2e4, dp_activation_j_per_mol=86_000) == pytest.approx(15.30 / 2, abs=0.005)


def test_dp_starts_from_a_measurement_or_from_the_age():
    measured = dp_figures(0.0005, 8760, unit(initial_dp=500, age_years=30))
    assert measured == pytest.approx({"start": 500, "end": 400, "lifetime_years": 8, "remaining_life_years": 5})
    assert dp_figures(0.0005, 8760, unit(age_years=3))["end"] == pytest.approx(400)


@pytest.mark.parametrize(
    ("formula", "expected_c"), [("draft", [193.0, 163.1, 136.9, 122.9]), ("ieee_2011", [203.1, 172.6, 145.8, 131.5])]
)
def test_bubble_temperatures(formula, expected_c):
    keys = {"hot_spot_depth_m": 1.5595, "options": {"bubble_formula": formula}}  # 860.4 mmHg under mineral oil
    found_c = [bubble_inception_c(unit(paper_moisture_pct=pct, **keys)) for pct in (0.5, 1, 2, 3)]
    assert found_c == pytest.approx(expected_c, abs=0.05)


def test_bubbles_without_moisture_and_by_override():
    assert bubble_inception_c(unit()) == 140
    assert bubble_inception_c(unit(paper_moisture_pct=1, limits={"bubble_c": 125})) == 125


def test_normal_life_by_its_criterion():
    assert unit(normal_life_h="DP_200").normal_life_h == 150_000
    with pytest.raises(InputError, match="Did you mean 'tensile_50'"):
        unit(normal_life_h="tensile50")


def test_limits_follow_the_size_and_the_owner():
    small, medium, large = (loading_limits(unit(rated_kva=kva)) for kva in (2500, 100_000, 100_001))
    assert [one["iec"]["short_emergency"]["load_pu"] for one in (small, medium, large)] == [2.0, 1.8, 1.5]
    assert [one["ieee"]["short_emergency"]["hot_spot_c"] for one in (small, medium)] == [200, 180]
    own = loading_limits(unit(limits={"normal": {"hot_spot_c": 110}}))
    assert own["iec"]["normal"] == {"hot_spot_c": 110, "top_oil_c": 105, "load_pu": 1.5}
