"""Homes on a feeder, with what their power costs."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from optimizers.dsm.market.homes import Homes
from optimizers.dsm.market.prices import Supply, TimeOfUse
from optimizers.dsm.outcome import Bench
from optimizers.feeder.flow import Flows, PowerFlow
from optimizers.feeder.limits import Limits
from optimizers.feeder.network import Complexes
from synth.arrays import Floats, Ints

ALL = slice(None)


@dataclass(frozen=True)
class Market:
    benches: Sequence[Bench]
    """One for each of the network's transformers."""
    flow: PowerFlow
    homes: Homes
    appliances: tuple[str, ...]
    """The name of each kind."""
    supply: Supply
    wholesale_per_mwh: Floats
    plants_kva: Complexes
    """What the network's own wind and solar plants give, `(steps, buses)`."""
    time_of_use: TimeOfUse
    limits: Limits
    wear_per_mwh: float

    @property
    def bench(self) -> Bench:
        """For the steps and the weather, which all transformers share."""
        return self.benches[0]

    @cached_property
    def at_bus(self) -> csr_array:
        """Sums what homes take by bus: `(buses, homes)`."""
        bus = self.homes.bus
        return csr_array((np.ones(len(bus)), (bus, np.arange(len(bus)))), (len(self.flow.network.buses), len(bus)))

    def marginal_cost_per_mwh(self, grid_kw: ArrayLike, steps: Ints | int | slice = ALL) -> Floats:
        return self.wholesale_per_mwh[steps] + self.supply.per_mwh(grid_kw)

    def bus_kva(self, firm_kw: Floats, vehicle_kw: Floats, steps: int | slice = ALL) -> Complexes:
        """Return what each bus draws, `(..., buses)`, at the homes' loads: all but the vehicles, and the vehicles."""
        active_kw = self.at_bus @ (vehicle_kw - self.homes.solar_kw[:, steps])
        return ((self.at_bus @ firm_kw) * (1 + 1j * self.homes.kvar_per_kw) + active_kw).T - self.plants_kva[steps]

    def flows(self, firm_kw: Floats, vehicle_kw: Floats, steps: int | slice = ALL) -> Flows:
        return self.flow.solve(self.bus_kva(firm_kw, vehicle_kw, steps))

    @cached_property
    def fed_share(self) -> Floats:
        """The share of one more kW at each home that each transformer carries: `(homes, transformers)`."""
        buses, of_home = np.unique(self.homes.bus, return_inverse=True)
        trial_kw = np.append(-1, buses)[:, None] == np.arange(len(self.flow.network.buses))
        through_kw = self.flow.solve(trial_kw).through_kva.real
        return (through_kw[1:] - through_kw[0]).round(2)[of_home]
