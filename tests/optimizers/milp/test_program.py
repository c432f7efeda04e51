import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from optimizers.milp.expression import Expr
from optimizers.milp.program import FORGOTTEN, Program
from optimizers.milp.search import search


@given(st.integers(0, 10_000))
def test_expressions_do_arithmetic_as_arrays_do(seed):
    rng = np.random.default_rng(seed)
    values, factors, weights = rng.normal(size=9), rng.normal(size=5), rng.normal(size=(3, 5))
    picks, group = rng.integers(0, 5, 7), rng.integers(0, 3, 5)
    expr, array = ((x[:5] * factors - x[4:] / 2 + x[:1] + 1) for x in (Expr.of_columns(np.arange(9)), values))
    for ours, expected in (
        (3 - expr[picks], 3 - array[picks]),
        (expr[factors > 0], array[factors > 0]),
        (expr.sum() * factors, array.sum() * factors),
        (expr.sum_by(group, 4), np.bincount(group, array, 4)),
        (expr.mapped(weights)[::-1], (weights @ array)[::-1]),
        (expr.delayed(7.0), np.append(7, array[:-1])),
    ):
        assert_allclose(ours.at(values), expected, atol=1e-12)
        assert_allclose(ours.matrix @ values[: ours.matrix.shape[1]] + ours.constant, expected, atol=1e-12)


def test_reach_lets_terms_cancel():
    program = Program()
    bounded, free = program.variables(1, -1, 3), program.variables(1, -np.inf)
    assert_allclose(program.reach(1 - 2 * bounded + free - free), [[-5], [3]])


@pytest.mark.parametrize("decay", [0.0, 0.05, 0.6, 0.99])
def test_lag_equals_a_filter(decay):
    program, drive = Program(), np.random.default_rng(0).uniform(0, 9, 200)
    lag = program.lagged(program.variables(200, drive, drive), np.full(200, decay))
    assert_allclose(program.solve()[lag], lfilter([1], [1, -decay], drive), atol=9 * FORGOTTEN)


def test_solution_that_fails_its_audit_by_rounding_is_solved_afresh(monkeypatch):
    program, afresh = Program(), []
    program.add_cost(program.variables(1, 2, 5))
    program.approximations.append(lambda solution: False)
    monkeypatch.setattr(program, "forget_basis", lambda: afresh.append(True))
    assert search(program, lambda solution: (solution, solution.objective) if afresh else None).cost == 2
