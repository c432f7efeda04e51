"""The limits of a feeder's voltages and currents, and how far a batch of flows is from them."""

from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import Field, PositiveFloat, model_validator

from optimizers.feeder.flow import Flows
from optimizers.feeder.network import Network
from synth.arrays import Floats, Ints
from synth.schema import Schema

VOLTAGE_NOTCH_PU = 0.01
LOADING_NOTCH = 0.05
TOLERANCE_NOTCHES = 1e-6
KEYS = ("min_voltage_pu", "max_voltage_pu", "max_a", "max_grid_kva")


class LimitViolation(NamedTuple):
    """The worst passing of one kind of limit."""

    key: str
    place: str
    step: int
    value: float
    """In pu for a voltage, else as a share of the rating."""

    def describe(self) -> str:
        if self.key.endswith("_pu"):
            return f"the voltage at {self.place} reaches {self.value:.3f} pu, past {self.key}"
        return f"{self.place} carries {100 * self.value:.0f} % of {self.key}"


class Limits(Schema):
    """The `[limits]` table. Each line's own limit is its `max_a`."""

    min_voltage_pu: Annotated[float, Field(ge=0.5, le=1.2)] = 0.95
    max_voltage_pu: Annotated[float, Field(ge=0.8, le=1.5)] = 1.05
    max_grid_kva: PositiveFloat | None = None

    @model_validator(mode="after")
    def _is_a_band(self) -> Self:
        if self.min_voltage_pu >= self.max_voltage_pu:
            raise ValueError("min_voltage_pu must be below max_voltage_pu")
        return self

    def excess(self, flows: Flows) -> Floats:
        """Return how far each limit is passed, `(..., rows)`, in notches: 0.01 pu of voltage, or 5 % of a rating."""
        grid_loading = np.abs(flows.grid_kva[..., None]) / (self.max_grid_kva or np.inf)
        voltages = [self.min_voltage_pu - flows.voltage_pu, flows.voltage_pu - self.max_voltage_pu]
        loadings = [flows.loading - 1, grid_loading - 1]
        return np.concatenate([*(x / VOLTAGE_NOTCH_PU for x in voltages), *(x / LOADING_NOTCH for x in loadings)], -1)

    def violations(self, network: Network, excess: Floats) -> list[LimitViolation]:
        """Return the worst of each kind of limit that `excess` `(steps, rows)` passes."""
        places = [*(f"bus {bus.name}" for bus in network.buses)] * 2
        places += [*(f"line {line.name}" for line in network.lines), "the substation"]
        levels = (self.min_voltage_pu, self.max_voltage_pu, 1.0, 1.0)
        notches = (-VOLTAGE_NOTCH_PU, VOLTAGE_NOTCH_PU, LOADING_NOTCH, LOADING_NOTCH)
        found = []
        for kind, key in enumerate(KEYS):
            own = np.where(row_kinds(network) == kind, excess, -np.inf)
            step, row = np.unravel_index(own.argmax(), own.shape)
            if own[step, row] > TOLERANCE_NOTCHES:
                found.append(
                    LimitViolation(key, places[row], int(step), levels[kind] + notches[kind] * float(own[step, row]))
                )
        return found


def row_kinds(network: Network) -> Ints:
    """Return the position in `KEYS` of each row of `Limits.excess`."""
    return np.repeat(np.arange(len(KEYS)), [len(network.buses), len(network.buses), len(network.lines), 1])
