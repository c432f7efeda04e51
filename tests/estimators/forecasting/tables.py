"""Histories for the tests of forecasting."""

import numpy as np
import pandas as pd

from synth.generators import generate_history


def synthetic(days=40, step_min=60, **options):
    history = generate_history(days=days, step_min=step_min, **{"seed": 0, **options})
    return pd.DataFrame({"time": history.time, "load_pu": history.load_pu, "ambient_c": history.ambient_c})


def waves(days):
    """Six-hourly rows from a formula, which no change to the generators can move."""
    day = np.arange(1, 4 * days + 1) / 4
    ambient_c = 10 + 4 * np.sin(2 * np.pi * day) + 3 * np.sin(day) + np.sin(day**2)
    load_pu = 1 - 0.2 * np.cos(2 * np.pi * day) - 0.02 * ambient_c + 0.02 * np.cos(3 * day**2)
    time = pd.Timestamp("2025-01-01") + pd.to_timedelta(day, unit="D")
    return pd.DataFrame({"time": time, "load_pu": load_pu, "ambient_c": ambient_c})
