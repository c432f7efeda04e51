"""Small sites for the optimisers' tests."""

import numpy as np
import pandas as pd

from optimizers import EVFleet, FlexibleLoad, Generator, Grid, Horizon, Site, Storage, SwapStation, schedule
from synth import Transformer
from tests.support import MAHOOR_THERMAL

START = pd.Timestamp("2025-07-15")
STATION = {"name": "station", "demand": "swaps", "battery_kwh": 10, "arrival_kwh": 2, "charger_kw": 4}


def unit(**keys):
    return Transformer(**{"rated_kva": 10, "replacement_cost": 2000, **MAHOOR_THERMAL, **keys})


def make_site(prices, *assets, step="1h", time=None, grid=None, transformer=None, **columns):
    time = pd.date_range(START, periods=len(prices), freq=step) if time is None else time
    frame = pd.DataFrame({"time": time, "price_per_mwh": np.array(prices, float), "ambient_c": 30.0, **columns})
    return Site(Horizon.from_frame(frame), transformer or unit(), assets, Grid(**grid or {}), initial_load_pu=0.8)


def cheapest(*arguments, **keys):
    """Return the plan with the least operating cost."""
    return schedule(make_site(*arguments, **keys), ignore_ageing=True).plan


def station(**keys):
    return SwapStation(**{**STATION, "batteries": 2, "full_at_start": 1, "full_at_end": 1, **keys})


def fleet(*stays, start=START, **keys):
    """Each stay is its arrival and departure in hours from `start`, its energy and its power."""
    sessions = pd.DataFrame(
        stays, columns=["arrival", "departure", "energy_kwh", "max_kw"], index=range(1, len(stays) + 1)
    )
    for name in ("arrival", "departure"):
        sessions[name] = start + pd.to_timedelta((sessions[name] * 3600).round(), unit="s")
    return EVFleet(name="cars", sessions=sessions, **keys)


def random_site(seed, hours=12, grid=None):
    """Return a site that, without limits, always has a plan: idle stores, and loads that run as early as they can."""
    rng = np.random.default_rng(seed)
    step_h = 2 if hours <= 24 else 4
    steps = hours // step_h
    losses = {"charge_efficiency": rng.uniform(0.7, 1), "discharge_efficiency": rng.uniform(0.7, 1)}
    least_kw, least_h, discharge = rng.choice([0, 1]), rng.choice([0, step_h, 2 * step_h]), bool(rng.integers(2))
    minimums = {"min_kw": least_kw / step_h, "min_run_h": least_h * least_kw}
    swaps, vans = (np.arange(steps) % 6 == rng.integers(3) for _ in range(2))
    arrivals_h = rng.uniform(0, hours - 1, 1 + hours // 8)
    stays = [(at_h, min(at_h + rng.uniform(1, hours / 2), hours), rng.uniform(0, 3), 3) for at_h in arrivals_h]
    times = {"min_up_h": least_h, "min_down_h": least_h}
    assets = [
        Generator(name="g", cost_per_mwh=40, min_kw=least_kw, max_kw=5, ramp_kw_per_h=1, **times),
        Storage(name="s", capacity_kwh=8, initial_kwh=3, min_kwh=1, max_kw=3, wear_per_mwh=3, **minimums, **losses),
        FlexibleLoad(name="f", max_kw=4, energy_kwh=7, window=("04:00", "12:00"), **minimums),
        station(discharge=discharge, min_kwh=1, **minimums, **losses),
        station(name="vans", demand="vans", wear_per_mwh=10, each_arrival_kwh=rng.integers(0, 9, vans.sum()).tolist()),
        fleet(*stays, discharge=discharge, borrow_kwh=2 * discharge, wear_per_mwh=5, **losses),
    ]
    prices = rng.uniform(-60, 120, steps)
    return make_site(
        prices,
        *(assets[place] for place in sorted(rng.choice(len(assets), 3, replace=False))),
        step=f"{step_h}h",
        grid=grid,
        export_price_per_mwh=prices + rng.uniform(-30, 5, steps),
        load_kw=rng.uniform(0, 8, steps),
        swaps=swaps.astype(int),
        vans=vans.astype(int),
    )
