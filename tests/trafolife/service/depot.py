"""A small live site on hourly steps: a building, a battery and vans, under a demand charge."""

from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
from fastapi.testclient import TestClient

from synth.errors import Notes
from trafolife.jobs.operate.setup import read_operation
from trafolife.reading.options import ReadOptions
from trafolife.service.app import create_app
from trafolife.service.live.site import LiveSite

START = pd.Timestamp("2025-07-15")
CASE = """
series = "series.csv"
transformer = { rated_kva = 100, cooling = "ONAN", replacement_cost = 9000 }
grid = { max_hot_spot_c = 110 }
tariff.demand = [{ name = "monthly", price_per_kw = 10 }]
storage = [{ name = "battery", capacity_kwh = 40, initial_kwh = 20, max_kw = 20 }]
ev_fleet = [{ name = "vans", sessions = "sessions.csv", max_kw = 11 }]
"""


def write_case(folder=Path()):
    """Two days of history before `START`, and prices for two days after it."""
    time = pd.date_range(START - pd.Timedelta(days=2), periods=96, freq="h")
    series = {"time": time, "load_kw": 40, "ambient_c": 25, "price_per_mwh": np.where(time.hour < 6, 50, 150)}
    pd.DataFrame(series).to_csv(folder / "series.csv", index=False)
    (folder / "sessions.csv").write_text("arrival,departure,energy_kwh\n2025-07-13 18:00,2025-07-14 06:00,30\n")
    (folder / "case.toml").write_text(CASE)
    return folder / "case.toml"


def open_site(case, state, tz=None):
    return LiveSite(read_operation(case, Notes(), reading=ReadOptions(tz=tz)), Path(state), "depot")


@contextmanager
def running(case, state="state", tz=None):
    with TestClient(create_app(open_site(case, state, tz)), "http://127.0.0.1") as client:
        yield client


def at(hours):
    return (START + pd.Timedelta(hours=hours)).isoformat()


def read(client, hours, **values):
    return client.post("/v1/readings", json={"time": at(hours), **values}).raise_for_status().json()


def plug(client, name, **stay):
    return client.put(f"/v1/sessions/{name}", json={"arrival": at(0), **stay}).raise_for_status().json()


def decide(client, hours):
    return client.post("/v1/decisions", json={"time": at(hours)}).raise_for_status().json()


def run_hours(client, hours, load_kw=40):
    """Decide at each hour, and then report it. Return the last decision."""
    for hour in hours:
        decision = decide(client, hour)
        read(client, hour, load_kw=load_kw, ambient_c=25)
    return decision


def status(client):
    return client.get("/v1/status").raise_for_status().json()
