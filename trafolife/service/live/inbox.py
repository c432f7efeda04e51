"""Messages on their way in: checked against the site, put on its clock, and stored."""

from collections.abc import Collection, Iterator, Sequence
from datetime import UTC, datetime

import pandas as pd

from optimizers.control.clock import DAY_S, Clock
from optimizers.control.ledger import WILD_PU
from optimizers.site.assets.ev_fleet import EVFleet
from optimizers.site.assets.storage import Storage
from optimizers.site.assets.swap_station import SwapStation
from optimizers.site.site import Site
from synth.errors import suggestion
from trafolife.service.faults import refusal
from trafolife.service.live.messages import Price, Reading, Receipt, Stay
from trafolife.service.live.store import Store, Value

FLOWS = ("load_kw", "generation_kw", "load_kvar", "grid_kw")
MAX_OPEN_SESSIONS = 2000
OFFSET_IGNORED = "The site has no time zone, so a time's offset is ignored. Start the server with --tz to use it."


class Inbox:
    def __init__(self, site: Site, clock: Clock, store: Store) -> None:
        self._site, self._clock, self._store = site, clock, store
        self._fleets = [asset.name for asset in site.assets if isinstance(asset, EVFleet)]
        stations = [asset for asset in site.assets if isinstance(asset, SwapStation)]
        self._series_end_s = clock.seconds(site.horizon.end)
        self.names = {
            "stored_kwh": [asset.name for asset in site.assets if isinstance(asset, Storage | SwapStation)],
            "swaps": [station.name for station in stations],
            "columns": [name for asset in site.assets if asset not in stations for name in asset.columns()],
        }
        """What the keys of a reading's tables may be."""
        self.decided_s: list[int] = []
        """The steps that can still be gone through again. The last is that of the latest decision."""

    def now(self) -> datetime:
        return datetime.now(self._clock.zone)

    def seconds(self, time: datetime, field: str, warnings: list[str]) -> int:
        zone = self._clock.zone
        if time.tzinfo is not None and zone is None:
            warnings.append(OFFSET_IGNORED)
            time = time.replace(tzinfo=None)
        elif time.tzinfo is not None:
            time = time.astimezone(UTC)
        elif zone is not None and pd.isna(pd.Timestamp(time).tz_localize(zone, ambiguous="NaT", nonexistent="NaT")):
            cause = f"The clocks change then, so {time:%Y-%m-%d %H:%M} comes twice or not at all in {zone}."
            raise refusal(422, field, cause, "Add its offset from UTC.")
        return self._clock.seconds(pd.Timestamp(time))

    def present_seconds(self, time: datetime, field: str, warnings: list[str]) -> int:
        """As `seconds`, for a time that must have come. A replay may run ahead of the calendar, a day at a time."""
        time_s = self.seconds(time, field, warnings)
        now_s = self._clock.seconds(pd.Timestamp(self.now()))
        if time_s > max(now_s, self._series_end_s, *self.decided_s[-1:]) + DAY_S:
            raise refusal(422, field, f"{time:%Y-%m-%d %H:%M} is more than a day ahead.", "Check the sender's clock.")
        return time_s

    def step_of(self, time_s: int) -> int:
        return time_s - (time_s - self._clock.origin_s) % self._clock.step_s

    def add_readings(self, readings: Sequence[Reading], *, is_list: bool) -> Receipt:
        warnings: list[str] = []
        values = [
            value
            for place, reading in enumerate(readings)
            for value in self._values(reading, f"[{place}]." * is_list, warnings)
        ]
        stored, decided_s = self._store.add_readings(values), self.decided_s
        if decided_s and any(value.step_s < decided_s[0] for value in stored):
            warnings.append("A reading is too late to correct the temperatures or the peak. Forecasts still use it.")
        if decided_s and any(decided_s[0] <= value.step_s < decided_s[-1] for value in stored):
            warnings.append("A reading is late. The next decision takes it in.")
        return Receipt.of(len(stored), len(values), warnings)

    def _values(self, reading: Reading, place: str, warnings: list[str]) -> Iterator[Value]:
        time_s = self.present_seconds(reading.time, f"{place}time", warnings)
        when = time_s + reading.time.microsecond / 1e6, self.step_of(time_s)
        given = reading.model_dump(exclude={"time"}, exclude_defaults=True)
        if not given:
            warnings.append("A reading holds no value.")
        rated_kva = self._site.transformer.rated_kva
        for quantity, value in given.items():
            if quantity in FLOWS and abs(value) > WILD_PU * rated_kva:
                cause = f"{value:g} is over {WILD_PU:g} times the transformer's {rated_kva:g} kVA."
                raise refusal(422, place + quantity, cause, "Check its unit.")
            for asset, number in value.items() if quantity in self.names else [("", value)]:
                if asset:
                    _check_name(f"{place}{quantity}.{asset}", asset, self.names[quantity])
                yield Value(quantity, asset, *when, number)

    def put_session(self, name: str, stay: Stay) -> Receipt:
        if not self._fleets:
            raise refusal(422, "fleet", "The site has no cars.", "Add an [[ev_fleet]] to its case.")
        if stay.fleet is None and len(self._fleets) > 1:
            raise refusal(422, "fleet", "The site has several fleets.", f"Name one of: {', '.join(self._fleets)}.")
        warnings, body = list[str](), stay.model_dump(exclude_none=True)
        _check_name("fleet", body.setdefault("fleet", self._fleets[0]), self._fleets)
        for key in body.keys() & {"arrival", "stated_departure", "departure"}:
            body[key] = self.seconds(body[key], key, warnings)
        if body.get("departure", body["arrival"]) < body["arrival"]:
            raise refusal(422, "departure", "It is before the arrival.", "Correct one of the two.")
        if stay.departure is None and self._store.count_open_sessions(besides=name) >= MAX_OPEN_SESSIONS:
            cause = f"{MAX_OPEN_SESSIONS} sessions have no departure."
            raise refusal(409, "departure", cause, "Send one for each car that has left.")
        stored = self._store.put_session(name, body["arrival"], body.get("departure"), dict(sorted(body.items())))
        return Receipt.of(stored, 1, warnings)

    def put_prices(self, prices: Sequence[Price]) -> Receipt:
        warnings, by_time = list[str](), dict[int, float]()
        for place, price in enumerate(prices):
            time_s = self.seconds(price.time, f"[{place}].time", warnings)
            if by_time.setdefault(time_s, price.price_per_mwh) != price.price_per_mwh:
                raise refusal(422, f"[{place}].time", "The list gives this time another price too.", "Remove one.")
        return Receipt.of(self._store.put_prices(by_time.items()), len(prices), warnings)


def _check_name(field: str, name: str, known: Collection[str]) -> None:
    if name not in known:
        remedy = suggestion(name, known) if known else "Leave it out."
        raise refusal(422, field, f"The site's case has no {name!r} for this.", remedy)
