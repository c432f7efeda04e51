"""Small sites for the optimisers' tests."""

import numpy as np
import pandas as pd

from optimizers import Grid, Horizon, Site, SwapStation, schedule
from synth import Transformer
from tests.support import MAHOOR_THERMAL

STATION = {"name": "station", "demand": "swaps", "battery_kwh": 10, "arrival_kwh": 2, "charger_kw": 4}


def unit(**keys):
    return Transformer(**{"rated_kva": 10, "replacement_cost": 2000, **MAHOOR_THERMAL, **keys})


def make_site(prices, *assets, step="1h", time=None, grid=None, transformer=None, **columns):
    time = pd.date_range("2025-07-15", periods=len(prices), freq=step) if time is None else time
    frame = pd.DataFrame({"time": time, "price_per_mwh": np.array(prices, float), "ambient_c": 30.0, **columns})
    return Site(Horizon.from_frame(frame), transformer or unit(), assets, Grid(**grid or {}), initial_load_pu=0.8)


def cheapest(*arguments, **keys):
    """Return the plan with the least operating cost."""
    return schedule(make_site(*arguments, **keys), ignore_ageing=True).plan


def station(**keys):
    return SwapStation(**{**STATION, "batteries": 2, "full_at_start": 1, "full_at_end": 1, **keys})
