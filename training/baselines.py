"""Plain answers that a trained model should beat, none of which learns from the rows that it is scored on."""

import numpy as np

from synth.generators import generate_history
from synth.history import History, run_history
from synth.thermal.protocol import ThermalModel, ThermalRun
from training.excitation import excitation

ROWS_PER_BATCH = 100_000


def linear_run(physics: ThermalModel, history: History) -> ThermalRun:
    """Return the run of a surrogate's linear trend alone, fitted to a synthetic year and its excitation."""
    from sklearn.dummy import DummyRegressor

    from estimators import ThermalSurrogate

    year = generate_history(profile="overload", seed=0)
    linear = ThermalSurrogate(DummyRegressor()).fit([year, *excitation(year, np.random.default_rng(0))], physics)
    return run_history(linear, history)


def steady_state_run(physics: ThermalModel, history: History) -> ThermalRun:
    """Return each row as if its load and ambient had held for ever."""
    batches = (slice(first, first + ROWS_PER_BATCH) for first in range(0, len(history), ROWS_PER_BATCH))
    runs = [physics.simulate(history.load_pu[rows, None], history.ambient_c[rows, None], 1.0) for rows in batches]
    return ThermalRun(
        hot_spot_c=np.concatenate([run.hot_spot_c[:, 0] for run in runs]),
        aged_h=np.concatenate([run.aged_h[:, 0] for run in runs]) * history.step_min,
        state=runs[-1].state[-1],
    )
