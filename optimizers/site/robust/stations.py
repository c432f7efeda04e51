"""A swap station's chargers, given roles so that it can react.

Those *in service* follow a plan for the forecast demand. *Spares* serve cars beyond the forecast. The *buffer* is
the batteries that the day's swaps never need, run as one store.
"""

from dataclasses import dataclass
from itertools import groupby

import numpy as np

from optimizers.site.assets.base import RELATIVE_TOLERANCE, Decision
from optimizers.site.assets.storage import Storage
from optimizers.site.assets.storage_response import StoringReaction
from optimizers.site.assets.swap_station import SwapStation
from optimizers.site.horizon import Horizon
from optimizers.site.robust.outcomes import Outcomes
from optimizers.site.robust.source import Source
from synth.arrays import Floats, Ints
from synth.errors import InfeasibleError, InputError

# A station with any other key has batteries that are not alike, or that cannot change their power freely.
PLAIN_KEYS = {
    *("name", "demand", "batteries", "battery_kwh", "min_kwh", "arrival_kwh", "charger_kw", "full_at_start"),
    *("full_at_end", "charge_efficiency", "discharge_efficiency", "wear_per_mwh", "discharge"),
}


class Buffer(Storage):
    discharge: bool
    """Whether the rule may have it give energy."""

    def reaction(self) -> StoringReaction:
        return StoringReaction(self, may_discharge=self.discharge)


@dataclass(frozen=True, eq=False)
class Roles:
    """Arrays of chargers, by their position in the station's decision."""

    station: SwapStation
    horizon: Horizon
    stored_kwh: Floats
    in_service: Ints
    spares: Ints
    buffer: Ints

    @classmethod
    def assign(cls, station: SwapStation, outcomes: Outcomes) -> "Roles | None":
        """Return None for a station that needs no roles. Raises `InfeasibleError` if it is short of spares."""
        site, row = outcomes.site, outcomes.find("swaps", station.demand)
        if others := sorted(station.model_dump(exclude_defaults=True).keys() - PLAIN_KEYS):
            if row is None:
                return None
            raise InputError(
                f"swaps_deviation cannot be used with the key {others[0]} of {station.name!r}: the rule for extra "
                "cars takes batteries to be alike and free to charge at any power. Remove one of the two."
            )
        stored_kwh = np.array(site.state_of(station)["stored_kwh"], dtype=float)
        left = np.argsort(-stored_kwh, kind="stable")[::-1].tolist()
        spares = [] if row is None else _take_spares(station, site.horizon, stored_kwh, outcomes.sources[row], left)
        unneeded = len(left) - max(int(site.horizon.column(station.demand).sum()) + station.full_at_end, 1)
        wanted = max(unneeded, 0) if outcomes.powers else 0
        buffer = _most_alike(left, stored_kwh, wanted)
        if not spares and not buffer:
            return None
        in_service = np.setdiff1d(left, buffer)
        groups = (np.sort(np.array(group, dtype=np.intp)) for group in (in_service, spares, buffer))
        return cls(station, site.horizon, stored_kwh, *groups)

    def serving_station(self) -> SwapStation:
        """Return the chargers in service as a station. Its batteries' energies come from a start state."""
        return self.station.model_copy(update={"batteries": len(self.in_service), "full_at_start": 0})

    def buffer_store(self, name: str) -> Buffer:
        station, count = self.station, len(self.buffer)
        return Buffer(
            name=name,
            capacity_kwh=count * station.battery_kwh,
            initial_kwh=count * float(np.clip(self.stored_kwh[self.buffer[0]], station.min_kwh, station.battery_kwh)),
            min_kwh=count * station.min_kwh,
            final_kwh=count * station.min_kwh,
            max_kw=count * station.charger_kw,
            **station.model_dump(include={"charge_efficiency", "discharge_efficiency", "wear_per_mwh", "discharge"}),
        )

    def top_up_kw(self) -> Floats:
        """Return the power with which each spare fills its first battery, `(spares, steps)`."""
        return _filling_kw(self.station, self.horizon, self.stored_kwh[self.spares])

    def extra_car_kw(self) -> Floats:
        """Return the power in each step (row) that refills the spare taken by an extra car in each step (column)."""
        filling_kw = _filling_kw(self.station, self.horizon, np.array([self.station.arrival_kwh]))[0]
        since = np.subtract.outer(*[np.arange(len(self.horizon))] * 2)
        return np.where(since >= 0, filling_kw[since], 0.0)

    def missing_cars_kw(self, serving: Decision, most: int) -> Floats:
        """Return the power that falls away with each step's first, second ... missing car, as in `extra_car_kw`."""
        dropped_kw = np.zeros((most, len(self.horizon), len(self.horizon)))
        for step in range(len(self.horizon)):
            for car, (charger, stay) in enumerate(_unswapped(serving, step, most)):
                dropped_kw[car, stay, step] = serving[0, charger, stay]
        return dropped_kw

    def decision(self, serving: Decision, buffer_kw: Floats, surplus_cars: Floats) -> Decision:
        """Return the whole station's decision when this many cars more than forecast come in each step."""
        decision = np.zeros((2, self.station.batteries, len(self.horizon)))
        decision[:, self.in_service] = serving
        decision[0, self.buffer] = buffer_kw / max(len(self.buffer), 1)
        decision[0, self.spares] = self.top_up_kw()
        ready_at = np.count_nonzero(decision[0, self.spares], axis=1)
        for step in np.flatnonzero(surplus_cars).tolist():
            cars = round(surplus_cars[step])
            for charger, stay in _unswapped(serving, step, -cars):
                decision[1, self.in_service[charger], step] = decision[0, self.in_service[charger], stay] = 0.0
            taken, refill_kw = np.argsort(ready_at, kind="stable")[: max(cars, 0)], self.extra_car_kw()[step:, step]
            decision[1, self.spares[taken], step], decision[0, self.spares[taken], step:] = 1.0, refill_kw
            ready_at[taken] = step + np.count_nonzero(refill_kw)
        return decision


def _take_spares(
    station: SwapStation, horizon: Horizon, stored_kwh: Floats, swaps: Source, left: list[int]
) -> list[int]:
    """Move out of `left`, which runs from the emptiest, a spare for each car that can come before one is refilled."""
    starts_kwh = np.append(stored_kwh, station.arrival_kwh)
    *ready_at, refill_steps = np.count_nonzero(_filling_kw(station, horizon, starts_kwh), axis=1)
    per_step = int(swaps.highest.max())
    needed, spares = per_step * min(swaps.most_steps_up, refill_steps), []
    for number in range(needed):
        spare = next((charger for charger in left if ready_at[charger] <= number // per_step), None)
        if spare is None or len(left) <= max(station.full_at_end, 1):
            raise InfeasibleError(
                f"{station.name!r} would need {needed} spare batteries, full in time and beyond full_at_end, "
                f"and has {number}",
                asset=station.name,
            )
        left.remove(spare)
        spares.append(spare)
    return spares


def _most_alike(left: list[int], stored_kwh: Floats, wanted: int) -> list[int]:
    """Return the largest group of equal energy among the `wanted` emptiest chargers: only such can act as one store."""
    groups = groupby(left[:wanted], key=lambda charger: stored_kwh[charger].round(9))
    return max((list(group) for _, group in groups), key=len, default=[])


def _filling_kw(station: SwapStation, horizon: Horizon, stored_kwh: Floats) -> Floats:
    """Return the power that fills each battery as fast as it can from the first step, `(batteries, steps)`."""
    kwh_per_kw = station.charge_efficiency * horizon.step_h[0]
    needed_kw = (station.battery_kwh - stored_kwh[:, None]) / kwh_per_kw - station.charger_kw * np.arange(len(horizon))
    is_full = needed_kw * kwh_per_kw < RELATIVE_TOLERANCE / 2 * station.battery_kwh
    return np.where(is_full, 0.0, np.minimum(needed_kw, station.charger_kw))


def _unswapped(serving: Decision, step: int, missing: int) -> list[tuple[int, slice]]:
    """Return the chargers that keep their full battery if cars stay away, each with the steps until its next swap."""
    swapped = serving[1] > 0
    chargers = np.flatnonzero(swapped[:, step])[::-1][: max(missing, 0)]
    ends = (step + 1 + np.argmax(np.append(swapped[charger, step + 1 :], True)) for charger in chargers)
    return [(int(charger), slice(step, end)) for charger, end in zip(chargers, ends, strict=True)]
