from dataclasses import replace

import numpy as np
import pytest

from estimators import ThermalCalibrator
from estimators.sensor_faults import clean_readings_c
from synth import IEC, Clause7, InputError, Transformer
from synth.generators import generate_history
from synth.history import run_history
from tests.estimators.sensors import NAMEPLATE, OIL, WINDING, sensed, steps, true_unit


def fitted(history, physics=None, **options):
    return ThermalCalibrator(**options).fit(history, physics or Clause7(NAMEPLATE))


def values(calibrator, keys):
    return {key: getattr(calibrator.model_.transformer, key) for key in keys}


@pytest.mark.parametrize(
    ("variant", "only"), [("rise", None), ("lagged_ambient", None), ("draft_ode", None), ("rise", "hot_spot_c")]
)
def test_known_parameters_and_the_variant_are_recovered_through_gaps_and_spikes(variant, only):
    history = sensed(steps(step_min=5), Clause7(true_unit(variant)), noise_k=0.5, missing=0.2, spikes=0.03, only=only)
    found = fitted(history)
    assert values(found, OIL | WINDING) == pytest.approx(OIL | WINDING, rel=0.05)
    assert found.variant_ == found.model_.transformer.options.variant == variant


def test_iec_parameters_are_recovered():
    truth = OIL | {"hot_spot_gradient_k": 18, "iec_winding_exponent": 1.5, "k21": 2.6}
    nameplate = Transformer(rated_kva=40_000, cooling="ONAN")
    history = sensed(steps(step_min=5), IEC(nameplate.model_copy(update=truth)), spikes=0.02)
    assert values(fitted(history, IEC(nameplate)), truth) == pytest.approx(truth, rel=0.05)


def test_a_unit_with_fans_is_fitted_through_its_switching():
    nameplate = Transformer(rated_kva=1000, cooling="ONAF", fan_stage=[{"rated_kva": 750, "on_c": 60, "off_c": 50}])
    true_model = Clause7(nameplate.model_copy(update=OIL))
    history = sensed(steps(days=15, step_min=30), true_model, noise_k=0.5, only="top_oil_c")
    assert values(fitted(history, Clause7(nameplate)), OIL) == pytest.approx(OIL, rel=0.1)


def test_top_oil_leaves_the_winding_as_the_nameplate_had_it():
    found = fitted(sensed(steps()), target="top_oil")
    assert values(found, OIL) == pytest.approx(OIL, rel=0.05)
    assert {found.estimates_[key].status for key in WINDING} == {"unidentified"}
    assert found.model_.parameters.hot_spot_gradient_k == 80 - 55  # not 80 less the fitted rise


def test_a_constant_load_shows_the_rise_but_not_how_it_grows():
    history = replace(steps(), load_pu=np.ones(len(steps())))
    estimates = fitted(sensed(history, only="top_oil_c")).estimates_
    assert estimates["top_oil_rise_k"].value == pytest.approx(45, rel=0.01)
    assert estimates["loss_ratio"] == (5, None, None, 5, "unidentified")
    assert estimates["oil_exponent"] == (0.8, None, None, 0.8, "unidentified")


def test_a_rise_seen_at_half_load_only_carries_the_uncertainty_of_the_kept_values():
    history = replace(steps(), load_pu=np.full(len(steps()), 0.5))
    rise = fitted(sensed(history, only="top_oil_c")).estimates_["top_oil_rise_k"]
    assert rise.value < 42 and rise.low < 45 < rise.high  # noqa: PT018
    assert rise.status == "loose"


def test_hourly_rows_cannot_show_the_winding_time_constant_even_without_noise():
    history = sensed(steps(step_min=60), Clause7(true_unit(winding_time_constant_min=3)), noise_k=0)
    assert fitted(history).estimates_["winding_time_constant_min"].status == "unidentified"


def test_intervals_cover_the_truth_when_errors_last_for_days():
    """Intervals for independent errors would be about a seventh as wide here, and would miss most of the time."""
    covered = []
    for seed in range(20):
        history = sensed(steps(60, 60, seed), noise_k=0.2, wander_k=2, seed=seed, only="top_oil_c")
        rise = fitted(history).estimates_["top_oil_rise_k"]
        covered.append(rise.low < 45 < rise.high)
        assert rise.high - rise.low < 6
    assert sum(covered) >= 17


def test_the_rises_interval_allows_for_an_exponent_that_was_kept_and_is_wrong():
    histories = (sensed(generate_history(days=90, step_min=15, seed=seed), wander_k=1, seed=seed) for seed in range(6))
    rises = [fitted(history).estimates_["top_oil_rise_k"] for history in histories]
    assert sum(rise.low < 45 < rise.high for rise in rises) >= 5


def test_restarts_after_gaps_do_not_bend_the_fit():
    whole = sensed(steps(days=40), noise_k=0.3, only="top_oil_c")
    day = np.arange(len(whole)) // 96
    kept = np.flatnonzero(day % 4 != 3)
    parts = (whole.time[kept], whole.load_pu[kept], whole.ambient_c[kept], whole.step_min[kept])
    history = type(whole)(*parts, np.diff(kept, prepend=-2) > 1, {"top_oil_c": whole.measured["top_oil_c"][kept]})
    assert values(fitted(history), OIL) == pytest.approx(OIL, rel=0.05)


def test_spikes_and_a_stuck_sensor_are_found_and_real_peaks_are_not():
    history = generate_history(days=30, profile="steps", seed=0)
    true_c = run_history(Clause7(true_unit()), history).hot_spot_c
    read_c = true_c.copy()
    read_c[[0, 100, 300, 301]] += [90, -60, 70, 70]
    read_c[500:520] = read_c[500]
    clean_c = clean_readings_c(replace(history, measured={"hot_spot_c": read_c}), "hot_spot", true_c + 10)
    assert np.flatnonzero(np.isnan(clean_c)).tolist() == [0, 100, 300, 301, *range(500, 520)]


@pytest.mark.parametrize(
    ("history", "physics", "message"),
    [
        (steps(2), Clause7(NAMEPLATE), "no measured top oil or hot spot"),
        (sensed(steps(2))[:10], Clause7(NAMEPLATE), "10 readings"),
        (sensed(steps(2)), IEC(Transformer(rated_kva=1, cooling="ONAN", options={"method": "difference"})), "exact"),
    ],
)
def test_what_cannot_be_fitted_is_refused(history, physics, message):
    with pytest.raises(InputError, match=message):
        fitted(history, physics)
