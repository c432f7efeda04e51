"""Batches of power flows, solved by power-grid-model."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from power_grid_model import CalculationMethod, ComponentType, DatasetType, PowerGridModel, initialize_array
from power_grid_model.errors import PowerGridError

from optimizers.feeder.network import SWITCH_PU, Complexes, Network, Source
from optimizers.feeder.regulation import Regulation
from synth.arrays import Floats, Ints
from synth.errors import InputError

STIFF_SOURCE_VA = 1e30
TOLERANCE_PU = 1e-9
# The first reuses one factorisation for the whole batch; the second gets nearer to voltage collapse.
METHODS = (CalculationMethod.iterative_current, CalculationMethod.newton_raphson)
MAX_ITERATIONS = 60


class NotConvergedError(InputError):
    """The feeder cannot carry a load."""


@dataclass(frozen=True)
class Flows:
    """Results with the batch's shape, some with one more axis of buses, lines or transformers."""

    voltage_pu: Floats
    loading: Floats
    """By line: current over `max_a`; 0 for a line without one."""
    grid_kva: Complexes
    """Into the network from all its sources, kW + j kvar."""
    loss_kva: Complexes
    """What lines, transformers and shunts take."""
    through_kva: Complexes
    """By transformer: into its `from_bus` side, or into the network if it stands outside."""
    heating_kva: Floats
    """By transformer: the current of its harder-worked side, as the power that it would carry at rated voltage."""
    transformer_loading: Floats
    """By transformer: that over its rating in the network; 0 for one outside."""

    @property
    def loss_kw(self) -> Floats:
        return self.loss_kva.real


class _Solved(NamedTuple):
    voltage_pu: Floats
    """`(cases, buses)`."""
    into_kva: Complexes
    """`(2, cases, lines)`: into each end of each line."""


class PowerFlow:
    """A network, ready to be solved for any loads of constant power."""

    def __init__(self, network: Network) -> None:
        self.network, self.regulation = network, Regulation(network)
        self._model = PowerGridModel(_components(network, network.sources))
        self._generation_kva, self._shunt_kva = network.powers_kva("generation"), network.powers_kva("shunt")
        self._saved_pu = np.array([source.voltage_pu for source in network.sources])
        self._outside = network.source_buses[[source.has_transformer for source in network.sources]]
        self._max_kva = np.sqrt(3) * np.array([line.max_a for line in network.lines]) * network.kv[network.ends[1]]
        inside = network.transformers[len(self._outside) :]
        rated_kv = np.reshape([(each.from_kv, each.to_kv) for each in inside], (-1, 2)).T
        self._to_rated = rated_kv / network.kv[network.ends[:, network.is_transformer]] / [x.count for x in inside]
        self._full_kva = np.array([each.rated_kva * each.derating for each in network.transformers])

    def solve(self, load_kva: ArrayLike, set_pu: ArrayLike | None = None) -> Flows:
        """Solve for each set of loads `(..., buses)`, kW + j kvar, which replace the nominal ones.

        With `set_pu`, `(..., zones)`, the substations' transformers hold their load sides at these voltages.
        """
        net_kva = np.asarray(load_kva, dtype=complex) - self._generation_kva
        shape, net_kva = net_kva.shape[:-1], net_kva.reshape(-1, net_kva.shape[-1])
        if set_pu is None:
            solved = self._calculate(self._model, net_kva, np.tile(self._saved_pu, (len(net_kva), 1)))
        else:
            zones = self.regulation.zones
            solved = self._regulated(net_kva, np.broadcast_to(set_pu, (*shape, zones)).reshape(-1, zones))
        voltage_pu, into_kva = solved
        # A stiff source's own result is the difference of two nearly equal voltages, so sum what the network takes.
        loss_kva = into_kva.sum(axis=(0, 2)) + voltage_pu**2 @ self._shunt_kva
        at_1_pu_kva = np.abs(into_kva) / voltage_pu[:, self.network.ends].swapaxes(0, 1)
        outside_kva, inside = self._fed_kva(self._outside, net_kva, solved), self.network.is_transformer
        inside_kva = (at_1_pu_kva[..., inside] * self._to_rated[:, None]).max(axis=0)
        heating_kva = np.hstack([np.abs(outside_kva) / voltage_pu[:, self._outside], inside_kva])
        results = {
            "voltage_pu": voltage_pu,
            "loading": at_1_pu_kva.max(axis=0) / self._max_kva,
            "grid_kva": net_kva.sum(axis=1) + loss_kva,
            "loss_kva": loss_kva,
            "through_kva": np.hstack([outside_kva, into_kva[0][:, inside]]),
            "heating_kva": heating_kva,
            "transformer_loading": heating_kva / self._full_kva,
        }
        return Flows(**{key: values.reshape(shape + values.shape[1:]) for key, values in results.items()})

    def _fed_kva(self, buses: Ints, net_kva: Complexes, solved: _Solved) -> Complexes:
        """Return what sources at these buses supply."""
        leaving_kva = (solved.into_kva @ (self.network.ends[..., None] == buses)).sum(axis=0)
        return net_kva[:, buses] + solved.voltage_pu[:, buses] ** 2 * self._shunt_kva[buses] + leaving_kva

    @cached_property
    def _regulated_model(self) -> PowerGridModel:
        return PowerGridModel(_components(self.network, self.regulation.sources, self.regulation.lines))

    def _regulated(self, net_kva: Complexes, set_pu: Floats) -> _Solved:
        """Feed each regulating transformer's load side from a source, and draw that power from its other side."""
        rule = self.regulation
        source_pu = rule.source_pu(set_pu)
        solved = self._calculate(self._regulated_model, net_kva, source_pu)
        given_kva = self._fed_kva(rule.held_buses, net_kva, solved) * rule.shares
        taken_kva = rule.taken_kva(given_kva, solved.voltage_pu[:, rule.held_buses])
        if rule.has_lines_upstream:
            upstream_kva = taken_kva @ (rule.supply_buses[:, None] == np.arange(net_kva.shape[1]))
            solved = self._calculate(self._regulated_model, net_kva + upstream_kva, source_pu)
        solved.into_kva[rule.load_ends, :, rule.lines] = -given_kva.T
        solved.into_kva[1 - rule.load_ends, :, rule.lines] = taken_kva.T
        return solved

    def _calculate(self, model: PowerGridModel, net_kva: Complexes, source_pu: Floats) -> _Solved:
        update: Any = {
            ComponentType.sym_load: {"p_specified": 1000 * net_kva.real, "q_specified": 1000 * net_kva.imag},
            ComponentType.source: {"u_ref": np.ascontiguousarray(source_pu, dtype=float)},
        }
        wanted: Any = {ComponentType.node: ["u_pu"], ComponentType.generic_branch: ["p_from", "p_to", "q_from", "q_to"]}
        for method in METHODS:
            try:
                output = model.calculate_power_flow(
                    update_data=update,
                    calculation_method=method,
                    error_tolerance=TOLERANCE_PU,
                    max_iterations=MAX_ITERATIONS,
                    output_component_types=wanted,
                )
            except PowerGridError as error:
                failed = getattr(error, "failed_scenarios", slice(None))
                continue
            line = output[ComponentType.generic_branch]
            into_va = [line[f"p_{end}"] + 1j * line[f"q_{end}"] for end in ("from", "to")]
            return _Solved(output[ComponentType.node]["u_pu"], np.array(into_va) / 1000)
        lightest_kva = min(net_kva[failed].sum(axis=1), key=abs)
        raise NotConvergedError(
            f"The power flow does not converge at a net load of {lightest_kva.real:,.0f} kW and "
            f"{lightest_kva.imag:,.0f} kvar: the feeder cannot carry it. Check that voltages are in kV between lines, "
            "impedances in ohm and loads in kW, or lower the load."
        )


def _components(network: Network, sources: Sequence[Source], opened: Ints | None = None) -> dict[ComponentType, Any]:
    buses, lines = network.buses, network.lines
    kv, nodes = network.kv, np.arange(len(buses))
    closed = ~np.isin(np.arange(len(lines)), [] if opened is None else opened)
    switch_ohm = 1j * SWITCH_PU * kv[network.ends[1]] ** 2
    impedance_ohm = np.where(network.is_switch, switch_ohm, [line.impedance_ohm for line in lines])
    admittance_s = np.array([line.admittance_s for line in lines], dtype=complex)
    shunt_s = np.conj([bus.shunt_kva for bus in buses]) / (1000 * kv**2)
    columns: dict[ComponentType, dict[str, Any]] = {
        ComponentType.node: {"u_rated": 1000 * kv},
        ComponentType.sym_load: {"node": nodes, "status": 1, "type": 0, "p_specified": 0, "q_specified": 0},
        ComponentType.shunt: {"node": nodes, "status": 1, "g1": shunt_s.real, "b1": shunt_s.imag, "g0": 0, "b0": 0},
        ComponentType.source: {
            "node": [network.number(source.bus, "A source") for source in sources],
            "status": 1,
            "u_ref": 1,
            "u_ref_angle": np.radians([source.angle_deg for source in sources]),
            "sk": STIFF_SOURCE_VA,
        },
        ComponentType.generic_branch: {
            "from_node": network.ends[0],
            "to_node": network.ends[1],
            "from_status": closed,
            "to_status": closed,
            "r1": impedance_ohm.real,
            "x1": impedance_ohm.imag,
            "g1": admittance_s.real,
            "b1": admittance_s.imag,
            "k": [line.ratio for line in lines],
            "theta": np.radians([line.shift_deg for line in lines]),
        },
    }
    components, first_id = {}, 0
    for kind, values in columns.items():
        size = len(next(iter(values.values())))
        components[kind] = array = initialize_array(DatasetType.input, kind, size)
        array["id"] = first_id + np.arange(size)
        for key, value in values.items():
            array[key] = value
        first_id += size
    return components
