"""Train the five models and the baselines on the same rows, choose one, and score them all on rows held out."""

import logging
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import HistGradientBoostingRegressor

from estimators import ANFISRegressor, KalmanFusion, OWAFusion, PerceptronRegressor, RBFRegressor, ThermalSurrogate
from estimators.calibration.holdout import rms
from synth.arrays import Floats
from synth.history import History, run_history
from synth.thermal.protocol import ThermalModel, ThermalRun
from training.excitation import excitation
from training.metrics import Scores, run_rows, score
from training.splits import Split, only

log = logging.getLogger(__name__)

WARM_UP_MIN = 14 * 1440  # so many times the longest lag that the start is forgotten to the last digit


@dataclass(frozen=True)
class Candidate:
    model: Any
    test_run: ThermalRun
    scores: Scores
    """Those of `metrics.score` on the test rows, and `validation_rmse_k`."""
    fit_s: float


@dataclass(frozen=True)
class Comparison:
    physics: ThermalModel
    history: History
    split: Split
    reference: ThermalRun
    """What counts as right on the test rows: what `physics` gives, or what the readings imply."""
    models: dict[str, Candidate]
    baselines: dict[str, Candidate]
    excitation_rows: int
    """How many synthetic rows the fit had beside the history's own."""
    target: str = "hot_spot"
    source: str | None = None
    """What `reference` comes from, unless it is `physics`."""

    @property
    def best(self) -> str:
        return min(self.models, key=lambda name: self.models[name].scores["validation_rmse_k"])

    @property
    def saved(self) -> dict[str, Candidate]:
        """The models, and the linear baseline if it learned from a sensor, as it may then be the one to use."""
        return self.models | ({"linear": self.baselines["linear"]} if self.source else {})


@dataclass(frozen=True)
class _Rows:
    """Part of the user's history, and excitation that no other part shares."""

    histories: list[History]
    hot_spot_c: list[Floats]


def compare(history: History, physics: ThermalModel, *, seed: int = 0) -> Comparison:
    """Label `history` with `physics`, and train on it. Nothing is fitted, scaled or chosen on its last 25 %."""
    split = Split.of(len(history))
    log.info("Labelling the data with %s", physics.name)
    labelled = run_history(physics, history)
    known, rng = history[: split.test.start], np.random.default_rng(seed)

    def rows_of(part: slice) -> _Rows:
        extra = excitation(known, rng)
        own_c = only(labelled.hot_spot_c[: len(known)], part)
        return _Rows([known, *extra], [own_c, *(run_history(physics, one).hot_spot_c for one in extra)])

    fit, tune, validation = map(rows_of, (split.fit, split.tune, split.validation))
    reference = run_rows(labelled, split.test)

    def candidate(name: str, make: Callable[[], ThermalSurrogate]) -> Candidate:
        log.info("Training %s", name)
        start = time.perf_counter()
        model = make()
        fit_s = time.perf_counter() - start
        run = _replay(model, history, split.test)
        scores = score(run, reference, physics.transformer.normal_life_h)
        return Candidate(model, run, {**scores, "validation_rmse_k": _validate(model, validation, split)}, fit_s)

    def fitted(name: str, regressor: object) -> Candidate:
        surrogate = ThermalSurrogate(regressor, name=name)
        return candidate(name, partial(surrogate.fit, fit.histories, physics, fit.hot_spot_c))

    networks = {"anfis": ANFISRegressor, "rbf": RBFRegressor, "mlp": PerceptronRegressor}
    models = {name: fitted(name, network(random_state=seed)) for name, network in networks.items()}
    members = [member.model for member in models.values()]
    for name, fusion in {"owa": OWAFusion(random_state=seed), "kalman": KalmanFusion()}.items():
        fuse = partial(ThermalSurrogate.fuse, fusion, members, tune.histories, tune.hot_spot_c, name=name)
        models[name] = candidate(name, fuse)

    # Every surrogate starts from a linear trend, so the linear baseline adds nothing to it.
    plain = {"linear": DummyRegressor(), "gradient_boosting": HistGradientBoostingRegressor(random_state=seed)}
    baselines = {name: fitted(name, regressor) for name, regressor in plain.items()}
    return Comparison(physics, history, split, reference, models, baselines, sum(map(len, fit.histories[1:])))


def _validate(model: ThermalModel, rows: _Rows, split: Split) -> float:
    """Return the hot spot's RMSE [K], with the history's own rows and the excitation weighing half each."""
    (known, *extra), (own_c, *extra_c) = rows.histories, rows.hot_spot_c
    own_k = rms(_replay(model, known, split.validation).hot_spot_c - own_c[split.validation])
    estimates_c = np.concatenate([run_history(model, one).hot_spot_c for one in extra])
    return rms(np.array([own_k, rms(estimates_c - np.concatenate(extra_c))]))


def _replay(model: ThermalModel, history: History, rows: slice) -> ThermalRun:
    """Run some rows from the state in which the earlier ones leave the model."""
    elapsed_min = np.cumsum(history.step_min[: rows.start])
    first = int(np.searchsorted(elapsed_min, elapsed_min[-1] - WARM_UP_MIN))
    state = None if history.starts[rows.start] else run_history(model, history[first : rows.start]).state
    return run_history(model, history[rows], state=state)
