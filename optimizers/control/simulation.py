"""A recorded series played against a controller, which is shown it only as time passes."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from time import perf_counter

import numpy as np
import pandas as pd

from optimizers.control.circuits import Wiring
from optimizers.control.controller import Controller
from optimizers.control.load_manager import carry_out
from optimizers.control.messages import Reading, Session, SetPoints
from optimizers.site.assets.base import Decision
from optimizers.site.assets.ev_fleet import EVFleet
from optimizers.site.assets.ev_stays import Stays
from optimizers.site.assets.swap_station import SwapStation
from optimizers.site.horizon import Horizon
from optimizers.site.replay import Plan, replay
from optimizers.site.site import Site, SiteState
from synth.arrays import Floats
from synth.thermal.protocol import ThermalModel

log = logging.getLogger(__name__)

Sensor = Callable[[float], float]
"""Turns the true top oil into a reading of it."""


@dataclass(frozen=True)
class Run:
    """What a controller did."""

    plan: Plan
    """The exact replay."""
    decisions: pd.DataFrame
    """A row for each step, with its set points."""
    decision_s: Floats
    limits_kw: dict[str, Floats]
    """By fleet: the limit in each row of its table of sessions."""
    warnings: dict[str, list[int]] = field(default_factory=dict)
    """The steps in which each was given."""


class Garage:
    """A fleet's true stays. A session's id is the fleet's name and the session's own."""

    def __init__(self, fleet: EVFleet, horizon: Horizon) -> None:
        self._fleet, self._horizon = fleet, horizon
        self._stays = stays = Stays.over(horizon, fleet.sessions)
        self._needed_kwh = stays.sessions["energy_kwh"].to_numpy()
        self._max_kw = fleet.most_kw(stays)
        self._delivered_kwh = stays.due_kwh(0)
        self._by_step = np.split(
            np.argsort(stays.step, kind="stable"), np.cumsum(np.bincount(stays.step, minlength=len(horizon)))
        )
        names = stays.sessions.index if stays.sessions.index.is_unique else range(len(stays))
        self._truth = [
            Session.of(f"{fleet.name}/{name}", {**row, "fleet": fleet.name})
            for name, row in zip(names, stays.sessions.to_dict("records"), strict=True)
        ]
        self.power_kw, self.limit_kw = np.zeros((2, len(stays.stay)))

    def shown(self, step: int) -> list[Session]:
        """Return the stays that go on as a step starts, as far as they are known, and those that have just ended."""
        time, columns = self._horizon.time[step], self._fleet.sessions.columns
        hidden = {"departure": None} if "stated_departure" in columns else {}
        hidden |= {"energy_kwh": None} if "stated_kwh" in columns else {}
        cells = np.concatenate(self._by_step[max(step - 1, 0) : step + 1])
        sessions = []
        for stay in np.unique(self._stays.stay[cells]):
            truth, delivered_kwh = self._truth[stay], float(self._delivered_kwh[stay])
            if truth.departure is not None and truth.departure <= time:
                sessions.append(replace(truth, energy_kwh=None, delivered_kwh=delivered_kwh))
            elif truth.arrival <= time:
                sessions.append(replace(truth, **hidden, delivered_kwh=delivered_kwh))
        return sessions

    def draw(self, step: int, points: SetPoints, budget_kw: float, wiring: Wiring) -> float:
        """Give each car its limit or what it needs. What is left goes to the others by urgency, newcomers last."""
        stays, rank = self._stays, {name: place for place, name in enumerate(points.sessions)}
        cells = np.array(
            sorted(self._by_step[step], key=lambda cell: rank.get(self._truth[stays.stay[cell]].id, np.inf)), int
        )
        cars, share, name = stays.stay[cells], stays.share[cells], self._fleet.name
        chargers = [self._truth[car].charger for car in cars]
        self.limit_kw[cells] = [points.sessions.get(self._truth[car].id, 0.0) for car in cars]
        needed_kw = np.maximum(self._needed_kwh[cars] - self._delivered_kwh[cars], 0) / self._horizon.step_h[step]
        most_kw = np.minimum(self._max_kw[cars] * share, needed_kw)
        least_kw = np.minimum(np.minimum(self._max_kw[cars], self._fleet.min_kw) * share, needed_kw)
        drawn_kw = wiring.share_out(
            budget_kw, name, chargers, np.minimum(most_kw, self.limit_kw[cells] * share), least_kw
        )
        drawn_kw += wiring.share_out(
            budget_kw - drawn_kw.sum(), name, chargers, most_kw - drawn_kw, least_kw - drawn_kw
        )
        self.power_kw[cells] = drawn_kw
        return float(drawn_kw.sum())

    def close_step(self, step: int) -> None:
        cells = self._by_step[step]
        self._delivered_kwh[self._stays.stay[cells]] += self.power_kw[cells] * self._horizon.step_h[step]

    def decision(self) -> Decision:
        place = self._stays.place
        decision = np.zeros((place.max(initial=0) + 1, len(self._horizon)))
        decision[place, self._stays.step] = self.power_kw
        return decision


def simulate(
    site: Site, controller: Controller, model: ThermalModel, sensor: Sensor | None = None, label: str = "Operating"
) -> Run:
    """Play every row of `site`, which is the truth, and replay what came of it through `model`."""
    horizon, start = site.horizon, site.start
    garages = {each.name: Garage(each, horizon) for each in site.assets if isinstance(each, EVFleet)}
    made: dict[str, list[Decision]] = {each.name: [] for each in site.assets if each.name not in garages}
    rows, decision_s, warnings = [], np.zeros(len(horizon)), dict[str, list[int]]()
    for now, time in enumerate(horizon.time):
        if not now or horizon.day[now] > horizon.day[now - 1]:
            log.info("%s day %d of %d", label, horizon.day[now] + 1, horizon.day[-1] + 1)
        sessions = [session for garage in garages.values() for session in garage.shown(now)]
        began_s = perf_counter()
        points = controller.decide(time, sessions)
        decision_s[now] = perf_counter() - began_s
        rows.append(_row(points))
        for warning in points.warnings:
            warnings.setdefault(warning, []).append(now)

        step = replace(site, horizon=horizon[now : now + 1], start=start, final_load_pu=None)
        decisions, fleets_kw = _carry_out(step, points, garages, now)
        reading, start = _outcome(step, decisions, fleets_kw, model.physics, sensor)
        controller.observe(reading)
        for name, parts in made.items():
            parts.append(decisions[name])
    whole = {name: np.concatenate(parts, axis=-1) for name, parts in made.items()}
    plan = replay(site, whole | {name: garage.decision() for name, garage in garages.items()}, model)
    return Run(plan, pd.DataFrame(rows), decision_s, {name: each.limit_kw for name, each in garages.items()}, warnings)


def _row(points: SetPoints) -> dict[str, object]:
    names = ("time", "ceiling_kw", "floor_kw", "hot_spot_c", "fallback")
    return {name: getattr(points, name) for name in names} | {f"{name}_kw": kw for name, kw in points.assets.items()}


def _carry_out(
    step: Site, points: SetPoints, garages: dict[str, Garage], now: int
) -> tuple[dict[str, Decision], float]:
    """Return the decisions as the load manager leaves them, and the fleets' power."""

    def draw(budgets_kw: dict[str, float]) -> dict[str, float]:
        wiring = Wiring(step.circuits, {name: kw for name, kw in points.assets.items() if name not in garages})
        return {name: garage.draw(now, points, budgets_kw[name], wiring) for name, garage in garages.items()}

    fleets_kw = draw(dict(points.assets))
    decisions, was_held = carry_out(step, points, fleets_kw)
    if was_held:
        fleets_kw = draw({name: float(decisions[name][0]) for name in garages})
    for garage in garages.values():
        garage.close_step(now)
    return decisions, sum(fleets_kw.values())


def _outcome(
    step: Site, decisions: dict[str, Decision], fleets_kw: float, physics: ThermalModel, sensor: Sensor | None
) -> tuple[Reading, SiteState]:
    """Return what the site's meters show of one step, and the state that it leaves."""
    horizon, assets = step.horizon, [asset for asset in step.assets if not isinstance(asset, EVFleet)]
    operations = {each.name: each.replay(decisions[each.name], horizon, step.state_of(each)) for each in assets}
    grid_kw = horizon.fixed_kw + fleets_kw + sum(operation.power_kw for operation in operations.values())
    thermal, top_oil_c = step.start.thermal, None
    if sensor is not None and (run := step.conditions(physics).run(grid_kw / step.rated_kw)).top_oil_c is not None:
        thermal, top_oil_c = {physics.name: run.state.tolist()}, sensor(float(run.top_oil_c[0]))
    row = {name: float(values[0]) for name, values in horizon.columns.items()}
    reading = Reading(
        horizon.time[0],
        load_kw=row.get("load_kw"),
        generation_kw=row.get("generation_kw"),
        load_kvar=row.get("load_kvar"),
        ambient_c=row["ambient_c"],
        top_oil_c=top_oil_c,
        stored_kwh={
            name: float(each.stored_kwh[0]) for name, each in operations.items() if each.stored_kwh is not None
        },
        swaps={each.name: row[each.demand] for each in assets if isinstance(each, SwapStation)},
        columns={name: row[name] for each in assets for name in each.columns()},
    )
    return reading, SiteState({name: each.state for name, each in operations.items()}, thermal, float(grid_kw[0]))
