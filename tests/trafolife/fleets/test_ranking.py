import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import trafolife
from synth import InputError
from tests.support import cli, cli_json
from tests.trafolife.fleets.fleets import assert_same, make_fleet, run
from trafolife.fleets import partition as pieces
from trafolife.fleets import sorting

ASSESS_KEYS = [
    "rows",
    "hours",
    "aged_h",
    "equivalent_ageing",
    "loss_of_life_pct",
    "max_hot_spot_c",
    "max_top_oil_c",
    "mean_load_pu",
]
NAMEPLATE = {"rated_kva": 400, "cooling": "ONAN"}


@pytest.fixture(scope="module")
def fleet():
    return make_fleet()


@pytest.mark.parametrize("options", [{}, {"model": "iec"}, {"substep": "5min"}])
def test_each_unit_has_the_figures_of_assess_in_the_order_of_life_used(fleet, options):
    units, rows = fleet
    result = run(units, rows, **options)
    table = result.tables["units"]
    assert table["rank"].tolist() == [1, 2, 3, 4]
    assert table["loss_of_life_pct"].is_monotonic_decreasing
    for unit in table.to_dict("records"):
        alone = trafolife.assess(rows[rows["unit"] == unit["unit"]], NAMEPLATE, **options).summary
        assert {key: unit[key] for key in ASSESS_KEYS} == pytest.approx({key: alone[key] for key in ASSESS_KEYS})
    assert result.series.groupby("unit")["aged_h"].sum()[table["unit"]].tolist() == pytest.approx(table["aged_h"])


def test_a_unit_held_at_its_rating_ages_as_the_standard_says():
    time = pd.date_range("2025-01-31 01:00", periods=48, freq="h")
    units = pd.DataFrame([{"unit": "A", **NAMEPLATE, "top_oil_rise_k": 55, "hot_spot_gradient_k": 25}])
    result = run(
        units.assign(replacement_cost=18_000),
        pd.DataFrame({"unit": "A", "time": time, "load_pu": 1.0, "ambient_c": 30}),
    )
    unit = result.tables["units"].iloc[0]
    assert [unit["max_hot_spot_c"], unit["aged_h"], unit["ageing_cost"]] == pytest.approx([110, 48, 4.8])
    assert result.series[["month", "hours"]].to_numpy().tolist() == [["2025-01", 24], ["2025-02", 24]]


def test_ratings_are_those_of_rate(fleet):
    units, rows = fleet
    unit = run(units, rows, max_hot_spot_c=90).tables["units"].iloc[0]
    alone = trafolife.rate(rows[rows["unit"] == unit["unit"]], NAMEPLATE, max_hot_spot_c=90).summary
    assert (unit["load_multiplier"], unit["binding_limit"]) == (pytest.approx(alone["load_multiplier"]), "hot_spot")
    assert f"load must fall by {100 * (1 - alone['load_multiplier']):.0f} %" in unit["concern"].lower()


def by_unit(rows):
    for name, own in rows.groupby("unit"):
        own.drop(columns="unit").to_csv(f"data/{name}.csv", index=False)


def hive(rows):
    rows.to_parquet("data", partition_cols=["unit"])
    Path("data/_SUCCESS").touch()


def mixed(rows):
    day = rows["time"].dt.day
    rows[day < 4].to_parquet("data/a.parquet")
    rows[day.between(4, 6)].rename(columns=str.upper).iloc[:, ::-1].to_csv(
        "data/b.csv", sep=";", decimal=",", index=False
    )
    rows[day > 6].to_csv("data/c.csv.gz", index=False)


def weather_apart(rows):
    rows.drop(columns="ambient_c").to_csv("data/load.csv", index=False)
    rows.drop(columns="load_kw").to_csv("data/weather.csv", index=False)


def one_long_text(rows):
    table = rows.assign(remark="two\nlines").sort_values("time").to_csv(index=False, lineterminator="\r\n")
    Path("data/all.csv").write_text(f"Meter export\r\n\r\n{table}", encoding="utf-8-sig", newline="")


def many_row_groups(rows):
    rows.sample(frac=1, random_state=0).astype({"unit": "category"}).to_parquet("data/all.parquet", row_group_size=70)


def own_header(rows):
    rows.rename(columns={"unit": "Transformer ID"}).assign(Substation="Mill Road").to_csv("data/all.csv", index=False)


def own_header_in_parquet(rows):
    rows.rename(columns={"unit": "asset_id"}).to_parquet("data/all.parquet")


def columns_for_each_unit(rows):
    wide = rows.pivot(index="time", columns="unit")
    wide.set_axis([f"{unit} {name}" for name, unit in wide], axis=1).to_csv("data/all.csv")


@pytest.mark.parametrize(
    "write",
    [
        own_header,
        own_header_in_parquet,
        columns_for_each_unit,
        by_unit,
        hive,
        mixed,
        weather_apart,
        one_long_text,
        many_row_groups,
    ],
)
def test_the_layout_of_the_files_does_not_matter(fleet, write, monkeypatch):
    units, rows = fleet
    expected = run(units, rows)
    for module, name, size in (
        (pieces, "PIECE_BYTES", 9000),
        (pieces, "HEAD_BYTES", 2000),
        (pieces, "PIECE_ROWS", 200),
    ):
        monkeypatch.setattr(module, name, size)
    monkeypatch.setattr(sorting, "PIECE_ROWS", 100)
    Path("data").mkdir()
    write(rows)
    assert_same(trafolife.fleet(units, "data"), expected)


def test_a_bad_value_is_named_by_its_file_and_line_even_in_a_late_piece(fleet, monkeypatch):
    units, rows = fleet
    monkeypatch.setattr(pieces, "PIECE_BYTES", 5000)
    monkeypatch.setattr(pieces, "HEAD_BYTES", 1000)
    rows = rows.astype({"load_kw": object})
    rows.loc[800, "load_kw"] = "I/O Timeout"
    warning = next(text for text in run(units, rows).summary["warnings"] if "I/O Timeout" in text)
    assert "'T3'" in warning
    assert "data.csv, line 802" in warning


def test_units_may_differ_in_their_kind_of_load_and_share_a_weather_file(fleet):
    units, rows = fleet
    weather = rows[rows["unit"] == "T0"][["time", "ambient_c"]]
    weather.to_csv("weather.csv", index=False)
    expected = run(units, rows.assign(ambient_c=np.tile(weather["ambient_c"], 4)))
    in_amperes = rows["unit"] == "T1"
    rows = rows.assign(load_a=(rows["load_kw"] / 2).where(in_amperes), load_kw=rows["load_kw"].mask(in_amperes))
    reading = trafolife.ReadOptions(ambient="weather.csv", columns={"unit": "Asset ID"})
    rows = rows.drop(columns="ambient_c").rename(columns={"unit": "Asset ID"})
    assert_same(run(units.assign(rated_current_a=200), rows, reading=reading), expected)


def test_bad_units_and_files_are_listed_and_stop_no_other():
    units, rows = make_fleet(7, days=3)
    expected = run(units[:2], rows).tables["units"]
    units.loc[2, "cooling"] = "OHNO"
    rows.loc[rows["unit"] == "T3", "load_kw"] *= 1000
    rows.loc[rows["unit"] == "T4", "load_kw"] = np.nan
    rows.loc[rows["unit"] == "T5", "unit"] = "T55"
    pd.concat([units, units[6:].assign(rated_kva=630)]).to_csv("units.csv", index=False)
    Path("data").mkdir()
    rows.to_parquet("data/rows.parquet")
    Path("data/a-blank.csv").touch()
    Path("data/cut.parquet").write_bytes(Path("data/rows.parquet").read_bytes()[:900])

    summary = cli_json("fleet", "units.csv", "data", "--out", "out")
    assert (summary["units"], summary["failed"]) == (7, 5)
    causes = {"T2": "units.csv, line 4", "T3": "rating", "T4": "load_kw", "T5": "no rows", "T6": "again"}
    assert all(cause in summary["failures"][name] for name, cause in causes.items())
    assert all(
        any(name in text for text in summary["warnings"]) for name in ("T2", "T55", "cut.parquet", "a-blank.csv")
    )
    table = pd.read_csv("out/units.csv")
    assert table["aged_h"][:2].tolist() == pytest.approx(expected["aged_h"])
    assert table["failure"].notna().tolist() == table["rank"].isna().tolist() == [False] * 2 + [True] * 5


def test_columns_lay_keys_over_a_shared_file_and_other_columns_are_kept(fleet):
    _, rows = fleet
    Path("type.toml").write_text('cooling = "ONAN"\nrated_kva = 100\n[options]\nvariant = "lagged_ambient"\n')
    Path("units.csv").write_text(
        "Unit;Transformer;Rated kVA;ageing_law;limits.normal.hot_spot_c;Region\nT1;type.toml;400;doubling_98;50;North\n"
    )
    unit = run("units.csv", rows).tables["units"].iloc[0]
    keys = NAMEPLATE | {"options": {"variant": "lagged_ambient", "ageing_law": "doubling_98"}}
    alone = trafolife.assess(rows[rows["unit"] == "T1"], keys)
    assert unit["aged_h"] == pytest.approx(alone.summary["aged_h"])
    assert (unit["hot_spot_over_limit_h"], unit["region"]) == ((alone.series["hot_spot_c"] > 50).sum(), "North")


@pytest.mark.parametrize("header", ["{}", "{} (kW)", "{}.P_kW"])
def test_a_wide_table_shares_its_air_but_not_the_load_of_an_unlisted_unit(fleet, header):
    units, rows = fleet
    air_c = rows["ambient_c"][rows["unit"] == "T0"].to_numpy()
    wide = rows.pivot(index="time", columns="unit", values="load_kw").rename(columns=header.format)
    result = run(units[:3], wide.assign(Temperature=air_c).reset_index(), "wide.csv")
    assert_same(result, run(units[:3], rows.assign(ambient_c=np.tile(air_c, 4))))
    assert any("no listed unit" in text and "T3" in text for text in result.summary["warnings"])


@pytest.mark.parametrize(
    "text",
    [
        "Transformer ID;kVA;Cooling;Top-oil rise [K]\n007;400;ONAN;50\n",
        "Transformer;Rating (MVA);Cooling type;top oil rise (K)\n007;0,4;ONAN;50\n",
        "Asset No.,Name,Rated power [kVA],Cooling,top_oil_rise_k\n007,Mill Road,400,ONAN,50\n",
    ],
)
def test_a_register_is_read_under_its_own_headers(fleet, text):
    rows = fleet[1].query("unit == 'T1'").assign(unit="007")
    Path("assets.csv").write_text(text)
    summary = run("assets.csv", rows).summary
    alone = trafolife.assess(rows, NAMEPLATE | {"top_oil_rise_k": 50})
    assert (summary["first"], summary["aged_h"]) == (["007"], pytest.approx(alone.summary["aged_h"]))
    assert any("rated_kva is from" in text for text in summary["assumptions"])


def test_defaults_take_one_line_and_leave_room_for_how_the_data_was_read(fleet):
    assumptions = run(*fleet).summary["assumptions"]
    (defaults,) = (text for text in assumptions if "loss_ratio" in text)
    assert defaults.startswith("Every unit: By default, top_oil_rise_k = 55, ")
    assert any("load from 'load_kw'" in text for text in assumptions)


def test_names_stay_text():
    units, rows = make_fleet(4, days=2)
    names = {"T0": "007", "T1": "7", "T2": "=cmd()", "T3": "<script>../x"}
    units.replace(names).to_csv("units.csv", index=False)
    assert run("units.csv", rows.replace({"unit": names}), out="out").summary["failed"] == 0
    assert set(pd.read_csv("out/units.csv")["unit"]) == {"007", "7", "'=cmd()", "<script>../x"}
    assert "<script>../x" not in Path("out/report.html").read_text(encoding="utf-8")
    assert set(json.loads(Path("out/summary.json").read_text())["first"]) == set(names.values())


@pytest.mark.parametrize(
    ("change", "flags", "message"),
    [
        (lambda units: units.assign(top_oil_rise=50), [], "Did you mean 'top_oil_rise_k'"),
        (lambda units: units.rename(columns={"unit": "code"}), [], "--col unit=NAME"),
        (lambda units: units.assign(unit=list("ABCD")), [], "no rows of the listed units"),
        (lambda units: units.drop(columns="cooling"), [], "has no column 'cooling'"),
        (lambda units: units.assign(cooling="OHNO"), [], "No unit could be assessed"),
        (lambda units: units, ["--out", "."], "would mix results with the inputs"),
        (lambda units: units, ["--max-load", 150], "per unit of the rating"),
        (lambda units: units, ["--update"], "--out"),
        (lambda units: units, ["--update", "--out", "new"], "no earlier run"),
    ],
)
def test_what_spoils_the_whole_run_is_refused(fleet, change, flags, message):
    units, rows = fleet
    change(units).to_csv("units.csv", index=False)
    rows.to_csv("data.csv", index=False)
    assert message in cli("fleet", "units.csv", "data.csv", *flags, status=2).stderr


def test_an_empty_folder_is_refused(fleet):
    Path("data").mkdir()
    with pytest.raises(InputError, match="holds no CSV or Parquet"):
        trafolife.fleet(fleet[0], "data")
