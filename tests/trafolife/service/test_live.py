"""A live site's messages and decisions."""

import sqlite3
from contextlib import closing
from datetime import datetime

import pytest

from synth import Clause7, Transformer
from tests.trafolife.service.depot import at, decide, plug, read, run_hours, running, status
from tests.trafolife.service.servers import fault

UNIT = Clause7(Transformer(rated_kva=100, cooling="ONAN"))


def test_a_message_sent_twice_counts_once(case):
    def day(state, times):
        with running(case, state) as client:
            receipts, decisions = [], []
            for hour in range(4):
                for _ in range(times):
                    receipts.append(plug(client, "van", stated_kwh=40, delivered_kwh=5 * hour))
                    receipts.append(read(client, hour - 1, load_kw=60 + hour, ambient_c=20))
                    receipts.append(client.put("/v1/prices", json=[{"time": at(hour), "price_per_mwh": 9}]).json())
                    decision = decide(client, hour)
                decisions.append(decision)
            assert client.get("/v1/decisions/latest").json() == decision
            return decisions, sum(each["stored"] for each in receipts), sum(each["repeated"] for each in receipts)

    once = day("once", 1)
    assert once[1:] == (16, 0)
    assert day("twice", 2) == (once[0], 16, 16)


def test_readings_within_a_step_are_averaged_and_the_month_keeps_its_peak(depot):
    decide(depot, 0)
    readings = [{"time": at(minute / 60), "grid_kw": kw} for minute, kw in [(40, 90), (0, 30), (20, 500), (20, 60)]]
    depot.post("/v1/readings", json=readings).raise_for_status()
    decide(depot, 1)
    read(depot, 1, grid_kw=10)
    decide(depot, 2)
    assert (status(depot)["peaks_kw"], status(depot)["last_grid_kw"]) == ({"monthly": 60}, 10)


@pytest.mark.parametrize("stamp_h", [5, 5.9, 6], ids=["its step's start", "late in its step", "the next step's start"])
def test_a_store_gives_no_more_than_its_last_reading_holds(depot, stamp_h):
    run_hours(depot, range(6))
    read(depot, stamp_h, stored_kwh={"battery": 0})
    read(depot, 4.5, stored_kwh={"battery": 40})
    assert depot.put("/v1/prices", json=[{"time": at(6), "price_per_mwh": 9000}]).status_code == 200
    assert decide(depot, 6)["assets"]["battery"] == pytest.approx(0, abs=1e-6)


def test_asking_again_within_a_step_takes_in_new_prices_and_cars(depot):
    assert decide(depot, 0)["sessions"] == {}
    depot.put("/v1/prices", json=[{"time": at(0), "price_per_mwh": 9000}, {"time": at(1), "price_per_mwh": 1}])
    plug(depot, "a/b c", arrival=at(0.2), energy_kwh=30, departure=at(1), max_kw=7)
    decision = decide(depot, 0.25)
    assert (decision["time"], decision["until"]) == (at(0), at(1))
    assert decision["assets"]["battery"] < 0
    assert list(decision["sessions"]) == ["a/b c"]
    assert decide(depot, 1)["sessions"] == {}


def test_late_readings_correct_the_hot_spot_and_the_peak(depot):
    grid_kw = [50, 130, 120, 40]
    for hour in range(4):
        decide(depot, hour)
        if hour in (0, 3):
            read(depot, hour, grid_kw=grid_kw[hour], ambient_c=25)
    assert "missing" in " ".join(depot.get("/v1/decisions/latest").json()["warnings"])
    for hour in (2, 1):
        assert "is late" in read(depot, hour, grid_kw=grid_kw[hour], ambient_c=25)["warnings"][0]
    assert "Readings of 2 steps came late." in decide(depot, 4)["warnings"]

    now, (so_far, _) = status(depot), status(depot)["charts"][0]["traces"]
    assert now["peaks_kw"] == {"monthly": 130}
    expected_c = UNIT.simulate([kw / 100 for kw in [40, *grid_kw]], 25, 60).hot_spot_c  # it starts at the usual load
    assert so_far["y"][-3:] == pytest.approx(expected_c[2:], abs=0.01)


def test_a_reading_that_is_too_late_is_reported(depot):
    run_hours(depot, range(12))
    peaks_kw = status(depot)["peaks_kw"]
    assert "too late" in read(depot, 1, grid_kw=200)["warnings"][0]
    assert "Readings of 1 step came late." in decide(depot, 12)["warnings"]
    assert status(depot)["peaks_kw"]["monthly"] < peaks_kw["monthly"] + 30 < 200


def test_silence_shows_as_stale_readings_and_the_fallback(depot):
    assert (status(depot)["stale"], status(depot)["decision"]) == (True, None)
    assert not run_hours(depot, range(2))["fallback"]
    assert not status(depot)["stale"]
    assert decide(depot, 5)["fallback"]
    assert status(depot)["stale"]
    read(depot, 5, load_kw=40, ambient_c=25)
    assert not decide(depot, 6)["fallback"]
    assert not status(depot)["stale"]


def test_a_departure_that_never_came_is_reported(depot):
    plug(depot, "old", charger="A")
    plug(depot, "beside", charger="A", connector=2)
    plug(depot, "new", charger="A", arrival=at(1))
    assert [text for text in decide(depot, 1)["warnings"] if "Session" in text] == [
        "Session 'new' is on the connector of 'old'. Send the departure of 'old'."
    ]
    assert {each["session"] for each in depot.get("/v1/decisions/latest/ocpp").json()} == {"new", "beside"}


def test_history_is_trimmed(depot):
    for day in range(0, 120, 10):
        read(depot, 24 * day - 1, load_kw=40)
        plug(depot, f"van{day}", arrival=at(24 * day - 9), departure=at(24 * day - 1))
        depot.put("/v1/prices", json=[{"time": at(24 * day), "price_per_mwh": 9}])
        decide(depot, 24 * day)
    with closing(sqlite3.connect("state/site.sqlite")) as file:
        for table in ("readings", "sessions", "prices", "decisions", "checkpoints"):
            assert file.execute(f"SELECT COUNT(*) FROM {table}").fetchone() == (1,)


def test_bad_messages_name_their_field_and_store_nothing(depot):
    decide(depot, 3)
    good = {"time": at(3), "load_kw": 1}
    for route, body, field in [
        ("readings", {"load_kw": 1}, "time"),
        ("readings", good | {"time": "15/07/2025"}, "time"),
        ("readings", good | {"time": 1752537600}, "time"),
        ("readings", good | {"time": "2150-01-01T00:00"}, "time"),
        ("readings", good | {"load_kw": "1"}, "load_kw"),
        ("readings", good | {"load_kw": 40_000}, "load_kw"),
        ("readings", good | {"ambient_c": 77}, "ambient_c"),
        ("readings", good | {"load": 1}, "load"),
        ("readings", good | {"stored_kwh": {"batery": 1}}, "stored_kwh.batery"),
        ("readings", [good, good | {"swaps": {"battery": 1}}], "[1].swaps.battery"),
        ("readings", [good, good | {"grid_kw": True}], "[1].grid_kw"),
        ("readings", 7, "body"),
        ("sessions/a", {"arrival": at(1), "departure": at(0)}, "departure"),
        ("sessions/a", {"arrival": at(1), "fleet": "cars"}, "fleet"),
        ("sessions/a", {"arrival": at(1), "stated_kwh": -1}, "stated_kwh"),
        ("prices", [{"time": at(1), "price_per_mwh": price} for price in (1, 2)], "[1].time"),
        ("decisions", {"time": "2150-01-01T00:00"}, "time"),
    ]:
        method = "POST" if route in ("readings", "decisions") else "PUT"
        assert fault(depot.request(method, f"/v1/{route}", json=body), 422)["field"] == field
    for text in (b"{", b"\xff", b'{"time": "2025-07-15", "load_kw": NaN}', b'{"\\ud800": 1}', b"[" * 100_000):
        response = depot.post("/v1/readings", content=text, headers={"Content-Type": "application/json"})
        assert response.status_code in (400, 422)
    assert fault(depot.post("/v1/readings", data=good), 422)["field"] == "Content-Type"
    assert "has reached 2025-07-15 03:00" in fault(depot.post("/v1/decisions", json={"time": at(2)}), 409)["cause"]
    assert (status(depot)["readings"], decide(depot, 4)["sessions"]) == ([], {})


def test_times_are_on_the_sites_clock(case, depot):
    assert "offset is ignored" in depot.post("/v1/decisions", json={"time": at(1) + "Z"}).json()["warnings"][-1]
    with running(case, "paris", tz="Europe/Paris") as client:
        plug(client, "van")
        assert decide(client, 1)["time"] == "2025-07-15T01:00:00+02:00"
        assert client.post("/v1/decisions", json={"time": at(1) + "Z"}).json()["time"] == "2025-07-15T03:00:00+02:00"
        (profile,) = client.get("/v1/decisions/latest/ocpp").json()
        assert profile["payload"]["csChargingProfiles"]["chargingSchedule"]["startSchedule"] == "2025-07-15T00:59:00Z"

        twice = "2025-10-26T02:30:00"
        assert "offset" in fault(client.post("/v1/decisions", json={"time": twice}), 422)["remedy"]
        ends = [client.post("/v1/decisions", json={"time": twice + zone}).json()["until"] for zone in ("+02", "+01")]
        assert ends == ["2025-10-26T02:00:00+01:00", "2025-10-26T03:00:00+01:00"]


def test_the_time_of_a_decision_is_now_by_default(depot):
    fault(depot.get("/v1/decisions/latest"), 404)
    before = f"{datetime.now():%Y-%m-%dT%H}:00:00"
    assert depot.post("/v1/decisions").json()["time"] in (before, f"{datetime.now():%Y-%m-%dT%H}:00:00")
