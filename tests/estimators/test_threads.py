from sklearn.dummy import DummyRegressor
from threadpoolctl import threadpool_info, threadpool_limits

from estimators import ThermalSurrogate
from synth import Clause7
from synth.generators import generate_history


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


class Counting(DummyRegressor):
    def fit(self, X, y):
        self.threads_ = blas_threads()
        return super().fit(X, y)


def test_a_fit_takes_one_thread_and_gives_the_callers_back(transformer):
    with threadpool_limits(2):
        before = blas_threads()
        model = ThermalSurrogate(Counting()).fit(generate_history(days=2, seed=0), Clause7(transformer))
        assert model.regressor_.threads_ <= {1}
        assert blas_threads() == before
