"""Random small homes, and their cheapest plans by HiGHS."""

from itertools import product

import numpy as np
from scipy.optimize import linprog

from optimizers.dsm.market.homes import Homes, Jobs, Stays, nothing_done
from optimizers.dsm.market.planning import answer

STEPS, STEP_H = 12, 0.5
PROFILES_KW = np.array([[1.5, 0.5, 2.0], [2.0, 1.0, 0.0]])
DURATIONS = np.array([3, 2])


def random_home(rng, *, jobs, connection_kva):
    """Return a home whose vehicle can be charged, with `jobs` appliances, and its prices."""
    load_kw = rng.uniform(0, 1.5, (1, STEPS))
    battery_kwh, efficiency = rng.uniform(4, 12), rng.uniform(0.8, 1)
    arrival_kwh = rng.uniform(0, battery_kwh)
    target_kwh = min(battery_kwh, max(0.0, arrival_kwh + rng.uniform(-1, 5)))
    stay = (0, 0, rng.integers(8, STEPS + 1), arrival_kwh, target_kwh, battery_kwh, rng.uniform(2.5, 5), efficiency)
    zeros = np.zeros(jobs, dtype=np.intp)
    home = Homes(
        step_h=STEP_H,
        bus=np.array([1]),
        connection_kva=np.array([float(connection_kva)]),
        power_factor=0.9,
        load_kw=load_kw,
        solar_kw=np.zeros((1, STEPS)),
        forecast_kw=load_kw,
        safety_factor=1.0,
        price_error=np.ones((1, STEPS)),
        profile_kw=PROFILES_KW,
        duration=DURATIONS,
        jobs=Jobs(zeros, np.arange(jobs), zeros, np.sort(rng.integers(4, STEPS - 2, jobs))),
        stays=Stays._make(np.array([value]) for value in stay),
    )
    return home, rng.uniform(20, 300, STEPS)


def our_plan(home, price, wear_per_mwh):
    """Return what the home does when it decides step by step, and its cost."""
    done = nothing_done(home)
    for now in range(STEPS):
        answer(home, np.array([0]), now, price[[now]], price, False, wear_per_mwh, done, True)
    drained_kw = -done.vehicle_kw.clip(max=0).sum() / home.stays.efficiency[0]
    wear = drained_kw * wear_per_mwh if drained_kw > 1e-9 else 0
    return done, STEP_H * ((done.appliance_kw + done.vehicle_kw)[0] @ price + wear) / 1000


def least_cost(home, price, wear_per_mwh):
    """Try every set of starts, each with a linear program for the vehicle. Infinite if there is no plan."""
    costs = [np.inf]
    for starts in product(*(range(latest + 1) for latest in home.jobs.latest)):
        appliance_kw = np.zeros(STEPS)
        for kind, start in zip(home.jobs.kind, starts, strict=True):
            appliance_kw[start : start + DURATIONS[kind]] += PROFILES_KW[kind, : DURATIONS[kind]]
        firm_kw = home.load_kw[0] + appliance_kw
        if firm_kw.max() <= home.connection_kva[0] * home.power_factor:
            costs.append(STEP_H * (appliance_kw @ price + _vehicle_cost(home, firm_kw, price, wear_per_mwh)) / 1000)
    return min(costs)


def _vehicle_cost(home, firm_kw, price, wear_per_mwh):
    _, _, steps, arrival_kwh, target_kwh, battery_kwh, charger_kw, efficiency = (column[0] for column in home.stays)
    firm_kw, price, feeds_back = firm_kw[:steps], price[:steps], np.isfinite(wear_per_mwh)
    active_kw = np.sqrt(home.connection_kva[0] ** 2 - (firm_kw * home.kvar_per_kw) ** 2)
    most_kw = np.minimum(np.concatenate([active_kw - firm_kw, (active_kw + firm_kw) * feeds_back]), charger_kw)
    gained = STEP_H * np.hstack([np.tri(steps) * efficiency, -np.tri(steps) / efficiency])
    least_kwh = np.append(np.zeros(steps - 1), target_kwh)
    found = linprog(
        np.concatenate([price, (wear_per_mwh if feeds_back else 0) / efficiency - price]),
        np.vstack([gained, -gained]),
        np.concatenate([np.full(steps, battery_kwh - arrival_kwh), arrival_kwh - least_kwh]),
        bounds=[(0, kw) for kw in most_kw],
    )
    return found.fun if found.success else np.inf
