import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from optimizers.feeder.flow import NotConvergedError, PowerFlow
from optimizers.feeder.limits import Limits
from optimizers.feeder.network import Bus, Line, Network, Source
from synth.errors import InputError
from tests.optimizers.feeder.peers import example_network, ieee37_in_pandapower, off_opendss_pu, off_pandapower_pu

TWO_BUSES = Network([Bus("a", 10), Bus("b", 10)], [Line("a", "b", 2 + 1j, max_a=100)], [Source("a")])


def test_the_33_bus_base_case_is_baran_and_wus():
    network = example_network("feeder")
    flows = PowerFlow(network).solve(network.load_kva)
    assert network.load_kva.sum() == 3715 + 2300j
    assert flows.loss_kw == pytest.approx(202.68, abs=0.005)
    assert flows.voltage_pu.min() == pytest.approx(0.91309, abs=5e-6)
    assert network.buses[flows.voltage_pu.argmin()].name == "18"


def test_both_feeders_agree_with_pandapower():
    from pandapower.networks import case33bw

    assert off_pandapower_pu(example_network("feeder"), case33bw()) < 1e-7
    assert off_pandapower_pu(example_network("market"), ieee37_in_pandapower()) < 1e-7


def test_the_balanced_37_node_model_follows_the_mean_of_opendss(shared):
    off_pu, _ = off_opendss_pu(shared)
    assert np.abs(off_pu.mean(axis=1)).max() < 0.001
    assert np.abs(off_pu).max() < 0.015  # the unbalance, which it cannot show


@given(st.floats(-3000, 3000), st.floats(-1500, 1500), st.floats(0.95, 1.05))
def test_one_line_obeys_its_closed_form(kw, kvar, source_pu):
    half = (10 * source_pu) ** 2 / 2 - (2 * kw + kvar) / 1000
    kv2 = half + np.sqrt(half**2 - 5 * (kw**2 + kvar**2) / 1e6)
    loss_kva = (2 + 1j) * (kw**2 + kvar**2) / kv2 / 1000
    flows = PowerFlow(TWO_BUSES).solve([0, complex(kw, kvar)], source_pu)
    assert_allclose(flows.voltage_pu, [source_pu, np.sqrt(kv2) / 10], atol=1e-8)
    assert_allclose(flows.grid_kva, complex(kw, kvar) + loss_kva, atol=1e-4)
    assert_allclose(flows.loading, np.hypot(kw, kvar) / np.sqrt(3 * kv2) / 100, atol=1e-7)
    assert_allclose(flows.heating_kva, np.sqrt(3) * 10 * 100 * flows.loading[0], atol=1e-3)


def test_a_batch_keeps_its_shape_and_order():
    load_kva = np.arange(12).reshape(2, 3, 2) * 100
    flow = PowerFlow(TWO_BUSES)
    assert_allclose(flow.solve(load_kva).loss_kw, [[flow.solve(row).loss_kw for row in rows] for rows in load_kva])


def test_a_load_past_collapse_is_named():
    flow = PowerFlow(TWO_BUSES)
    assert flow.solve([0, 11_700]).voltage_pu[1] < 0.6  # the line's limit is 100 / (2 (2 + √5)) = 11.80 MW
    with pytest.raises(NotConvergedError, match="net load of 11,900 kW"):
        flow.solve([[0, 100], [0, 50_000], [0, 11_900]])


def test_breaches_name_the_worst_place_and_step():
    flows = PowerFlow(TWO_BUSES).solve([[0, 100], [0, 3000], [0, -3000]])
    limits = Limits(max_grid_kva=5000)
    found = [(each.key, each.place, each.step) for each in limits.violations(TWO_BUSES, limits.excess(flows))]
    assert found == [("min_voltage_pu", "bus b", 1), ("max_voltage_pu", "bus b", 2), ("max_a", "line a-b", 1)]


@pytest.mark.parametrize(
    ("names", "ends", "message"),
    [
        ("abc", ["ab"], "to the bus 'c'"),
        ("abcd", ["ab", "cd"], "to the buses 'c', 'd'"),
        ("ab", [], "to the bus 'b'"),
        ("abb", ["ab"], "More than one bus is named 'b'"),
        ("ab", ["ab", "bb"], "ends where it starts"),
        ("ab", ["az"], "The line a-z names the bus 'z'"),
    ],
)
def test_a_faulty_network_is_refused(names, ends, message):
    with pytest.raises(InputError, match=message):
        Network([Bus(name, 10) for name in names], [Line(*pair, 1) for pair in ends], [Source("a")])
