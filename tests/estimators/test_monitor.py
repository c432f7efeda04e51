import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from filterpy.kalman import predict, update
from numpy.testing import assert_allclose

from estimators import KalmanMonitor
from estimators.calibration.holdout import rms
from synth import Clause7, InputError
from synth.generators import generate_history
from synth.history import run_history
from tests.estimators.sensors import sensed, true_unit, with_fault
from tests.support import ROOT
from training import load_model

MODEL = Clause7(true_unit())
SENSORS = {
    "every quarter hour": (15, {"spikes": 0.01}),
    "hourly, half missing": (60, {"missing": 0.5, "spikes": 0.01, "wander_k": 0.5}),
    "noisy": (60, {"noise_k": 2}),
}


def year(sensor, days=365):
    step_min, faults = SENSORS[sensor]
    return sensed(generate_history(days=days, step_min=step_min, seed=3), **faults)


@pytest.mark.parametrize("sensor", SENSORS)
def test_a_healthy_year_raises_no_flag(sensor):
    assert not KalmanMonitor(MODEL).run(year(sensor))["running_hot"].any()


@pytest.mark.parametrize("target", ["top_oil", "hot_spot"])
@pytest.mark.parametrize("sensor", SENSORS)
def test_a_fault_of_8_k_is_flagged_within_a_day_and_stays_flagged(sensor, target):
    history = year(sensor, days=20)
    fault = len(history) // 2
    hot = KalmanMonitor(MODEL, target=target).run(with_fault(history, fault))["running_hot"]
    assert pd.Timedelta(0) < hot.idxmax() - history.time[fault] < pd.Timedelta(days=1)
    assert hot[hot.idxmax() :].all()


def test_the_flag_falls_after_the_repair():
    mended = with_fault(with_fault(year("noisy", days=20), 100), 300, excess_k=-8)
    hot = KalmanMonitor(MODEL).run(mended)["running_hot"].to_numpy()
    assert hot[299]
    assert not hot[340:].any()


def test_row_by_row_equals_the_whole_and_carries_on_from_it():
    history = with_fault(year("hourly, half missing", days=5), 40)
    whole, live = KalmanMonitor(MODEL).run(history), KalmanMonitor(MODEL)
    rows = list(zip(history.load_pu, history.ambient_c, history.step_min, history.measured["top_oil_c"], strict=True))
    assert_allclose([live.update(*row) for row in rows], whole.astype(float))
    live.run(history[:50])
    assert_allclose([live.update(*row) for row in rows[50:]], whole[50:].astype(float))
    assert whole["running_hot"].any()


def test_without_wild_readings_it_is_the_textbook_filter():
    history = sensed(generate_history(days=3, seed=0), missing=0.3)
    errors_k = history.measured["top_oil_c"] - run_history(MODEL, history).top_oil_c
    bias, variance, expected = 0.0, 25.0 - 0.1, []
    for error_k in errors_k:
        bias, variance = update(*predict(bias, variance, Q=0.1), None if np.isnan(error_k) else error_k, R=1.0)
        expected.append((np.ravel(bias)[0], np.ravel(variance)[0]))
    assert_allclose(KalmanMonitor(MODEL).run(history)[["bias_k", "variance_k2"]], expected)


def test_it_beats_both_its_sources_and_its_variance_is_no_understatement():
    truth = sensed(generate_history(days=90, seed=0), noise_k=0, wander_k=1.5)
    true_c, rng = truth.measured["top_oil_c"] + 3, np.random.default_rng(0)
    read_c = np.where(rng.random(len(truth)) < 0.5, np.nan, true_c + rng.normal(0, 1.5, len(truth)))
    history = replace(truth, measured={"top_oil_c": read_c})
    monitor = KalmanMonitor(MODEL).fit(history[:1000])
    live = monitor.run(history)[1000:]
    error_k = live["estimate_c"].to_numpy() - true_c[1000:]
    assert (monitor.sensor_sd_k, monitor.usual_bias_k) == pytest.approx((1.5, 3), rel=0.25)
    assert rms(error_k) < 1.1  # the sensor alone has 1.5 K, and the model alone 3.4 K
    assert np.mean(np.abs(error_k) < 1.96 * np.sqrt(live["variance_k2"])) > 0.88
    assert not live["running_hot"].any()


def test_a_bad_row_is_refused_and_loses_nothing():
    monitor, fresh = KalmanMonitor(MODEL), KalmanMonitor(MODEL)
    with pytest.raises(InputError, match="load_pu is not a finite number"):
        monitor.update(np.nan, 20, 60, 50)
    assert monitor.update(1, 20, 60, 66) == fresh.update(1, 20, 60, 66)
    with pytest.raises(InputError, match="limit_k is 0"):
        KalmanMonitor(MODEL, limit_k=0)


def test_it_takes_a_sensor_beside_fused_networks_row_by_row():
    fusion = load_model(ROOT / "tests" / "training" / "saved" / "1" / "kalman")
    history = generate_history(days=4, seed=0)
    history = with_fault(sensed(history, fusion, missing=0.3, only="hot_spot_c"), 48)
    whole, live = (KalmanMonitor(fusion, target="hot_spot") for _ in range(2))
    rows = zip(history.load_pu, history.ambient_c, history.step_min, history.measured["hot_spot_c"], strict=True)
    estimates = whole.run(history)
    assert_allclose([live.update(*row) for row in rows], estimates.astype(float), atol=1e-6)
    assert 48 < estimates["running_hot"].argmax() < 72


def test_a_restart_row_by_row_is_a_gap_in_a_run():
    history = generate_history(days=2, seed=0)
    measured_c = run_history(MODEL, history).top_oil_c + 3
    history = replace(history, starts=np.isin(np.arange(48), [0, 20]), measured={"top_oil_c": measured_c})
    live, rows = KalmanMonitor(MODEL), (history.load_pu, history.ambient_c, history.step_min, measured_c)
    estimates = [live.update(*row, restart=start) for *row, start in zip(*rows, history.starts, strict=True)]
    whole = KalmanMonitor(MODEL).run(history)
    assert_allclose(pd.DataFrame(estimates).astype(float), whole.astype(float))
    assert whole["variance_k2"].iloc[20] > 2 * whole["variance_k2"].iloc[19]


def test_a_restored_monitor_carries_on_exactly():
    history = with_fault(year("hourly, half missing", days=6), 30)
    rows = list(zip(history.load_pu, history.ambient_c, history.step_min, history.measured["top_oil_c"], strict=True))
    unbroken, state = KalmanMonitor(MODEL, drift_k2_per_h=0.3), KalmanMonitor(MODEL).state()
    for row in rows:
        restored = KalmanMonitor(MODEL, drift_k2_per_h=0.3).restore(json.loads(json.dumps(state)))
        assert restored.update(*row) == unbroken.update(*row)
        state = restored.state()
    assert state["running_hot"]
    with pytest.raises(InputError, match="lacks model"):
        unbroken.restore({})
