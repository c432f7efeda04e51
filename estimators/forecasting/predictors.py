"""What the past of a series says about a later step: its level, daily and weekly shape, and latest surprises."""

from functools import cached_property

import numpy as np

from estimators.forecasting.smoothing import earlier, following, latest_like, mean_of_last, smoothed
from estimators.forecasting.week import EVERY_WEEKDAY, WORKDAY_AND_WEEKEND, WeekProfile
from synth.arrays import Floats, Ints

SHAPE_MEMORY_DAYS = 8
OTHER_SHAPE_MEMORIES_DAYS = (1, 3, 30)
WEEK_MEMORY_WEEKS = 8
LEVEL_MEMORIES_DAYS = (2, 7, 28)
PROFILE_MEMORIES_DAYS = {WORKDAY_AND_WEEKEND: 14, EVERY_WEEKDAY: 28}
PROFILE_SHARES = [(first / 4, second / 4) for first in range(5) for second in range(5 - first)]
PROFILE_COLUMNS = 6
PRIOR_ORIGINS = 400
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
        self.level = mean_of_last(values, per_day)
        self.deviation = values - self.level
        self.deviation[: per_day - 1] = np.nan
        self.shape = smoothed(self.deviation, SHAPE_MEMORY_DAYS, per_day)
        self.expected_shape = earlier(self.shape, per_day)

        adjusted = values - np.nan_to_num(self.expected_shape)
        recent = [smoothed(adjusted, 1 + hours * per_day / 24) for hours in (0, 1, 4, 11)]
        older = [smoothed(self.level, days * per_day) for days in LEVEL_MEMORIES_DAYS]
        self.levels = np.nan_to_num(np.column_stack(recent + older) - self.level[:, None])
        shapes = [smoothed(self.deviation, days, per_day) - self.shape for days in OTHER_SHAPE_MEMORIES_DAYS]
        self.shapes = np.nan_to_num(np.column_stack([self.shape, *shapes]))


class Predictors:
    """The inputs of a linear forecast of `values`, from any origin, for any lead.

    Parameters
    ----------
    values : array
        On even steps of the local clock, `per_day` a day, the last at `last_day` (days since 1970).
    weekly : bool
        Whether the series can depend on the day of the week.
    day_kinds : bool
        Whether its whole profile can, as a load's does between workdays and weekends.
    ambient_c : array, optional
        Past weather on the same steps. What a cold spell added to the load ends with it.
    """

    def __init__(
        self,
        values: Floats,
        per_day: int,
        last_day: float,
        *,
        weekly: bool,
        day_kinds: bool = False,
        ambient_c: Floats | None = None,
    ) -> None:
        self.values, self.per_day = values, per_day
        self.day = last_day + np.arange(1 - len(values), 1) / per_day
        own = Summaries(values, per_day)
        self._level, self._levels = own.level, own.levels
        self._season = np.exp(2j * np.pi * (self.day - 0.5) / YEAR_DAYS)  # at the middle of the level's day

        # How long a surprise lasts depends on the hour at which it came.
        angle = 2 * np.pi * self.day[:, None]
        at_origin = [own.levels, own.levels[:, :-1] * np.sin(angle), own.levels[:, :-1] * np.cos(angle)]
        self._weekly = np.zeros((len(values), 0))
        if weekly:
            self._weekly = _weekday_effects(values, own, per_day)
            expected = np.nan_to_num(earlier(self._weekly[:, 0], 7 * per_day))
            at_origin += [expected, mean_of_last(expected, per_day)]
        self._at_origin, self._daily = np.column_stack(at_origin), own.shapes

        weather = [] if ambient_c is None else [Summaries(part, per_day) for part in degrees_k(ambient_c)]
        nothing = np.zeros((len(values), 0))
        self._weather_at_origin = np.hstack([nothing, *(part.levels[:, [1, 4, 5]] for part in weather)])
        self._weather_daily = np.hstack([nothing, *(part.shapes[:, [1]] for part in weather)])
        kinds = PROFILE_MEMORIES_DAYS if day_kinds else {}
        self.profiles = [WeekProfile(values, per_day, self.day, *one) for one in kinds.items()]

        self._weather_width = self._weather_at_origin.shape[1] + self._weather_daily.shape[1]
        season = self._weather_width + self._at_origin.shape[1] + self._daily.shape[1] + self._weekly.shape[1]
        self.season_columns, self.width = slice(season, season + 2), season + 2 + PROFILE_COLUMNS * day_kinds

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
        scale = np.full(self.width, LEAST_SCALE_SHARE * np.abs(target).mean() if len(target) else 0.0)
        scale[: self._weather_width], scale[self.season_columns] = LEAST_WEATHER_SCALE_K, 0
        return scale + 1e-9

    def prior(self, origins: Ints, outcomes: Floats) -> Floats:
        """Return the weights to shrink towards: the blend of the plain guess and the profiles that errs least.

        Shrinking towards the plain guess alone would let Sunday pull down Monday for months.
        """
        weights, some = np.zeros(self.width), slice(None, None, 1 + len(origins) // PRIOR_ORIGINS)
        known = np.isfinite(outcomes[some])
        if self.profiles and known.any():
            rows, leads = np.nonzero(known)
            guess = self._guess(origins[some][rows], leads + 1)
            offers, misses = self._profile_inputs(origins[some][rows], leads + 1)[:, :2], outcomes[some][known] - guess
            weights[-PROFILE_COLUMNS:][:2] = min(PROFILE_SHARES, key=lambda one: np.abs(misses - offers @ one).mean())
        return weights

    def design(self, origins: Ints, leads: Ints | int) -> tuple[Floats, Floats]:
        """Return a plain guess (the last day's level plus the usual daily shape) and the inputs that refine it.

        The arguments broadcast together, and the inputs gain a last axis. Its `season_columns` are the change
        of the year's sine and cosine over the lead.
        """
        origins = np.broadcast_arrays(origins, leads)[0]
        same_hour, same_weekday = (latest_like(origins, leads, days * self.per_day) for days in (1, 7))
        season = self._season[origins] * (np.exp(2j * np.pi * (leads / self.per_day + 0.5) / YEAR_DAYS) - 1)
        parts = [
            self._weather_at_origin[origins],
            self._weather_daily[same_hour],
            self._at_origin[origins],
            self._daily[same_hour],
            self._weekly[same_weekday],
            np.stack([season.imag, season.real], axis=-1),
            self._profile_inputs(origins, leads),
        ]
        return self._guess(origins, leads), np.concatenate(parts, axis=-1)

    def context(self, origins: Ints, leads: Ints) -> Floats:
        """Return the main inputs of `design`, for a regressor that finds their interactions itself."""
        same_hour, same_weekday = (latest_like(origins, leads, days * self.per_day) for days in (1, 7))
        parts = [self._levels[origins], self._daily[same_hour], self._weekly[same_weekday]]
        return np.concatenate([*parts, self._profile_inputs(origins, leads)], axis=-1)

    def outcomes(self, origins: Ints, leads: int) -> Floats:
        """Return the `leads` values after each origin; NaN where the series has ended."""
        return following(self.values, origins, leads)

    def _guess(self, origins: Ints, leads: Ints | int) -> Floats:
        return self._level[origins] + self._daily[latest_like(origins, leads, self.per_day), 0]

    def _profile_inputs(self, origins: Ints, leads: Ints | int) -> Floats:
        """Return how far each profile's forecast lies from the plain guess, then the first one's latest surprises."""
        if not self.profiles:
            return np.zeros((*origins.shape, 0))
        offers = np.stack([one.forecast(origins, leads) for one in self.profiles], axis=-1)
        offers = np.nan_to_num(offers - self._guess(origins, leads)[..., None], copy=False)
        return np.concatenate([offers, self.profiles[0].surprises[origins]], axis=-1)


def _weekday_effects(values: Floats, own: Summaries, per_day: int) -> Floats:
    """Return how each step of the week has differed from the week's usual day, and from the day before it."""
    surprise = values - mean_of_last(values, 7 * per_day) - own.expected_shape
    surprise[: WARM_UP_DAYS * per_day] = np.nan
    effects = (surprise, own.deviation - own.expected_shape)
    return np.nan_to_num(np.column_stack([smoothed(effect, WEEK_MEMORY_WEEKS, 7 * per_day) for effect in effects]))
