import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from synth import InputError, generate_ambient_c, generate_load_pu
from synth.generators import PROFILES, generate_history, wander

YEAR = pd.date_range("2025-01-01", periods=8760, freq="h")


@pytest.mark.parametrize("profile", PROFILES)
def test_a_seed_repeats_a_load_with_the_asked_peak(profile):
    load = generate_load_pu(YEAR, profile, peak_pu=1.3, seed=4)
    assert_array_equal(load, generate_load_pu(YEAR, profile, peak_pu=1.3, seed=4))
    assert not np.array_equal(load, generate_load_pu(YEAR, profile, peak_pu=1.3, seed=5))
    assert np.abs(load).max() == pytest.approx(1.3)


def test_profiles_have_their_shapes():
    def by_hour(profile):
        return pd.Series(generate_load_pu(YEAR, profile, seed=0)).groupby(YEAR.hour).mean()

    assert 18 <= by_hour("residential").idxmax() <= 20
    assert 9 <= by_hour("commercial").idxmax() <= 16
    assert by_hour("solar")[12] < 0 < by_hour("solar")[20]
    held_h = np.diff(np.flatnonzero(np.diff(generate_load_pu(YEAR, "steps", seed=0))))
    assert (held_h.min(), held_h.max()) == (1, 6)


def test_weather_has_seasons_and_climates():
    mild, warm = (generate_ambient_c(YEAR, climate, seed=0) for climate in ("mild", "warm"))
    assert mild[YEAR.month == 7].mean() > mild[YEAR.month == 1].mean() + 8
    assert warm.mean() > mild.mean() + 8


@pytest.mark.parametrize("step", ["5min", "3h"])
def test_noise_has_unit_variance_at_any_step(step):
    time = pd.date_range("2025-01-01", periods=50_000, freq=step)
    assert wander(time, 1, np.random.default_rng(0)).std() == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("keys", [{"days": 1e9}, {"days": 0}, {"profile": "home"}, {"peak_pu": -1}, {"start": "x"}])
def test_bad_requests_are_refused(keys):
    with pytest.raises(InputError):
        generate_history(**keys)
