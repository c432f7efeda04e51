import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from estimators.forecasting.readings import Readings
from synth import InputError

START = pd.Timestamp("2025-01-01")


def at_minutes(*minutes):
    return START + pd.to_timedelta(minutes, unit="min")


def readings(minutes, **columns):
    return Readings.from_table(pd.DataFrame({"time": at_minutes(*minutes), **columns}), list(columns))


def test_uneven_rows_weigh_by_their_length_and_a_load_keeps_its_heat():
    rows = readings([0, 10, 30], oil=[0, 3, 6], load_pu=[0, -3, -6])
    assert_allclose(rows.over("oil", at_minutes(30), 30), (10 * 3 + 20 * 6) / 30)
    assert_allclose(rows.over("load_pu", at_minutes(30), 30), -np.sqrt((10 * 9 + 20 * 36) / 30))


def test_a_gap_is_not_bridged():
    rows = readings([10, 20, 30, 200, 210], oil=[1, 2, 3, 4, 5])
    assert_allclose(rows.over("oil", at_minutes(30, 100, 200, 300), 10), [3, np.nan, 4, np.nan])
    assert_allclose(rows.at("oil", at_minutes(5, 25, 100, 205, 211)), [np.nan, 2.5, np.nan, 4.5, np.nan])


@given(st.lists(st.tuples(st.integers(1, 40), st.floats(-50, 50)), min_size=2, max_size=20))
def test_means_match_a_count_by_the_minute(rows):
    steps_min, values = map(np.array, zip(*rows, strict=True))
    by_minute = np.repeat(values, steps_min)
    steps = len(by_minute) // 2
    means = readings(steps_min.cumsum(), step_min=steps_min, oil=values).over(
        "oil", at_minutes(*range(2, 2 * steps + 1, 2)), 2
    )
    assert_allclose(means, by_minute[: 2 * steps].reshape(-1, 2).mean(axis=1), atol=1e-8)


@pytest.mark.parametrize(("data_min", "step_min"), [(1, 15), (5, 15), (10, 10), (15.1, 15), (45, 60), (360, 360)])
def test_the_step_follows_the_data(data_min, step_min):
    assert readings(data_min * np.arange(5), oil=1).forecast_step_min() == step_min


def test_the_origin_is_the_last_even_row_or_a_round_time():
    assert readings([30, 90, 150, 210], oil=[1, 1, 1, np.nan]).origin("oil", 60) == at_minutes(150)[0]
    assert readings([3, 17, 33, 52], oil=1).origin("oil", 15) == at_minutes(45)[0]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (pd.DataFrame({"oil": [1, 2]}), "no times"),
        (pd.DataFrame({"oil": [1, 2]}, at_minutes(5, 5)), "times increase"),
        (pd.DataFrame({"oils": [1, 2]}, at_minutes(0, 5)), "Did you mean 'oils'"),
        (pd.DataFrame({"oil": ["a", "b"]}, at_minutes(0, 5)), "Give numbers"),
        (pd.DataFrame({"oil": [1, 2]}, at_minutes(0, 1440)), "hides the daily cycle"),
    ],
)
def test_unusable_tables_are_explained(table, message):
    with pytest.raises(InputError, match=message):
        Readings.from_table(table, ["oil"]).forecast_step_min()
