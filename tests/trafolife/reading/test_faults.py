"""Each small file in shared/faults/reading gives the value that was worked out by hand beside it."""

import json
import shutil

import pandas as pd
import pytest

from tests.support import SHARED, cli, cli_json

FOLDER = SHARED / "faults" / "reading"
CASES = json.loads((FOLDER / "cases.json").read_text(encoding="utf-8")) if FOLDER.is_dir() else []


@pytest.fixture(autouse=True)
def faults(shared, tmp_path):
    shutil.copytree(shared / "faults" / "reading", tmp_path, dirs_exist_ok=True, copy_function=shutil.copyfile)
    tmp_path.chmod(0o700)


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case['file']}: {case['kind']}")
def test_case(case):
    command, expected = case["command"], {key: value for key, value in case["expect"].items() if key != "derivation"}
    if "A refusal that asks for --unit is right too" in case["expect"]["derivation"]:
        assert "--unit load=UNIT, with one of pu, kwh" in " ".join(cli(*command, status=2).stderr.split())
        command = [*command, "--unit", "load=kwh"]
    figures = cli_json(*command, "--out", "out")
    if command[0] == "schedule":
        plan = pd.read_csv("out/series.csv")
        figures |= {"first_price_per_mwh": plan["price_per_mwh"][0], "ev_kwh": sum(plan.get("ev_kw", []))}
    elif "mean_ambient_c" in expected:
        figures["mean_ambient_c"] = pd.read_csv("out/series.csv")["ambient_c"].mean()
    assert {key: figures[key] for key in expected} == pytest.approx(expected, abs=2e-5, rel=1e-6)


def test_a_counter_that_restarts_each_midnight():
    figures = cli_json("assess", "counter-reset-each-midnight/load.csv", "-t", "counter-reset-each-midnight/unit.toml")
    assert (figures["mean_load_pu"], figures["max_load_pu"]) == pytest.approx((0.1, 0.1))


def test_a_mistyped_first_row_is_reported_like_any_other():
    warnings = cli_json("schedule", "first-row-typo/typo_first.toml", "--no-track")["warnings"]
    assert any("line 2" in warning and "is not a time" in warning for warning in warnings)


def test_a_stray_cell_in_an_ods_sheet_is_refused():
    refusal = cli("assess", "ods-stray-cell/stray.ods", "-t", "ods-stray-cell/t.toml", status=2).stderr
    assert "90,011,000 cells" in refusal


def test_unbalanced_phases_are_reported_with_the_way_to_the_hottest_winding():
    command = ("assess", "unbalanced-phases/load.csv", "-t", "unbalanced-phases/unit.toml")
    assert any("--col load='L1 kVA' --unit load=3kva" in warning for warning in cli_json(*command)["warnings"])
    assert cli_json(*command, "--col", "load=L1 kVA", "--unit", "load=3kva")["max_load_pu"] == pytest.approx(1.2)
