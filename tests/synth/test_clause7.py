import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from synth import Clause7, InputError, ThermalModel, Transformer
from tests.support import MAHOOR_THERMAL

VARIANTS = ["rise", "lagged_ambient", "draft_ode"]
rows = st.lists(st.tuples(st.floats(0, 2), st.floats(-30, 45), st.floats(0.1, 300)), min_size=2, max_size=20).map(
    lambda rows: np.array(rows).T
)


def model(**options):
    return Clause7(Transformer(rated_kva=1000, **MAHOOR_THERMAL, options=options))


def test_rated_load_holds_the_rated_temperatures():
    run = model().simulate([1, 1], 30, 60)
    assert isinstance(model(), ThermalModel)
    assert_allclose(run.top_oil_c, 30 + 53.9)
    assert_allclose(run.hot_spot_c, 30 + 53.9 + 17.6)


def test_a_cold_unit_reaches_63_percent_of_its_rise_in_one_time_constant():
    run = model().simulate([1], 20, 408, model().given_state(20, 20, 20))
    assert_allclose(run.top_oil_c, 20 + 53.9 * 0.63212, atol=1e-3)


@pytest.mark.parametrize("winding_min", [5, 408])
def test_draft_variant_matches_a_numerical_integration(winding_min):
    keys = MAHOOR_THERMAL | {"winding_time_constant_min": winding_min}
    draft = Clause7(Transformer(rated_kva=1000, **keys, options={"variant": "draft_ode"}))

    def slopes(_, y):
        return [(25 + 53.9 - y[0]) / 408, (y[0] + 17.6 - y[1]) / winding_min]

    exact = solve_ivp(slopes, (0, 90), [40, 45], t_eval=[7, 30, 90], rtol=1e-10, atol=1e-10)
    run = draft.simulate([1, 1, 1], 25, [7, 23, 60], draft.given_state(40, 45, 10))
    assert_allclose([run.top_oil_c, run.hot_spot_c], exact.y, atol=1e-6)


def test_corrected_time_constant_by_hand():
    # From the rated rise to no load: u = (1 / 8.43)^0.8 = 0.18169 and v = 1, so the time constant shrinks to 0.92844.
    corrected = model(correct_oil_time_constant=True)
    run = corrected.simulate([0], 0, 408 * 0.92844, corrected.steady_state(1, 0))
    assert_allclose(run.top_oil_c, 9.7932 + (53.9 - 9.7932) / np.e, atol=5e-3)


@pytest.mark.parametrize("options", [{"variant": name} for name in VARIANTS] + [{"correct_oil_time_constant": True}])
@given(rows=rows)
def test_chained_runs_equal_one_and_batches_equal_singles(options, rows):
    thermal = model(**options)
    whole = thermal.simulate(*rows)
    first = thermal.simulate(*rows[:, :1])
    assert_allclose(thermal.simulate(*rows[:, 1:], first.state).hot_spot_c, whole.hot_spot_c[1:], atol=1e-9)
    batch = thermal.simulate([rows[0] / 2, -rows[0]], rows[1], rows[2])
    assert_allclose(batch.hot_spot_c[1], whole.hot_spot_c, atol=1e-9)


@pytest.mark.parametrize("variant", VARIANTS)
@given(rows=rows)
def test_more_load_never_cools(variant, rows):
    thermal = model(variant=variant)
    more = rows[0] + 0.1 * (np.arange(rows.shape[1]) % 2)
    assert (thermal.simulate(more, *rows[1:]).hot_spot_c >= thermal.simulate(*rows).hot_spot_c - 1e-9).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, np.nan], 20, 60), "load_pu is not a finite number at step 1"),
        (([1, 1], 20, [60, 0]), "Times must increase"),
        (([1, 1], [20, 20, 20], 60), "shape"),
        (([1, 1, 1], 20, [60, 60]), "step_min has shape"),
        (([], 20, 60), "empty"),
    ],
)
def test_bad_inputs_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        model().simulate(*arguments)
