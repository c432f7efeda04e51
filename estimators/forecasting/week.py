"""What the calendar does to a load: a daily profile for each kind of day, and public holidays."""

from functools import cache

import numpy as np

from estimators.forecasting.smoothing import earlier, latest_like, mean_of_last, smoothed
from synth.arrays import Floats, Ints
from synth.errors import InputError

WORKDAY_AND_WEEKEND, EVERY_WEEKDAY = (0, 0, 0, 0, 0, 1, 2), (0, 1, 2, 3, 4, 5, 6)
SUNDAY = 6
WEEKDAY_OF_1970 = 3
LOOK_AHEAD_DAYS = 33  # past the longest horizon


class WeekProfile:
    """The last week's mean, plus the usual profile of the coming kind of day, plus the last day's mean surprise.

    `kinds` gives the kind of each weekday from Monday, and `day` the steps' ends in days since 1970.
    """

    def __init__(self, values: Floats, per_day: int, day: Floats, kinds: tuple[int, ...], memory_days: float) -> None:
        steps = np.arange(len(values))
        self.per_day, self._kinds = per_day, kinds
        self.date = np.floor(day[0] + (np.arange(len(day) + LOOK_AHEAD_DAYS * per_day) - 0.5) / per_day).astype(int)
        self._kind = np.array(kinds)[(self.date + WEEKDAY_OF_1970) % 7]
        self.level = mean_of_last(values, 7 * per_day)
        deviation = values - self.level
        deviation[: per_day - 1] = np.nan
        by_kind = (np.where(self._kind[steps] == kind, deviation, np.nan) for kind in range(max(kinds) + 1))
        self._profiles = np.stack([smoothed(one, memory_days, per_day) for one in by_kind])
        surprise = deviation - np.where(
            steps >= per_day, self._profiles[self._kind[steps], (steps - per_day).clip(0)], np.nan
        )
        self._day_surprise = np.nan_to_num(mean_of_last(surprise, per_day))
        recent = [smoothed(surprise, 1 + hours * per_day / 24) - self._day_surprise for hours in (0, 1, 4)]
        self.surprises = np.nan_to_num(np.column_stack([*recent, self._day_surprise]))

    def forecast(self, origins: Ints, leads: Ints | int) -> Floats:
        """NaN where that kind of day has not been seen yet."""
        profile = self._profiles[self._kind[origins + leads], latest_like(origins, leads, self.per_day)]
        return self.level[origins] + profile + self._day_surprise[origins]

    def sunday_less_usual(self, steps: Ints, known_at: Ints) -> Floats:
        """Return how far a Sunday's profile lies above that of each step's own day, as known at an earlier step."""
        return np.nan_to_num(
            self._profiles[self._kinds[SUNDAY], known_at] - self._profiles[self._kind[steps], known_at]
        )


class Holidays:
    """Inputs for what a holiday does: it resembles a Sunday, it shifts the level, and it misleads the days after it."""

    def __init__(self, region: str, week: WeekProfile) -> None:
        years = week.date[[0, -1]].astype("datetime64[D]").astype("datetime64[Y]").astype(int) + 1970
        self._week = week
        self.is_holiday = np.isin(week.date, holiday_dates(region, *years.tolist()))
        steps = np.arange(len(week.level))
        effect = week.sunday_less_usual(steps, (steps - week.per_day).clip(0)) * self.is_holiday[steps]
        shift = np.where(self.is_holiday[steps], np.nan_to_num(earlier(week.level, week.per_day)), 0.0)
        self._effect = effect
        self._last_day = np.column_stack([mean_of_last(one, week.per_day) for one in (effect, shift)]).round(9)

    def inputs(self, origins: Ints, leads: int) -> Floats:
        """Return `(origins, leads, 5)`. Away from holidays all are zero."""
        origins, lead = np.broadcast_arrays(origins[:, None], np.arange(1, leads + 1))
        same_hour, is_holiday = latest_like(origins, lead, self._week.per_day), self.is_holiday[origins + lead]
        fading = 0.5 ** ((lead - 1) // self._week.per_day)
        columns = [
            is_holiday * self._week.sunday_less_usual(origins + lead, same_hour),
            is_holiday * self._week.level[origins],
            fading * self._effect[same_hour],
        ]
        return np.concatenate([np.stack(columns, axis=-1), fading[..., None] * self._last_day[origins]], axis=-1)


@cache
def holiday_dates(region: str, first_year: int, last_year: int) -> Ints:
    """Return the public holidays of a country (``NL``) or of a part of one (``GB-ENG``), in days since 1970."""
    import holidays

    country, _, part = region.strip().partition("-")
    known = holidays.list_supported_countries()
    if country.upper() not in known:
        raise InputError(
            f"There is no calendar of holidays for {region!r}. Give an ISO 3166 code, such as NL, US-CA or GB-ENG."
        )
    parts = {name.upper(): name for name in known[country.upper()]}
    if part and part.upper() not in parts:
        choices = f"one of {', '.join(parts)}" if parts else "nothing"
        raise InputError(f"{country} has no calendar of holidays for {part!r}. After the country, give {choices}.")
    years = range(first_year, last_year + 1)
    dates = holidays.country_holidays(country.upper(), subdiv=parts.get(part.upper()), years=years)
    return np.array(sorted(dates), dtype="datetime64[D]").astype(np.intp)
