"""The limits of a feeder's voltages, currents and hot spots, and how far a batch of flows is from them."""

from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import Field, PositiveFloat, model_validator

from optimizers.feeder.flow import Flows
from optimizers.feeder.network import SUBSTATION, Network
from optimizers.feeder.regulation import Regulation
from synth.arrays import Floats, Ints
from synth.limits import loading_limits, standard_of
from synth.schema import Schema
from synth.thermal.protocol import ThermalModel

VOLTAGE_NOTCH_PU = 0.01
LOADING_NOTCH = 0.05
TOLERANCE_NOTCHES = 1e-6
KEYS = ("min_voltage_pu", "max_voltage_pu", "max_a", "max_grid_kva", "max_load_pu")
"""The limits that one power flow shows."""
HOT_SPOT = "max_hot_spot_c"
HOT_SPOT_TOLERANCE_K = 1e-3


class LimitViolation(NamedTuple):
    """The worst passing of one kind of limit."""

    key: str
    place: str
    step: int
    value: float
    """In pu for a voltage, in °C for a hot spot, else as a share of the limit."""

    def describe(self) -> str:
        if self.key == HOT_SPOT:
            return f"the hot spot of {self.place} reaches {self.value:.1f} °C, past {self.key}"
        if self.key.endswith("voltage_pu"):
            return f"the voltage at {self.place} reaches {self.value:.3f} pu, past {self.key}"
        return f"{self.place} carries {100 * self.value:.0f} % of {self.key}"


class Limits(Schema):
    """The `[limits]` table. Each line's own limit is its `max_a`."""

    min_voltage_pu: Annotated[float, Field(ge=0.5, le=1.2)] = 0.95
    max_voltage_pu: Annotated[float, Field(ge=0.8, le=1.5)] = 1.05
    max_grid_kva: PositiveFloat | None = None
    max_load_pu: Annotated[float, Field(gt=0, le=5)] | None = None
    """Of each transformer within the network; by default its rating."""
    max_hot_spot_c: Annotated[float, Field(ge=40, le=250)] | None = None
    """Of each transformer; by default its own limit for normal loading."""

    @model_validator(mode="after")
    def _is_a_band(self) -> Self:
        if self.min_voltage_pu >= self.max_voltage_pu:
            raise ValueError("min_voltage_pu must be below max_voltage_pu")
        return self

    def excess(self, flows: Flows) -> Floats:
        """Return how far each limit is passed, `(..., rows)`, in notches: 0.01 pu of voltage, or 5 % of a rating."""
        grid_loading = np.abs(flows.grid_kva[..., None]) / (self.max_grid_kva or np.inf)
        voltages = [self.min_voltage_pu - flows.voltage_pu, flows.voltage_pu - self.max_voltage_pu]
        loadings = [flows.loading - 1, grid_loading - 1, flows.transformer_loading / (self.max_load_pu or 1) - 1]
        return np.concatenate([*(x / VOLTAGE_NOTCH_PU for x in voltages), *(x / LOADING_NOTCH for x in loadings)], -1)

    def violations(self, network: Network, excess: Floats) -> list[LimitViolation]:
        """Return the worst of each kind of limit that `excess` `(steps, rows)` passes."""
        places = [*(f"bus {bus.name}" for bus in network.buses)] * 2
        places += [*(f"line {line.name}" for line in network.lines), "the substation"]
        places += [_place(each.name) for each in network.transformers]
        levels = (self.min_voltage_pu, self.max_voltage_pu, 1.0, 1.0, 1.0)
        notches = (-VOLTAGE_NOTCH_PU, VOLTAGE_NOTCH_PU, LOADING_NOTCH, LOADING_NOTCH, LOADING_NOTCH)
        found = []
        for kind, key in enumerate(KEYS):
            own = np.where(row_kinds(network) == kind, excess, -np.inf)
            step, row = np.unravel_index(own.argmax(), own.shape)
            if own[step, row] > TOLERANCE_NOTCHES:
                found.append(
                    LimitViolation(key, places[row], int(step), levels[kind] + notches[kind] * float(own[step, row]))
                )
        return found

    def hot_spot_c(self, model: ThermalModel) -> float:
        """Return the highest hot spot that a transformer may have."""
        return self.max_hot_spot_c or loading_limits(model.transformer)[standard_of(model)]["normal"]["hot_spot_c"]

    def hot_spot_violations(self, name: str, model: ThermalModel, hot_spot_c: Floats) -> list[LimitViolation]:
        """Return the worst step, if any, in which the transformer of this name passes its limit."""
        worst = LimitViolation(HOT_SPOT, _place(name), int(hot_spot_c.argmax()), float(hot_spot_c.max()))
        return [worst] if worst.value > self.hot_spot_c(model) + HOT_SPOT_TOLERANCE_K else []


def _place(transformer: str) -> str:
    return "the substation's transformer" if transformer == SUBSTATION else f"transformer {transformer!r}"


def row_kinds(network: Network) -> Ints:
    """Return the position in `KEYS` of each row of `Limits.excess`."""
    buses = len(network.buses)
    return np.repeat(np.arange(len(KEYS)), [buses, buses, len(network.lines), 1, len(network.transformers)])


def row_zones(regulation: Regulation) -> Ints:
    """Return the zone of set points to which each row of `Limits.excess` belongs; -1 where all bear on it, or none."""
    return np.concatenate([regulation.zone, regulation.zone, regulation.line_zones, [-1], regulation.transformer_zones])
