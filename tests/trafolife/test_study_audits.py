"""Each study's balances, limits and costs, worked out again from the files that it writes."""

import json
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from synth import Clause7, Transformer
from tests.support import cli
from trafolife import example


def written(name, *command, replace=("", "")):
    """Run an example, and return its case, its summary and its tables."""
    case = example(name, name)
    case.write_text(case.read_text(encoding="utf-8").replace(*replace), encoding="utf-8")
    cli(*(case if word == "CASE" else word for word in command), "--no-track", "--out", "out")
    tables = {path.stem: pd.read_csv(path) for path in Path("out").glob("*.csv")}
    summary = json.loads(Path("out/summary.json").read_text(encoding="utf-8"))
    return tomllib.loads(case.read_text(encoding="utf-8")), summary, tables


def assert_heat_follows(case, load_kw, ambient_c, hot_spot_c, step_min, skipped_h):
    """The start is not in the tables, so the first hours are passed over."""
    unit = Transformer(**case["transformer"])
    load_pu = np.abs(np.asarray(load_kw)) / unit.rated_kva / case.get("power_factor", 1)
    run, first = Clause7(unit).simulate(load_pu, np.asarray(ambient_c), step_min), skipped_h * 60 // step_min
    assert_allclose(run.hot_spot_c[first:], hot_spot_c[first:], atol=0.3)


def test_homes():
    case, summary, tables = written("homes", "dsm", "homes", "CASE")
    series, parts = (
        tables["series"],
        ["household_kw", "dryer_motor_kw", "hvac_kw", "water_heater_kw", "dryer_kw", "ev_kw"],
    )
    for name, figures in summary["strategies"].items():
        powers, homes = (tables[each].query(f"strategy == {name!r}") for each in ("home_powers", "homes"))
        assert_allclose(powers[parts].sum(axis=1), powers["kw"])
        total_kw = powers.groupby("time")["kw"].sum().to_numpy()
        assert_allclose(total_kw, series[f"{name}_kw"])
        assert_allclose(powers.groupby("home")["ev_kw"].sum() / 4, homes["ev_needed_kwh"] - homes["ev_short_kwh"])
        rewarded_kwh = total_kw @ ~series[f"{name}_curtailed"] / 4 * (name != "uncontrolled")
        assert figures["bill"] == pytest.approx(0.2 * total_kw.sum() / 4 - 0.02 * rewarded_kwh)
        assert_heat_follows(case, total_kw, series["ambient_c"], series[f"{name}_hot_spot_c"], 15, skipped_h=14)
    assert series["water_filling_kw"].max() <= case["transformer"]["rated_kva"] + 1e-6
    assert (series["thermal_kw"] <= series["thermal_cap_kw"] + 1e-6).all()


def test_tariff():
    case, summary, tables = written("tariff", "dsm", "tariff", "CASE", replace=("days = 365", "days = 14"))
    series = tables["series"]
    assert_allclose(series["household_kw"] + series["vehicle_kw"], series["flat_demand_kw"])
    for name, figures in summary["strategies"].items():
        demand_kw, price = series[f"{name}_demand_kw"], series[f"{name}_price_per_mwh"]
        assert_allclose(demand_kw - series["solar_kw"], series[f"{name}_kw"], atol=1e-9)
        assert demand_kw.sum() <= series["flat_demand_kw"].sum() * (1 + 1e-9)
        assert figures["bill"] == pytest.approx(demand_kw @ price / 2000)
        assert figures["aged_h"] == pytest.approx(series[f"{name}_aged_h"].sum())
        assert_heat_follows(case, series[f"{name}_kw"], series["ambient_c"], series[f"{name}_hot_spot_c"], 30, 48)


def test_size():
    case, summary, tables = written("sizing", "size", "CASE", replace=("days = 365", "days = 4"))
    variants = tables["variants"].set_index("variant")
    assert variants["capacity_kwh"].max() > 0
    for (variant, strategy), plan in tables["plans"].groupby(["variant", "strategy"]):
        assert_allclose(plan["demand_kw"] - plan["solar_kw"] + plan["battery_kw"], plan["grid_kw"], atol=1e-6)
        assert_heat_follows(case, plan["grid_kw"], plan["ambient_c"], plan["hot_spot_c"], 30, skipped_h=48)
        if strategy == "thermal_battery":
            size, kw = variants.loc[variant], plan["battery_kw"]
            stored_kwh = size["initial_kwh"] + np.cumsum(np.where(kw > 0, kw * 0.95, kw / 0.95)) / 2
            assert_allclose(stored_kwh, plan["battery_kwh"], atol=1e-4)
            assert -1e-4 <= stored_kwh.min() <= stored_kwh.max() <= size["capacity_kwh"] + 1e-4
            assert kw.abs().max() <= size["power_kw"] + 1e-4
            assert plan["hot_spot_c"].max() <= case["limits"]["max_hot_spot_c"] + 1e-3
            assert size["capacity_kwh"] == pytest.approx(summary["variants"][variant]["capacity_kwh"])


def test_market():
    _, summary, tables = written("street-market", "dsm", "market", "CASE", "--strategy", "flat,real_time_ageing")
    series = tables["series"]
    for name, figures in summary["strategies"].items():
        buses, cars, stays = (
            tables[each].query(f"strategy == {name!r}") for each in ("bus_powers", "vehicle_powers", "stays")
        )
        parts_kw = buses[["household_kw", "appliance_kw", "vehicle_kw"]].sum(axis=1)
        assert_allclose(parts_kw - buses["solar_kw"] - buses["generation_kw"], buses["kw"], atol=1e-6)
        by_step = buses.groupby("time")[["kw", "vehicle_kw"]].sum().reset_index(drop=True)
        assert_allclose(by_step["kw"] + series[f"{name}_loss_kw"], series[f"{name}_kw"], atol=1e-3)
        assert cars["kw"].sum() == pytest.approx(by_step["vehicle_kw"].sum())
        assert cars["kw"].max() <= 7.4 + 1e-9
        gained_kwh = (stays["departure_kwh"] - stays["arrival_kwh"]).groupby(stays["home"]).sum()
        assert_allclose(cars.groupby("home")["kw"].sum() * 0.9 / 4, gained_kwh[gained_kwh > 1e-9], atol=1e-6)
        assert_allclose(series[f"{name}_marginal_cost_per_mwh"], series["wholesale_per_mwh"] + 30)
        assert figures["cost"] == pytest.approx(by_step["kw"] @ series[f"{name}_marginal_cost_per_mwh"] / 4000)
        assert figures["min_voltage_pu"] == pytest.approx(buses["voltage_pu"].min())


def test_feeder():
    case, summary, tables = written("feeder", "feeder", "CASE", "--scenario", "S10")
    day, figures = tables["series"], summary["scenarios"]["S10"]
    assets_kw = sum(day[f"{each['name']}_kw"] for each in (*case["generator"], *case["storage"]))
    made_kw = day["wind_kw"] + day["solar_kw"] + day["generation_kw"]
    assert_allclose(
        day["load_kw"] + day["vehicle_kw"] + assets_kw - made_kw + day["loss_kw"], day["grid_kw"], atol=0.01
    )
    buses = tables["bus_powers"].groupby("time")[["kw", "kvar"]].sum()
    assert_allclose(buses, day[["grid_kw", "grid_kvar"]] - day[["loss_kw", "loss_kvar"]].to_numpy(), atol=0.01)
    assert tables["voltages"]["voltage_pu"].between(0.95, 1.05 + 1e-9).all()
    assert tables["line_loadings"]["loading"].max() <= 1

    cost = day["grid_kw"] @ day["price_per_mwh"] / 1000
    cost += (day["usual_load_kw"] - day["load_kw"]).clip(lower=0) @ day["incentive_per_mwh"] / 1000
    for unit in case["generator"]:
        mw = -day[f"{unit['name']}_kw"] / 1000
        cost += (unit["cost_per_mwh"] * mw + unit.get("cost_per_mw2_h", 0) * mw**2).sum()
        cost += unit.get("cost_per_running_h", 0) * (mw > 1e-6).sum()
    cost += sum(
        each.get("wear_per_mwh", 0) * day[f"{each['name']}_kw"].clip(lower=0).sum() / 1000 for each in case["storage"]
    )
    assert figures["cost"] == pytest.approx(cost, rel=1e-6)
