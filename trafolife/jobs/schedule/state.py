"""The file of states in which a plan's days end, from which another run may start."""

import json
import math
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from optimizers.site.assets.base import Asset, State
from optimizers.site.replay import Plan
from optimizers.site.rolling import states_by_day
from optimizers.site.site import Site, SiteState
from synth.errors import InputError, Notes, located
from synth.schema import Schema
from synth.thermal.protocol import ThermalModel

FILE_NAME = "state.json"
REMEDY = "Use the state of a run with the same assets and model."


class _Moment(Schema):
    assets: dict[str, dict[str, Any]]
    thermal: dict[str, list[float]]
    grid_kw: float


class _StateFile(Schema):
    format: Literal[1]
    states: dict[str, _Moment]
    """By ISO 8601 time."""


def write_states(plan: Plan, path: Path) -> None:
    """Write the state at the end of each day. A carried start is kept too, so that a run can be repeated in place."""
    horizon, start = plan.site.horizon, plan.site.start
    times = [*horizon.time, horizon.end]
    states = [*([(0, start)] if start.thermal else []), *states_by_day(plan)]
    by_time = {
        times[step].isoformat(): {k: v for k, v in vars(state).items() if k != "months"} for step, state in states
    }
    path.write_text(json.dumps({"format": 1, "states": by_time}) + "\n", encoding="utf-8")


def started_from(source: str | Path, site: Site, model: ThermalModel, notes: Notes) -> Site:
    """Return `site`, starting in the state that a file, or an earlier run's folder, holds for its first row."""
    path = Path(source) / FILE_NAME if Path(source).is_dir() else Path(source)
    states = _StateFile.from_mapping(_read_json(path), str(path)).states
    first = site.horizon.time[0]
    moment = next((state for time, state in states.items() if pd.to_datetime(time, errors="coerce") == first), None)
    if moment is None:
        times = list(states) if len(states) <= 3 else [next(iter(states)), "...", next(reversed(states))]
        raise InputError(
            f"{path} holds states for {', '.join(times) or 'no time'}, but the series starts at {first.isoformat()}. "
            "Start the series at one of those times."
        )
    with located(path):
        start = SiteState(_asset_states(moment, site, notes), _thermal_states(moment, model, notes), moment.grid_kw)
    notes.assume(f"The site starts as {path} has it at {site.horizon.label(0)}, whatever the case's initial values.")
    return replace(site, start=start)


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
        if asset.name in moment.assets:
            states[asset.name] = asset.adopt(_fitted(moment.assets[asset.name], asset), site.horizon, notes)
        else:
            notes.warn(f"The carried state has nothing for {asset.name!r}, which starts as the case says.")
    return states


def _fitted(state: State, asset: Asset) -> State:
    """Return the part of a state that this asset carries, if it has the right form."""
    usual = asset.initial_state()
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
    states = {}
    for each in (model.physics, model):
        if len(moment.thermal.get(each.name, ())) == each.steady_state(0.0, 20.0).size:
            states[each.name] = moment.thermal[each.name]
        elif each is model.physics:
            raise InputError(f"it has temperatures for {', '.join(moment.thermal)}, but none for {each.name}. {REMEDY}")
        else:
            notes.warn(f"The carried state has nothing for {each.name}, which starts from the last load held steady.")
    return states
