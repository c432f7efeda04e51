"""Seeded synthetic load and weather. The shapes are plausible inventions, for the northern hemisphere."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from synth.arrays import Floats
from synth.errors import InputError, check_choice
from synth.history import History
from synth.thermal.lag import recur

Seed = int | np.random.Generator | None

MAX_ROWS = 50_000_000
WARMEST_DAY = 200
LONGEST_DAY = 172


class Climate(NamedTuple):
    mean_c: float
    seasonal_swing_k: float
    daily_swing_k: float
    weather_spread_k: float


CLIMATES = {"mild": Climate(11, 7, 3.5, 2.5), "warm": Climate(23, 8, 5.5, 2.5)}


def generate_ambient_c(time: pd.DatetimeIndex, climate: str = "mild", *, seed: Seed = None) -> Floats:
    """Return air temperature with a yearly and a daily cycle and spells of weather.

    Parameters
    ----------
    time : DatetimeIndex
        The times of the rows.
    climate : {"mild", "warm"}
        A yearly mean of 11 or 23 °C.
    seed : int or Generator, optional
        The same seed gives the same weather.

    Returns
    -------
    ndarray
        The temperature at each time [°C].

    Examples
    --------
    >>> import pandas as pd
    >>> from synth import generate_ambient_c
    >>> year = pd.date_range("2025-01-01", periods=8760, freq="h")
    >>> round(generate_ambient_c(year, "warm", seed=0).mean())
    23
    """
    check_choice("climate", climate, CLIMATES)
    normal = CLIMATES[climate]
    daily = np.cos(2 * np.pi * (clock_h(time) - 15) / 24)
    weather_k = normal.weather_spread_k * wander(time, 48, np.random.default_rng(seed))
    return normal.mean_c + normal.seasonal_swing_k * _season(time) + normal.daily_swing_k * daily + weather_k


def generate_load_pu(
    time: pd.DatetimeIndex, profile: str = "residential", *, peak_pu: float | None = None, seed: Seed = None
) -> Floats:
    """Return a load whose largest magnitude is `peak_pu`; negative values flow back to the grid.

    ``residential`` and ``commercial`` peak at 1 pu by default, as does ``solar``, where homes feed back at noon.
    ``overload`` (1.5 pu) has about one heavy day in ten. ``steps`` (1.8 pu) holds random levels for 1 to 6 hours,
    which takes a model through the states that an optimiser may ask for.

    Parameters
    ----------
    time : DatetimeIndex
        The times of the rows.
    profile : str
        One of the five above.
    peak_pu : float, optional
        The largest magnitude [pu]; by default the profile's own.
    seed : int or Generator, optional
        The same seed gives the same load.

    Returns
    -------
    ndarray
        The load at each time [pu].

    Examples
    --------
    >>> import pandas as pd
    >>> from synth import generate_load_pu
    >>> week = pd.date_range("2025-01-01", periods=168, freq="h")
    >>> print(generate_load_pu(week, "commercial", peak_pu=1.2, seed=0).max().round(2))
    1.2
    """
    check_choice("load profile", profile, PROFILES)
    shape, default_peak_pu = PROFILES[profile]
    peak_pu = default_peak_pu if peak_pu is None else peak_pu
    if not 0 < peak_pu < np.inf:
        raise InputError(f"The peak load is {peak_pu:g} pu. Give a positive number.")
    load = shape(time, np.random.default_rng(seed))
    return load * (peak_pu / np.abs(load).max())


def generate_history(
    *,
    days: float = 365,
    step_min: float = 60,
    profile: str = "residential",
    climate: str = "mild",
    peak_pu: float | None = None,
    start: str = "2025-01-01",
    seed: Seed = None,
) -> History:
    """Return synthetic load and weather.

    Parameters
    ----------
    days, step_min : float
        The length of the history [days] and of each row [min].
    profile, peak_pu
        As for `generate_load_pu`.
    climate : {"mild", "warm"}
        As for `generate_ambient_c`.
    start : str
        When the first step begins.
    seed : int or Generator, optional
        The same seed gives the same rows.

    Returns
    -------
    History
        Even rows without gaps.

    Examples
    --------
    >>> from synth import generate_history
    >>> history = generate_history(days=2, step_min=15, seed=0)
    >>> len(history), history.hours
    (192, 48.0)
    """
    rows = days * 1440 / step_min if step_min > 0 else 0
    if not 2 <= rows <= MAX_ROWS:
        raise InputError(
            f"{days:g} days in steps of {step_min:g} min give {rows:,.0f} rows. Ask for 2 to {MAX_ROWS:,} rows."
        )
    step = pd.Timedelta(minutes=step_min)
    try:
        time = pd.date_range(pd.Timestamp(start) + step, periods=round(rows), freq=step)
    except (ValueError, OverflowError):
        raise InputError(f"{days:g} days from {start!r} is no valid span. Give a date such as 2025-01-01.") from None
    rng = np.random.default_rng(seed)
    load_pu = generate_load_pu(time, profile, peak_pu=peak_pu, seed=rng)
    return History.unbroken(time, load_pu, generate_ambient_c(time, climate, seed=rng))


def clock_h(time: pd.DatetimeIndex) -> Floats:
    """Return the hour of the day, with its fraction."""
    return np.asarray(time.hour + time.minute / 60, dtype=float)


def wander(time: pd.DatetimeIndex, memory_h: float, rng: np.random.Generator) -> Floats:
    """Return noise of unit variance that forgets over `memory_h`, whatever the step (Ornstein-Uhlenbeck)."""
    decay = np.exp(-np.diff(hours_since_first(time), prepend=-np.inf) / memory_h)
    return recur(decay, np.sqrt(1 - decay**2) * rng.standard_normal(len(time)), 0.0)


def solar_output_pu(time: pd.DatetimeIndex, rng: np.random.Generator) -> Floats:
    """Return a mid-latitude solar array's output, per unit of a clear midsummer noon."""
    summer = _season(time, LONGEST_DAY)
    half_day_h = 6 + 2 * summer
    sun = np.cos(np.pi / 2 * np.clip((clock_h(time) - 12.5) / half_day_h, -1, 1))
    clearness = np.clip(0.75 + 0.3 * wander(time, 12, rng), 0.1, 1)
    return sun**1.5 * (0.75 + 0.25 * summer) * clearness


def hours_since_first(time: pd.DatetimeIndex) -> Floats:
    return np.asarray((time - time[0]) / pd.Timedelta(hours=1), dtype=float)


def _season(time: pd.DatetimeIndex, peak_day: int = WARMEST_DAY) -> Floats:
    return np.cos(2 * np.pi * (np.asarray(time.day_of_year) + clock_h(time) / 24 - peak_day) / 365.25)


def _bump(time: pd.DatetimeIndex, centre_h: float, width_h: float) -> Floats:
    distance_h = (clock_h(time) - centre_h + 12) % 24 - 12
    return np.exp(-0.5 * (distance_h / width_h) ** 2)


def _scatter(time: pd.DatetimeIndex, rng: np.random.Generator) -> Floats:
    return 1 + 0.05 * wander(time, 36, rng) + 0.04 * wander(time, 1, rng)


def _residential(time: pd.DatetimeIndex, rng: np.random.Generator) -> Floats:
    daytime = np.where(time.day_of_week >= 5, 0.3, 0.18) * _bump(time, 13, 3.5)
    shape = 0.35 + 0.22 * _bump(time, 7.5, 1.3) + daytime + 0.55 * _bump(time, 19, 2.2)
    heating_and_cooling = 1 + 0.25 * _season(time) ** 2
    return shape * heating_and_cooling * _scatter(time, rng)


def _commercial(time: pd.DatetimeIndex, rng: np.random.Generator) -> Floats:
    open_hours = 1 / (1 + ((clock_h(time) - 13) / 5) ** 8)
    shape = 0.3 + np.where(time.day_of_week >= 5, 0.15, 0.65) * open_hours
    return shape * (1 + 0.12 * _season(time)) * _scatter(time, rng)


def _solar(time: pd.DatetimeIndex, rng: np.random.Generator) -> Floats:
    return _residential(time, rng) - 2.2 * solar_output_pu(time, rng)


def _overload(time: pd.DatetimeIndex, rng: np.random.Generator) -> Floats:
    day = (hours_since_first(time) // 24).astype(int)
    days = day[-1] + 1
    factor = np.ones(days)
    heavy = rng.choice(days, size=max(1, days // 10), replace=False)
    factor[heavy] = rng.uniform(1.3, 1.6, len(heavy))
    return _residential(time, rng) * factor[day]


def _steps(time: pd.DatetimeIndex, rng: np.random.Generator) -> Floats:
    elapsed_h = hours_since_first(time)
    changes_h = np.cumsum(rng.uniform(1, 6, int(elapsed_h[-1]) + 1))
    return rng.uniform(0, 1, len(changes_h))[np.searchsorted(changes_h, elapsed_h)]


PROFILES: dict[str, tuple[Callable[[pd.DatetimeIndex, np.random.Generator], Floats], float]] = {
    "residential": (_residential, 1.0),
    "commercial": (_commercial, 1.0),
    "solar": (_solar, 1.0),
    "overload": (_overload, 1.5),
    "steps": (_steps, 1.8),
}
