"""The `[history]` table of a feeder case: records from which the day's distributions are fitted."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import Field

from optimizers.feeder.estimates import Moments
from optimizers.feeder.hybrids import START_EDGES_H, Hybrids
from synth.arrays import Bools, Floats
from synth.errors import InputError, Notes
from synth.generators import clock_h
from synth.schema import Schema
from trafolife.reading.keys import FileKeys
from trafolife.reading.options import ReadOptions
from trafolife.reading.quantity import read_quantity
from trafolife.reading.sessions import read_sessions
from trafolife.reading.times.zones import MINUTE

MIN_DAYS = 3
MIN_SESSIONS = 10
MINUTES_PER_DAY = 1440


class HistoryKeys(Schema):
    load: FileKeys | None = None
    price: FileKeys | None = None
    ambient: FileKeys | None = None
    wind: FileKeys | None = None
    wind_output: FileKeys | None = None
    irradiance: FileKeys | None = None
    solar_output: FileKeys | None = None
    vehicles: FileKeys | None = None
    months: tuple[Annotated[int, Field(ge=1, le=12)], ...] = ()


@dataclass(frozen=True)
class Records:
    """Fits the records of a case to the steps that start at `time`."""

    keys: HistoryKeys
    case: Path
    time: pd.DatetimeIndex
    step_h: Floats
    flags: ReadOptions
    notes: Notes

    def fit(self, key: str) -> Moments | None:
        """Return the mean and standard deviation over days, at each step's time of day; None without that record."""
        file: FileKeys | None = getattr(self.keys, key)
        if file is None:
            return None
        role = "generation" if key.endswith("_output") else key
        arguments = (file.path(self.case), role, file.options(only_roles(self.flags, role)), self.notes)
        record = read_quantity(*arguments).signal
        own_min, marks = record.spacing.usual_ns / MINUTE, record.marks or "start"
        width_min = max(1, round(max(own_min, 60 * float(np.median(self.step_h)))))
        middle = self._local(record.time + pd.Timedelta(minutes=own_min) * (-0.5 if marks == "end" else 0.5))
        kept = self._in_season(middle)
        slot = (60 * clock_h(middle) // width_min)[kept]
        by_day = pd.Series(record.values[kept]).groupby([middle.normalize()[kept], slot]).mean()
        fitted = by_day.groupby(level=1).agg(["mean", "std", "count"])
        fitted = fitted.reindex(60 * (clock_h(self.time) + self.step_h / 2) % MINUTES_PER_DAY // width_min)
        days = fitted["count"].fillna(0).to_numpy()
        if days.min() < MIN_DAYS:
            raise InputError(
                f"{record.source} has {days.min():.0f} days with a reading at {self.time[days.argmin()]:%H:%M}"
                f"{self._season()}. Fitting history.{key} needs {MIN_DAYS} or more: give a longer record."
            )
        if own_min >= MINUTES_PER_DAY:
            self.notes.warn(f"{record.source} has no reading within a day, so {key} is the same in every step.")
        self.notes.assume(
            f"{key} is fitted by time of day to {days.max():,.0f} days of {record.column} in {record.source}"
            f"{self._season()}, whose times mark the {marks} of each reading."
        )
        return Moments(fitted["mean"].to_numpy(), fitted["std"].to_numpy())

    def fit_vehicles(self, hybrids: Hybrids) -> tuple[Hybrids, Floats | None]:
        """Return the vehicles with the recorded energies as distances, and the recorded chance of each start time."""
        file = self.keys.vehicles
        if file is None:
            return hybrids, None
        name = file.path(self.case).name
        options = file.options(only_roles(self.flags, "arrival", "departure", "energy"))
        sessions = read_sessions(file.path(self.case), options, self.notes, zone=self.time.tz)
        arrival = self._local(pd.DatetimeIndex(sessions["arrival"]))
        kept = self._in_season(arrival)
        if kept.sum() < MIN_SESSIONS:
            raise InputError(f"{name} has {kept.sum()} sessions{self._season()}. Fitting needs {MIN_SESSIONS} or more.")
        energy_kwh = sessions["energy_kwh"].to_numpy()[kept]
        self.notes.assume(
            f"Each vehicle charges once a day, like the {kept.sum():,} sessions in {name}: {energy_kwh.mean():.1f}"
            f" kWh with a standard deviation of {energy_kwh.std(ddof=1):.1f}, and on arrival if uncoordinated."
        )
        if (lost := (energy_kwh - hybrids.battery_kwh).clip(0).sum() / energy_kwh.sum()) > 0.01:
            self.notes.warn(
                f"{100 * lost:.0f} % of the energy in {name} does not fit the {hybrids.battery_kwh:.0f} kWh of "
                "the charging curve, and is left out. Raise vehicles.max_kw or vehicles.full_h."
            )
        distance_km = energy_kwh / hybrids.battery_kwh * hybrids.range_km
        fitted = {"distance_km": float(distance_km.mean()), "distance_sd_km": float(distance_km.std(ddof=1))}
        return hybrids.model_copy(update=fitted), np.histogram(clock_h(arrival[kept]), START_EDGES_H)[0] / kept.sum()

    def _local(self, time: pd.DatetimeIndex) -> pd.DatetimeIndex:
        """Return clock times: in the day's zone if both have one, else as they were written."""
        return (time.tz_convert(self.time.tz) if time.tz and self.time.tz else time).tz_localize(None)

    def _in_season(self, time: pd.DatetimeIndex) -> Bools:
        return np.isin(time.month, self.keys.months or np.arange(1, 13))

    def _season(self) -> str:
        return f" in the months {', '.join(map(str, self.keys.months))}" if self.keys.months else ""


def only_roles(flags: ReadOptions, *roles: str) -> ReadOptions:
    """The flags are shared by every file of the case, so each takes only those of its own roles."""
    columns, units = ({r: given[r] for r in roles if r in given} for given in (flags.columns, flags.units))
    return replace(flags, columns=columns, units=units, files={})
