"""The case file of `dsm tariff` and `size`. One file serves both."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field

from optimizers.dsm.neighbourhood import Neighbourhood
from optimizers.dsm.outcome import Bench
from optimizers.dsm.tariff.response import TariffRules
from optimizers.site.bill import Bill
from optimizers.site.horizon import Horizon
from optimizers.site.tariff import Billing
from optimizers.sizing.duty import Battery, Limits
from synth.arrays import Floats
from synth.errors import InputError, Notes, located
from synth.schema import Schema, Share
from synth.vehicles import Sessions, charging_kw
from trafolife.cases.neighbourhood import NeighbourhoodCase, Solar, TaperingVehicles
from trafolife.cases.neighbourhood_data import Sources
from trafolife.cases.site_tariff import TariffKeys, read_tariff
from trafolife.cases.tables import note_defaults
from trafolife.jobs.models import ModelSource
from trafolife.jobs.studies import read_study_model
from trafolife.reading.toml import read_toml, read_transformer
from trafolife.wording import number

MAX_DAYS = 1100
DEFAULT_DATES = pd.date_range("2025-01-01", "2025-12-31")

Shares = Annotated[tuple[Share, ...], Field(min_length=1, max_length=6)]


class Scenarios(Schema):
    """The defaults are Pradhan's, table 3."""

    vehicle_share: Shares = (0.1, 0.25, 0.5)
    solar_share: Shares = (0.1, 0.2, 0.5)


class TariffCase(NeighbourhoodCase):
    days: Annotated[int, Field(ge=1, le=MAX_DAYS)] | None = None
    vehicles: TaperingVehicles | None = None
    solar: Solar | None = None
    tariff: TariffRules = TariffRules()
    limits: Limits = Limits()
    battery: Battery = Battery()
    scenarios: Scenarios = Scenarios()


class Planning:
    """A case with its files read. `place` is the neighbourhood as the case gives it."""

    def __init__(self, path: Path, model: ModelSource, seed: int, notes: Notes) -> None:
        keys, charges = _without_charges(read_toml(path, notes))
        self.case = case = TariffCase.from_mapping(keys, str(path))
        self._charges = (
            read_tariff(TariffKeys.from_mapping(charges, f"{path}, [tariff]"), path, notes) if charges else None
        )
        thermal = read_study_model(model, read_transformer(case.transformer, notes, case=path), notes)
        self._sources = sources = Sources(case, path, seed, notes)
        self._dates = dates = self._span()
        self.homes = sources.homes
        note_defaults(notes, "tariff", case.tariff)

        time = sources.time(dates)
        bench = Bench(
            thermal, time, np.full(len(time), case.step_min / 60), sources.ambient_c(dates), case.power_factor
        )
        homes_kw = sources.household_kw(dates)
        sources.check_scale(homes_kw, bench.rated_kw)
        household_kw = homes_kw.sum(axis=0).reshape(len(dates), -1)
        self.place = Neighbourhood(
            bench, household_kw, self.vehicle_kw(), self.solar_kw(case.solar.share if case.solar else 0.0)
        )
        if not (self.place.demand_kw > 0).any():
            raise InputError(f"{path}: the neighbourhood uses no energy. Check the profiles' columns and their sign.")
        if len(dates) == 1:
            notes.assume("The day repeats, so the transformer starts it as it ends it.")
        else:
            load_pu = min(abs(self.place.net_kw[0]) / bench.rated_kw, 1.0)
            notes.assume(f"The transformer starts in the steady state of {load_pu:.2f} pu.")
            self.place = replace(self.place, bench=replace(bench, initial_load_pu=load_pu))

    def bills(self, loads_kw: Mapping[str, Floats]) -> dict[str, Bill]:
        """Return the bill for each load at the transformer; none unless `[tariff]` has a utility's charges."""
        if self._charges is None:
            return {}
        bench, notes = self.place.bench, self._sources.notes
        free = {} if self._charges.charges.energy else {"price_per_mwh": np.zeros(len(bench.time))}
        columns = {"ambient_c": bench.ambient_c, "load_kw": self.place.net_kw, **free}
        with located(self._sources.path):
            billing = Billing(Horizon(bench.time, bench.step_h, columns), self._charges)
        notes.assume(
            "The charges of [tariff] bill each plan, but do not steer it. 'schedule' plans for the least bill."
        )
        notes.warn(*billing.charges.unbilled)
        if (interval_min := billing.charges.demand_interval_min or self.case.step_min) < self.case.step_min:
            notes.warn(
                f"The steps are longer than the demand interval of {interval_min} min, so the meter may bill more."
            )
        return {name: billing.bill(load_kw) for name, load_kw in loads_kw.items()}

    def vehicle_kw(self, share: float | None = None) -> Floats:
        """Return the load of charging on arrival, by day and step; `share` replaces the case's share of EVs."""
        vehicles, days, notes = self.case.vehicles, len(self._dates), self._sources.notes
        if share is not None:
            if vehicles is None or vehicles.as_recorded:
                raise InputError(f"{self._sources.path}: the scenarios need a [vehicles] table without as_recorded.")
            vehicles = vehicles.model_copy(update={"share": share})
        sessions = self._sources.sessions(vehicles, self._dates)
        # What is still charging after the last midnight stands in for what came before the first.
        sessions = sessions.moved(sessions.vehicle, sessions.arrival_h % (24 * days))
        laps = 1 + int(sessions.departure_h.max(initial=0) // (24 * days))
        edges_h = np.arange(laps * days * 1440 // self.case.step_min + 1) * self.case.step_min / 60
        load_kw = charging_kw(sessions, edges_h, _taper_kwh(sessions, vehicles.taper_kwh if vehicles else 0.0))
        short_kwh = sessions.energy_kwh.sum() - load_kw @ np.diff(edges_h)
        if share is None and short_kwh > 1e-3 * sessions.energy_kwh.sum():
            notes.assume(
                f"Some EVs come home too late to fill up even at full power. They lack {number(short_kwh)} kWh, "
                f"{100 * short_kwh / sessions.energy_kwh.sum():.1f} % of all charging, whatever the transformer does."
            )
        return load_kw.reshape(laps, days, -1).sum(axis=0)

    def solar_kw(self, share: float) -> Floats:
        """Return the output by day and step when this share of the homes has panels."""
        if not share:
            return np.zeros((len(self._dates), 1440 // self.case.step_min))
        return share * self.homes * self._solar_kw_per_home

    @cached_property
    def _solar_kw_per_home(self) -> Floats:
        solar = self.case.solar or Solar(share=0)
        return solar.kw_per_home * self._sources.solar_pu(solar, self._dates).reshape(len(self._dates), -1)

    def _span(self) -> pd.DatetimeIndex:
        case, sources = self.case, self._sources
        recorded = sources.recorded_dates()
        dates = DEFAULT_DATES if recorded is None else recorded
        start = dates[0] if case.start is None else pd.Timestamp(case.start)
        if start != start.normalize():
            raise InputError(f"{sources.path}: start has a time of day, but the study covers whole days. Give a date.")
        left = int((dates >= start).sum()) if recorded is not None and start in dates else len(dates)
        days = case.days or min(left, MAX_DAYS)
        if case.start is None or case.days is None:
            sources.notes.assume(f"start = {start:%Y-%m-%d}, days = {days}.")
        return pd.date_range(start, periods=days)


def _without_charges(keys: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Take out of `[tariff]` the keys that it has in a site's case, and return them apart."""
    table = keys.get("tariff")
    if not isinstance(table, dict):
        return keys, {}
    charges = {key: value for key, value in table.items() if key.lower() in TariffKeys.model_fields}
    return keys | {"tariff": {key: value for key, value in table.items() if key not in charges}}, charges


def _taper_kwh(sessions: Sessions, taper_kwh: float) -> Floats:
    """A taper doubles the time of its energy, so a stay too short for that charges at full power to its end."""
    spare_kwh = sessions.max_kw * (sessions.departure_h - sessions.arrival_h) - sessions.energy_kwh
    return np.clip(spare_kwh, 0, taper_kwh)
