import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from synth import Clause7, InputError, ThermalRun
from synth.generators import generate_history
from training.baselines import steady_state_run
from training.excitation import excitation
from training.metrics import score
from training.splits import MIN_ROWS, Split


def run(hot_spot_c, aged_h):
    return ThermalRun(np.array(hot_spot_c, dtype=float), np.array(aged_h, dtype=float), np.zeros(1))


def test_scores_match_a_hand_calculation():
    # Of 200 h, the losses are 1, 2, 4 % against 1, 2, 3 %: squared errors sum to 1, squared deviations to 2.
    scores = score(run([100, 107, 124], [2, 4, 8]), run([100, 110, 120], [2, 4, 6]), normal_life_h=200)
    assert scores == pytest.approx(
        {
            "r2": 0.5,
            "mse": 1 / 3,
            "rmse_k": (25 / 3) ** 0.5,
            "bias_k": 1 / 3,
            "max_error_k": 4,
            "total_error_pct": 100 / 6,
        }
    )


def test_rows_without_a_reference_do_not_count():
    whole = score(run([100, 0, 107, 124], [2, 99, 4, 8]), run([100, np.nan, 110, 120], [2, np.nan, 4, 6]), 200)
    assert whole == score(run([100, 107, 124], [2, 4, 8]), run([100, 110, 120], [2, 4, 6]), 200)


def test_r2_of_a_constant_loss_is_undefined():
    assert np.isnan(score(run([1, 1, 1], [0.2, 0.1, 0.1]), run([1, 1, 1], [0.1, 0.1, 0.1]), 180_000)["r2"])


def test_the_steady_state_baseline_is_the_standards_ultimate_temperature(transformer):
    history = generate_history(days=2, step_min=30, seed=1)
    load_pu = history.load_pu
    hot_spot_c = history.ambient_c + 53.9 * ((7.43 * load_pu**2 + 1) / 8.43) ** 0.8 + 17.6 * load_pu**1.6
    baseline = steady_state_run(Clause7(transformer), history)
    assert_allclose(baseline.hot_spot_c, hot_spot_c)
    assert_allclose(baseline.aged_h, 0.5 * np.exp(15000 / 383 - 15000 / (hot_spot_c + 273)))


@given(st.integers(MIN_ROWS, 5000))
def test_the_parts_cover_every_row_once_in_order_and_a_quarter_is_held_out(rows):
    parts = [range(rows)[part] for part in Split.of(rows)]
    assert [row for part in parts for row in part] == list(range(rows))
    assert all(parts)
    assert rows / 4 <= len(parts[-1]) < rows / 4 + 1


def test_too_few_rows_are_refused():
    with pytest.raises(InputError, match="7 rows are too few"):
        Split.of(7)


def test_excitation_reaches_beyond_the_data():
    seen = generate_history(days=2, peak_pu=2.5, seed=0)
    seen.ambient_c[:2] = -40, 52
    for history in excitation(seen, np.random.default_rng(0)):
        assert history.load_pu.max() > 2.5
        assert history.ambient_c.min() < -40
        assert history.ambient_c.max() > 52
