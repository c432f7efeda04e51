"""The estimators of stays, arrivals and swaps, on histories whose laws are known."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from estimators import ArrivalForecaster, StayEstimator, SwapForecaster

HOUR, MONDAY = pd.Timedelta("1h"), pd.Timestamp("2025-03-31")


def commuters(days=28, each_day=10):
    """They come at 08:00 on workdays, state 10 h and 30 kWh, stay 4 to 8 h, and need 15 kWh."""
    arrival = pd.Series(pd.bdate_range(end=MONDAY - HOUR, periods=days * 5 // 7).repeat(each_day) + 8 * HOUR)
    stay_h = np.resize(np.linspace(4, 8, each_day), len(arrival))
    keys = {"stated_departure": arrival + 10 * HOUR, "stated_kwh": 30.0, "energy_kwh": 15.0}
    return pd.DataFrame({"arrival": arrival, "departure": arrival + stay_h * HOUR, **keys})


def car(**keys):
    arrival = MONDAY + 8 * HOUR
    return pd.DataFrame({"arrival": [arrival], "stated_departure": arrival + 10 * HOUR, "stated_kwh": 30.0, **keys})


def test_a_stay_is_estimated_from_what_like_drivers_did_and_from_what_has_happened():
    model = StayEstimator().fit(commuters())
    left_h, left_kwh = model.predict_quantiles(car(), MONDAY + 8 * HOUR, [0, 0.5, 1])
    assert_allclose([*left_h[0], left_kwh[0, 1]], [4, 6, 8, 15], atol=0.25)
    left_h, left_kwh = model.predict_quantiles(car(delivered_kwh=9.0), MONDAY + 14 * HOUR, [0.5])
    assert_allclose([left_h[0, 0], left_kwh[0, 0]], [1, 6], atol=0.25)


def test_without_history_a_car_is_taken_to_leave_early_and_need_most_of_what_was_stated():
    guess = StayEstimator().fit(commuters()[:0]).predict(car(), MONDAY + 8 * HOUR).iloc[0]
    assert guess["departure"] < MONDAY + 16 * HOUR
    assert guess["energy_kwh"] > 20


@pytest.mark.parametrize(("day", "expected"), [(0, 10), (5, 0)])
def test_arrivals_follow_the_kind_of_day(day, expected):
    coming = ArrivalForecaster().fit(commuters()).predict(MONDAY + 24 * day * HOUR, 24)
    assert coming["weight"].sum() == pytest.approx(expected, abs=0.2)


def test_poisson_swaps_get_their_rate_and_their_variance():
    time = pd.date_range(end=MONDAY - HOUR, periods=24 * 56, freq="h")
    swaps = pd.Series(np.random.default_rng(0).poisson(np.where(time.hour < 12, 1, 5)), time)
    mean, variance = SwapForecaster().fit(swaps).predict(pd.date_range(MONDAY, periods=25, freq="h"))
    assert_allclose(mean[[12, 24]], [12, 72], rtol=0.15)
    assert 72 * 0.9 < variance[24] < 72 * 1.5
