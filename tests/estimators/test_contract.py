import subprocess
import sys

import numpy as np
import pytest
from sklearn.utils.estimator_checks import parametrize_with_checks

from estimators import ANFISRegressor, KalmanFusion, OWAFusion, PerceptronRegressor, RBFRegressor
from synth import InputError
from tests.support import ROOT

ROW_ORDER = dict.fromkeys(
    ["check_methods_sample_order_invariance", "check_methods_subset_invariance"], "a filter reads rows in time order"
)


@parametrize_with_checks(
    [
        ANFISRegressor(n_rules=3, n_epochs=2),
        ANFISRegressor(n_rules=2, n_epochs=1, membership="bell"),
        RBFRegressor(n_centres=10),
        PerceptronRegressor(max_iter=30),
        OWAFusion(population_size=8, n_generations=3),
        OWAFusion(by="rank", population_size=8, n_generations=3),
        KalmanFusion(),
    ],
    expected_failed_checks=lambda estimator: ROW_ORDER if isinstance(estimator, KalmanFusion) else {},
)
def test_scikit_learn_contract(estimator, check):
    check(estimator)


@pytest.mark.parametrize(
    ("estimator", "message"),
    [
        (ANFISRegressor(membership="gausian"), "Did you mean 'gaussian'"),
        (ANFISRegressor(partition="tree"), "Unknown partition"),
        (ANFISRegressor(n_rules=0), "n_rules is 0"),
        (ANFISRegressor(n_epochs=2.5), "n_epochs is 2.5"),
        (RBFRegressor(width=0), "width is 0"),
        (PerceptronRegressor(max_iter=0), "max_iter is 0"),
        (OWAFusion(by="ranks"), "Did you mean 'rank'"),
    ],
)
def test_bad_parameters_are_named(estimator, message):
    with pytest.raises(InputError, match=message):
        estimator.fit(np.eye(4), np.arange(4.0))


def test_torch_and_deap_load_only_to_fit():
    code = "import sys; from estimators import *; print({'torch', 'deap'} & set(sys.modules))"
    loaded = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True, check=True)
    assert loaded.stdout.strip() == "set()"
