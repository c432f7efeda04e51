"""Networks from tables and from pandapower's files."""

import json
import sys
from copy import deepcopy
from pathlib import Path

import pytest

from optimizers.feeder.flow import PowerFlow
from synth.errors import InputError, Notes
from tests.optimizers.feeder.peers import off_pandapower_pu
from tests.trafolife.networks import BUSES, LINES, write_case
from trafolife.cases.network import NetworkKeys, read_network


def from_tables(notes=None, **tables):
    return read_network(
        NetworkKeys(buses="buses.csv", lines="lines.csv", kv=10), write_case(**tables), notes or Notes()
    )


def from_pandapower(net=None):
    if net is not None:
        from pandapower import to_json

        to_json(net, "net.json")
    return read_network(NetworkKeys(pandapower="net.json"), Path("case.toml"), Notes())


@pytest.fixture(scope="module")
def whole_net():
    """Two transformers, a ring with switches, a tap, a capacitor, a generator, and parts out of service."""
    import pandapower as pp

    net = pp.create_empty_network()
    pp.create_buses(net, 8, [110, 20, 20, 20, 20, 20, 0.4, 20], name=list("abcdefgh"))
    pp.create_ext_grid(net, 0, vm_pu=1.02)
    pp.create_transformer(net, 0, 1, "25 MVA 110/20 kV", tap_pos=-2)
    pp.create_transformer(net, 0, 2, "40 MVA 110/20 kV")
    pp.create_transformer(net, 5, 6, "0.63 MVA 20/0.4 kV", parallel=2)
    pp.create_lines(net, [1, 3, 2, 1, 4], [3, 4, 4, 4, 7], [2, 1, 3, 4, 1], "NA2XS2Y 1x185 RM/25 12/20 kV")
    pp.create_switch(net, 4, 3, "l", closed=False)
    pp.create_switch(net, 4, 5, "b")
    pp.create_loads(net, [3, 3, 6, 7], [2, 1, 0.5, 1], [0.5, 0.2, 0.1, 0], scaling=0.8)
    pp.create_sgen(net, 4, 1.2, 0.1)
    pp.create_shunt(net, 3, -0.4)
    pp.create_gen(net, 4, 1, in_service=False)
    net.bus.loc[7, "in_service"] = False
    net.trafo.loc[1, "shift_degree"] += 2
    return net


@pytest.fixture
def net(whole_net):
    return deepcopy(whole_net)


@pytest.mark.parametrize(
    "tables",
    [
        {"buses": "Bus No;P (kW);Q (kVAr)\n1,0;0;0\n2,0;400,0;100\n3,0;600,0;200\n"},
        {"buses": "\ufeffNode,load_kw,load_kvar\r\n1.0,,\r\n2.0,400,100\r\n3E+00,600,200\r\n"},
        {"lines": "From,To,R [Ω],X [Ω],Imax (A)\n1,2,1,0.5,200\n2,3,1,0.5,200\n"},
        {"lines": "from_bus,to_bus,length_km,r_ohm_per_km,x_ohm_per_km,max_a\n1,2,2,.5,.25,200\n2,3,4,.25,.125,200\n"},
        {"lines": "from_bus,to_bus,r_ohm,x_ohm,max_a,in_service\n1,2,1,.5,200,\n2,3,1,.5,200,yes\n1,3,1,1,9,false\n"},
    ],
)
def test_other_spellings_give_the_same_network(tables):
    assert from_tables(**tables) == from_tables()


def test_names_stay_text_and_what_is_missing_is_said():
    notes = Notes()
    lines = "from_bus,to_bus,r_ohm,x_ohm\n007,1.10,1,1\n"
    network = from_tables(notes, buses="bus,kv,load_kw,colour\n007,400,0,red\n1.10,400,5,blue\n", lines=lines)
    assert [bus.name for bus in network.buses] == ["007", "1.10"]
    assert "'colour' not used" in notes.warnings[0]
    assert "If that is in volts" in notes.warnings[1]
    assert "buses.csv has no load_kvar in 2 rows, where it is 0." in notes.assumptions
    assert "lines.csv has no max_a in 1 row, where it is unlimited." in notes.assumptions


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"buses": BUSES + "4,10,0\n"}, r"buses.csv and lines.csv: No line in service leads .* to the bus '4'"),
        ({"buses": BUSES.replace("load_kw", "p")}, "has no column 'load_kw' among 'bus', 'p'"),
        ({"buses": BUSES.replace("600", "lots")}, "buses.csv, line 4: load_kw is 'lots'"),
        ({"lines": LINES.replace("2,3,1,", "2,3,,")}, "lines.csv, line 3: the line has numbers for 'x_ohm'"),
        ({"lines": LINES.replace("2,3,1,", "2,3,-1,")}, "line 3: r_ohm is -1"),
        ({"lines": LINES.replace("2,3", "2,9")}, "names the bus '9'"),
    ],
)
def test_faulty_tables_are_refused(tables, message):
    with pytest.raises(InputError, match=message):
        from_tables(**tables)


def test_a_pandapower_file_gives_pandapowers_own_flow(net):
    network = from_pandapower(net)
    assert [bus.name for bus in network.buses] == list("abcdefg")
    assert off_pandapower_pu(network, net) < 1e-6
    grid_kva = PowerFlow(network).solve(network.load_kva).grid_kva
    assert grid_kva == pytest.approx(1000 * complex(*net.res_ext_grid.iloc[0]), abs=0.01)


def test_every_element_that_cannot_be_converted_is_named(net):

    net.gen["in_service"], net.gen["name"] = True, "turbine"
    net.load.loc[1, "const_z_p_percent"] = 50
    with pytest.raises(InputError) as error:
        from_pandapower(net)
    for fault in ("gen 0 (turbine): this kind", "load 1 (unnamed): it depends on the voltage"):
        assert fault in str(error.value)


def test_no_module_that_a_file_names_is_imported(net, monkeypatch):
    expected = from_pandapower(net)
    Path("marker.py").write_text("class Thing: ...")
    monkeypatch.syspath_prepend(".")
    content = json.loads(Path("net.json").read_text())
    content["_object"]["extra"] = {"_module": "marker", "_class": "Thing", "_object": "{}"}
    Path("net.json").write_text(json.dumps(content))
    assert from_pandapower() == expected
    assert "marker" not in sys.modules


@pytest.mark.parametrize("content", [b"", b"\x80\x04\x95", b"[1]", b'{"_object": {"f_hz": 50}}'])
def test_another_kind_of_file_is_refused(content):
    Path("net.json").write_bytes(content)
    with pytest.raises(InputError, match=r"net\.json is not a whole pandapower network"):
        from_pandapower()


def test_a_blank_figure_in_a_pandapower_file_is_named(net):
    net.line.loc[2, "r_ohm_per_km"] = float("nan")
    with pytest.raises(InputError, match=r"line 2 .* it has no r_ohm_per_km"):
        from_pandapower(net)
