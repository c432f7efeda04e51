"""Batches of power flows, solved by power-grid-model."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from power_grid_model import CalculationMethod, ComponentType, DatasetType, PowerGridModel, initialize_array
from power_grid_model.errors import PowerGridError

from optimizers.feeder.network import Complexes, Network
from synth.arrays import Floats
from synth.errors import InputError

STIFF_SOURCE_VA = 1e30
SWITCH_PU = 1e-6  # of a 1 MVA base: too small to matter, and large enough to keep the equations well conditioned
TOLERANCE_PU = 1e-9
# The first reuses one factorisation for the whole batch; the second gets nearer to voltage collapse.
METHODS = (CalculationMethod.iterative_current, CalculationMethod.newton_raphson)
MAX_ITERATIONS = 60


class NotConvergedError(InputError):
    """The feeder cannot carry a load."""


@dataclass(frozen=True)
class Flows:
    """Results with the batch's shape, and for voltages and loadings one more axis of buses or lines."""

    voltage_pu: Floats
    loading: Floats
    """Current over `max_a`; 0 for a line without one."""
    grid_kva: Complexes
    """Into the feeder from the substation, kW + j kvar."""
    loss_kw: Floats
    heating_kva: Floats
    """The substation's current, as the power that it would carry at 1 pu."""


class PowerFlow:
    """A network, ready to be solved for any loads of constant power."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self._model = PowerGridModel(_components(network))
        self._generation_kva = np.array([bus.generation_kva for bus in network.buses], dtype=complex)
        self._shunt_kva = np.array([bus.shunt_kva for bus in network.buses], dtype=complex)
        from_kv, to_kv = np.array([bus.kv for bus in network.buses])[network.ends]
        self._max_to_a = np.array([line.max_a for line in network.lines])
        self._max_from_a = self._max_to_a * to_kv / from_kv

    def solve(self, load_kva: ArrayLike, source_pu: ArrayLike | None = None) -> Flows:
        """Solve for each set of loads `(..., buses)`, kW + j kvar, which replace the nominal ones."""
        net_kva = np.asarray(load_kva, dtype=complex) - self._generation_kva
        shape = net_kva.shape[:-1]
        set_pu = np.broadcast_to(self.network.source_pu if source_pu is None else source_pu, shape).astype(float)
        output = self._calculate(net_kva.reshape(set_pu.size, -1), set_pu.reshape(-1, 1))
        voltage_pu = output[ComponentType.node]["u_pu"].reshape(*shape, -1)
        line = {key: values.reshape(*shape, -1) for key, values in output[ComponentType.generic_branch].items()}
        # A stiff source's own result is the difference of two nearly equal voltages, so sum what the feeder takes.
        loss_kva = ((line["p_from"] + line["p_to"]).sum(-1) + 1j * (line["q_from"] + line["q_to"]).sum(-1)) / 1000
        loss_kva += (voltage_pu**2 * self._shunt_kva).sum(-1)
        grid_kva = net_kva.sum(-1) + loss_kva
        loading = np.maximum(line["i_from"] / self._max_from_a, line["i_to"] / self._max_to_a)
        return Flows(voltage_pu, loading, grid_kva, loss_kva.real, np.abs(grid_kva) / set_pu)

    def _calculate(self, net_kva: Complexes, source_pu: Floats) -> Any:
        update: Any = {
            ComponentType.sym_load: {"p_specified": 1000 * net_kva.real, "q_specified": 1000 * net_kva.imag},
            ComponentType.source: {"u_ref": source_pu},
        }
        wanted: Any = {
            ComponentType.node: ["u_pu"],
            ComponentType.generic_branch: ["p_from", "p_to", "q_from", "q_to", "i_from", "i_to"],
        }
        for method in METHODS:
            try:
                return self._model.calculate_power_flow(
                    update_data=update,
                    calculation_method=method,
                    error_tolerance=TOLERANCE_PU,
                    max_iterations=MAX_ITERATIONS,
                    output_component_types=wanted,
                )
            except PowerGridError as error:
                failed = getattr(error, "failed_scenarios", slice(None))
        lightest_kva = min(net_kva[failed].sum(axis=1), key=abs)
        raise NotConvergedError(
            f"The power flow does not converge at a net load of {lightest_kva.real:,.0f} kW and "
            f"{lightest_kva.imag:,.0f} kvar: the feeder cannot carry it. Check that voltages are in kV between lines, "
            "impedances in ohm and loads in kW, or lower the load."
        )


def _components(network: Network) -> dict[ComponentType, Any]:
    buses, lines = network.buses, network.lines
    kv, nodes = np.array([bus.kv for bus in buses]), np.arange(len(buses))
    impedance_ohm = np.array([line.impedance_ohm for line in lines], dtype=complex)
    switch_ohm = SWITCH_PU * kv[network.ends[1]] ** 2
    impedance_ohm = np.where(np.abs(impedance_ohm) < switch_ohm, 1j * switch_ohm, impedance_ohm)
    admittance_s = np.array([line.admittance_s for line in lines], dtype=complex)
    shunt_s = np.conj([bus.shunt_kva for bus in buses]) / (1000 * kv**2)
    columns: dict[ComponentType, dict[str, Any]] = {
        ComponentType.node: {"u_rated": 1000 * kv},
        ComponentType.sym_load: {"node": nodes, "status": 1, "type": 0, "p_specified": 0, "q_specified": 0},
        ComponentType.shunt: {"node": nodes, "status": 1, "g1": shunt_s.real, "b1": shunt_s.imag, "g0": 0, "b0": 0},
        ComponentType.source: {"node": [network.source], "status": 1, "u_ref": 1, "sk": STIFF_SOURCE_VA},
        ComponentType.generic_branch: {
            "from_node": network.ends[0],
            "to_node": network.ends[1],
            "from_status": 1,
            "to_status": 1,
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
