"""What the past of a series says about a later step: its level, its daily and weekly shape, and the latest surprises.

Every summary looks backwards only and passes over missing values, so one pass serves all origins.
"""

from functools import cached_property

import numpy as np
import pandas as pd

from synth.arrays import Floats, Ints
from synth.thermal.lag import recur

SHAPE_MEMORY_DAYS = 8
OTHER_SHAPE_MEMORIES_DAYS = (1, 3, 30)
WEEK_MEMORY_WEEKS = 8
LEVEL_MEMORIES_DAYS = (2, 7, 28)
WARM_UP_DAYS = 3
YEAR_DAYS = 365.25
HEATING_BELOW_C, COOLING_ABOVE_C = 15.0, 18.0
LEAST_WEATHER_SCALE_K, LEAST_SCALE_SHARE = 0.5, 0.5


def degrees_k(ambient_c: Floats) -> list[Floats]:
    """Return how far the air is below the heating threshold, and above the cooling one."""
    return [np.maximum(HEATING_BELOW_C - ambient_c, 0), np.maximum(ambient_c - COOLING_ABOVE_C, 0)]


class Summaries:
    """A series on the local clock, summarised as it was known at each step."""

    def __init__(self, values: Floats, per_day: int) -> None:
        self.level = _mean_of_last(values, per_day)
        self.deviation = values - self.level
        self.deviation[: per_day - 1] = np.nan
        self.shape = _smoothed(self.deviation, SHAPE_MEMORY_DAYS, per_day)
        self.expected_shape = _earlier(self.shape, per_day)

        adjusted = values - np.nan_to_num(self.expected_shape)
        recent = [_smoothed(adjusted, 1 + hours * per_day / 24) for hours in (0, 1, 4, 11)]
        older = [_smoothed(self.level, days * per_day) for days in LEVEL_MEMORIES_DAYS]
        self.levels = np.nan_to_num(np.column_stack(recent + older) - self.level[:, None])
        shapes = [_smoothed(self.deviation, days, per_day) - self.shape for days in OTHER_SHAPE_MEMORIES_DAYS]
        self.shapes = np.nan_to_num(np.column_stack([self.shape, *shapes]))


class Predictors:
    """The inputs of a linear forecast of `values`, from any origin, for any lead.

    Parameters
    ----------
    values : array
        On even steps of the local clock, `per_day` a day, the last at `last_day` (days since 1970).
    weekly : bool
        Whether the series can depend on the day of the week.
    ambient_c : array, optional
        Past weather on the same steps. What a cold spell added to the load ends with it.
    """

    def __init__(
        self, values: Floats, per_day: int, last_day: float, *, weekly: bool, ambient_c: Floats | None = None
    ) -> None:
        self.values, self.per_day = values, per_day
        self.day = last_day + np.arange(1 - len(values), 1) / per_day
        own = Summaries(values, per_day)
        self._level = own.level
        self._season = np.exp(2j * np.pi * (self.day - 0.5) / YEAR_DAYS)  # at the middle of the level's day

        # How long a surprise lasts depends on the hour at which it came.
        angle = 2 * np.pi * self.day[:, None]
        at_origin = [own.levels, own.levels[:, :-1] * np.sin(angle), own.levels[:, :-1] * np.cos(angle)]
        self._weekly = np.zeros((len(values), 0))
        if weekly:
            self._weekly = _weekday_effects(values, own, per_day)
            expected = np.nan_to_num(_earlier(self._weekly[:, 0], 7 * per_day))
            at_origin += [expected, _mean_of_last(expected, per_day)]
        self._at_origin, self._daily = np.column_stack(at_origin), own.shapes

        weather = [] if ambient_c is None else [Summaries(part, per_day) for part in degrees_k(ambient_c)]
        nothing = np.zeros((len(values), 0))
        self._weather_at_origin = np.hstack([nothing, *(part.levels[:, [1, 4, 5]] for part in weather)])
        self._weather_daily = np.hstack([nothing, *(part.shapes[:, [1]] for part in weather)])

    @cached_property
    def origins(self) -> Ints:
        """The steps that have a value, and enough before them to forecast from."""
        known = np.flatnonzero(np.isfinite(self.values))
        return known[WARM_UP_DAYS * self.per_day :]

    def least_scale(self, target: Floats) -> Floats:
        """Return the least spread by which each column of `design` may be standardised, to predict `target`.

        An input that was nearly always zero, such as cooling degrees in spring or the weekday's effect in the first
        week, must not be scaled up into a large weight for the time when it is not.
        """
        weather = self._weather_at_origin.shape[1] + self._weather_daily.shape[1]
        own = self._at_origin.shape[1] + self._daily.shape[1] + self._weekly.shape[1]
        own_scale = LEAST_SCALE_SHARE * np.abs(target).mean() if len(target) else 0
        return np.repeat([LEAST_WEATHER_SCALE_K, own_scale, 0], [weather, own, 2]) + 1e-9

    def design(self, origins: Ints, leads: Ints | int) -> tuple[Floats, Floats]:
        """Return a plain guess (the last day's level plus the usual daily shape) and the inputs that refine it.

        The arguments broadcast together, and the inputs gain a last axis. Its last two columns are the change
        of the year's sine and cosine over the lead.
        """
        origins = np.broadcast_arrays(origins, leads)[0]
        same_hour, same_weekday = (
            np.maximum(origins + (leads - 1) % period + 1 - period, 0) for period in (self.per_day, 7 * self.per_day)
        )
        season = self._season[origins] * (np.exp(2j * np.pi * (leads / self.per_day + 0.5) / YEAR_DAYS) - 1)
        daily = self._daily[same_hour]
        parts = [
            self._weather_at_origin[origins],
            self._weather_daily[same_hour],
            self._at_origin[origins],
            daily,
            self._weekly[same_weekday],
            np.stack([season.imag, season.real], axis=-1),
        ]
        return self._level[origins] + daily[..., 0], np.concatenate(parts, axis=-1)

    def outcomes(self, origins: Ints, leads: int) -> Floats:
        """Return the `leads` values after each origin; NaN where the series has ended."""
        padded = np.append(self.values, np.full(leads, np.nan))
        return padded[origins[:, None] + np.arange(1, leads + 1)]


def _weekday_effects(values: Floats, own: Summaries, per_day: int) -> Floats:
    """Return how each step of the week has differed from the week's usual day, and from the day before it."""
    surprise = values - _mean_of_last(values, 7 * per_day) - own.expected_shape
    surprise[: WARM_UP_DAYS * per_day] = np.nan
    effects = (surprise, own.deviation - own.expected_shape)
    return np.nan_to_num(np.column_stack([_smoothed(effect, WEEK_MEMORY_WEEKS, 7 * per_day) for effect in effects]))


def _smoothed(values: Floats, memory: float, period: int = 1) -> Floats:
    """Return the exponential average of each value and of those whole periods before it."""
    padding = -len(values) % period
    cycles = np.append(np.full(padding, np.nan), values).reshape(-1, period).T
    total, weight = recur(np.array(1 - 1 / memory), np.stack([np.nan_to_num(cycles), np.isfinite(cycles)]), 0.0)
    return (total / np.where(weight > 1e-30, weight, np.nan)).T.ravel()[padding:]


def _mean_of_last(values: Floats, steps: int) -> Floats:
    return pd.Series(values).rolling(steps, min_periods=1).mean().ffill().to_numpy()


def _earlier(values: Floats, steps: int) -> Floats:
    return np.append(np.full(steps, np.nan), values)[: len(values)]
