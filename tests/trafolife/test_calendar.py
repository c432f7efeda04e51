import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from synth.errors import InputError, Notes
from trafolife.cases.calendar import Record


def record(time, values, step_min=60):
    return Record.of_profiles("homes.csv", pd.DataFrame({"home": values}, time), step_min, time.tz)


def test_other_steps_keep_the_energy():
    time, load_kw = pd.date_range("2024-05-01", periods=72, freq="20min"), np.arange(72.0)
    laid_kw = record(time, load_kw, 30).on(time[:1], Notes())[0]
    assert laid_kw.mean() == pytest.approx(load_kw.mean())
    assert_allclose(laid_kw[:2], [1 / 3, 5 / 3])


@pytest.mark.parametrize("start", ["2024-03-30", "2024-10-26"])
def test_a_change_of_clocks_leaves_each_hour_in_its_place(start):
    time = pd.date_range(start, periods=73, freq="h", tz="Europe/Oslo")
    laid_kw = record(time, time.hour.astype(float)).on(pd.date_range(start, periods=3), Notes())[0]
    assert_allclose(laid_kw, np.tile(np.arange(24), 3))


def test_another_year_borrows_the_nearest_day_of_its_kind():
    time, notes = pd.date_range("2024-01-01", periods=24 * 60, freq="h"), Notes()
    days = record(time, time.day_of_year.astype(float))
    # 18 January 2025 is a Saturday, and in 2024 the 20th was.
    assert days.on(pd.DatetimeIndex(["2025-01-18"]), notes)[0, 0] == 20
    assert not notes.warnings
    days.on(pd.DatetimeIndex(["2025-07-01"]), notes)
    assert "nothing from the season" in notes.warnings[0]


def test_copies_of_one_home_live_different_days():
    time = pd.date_range("2024-01-01", periods=24 * 30, freq="h")
    laid_kw = record(time, time.day.astype(float)).on(pd.DatetimeIndex(["2024-01-17"]), Notes(), columns=5)
    assert sorted(laid_kw[:, 0]) == [15, 16, 17, 18, 19]


def test_a_time_of_day_that_the_file_never_has_is_refused():
    time = pd.date_range("2024-01-01", periods=12, freq="h")
    with pytest.raises(InputError, match="nothing for 12:00"):
        record(time, np.ones(12)).on(time[:1], Notes())
