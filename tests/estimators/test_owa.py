import random
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from estimators import OWAFusion


def noisy_sources(seed, count):
    rng = np.random.default_rng(seed)
    truth = rng.uniform(40, 140, 300)
    own = rng.normal(rng.normal(0, 0.5, count), rng.uniform(0.3, 3, count), (300, count))
    return truth[:, None] + own + rng.normal(size=(300, 1)) * rng.uniform(0, 3, count), truth


def least_error(sources, truth):
    """The exact optimum: the best Lagrange solution without negative weights, over every subset of the sources."""
    best = np.inf
    for size in range(1, sources.shape[1] + 1):
        for subset in combinations(range(sources.shape[1]), size):
            errors = sources[:, subset] - truth[:, None]
            weights = np.linalg.solve(errors.T @ errors, np.ones(size))
            if (weights / weights.sum() >= 0).all():
                best = min(best, np.mean((errors @ weights / weights.sum()) ** 2))
    return best


@pytest.mark.parametrize("by", ["source", "rank"])
@settings(max_examples=12)
@given(seed=st.integers(0, 10_000), count=st.integers(1, 5))
def test_reaches_the_constrained_least_squares_optimum(by, seed, count):
    sources, truth = noisy_sources(seed, count)
    fusion = OWAFusion(by=by, random_state=seed).fit(sources, truth)
    arranged = np.sort(sources, axis=1) if by == "rank" else sources
    assert np.mean((fusion.predict(sources) - truth) ** 2) == pytest.approx(least_error(arranged, truth), rel=1e-3)
    assert fusion.weights_.min() >= 0
    assert fusion.weights_.sum() == pytest.approx(1)


def test_rank_weights_run_from_highest_to_lowest():
    sources = np.random.default_rng(0).normal(size=(200, 3))
    truth = 0.7 * sources.max(axis=1) + 0.3 * np.median(sources, axis=1)
    assert_allclose(OWAFusion(by="rank", random_state=0).fit(sources, truth).weights_, [0.7, 0.3, 0], atol=1e-3)


def test_a_seed_repeats_and_leaves_the_callers_random_state_alone():
    sources, truth = noisy_sources(0, 4)
    python_state, numpy_state = random.getstate(), np.random.get_state()  # noqa: NPY002
    first, again, other = (OWAFusion(n_generations=3, random_state=s).fit(sources, truth).weights_ for s in (1, 1, 2))
    assert_array_equal(first, again)
    assert not np.array_equal(first, other)
    assert random.getstate() == python_state
    np.testing.assert_equal(np.random.get_state(), numpy_state)  # noqa: NPY002
