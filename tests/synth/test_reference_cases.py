"""The standards' examples and other programs' output, each at its own tolerance."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

from synth import IEC, AnnexG, Clause7, Transformer, ageing_rate, simulate_series
from tests.support import SHARED

MODELS = {"ieee_clause7": Clause7, "ieee_annex_g": AnnexG, "iec": IEC}
CASES = sorted((SHARED / "reference" / "thermal").glob("*.json"))


def test_the_cases_are_found(shared):
    assert {json.loads(path.read_text(encoding="utf-8"))["model"] for path in CASES} == {*MODELS, "ageing"}


@pytest.mark.parametrize("path", CASES, ids=lambda path: path.stem)
def test_case(path):
    case = json.loads(path.read_text(encoding="utf-8"))
    expected, tolerance = case["expected"], case["tolerance"]
    if case["model"] == "ageing":
        for law, rates in expected.items():
            assert_allclose(ageing_rate(case["hot_spot_c"], law), rates, rtol=tolerance["ageing_rel"])
        return

    run = simulate_series(model_of(case), **case["series"])
    minutes = case["series"]["minutes"]
    rows = [minutes.index(minute) for minute in expected.pop("minutes")]
    temperatures = {"hot_spot_c": run.hot_spot_c, "top_oil_c": run.top_oil_c, **run.details}
    ageing = {"aged_hours": run.aged_h.sum(), "equivalent_ageing_factor": 60 * run.aged_h.sum() / np.ptp(minutes)}
    for key, values in expected.items():
        if key in ageing:
            assert ageing[key] == pytest.approx(values, rel=tolerance["ageing_rel"]), key
        else:
            assert_allclose(temperatures[key][rows], values, rtol=0, atol=tolerance["temperature_k"], err_msg=key)


def model_of(case):
    names = {"kind": "initial", "top_oil_c": "initial_top_oil_c", "hot_spot_c": "initial_hot_spot_c"}
    options = case["options"] | {names.get(key, key): value for key, value in case["initial"].items()}
    options["time_convention"] = case["time_convention"]
    return MODELS[case["model"]](Transformer(**{"rated_kva": 10_000} | case["transformer"], options=options))
