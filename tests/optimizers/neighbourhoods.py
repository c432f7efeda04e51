"""Small neighbourhoods, and the independent checks of tariffs and batteries that the benchmarks use too."""

from dataclasses import replace

import numpy as np
import pandas as pd

from optimizers import schedule
from optimizers.dsm.neighbourhood import Neighbourhood
from optimizers.dsm.outcome import Bench
from optimizers.dsm.tariff.design import HotSpotDesign, hourly_demand_kwh
from synth import Clause7, Transformer
from synth.errors import InfeasibleError

UNIT = Transformer(rated_kva=100, cooling="ONAN")
HOUR = np.arange(24)


def bench(steps, *, step_min=60, start="2025-07-01", ambient_c=30.0, model=None, initial_load_pu=None):
    time = pd.date_range(start, periods=steps, freq=f"{step_min}min")
    ambient_c = np.broadcast_to(ambient_c, steps).astype(float)
    return Bench(model or Clause7(UNIT), time, np.full(steps, step_min / 60), ambient_c, 1.0, initial_load_pu)


def evening_kw(peak_kw, at_h=19, base_kw=50):
    return base_kw + (peak_kw - base_kw) * np.exp(-(((HOUR - at_h) / 3) ** 2))


def place(*days_kw, **keys):
    """Return hourly days without EVs or sun. A single one repeats."""
    load_kw = np.array(days_kw, dtype=float)
    steps = bench(load_kw.size, initial_load_pu=None if len(load_kw) == 1 else 0.5, **keys)
    return Neighbourhood(steps, load_kw, 0 * load_kw, 0 * load_kw)


def keeps_rules(price_per_mwh, factor, demand_kwh, rules):
    return (
        price_per_mwh.mean() <= rules.max_average_per_mwh + 1e-6
        and demand_kwh @ factor >= demand_kwh.sum() * (1 - rules.max_unserved_pct / 100) - 1e-6
        and demand_kwh @ price_per_mwh <= demand_kwh.sum() * (rules.max_bill_per_mwh or np.inf) + 1e-6
    )


def grid_search_aged_h(day, rules, points):
    """Return the least ageing within the rules on a grid of thresholds and peak prices, refined around the best."""
    design, demand_kwh = HotSpotDesign(day, rules), hourly_demand_kwh(day)
    least_h = day.bench.replay(day.net_kw).thermal.aged_h.sum()
    for peak_c in np.linspace(design.hot_spot_c.min(), design.hot_spot_c.max(), points):
        low, high = rules.off_peak_per_mwh, rules.max_peak_per_mwh
        for _ in range(2):
            prices, apart = np.linspace(low, high, points // 2, retstep=True)
            tariffs = {price: design.tariff(peak_c, price) for price in prices}
            allowed = [
                price
                for price in prices
                if keeps_rules(tariffs[price].price_per_mwh, tariffs[price].factor, demand_kwh, rules)
            ]
            if allowed:
                aged_h = design.aged_h([tariffs[price] for price in allowed])
                least_h, best = min(least_h, aged_h.min()), allowed[aged_h.argmin()]
                low, high = max(best - apart, low), min(best + apart, high)
    return least_h


def scheduler_finds_plan(duty, capacity_kwh, state):
    """Return whether `schedule` keeps the hot spot with a battery that starts full and has all the power it wants."""
    storage = duty.battery.storage(capacity_kwh, 2 * duty.bench.rated_kw, capacity_kwh)
    site = duty.site(storage, state)
    grid = site.grid.model_copy(update={"max_hot_spot_c": duty.limits.max_hot_spot_c})
    try:
        schedule(replace(site, grid=grid), duty.physics, ignore_ageing=True)
    except InfeasibleError:
        return False
    return True
