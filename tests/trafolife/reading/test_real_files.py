"""Public exports, against the answers in their README."""

import numpy as np
import pandas as pd
import pytest

from synth.errors import InputError, Notes
from tests.support import cli_json
from tests.trafolife.reading.support import saved
from trafolife.reading.options import ReadOptions
from trafolife.reading.profiles import read_profiles
from trafolife.reading.quantity import read_quantity
from trafolife.reading.sessions import read_sessions

IN_F = {"units": {"ambient": "f"}}
# File, role, the help that it needs, and its count of values, first time, mean and maximum.
QUANTITIES = [
    ("messy/entsoe_prices_fr_2019.csv", "price", {}, 1465, "2019-10-01 00:00+02:00", 42.2074, 99.1),
    ("messy/elexon_system_prices_2018.csv", "price", {}, 1486, "2018-03-01 00:00Z", 69.0890, 990),
    ("messy/knmi_de_bilt_2024.txt", "ambient", {}, 4368, "2024-01-01 01:00Z", 10.5118, 29.9),
    ("messy/dwd_station_report.csv", "ambient", {}, 25, "2020-04-05 08:00Z", -4.4120, 0),
    ("messy/midc_logger_20181018.txt", "ambient", {}, 1440, "2018-10-18 00:00-07:00", 19.6456, 28.09),
    ("messy/gefcom2012_temperature_wide.csv", "ambient", IN_F, 39414, "2004-01-01", 15.2418, 39.444),
    ("messy/rte_eco2mix_2018.xls", "load", {"tz": "Europe/Paris"}, 478, "2018-03-19 00:00+01:00", 66671.4937, 81769),
    ("load/fr_day_ahead_2019.csv", "price", {}, 8760, "2019-01-01 00:00+01:00", 39.4495, 121.46),
    ("load/gb_agile_outgoing_2018.csv", "price", {}, 23996, "2018-01-01 00:00Z", 72.25, 368.1),
    ("transformer/ETTh1.csv", "top_oil", {}, 17420, "2016-07-01", 13.325, 46.007),
]  # fmt: skip


@pytest.mark.parametrize(("name", "role", "options", "count", "first", "mean", "highest"), QUANTITIES)
def test_quantities(shared, name, role, options, count, first, mean, highest):
    quantity = read_quantity(shared / "data" / name, role, ReadOptions(**options), Notes())
    assert (len(quantity.values), quantity.time[0]) == (count, pd.Timestamp(first))
    assert (quantity.values.mean(), quantity.values.max()) == pytest.approx((mean, highest), abs=5e-4)
    assert len(set(np.diff(quantity.time))) == 1


@pytest.mark.parametrize(
    ("name", "rated_kva", "flags", "rows", "mean"),
    [
        ("messy/ieso_demand_2019.csv", 2e7, ["--col", "load=Ontario Demand", "--ambient", 5], 4344, 15_326_271.2),
        ("load/stentaway_demand.csv", 5000, ["--ambient", "{}/load/stentaway_weather.csv"], 46704, 2808),
        ("load/ouessant_2016.csv", 1600, [], 8760, 773.4),
        ("load/openstef_pid287.csv", 10_000, [], 11329, 5654),
    ],
)
def test_assess(shared, name, rated_kva, flags, rows, mean):
    nameplate = saved(f'rated_kva = {rated_kva}\ncooling = "ONAN"', "unit.toml")
    flags = [str(flag).format(shared / "data") for flag in flags]
    summary = cli_json("assess", shared / "data" / name, "-t", nameplate, *flags)
    assert (summary["rows"], summary["mean_load_pu"] * rated_kva) == (rows, pytest.approx(mean, rel=2e-4))


def test_an_irregular_monitor_log(shared):
    nameplate = saved('rated_kva = 160\ncooling = "ONAN"\nrated_current_a = 200', "unit.toml")
    path = shared / "data/messy/dtm_phase_currents_2019_07.csv"
    summary = cli_json("assess", path, "-t", nameplate, "--ambient", 30, "--col", "load=IL1")
    assert summary["rows"] == 1592
    assert summary["hours"] < 24 * (30.5 - 5)
    assert any("11 repeated times" in warning for warning in summary["warnings"])


@pytest.mark.parametrize(
    ("name", "role", "columns", "cause"),
    [
        ("gefcom2012_temperature_wide.csv", "ambient", {}, "Fahrenheit"),
        ("midc_logger_20181018.txt", "ambient", {"ambient": "Temp CHP1"}, "no usable values"),
        ("ieso_demand_2019.csv", "load", {}, "'Market Demand', 'Ontario Demand'.*--col"),
    ],
)
def test_traps_are_refused(shared, name, role, columns, cause):
    with pytest.raises(InputError, match=cause):
        read_quantity(shared / "data/messy" / name, role, ReadOptions(columns=columns), Notes())


def test_sessions_and_profiles(shared):
    workplace = read_sessions(shared / "data/ev/acn_jpl_2019_summer.csv", None, Notes())
    assert (len(workplace), workplace["energy_kwh"].sum()) == (6026, pytest.approx(86_060.44))
    homes = read_sessions(shared / "data/ev/norway_residential_sessions.csv", None, notes := Notes())
    assert (homes["arrival"].min(), homes["energy_kwh"].max()) == (pd.Timestamp("2018-12-21 10:20"), 80.86)
    assert "34 sessions with no arrival or departure" in notes.warnings[0]
    feeder_kw = (
        read_profiles(shared / "data/household/ieee_european_lv_1min.csv", None, Notes()).iloc[:, :55].sum(axis=1)
    )
    assert (feeder_kw.argmax() + 1, feeder_kw.max()) == (566, pytest.approx(57.358))
    assert read_profiles(shared / "data/household/ausgrid_home12_2011_2012.csv", None, Notes()).shape == (17568, 2)
