"""The examples' networks as other tools solve them."""

import numpy as np
import pandas as pd

from optimizers.feeder.flow import PowerFlow
from synth.errors import Notes
from trafolife.cases.network import NetworkKeys, read_network
from trafolife.examples import example
from trafolife.reading.toml import read_toml


def example_network(name):
    case = example(name)
    return read_network(NetworkKeys.from_mapping(read_toml(case, Notes())["network"]), case, Notes())


def ieee37_in_pandapower():
    """Build it from the example's tables, with none of our code, and with the transformer from its nameplate."""
    import pandapower as pp

    buses, lines = (pd.read_csv(example("market").with_name(name)) for name in ("buses.csv", "lines.csv"))
    cables, net = lines.dropna(subset="length_km"), pp.create_empty_network(f_hz=60)
    pp.create_buses(net, len(buses), buses["kv"], index=buses["bus"])
    pp.create_loads(net, buses["bus"], buses["load_kw"] / 1000, buses["load_kvar"] / 1000)
    pp.create_lines_from_parameters(
        net,
        *(cables[key].to_numpy() for key in ("from_bus", "to_bus", "length_km", "r_ohm_per_km", "x_ohm_per_km")),
        c_nf_per_km=1000 * cables["b_us_per_km"].to_numpy() / (2 * np.pi * 60),
        max_i_ka=cables["max_a"].to_numpy() / 1000,
    )
    pp.create_transformer_from_parameters(net, 709, 775, 0.5, 4.8, 0.48, 0.09, np.hypot(0.09, 1.81), 0, 0)
    pp.create_ext_grid(net, 799)
    return net


def off_pandapower_pu(network, net):
    """Return the largest difference of a bus's voltage, with both networks at their own loads."""
    import pandapower as pp

    pp.runpp(net, numba=False, tolerance_mva=1e-10)
    theirs_pu = net.res_bus["vm_pu"].loc[net.bus.index[net.bus["in_service"]]].to_numpy()
    return np.abs(PowerFlow(network).solve(network.saved_kva).voltage_pu - theirs_pu).max()


def off_opendss_pu(shared):
    """Return our voltages less OpenDSS's three between lines, `(buses, 3)`, and our loss in kW.

    The balanced model has no regulator, so it is fed at the mean of the voltages behind OpenDSS's.
    """
    table = pd.read_csv(shared / "data/network/ieee37/opendss_voltages.csv", index_col="bus").filter(like="stiff")
    network = example_network("market")
    flows = PowerFlow(network).solve(network.load_kva, table.loc["799r"].mean())
    theirs_pu = table.loc[[bus.name for bus in network.buses[1:]]].to_numpy()
    return flows.voltage_pu[1:, None] - theirs_pu, float(flows.loss_kw)
