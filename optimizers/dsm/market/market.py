"""Homes on a feeder, with what their power costs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from optimizers.dsm.market.homes import Homes
from optimizers.dsm.market.prices import Supply, TimeOfUse
from optimizers.dsm.outcome import Bench
from optimizers.feeder.flow import Flows, PowerFlow
from optimizers.feeder.limits import Limits
from synth.arrays import Floats


@dataclass(frozen=True)
class Market:
    bench: Bench
    flow: PowerFlow
    homes: Homes
    appliances: tuple[str, ...]
    """The name of each kind."""
    supply: Supply
    time_of_use: TimeOfUse
    limits: Limits
    wear_per_mwh: float

    @cached_property
    def _at_bus(self) -> csr_array:
        bus = self.homes.bus
        return csr_array((np.ones(len(bus)), (bus, np.arange(len(bus)))), (len(self.flow.network.buses), len(bus)))

    def flows(self, firm_kw: Floats, vehicle_kw: Floats) -> Flows:
        """Solve for the homes' loads, `(homes, ...)`: all but the vehicles, and the vehicles."""
        bus_kva = (self._at_bus @ firm_kw) * (1 + 1j * self.homes.kvar_per_kw) + self._at_bus @ vehicle_kw
        return self.flow.solve(bus_kva.T)
