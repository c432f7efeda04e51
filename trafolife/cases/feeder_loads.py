"""The `bus_loads` of a feeder case: buses that have a load profile of their own."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from optimizers.feeder.network import Complexes, Network, listed
from synth.arrays import Floats, Ints
from synth.errors import InputError, Notes
from synth.generators import clock_h
from trafolife.cases.calendar import Record
from trafolife.reading.formats.text import squashed
from trafolife.reading.options import ReadOptions
from trafolife.reading.profiles import read_profiles
from trafolife.wording import counted, number

UNIT = re.compile(r"[\s_(\[]*(?<![a-z])[km]?wh?[)\]]?$", re.IGNORECASE)
PREFIX = re.compile(r"^(load|bus|node)[\s_]*", re.IGNORECASE)
NOTABLE_SHARE = 0.01


@dataclass(frozen=True)
class BusLoads:
    name: str
    buses: Ints
    load_kw: Floats
    """`(steps, those buses)`."""

    @classmethod
    def read(cls, path: Path, options: ReadOptions, network: Network, day: pd.DataFrame, notes: Notes) -> "BusLoads":
        """Average each column over the day's steps. The record's nearest day stands in for one that it lacks."""
        profiles, time = read_profiles(path, options, notes), pd.DatetimeIndex(day["time"])
        buses = _buses_of(list(profiles.columns), network, path)
        local = time.tz_localize(None)
        starts_min = np.round(60 * clock_h(local) + 1440 * np.asarray((local.normalize() - local[0].normalize()).days))
        edges_min = np.array([starts_min, starts_min + np.maximum(np.round(60 * day["step_h"].to_numpy()), 1)], int)
        step_min = int(np.gcd.reduce([1440, *edges_min.ravel()]))
        first, end = edges_min // step_min
        dates = pd.date_range(local[0].normalize(), periods=-(-edges_min.max() // 1440))
        record = Record.of_profiles(path.name, profiles, step_min, time.tz)
        laid_kw = record.on(dates, notes, len(buses), slice(first.min(), end.max()))
        so_far = np.pad(laid_kw, ((0, 0), (1, 0))).cumsum(axis=1)
        return cls(
            path.name, buses, ((so_far[:, end - first.min()] - so_far[:, first - first.min()]) / (end - first)).T
        )

    def rest_kva(self, network: Network) -> Complexes:
        """Return the nominal loads of the buses without a profile."""
        return np.where(np.isin(np.arange(len(network.buses)), self.buses), 0, network.load_kva)

    def total_kw(self, network: Network, given_kw: Floats | None, notes: Notes) -> Floats:
        """Return the feeder's whole load: the given one, unless the profiles leave no bus to take a difference."""
        own_kw = self.load_kw.sum(axis=1)
        if self.rest_kva(network).real.any():
            assert given_kw is not None
            if (short_kw := (own_kw - given_kw).max()) > NOTABLE_SHARE * given_kw.max():
                raise InputError(
                    f"The buses of {self.name} take up to {number(short_kw)} kW more than the whole feeder, "
                    "whose load must include theirs. Check the units, or raise load_kw."
                )
            notes.assume(
                f"{self.name} gives the load of {counted(len(self.buses), 'bus', 'buses')}. The others share what is "
                "left of the feeder's load."
            )
            return np.maximum(given_kw, own_kw)
        if given_kw is not None and np.abs(given_kw - own_kw).max() > NOTABLE_SHARE * np.abs(own_kw).max():
            notes.warn(f"Every load has a profile in {self.name}, so the feeder's load, which differs, is not used.")
        return own_kw

    def per_kw(self, network: Network, total_kw: Floats) -> Complexes:
        """Return each bus's part of one kW of the whole load. A bus keeps the power factor of its nominal load."""
        nominal_kva, rest_kva = network.load_kva[self.buses], self.rest_kva(network)
        kvar_per_kw = np.divide(
            nominal_kva.imag, nominal_kva.real, np.zeros(len(self.buses)), where=nominal_kva.real > 0
        )
        left_kw = total_kw - self.load_kw.sum(axis=1)
        load_kva = np.outer(left_kw, rest_kva / (rest_kva.real.sum() or np.inf))
        load_kva[:, self.buses] = self.load_kw * (1 + 1j * kvar_per_kw)
        return load_kva / np.where(total_kw > 0, total_kw, np.inf)[:, None]


def _buses_of(headers: list[str], network: Network, path: Path) -> Ints:
    """Return the bus that each header names: as it stands, or without its unit, or also without a word like "bus"."""
    exact = {bus.name: position for position, bus in enumerate(network.buses)}
    loose: dict[str, int | None] = {}
    for name, position in exact.items():
        loose[squashed(name)] = None if squashed(name) in loose else position
    found = {}
    for header in headers:
        bare = UNIT.sub("", header)
        spellings = (header, bare, PREFIX.sub("", bare))
        tries = [*(exact.get(each) for each in spellings), *(loose.get(squashed(each)) for each in spellings)]
        found[header] = next((position for position in tries if position is not None), None)
    if unknown := [header for header, position in found.items() if position is None]:
        raise InputError(
            f"{path}: no bus is named like the column {listed(unknown)}. The buses are {listed(exact)}. Rename it, or "
            'pick the others with columns = {load = "a,b"}.'
        )
    if len(set(found.values())) < len(found):
        raise InputError(f"{path}: two columns name the same bus. Add them up into one.")
    return np.array(list(found.values()), dtype=np.intp)
