"""What a controller knows of one fleet: the cars that are plugged in, and earlier stays to learn from."""

from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from optimizers.control.clock import DAY_S, Clock
from optimizers.control.messages import Session
from optimizers.control.protocols import ArrivalModel, Estimators, StayModel, TrustedStatements
from optimizers.site.assets.ev_fleet import EVFleet
from synth.arrays import Floats

KEPT_DAYS, KEPT_STAYS = 42, 2000
LEVELS = (np.arange(20) + 0.5) / 20
FULL_SHARE = 0.1  # a car that draws less of its limit than this is full
URGENCY_H = 0.3
MOST_KWH, MOST_KW, LONGEST_STAY_S = 5000.0, 5000.0, 60 * DAY_S
UNKNOWN_CHARGER_KW = 11.0
TIMES = ("arrival", "departure", "stated_departure")


class Stay(NamedTuple):
    """Times are in seconds. A finished stay's `energy_kwh` is what it drew."""

    arrival: int
    departure: int | None
    stated_departure: int | None
    energy_kwh: float | None
    stated_kwh: float | None
    max_kw: float
    charger: str | None
    vehicle: str | None

    def order(self) -> tuple[int, str]:
        return self.arrival, repr((self.charger, self.vehicle, *self[1:6]))


@dataclass
class Car:
    stay: Stay
    delivered_kwh: float = 0.0
    step_kwh: float = 0.0
    """Drawn since the present step began."""
    limit_kw: float = 0.0
    is_full: bool = False


@dataclass(frozen=True)
class Queue:
    """The cars that are plugged in, the most urgent first."""

    ids: list[str]
    chargers: list[str | None]
    max_kw: Floats
    left_h: Floats
    """`(cars, LEVELS)`: quantiles of the time until it leaves."""
    left_kwh: Floats
    """Likewise, of the energy that it still needs."""


class Cars:
    """The estimators learn once a day, from the stays that ended before it, so a restored fleet has the same ones."""

    def __init__(self, fleet: EVFleet, clock: Clock, estimators: Estimators, start: int) -> None:
        self._clock, self._estimators, self._name = clock, estimators, fleet.name
        self._max_kw = fleet.max_kw
        self._asked_s = clock.origin_s + start * clock.step_s
        past = fleet.sessions[fleet.sessions["departure"] <= clock.start(start)]
        rows = past.sort_values("departure", kind="stable").tail(KEPT_STAYS).to_dict("records")
        self._learned: list[Stay] = []
        self._recent = [self._stay(Session.of("", row), []) for row in rows]
        self._day: int | None = None
        self._models: tuple[StayModel, ArrivalModel | None] | None = None
        self._drawn_kwh = 0.0
        self.plugged: dict[str, Car] = {}

    def update(self, sessions: Sequence[Session], time_s: int, ordered_h: float, warnings: list[str]) -> None:
        """Take in the sessions as they stand. The last limits have held for `ordered_h` since the last call."""
        before, self.plugged = self.plugged, {}
        for session in {each.id: each for each in sessions}.values():
            stay = self._stay(session, warnings)
            has_left = stay.departure is not None and stay.departure <= time_s
            car = before.pop(session.id, None)
            if stay.arrival > time_s or (car is None and has_left and (stay.departure or 0) <= self._asked_s):
                continue
            delivered_kwh = _plausible(session, "delivered_kwh", MOST_KWH, warnings)
            if car is None:
                car = Car(stay, (delivered_kwh or 0.0) if stay.arrival < self._asked_s else 0.0)
            car.stay = stay
            self._count(car, delivered_kwh, ordered_h)
            if has_left:
                self._recent.append(stay._replace(energy_kwh=round(car.delivered_kwh, 3)))
            else:
                self.plugged[session.id] = car
        for car in before.values():
            self._count(car, None, ordered_h)
        self._asked_s = max(time_s, self._asked_s)

    def _count(self, car: Car, delivered_kwh: float | None, ordered_h: float) -> None:
        drawn_kwh = car.limit_kw * ordered_h if delivered_kwh is None else max(delivered_kwh - car.delivered_kwh, 0.0)
        car.delivered_kwh = car.delivered_kwh + drawn_kwh if delivered_kwh is None else delivered_kwh
        car.step_kwh += drawn_kwh
        self._drawn_kwh += drawn_kwh

    @property
    def drawn_kwh(self) -> float:
        """Since the last `close_step`."""
        return self._drawn_kwh

    def close_step(self, *, was_throttled: bool) -> None:
        """Note which cars are full. One that the load manager may have held back is not judged."""
        for car in self.plugged.values():
            offered_kwh = car.limit_kw * self._clock.step_h
            if car.step_kwh > FULL_SHARE * offered_kwh + 1e-6:
                car.is_full = False
            elif offered_kwh > 0.01 and not was_throttled:
                car.is_full = True
            car.step_kwh = car.limit_kw = 0.0
        self._drawn_kwh = 0.0

    def queue(self, now: pd.Timestamp, *, trusting: bool = False) -> Queue:
        """Estimate what is left of each stay, and rank the cars by their risk of leaving short."""
        cars = sorted(self.plugged.items(), key=lambda item: (*item[1].stay.order(), item[1].delivered_kwh))
        stays, now_s = [car.stay for _, car in cars], self._clock.seconds(now)
        delivered_kwh = np.round([car.delivered_kwh for _, car in cars], 3)
        sure_h = (np.array([stay.departure for stay in stays], dtype=float) - now_s) / 3600
        sure_kwh = np.array([stay.energy_kwh for stay in stays], dtype=float) - delivered_kwh
        is_full = np.array([car.is_full for _, car in cars], dtype=bool) & np.isnan(sure_kwh)
        left_h, left_kwh = (np.outer(sure, np.ones(len(LEVELS))) for sure in (sure_h, np.maximum(sure_kwh, 0)))
        if len(unsure := np.flatnonzero(np.isnan(sure_h + sure_kwh) & ~is_full)):
            table = self._table([stays[car] for car in unsure], delivered_kwh=delivered_kwh[unsure])
            model = TrustedStatements() if trusting else self._fitted()[0]
            for left, guess in zip((left_h, left_kwh), model.predict_quantiles(table, now, LEVELS), strict=True):
                left[unsure] = np.where(np.isnan(left[unsure]), guess, left[unsure])
        stated_h = (np.array([stay.stated_departure for stay in stays], dtype=float) - now_s) / 3600
        left_h = np.where(np.isnan(left_h), np.fmax(stated_h, self._clock.step_h)[:, None], left_h)
        left_kwh, max_kw = np.nan_to_num(left_kwh), np.array([stay.max_kw for stay in stays])

        needed_h = left_kwh / np.maximum(max_kw, 1e-6)[:, None]
        laxity_h = left_h[:, :, None] - needed_h[:, None, :]
        risk = np.exp(-np.maximum(laxity_h, 0) / URGENCY_H).mean(axis=(1, 2))
        order = np.lexsort((laxity_h.mean(axis=(1, 2)).round(6), -risk.round(9), left_kwh[:, -1] < 1e-3))
        ids, chargers = [cars[car][0] for car in order], [stays[car].charger for car in order]
        return Queue(ids, chargers, max_kw[order], left_h[order], left_kwh[order])

    def coming(self, now: pd.Timestamp, hours: float) -> pd.DataFrame | None:
        """Return the stays that may begin, as `estimators.ArrivalForecaster` does."""
        if (model := self._fitted()[1]) is None:
            return None
        midnight_s = self._clock.seconds(now) - 3600 * now.hour - 60 * now.minute - now.second
        stays = [*self._recent, *(car.stay for car in self.plugged.values())]
        return model.predict(now, hours, sum(stay.arrival >= midnight_s for stay in stays))

    def turn_day(self, now: pd.Timestamp) -> None:
        """On a new day, learn the stays that have ended and forget the oldest."""
        if now.toordinal() == self._day:
            return
        stays = sorted([*self._learned, *self._recent], key=Stay.order)[-KEPT_STAYS:]
        self._learned = [stay for stay in stays if stay.arrival > stays[-1].arrival - KEPT_DAYS * DAY_S]
        self._day, self._recent, self._models = now.toordinal(), [], None

    def _fitted(self) -> tuple[StayModel, ArrivalModel | None]:
        if self._models is None:
            table, arrivals = self._table(self._learned), self._estimators.arrivals
            self._models = self._estimators.stays().fit(table), arrivals().fit(table) if arrivals else None
        return self._models

    def _table(self, stays: Sequence[Stay], **more: Floats) -> pd.DataFrame:
        columns: dict[str, Any] = {}
        for place, name in enumerate(Stay._fields):
            values = np.array([stay[place] for stay in stays], object if name in ("charger", "vehicle") else float)
            columns[name] = self._clock.times(values) if name in TIMES else values
        return pd.DataFrame(columns | more)

    def _stay(self, session: Session, warnings: list[str]) -> Stay:
        arrival, departure, stated = (
            None if pd.isna(time := getattr(session, name)) else self._clock.seconds(time) for name in TIMES
        )
        arrival = self._asked_s if arrival is None else arrival
        if stated is not None and not arrival < stated < arrival + LONGEST_STAY_S:
            warnings.append(f"Session {session.id!r} has an implausible stated_departure, which is ignored.")
            stated = None
        energy_kwh, stated_kwh = (_plausible(session, key, MOST_KWH, warnings) for key in ("energy_kwh", "stated_kwh"))
        if (max_kw := _plausible(session, "max_kw", MOST_KW, warnings)) is None and (max_kw := self._max_kw) is None:
            max_kw = UNKNOWN_CHARGER_KW
            warnings.append(f"A session of {self._name!r} has no max_kw, nor has the fleet. {max_kw:g} kW is assumed.")
        return Stay(arrival, departure, stated, energy_kwh, stated_kwh, max_kw, session.charger, session.vehicle)

    def state(self) -> dict[str, Any]:
        return {
            "asked_s": self._asked_s,
            "day": self._day,
            "drawn_kwh": self._drawn_kwh,
            "learned": [list(stay) for stay in self._learned],
            "recent": [list(stay) for stay in self._recent],
            "plugged": [[name, list(car.stay), *astuple(car)[1:]] for name, car in self.plugged.items()],
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        learned, self._recent = ([Stay(*stay) for stay in state[key]] for key in ("learned", "recent"))
        if learned != self._learned:
            self._learned, self._models = learned, None
        self._asked_s, self._day, self._drawn_kwh = state["asked_s"], state["day"], state["drawn_kwh"]
        self.plugged = {name: Car(Stay(*stay), *rest) for name, stay, *rest in state["plugged"]}

    def restore_limits(self, state: Mapping[str, Any]) -> None:
        limits_kw = {name: Car(Stay(*stay), *rest).limit_kw for name, stay, *rest in state["plugged"]}
        for name, car in self.plugged.items():
            car.limit_kw = limits_kw.get(name, 0.0)


def _plausible(session: Session, key: str, most: float, warnings: list[str]) -> float | None:
    if pd.isna(value := getattr(session, key)):
        return None
    if not 0 <= value <= most:
        warnings.append(f"Session {session.id!r} has an implausible {key} of {value:g}, which is ignored.")
        return None
    return float(value)
