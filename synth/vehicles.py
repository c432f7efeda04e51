"""Electric vehicles at home: seeded stays at the charger, and the load of charging on arrival."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Annotated, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, NonNegativeFloat, PositiveFloat

from synth.arrays import Bools, Floats, Ints
from synth.generators import Seed
from synth.schema import ClockH, Schema

SHORTEST_STAY_H = SHORTEST_TRIP_H = 1.0
WEEK_H = 168


class VehicleType(Schema):
    """A model of car with its charger. `share` weighs it against the other types."""

    battery_kwh: PositiveFloat
    """The part that can be used."""
    charger_kw: PositiveFloat
    kwh_per_km: PositiveFloat = 0.18
    efficiency: Annotated[float, Field(gt=0, le=1)] = 0.9
    share: PositiveFloat = 1.0


class Driving(Schema):
    """Normal times of coming home and of leaving next morning, and a log-normal daily distance.

    Spreads are standard deviations. The arrivals are Haider's; the rest is assumed.
    """

    arrival_h: ClockH = 18.0
    arrival_sd_h: NonNegativeFloat = 2.8
    departure_h: ClockH = 7.0
    departure_sd_h: NonNegativeFloat = 1.0
    distance_km: PositiveFloat = 50.0
    distance_sd_km: NonNegativeFloat = 35.0


@dataclass(frozen=True)
class Sessions:
    """Stays at a charger, one an item. Times are hours from an origin that the caller knows."""

    vehicle: Ints
    arrival_h: Floats
    departure_h: Floats
    energy_kwh: Floats
    """To be taken from the grid, so with the charger's losses."""
    max_kw: Floats
    battery_kwh: Floats
    """NaN where it is not known."""

    def __len__(self) -> int:
        return len(self.vehicle)

    def __getitem__(self, items: Bools | Ints | slice) -> Self:
        return type(self)(*(getattr(self, field.name)[items] for field in fields(self)))

    def moved(self, vehicle: Ints, arrival_h: Floats) -> Self:
        """Return the same stays, made by other vehicles at other times."""
        departure_h = arrival_h + self.departure_h - self.arrival_h
        return replace(self, vehicle=vehicle, arrival_h=arrival_h, departure_h=departure_h)


def generate_sessions(
    vehicles: int, types: Sequence[VehicleType], driving: Driving | None = None, *, days: int = 1, seed: Seed = None
) -> Sessions:
    """Return a stay for each vehicle and night, by vehicle and then by night, in hours from the first midnight.

    A vehicle keeps its type, never needs more than its battery holds, and is at most at one stay at a time.
    """
    rng, driving, shape = np.random.default_rng(seed), driving or Driving(), (vehicles, days)
    shares = np.array([kind.share for kind in types])
    kinds = rng.choice(len(types), (vehicles, 1), p=shares / shares.sum())
    battery_kwh, charger_kw, kwh_per_km, efficiency = (
        np.broadcast_to(np.array([getattr(kind, key) for kind in types])[kinds], shape)
        for key in ("battery_kwh", "charger_kw", "kwh_per_km", "efficiency")
    )
    # Less than half a day either way keeps the nights in order.
    lateness_h = np.clip(rng.normal(0, driving.arrival_sd_h, shape), -11, 11)
    arrival_h = 24 * np.arange(days) + driving.arrival_h + lateness_h
    stay_h = (driving.departure_h - driving.arrival_h) % 24 - lateness_h
    departure_h = arrival_h + np.maximum(rng.normal(stay_h, driving.departure_sd_h), SHORTEST_STAY_H)
    departure_h[:, :-1] = np.minimum(departure_h[:, :-1], arrival_h[:, 1:] - SHORTEST_TRIP_H)
    distance_km = lognormal(driving.distance_km, driving.distance_sd_km, shape, rng)
    energy_kwh = np.minimum(distance_km * kwh_per_km, battery_kwh) / efficiency
    columns = (arrival_h, departure_h, energy_kwh, charger_kw, battery_kwh)
    return Sessions(np.repeat(np.arange(vehicles), days), *(column.ravel() for column in columns))


def lognormal(mean: float, spread: float, shape: int | tuple[int, ...], rng: np.random.Generator) -> Floats:
    """Draw positive numbers with this mean and standard deviation."""
    variance = np.log1p((spread / mean) ** 2)
    return mean * rng.lognormal(-variance / 2, np.sqrt(variance), shape)


def charging_kw(sessions: Sessions, edges_h: Floats, taper_kwh: ArrayLike = 0.0) -> Floats:
    """Return the mean power between each two `edges_h` when all charge on arrival, until full or until they leave.

    Over a battery's last `taper_kwh` the power falls in a straight line to zero (Pradhan, equation 34).
    """
    max_kw = sessions.max_kw
    taper_h = np.maximum(2 * np.asarray(taper_kwh) / max_kw, 1e-12)
    at_full_power_h = sessions.energy_kwh / max_kw
    tapered_h = np.sqrt(2 * taper_h * at_full_power_h)
    full_h = sessions.arrival_h + np.where(tapered_h < taper_h, tapered_h, at_full_power_h + taper_h / 2)
    end_h = np.minimum(full_h, sessions.departure_h)
    session, step = overlaps(sessions.arrival_h, end_h, edges_h)

    def needed_kwh(at_h: Floats) -> Floats:
        left_h = full_h[session] - np.clip(at_h, sessions.arrival_h[session], end_h[session])
        tapering_h = np.minimum(left_h, taper_h[session])
        return max_kw[session] * (left_h - tapering_h + tapering_h**2 / (2 * taper_h[session]))

    taken_kwh = needed_kwh(edges_h[step]) - needed_kwh(edges_h[step + 1])
    return np.bincount(step, taken_kwh, len(edges_h) - 1) / np.diff(edges_h)


def overlaps(from_h: Floats, to_h: Floats, edges_h: Floats) -> tuple[Ints, Ints]:
    """Return every pair of a span and a step between `edges_h` that share some time, by span and then by step."""
    first = np.maximum(np.searchsorted(edges_h, from_h, side="right") - 1, 0)
    counts = np.maximum(np.minimum(np.searchsorted(edges_h, to_h), len(edges_h) - 1) - first, 0)
    span = np.repeat(np.arange(len(first)), counts)
    return span, np.arange(len(span)) + (first - np.cumsum(counts) + counts)[span]


def resample_sessions(record: Sessions, vehicles: int, days: int, first_weekday: int, *, seed: Seed = None) -> Sessions:
    """Return stays for `vehicles` over `days`, in hours from the first midnight, from a record that starts on a Monday.

    Each vehicle relives the weeks of one recorded vehicle from a random week on, round and round, which keeps the
    clock times, the weekdays and the days without a charge. Longer records are picked more often.
    """
    rng = np.random.default_rng(seed)
    owners = [np.flatnonzero(record.vehicle == vehicle) for vehicle in np.unique(record.vehicle)]
    week = (record.arrival_h // WEEK_H).astype(int)
    weeks = np.array([np.ptp(week[rows]) + 1 for rows in owners])
    parts = [record[:0]]
    for vehicle, owner in enumerate(rng.choice(len(owners), vehicles, p=weeks / weeks.sum())):
        rows, lap_h = owners[owner], weeks[owner] * WEEK_H
        first_h = (record.arrival_h[rows] - rng.integers(weeks[owner]) * WEEK_H - 24 * first_weekday) % lap_h
        arrival_h = first_h + np.arange(0, 24 * days, lap_h)[:, None]
        lap, item = np.nonzero(arrival_h < 24 * days)
        parts.append(record[rows[item]].moved(np.full(len(item), vehicle), arrival_h[lap, item]))
    return Sessions(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(record)))


def sample_sessions(record: Sessions, vehicles: int, days: int, *, seed: Seed = None) -> Sessions:
    """Return a random recorded stay for each vehicle and day, for a record that does not tell its vehicles apart."""
    stays = record[np.random.default_rng(seed).integers(len(record), size=vehicles * days)]
    vehicle, day = np.divmod(np.arange(len(stays)), days)
    return stays.moved(vehicle, 24 * day + stays.arrival_h % 24)
