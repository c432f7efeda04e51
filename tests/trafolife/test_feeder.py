import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import trafolife
from estimators import RBFRegressor, ThermalSurrogate
from synth import Clause7
from synth.errors import InputError, Notes
from synth.generators import generate_history
from tests.support import cli, cli_json
from tests.trafolife.networks import write_case
from trafolife.cases.feeder import read_feeder

DAY = """time,load_kw,price_per_mwh,ambient_c
2025-06-18 00:00,700,40,25
2025-06-18 06:00,1100,90,28
2025-06-18 12:00,1400,90,32
2025-06-18 18:00,900,200,28
"""
FUEL = (("gas", 200, 20), ("biomass", 180, 40))
GAS = {"name": "gas", "bus": 3, "max_kw": 600, "cost_per_mwh": 100}


def feeder_case(day=DAY, **keys):
    Path("day.csv").write_text(day)
    return write_case(**{"series": "day.csv", "generator": GAS, **keys})


def recorded(**history):
    """Return the study of a case without a series, whose plants are those that have a record."""
    plants = {
        name: {"rated_kw": {"3": 200}} for name, key in (("wind", "wind"), ("solar", "irradiance")) if key in history
    }
    history = {"load": "record.csv", "price": "record.csv", "ambient": "record.csv", **history}
    case, notes = write_case(date="2025-06-18", history=history, vehicles={"per_bus": 5}, **plants), Notes()
    return read_feeder(case, None, notes)[0], notes


@pytest.fixture
def record():
    """Four days of half hours, with a saw in each day and an offset for each: −3, −1, 1 and 3 have an sd of 2.582."""
    time = pd.date_range("2024-05-30", periods=192, freq="30min")
    offset = np.repeat([-3, -1, 1, 3], 48)
    columns = {
        "Load (MW)": 0.5 + 0.01 * time.hour + 0.01 * offset,
        "Price (EUR/MWh)": 50 + 2 * offset,
        "Air temperature (°C)": 20 + offset,
        "Wind speed (km/h)": 3.6 * (7.5 + 0.3 * offset),
        "Wind direction": 180,
        "GHI (W/m2)": np.where(time.hour == 12, 600 + 20 * offset, -1),
    }
    table = pd.DataFrame(columns, time).rename_axis("time")
    table.to_csv("record.csv")
    return table


def test_the_example_saves_cost_and_losses_within_the_voltage_band():
    case = trafolife.example("feeder")
    cli("feeder", case, "--scenario", "s10,S1", "--draws", 100, "--no-track", "--out", "out")
    summary = json.loads(Path("out/summary.json").read_text())
    plain, smart = summary["scenarios"].values()
    assert [summary["base_case"][key] for key in ("loss_kw", "min_voltage_pu")] == pytest.approx(
        [202.68, 0.91309], 2e-5
    )
    assert smart["cost"] < plain["cost"]
    assert smart["loss_kwh"] < plain["loss_kwh"]
    assert 0.95 <= smart["min_voltage_pu"] < smart["max_voltage_pu"] <= 1.05
    assert abs(smart["monte_carlo"]["cost_error_pct"]) < 1
    assert "No plan keeps min_voltage_pu in S1," in summary["warnings"][0]

    series = pd.read_csv("out/series.csv").query("scenario == 'S10'")
    fuel = sum((-a * series[f"{name}_kw"] / 1e3 + b * (series[f"{name}_kw"] / 1e3) ** 2).sum() for name, a, b in FUEL)
    bought = series["grid_kw"] @ series["price_per_mwh"] / 1000
    given_up_mwh = (pd.read_csv(case.with_name("day.csv"))["load_kw"].to_numpy() - series["load_kw"]) / 1000
    assert smart["cost"] == pytest.approx(fuel + bought + given_up_mwh @ series["incentive_per_mwh"], rel=1e-4)
    assert len(pd.read_csv("out/voltages.csv")) == 2 * 24 * 33


def test_all_sixteen_scenarios_run_by_default():
    store = {"name": "store", "bus": 2, "capacity_kwh": 900, "initial_kwh": 0, "max_kw": 150}
    case = feeder_case(storage=store, vehicles={"per_bus": {"3": 20}})
    found = cli_json("feeder", case, "--estimate", "2m+1", "--no-track")["scenarios"]
    assert list(found) == [*(f"S{number}" for number in range(1, 13)), "S13a", "S13b", "S13c", "S13d"]
    assert found["S3"]["cost"] < found["S2"]["cost"] < found["S1"]["cost"]
    assert found["S10"]["cost"] < found["S7"]["cost"] < found["S4"]["cost"] <= found["S1"]["cost"] + 0.01
    assert found["S13a"]["profit"] < found["S13b"]["profit"] < found["S13c"]["profit"]
    assert all(each["cost_sd"] > 0 < each["aged_h_sd"] for each in found.values())


def test_a_trained_model_steers_as_its_physics_does(transformer):
    physics = Clause7(transformer)
    history = generate_history(days=90, profile="steps", climate="warm", start="2025-06-01", seed=0)
    surrogate = ThermalSurrogate(RBFRegressor(random_state=0), name="rbf").fit(history, physics)
    case = feeder_case(
        DAY.replace("06:00", "01:00").replace("12:00", "02:00").replace("18:00", "03:00"),
        initial={"load_pu": 1.2},
        limits={"max_hot_spot_c": 250},
    )
    how = {"scenarios": "S1", "track": False}
    unpriced = trafolife.feeder(case, **how).summary["scenarios"]["S1"]
    exact, steered = (trafolife.feeder(case, model=x, price_ageing=True, **how).summary for x in (physics, surrogate))
    assert steered["replay_model"] == "clause7" != steered["model"]
    best, near, none = (
        x["cost"] + x["ageing_cost"] for x in (exact["scenarios"]["S1"], steered["scenarios"]["S1"], unpriced)
    )
    assert near - best < 0.05 * (none - best)


def test_records_are_fitted_by_time_of_day(record):
    study, notes = recorded(wind="record.csv", irradiance="record.csv")
    assert_allclose(study.load_kw.mean, 500 + 10 * np.arange(24))
    assert_allclose([study.load_kw.sd, study.price_per_mwh.sd], [[25.82] * 24, [5.164] * 24], rtol=1e-3)
    assert_allclose(study.horizon.ambient_c, 20)
    wind_kw, solar_kw = (study.renewables[name].kw.mean for name in ("wind", "solar"))
    assert_allclose(wind_kw, 100, rtol=1e-3)  # 7.5 m/s is half way from cut-in to rated
    assert np.flatnonzero(solar_kw).tolist() == [12]
    assert solar_kw[12] == pytest.approx(120 * (1 - 0.004 * (20 + 0.6 * 23 / 0.8 - 25)), rel=1e-3)
    assert not notes.warnings


def test_a_plants_recorded_output_stands_for_its_weather(record):
    record.assign(**{"PV (kW)": 5 * record["Air temperature (°C)"]}).to_csv("record.csv")
    history = dict.fromkeys(("load", "price", "ambient", "solar_output"), "record.csv")
    case = write_case(date="2025-06-18", history=history, solar={"rated_kw": {"2": 50, "3": 150}})
    solar = read_feeder(case, None, Notes())[0].renewables["solar"]
    assert_allclose([solar.kw.mean, solar.kw.sd], [[100] * 24, [12.91] * 24], rtol=1e-3)
    assert_allclose(solar.per_kw, [0, -0.25, -0.75])


def test_stamps_at_the_end_move_the_fit(record):
    study, _ = recorded(load={"file": "record.csv", "stamp": "end"})
    assert study.load_kw.mean[5] == pytest.approx(555)


def test_recorded_sessions_set_energy_and_arrival(record):
    rows = [f"2024-06-{day:02} 16:10,2024-06-{day:02} 23:00,{4 + day % 2}" for day in range(1, 13)]
    Path("sessions.csv").write_text("\n".join(["arrival,departure,energy_kwh", *rows]))
    charging_kw = recorded(vehicles="sessions.csv")[0].vehicles["uncoordinated"].kw.mean
    assert charging_kw.sum() == pytest.approx(10 * 4.5, rel=1e-3)
    assert charging_kw.argmax() == 16


@pytest.mark.parametrize(
    ("history", "message"),
    [
        ({"months": [5]}, "has 2 days with a reading at 00:00 in the months 5"),
        ({"wind": {"file": "record.csv", "units": {"wind": "bft"}}}, "'bft' is no unit for the wind"),
        ({"irradiance": {"file": "record.csv", "units": {"irradiance": "kW/m2"}}}, "not plausible"),
        ({"wind_output": "record.csv"}, r"needs a \[wind\] table"),
    ],
)
def test_unusable_records_are_refused(record, history, message):
    with pytest.raises(InputError, match=message):
        recorded(**history)


def test_real_records_are_fitted(shared):
    load = shared / "data/load"
    files = {
        "load": "ouessant_2016",
        "ambient": "ouessant_2016",
        "price": "fr_day_ahead_2019",
        "wind": "ontario_2012",
        "irradiance": "stentaway_pv",
    }
    study, _ = recorded(**{key: str(load / f"{name}.csv") for key, name in files.items()})
    table = pd.read_csv(load / "ouessant_2016.csv", skiprows=1, parse_dates=["time"])
    assert_allclose(study.load_kw.mean, table.groupby(table["time"].dt.hour)["Load"].mean())
    assert study.price_per_mwh.mean.mean() == pytest.approx(39.45, abs=0.01)
    assert study.renewables["solar"].kw.mean.argmax() in (11, 12)


@pytest.mark.parametrize(
    ("keys", "flags", "message"),
    [
        ({"generator": GAS | {"bus": 7}}, [], "The generator 'gas' names the bus '7'"),
        ({"generator": GAS | {"name": "loss"}}, [], "'loss' is taken"),
        ({"generator": [GAS, GAS]}, [], "same name"),
        ({"buses": "bus,load_kw\n1,0\n2,0\n3,0\n"}, [], "no bus has a load"),
        ({"series": None}, [], "give either 'series'"),
        ({"transformer": 5}, [], "transformer"),
        ({"limits": {"min_voltage": 0.9}}, [], "Did you mean 'min_voltage_pu'?"),
        ({"wind": {"rated_kw": {"3": 5}}}, [], "wind_m_per_s"),
        ({"day": DAY.replace("1400", "14000")}, [], "does not converge"),
        ({"transformer": {"rated_kva": 1000, "cooling": "ONAN"}}, ["--price-ageing"], "replacement_cost"),
        ({}, ["--scenario", "S14"], "Unknown scenario 'S14'"),
        ({}, ["--estimate", "3m"], "Unknown estimate"),
        ({}, ["--draws", 3], "Give 10 to"),
        ({}, ["--col", "wnd=x"], "Did you mean 'wind'?"),
    ],
)
def test_bad_input_is_explained(keys, flags, message):
    assert message in " ".join(cli("feeder", feeder_case(**keys), *flags, "--no-track", status=2).stderr.split())
