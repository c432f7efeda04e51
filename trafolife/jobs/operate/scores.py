"""How well the estimators of stays, arrivals and swaps did, each beside a plain baseline.

Each day is predicted at its start, from the days before it alone.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from estimators.arrivals import ArrivalForecaster, SwapForecaster
from estimators.stays import StayEstimator
from optimizers.control.cars import KEPT_STAYS
from optimizers.control.foresight import most_swaps_per_h
from optimizers.site.assets.ev_fleet import EVFleet
from optimizers.site.assets.swap_station import SwapStation
from optimizers.site.horizon import HOUR
from optimizers.site.site import Site
from synth.arrays import Floats

SCORED_DAYS = 28
SCORED_STAYS_A_DAY = 300
WEEK = pd.DateOffset(days=7)
COLUMNS = ["asset", "quantity", "unit", "count", "error", "baseline", "baseline_error"]


def scores(site: Site, start: pd.Timestamp) -> pd.DataFrame:
    """Return a row for each quantity, over the last whole days from `start`.

    The error is the mean absolute one for stays, and the root mean square for hourly counts.
    """
    edges = site.horizon.edges
    is_new_day = np.diff(
        edges.tz_localize(None).normalize().to_numpy(), prepend=np.datetime64("1970")
    ) > np.timedelta64(0)
    midnights = edges[is_new_day & (edges >= start) & (edges.hour == 0)][-SCORED_DAYS - 1 :]
    rows: list[tuple[Any, ...]] = []
    for asset in site.assets if len(midnights) > 1 else ():
        if isinstance(asset, EVFleet):
            rows += [(asset.name, *row) for row in fleet_scores(asset.sessions, midnights)]
        elif isinstance(asset, SwapStation):
            swaps = pd.Series(site.horizon.column(asset.demand), site.horizon.time)
            rows += [(asset.name, *row) for row in _swap_scores(swaps, most_swaps_per_h(asset), midnights)]
    return pd.DataFrame(rows, columns=COLUMNS)


def fleet_scores(sessions: pd.DataFrame, midnights: pd.DatetimeIndex) -> Iterator[tuple[Any, ...]]:
    """Score each stay as it is plugged in, and each day's arrivals by the hour."""
    times = [name for name in ("arrival", "departure", "stated_departure") if name in sessions]
    if midnights.tz is not None:
        sessions = sessions.assign(**{name: sessions[name].dt.tz_convert(midnights.tz) for name in times})
    guesses, counts, arrivals = [], [], pd.Series(1.0, sessions["arrival"])
    for begin, end in pairwise(midnights):
        past = sessions[sessions["departure"] <= begin].tail(KEPT_STAYS)
        today = sessions[sessions["arrival"].between(begin, end, "left")]
        if "stated_departure" in sessions or "stated_kwh" in sessions:
            model, today = StayEstimator().fit(past), today[:: len(today) // SCORED_STAYS_A_DAY + 1].reset_index()
            for _, cars in today.groupby((today["arrival"] - begin) // HOUR):
                guess = model.predict(cars.drop(columns=["departure", "energy_kwh"]), cars["arrival"].min())
                guesses.append(cars.join(guess, rsuffix="_guess"))
        if len(past) and begin - WEEK >= sessions["arrival"].min().normalize():
            coming = ArrivalForecaster().fit(past).predict(begin, 24)
            expected = np.bincount(coming["arrival_h"].astype(int), coming["weight"], 24)
            counts.append([expected, _by_hour(arrivals, begin - WEEK), _by_hour(arrivals, begin)])
    stays = pd.concat(guesses) if guesses else pd.DataFrame()
    for name, stated, unit, one in (
        ("departure", "stated_departure", "h", HOUR),
        ("energy_kwh", "stated_kwh", "kWh", 1),
    ):
        if stated in stays and len(told := stays[stays[stated].notna()]):
            ours, theirs = (float(((told[each] - told[name]) / one).abs().mean()) for each in (f"{name}_guess", stated))
            yield name.removesuffix("_kwh"), unit, len(told), ours, "the driver's statement", theirs
    yield from _count_scores("arrivals", counts)


def _swap_scores(swaps: pd.Series, default_per_h: float, midnights: pd.DatetimeIndex) -> Iterator[tuple[Any, ...]]:
    counts = []
    for begin in (each for each in midnights[:-1] if each - WEEK >= swaps.index[0]):
        model = SwapForecaster(default_per_h=default_per_h).fit(swaps[swaps.index < begin])
        expected = np.diff(model.predict(pd.date_range(begin, periods=25, freq="h"))[0])
        counts.append([expected, _by_hour(swaps, begin - WEEK), _by_hour(swaps, begin)])
    return _count_scores("swaps", counts)


def _by_hour(events: pd.Series, begin: pd.Timestamp) -> Floats:
    hours = np.asarray((pd.DatetimeIndex(events.index) - begin) / HOUR)
    inside = (hours >= 0) & (hours < 24)
    return np.bincount(hours[inside].astype(int), events.to_numpy()[inside], 24).astype(float)


def _count_scores(quantity: str, counts: list[list[np.ndarray]]) -> Iterator[tuple[Any, ...]]:
    if counts:
        expected, last_week, actual = np.transpose(counts, (1, 0, 2))
        ours, theirs = (float(np.sqrt(np.mean((each - actual) ** 2))) for each in (expected, last_week))
        yield quantity, "per hour", actual.size, ours, "the same hour last week", theirs
