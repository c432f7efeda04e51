import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

from estimators import SeriesForecaster
from estimators.forecasting.errors import at_present_size, error_paths
from synth import Clause7, InputError, ageing_rate
from synth.generators import wander
from tests.estimators.forecasting.tables import synthetic, waves
from tests.support import ROOT
from training import load_model, save_model


@pytest.fixture(scope="module")
def heated():
    """Homes whose load rises by 0.03 pu for each kelvin of cold."""
    table = synthetic(60)
    return table.assign(load_pu=table["load_pu"] + 0.03 * (10 - table["ambient_c"]))


@pytest.fixture(scope="module")
def fitted(heated):
    return SeriesForecaster().fit(heated)


def outlook_after(table, ambient_c, hours=24):
    time = table["time"].iloc[-1] + pd.to_timedelta(np.arange(1, hours + 1), unit="h")
    return pd.DataFrame({"time": time, "ambient_c": ambient_c})


def test_it_behaves_like_scikit_learns(fitted, heated):
    fresh = clone(fitted)
    with pytest.raises(NotFittedError):
        fresh.predict(heated)
    assert fresh.fit(heated.set_index("time")) is fresh
    assert_frame_equal(fresh.predict(heated), fitted.predict(heated))
    assert not fresh.set_params(random_state=1).predict(heated).equals(fitted.predict(heated))


@pytest.mark.parametrize("last", ["2025-03-29 18:00", "2025-03-31 00:00", "2025-10-25 18:00", "2025-10-27 00:00"])
def test_a_daily_pattern_follows_the_local_clock_across_its_changes(last):
    def pattern(time):
        return 1 + 0.5 * np.sin(2 * np.pi * np.asarray(time.hour) / 24)

    time = pd.date_range(end=last, periods=30 * 24, freq="h", tz="Europe/Paris")
    table = pd.DataFrame({"load_pu": pattern(time)}, time)
    forecast = SeriesForecaster().fit(table).predict(table)
    ahead = pd.DatetimeIndex(forecast["time"])
    assert ahead.equals(pd.date_range(time[-1], periods=25, freq="h")[1:])
    assert_allclose(forecast["load_pu_p50"], pattern(ahead), atol=0.025)  # an hour's slip would be 0.13


def test_the_band_of_a_known_process_is_the_textbook_one():
    time = pd.date_range("2025-01-01", periods=340 * 12, freq="2h")
    widths = []
    for seed in range(4):
        table = pd.DataFrame({"x": wander(time, 6, np.random.default_rng(seed))}, time)
        forecast = SeriesForecaster("x").fit(table).predict(table)
        widths.append(forecast["x_p90"] - forecast["x_p10"])
    lead_h = np.arange(2, 25, 2)
    assert_allclose(np.mean(widths, axis=0), 2 * 1.2816 * np.sqrt(1 - np.exp(-2 * lead_h / 6)), rtol=0.2)


def test_error_paths_keep_the_covariance_and_the_median():
    rng = np.random.default_rng(0)
    errors = rng.standard_normal((200, 2, 3)).cumsum(axis=2).cumsum(axis=1)
    paths, seen = error_paths(errors, 8000, rng).reshape(-1, 6), errors.reshape(-1, 6)
    assert_allclose(paths.T @ paths / len(paths), seen.T @ seen / len(seen), rtol=0.08)
    assert_allclose(np.median(paths, axis=0), 0, atol=1e-12)


def test_the_latest_days_set_the_size_of_the_errors():
    errors = np.repeat([1.0, 3.0], 60).reshape(-1, 1, 1)
    assert 2.9 < at_present_size(errors).mean() < 3


def test_each_path_goes_whole_through_the_thermal_model(fitted, heated, transformer):
    model = Clause7(transformer)
    paths = fitted.sample(heated, model=model).values
    joined = (np.append(heated[name], paths[name][7]) for name in ("load_pu", "ambient_c"))
    run = model.simulate(*joined, 60)
    assert_allclose(paths["hot_spot_c"][7], run.hot_spot_c[-24:])
    assert_allclose(paths["cumulative_aged_h"][7], run.aged_h[-24:].cumsum())
    assert paths["cumulative_aged_h"][:, -1].mean() > ageing_rate(paths["hot_spot_c"].mean(axis=0)).sum()
    assert np.corrcoef(paths["load_pu"].mean(axis=1), paths["ambient_c"].mean(axis=1))[0, 1] < -0.5


def test_a_weather_forecast_is_followed_and_moves_the_load(fitted, heated):
    own = fitted.predict(heated)
    cold = fitted.predict(heated, ambient_forecast=outlook_after(heated, own["ambient_c_p50"] - 5))
    assert_allclose(cold["ambient_c_p50"], own["ambient_c_p50"] - 5)
    assert (cold["load_pu_p50"] - own["load_pu_p50"]).mean() == pytest.approx(5 * 0.03, rel=0.3)
    assert_allclose(cold["ambient_c_p90"] - cold["ambient_c_p50"], (own["ambient_c_p90"] - own["ambient_c_p50"]) / 2)


def test_a_weather_forecasts_past_sets_its_band(fitted, heated):
    def paths(miss_k):
        past = heated[["time"]].assign(ambient_c=heated["ambient_c"] + miss_k)
        return fitted.sample(heated, ambient_forecast=pd.concat([past, outlook_after(heated, 3.0)]))

    assert_allclose(paths(2).values["ambient_c"] - 3, 2 * (paths(1).values["ambient_c"] - 3), atol=1e-6)
    observed, no_past = paths(0), fitted.sample(heated, ambient_forecast=outlook_after(heated, 3.0))
    assert_allclose(observed.values["ambient_c"], no_past.values["ambient_c"])
    assert "look like observations" in observed.notes.warnings[0]


def test_a_short_weather_forecast_fades_with_a_warning(fitted, heated):
    own_c = fitted.predict(heated)["ambient_c_p50"]
    paths = fitted.sample(heated, ambient_forecast=outlook_after(heated, own_c[:6] + 10, hours=6))
    shift_k = paths.quantiles()["ambient_c_p50"] - own_c
    assert_allclose(shift_k, 10 * np.exp(-np.maximum(np.arange(24) - 5, 0) / 48))
    assert "leaves out 18 of the 24 hours" in paths.notes.warnings[0]


@settings(max_examples=10)
@given(
    step_min=st.sampled_from([2, 15, 50, 180]),
    horizon_h=st.sampled_from([1, 7.5, 30]),
    profile=st.sampled_from(["residential", "solar"]),
    seed=st.integers(0, 99),
)
def test_quantiles_are_ordered_on_ragged_data(step_min, horizon_h, profile, seed, transformer):
    rng = np.random.default_rng(seed)
    table = synthetic(26, step_min, profile=profile, seed=seed)
    table["time"] += pd.to_timedelta(rng.uniform(0, step_min / 4, len(table)), unit="min")
    table = table[(rng.random(len(table)) > 0.03) & ~table["time"].dt.day.isin([9, 10])]
    forecast = SeriesForecaster(horizon_h=horizon_h, n_paths=50).fit(table).predict(table, model=Clause7(transformer))
    quantiles = forecast.drop(columns="time").to_numpy().reshape(len(forecast), 5, 3)
    assert (np.diff(quantiles) >= 0).all()
    assert (np.diff(quantiles[:, -1], axis=0) > 0).all()
    assert (forecast["time"] > table["time"].iloc[-1]).all()
    assert profile == "solar" or forecast["load_pu_p10"].min() >= 0


@pytest.mark.parametrize("days", [20, 21, 22, 23])
def test_inputs_that_begin_late_in_a_short_history_do_not_blow_up_the_bands(heated, days):
    """The weekday's effect is first known after ten days, just where the held-out half begins."""
    table = heated[: days * 24 + 1]
    forecast = SeriesForecaster().fit(table).predict(table)
    assert (forecast["load_pu_p90"] - forecast["load_pu_p10"]).max() < 0.6


def test_an_outage_is_not_mirrored_into_an_overload(fitted, heated):
    outage = heated["time"].between("2025-02-20 12:00", "2025-02-20 20:00")
    usual, after = (fitted.sample(table) for table in (heated, heated.assign(load_pu=heated["load_pu"] * ~outage)))
    assert after.values["load_pu"].max() < usual.values["load_pu"].max() + 0.3
    assert "outages" in after.notes.assumptions[0]


def test_a_constant_history_stays_constant():
    table = synthetic(14).assign(load_pu=0.0, ambient_c=20.0)
    forecast = SeriesForecaster().fit(table).predict(table)
    assert_allclose(forecast.drop(columns="time"), np.tile([0, 0, 0, 20, 20, 20], (24, 1)), atol=1e-6)


def test_bands_come_from_days_that_the_weights_had_not_seen(heated):
    later = heated["time"] > heated["time"].iloc[0] + pd.Timedelta(days=30)
    changed = heated.assign(load_pu=heated["load_pu"] + later, ambient_c=heated["ambient_c"] * (1 + later))
    one, other = (SeriesForecaster(horizon_h=3).fit(table) for table in (heated, changed))
    for part in ("series", "weather", "response"):
        assert_allclose(one.early_weights_[part], other.early_weights_[part], atol=1e-9)
        assert not np.allclose(one.weights_[part], other.weights_[part])


def test_what_cannot_be_forecast_is_explained(fitted, heated, transformer):
    aware = outlook_after(heated, 5.0).assign(time=lambda table: table["time"].dt.tz_localize("UTC"))
    oil = SeriesForecaster("oil", horizon_h=1).fit(heated[["time"]].assign(oil=heated["load_pu"]))
    for attempt, message in [
        (lambda: SeriesForecaster().fit(heated[: 13 * 24]), "needs 14 days .* there are 13"),
        (lambda: SeriesForecaster(horizon_h=0).fit(heated), "horizon_h is 0"),
        (lambda: SeriesForecaster(horizon_h=9000).fit(heated), "limits"),
        (lambda: SeriesForecaster().fit(heated.assign(load_pu=np.nan)), "no values"),
        (lambda: fitted.predict(heated[:-48]), "has seen what follows"),
        (lambda: fitted.predict(heated[-6 * 24 :]), "the history allows 2"),
        (lambda: fitted.predict(heated.assign(ambient_c=heated["ambient_c"][:-30])), "no ambient_c in the day before"),
        (lambda: fitted.predict(heated, ambient_forecast=aware), "time zone"),
        (lambda: oil.predict(heated, model=Clause7(transformer)), "needs a forecast of load_pu"),
        (lambda: oil.set_params(horizon_h=48).predict(heated), "fitted for 1 h ahead"),
    ]:
        with pytest.raises(InputError, match=message):
            attempt()


def test_a_saved_forecaster_works_on_newer_history(fitted):
    newer = synthetic(30, start="2025-06-01")
    assert_frame_equal(load_model(save_model(fitted, "saved")).predict(newer), fitted.predict(newer))


def test_a_forecaster_of_format_version_1_still_gives_its_answers():
    forecast = load_model(ROOT / "tests" / "training" / "saved" / "1" / "forecaster").predict(waves(60))
    assert_allclose(forecast["ambient_c_p50"], [12.602339, 8.443271], atol=1e-6)
    assert_allclose(forecast["load_pu_p50"], [0.733344, 1.019629], atol=1e-4)
