"""Learn from a measured temperature, directly and as a correction, and score each model beside the physics alone."""

import logging
import time
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.dummy import DummyRegressor

from estimators import (
    ANFISRegressor,
    KalmanFusion,
    MeasuredSurrogate,
    OWAFusion,
    PerceptronRegressor,
    RBFRegressor,
    ThermalCalibrator,
)
from estimators.calibration.holdout import first_test_row, rms
from estimators.learned import AMBIENT_LAGS_MIN, LOAD_LAGS_MIN
from estimators.sensor_faults import clean_readings_c, label, readings_c, simulated_c
from synth.ageing import ageing_rate
from synth.arrays import Floats
from synth.history import History, run_history
from synth.measured import Sensor
from synth.thermal.protocol import ThermalModel, ThermalRun
from training.comparison import Candidate, Comparison
from training.metrics import run_rows, score
from training.splits import Split, only

log = logging.getLogger(__name__)

Lags = dict[str, Any]

NETWORKS = ("anfis", "rbf", "mlp")
DAYS_MIN = (1440, 4320)  # the ground, a building and the staff who switch fans all remember longer than the oil
LONG_LAGS: Lags = {"load_lags_min": LOAD_LAGS_MIN + DAYS_MIN, "ambient_lags_min": AMBIENT_LAGS_MIN + DAYS_MIN}
LEAST_GAIN = 0.05
BLOCKS, STANDARD_ERRORS = 6, 2.0
TIE = 0.02


def measured_run(physics: ThermalModel, history: History, target: Sensor) -> ThermalRun:
    """Return what the readings imply, faults aside, and NaN elsewhere. Top oil takes the gradient of `physics`."""
    run = run_history(physics, history)
    physics_c = simulated_c(run, target)
    measured_c = clean_readings_c(history, target, physics_c)
    hot_spot_c = measured_c + (run.hot_spot_c - physics_c)
    aged_h = ageing_rate(hot_spot_c, physics.ageing_law) * history.step_min / 60
    return ThermalRun(hot_spot_c, aged_h, run.state, top_oil_c=measured_c if target == "top_oil" else None)


def compare_measured(
    history: History, nameplate: ThermalModel, target: Sensor, *, seed: int = 0
) -> tuple[Comparison, ThermalCalibrator]:
    """Choose on early rows, fit again on the first 75 %, and score free runs on the rest, which teach nothing.

    A real unit drifts, so the rows that tuned and chose are the last that a model should go without. Each learned
    correction is shrunk to what those rows supported.
    """
    test = first_test_row(len(history))
    parts = history[:test], history[test:]
    split = Split.of_readings(np.concatenate([np.isfinite(measured_run(nameplate, x, target).aged_h) for x in parts]))
    known, tune = history[: split.test.start], history[: split.tune.stop]
    tune = replace(tune, measured={f"{target}_c": only(readings_c(tune, target), split.tune)})

    early = _calibrate(history[split.fit], nameplate, target)
    lags = _chosen_lags(history[split.fit], tune, early.model_, target)
    trials, _ = _fit(history[split.fit], early.model_, target, lags, seed)
    fusions = {"owa": OWAFusion(random_state=seed), "kalman": KalmanFusion()}
    for name, fusion in fusions.items():
        trials[name] = MeasuredSurrogate.fuse(fusion, [trials[one] for one in NETWORKS], tune, name=name)
    trials |= {"calibrated": early.model_, "nameplate": nameplate}
    known_c = simulated_c(measured_run(early.model_, known, target), target)

    calibrator = _calibrate(known, nameplate, target)
    models, fit_s = _fit(known, calibrator.model_, target, lags, seed)
    models |= {name: trials[name].with_members([models[one] for one in NETWORKS]) for name in fusions}
    reference = run_rows(measured_run(calibrator.model_, history, target), split.test)
    trials_c = {name: simulated_c(run_history(trial, known), target) for name, trial in trials.items()}
    for name in models:
        correction_k = trials_c[name] - trials_c["calibrated"]
        share = supported_share(known_c - trials_c["calibrated"], correction_k, split)
        models[name], trials_c[name] = models[name].shrunk(share), trials_c["calibrated"] + share * correction_k

    def candidate(name: str, model: ThermalModel) -> Candidate:
        log.info("Scoring %s", name)
        run = run_rows(run_history(model, history), split.test)
        scores = score(run, reference, nameplate.transformer.normal_life_h, target)
        scores["validation_rmse_k"] = rms((trials_c[name] - known_c)[split.validation])
        if isinstance(model, MeasuredSurrogate):
            scores["correction_share"] = model.correction_share_
        return Candidate(model, run, scores, fit_s.get(name, 0))

    baselines = {name: models.pop(name) for name in ("linear", "linear_direct")}
    baselines |= {"calibrated": calibrator.model_, "nameplate": nameplate}
    comparison = Comparison(
        calibrator.model_,
        history,
        split,
        reference,
        models={name: candidate(name, models[name]) for name in sorted(models, key=lambda one: "direct" in one)},
        baselines={name: candidate(name, model) for name, model in baselines.items()},
        excitation_rows=0,
        target=target,
        source=f"measured {label(target)}",
    )
    return comparison, calibrator


def supported_share(error_k: Floats, correction_k: Floats, split: Split) -> float:
    """Return how much of a correction the tuning and validation rows support, from 0 to 1.

    That is the least-squares share less two standard errors. A real unit's error lasts for days, so the standard error
    comes from a few long blocks, and not from the rows. A share that does not help on the validation rows is 0.
    """
    unseen = slice(split.tune.start, split.validation.stop)
    read = np.isfinite(error_k[unseen])
    wanted_k, offered_k = error_k[unseen][read], correction_k[unseen][read]
    if (size := offered_k @ offered_k) < 1e-12:
        return 0.0
    share = float(wanted_k @ offered_k / size)
    by_block = [block.sum() / size for block in np.array_split(offered_k * (wanted_k - share * offered_k), BLOCKS)]
    share = float(np.clip(share - STANDARD_ERRORS * np.sqrt(BLOCKS) * np.std(by_block, ddof=1), 0, 1))
    return share * (rms((error_k - share * correction_k)[split.validation]) < rms(error_k[split.validation]))


def recommended(comparison: Comparison) -> str:
    """Return the simplest of `calibrated`, `linear` and the best model that the validation rows do not rule out."""
    errors_k = {name: comparison.baselines[name].scores["validation_rmse_k"] for name in ("calibrated", "linear")}
    errors_k[comparison.best] = comparison.models[comparison.best].scores["validation_rmse_k"]
    return next(name for name, error_k in errors_k.items() if (1 - TIE) * error_k <= min(errors_k.values()))


def _calibrate(history: History, nameplate: ThermalModel, target: Sensor) -> ThermalCalibrator:
    log.info("Calibrating %s on %s rows", nameplate.name, f"{len(history):,}")
    return ThermalCalibrator(target=target).fit(history, nameplate)


def _chosen_lags(fit: History, tune: History, physics: ThermalModel, target: Sensor) -> Lags:
    """Return lags that reach back for days if the linear trend clearly gains by them on the tuning readings."""
    measured_c = simulated_c(measured_run(physics, tune, target), target)

    def error_k(lags: Lags) -> float:
        trend = MeasuredSurrogate(DummyRegressor(), target=target, **lags).fit(fit, physics)
        return rms(simulated_c(run_history(trend, tune), target) - measured_c)

    return LONG_LAGS if error_k(LONG_LAGS) < (1 - LEAST_GAIN) * error_k({}) else {}


def _fit(
    history: History, physics: ThermalModel, target: Sensor, lags: Lags, seed: int
) -> tuple[dict[str, Any], dict[str, float]]:
    regressors = {
        "anfis": ANFISRegressor(alpha=1e-3, n_epochs=5, random_state=seed),
        "rbf": RBFRegressor(alpha=1e-3, random_state=seed),
        "mlp": PerceptronRegressor(alpha=30, max_iter=100, random_state=seed),
        "linear": DummyRegressor(),
    }
    models, fit_s = {}, {}
    for direct in (False, True):
        for kind, regressor in regressors.items():
            name, start = kind + "_direct" * direct, time.perf_counter()
            log.info("Training %s on %s rows", name, f"{len(history):,}")
            model = MeasuredSurrogate(regressor, target=target, direct=direct, name=name, **lags)
            models[name], fit_s[name] = model.fit(history, physics), time.perf_counter() - start
    return models, fit_s
