"""What a controller expects of the next day: the site on its forecasts, and its cars and swaps."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from optimizers.control.clock import Clock
from optimizers.control.history import History
from optimizers.control.protocols import Estimators, Forecast
from optimizers.control.window import Blocks
from optimizers.site.assets.swap_station import SwapStation
from optimizers.site.site import Site
from synth.arrays import Floats

UNMEASURED_AMBIENT_C = 35.0


def first_history(site: Site, clock: Clock, estimators: Estimators, start: int) -> History:
    """Return a history with the series' rows before step `start`."""
    own = [name for asset in site.assets for name in asset.columns()]
    names = ["load_kw", "generation_kw", *own, *site.horizon.columns.keys() & {"load_kvar"}]
    history = History(clock, dict.fromkeys(names, 0.0) | {"ambient_c": UNMEASURED_AMBIENT_C}, estimators.series)
    history.record(0, {name: values[: max(start, 0)] for name, values in site.horizon.columns.items()})
    return history


def window_of(
    site: Site,
    blocks: Blocks,
    forecast: Forecast,
    announced: Mapping[str, Floats],
    margin_sd: float,
    ambient_now_c: float | None,
) -> Site:
    """Return the site over the next day, with a margin on the weather and on the flow, whichever way that goes."""
    columns = {name: median for name, (median, _) in forecast.items()}
    net_sd_kw = np.hypot(forecast["load_kw"][1], forecast["generation_kw"][1])
    columns["load_kw"] = columns["load_kw"] + margin_sd * net_sd_kw * np.sign(
        columns["load_kw"] - columns["generation_kw"]
    )
    columns["ambient_c"] = columns["ambient_c"] + margin_sd * forecast["ambient_c"][1]
    if ambient_now_c is not None:
        columns["ambient_c"][0] = ambient_now_c
    return replace(site, horizon=blocks.horizon({**columns, **announced}))


def swaps_ahead(window: Site, history: History, estimators: Estimators, now: int) -> dict[str, tuple[Floats, Floats]]:
    """Return, by station, the mean and the variance of the number of swaps up to each step's end."""
    swaps, elapsed_h = {}, np.cumsum(window.horizon.step_h)
    for station in (asset for asset in window.assets if isinstance(asset, SwapStation)):
        if estimators.swaps is None:
            mean = variance = elapsed_h * most_swaps_per_h(station)
        else:
            past: pd.Series = history.frame(now)[station.demand]
            mean, variance = (each[1:] for each in estimators.swaps(station).fit(past).predict(window.horizon.edges))
        swaps[station.name] = mean, variance
    return swaps


def most_swaps_per_h(station: SwapStation) -> float:
    """Return the rate that a station could keep up with all its chargers running: a cautious guess of its demand."""
    return station.batteries * station.charger_kw / (station.battery_kwh - station.arrival_kwh)
