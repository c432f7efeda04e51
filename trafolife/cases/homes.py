"""The case file of `dsm homes`."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from optimizers.dsm.homes.settings import CapLimits, Home, HomeSettings, Prices, chosen
from optimizers.dsm.homes.street import Street, draw_street
from optimizers.dsm.outcome import Bench
from synth.errors import InputError, Notes
from synth.schema import Schema, Share
from trafolife.cases.neighbourhood import NeighbourhoodCase, for_unit
from trafolife.cases.neighbourhood_data import Sources
from trafolife.cases.tables import note_defaults
from trafolife.jobs.models import ModelSource
from trafolife.jobs.studies import read_study_model
from trafolife.reading.toml import read_toml, read_transformer

MAX_STEPS = 10_000
MAX_HOME_STEPS = 3_000_000
APPLIANCES = ("hvac", "water_heater", "dryer")


class Initial(Schema):
    load_pu: Annotated[float, Field(ge=0, le=5)] | None = None


class HomesCase(NeighbourhoodCase, HomeSettings):
    step_min: Literal[1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30, 60] = 15
    hours: Annotated[float, Field(ge=1, le=MAX_STEPS)] = 15.0
    opt_out_share: Share = 0.0
    limits: CapLimits = CapLimits()
    prices: Prices = Prices()
    initial: Initial = Initial()
    home: tuple[Home, ...] = ()


@dataclass(frozen=True)
class HomesStudy:
    street: Street
    bench: Bench
    limits: CapLimits
    prices: Prices


def read_homes(path: Path, model: ModelSource, seed: int, notes: Notes) -> HomesStudy:
    case = HomesCase.from_mapping(_with_inherited_keys(read_toml(path, notes), path), str(path))
    thermal = read_study_model(model, read_transformer(case.transformer, notes, case=path), notes)
    sources = Sources(case, path, seed, notes)
    dates, steps = sources.span(_step_count(case, sources.homes, path))
    time, step_h = sources.time(dates)[steps], case.step_min / 60
    bench = Bench(thermal, time, np.full(len(time), step_h), sources.ambient_c(dates, steps), case.power_factor)

    rng, homes = sources.rng("appliances"), _homes(case, sources.homes, path)
    opted_out = chosen(np.full(len(homes), case.opt_out_share), rng) > 0
    for home in case.home:
        if "opt_out" in home.model_fields_set:
            opted_out[home.number - 1] = home.opt_out
    inflexible_kw, sessions = sources.household_kw(dates, steps), sources.sessions(case.vehicles, dates)
    sources.check_scale(inflexible_kw, bench.rated_kw)
    street = draw_street(homes, opted_out, inflexible_kw, sessions, bench, rng)

    _note_assumptions(case, homes, bench, notes)
    if (load_pu := case.initial.load_pu) is None:
        load_pu = abs(street.background_kw()) / bench.rated_kw
        notes.assume(f"The transformer starts in the steady state of {load_pu:.2f} pu: the households and their rooms.")
    limits = for_unit(case.limits, thermal.transformer, notes)
    return HomesStudy(street, replace(bench, initial_load_pu=load_pu), limits, case.prices)


def _with_inherited_keys(keys: dict[str, Any], path: Path) -> dict[str, Any]:
    """Give each `[[home]]` the general settings that it does not replace."""
    homes = keys.get("home", [])
    homes = [homes] if isinstance(homes, dict) else homes
    if not isinstance(homes, list) or not all(isinstance(home, dict) for home in homes):
        raise InputError(f"{path}: 'home' needs tables that begin with [[home]].")
    HomesCase.from_mapping({**keys, "home": []}, str(path))  # so that a general fault is not repeated for each home
    general = {key.lower(): value for key, value in keys.items() if key.lower() in ("priority", *APPLIANCES)}

    def inherited(home: dict[str, Any]) -> dict[str, Any]:
        own = {key: general.get(key, {}) | home[key] for key in APPLIANCES if isinstance(home.get(key), dict)}
        return general | home | own

    return {**keys, "home": [inherited(home) for home in homes]}


def _homes(case: HomesCase, count: int, path: Path) -> list[HomeSettings]:
    def equipped(home: HomeSettings) -> HomeSettings:
        """A meter has recorded all that a home has, so only appliances that the case names come on top."""
        unnamed = set(APPLIANCES) - home.model_fields_set if case.households.profiles else ()
        return home.model_copy(update={name: getattr(home, name).model_copy(update={"share": 0.0}) for name in unnamed})

    homes = [usual := equipped(case)] * count
    for home in case.home:
        if home.number > count or homes[home.number - 1] is not usual:
            raise InputError(f"{path}: [[home]] has number = {home.number}. Give 1 to {count}, each at most once.")
        homes[home.number - 1] = equipped(home)
    return homes


def _step_count(case: HomesCase, homes: int, path: Path) -> int:
    steps = int(np.ceil(case.hours * 60 / case.step_min - 1e-9))
    if steps > MAX_STEPS or steps * homes > MAX_HOME_STEPS:
        raise InputError(
            f"{path}: {homes:,} homes over {steps:,} steps are too many; the limits are {MAX_STEPS:,} steps and "
            f"{MAX_HOME_STEPS:,} for homes times steps. Use fewer hours or longer steps."
        )
    return steps


def _note_assumptions(case: HomesCase, homes: list[HomeSettings], bench: Bench, notes: Notes) -> None:
    owned = [name for name in APPLIANCES if any(getattr(home, name).share for home in homes)]
    for name in (*owned, "prices"):
        note_defaults(notes, name, getattr(case, name))
    if case.households.profiles and owned:
        notes.assume(
            f"The profiles are inflexible load, and {', '.join(owned)} come on top. "
            "Remove an appliance's table if the profiles include it."
        )
    elif case.households.profiles:
        notes.assume("The profiles are the homes' whole load, but for EVs. [hvac], [water_heater] or [dryer] adds one.")
    if "hvac" in owned and case.hvac.mode == "heating" and bench.ambient_c.mean() > case.hvac.setpoint_c[0]:
        notes.warn('The air is warmer than the rooms\' set point, but [hvac] heats. Did you mean mode = "cooling"?')
