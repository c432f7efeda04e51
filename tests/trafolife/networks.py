"""Small feeder and market cases, written into the test's own folder."""

from pathlib import Path

import tomli_w

from tests.support import MAHOOR_THERMAL

BUSES = "bus,load_kw,load_kvar\n1,0,0\n2,400,100\n3,600,200\n"
LINES = "from_bus,to_bus,r_ohm,x_ohm,max_a\n1,2,1,0.5,200\n2,3,1,0.5,200\n"


def write_case(*, buses=BUSES, lines=LINES, rated_kva=1000, **keys):
    """Write a case on three buses at 10 kV. A key given as None is left out."""
    Path("buses.csv").write_text(buses, encoding="utf-8")
    Path("lines.csv").write_text(lines, encoding="utf-8")
    keys = {
        "transformer": {"rated_kva": rated_kva, "replacement_cost": 90_000, **MAHOOR_THERMAL},
        "network": {"buses": "buses.csv", "lines": "lines.csv", "kv": 10},
        **keys,
    }
    Path("case.toml").write_text(tomli_w.dumps({k: v for k, v in keys.items() if v is not None}), encoding="utf-8")
    return Path("case.toml")
