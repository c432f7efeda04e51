"""The members of a forecast, its optional inputs, and loads that used to be forecast too low."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from estimators import SeriesForecaster
from estimators.forecasting.pretrained import pretrained_forecast
from synth.errors import InputError
from tests.estimators.forecasting.tables import synthetic
from training import load_model
from training.store import save_model

TINY = "amazon/chronos-bolt-tiny"


def hours(days, start="2025-01-06"):
    """The ends of hourly steps, from a Monday."""
    return pd.date_range(start, periods=24 * days + 1, freq="h")[1:]


def daytime(time):
    return np.maximum(np.sin((time.hour.to_numpy() - 6) * np.pi / 12), 0)


def sunny(days=70):
    """A load of 0.3 pu less a solar roof that exports on clear days, with wind that does nothing."""
    time, rng = hours(days), np.random.default_rng(0)
    irradiance = 900 * daytime(time) * np.repeat(rng.uniform(0.1, 1, days), 24)
    weather = {"ambient_c": 10.0, "irradiance_w_m2": irradiance, "wind_m_s": rng.uniform(0, 9, len(time))}
    return pd.DataFrame({"time": time, "load_pu": 0.3 - irradiance / 1500 + rng.normal(0, 0.005, len(time)), **weather})


def test_irradiance_is_kept_and_wind_dropped_and_export_keeps_its_sign():
    table = sunny()
    fitted = SeriesForecaster().fit(table[:-24])
    assert ("irradiance_w_m2" in fitted.weights_, "wind_m_s" in fitted.weights_) == (True, False)
    clear = table[-24:].assign(irradiance_w_m2=900 * daytime(pd.DatetimeIndex(table["time"][-24:])))
    forecast = fitted.predict(table[:-24], ambient_forecast=clear.drop(columns="load_pu"))
    assert_allclose(forecast["load_pu_p50"], 0.3 - clear["irradiance_w_m2"] / 1500, atol=0.05)


def office(time, closed=()):
    start = time - pd.Timedelta("1h")
    is_open = (start.dayofweek < 5) & ~start.normalize().isin(pd.DatetimeIndex(closed))
    noise = np.random.default_rng(0).normal(0, 0.005, len(time))
    return pd.DataFrame({"time": time, "load_pu": 0.2 + 0.6 * is_open * daytime(time) + noise})


@pytest.mark.parametrize("is_closed", [True, False])
def test_holidays_are_used_only_where_the_load_follows_them(is_closed):
    closed = ["2025-01-01", "2025-04-18", "2025-04-21", "2025-05-01", "2025-05-29", "2024-12-25", "2024-12-26"]
    table = office(hours(189, "2024-12-02"), closed * is_closed)  # it ends on the eve of Whit Monday
    fitted = SeriesForecaster(holidays="DE").fit(table)
    assert fitted.predict(table)["load_pu_p50"].max() == pytest.approx(0.2 if is_closed else 0.8, abs=0.12)


@pytest.mark.parametrize("weeks", [2, 4])
def test_a_monday_follows_the_workdays_and_not_the_weekend(weeks):
    table = office(hours(7 * weeks))
    assert SeriesForecaster().fit(table).predict(table)["load_pu_p50"].max() == pytest.approx(0.8, abs=0.05)


def test_an_outage_does_not_drag_the_next_day_down():
    time = hours(40)
    table = pd.DataFrame({"time": time, "load_pu": 0.4 + 0.3 * daytime(time)})
    table.loc[len(table) - 6 :, "load_pu"] = 0.0
    assert SeriesForecaster().fit(table).predict(table)["load_pu_p50"].max() == pytest.approx(0.7, abs=0.02)


def test_all_members_are_scored_fused_and_saved_without_pickle(tmp_path):
    table, members = synthetic(40), ["ridge", "trees", "anfis", "rbf", "mlp"]
    fitted = SeriesForecaster(members=members).fit(table[:-24])
    scores = pd.DataFrame(fitted.member_scores()).T
    assert list(scores.index) == members
    assert scores["weight"].sum() == pytest.approx(1)
    assert scores["mae"].max() < table["load_pu"].diff(24).abs().mean()
    save_model(fitted, tmp_path / "saved")
    assert {path.suffix for path in (tmp_path / "saved").rglob("*.*")} <= {".json", ".npy", ".npz"}
    pd.testing.assert_frame_equal(load_model(tmp_path / "saved").predict(table), fitted.predict(table))


def test_a_pretrained_member_is_fused():
    try:
        pretrained_forecast(TINY, np.ones(9), np.array([8]), 2)
    except InputError as error:
        pytest.skip(str(error))
    table = synthetic(30)
    fitted = SeriesForecaster(members=["ridge", "chronos"], pretrained=TINY).fit(table)
    chronos = fitted.member_scores()["chronos"]
    assert chronos["weight"] > 0
    assert chronos["mae"] < (table["load_pu"] - table["load_pu"].mean()).abs().mean() / 2
    assert np.isfinite(fitted.predict(table)["load_pu_p50"]).all()


def test_a_folder_without_a_pretrained_model_is_explained(tmp_path):
    with pytest.raises(InputError, match=r"cannot be loaded.*model\.safetensors"):
        SeriesForecaster(members=["chronos"], pretrained=str(tmp_path)).fit(synthetic(20))
