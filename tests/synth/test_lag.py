import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from synth.thermal.lag import lag


@pytest.mark.parametrize("shape", [(50,), (4096,), (2, 5003)])
@pytest.mark.parametrize("time_constant_min", [0.01, 5, 1e5])
def test_lag_equals_scipys_filter(shape, time_constant_min):
    rng = np.random.default_rng(0)
    target, start, decay = rng.normal(50, 30, shape), rng.normal(size=shape[:-1]), np.exp(-15 / time_constant_min)
    expected, _ = lfilter([1 - decay], [1, -decay], target, zi=decay * start[..., None])
    assert_allclose(lag(target, np.array([15.0]), time_constant_min, start), expected, atol=1e-9)
