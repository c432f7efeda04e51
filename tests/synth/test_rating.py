from dataclasses import replace

import numpy as np
import pytest

from synth import Clause7, InputError, ThermalRun, Transformer, ageing_rate
from synth.generators import generate_history
from synth.history import run_history
from synth.rating import RatingLimits, load_multiplier, overload_minutes, steady_rating_pu
from tests.synth.units import FANS, NAMES, model

WEEK = generate_history(days=7, peak_pu=0.9, seed=2)
FLAT = replace(WEEK, load_pu=np.full(168, 0.5), ambient_c=np.full(168, 20.0))
# With exponents of 1, the top oil is ambient + 10 + 40 K², and the hot spot 30 K² above it.
SQUARE = Clause7(Transformer(rated_kva=100, cooling="ODAF", loss_ratio=4, top_oil_rise_k=50, oil_time_constant_min=100))


@pytest.mark.parametrize(
    ("limits", "square", "binding"),
    [
        ({}, 80 / 70, "ageing"),
        ({"ageing": np.inf}, 90 / 70, "hot_spot"),
        ({"top_oil_c": 60}, 30 / 40, "top_oil"),
        ({"load_pu": 0.8}, 0.64, "load"),
        ({"hot_spot_c": 29}, 0, "hot_spot"),
    ],
)
def test_a_flat_load_by_hand(limits, square, binding):
    assert load_multiplier(SQUARE, FLAT, RatingLimits(**limits)) == (pytest.approx(2 * square**0.5, abs=1e-5), binding)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("fans", [[], FANS])
def test_the_multiple_keeps_the_limit_and_a_little_more_does_not(name, fans):
    thermal = model(name, fan_stage=fans)
    multiplier, binding = load_multiplier(thermal, WEEK, RatingLimits(hot_spot_c=105))
    at_c, above_c = (
        run_history(thermal, replace(WEEK, load_pu=factor * WEEK.load_pu)).hot_spot_c.max()
        for factor in (multiplier, 1.001 * multiplier)
    )
    assert (binding, at_c <= 105 < above_c) == ("hot_spot", True)


def test_a_model_that_cools_again_is_rated_at_its_first_crossing():
    class Humped:
        transformer = SQUARE.transformer
        physics = property(lambda self: self)

        def simulate(self, load_pu, ambient_c, step_min, state=None):
            hot_spot_c = 130 - 100 * np.abs(load_pu - 0.6)
            return ThermalRun(hot_spot_c, ageing_rate(hot_spot_c) * step_min / 60, np.zeros(1))

    assert load_multiplier(Humped(), FLAT, RatingLimits(ageing=100)) == (pytest.approx(1, abs=1e-5), "hot_spot")


def test_no_load_has_no_largest_multiple_unless_a_limit_is_passed():
    idle = replace(FLAT, load_pu=np.zeros(168))
    assert load_multiplier(SQUARE, idle, RatingLimits()) == (np.inf, None)
    assert load_multiplier(SQUARE, idle, RatingLimits(top_oil_c=25)) == (0, "top_oil")


@pytest.mark.parametrize("count", [5, 500])
def test_steady_rating_by_hand(count):
    ambient_c = np.linspace(-20, 45, count)
    assert steady_rating_pu(SQUARE, ambient_c, RatingLimits()) == pytest.approx(
        np.sqrt((100 - ambient_c) / 70), abs=1e-4
    )


def test_overload_time_by_hand():
    # At 1.5 pu the oil goes from 40 towards 120 °C, and passes 80 °C after 100 ln 2 = 69.3 min.
    limits = RatingLimits(hot_spot_c=300, top_oil_c=80)
    assert overload_minutes(SQUARE, FLAT, [1, 1.5, 1.6], [limits], 600) == [[(600, None), (69, "top_oil"), (0, "load")]]


@pytest.mark.parametrize("limits", [{"load_pu": 150}, {"ageing": 0}, {"hot_spot_c": np.nan}])
def test_senseless_limits_are_refused(limits):
    with pytest.raises(InputError, match="The limit"):
        RatingLimits(**limits)
