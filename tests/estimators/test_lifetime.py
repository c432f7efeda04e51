import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.base import clone

from estimators.lifetime import LifetimeEstimator
from synth import InputError


def test_the_average_is_weighted_by_time_and_skips_missing_readings():
    # Kraft ages at 1 for three hours and at 4 for one.
    estimator = LifetimeEstimator(normal_life_h=8760 * 35, ageing_law="doubling_98", age_years=12)
    estimator.fit([98, np.nan, 110], step_min=[180, 600, 60])
    assert (estimator.hours_, estimator.aged_h_, estimator.equivalent_ageing_) == pytest.approx((4, 7, 1.75))
    assert estimator.running_lifetime_years_ == pytest.approx([35, 35, 20])
    assert estimator.remaining_life_years_ == pytest.approx(8)


def test_time_that_has_passed_is_not_added_to_the_life():
    assert LifetimeEstimator().fit(np.full((10 * 8760, 1), 110)).lifetime_years_ == pytest.approx(180_000 / 8760)


@given(st.lists(st.floats(20, 180), min_size=1, max_size=30))
def test_row_by_row_equals_all_at_once_and_fit_starts_afresh(hot_spot_c):
    stream = LifetimeEstimator()
    path = [stream.partial_fit(reading, step_min=15).lifetime_years_ for reading in hot_spot_c]
    assert stream.fit(hot_spot_c, step_min=15).running_lifetime_years_ == pytest.approx(path)
    assert not hasattr(clone(stream), "hours_")


@pytest.mark.parametrize(
    ("X", "step_min"), [([], 60), (np.ones((2, 2)), 60), ([np.inf], 60), ([90], 0), ([90], [1, 2])]
)
def test_a_bad_batch_is_refused_and_changes_nothing(X, step_min):
    estimator = LifetimeEstimator().fit([110])
    with pytest.raises(InputError):
        estimator.partial_fit(X, step_min=step_min)
    assert estimator.hours_ == 1
