"""Synthetic transformers with sensors, whose true parameters are known."""

from dataclasses import replace

import numpy as np

from synth import Clause7, Transformer
from synth.generators import generate_history, wander
from synth.history import run_history

NAMEPLATE = Transformer(rated_kva=1000, cooling="ONAN", replacement_cost=90_000)
OIL = {"top_oil_rise_k": 45, "oil_time_constant_min": 300, "loss_ratio": 7.4, "oil_exponent": 0.9}
WINDING = {"hot_spot_gradient_k": 18, "winding_time_constant_min": 8, "winding_exponent": 0.9}


def true_unit(variant="lagged_ambient", **keys):
    return Transformer(rated_kva=1000, cooling="ONAN", options={"variant": variant}, **OIL | WINDING | keys)


def sensed(history, model=None, *, noise_k=1.0, wander_k=0.0, missing=0.0, spikes=0.0, seed=0, only=None):
    """Return the history with readings: white noise, noise that lasts a day, gaps, and spikes of 40 K."""
    run, rows = run_history(model or Clause7(true_unit()), history), len(history)
    rng = np.random.default_rng([seed, 1])  # not the stream that made the load
    measured = {}
    for name in [only] if only else ["top_oil_c", "hot_spot_c"]:
        values = getattr(run, name) + noise_k * rng.standard_normal(rows) + wander_k * wander(history.time, 24, rng)
        values += 40 * (rng.random(rows) < spikes)
        measured[name] = np.where(rng.random(rows) < missing, np.nan, values)
    return replace(history, measured=measured)


def steps(days=30, step_min=15, seed=1):
    return generate_history(days=days, step_min=step_min, profile="steps", peak_pu=1.4, seed=seed)


def with_fault(history, first_row, excess_k=8.0):
    """Add heat that builds up with the oil's time constant, as after a fan fails."""
    since_min = np.maximum(np.cumsum(history.step_min) - history.step_min[:first_row].sum(), 0)
    added_k = -excess_k * np.expm1(-since_min / OIL["oil_time_constant_min"])
    return replace(history, measured={name: values + added_k for name, values in history.measured.items()})
