"""Decisions from stored messages. The store is the truth, and the controller in memory only saves a restore."""

import logging
import sqlite3
import threading
import time as wall
import zlib
from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import datetime
from itertools import groupby
from pathlib import Path
from typing import Any

import pandas as pd

from optimizers.control.clock import DAY_S, Clock
from optimizers.control.controller import Controller
from optimizers.control.messages import Reading, Session, SetPoints
from synth.errors import InputError
from trafolife.jobs.operate.setup import Setup
from trafolife.service.faults import refusal
from trafolife.service.live.inbox import Inbox
from trafolife.service.live.messages import Decision
from trafolife.service.live.store import KEPT_DAYS, Checkpoint, StepValues, Store
from trafolife.wording import counted, moment

log = logging.getLogger(__name__)

LEVELS = ("top_oil_c", "stored_kwh")
SESSION_TIMES = ("arrival", "stated_departure", "departure")
PRICES_AROUND_S = 2 * DAY_S


class LiveSite:
    def __init__(self, setup: Setup, folder: Path, name: str) -> None:
        self.setup, self.name = setup, name
        self.clock = clock = Clock.of(setup.site.horizon)
        self.store = Store(
            folder, (clock.step_s, clock.origin_s % clock.step_s, str(clock.zone) if clock.zone else None)
        )
        self.inbox = Inbox(setup.site, clock, self.store)
        self._deciding = threading.Lock()
        self._controller: Controller | None = None
        self._held_s: int | None = None
        try:
            self._take(self.store.checkpoints())
            if self.latest is not None:
                self._controller_at(self.latest.step_s)
        except (ValueError, zlib.error, sqlite3.DatabaseError) as error:
            self.close()
            cause = error if isinstance(error, InputError) else f"It is damaged ({error}). Restore it from a backup."
            raise InputError(f"{self.store.path}: {cause} Another --state starts afresh.") from None

    def close(self) -> None:
        with self._deciding:
            self.store.close()

    def warm_up(self) -> None:
        """Make a decision that is thrown away, so that the first real one does not wait for libraries to load."""
        log.info("Preparing the controller")
        self.setup.controller().decide(self.clock.start(0))

    @property
    def latest(self) -> Checkpoint | None:
        return next(reversed(self._checkpoints), None)

    def time(self, seconds: float) -> pd.Timestamp:
        time = pd.Timestamp(int(seconds), unit="s")
        return time if self.clock.zone is None else time.tz_localize("UTC").tz_convert(self.clock.zone)

    def decide(self, time: datetime | None) -> dict[str, Any]:
        """Return the decision for a time, once it is stored."""
        with self._deciding:
            warnings, latest = list[str](), self.latest
            time_s = self.inbox.present_seconds(time or self.inbox.now(), "time", warnings)
            step_s = self.inbox.step_of(time_s)
            if latest is not None and step_s < latest.step_s:
                cause = f"The site has reached {moment(self.time(latest.step_s))}."
                raise refusal(409, "time", cause, "Ask for that step or a later one.")
            with self.store.together():
                if latest is None or step_s > latest.step_s:  # such a level cannot be that at this step's end
                    self.store.move_readings(LEVELS, step_s, step_s - self.clock.step_s)
                prices = self.store.prices(step_s - PRICES_AROUND_S, step_s + PRICES_AROUND_S)
                inputs = {"time_s": time_s, "sessions": self.store.sessions(time_s, step_s), "prices": prices}
                late_s = self.store.steps_read(latest.last_reading, latest.step_s) if latest else []
                if latest is not None and inputs == latest.inputs and not late_s:
                    return latest.answer
                base = self._base(late_s)
                seen, from_s = (base.last_reading, base.step_s) if base else (0, step_s)
                values, last_reading = self.store.step_values(seen, from_s, step_s), self.store.last_reading()
            if late_s:
                warnings.append(f"Readings of {counted(len(late_s), 'step')} came late.")
            return self._go_on(base, values, Checkpoint(step_s, last_reading, inputs, {}, {}), warnings)

    def _base(self, late_s: Iterable[int]) -> Checkpoint | None:
        """Return the checkpoint to go on from: the latest, or the last before a late reading if one is left."""
        if self.latest is None:
            return None
        first_s = min((step_s for step_s in late_s if step_s >= self._checkpoints[0].step_s), default=None)
        return next(own for own in reversed(self._checkpoints) if first_s is None or own.step_s <= first_s)

    def _go_on(
        self, base: Checkpoint | None, values: list[StepValues], new: Checkpoint, warnings: list[str]
    ) -> dict[str, Any]:
        readings = {step_s: self._reading(step_s, own) for step_s, own in groupby(values, lambda each: each.step_s)}
        if base is None:
            first_s = min([new.step_s, *(step_s for step_s in readings if step_s > new.step_s - KEPT_DAYS * DAY_S)])
            controller = self._controller = self.setup.controller(self.time(first_s))
        else:
            controller = self._controller_at(base.step_s)
        self._held_s = None  # until the outcome is stored

        def observe(before_s: int) -> None:
            for step_s in [step_s for step_s in readings if step_s < before_s]:
                controller.observe(readings.pop(step_s))

        made = []
        for old in (own for own in self._checkpoints if base and own.step_s > base.step_s):
            observe(old.step_s)
            controller.repeat(*self._arguments(old.inputs), self.store.state(old.step_s))
            view = old.view | _present(controller)
            made.append((replace(old, last_reading=new.last_reading, view=view), controller.state()))
        observe(new.step_s)
        points = controller.decide(*self._arguments(new.inputs), self._prices(new.inputs["prices"]))
        warnings += self._doubtful_sessions(new, points)
        new = replace(new, answer=_answer(points, warnings), view=_present(controller) | _ahead(points))
        self.store.save([*made, (new, controller.state())])
        self._take(self.store.checkpoints())
        self._held_s = new.step_s
        return new.answer

    def _take(self, checkpoints: list[Checkpoint]) -> None:
        self._checkpoints, self.inbox.decided_s = checkpoints, [own.step_s for own in checkpoints]

    def _controller_at(self, step_s: int) -> Controller:
        if self._controller is None:
            self._controller = self.setup.controller(self.time(step_s))
        if self._held_s != step_s:
            self._controller.restore(self.store.state(step_s))
            self._held_s = step_s
        return self._controller

    def _reading(self, step_s: int, values: Iterable[StepValues]) -> Reading:
        keys: dict[str, Any] = {}
        for own in values:
            value = own.last if own.quantity in LEVELS else own.total if own.quantity == "swaps" else own.mean
            if own.asset:
                keys.setdefault(own.quantity, {})[own.asset] = value
            else:
                keys[own.quantity] = value
        return Reading(self.time(step_s), **keys)

    def _arguments(self, inputs: Mapping[str, Any]) -> tuple[pd.Timestamp, list[Session]]:
        sessions = []
        for name, body in inputs["sessions"].items():
            keys = {key: self.time(value) if key in SESSION_TIMES else value for key, value in body.items()}
            del keys["connector"]
            sessions.append(Session(name, **keys))
        return self.time(inputs["time_s"]), sessions

    def _prices(self, prices: list[list[float]]) -> pd.Series | None:
        return pd.Series([row[1] for row in prices], self.clock.times([row[0] for row in prices])) if prices else None

    def _doubtful_sessions(self, new: Checkpoint, points: SetPoints) -> list[str]:
        """Name the sessions whose departure seems to have gone missing."""
        warnings, by_plug = [], dict[tuple[str, int], str]()
        stays = {name: new.inputs["sessions"][name] for name in points.sessions}
        for name, stay in sorted(stays.items(), key=lambda item: -item[1]["arrival"]):
            newer = by_plug.setdefault((stay["charger"], stay["connector"]), name) if "charger" in stay else name
            if newer != name:
                warnings.append(f"Session {newer!r} is on the connector of {name!r}. Send the departure of {name!r}.")
            elif "departure" not in stay and stay["arrival"] < new.step_s - KEPT_DAYS * DAY_S:
                warnings.append(
                    f"Session {name!r} began over {KEPT_DAYS} days ago. If it has left, send its departure."
                )
        return warnings


def _answer(points: SetPoints, warnings: list[str]) -> dict[str, Any]:
    keys = {name: getattr(points, name) for name in Decision.model_fields}
    times = {name: keys[name].isoformat() for name in ("time", "until")}
    return Decision(**keys | times | {"warnings": [*points.warnings, *warnings]}).model_dump()


def _present(controller: Controller) -> dict[str, Any]:
    keys = {name: getattr(controller, name) for name in ("hot_spot_c", "top_oil_c", "peaks_kw")}
    return keys | {"last_grid_kw": None if controller.hot_spot_c is None else controller.site.start.grid_kw}


def _ahead(points: SetPoints) -> dict[str, Any]:
    plan = points.outlook()
    return {
        "made_at_s": wall.time(),
        "plan": plan.drop(columns="time").round(3).to_dict("list") | {"time": [t.isoformat() for t in plan["time"]]},
        "expected": {name: [time.isoformat(), kwh] for name, (time, kwh) in points.expected.items()},
    }
