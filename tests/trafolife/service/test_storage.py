"""What a live site stores: restarts, kills, and each format of its file."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import httpx
import pandas as pd
import pytest

import trafolife
from synth.errors import InputError
from tests.trafolife.service.depot import at, decide, open_site, plug, read, run_hours, running, status, write_case
from tests.trafolife.service.servers import fault, serving
from trafolife.service.live.store import FILE_NAME, FORMAT

SAVED = Path(__file__).parent / "saved"


def first_hours(client):
    """What each saved file was made with. Its last reading is late, and no decision has taken it in."""
    plug(client, "van", charger="CP1", stated_departure=at(9), stated_kwh=60)
    plug(client, "gone", departure=at(0.5), delivered_kwh=3)
    client.put("/v1/prices", json=[{"time": at(hour), "price_per_mwh": 777} for hour in (3, 4)])
    run_hours(client, range(3))
    read(client, 1, grid_kw=140)


def test_a_restart_changes_no_decision(case):
    with running(case, "steady") as client:
        first_hours(client)
        expected = [run_hours(client, [hour]) for hour in range(3, 6)]
    with running(case) as client:
        first_hours(client)
    for hour, decision in enumerate(expected, 3):
        with running(case) as client:
            assert run_hours(client, [hour]) == decision


@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_each_format_opens_whole(case, version):
    shutil.copytree(SAVED / str(version), "state")
    with running(case) as client:
        assert client.get("/v1/decisions/latest").json() == json.loads(Path("state/latest.json").read_text())
        assert list(decide(client, 3)["sessions"]) == ["van"]
        now = status(client)
    assert (now["peaks_kw"], now["plan"]["price_per_mwh"][0], now["cars"][0]["charger"]) == (
        {"monthly": 140},
        777,
        "CP1",
    )


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (f"PRAGMA user_version = {FORMAT + 1}", "Upgrade trafolife"),
        ("PRAGMA application_id = 0", "is not the state of a site"),
        ("UPDATE site SET zone = 'Europe/Paris'", "another time zone"),
        ("UPDATE checkpoints SET state = x'00'", "damaged"),
        (None, "cannot be read"),
    ],
)
def test_a_file_that_does_not_fit_is_refused_and_left_alone(case, change, cause):
    path = shutil.copytree(SAVED / str(FORMAT), Path("state")) / FILE_NAME
    if change is None:
        path.write_bytes(b"time,load_kw\n" * 99)
    else:
        with closing(sqlite3.connect(path, isolation_level=None)) as file:
            file.execute(change)
    before = path.read_bytes()
    with pytest.raises(InputError, match=cause):
        open_site(case, "state")
    assert path.read_bytes() == before


def test_another_sites_state_and_a_second_server_are_refused(case):
    with running(case) as client:
        decide(client, 0)
        with pytest.raises(InputError, match="Another server"):
            open_site(case, "state")
    other = write_case()
    other.write_text(other.read_text().replace('"battery"', '"other"'))
    with pytest.raises(InputError, match="another set of assets"):
        open_site(other, "state")


def test_what_could_not_be_stored_is_not_acknowledged_and_leaves_no_trace(case, monkeypatch):
    def full(*_):
        raise sqlite3.OperationalError("database or disk is full")

    with running(case, "steady") as client:
        first_hours(client)
        expected = decide(client, 3)
    with running(case) as client:
        first_hours(client)
        with monkeypatch.context() as patch:
            patch.setattr("trafolife.service.live.store.Store._trim", full)
            assert "disk is full" in fault(client.post("/v1/decisions", json={"time": at(5)}), 503)["cause"]
        assert decide(client, 3) == expected


def test_a_day_over_http_with_two_kills_gives_the_decisions_of_operate(shared):
    """The client knows only the case's files, and what each car drew in `operate`'s output."""
    for name in ("garage-week.toml", "garage-week-sessions.csv"):
        shutil.copy(shared / "cases" / name, name)
    series = pd.read_csv(shared / "cases" / "garage-week.csv", nrows=96)
    series.to_csv("garage-week.csv", index=False)
    tables = trafolife.operate("garage-week.toml", track=False).tables
    expected, drawn = tables["decisions"].set_index("time"), tables["cars-sessions"].set_index(["time", "charger"])
    stays = pd.read_csv("garage-week-sessions.csv", parse_dates=["arrival", "departure", "stated_departure"])
    stays, step = stays[stays["departure"] > expected.index[0]], pd.Timedelta(minutes=15)

    def messages(time):
        """Yield what the site sends as a step starts. Each session's id differs from that of `operate`."""
        if time > expected.index[0]:
            ambient_c = series["ambient_c"][expected.index.get_loc(time) - 1]
            yield "POST", "/v1/readings", {"time": (time - step).isoformat(), "ambient_c": ambient_c}
        for stay in stays[(stays["arrival"] <= time) & (stays["departure"] >= time)][::-1].to_dict("records"):
            keys = [
                "arrival",
                "charger",
                "stated_departure",
                "stated_kwh",
                *["departure"] * (stay["departure"] == time),
            ]
            body = json.loads(pd.Series(stay)[keys].to_json(date_format="iso"))
            body["delivered_kwh"] = (
                drawn["delivered_kwh"][time - step, stay["charger"]] if stay["arrival"] < time else 0
            )
            yield "PUT", f"/v1/sessions/{stay['charger']}@{stay['arrival']:%H%M}", body
        yield "POST", "/v1/decisions", {"time": time.isoformat()}

    decisions = {}
    for first, last in [(0, 38), (38, 57), (57, 95)]:  # the step of a kill is sent again, as if no answer had come
        with serving("garage-week.toml", "--state", "state") as server, httpx.Client(base_url=server.address) as client:
            for time in expected.index[first : last + 1]:
                # The first kill comes between a step's messages and its decision, and the second after a decision.
                for method, path, body in list(messages(time))[
                    : -1 if time == expected.index[38] and not first else None
                ]:
                    decisions[time] = client.request(method, path, json=body, timeout=60).raise_for_status().json()
            server.kill()

    found = pd.DataFrame(decisions.values(), index=expected.index)
    columns = ["ceiling_kw", "floor_kw", "hot_spot_c", "fallback"]
    pd.testing.assert_frame_equal(found[columns], expected[columns], rtol=0, atol=1e-6)
    limits_kw = {(time, name.split("@")[0]): kw for time, own in found["sessions"].items() for name, kw in own.items()}
    assert limits_kw == pytest.approx(drawn["limit_kw"].to_dict(), abs=1e-6)
    assert len(set(limits_kw.values())) > 5
