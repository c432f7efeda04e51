import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.linear_model import LinearRegression

from estimators import ANFISRegressor, PerceptronRegressor, RBFRegressor
from estimators.anfis import fuzzy
from synth import InputError

NETWORKS = {
    "gaussian": ANFISRegressor(random_state=0),
    "bell": ANFISRegressor(membership="bell", random_state=0),
    "grid": ANFISRegressor(partition="grid", n_memberships=3),
    "rbf": RBFRegressor(random_state=0),
    "mlp": PerceptronRegressor(random_state=0),
}
each_network = pytest.mark.parametrize("network", NETWORKS.values(), ids=NETWORKS)


def surface(seed, rows=400):
    """A curved function of two inputs in very different units."""
    u, v = np.random.default_rng(seed).uniform(-1, 1, (2, rows))
    return np.column_stack([5000 + 2000 * u, v / 100]), 80 + 20 * (np.sin(3 * u) + u * v + v**2)


@each_network
def test_learns_a_curve_that_a_line_cannot(network):
    assert LinearRegression().fit(*surface(0)).score(*surface(1)) < 0.7
    assert clone(network).fit(*surface(0)).score(*surface(1)) > 0.99


@each_network
def test_constant_columns_and_far_queries_give_finite_output(network):
    X, y = surface(0, rows=60)
    model = clone(network).fit(np.column_stack([X, np.full(len(X), 0.1)]), y)
    assert np.isfinite(model.predict([[1e9, -1e9, 5], [1e200, 0, -1e200], [5000, 0, 0.1]])).all()


@each_network
def test_identical_rows_give_their_target(network):
    assert_allclose(clone(network).fit(np.ones((20, 2)), np.full(20, 7.0)).predict([[1, 1]]), 7, atol=1e-3)


@each_network
def test_a_seed_repeats_the_fit(network):
    X, y = surface(0, rows=60)
    assert_array_equal(clone(network).fit(X, y).predict(X), clone(network).fit(X, y).predict(X))


@pytest.mark.parametrize("membership", ["gaussian", "bell"])
def test_gradient_steps_improve_on_least_squares_alone(membership):
    errors = [
        1
        - ANFISRegressor(n_rules=4, membership=membership, n_epochs=n, random_state=0)
        .fit(*surface(0))
        .score(*surface(1))
        for n in (0, 40)
    ]
    assert errors[1] < 0.5 * errors[0]


def test_anfis_trains_alike_in_blocks(monkeypatch):
    X, y = surface(0)
    whole = ANFISRegressor(n_epochs=5, random_state=0).fit(X, y).predict(X)
    monkeypatch.setattr(fuzzy, "BLOCK_NUMBERS", 1000)
    assert_allclose(ANFISRegressor(n_epochs=5, random_state=0).fit(X, y).predict(X), whole, atol=1e-5)


@pytest.mark.parametrize("membership", ["gaussian", "bell"])
def test_printed_rules_reproduce_the_prediction(membership):
    X, y = surface(0)
    table = pd.DataFrame(X, columns=["load_kw", "slip"])
    model = ANFISRegressor(n_rules=3, membership=membership, random_state=0).fit(table, y)
    shapes = {
        "gaussian": lambda x, centre, width: np.exp(-0.5 * ((x - centre) / width) ** 2),
        "bell": lambda x, centre, width, slope: 1 / (1 + np.abs((x - centre) / width) ** (2 * slope)),
    }

    firing, outputs = [], []
    for rule in model.rules(output_name="oil_c", digits=12):
        condition, formula = rule.removeprefix("IF ").split(" THEN oil_c = ")
        sets = re.findall(r"(\w+) is (\w+)\((.*?)\)", condition)
        grades = [shapes[shape](table[name], *map(float, numbers.split(","))) for name, shape, numbers in sets]
        firing.append(np.prod(grades, axis=0))
        outputs.append(table.eval(formula))
    assert_allclose(np.average(outputs, weights=firing, axis=0), model.predict(table), atol=1e-6)

    with pytest.raises(InputError, match="1 names for 2 inputs"):
        model.rules(["load_kw"])


def test_a_grid_has_a_rule_for_each_combination_of_varying_inputs():
    X, y = surface(0)
    model = ANFISRegressor(partition="grid", n_memberships=3, n_epochs=0).fit(np.column_stack([X, np.ones(len(X))]), y)
    assert len(model.rules()) == 9


@pytest.mark.parametrize("inputs", [12, 500])
def test_an_oversized_grid_is_refused(inputs):
    X = np.random.default_rng(0).normal(size=(10, inputs))
    with pytest.raises(InputError, match=r"rules are too many.*partition='cluster'"):
        ANFISRegressor(partition="grid", n_memberships=5).fit(X, X[:, 0])
