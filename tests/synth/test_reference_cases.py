"""The standards' examples and other programs' output, each at its own tolerance."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from synth import IEC, AnnexG, Clause7, Transformer, ageing_rate, simulate_series
from synth.conventions import run_as_configured
from synth.errors import Notes
from synth.history import History
from synth.loading import for_unit
from synth.tables import Harmonics
from synth.thermal.three_windings import ThreeWindings
from tests.support import SHARED

MODELS = {"ieee_clause7": Clause7, "ieee_annex_g": AnnexG, "iec": IEC}
CASES = sorted((SHARED / "reference" / "thermal").glob("*.json"))
UNITS = SHARED / "reference" / "units"


def test_the_cases_are_found(shared):
    assert {json.loads(path.read_text(encoding="utf-8"))["model"] for path in CASES} == {*MODELS, "ageing"}


@pytest.mark.parametrize("path", [*CASES, *UNITS.glob("*enclosure*.json")], ids=lambda path: path.stem)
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


def read(name):
    return json.loads((UNITS / f"{name}.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", ["step", "onan_two_days"])
def test_three_windings(shared, name):
    case = read(f"iec_peer_three_winding_{name}")
    unit = Transformer(**case["transformer"], options=case["options"] | {"initial": "cold"})
    series = {key: np.array(values, dtype=float) for key, values in case["series"].items()}
    # The case's first row takes no time, so it gets a moment.
    step_min = np.diff(series["minutes"], prepend=-1e-7)
    time = pd.to_datetime(series["minutes"], unit="m")
    history = History(time, series["load_hv_pu"], series["ambient_c"], step_min, series["minutes"] == 0)
    run = run_as_configured(ThreeWindings(unit, IEC), for_unit(history, unit, series, Notes()))
    found = {"hot_spot_c": run.hot_spot_c, "top_oil_c": run.top_oil_c, "minutes": series["minutes"], **run.details}
    for key, values in case["expected"].items():
        if key.startswith("aged_hours"):
            aged_h = run.aged_h if key == "aged_hours" else run.details[f"aged_{key[-2:]}_h"]
            assert aged_h.sum() == pytest.approx(values, rel=case["tolerance"]["ageing_rel"]), key
        else:
            assert_allclose(found[key], values, rtol=0, atol=case["tolerance"]["temperature_k"], err_msg=key)


def test_the_life_of_dry_types(shared):
    case = read("dry_peer_rated_life")
    units = [
        Transformer(rated_kva=1000, **case["transformer"], insulation_class_c=class_c, rated_winding_rise_k=rise_k)
        for class_c, rise_k in zip(case["insulation_class_c"], case["rated_winding_rise_k"], strict=True)
    ]
    life_h = [unit.normal_life_h / Clause7(unit).simulate(1, case["ambient_c"], 60).aged_h[0] for unit in units]
    assert_allclose(life_h, case["expected"]["life_hours"], rtol=case["tolerance"]["ageing_rel"])


def test_the_loss_factor_of_a_spectrum(shared):
    case = read("harmonics_published_factor")
    harmonics = Harmonics(orders=case["orders"], current_pu_of_fundamental=case["current_pu_of_fundamental"])
    found = {"rms_pu_of_fundamental": harmonics.rms_pu_of_fundamental, "eddy_loss_factor": harmonics.loss_factors[0]}
    assert found == pytest.approx(case["expected"], abs=case["tolerance"]["factor_abs"])


def test_the_liquid_filled_example_of_harmonics(shared):
    case = read("harmonics_published_liquid")
    keys, factor = case["transformer"], case["eddy_loss_factor"]
    # The case gives the distorted load loss, so the eddy loss is the one that accounts for it.
    eddy_w = (case["distorted_load_loss_w"] / case["load_pu_squared"] - keys["load_loss_w"]) / (factor - 1)
    keys |= {"eddy_loss_w": eddy_w, "stray_loss_w": 0, "harmonics": {"eddy_loss_factor": factor}}
    run = Clause7(Transformer(rated_kva=2500, cooling="ONAN", **keys)).simulate(case["load_pu_squared"] ** 0.5, 0, 60)
    found = {"top_oil_rise_k": run.top_oil_c[0], "hot_spot_gradient_k": run.hot_spot_c[0] - run.top_oil_c[0]}
    assert found == pytest.approx(case["expected"], abs=case["tolerance"]["temperature_k"])


def model_of(case):
    names = {"kind": "initial", "top_oil_c": "initial_top_oil_c", "hot_spot_c": "initial_hot_spot_c"}
    options = case["options"] | {names.get(key, key): value for key, value in case["initial"].items()}
    options["time_convention"] = case["time_convention"]
    return MODELS[case["model"]](Transformer(**{"rated_kva": 10_000} | case["transformer"], options=options))
