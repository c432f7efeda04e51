import numpy as np
import pytest
from filterpy.kalman import KalmanFilter
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from estimators import KalmanFusion, OWAFusion
from synth import InputError

BIAS = np.array([1.0, -2.0, 0.0])
NOISE = np.array([0.5, 1.0, 2.0])


def noisy_sources(seed, rows=2000, missing=0.0):
    rng = np.random.default_rng(seed)
    truth = np.repeat(rng.uniform(40, 140, rows // 10), 10)
    sources = truth[:, None] + rng.normal(BIAS, NOISE, (rows, 3))
    return np.where(rng.random(sources.shape) < missing, np.nan, sources), truth


@pytest.fixture(scope="module")
def fusion():
    return KalmanFusion().fit(*noisy_sources(0, missing=0.1))


def test_noise_is_estimated_from_the_residuals(fusion):
    assert_allclose(fusion.bias_, BIAS, atol=0.1)
    assert_allclose(fusion.noise_variance_, NOISE**2, rtol=0.1)
    assert_allclose(fusion.change_variance_, 2 * NOISE**2, rtol=0.15)


def test_white_noise_is_cut_to_the_inverse_variance_bound(fusion):
    sources, truth = noisy_sources(1)
    assert np.mean((fusion.predict(sources) - truth) ** 2) == pytest.approx(1 / np.sum(NOISE**-2), rel=0.1)


def test_beats_any_fixed_weights_when_one_source_drifts_at_random():
    truth = noisy_sources(0, rows=4000)[1]
    shocks, white = np.random.default_rng(0).normal(size=(2, 4000))
    sources = truth[:, None] + np.column_stack([lfilter([0.2], [1, -0.98], shocks), white])
    kalman, fixed = (
        np.mean((model.fit(sources[:2000], truth[:2000]).predict(sources[2000:]) - truth[2000:]) ** 2)
        for model in (KalmanFusion(), OWAFusion(random_state=0))
    )
    assert kalman < 0.9 * fixed


@pytest.mark.parametrize("missing", [[], [0], [0, 1]])
def test_a_step_is_not_lagged_even_if_sources_drop_out_at_it(fusion, missing):
    truth = np.repeat([60.0, 130.0], 20)
    sources = truth[:, None] + fusion.bias_
    sources[20:, missing] = np.nan
    assert_allclose(fusion.predict(sources), truth, atol=1e-9)


def test_without_a_source_the_estimate_is_held_and_then_recovers(fusion):
    sources = np.array([np.nan, 60, 60, np.nan, np.nan, 130])[:, None] + fusion.bias_
    estimate, variance, _ = fusion.filter(sources)
    assert_allclose(estimate, [fusion.target_mean_, 60, 60, 60, 60, 130], atol=0.01)
    assert variance[2] < 1 < variance[3] < variance[4]


def test_matches_filterpy_run_row_by_row(fusion):
    sources, _ = noisy_sources(2, rows=300, missing=0.3)
    start = fusion.steady_state([90.0, 90.0, 90.0])
    peer = KalmanFilter(dim_x=1, dim_z=1, dim_u=1)
    peer.x, peer.P, peer.H = start[:1, None].copy(), start[1:2, None].copy(), np.eye(1)
    expected = []
    for before, row in zip([start[2:], *sources], sources, strict=False):
        both = ~np.isnan(row - before)
        trust = 1 / fusion.change_variance_[both]
        change = np.average((row - before)[both], weights=trust) if both.any() else 0.0
        peer.predict(u=np.array([[change]]), B=np.eye(1), Q=1 / trust.sum() if both.any() else fusion.target_variance_)
        for source in np.flatnonzero(~np.isnan(row)):
            peer.update(row[source] - fusion.bias_[source], R=fusion.noise_variance_[source])
        expected.append((peer.x.item(), peer.P.item()))
    assert_allclose(np.column_stack(fusion.filter(sources, start)[:2]), expected, rtol=1e-5)


@given(seed=st.integers(0, 1000), cut=st.integers(1, 29), missing=st.sampled_from([0, 0.4]))
def test_chained_batches_equal_single_runs(fusion, seed, cut, missing):
    batch = noisy_sources(seed, rows=90, missing=missing)[0].reshape(3, 30, 3)
    first, _, state = fusion.filter(batch[:, :cut])
    second, _, _ = fusion.filter(batch[:, cut:], state)
    assert_allclose(np.hstack([first, second]), [fusion.predict(sources) for sources in batch], rtol=1e-10)


def test_the_steady_state_stays_put(fusion):
    held = np.array([80.0, np.nan, 85.0])
    assert_allclose(fusion.filter(np.tile(held, (50, 1)))[2], fusion.steady_state(held), rtol=1e-5)


def test_a_perfect_source_is_followed():
    sources, truth = noisy_sources(0)
    sources[:, 1] = truth
    assert_allclose(KalmanFusion().fit(sources, truth).predict(sources), truth, atol=1e-6)


def test_bad_input_is_refused(fusion):
    with pytest.raises(InputError, match="Source 1 has 0 sample"):
        KalmanFusion().fit([[1, np.nan], [2, np.nan]], [1, 2])
    with pytest.raises(InputError, match="rows of 3 values"):
        fusion.filter(np.ones((5, 2)))
    with pytest.raises(InputError, match="infinite"):
        fusion.filter([[1, 2, np.inf]])
    with pytest.raises(InputError, match="The state has shape"):
        fusion.filter(np.ones((5, 3)), [1.0, 2.0])
