"""The standards' examples and other programs' output, each at its own tolerance."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

from synth import Clause7, Transformer, ageing_rate

CASES = ["odaf_cyclic", "onaf_corrected_masses", "onan_draft_ode", "onan_lagged", "onan_rise"]


def read_case(shared, name):
    return json.loads((shared / "reference" / "thermal" / f"{name}.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", CASES)
def test_clause7(shared, name):
    case = read_case(shared, f"clause7_peer_{name}")
    model = Clause7(Transformer(**case["transformer"], options=case["options"]))
    minutes, load, ambient = (np.array(case["series"][key]) for key in ("minutes", "load_pu", "ambient_c"))
    cold = case["initial"]["kind"] == "cold"
    state = model.given_state(*[ambient[0]] * 3) if cold else model.steady_state(load[0], ambient[0])
    for _ in range(20 if case["initial"]["kind"] == "cyclic" else 1):
        run = model.simulate(load[1:], ambient[1:], np.diff(minutes), state)
        state = run.state
    expected, tolerance = case["expected"], case["tolerance"]
    for key in ("top_oil_c", "hot_spot_c"):
        assert_allclose(getattr(run, key), expected[key][1:], rtol=0, atol=tolerance["temperature_k"])
    assert run.aged_h.sum() == pytest.approx(expected["aged_hours"], rel=tolerance["ageing_rel"])


def test_ageing_rates(shared):
    case = read_case(shared, "ageing_published_rates")
    for law, rates in case["expected"].items():
        assert_allclose(ageing_rate(case["hot_spot_c"], law), rates, rtol=case["tolerance"]["ageing_rel"])
