"""The market's customers as flat arrays, which compiled code can read. Times are steps."""

from typing import NamedTuple

import numpy as np

from synth.arrays import Floats, Ints


class Jobs(NamedTuple):
    """Runs of appliances that cannot pause, by home and then by `latest`."""

    home: Ints
    kind: Ints
    ready: Ints
    latest: Ints
    """The last start that finishes in time."""


class Stays(NamedTuple):
    """Vehicles at their chargers from `arrival` until just before `departure`, by home and then by time."""

    home: Ints
    arrival: Ints
    departure: Ints
    arrival_kwh: Floats
    target_kwh: Floats
    battery_kwh: Floats
    charger_kw: Floats
    efficiency: Floats
    """Each way."""


class Homes(NamedTuple):
    step_h: float
    bus: Ints
    connection_kva: Floats
    power_factor: float
    """Of all but the vehicles, whose own is 1."""
    load_kw: Floats
    """What cannot wait, `(homes, steps)`."""
    solar_kw: Floats
    """What its panels give, at a power factor of 1. A home knows that in advance."""
    forecast_kw: Floats
    """What each home expects that load to be."""
    safety_factor: float
    """The factor on the forecast that the true load never passes. Plans leave room for it, so they can be kept."""
    price_error: Floats
    """Each home's factor on the common price forecast, `(homes, steps)`."""
    profile_kw: Floats
    """Each kind of appliance's power from its start, `(kinds, steps)`, padded with zeros."""
    duration: Ints
    jobs: Jobs
    stays: Stays

    @property
    def kvar_per_kw(self) -> float:
        return float(np.tan(np.arccos(self.power_factor)))

    def without_vehicles(self) -> "Homes":
        return self._replace(stays=Stays._make(column[:0] for column in self.stays))


class Progress(NamedTuple):
    """What has been carried out so far."""

    start: Ints
    """Each job's first step; `WAITING` until it has begun."""
    stored_kwh: Floats
    """For each stay."""
    appliance_kw: Floats
    """`(homes, steps)`, with the rest of each run that has begun."""
    vehicle_kw: Floats


WAITING = -1


def nothing_done(homes: Homes) -> Progress:
    start = np.full(len(homes.jobs.home), WAITING)
    return Progress(start, homes.stays.arrival_kwh.copy(), np.zeros_like(homes.load_kw), np.zeros_like(homes.load_kw))
