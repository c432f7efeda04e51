import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from benchmarks import ett
from estimators import SeriesForecaster
from synth import Clause7, InputError
from tests.estimators.forecasting.tables import synthetic
from training.backtest import run_backtest, scores


def labelled(table, model):
    run = model.simulate(table["load_pu"], table["ambient_c"], 60)
    return table.assign(top_oil_c=run.top_oil_c, hot_spot_c=run.hot_spot_c, ageing_rate=run.aged_h)


def test_rows_after_an_origin_do_not_move_its_forecast(transformer):
    model, table, origin = Clause7(transformer), synthetic(64), pd.Timestamp("2025-02-25")
    later = table["time"] > origin
    changed = table.assign(load_pu=table["load_pu"] + 0.5 * later, ambient_c=table["ambient_c"] + 15 * later)
    one, other = (
        run_backtest(SeriesForecaster(n_paths=40), labelled(rows, model), model=model).rows.set_index("origin")
        for rows in (table, changed)
    )
    one, other = (rows.filter(regex=r"_(p\d0|persistence|last_week)$") for rows in (one, other))
    assert_frame_equal(one[:origin], other[:origin], check_exact=True)
    assert (other["hot_spot_c_p50"] - one["hot_spot_c_p50"])[one.index > origin].min() > 5


def test_origins_and_baselines_are_those_of_the_clock():
    time = pd.date_range("2025-03-01 01:00", "2025-04-04", freq="h", tz="Europe/London")
    table = pd.DataFrame({"time": time, "x": 100.0 * time.day_of_year + time.hour})
    tested = run_backtest(SeriesForecaster("x", horizon_h=48, n_paths=10), table)
    rows = tested.scored("x")
    assert list(rows["origin"].unique()) == list(pd.date_range("2025-03-27", "2025-04-02", tz="Europe/London"))
    whole_days = np.ceil((rows["time"].dt.tz_localize(None) - rows["origin"].dt.tz_localize(None)) / pd.Timedelta("1D"))
    exists = rows["time"].dt.hour != 1  # 01:00 on 30 March does not
    assert_allclose((rows["actual"] - rows["persistence"])[exists], 100 * whole_days[exists])
    assert_allclose((rows["actual"] - rows["last_week"])[exists], 700)


def test_scores_by_hand():
    rows = pd.DataFrame({"actual": [1, 5], "p10": 0, "p50": 2, "p90": 4, "persistence": 0, "last_week": [1, 4]})
    expected = {"mae": 2, "persistence_mae": 3, "last_week_mae": 0.5, "rmse": 5**0.5, "bias": -1}
    assert scores(rows) == pytest.approx(expected | {"coverage_80": 0.5, "band_width": 4})


def test_midnights_in_a_gap_are_passed_over():
    table = synthetic(40)
    table = table[~table["time"].between("2025-02-04 12:00", "2025-02-06 12:00")]
    days = run_backtest(SeriesForecaster(n_paths=10), table).rows["origin"].dt.day.unique()
    assert list(days) == [30, 31, 1, 2, 3, 4, 7, 8, 9]


def test_too_short_a_history_is_explained():
    with pytest.raises(InputError, match=r"No forecast could be made.*needs 14 days"):
        run_backtest(SeriesForecaster(), synthetic(14))
    with pytest.raises(InputError, match="no midnight with 336 h"):
        run_backtest(SeriesForecaster(horizon_h=336), synthetic(41))


@pytest.mark.parametrize(
    ("horizon_h", "expected"),
    {24: (0.0343, 0.1394), 96: (0.0693, 0.2033), 192: (0.0920, 0.2357), 720: (0.1292, 0.2834)}.items(),
)
def test_the_ett_scorer_reproduces_the_repeat_last_rows(shared, horizon_h, expected):
    oil = ett.ett_oil()
    found = ett.window_scores(oil, ett.repeat_last(oil, horizon_h), horizon_h, ett.VALIDATION_END, ett.TEST_END)
    assert found == pytest.approx(expected, abs=5e-5)


def test_the_ett_forecasts_are_those_of_predict_and_meet_the_target(shared):
    oil = ett.ett_oil()
    forecast = ett.ours(oil, 96)
    assert ett.window_scores(oil, forecast, 96, ett.VALIDATION_END, ett.TEST_END)[0] <= 0.054
    fitted = SeriesForecaster("OT", horizon_h=96).fit(oil.iloc[: ett.TRAIN_END].to_frame())
    alone = fitted.predict(oil.iloc[:12_001].to_frame())
    assert_allclose(alone["OT_p50"], forecast(np.array([12_000]))[0], atol=1e-3)  # it reads only the last 300 days
