"""The file of the states that a plan passes through, from which another run may start."""

import json
import math
from bisect import bisect
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field, NonNegativeFloat

from optimizers.site.assets.base import Asset, State
from optimizers.site.meter import MonthSoFar
from optimizers.site.rates.charges import FLAT
from optimizers.site.replay import Plan
from optimizers.site.site import Site, SiteState
from optimizers.site.states import states_by_step
from synth.arrays import Floats
from synth.errors import InputError, Notes, located
from synth.plausibility import unsurvivable_c
from synth.schema import Schema
from synth.thermal.physical import PhysicalModel
from synth.thermal.protocol import ThermalModel

FILE_NAME = "state.json"
FORMAT = 2
DIGITS = 3
AIR_C = (-90.0, 70.0)
BEYOND_ANY_PLAN_C = 1000.0  # a plan that ignores ageing may leave temperatures that no unit survives
COOLER_THAN_OIL_K = 2.0
REMEDY = "Use the state of a run with the same assets and model."


class _Temperatures(Schema):
    hot_spot_c: float
    top_oil_c: float | None = None
    ambient_c: float


class _Month(Schema):
    peaks_kw: dict[str, NonNegativeFloat] = {}  # noqa: RUF012 (pydantic copies defaults)
    imported_kwh: NonNegativeFloat = 0.0


_MonthName = Annotated[str, Field(pattern=r"^\d{4}-(0[1-9]|1[0-2])$")]


class _Moment(Schema):
    assets: dict[str, dict[str, Any]]
    grid_kw: float | None = None
    temperatures: _Temperatures | None = None
    """Format 1 has none."""
    thermal: dict[str, list[float]] = {}  # noqa: RUF012
    """Each model's own state, which is used while it agrees with `temperatures`."""
    months: dict[_MonthName, _Month] = {}  # noqa: RUF012


class _StateFile(Schema):
    format: Literal[1, 2]
    states: dict[str, Any]
    """A `_Moment` for each ISO 8601 time. Only the one that is used is checked."""
    months: dict[_MonthName, _Month] = {}  # noqa: RUF012
    """As they stand after the last step. A moment takes those before its own from here."""


def write_states(plan: Plan, path: Path) -> None:
    """Write the state before the first step and after each, one on a line."""
    horizon, states, lines = plan.site.horizon, states_by_step(plan), []
    temperatures = _temperatures_by_step(plan, states)
    for step, (time, state) in enumerate(zip(horizon.edges, states, strict=True)):
        named = {name: round(values[step], DIGITS) for name, values in temperatures.items()}
        moment = {"temperatures": named, **vars(state)}
        lines.append(f"{json.dumps(time.isoformat())}: {json.dumps(moment, default=vars)}")
    months = json.dumps(plan.end_state().months, default=vars)
    body = ",\n".join(lines)
    path.write_text(f'{{"format": {FORMAT}, "months": {months}, "states": {{\n{body}\n}}}}\n', encoding="utf-8")


def _temperatures_by_step(plan: Plan, states: list[SiteState]) -> dict[str, list[float]]:
    physics = plan.model.physics
    series = {"ambient_c": plan.site.horizon.ambient_c, "hot_spot_c": plan.thermal.hot_spot_c}
    named = {name: np.append(values[0], values) for name, values in series.items()}
    if isinstance(physics, PhysicalModel):
        named |= physics.temperatures(np.array([state.thermal[physics.name] for state in states]))
    return {name: named[name].tolist() for name in _Temperatures.model_fields if name in named}


def started_from(source: str | Path, site: Site, model: ThermalModel, notes: Notes) -> Site:
    """Return `site`, starting in the state that a file, or an earlier run's folder, holds for its first row."""
    path = Path(source) / FILE_NAME if Path(source).is_dir() else Path(source)
    file = _StateFile.from_mapping(_read_json(path), str(path))
    time = _time_of(site.horizon.time[0], list(file.states), path)
    moment = _Moment.from_mapping(file.states[time], f"{path}, at {time}")
    with located(path):
        thermal = _thermal_states(moment, model, notes)
        start = SiteState(
            _asset_states(moment, site, notes), thermal, moment.grid_kw, _months(file, moment, site, notes)
        )
    notes.assume(f"The site starts as {path} has it at {site.horizon.label(0)}, whatever the case's initial values.")
    return replace(site, start=start)


def _time_of(first: pd.Timestamp, times: list[str], path: Path) -> str:
    for time in times:
        with suppress(ValueError):
            if datetime.fromisoformat(time) == first:
                return time
    near = bisect(times, first.isoformat())
    shown = times if len(times) <= 3 else [times[0], "...", times[-1]]
    if len(times) > 3 and 0 < near < len(times):
        shown = ["...", *times[near - 1 : near + 1], "..."]
    raise InputError(
        f"{path} holds states for {', '.join(shown) or 'no time'}, but the series starts at {first.isoformat()}. "
        "Start the series at one of those times."
    )


def _months(file: _StateFile, moment: _Moment, site: Site, notes: Notes) -> dict[str, MonthSoFar]:
    """Return the meter's record. A `peak_so_far_kw` of the case counts where it is higher."""
    if site.tariff is None:
        return {}
    first, own = site.billing.months[0], site.tariff.first_peaks_kw
    recorded = {month: each for month, each in file.months.items() if month < first} | moment.months
    months = {month: MonthSoFar(each.peaks_kw, each.imported_kwh) for month, each in recorded.items()}
    so_far = months.get(first, MonthSoFar())
    if not recorded and site.billing.peaks:
        notes.warn("The carried state has no peaks, so only the case's peak_so_far_kw stands for the month so far.")
    charged = {charge.name for charge in site.billing.charges.demand}
    if lost := [name for name in so_far.peaks_kw if name not in charged and name != FLAT]:
        notes.warn(f"The carried state has a peak for {lost[0]!r}, but the tariff has no demand charge of that name.")
    higher = {name: kw for name, kw in own.items() if kw > so_far.peaks_kw.get(name, 0.0)}
    return months | {first: replace(so_far, peaks_kw={**so_far.peaks_kw, **higher})}


def _read_json(path: Path) -> Any:
    try:
        return json.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Give the --out folder of an earlier run.") from None
    except (ValueError, RecursionError):
        raise InputError(f"{path} is not JSON. Give the {FILE_NAME} of an earlier run, or its folder.") from None


def _asset_states(moment: _Moment, site: Site, notes: Notes) -> dict[str, State]:
    states = {}
    for asset in site.assets:
        if not asset.initial_state():
            continue
        if asset.name in moment.assets:
            states[asset.name] = asset.adopt(_fitted(moment.assets[asset.name], asset), site.horizon, notes)
        else:
            notes.warn(f"The carried state has nothing for {asset.name!r}, which starts as the case says.")
    return states


def _fitted(state: State, asset: Asset) -> State:
    """Return the part of a state that this asset carries, if it has the right form."""
    usual = asset.initial_state()
    state = {**{key: usual[key] for key in asset.later_state_keys}, **state}
    for key, example in usual.items():
        if not _is_like(state.get(key), example):
            raise InputError(f"the state of {asset.name!r} has no {key} that fits this {asset.table}. {REMEDY}")
    return {key: state[key] for key in usual}


def _is_like(value: Any, example: Any) -> bool:
    if isinstance(example, list):
        return isinstance(value, list) and len(value) == len(example) and all(_is_like(each, 0) for each in value)
    if isinstance(example, dict):
        return isinstance(value, dict) and all(_is_like(each, 0) for each in value.values())
    return isinstance(value, int | float) and math.isfinite(value)


def _thermal_states(moment: _Moment, model: ThermalModel, notes: Notes) -> dict[str, list[float]]:
    """Return each model's own state, unless the named temperatures were edited or come from another model."""
    physics, named = model.physics, moment.temperatures
    states = {
        each.name: moment.thermal[each.name]
        for each in (physics, model)
        if len(moment.thermal.get(each.name, ())) == each.steady_state(0.0, 20.0).size
    }
    if isinstance(physics, PhysicalModel):
        held = physics.temperatures(np.array(states[physics.name])) if physics.name in states else {}
        if named is not None:
            _check("ambient_c", named.ambient_c, *AIR_C)
            if not held or any(_differs(named, key, held) for key in held):
                notes.assume(f"{physics.name} starts from the state's named temperatures.")
                states, held = {physics.name: _from_named(named, physics)}, {}
        for key, value_c in held.items():
            _check(key, float(value_c), AIR_C[0], BEYOND_ANY_PLAN_C)
    if physics.name not in states:
        raise InputError(f"it has temperatures for {', '.join(moment.thermal)}, but none for {physics.name}. {REMEDY}")
    if model.name not in states:
        notes.warn(
            f"The carried state has nothing that fits {model.name}, which starts from the last load held steady."
        )
    return states


def _differs(named: _Temperatures, key: str, held: dict[str, Floats]) -> bool:
    value_c = getattr(named, key, None)
    return value_c is not None and abs(value_c - held[key]) > 10.0**-DIGITS


def _from_named(named: _Temperatures, physics: PhysicalModel[Any]) -> list[float]:
    is_dry = physics.transformer.is_dry
    top_oil_c = named.hot_spot_c if is_dry else named.top_oil_c
    if top_oil_c is None:
        raise InputError("temperatures has no top_oil_c. Add it.")
    _check("top_oil_c", top_oil_c, AIR_C[0], unsurvivable_c(is_dry))
    _check("hot_spot_c", named.hot_spot_c, AIR_C[0], unsurvivable_c(is_dry))
    if named.hot_spot_c < top_oil_c - COOLER_THAN_OIL_K:
        raise InputError(
            f"hot_spot_c ({named.hot_spot_c:g}) is below top_oil_c ({top_oil_c:g}). Correct both together."
        )
    return physics.given_state(top_oil_c, named.hot_spot_c, named.ambient_c).tolist()


def _check(key: str, value_c: float, lowest_c: float, highest_c: float) -> None:
    if not lowest_c <= value_c <= highest_c:
        raise InputError(f"{key} is {value_c:g}, outside {lowest_c:g} to {highest_c:g}. Give it in °C.")
