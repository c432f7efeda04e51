"""The years in which a transformer whose load grows first passes a limit, and uses up its life."""

import math
from collections.abc import Iterator
from dataclasses import astuple, dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from synth.ageing import HOURS_PER_YEAR
from synth.arrays import Floats
from synth.errors import InputError
from synth.history import History
from synth.rating import RatingLimits, passed_limit, run_with_top_oil
from synth.thermal.protocol import ThermalModel

HORIZON_YEARS = 60
STRIDE_YEARS = 10
# The load of many uncontrolled home chargers in each hour from midnight, per unit of its peak. Invented.
EV_SHAPE = (
    np.array([55, 38, 25, 16, 10, 8, 9, 13, 17, 19, 21, 23, 25, 27, 31, 40, 56, 78, 95, 100, 97, 91, 83, 70]) / 100
)
HEATING_BELOW_C, DESIGN_AIR_C = 15.0, -5.0


@dataclass(frozen=True)
class Growth:
    """What each year adds."""

    load_pct: float = 0.0
    """Compound growth of the present load."""
    ev_kw: float = 0.0
    """Charging load at its evening peak."""
    heat_pump_kw: float = 0.0
    """Heating load in air of `DESIGN_AIR_C`."""
    warming_k: float = 0.0

    def __post_init__(self) -> None:
        if not all(map(math.isfinite, astuple(self))) or min(self.ev_kw, self.heat_pump_kw) < 0:
            raise InputError("The growth needs finite numbers, and the added EV and heat-pump load cannot be negative.")
        if not -50 <= self.load_pct <= 100:
            raise InputError(f"The load's growth is {self.load_pct:g} % a year. Give a figure from -50 to 100.")
        if abs(self.warming_k) > 0.5:
            raise InputError(f"The warming is {self.warming_k:g} K a year. Give at most 0.5; 0.03 is 3 K a century.")


class Year(NamedTuple):
    year: int
    max_load_pu: float
    max_hot_spot_c: float
    aged_h: float
    passed_limit: str | None


@dataclass(frozen=True)
class Replacement:
    """Calendar years; None means not within `HORIZON_YEARS` of the data."""

    limit_year: int | None
    binding_limit: str | None
    end_of_life_year: int | None
    assumptions: tuple[str, ...]

    @property
    def year(self) -> int | None:
        return min((year for year in (self.limit_year, self.end_of_life_year) if year is not None), default=None)


class Future:
    """A history repeated year after year, as it grows. Year 0 is the history itself, and each is simulated once."""

    def __init__(
        self,
        model: ThermalModel,
        history: History,
        limits: RatingLimits,
        growth: Growth,
        substep_min: float | None = None,
    ) -> None:
        unit = model.transformer
        if unit.winding and (growth.ev_kw or growth.heat_pump_kw):
            raise InputError("Added EV or heat-pump load names no winding. For three windings, give the growth alone.")
        self._model, self._history, self._limits, self._growth = model, history, limits, growth
        self._substep_min = substep_min
        self._first_year = (history.time[-1] - pd.Timedelta(minutes=history.step_min[-1] / 2)).year
        self._ev_pu = growth.ev_kw and growth.ev_kw / unit.power_base_kva * _ev_shape(history)
        self._years: dict[int, Year] = {}
        self.warnings: dict[str, None] = {}

    def history_in(self, years: int) -> History:
        growth, ambient_c = self._growth, self._history.ambient_c + years * self._growth.warming_k
        load_pu = self._history.load_pu * (1 + growth.load_pct / 100) ** years + years * self._ev_pu
        if growth.heat_pump_kw:
            heating = np.maximum(HEATING_BELOW_C - ambient_c, 0) / (HEATING_BELOW_C - DESIGN_AIR_C)
            load_pu += years * growth.heat_pump_kw / self._model.transformer.power_base_kva * heating
        return replace(self._history, load_pu=load_pu, ambient_c=ambient_c)

    def __getitem__(self, years: int) -> Year:
        if years not in self._years:
            history = self.history_in(years)
            run = run_with_top_oil(self._model, history, self._substep_min)
            self.warnings |= dict.fromkeys(run.warnings)
            self._years[years] = Year(
                self._first_year + years,
                float(np.abs(history.load_pu).max()),
                float(run.hot_spot_c.max()),
                max(float(run.aged_h.sum()) * HOURS_PER_YEAR / history.hours, 1e-300),
                passed_limit(run, history, self._limits),
            )
        return self._years[years]

    @property
    def used_h(self) -> float:
        """The life used by the end of the history, as `assess` counts it."""
        age_years = self._model.transformer.age_years
        return self[0].aged_h * (self._history.hours / HOURS_PER_YEAR if age_years is None else age_years)

    def replacement(self) -> Replacement:
        limit, life = self._years_to_limit(), self._years_to_end_of_life()
        return Replacement(
            None if limit is None else self[limit].year,
            None if limit is None else self[limit].passed_limit,
            None if life is None else self._first_year + life,
            tuple(self._assumptions()),
        )

    def _years_to_limit(self) -> int | None:
        """Temperatures are convex in the load, so no limit is passed between two years that keep within it."""
        past = next((at for at in range(0, HORIZON_YEARS + 1, STRIDE_YEARS) if self[at].passed_limit), None)
        if not past:
            return past
        within = past - STRIDE_YEARS
        while past - within > 1:
            middle = (within + past) // 2
            within, past = (within, middle) if self[middle].passed_limit else (middle, past)
        return past

    def _years_to_end_of_life(self) -> int | None:
        """Interpolate the years' ageing, and simulate more of them until its error could not change the answer."""
        left_h = self._model.transformer.normal_life_h - self.used_h
        if left_h <= 0:
            return 0
        while True:
            known = sorted(self._years)
            years, logs = np.arange(1, known[-1] + 1), np.log([self[at].aged_h for at in known])
            aged_h = np.exp(np.interp(years, known, logs))
            factors = np.exp(_interpolation_errors(years, known, logs))
            earliest, latest = (np.searchsorted(np.cumsum(aged_h * f), left_h) for f in (factors, 1 / factors))
            if earliest == len(years) and known[-1] < HORIZON_YEARS:
                self[min(known[-1] + STRIDE_YEARS, HORIZON_YEARS)]
            elif earliest == latest:
                return int(years[latest]) if latest < len(years) else None
            else:
                self[int(years[(aged_h * (factors - 1))[: latest + 1].argmax()])]

    def _assumptions(self) -> Iterator[str]:
        growth, age_years = self._growth, self._model.transformer.age_years
        yield f"Each year after {self._first_year} repeats the data, whose load grows {growth.load_pct:g} % a year."
        if age_years is None:
            yield "Without age_years, the insulation is taken as new at the start of the data."
        else:
            yield f"The life used so far takes all {age_years:g} years of service to have been like this data."
        if growth.ev_kw:
            zone = self._history.time.tz or "the data's clock"
            yield f"Each year adds {growth.ev_kw:g} kW of uncontrolled home charging, which peaks at 19:30 ({zone})."
        if growth.heat_pump_kw:
            yield (
                f"Each year adds heat pumps that draw {growth.heat_pump_kw:g} kW in air of {DESIGN_AIR_C:g} °C, and "
                f"in proportion to how far the air is below {HEATING_BELOW_C:g} °C."
            )
        if growth.warming_k:
            yield f"The air warms by {growth.warming_k:g} K a year, which changes no present load."


def replacement(
    model: ThermalModel, history: History, limits: RatingLimits, growth: Growth, substep_min: float | None = None
) -> Replacement:
    """Return the year in which a limit is first passed, and that in which the life ends, from about a dozen runs."""
    return Future(model, history, limits, growth, substep_min).replacement()


def _ev_shape(history: History) -> Floats:
    middle = history.time - pd.to_timedelta(history.step_min / 2, unit="m")
    return np.interp(middle.hour + middle.minute / 60, np.arange(24) + 0.5, EV_SHAPE, period=24)


def _interpolation_errors(years: np.ndarray, known: list[int], logs: Floats) -> Floats:
    """Return a bound on the error of straight lines between known years: thrice what their neighbours' bend gives."""
    if len(known) < 3:
        return np.where(np.isin(years, known), 0.0, 10.0)
    at = np.array(known)
    bends = np.pad(np.abs(np.diff(np.diff(logs) / np.diff(at))) / (at[2:] - at[:-2]), 1, "edge")
    after = np.searchsorted(at, years)
    errors = 3 * np.maximum(bends[after - 1], bends[after]) * (years - at[after - 1]) * (at[after] - years)
    return np.minimum(errors, 10.0)
