"""Inputs on which plans once went wrong, from the files to the written tables."""

import json

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import trafolife

UNIT = 'transformer = { rated_kva = 1000, cooling = "ONAN", replacement_cost = 20000 }\n'
FLEET = '[[ev_fleet]]\nname = "cars"\nsessions = "{}"\nmax_kw = 100\n'
BUSES = [("bus-1", 400), ("bus-2", 40)]


def planned(case, **keys):
    return trafolife.schedule(case, ignore_ageing=True, track=False, **keys)


def day_of_a_depot(folder, day, price, cars, name="cars.csv"):
    folder.mkdir()
    time = pd.date_range(day, periods=24, freq="h")
    pd.DataFrame({"time": time, "price_per_mwh": price, "ambient_c": 20}).to_csv(folder / "series.csv", index=False)
    (folder / name).write_text(cars)
    (folder / "case.toml").write_text(f'series = "series.csv"\n{UNIT}{FLEET.format(name)}')
    return folder / "case.toml"


def night(column, buses, arrival="22:00", departure="06:00"):
    rows = (f"{name},2025-07-01 {arrival},2025-07-02 {departure},{kwh}\n" for name, kwh in buses)
    return f"{column},arrival,departure,energy_kwh\n{''.join(rows)}"


@pytest.mark.parametrize(
    ("column", "changes"),
    [("vehicle", {}), ("remark", {}), ("charger", {"departure": "07:00"}), ("vehicle", {"arrival": "22:04"})],
)
def test_carried_energy_follows_the_vehicle(tmp_path, column, changes):
    planned(day_of_a_depot(tmp_path / "a", "2025-07-01", 20, night(column, BUSES))).write(tmp_path / "out")
    case = day_of_a_depot(tmp_path / "b", "2025-07-02", 100, night(column, BUSES[::-1], **changes))
    table = planned(case, start=tmp_path / "out").tables["cars-sessions"]
    # Two of the night's eight hours lay in the first day.
    assert_allclose(table.groupby("session")["power_kw"].sum(), [30, 300], atol=1e-6)


def test_stay_in_a_released_state_is_known_by_its_arrival_and_place(tmp_path):
    assets = {"cars": {"delivered_kwh": {"2025-07-01T22:00:00/0": 150, "2025-07-01T22:00:00/1": 5}}}
    state = {"assets": assets, "thermal": {"clause7": [33, 0, 20]}, "grid_kw": 0}
    (tmp_path / "state.json").write_text(json.dumps({"format": 1, "states": {"2025-07-02T00:00:00": state}}))
    case = day_of_a_depot(tmp_path / "b", "2025-07-02", 100, night("vehicle", BUSES))
    table = planned(case, start=tmp_path / "state.json").tables["cars-sessions"]
    assert table.groupby("vehicle")["power_kw"].sum().to_dict() == pytest.approx({"bus-1": 250, "bus-2": 35})


def test_sessions_of_acn_data_keep_their_statements_on_the_local_clock(tmp_path):
    said = {"WhPerMile": 400, "kWhRequested": 20, "requestedDeparture": "Tue, 01 Jul 2025 23:00:00 GMT"}
    stay = {
        "connectionTime": "Tue, 01 Jul 2025 15:00:00 GMT",
        "disconnectTime": "Tue, 01 Jul 2025 17:00:00 GMT",
        "doneChargingTime": "Tue, 01 Jul 2025 16:00:00 GMT",
        "kWhDelivered": 12.5,
        "timezone": "America/Los_Angeles",
    }
    items = [{**stay, "stationID": "1-0", "userInputs": [said]}, {**stay, "stationID": "1-1", "userInputs": None}]
    case = day_of_a_depot(tmp_path / "a", "2025-07-01", 20, json.dumps({"_items": items}), "acn.json")
    first, *_, last = planned(case).tables["cars-sessions"].itertuples()
    assert (first.time.hour, first.charger, first.stated_departure.hour, first.stated_kwh) == (8, "1-0", 16, 20)
    assert (last.delivered_kwh, pd.isna(last.stated_kwh)) == (pytest.approx(12.5), True)


@pytest.mark.parametrize(
    ("folder", "cost", "warning"),
    [
        ("duplicate-sessions", 3.0, "a later row repeats"),
        ("fine-then-coarse-steps", 290.0, None),
        ("limit-holds-within-a-step", 5.0, "must reach 200.0 kW against 100.0"),
        ("no-sessions-today", 158.0, "no sessions"),
        ("peak-tariff-by-change-points", 2 * 0.1 * (6 * 50 + 12 * 120 + 3 * 200 + 3 * 400), None),
        ("quarter-hour-prices-hourly-load", 0.2, None),
        ("repeated-prices-left-out", 0.6, "holds until the next row"),
        ("solar-written-negative", 150.0, "its sign is turned"),
    ],
)
def test_known_fault(shared, folder, cost, warning):
    summary = planned(shared / "faults/plans" / folder / "case.toml").summary
    assert summary["operating_cost"] == pytest.approx(cost)
    assert any(warning in each for each in summary["warnings"]) if warning else not summary["warnings"]


def test_window_that_the_first_row_cuts_gets_its_energy_once_a_day(shared):
    series = planned(shared / "faults/plans/window-cut-by-first-row/case.toml").series
    assert_allclose(series.groupby(series["time"].dt.day)["pump_kw"].sum(), [20, 40, 20], atol=1e-6)
