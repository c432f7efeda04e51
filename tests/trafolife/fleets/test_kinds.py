"""Every kind of unit in one fleet, and the years in which they are due."""

import json
import math
from pathlib import Path

import pandas as pd
import pytest

import trafolife
from synth import InputError
from tests.trafolife.fleets.fleets import assert_same, make_fleet, run

KINDS = {
    "T0": {"cooling": "ONAN"},
    "T1": {"cooling": "AN", "insulation_class_c": "F", "winding_time_constant_min": 45},
    "T2": {"cooling": "ONAN", "harmonics": {"orders": [5, 7], "current_pu_of_fundamental": [0.3, 0.125]}},
    "T3": {"cooling": "KNAN", "fluid": "natural_ester", "ageing_reference_c": 130},
    "T4": {"cooling": "ONAN", "enclosure_rise_k": 15},
}
REGISTER = """\
unit;rated_kva;cooling;insulation_class_c;winding_time_constant_min;harmonics.orders;\
harmonics.current_pu_of_fundamental;fluid;ageing_reference_c;enclosure_rise_k
T0;400;ONAN;;;;;;;
T1;400;AN;F;45;;;;;
T2;400;ONAN;;;5,7;0.3, 0.125;;;
T3;400;KNAN;;;;;natural_ester;130;
T4;400;ONAN;;;;;;;15
"""
THREE_WINDINGS = """\
rated_kva = 1000
cooling = "ONAN"
core_loss_w = 1000
total_loss_w = 11000
load_loss_hv_mv_w = 6000
load_loss_hv_lv_w = 4000
load_loss_mv_lv_w = 3500
winding = [{name = "hv", rated_kva = 1000}, {name = "mv", rated_kva = 700}, {name = "lv", rated_kva = 400}]
"""


def own_rows(rows, name):
    return rows[rows["unit"] == name].drop(columns="unit")


def test_each_kind_of_unit_has_the_figures_of_assess():
    _, rows = make_fleet(5, days=4)
    Path("units.csv").write_text(REGISTER)
    result = run("units.csv", rows, out="out")
    table = result.tables["units"].set_index("unit")
    for name, keys in KINDS.items():
        alone = trafolife.assess(own_rows(rows, name), {"rated_kva": 400, **keys}).summary
        for key in ("aged_h", "max_hot_spot_c", "max_load_pu"):
            assert table.loc[name, key] == pytest.approx(alone[key])
    assert table.loc["T1", ["max_top_oil_c", "top_oil_over_limit_h"]].isna().all()

    is_early = rows["time"] < rows["time"][70]
    run("units.csv", rows[is_early], out="parts")
    assert_same(run("units.csv", rows[~is_early], out="parts", update=True), result)


def test_a_row_changes_one_winding_of_its_file():
    units, rows = make_fleet(2, days=4)
    rows = rows.assign(load_mv_pu=rows["load_kw"] / 500, load_lv_pu=0.9).drop(columns="load_kw")
    Path("three.toml").write_text(THREE_WINDINGS)
    Path("changed.toml").write_text(THREE_WINDINGS.replace("= 400}", "= 400, hot_spot_gradient_k = 33}"))
    units[["unit"]].assign(transformer="three.toml", **{"winding.lv.hot_spot_gradient_k": [None, 33]}).to_csv(
        "units.csv", index=False
    )
    table = run("units.csv", rows).tables["units"].set_index("unit")
    for name, file in (("T0", "three.toml"), ("T1", "changed.toml")):
        alone = trafolife.assess(own_rows(rows, name), file).summary
        assert table.loc[name, "aged_h"] == pytest.approx(alone["aged_h"])
        assert table.loc[name, "max_hot_spot_lv_c"] == pytest.approx(alone["windings"]["lv"]["max_hot_spot_c"])


def test_a_load_beyond_its_calibration_draws_a_warning_on_that_unit():
    units, rows = make_fleet(2, days=3)
    Path("fitted.toml").write_text('rated_kva = 400\ncooling = "ONAN"\n[calibration]\nload_range_pu = [0.0, 0.9]')
    units.assign(transformer="fitted.toml").to_csv("units.csv", index=False)
    notes = run("units.csv", rows).tables["unit-notes"]
    assert notes[notes["note"].str.contains("that the calibration saw")]["unit"].tolist() == ["T1"]


def steady_fleet(**columns):
    units = pd.DataFrame({"unit": list("ABC"), "rated_kva": 100, "cooling": "ONAN", "replacement_cost": 9, **columns})
    day = pd.DataFrame({"time": pd.date_range("2025-07-01", periods=48, freq="h"), "ambient_c": 10.0})
    return units, pd.concat(day.assign(unit=name, load_kw=kw) for name, kw in zip("ABC", (50, 25, 52), strict=True))


def test_units_are_listed_by_the_year_in_which_their_load_outgrows_them():
    units, rows = steady_fleet(growth_pct=[None, 0, 10])
    result = run(units, rows, growth_pct=3, max_load_pu=0.8, out="out")
    first, second = (2025 + math.ceil(math.log(80 / kw, factor)) for kw, factor in ((52, 1.10), (50, 1.03)))
    listed = pd.read_csv("out/replacements.csv")
    assert listed[["year", "unit", "reason"]].to_numpy().tolist() == [[first, "C", "load"], [second, "A", "load"]]
    assert json.loads(Path("out/summary.json").read_text())["replacements"] == {str(first): 1, str(second): 1}
    table = result.tables["units"].set_index("unit")
    assert pd.isna(table.loc["B", "replacement_year"])
    assert table["concern"].dropna().to_dict() == {"C": f"Due for replacement in {first}"}
    assert not any("no model reads" in warning for warning in result.summary["warnings"])


def test_the_years_are_those_of_rate():
    units, rows = make_fleet(3, days=5)
    growth = {"growth_pct": 1, "ev_kw": 2, "heat_pump_kw": 1, "warming_k": 0.03}
    table = run(units.assign(age_years=30), rows, **growth).tables["units"].set_index("unit")
    for name in units["unit"]:
        unit = {"rated_kva": 400, "cooling": "ONAN", "age_years": 30}
        alone = trafolife.rate(own_rows(rows, name), unit, **growth).summary["replacement"]
        for key in ("limit_year", "end_of_life_year"):
            assert table[key].fillna(0)[name] == (alone[key] or 0)


def test_a_bad_growth_fails_its_unit_alone_and_an_update_takes_none():
    units, rows = steady_fleet(ev_kw=["2", "some", None])
    failures = run(units, rows, growth_pct=0, out="out").summary["failures"]
    assert list(failures) == ["B"]
    assert "ev_kw is 'some'" in failures["B"]
    with pytest.raises(InputError, match="growth scales"):
        run(units, rows, growth_pct=0, out="out", update=True)
