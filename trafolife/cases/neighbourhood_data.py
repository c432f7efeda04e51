"""A neighbourhood's weather, households, sun and EV sessions: from the files of its case, or else drawn."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import tzinfo
from functools import cached_property
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from synth.arrays import Floats
from synth.errors import InputError, Notes
from synth.generators import generate_ambient_c, solar_output_pu
from synth.households import generate_household_kw
from synth.vehicles import Sessions, generate_sessions, resample_sessions, sample_sessions
from trafolife.cases.calendar import WHOLE, Record
from trafolife.cases.neighbourhood import MAX_HOMES, NeighbourhoodCase, Solar, Vehicles
from trafolife.cases.tables import note_defaults
from trafolife.reading.formats.text import listed
from trafolife.reading.keys import FileKeys
from trafolife.reading.profiles import read_profiles
from trafolife.reading.quantity import Quantity, read_quantity
from trafolife.reading.sessions import read_sessions
from trafolife.wording import counted, number

MAX_HOME_STEPS = 20_000_000
MAX_HOUSEHOLD_PU = 5.0
MAX_SESSIONS = 1_000_000
SOLAR_NIGHT_SHARE = 0.002  # of a profile's energy around noon; the quietest home uses more at night
DEFAULT_START = pd.Timestamp("2025-01-15 17:00")
HOUR = pd.Timedelta(hours=1)
STREAMS = ("weather", "households", "vehicles", "solar", "appliances", "roofs")


class Sources:
    """Reads each file once. Each part draws from a random stream of its own, so changing one leaves the others."""

    def __init__(self, case: NeighbourhoodCase, path: Path, seed: int, notes: Notes) -> None:
        self.case, self.path, self.seed, self.notes = case, path, seed, notes
        self._zone: tzinfo | None = ZoneInfo(case.tz) if case.tz else None
        self._profiles = self._read_profiles(case.households.profiles) if case.households.profiles else None
        self._weather = self._read_quantity(case.weather.series, "ambient") if case.weather.series else None
        self.homes = case.households.count or (self._profiles.values.shape[-1] if self._profiles else 0)
        if self.homes > MAX_HOMES:
            raise InputError(f"{path}: {self.homes:,} profiles are more than {MAX_HOMES:,} homes. Set a lower count.")
        if "power_factor" not in case.model_fields_set:
            notes.assume("power_factor = 1.")
        note_defaults(notes, "households", case.households)
        note_defaults(notes, "weather", case.weather)

    def rng(self, stream: str) -> np.random.Generator:
        return np.random.default_rng([self.seed, STREAMS.index(stream)])

    def recorded_dates(self) -> pd.DatetimeIndex | None:
        """Return the dates of the households' profiles, else of the weather, else of sessions taken as recorded."""
        for record in (self._profiles, self._weather):
            if record and (dates := record.whole_dates()) is not None:
                return dates
        if self.case.vehicles and self.case.vehicles.as_recorded:
            arrival = self._sessions["arrival"]
            return pd.date_range(arrival.min().normalize(), arrival.max().normalize())
        return None

    def span(self, steps: int) -> tuple[pd.DatetimeIndex, slice]:
        """Return the dates that so many steps touch, and those steps among theirs.

        Without the key `start` they begin at `DEFAULT_START`, or at that time of day on the files' first date.
        """
        step_min = self.case.step_min
        if self.case.start is None:
            recorded = self.recorded_dates()
            start = DEFAULT_START if recorded is None else recorded[0] + (DEFAULT_START - DEFAULT_START.normalize())
            self.notes.assume(f"start = {start:%Y-%m-%d %H:%M}.")
        else:
            start = pd.Timestamp(self.case.start)
        first, rest = divmod(start - start.normalize(), pd.Timedelta(minutes=step_min))
        if rest:
            raise InputError(f"{self.path}: start is not a whole number of {step_min}-minute steps past midnight.")
        days = int(np.ceil((first + steps) * step_min / 1440))
        return pd.date_range(start.normalize(), periods=days), slice(first, first + steps)

    def time(self, dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
        """Return the start of every step of `dates`, on a local clock without summer time."""
        steps = len(dates) * 1440 // self.case.step_min
        if steps * self.homes > MAX_HOME_STEPS:
            raise InputError(
                f"{self.path}: {self.homes:,} homes over {steps:,} steps are more than {MAX_HOME_STEPS:,} values. "
                "Use longer steps or a shorter span."
            )
        return pd.date_range(dates[0], periods=steps, freq=f"{self.case.step_min}min")

    def ambient_c(self, dates: pd.DatetimeIndex, span: slice = WHOLE) -> Floats:
        weather, time = self.case.weather, self.time(dates)
        if self._weather:
            return self._weather.on(dates, self.notes, span=span)[0]
        if weather.ambient_c is not None:
            return np.full(len(time[span]), weather.ambient_c)
        self.notes.assume("The weather is synthetic, with the seasons of the northern hemisphere.")
        return generate_ambient_c(time, weather.climate, seed=self.rng("weather"))[span]

    def household_kw(self, dates: pd.DatetimeIndex, span: slice = WHOLE) -> Floats:
        """Return `(homes, steps)`."""
        time, profiles = self.time(dates), self._profiles
        if profiles is None:
            self.notes.assume("The households' load is synthetic.")
            mean_kw = self.case.households.mean_kw
            return generate_household_kw(time, self.homes, mean_kw=mean_kw, seed=self.rng("households"))[:, span]
        columns = profiles.values.shape[-1]
        have = f"{profiles.name} has {counted(columns, 'profile')} for {counted(self.homes, 'home')}"
        if columns > self.homes:
            self.notes.assume(f"{have}; the first are used.")
        elif columns < self.homes and columns * profiles.stand_ins >= self.homes:
            self.notes.assume(f"{have}; the other homes repeat them from nearby days.")
        elif columns < self.homes:
            self.notes.warn(f"{have}. Copies peak together, which overstates the neighbourhood's peak.")
        return profiles.on(dates, self.notes, self.homes, span)

    def check_scale(self, household_kw: Floats, rated_kw: float) -> None:
        if (mean_kw := float(np.abs(household_kw.sum(axis=0)).mean())) > MAX_HOUSEHOLD_PU * rated_kw:
            raise InputError(
                f"{self.path}: the households average {number(mean_kw)} kW, {mean_kw / rated_kw:,.0f} times the "
                'rating. Check rated_kva and count; for profiles in watts, add units = {load = "w"}.'
            )

    def solar_pu(self, solar: Solar | None, dates: pd.DatetimeIndex) -> Floats:
        """Return the output for each kW installed."""
        if solar is not None:
            note_defaults(self.notes, "solar", solar)
        if solar is None or solar.profile is None:
            self.notes.assume("The solar output is synthetic, with the seasons of the northern hemisphere.")
            return solar_output_pu(self.time(dates), self.rng("solar"))
        record = self._read_quantity(solar.profile, "generation")
        output_kw = np.abs(record.on(dates, self.notes)[0])
        if not (highest_kw := np.nanmax(np.abs(record.values))) > 0:
            raise InputError(f"{record.name} shows no generation. Name its column with columns = {{generation = ...}}.")
        self.notes.assume(
            f"{record.name} is scaled so that its highest output, {number(highest_kw)} kW, is kw_per_home."
        )
        return output_kw / highest_kw

    def price_per_mwh(self, keys: FileKeys, dates: pd.DatetimeIndex, span: slice) -> Floats:
        """Return each step's mean price. A price holds from its time to the next."""
        signal = self._quantity(keys, "price").signal.marking("start")
        time = pd.date_range(signal.time[0], signal.time[-1], freq=pd.Timedelta(signal.spacing.usual_ns))
        price = signal.mean_over(time, np.full(len(time), signal.spacing.usual_ns))
        table = pd.DataFrame({"price": np.nan_to_num(price), "is_known": np.isfinite(price)}, time)
        record = Record.of_profiles(signal.source, table, self.case.step_min, self._zone)
        known = np.where(np.isclose(record.values[..., 1:], 1), record.values[..., :1], np.nan)
        return replace(record, values=known).on(dates, self.notes, span=span)[0]

    def vehicle_count(self, vehicles: Vehicles) -> int:
        """Pradhan, equation 1."""
        return int(vehicles.share * vehicles.cars_per_home * self.homes + 0.5)

    def sessions(self, vehicles: Vehicles | None, dates: pd.DatetimeIndex) -> Sessions:
        """Return the stays that begin on `dates`, in hours from the first midnight."""
        if vehicles is None:
            self.notes.assume("The case has no [vehicles] table, so there are no EVs.")
            return generate_sessions(0, Vehicles().types)
        note_defaults(self.notes, "vehicles", vehicles)
        count, days, rng = self.vehicle_count(vehicles), len(dates), self.rng("vehicles")
        if vehicles.as_recorded:
            return self._as_recorded(vehicles, dates)
        if count * days > MAX_SESSIONS:
            raise InputError(f"{self.path}: {count:,} EVs over {days:,} days are more than {MAX_SESSIONS:,} stays.")
        if vehicles.sessions is None:
            self._note_synthetic(vehicles)
            return generate_sessions(count, vehicles.types, vehicles.driving, days=days, seed=rng)
        first = self._sessions["arrival"].min().normalize()
        record, name = self._record(vehicles, first - pd.Timedelta(days=first.day_of_week)), vehicles.sessions.file
        if "user" in self._sessions:
            self.notes.assume(f"Each EV relives the weeks of a random user of {Path(name).name}.")
            return resample_sessions(record, count, days, dates[0].day_of_week, seed=rng)
        self.notes.assume(f"{Path(name).name} names no users, so each EV makes one of its sessions every day.")
        return sample_sessions(record, count, days, seed=rng)

    def _as_recorded(self, vehicles: Vehicles, dates: pd.DatetimeIndex) -> Sessions:
        record, arrival = self._record(vehicles, dates[0]), self._sessions["arrival"]
        stays = record[(record.arrival_h >= 0) & (record.arrival_h < 24 * len(dates))]
        first, last = arrival.min().normalize(), arrival.max().normalize()
        span = f"The sessions run from {first:%Y-%m-%d} to {last:%Y-%m-%d}"
        if last < dates[0] or first > dates[-1]:
            raise InputError(
                f"{self.path}: {span}, but the study starts on {dates[0]:%Y-%m-%d}. Move start, or drop as_recorded."
            )
        if uncovered := int(((dates < first) | (dates > last)).sum()):
            self.notes.warn(f"{span}, so there are no EVs on {counted(uncovered, 'day')} of the study.")
        return replace(stays, vehicle=np.unique(stays.vehicle, return_inverse=True)[1])

    def _record(self, vehicles: Vehicles, origin: pd.Timestamp) -> Sessions:
        table = self._sessions
        arrival_h, departure_h = (((table[key] - origin) / HOUR).to_numpy(float) for key in ("arrival", "departure"))
        max_kw = table["max_kw"].fillna(vehicles.charger_kw).to_numpy(float)
        vehicle = pd.factorize(table["user"], use_na_sentinel=False)[0] if "user" in table else np.arange(len(table))
        recorded_kwh = table["energy_kwh"].to_numpy(float)
        energy_kwh = np.minimum(recorded_kwh, max_kw * np.maximum(departure_h - arrival_h, 0))
        if cut := int((energy_kwh < recorded_kwh - 1e-6).sum()):
            self.notes.warn(
                f"The energy of {counted(cut, 'session')} is cut to what the charger can give within the stay: by "
                f"{number(recorded_kwh.sum() - energy_kwh.sum())} of {number(recorded_kwh.sum())} kWh in all. "
                "Raise charger_kw if that matters."
            )
        return Sessions(vehicle, arrival_h, departure_h, energy_kwh, max_kw, np.full(len(table), np.nan))

    def _note_synthetic(self, vehicles: Vehicles) -> None:
        self.notes.assume("The EVs' trips are synthetic.")
        note_defaults(self.notes, "vehicles.driving", vehicles.driving)
        for kind in vehicles.types:
            if "types" not in vehicles.model_fields_set:
                self.notes.assume(f"EVs hold {kind.battery_kwh:g} kWh and charge at {kind.charger_kw:g} kW.")
            note_defaults(self.notes, "vehicles.types", kind, "share")

    @cached_property
    def _sessions(self) -> pd.DataFrame:
        keys = self.case.vehicles.sessions if self.case.vehicles else None
        assert keys is not None
        with _remedies_as_keys(keys):
            table = read_sessions(keys.path(self.path), keys.options(), self.notes, zone=self._zone)
        if table.empty:
            raise InputError(f"{keys.file} has no usable session. Check its columns.")
        return table.assign(**{key: table[key].dt.tz_localize(None) for key in ("arrival", "departure")})

    def _read_profiles(self, keys: FileKeys) -> Record:
        path = keys.path(self.path)
        with _remedies_as_keys(keys):
            profiles = read_profiles(path, keys.options(), self.notes)
        self._zone = self._zone or getattr(profiles.index, "tz", None)
        record = Record.of_profiles(path.name, profiles, self.case.step_min, self._zone)
        hourly_kwh = np.nansum(np.abs(record.values), axis=0).reshape(24, -1, profiles.shape[1]).sum(axis=1)
        by_night = hourly_kwh[:4].sum(axis=0) + hourly_kwh[-2:].sum(axis=0)
        is_solar = by_night < SOLAR_NIGHT_SHARE * hourly_kwh[9:15].sum(axis=0)
        if not is_solar.any() or "load" in keys.columns:
            return record
        fate = "is taken as a home's load" if is_solar.all() else "is left out"
        self.notes.warn(
            f"{path.name}: {listed(profiles.columns[is_solar])} looks like solar output, and {fate}. "
            'Pick the homes with columns = {load = "a,b"}.'
        )
        return record if is_solar.all() else replace(record, values=record.values[..., ~is_solar])

    def _read_quantity(self, keys: FileKeys, role: str) -> Record:
        return Record.of_quantity(self._quantity(keys, role), self.case.step_min, self._zone)

    def _quantity(self, keys: FileKeys, role: str) -> Quantity:
        with _remedies_as_keys(keys):
            quantity = read_quantity(keys.path(self.path), role, keys.options(), self.notes)
        if quantity.time.tz and self._zone is None:
            self.notes.assume(f"{quantity.source} is read on its own clock, {quantity.time.tz}. Set tz for another.")
        return quantity


@contextmanager
def _remedies_as_keys(keys: FileKeys) -> Iterator[None]:
    """The readers advise options of the command line, which a case gives beside the file's name."""
    try:
        yield
    except InputError as error:
        if " --" not in str(error):
            raise
        raise InputError(
            f'{error} In a case, such options are keys beside the file: {{file = "{Path(keys.file).name}", '
            'columns = {ROLE = "NAME"}, units = {ROLE = "UNIT"}, tz = "ZONE", dayfirst = true}.'
        ) from None
