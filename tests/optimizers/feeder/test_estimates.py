import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from optimizers.feeder import distributions
from optimizers.feeder.estimates import hong_points
from optimizers.feeder.hybrids import Hybrids
from optimizers.feeder.renewables import Solar, Wind

HOURS, STEP_H = np.arange(24.0), np.ones(24)


def one(value):
    return np.array([float(value)])


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (distributions.normal(one(5), one(2)), stats.norm(5, 2)),
        (distributions.beta(one(0.25), one(np.sqrt(12 / 576))), stats.beta(2, 6)),
        (
            distributions.weibull(one(np.sqrt(np.pi)), one(np.sqrt(np.pi) * 2 ** (-1 / 1.086))),
            stats.weibull_min(2, 0, 2),
        ),
        (distributions.lognormal(np.exp(0.045), np.sqrt(np.exp(0.18) - np.exp(0.09))), stats.lognorm(0.3)),
    ],
)
def test_moments_match_scipy(ours, theirs):
    mean, variance, skewness, excess = theirs.stats("mvsk")
    assert_allclose([ours.mean[0], ours.sd[0]], [mean, np.sqrt(variance)], rtol=5e-4)
    assert_allclose([ours.skewness[0], ours.kurtosis[0]], [skewness, excess + 3], atol=0.02)


def test_night_and_calm_are_certain():
    for kind in (distributions.beta, distributions.weibull):
        assert_allclose(kind(np.array([0.0, 0.5]), np.zeros(2)).draw(3, np.random.default_rng(0)), [[0, 0.5]] * 3)


@pytest.mark.parametrize(("scheme", "degree", "count"), [("2m", 3, 4), ("2m+1", 4, 5)])
@given(st.lists(st.floats(-2, 2), min_size=5, max_size=5))
def test_points_are_exact_for_sums_of_polynomials(scheme, degree, count, coefficients):
    polynomial = np.polynomial.Polynomial(coefficients[: degree + 1])
    inputs = [
        distributions.weibull(one(2), one(1.2)),
        distributions.normal(one(1), one(0)),
        distributions.beta(one(0.8), one(0.15)),
    ]
    points = hong_points(inputs, scheme)
    assert len(points.weights) == count
    exact = sum(polynomial(each.values[0]) @ each.probability for each in inputs)
    assert points.spread(polynomial(points.values).sum(axis=0)).mean[0] == pytest.approx(exact, abs=1e-8)
    assert_allclose(points.spread(points.values.sum(axis=0)).sd, np.hypot(inputs[0].sd, inputs[2].sd))


def test_plants_follow_the_papers_curves():
    assert_allclose(Wind().output_pu(np.array([2, 7.5, 12, 24, 25])), [0, 0.5, 1, 1, 0])
    # At 0.8 kW/m² and 20 °C the cells are at their NOCT, 18 K over their rating.
    assert Solar().output_pu(one(0.8), one(20)) == pytest.approx(0.8 * (1 - 0.004 * 18))


def test_the_charging_curve_holds_the_papers_energy():
    assert Hybrids(per_bus=1).charged_kwh(one(4.5)) == pytest.approx(28.707, abs=0.001)


@pytest.mark.parametrize(("charging", "busiest_h"), [("uncoordinated", 19), ("coordinated", 23), ("smart", 1)])
def test_each_strategy_charges_what_was_driven(charging, busiest_h):
    hybrids = Hybrids(per_bus=1, range_km=1000, distance_km=300, distance_sd_km=60)
    load_kw = hybrids.load_kw(10, hybrids.start_probability(charging), HOURS, STEP_H)
    assert load_kw.mean.sum() == pytest.approx(10 * 0.3 * hybrids.battery_kwh, rel=1e-3)
    assert load_kw.mean.argmax() == busiest_h


def test_the_fleets_spread_matches_vehicles_drawn_one_by_one():
    hybrids, rng = Hybrids(per_bus=1), np.random.default_rng(0)
    variance = np.log1p((20 / 36) ** 2)
    distance_km = rng.lognormal(np.log(36) - variance / 2, np.sqrt(variance), 40_000)
    curve_h = np.linspace(0, 5, 5001)
    joined_h = np.interp(hybrids.battery_kwh * (1 - distance_km / 130), hybrids.charged_kwh(curve_h), curve_h)
    start_h = rng.uniform(21, 24, len(joined_h))
    before, after = (hybrids.charged_kwh(joined_h + (hour - start_h).clip(0)) for hour in (23, 24))
    load_kw = hybrids.load_kw(25, hybrids.start_probability("coordinated"), HOURS, STEP_H)
    assert_allclose(
        [load_kw.mean[23], load_kw.sd[23]], [25 * (after - before).mean(), 5 * (after - before).std()], 0.015
    )
    assert load_kw.draw(20_000, rng)[:, 23].std() == pytest.approx(load_kw.sd[23], rel=0.02)
