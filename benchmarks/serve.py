"""How many readings the server accepts while it decides, and how soon it decides for 100 cars."""

import json
import sqlite3
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from http.client import HTTPConnection
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.harness import ROOT, SHARED, publish, table

CASE = SHARED / "cases" / "garage-week.toml"
START, STEP = pd.Timestamp("2019-07-15 06:00"), pd.Timedelta(minutes=15)
CARS, DECISIONS, SPELL_S = 100, 12, 6.0


class Client:
    """One connection, which waits for each answer before it sends the next request."""

    def __init__(self, address: str) -> None:
        self._connection = HTTPConnection(address.removeprefix("http://"))

    def send(self, method: str, path: str, body: object = None) -> Any:
        text = None if body is None else json.dumps(body).encode()
        self._connection.request(method, path, text, {"Content-Type": "application/json"})
        response = self._connection.getresponse()
        answer = json.load(response)
        if response.status != 200:
            raise RuntimeError(answer)
        return answer


class Garage:
    """100 cars that draw their limits."""

    def __init__(self, address: str) -> None:
        self.client, self.now, random = Client(address), START, np.random.default_rng(0)
        self._stays = {
            f"car{number}": {
                "arrival": (START - STEP * int(random.integers(8))).isoformat(),
                "charger": f"CP{number}",
                "stated_departure": (START + STEP * int(random.integers(16, 96))).isoformat(),
                "stated_kwh": float(random.integers(5, 40)),
                "delivered_kwh": 0.0,
            }
            for number in range(CARS)
        }

    def step(self) -> float:
        """Report every car, and return how long the next decision takes."""
        for name, stay in self._stays.items():
            self.client.send("PUT", f"/v1/sessions/{name}", stay)
        self.client.send("POST", "/v1/readings", {"time": self.now.isoformat(), "ambient_c": 25})
        self.now += STEP
        began_s = time.perf_counter()
        decision = self.client.send("POST", "/v1/decisions", {"time": self.now.isoformat()})
        took_s = time.perf_counter() - began_s
        if decision["fallback"] or len(decision["sessions"]) != CARS:
            raise RuntimeError(decision)
        for name, limit_kw in decision["sessions"].items():
            stay = self._stays[name]
            stay["delivered_kwh"] = min(stay["delivered_kwh"] + limit_kw / 4, stay["stated_kwh"])
        return took_s


def spell(request: Callable[[], object], length_s: float) -> list[float]:
    """Repeat a request for a while, and return the time of each."""

    def times_s() -> Iterator[float]:
        end_s = time.perf_counter() + length_s
        while (began_s := time.perf_counter()) < end_s:
            request()
            yield time.perf_counter() - began_s

    return list(times_s())


def rate_row(label: str, times_s: list[float]) -> dict[str, str]:
    return time_row(label, times_s) | {"Per second": f"{len(times_s) / sum(times_s):.0f}"}


def time_row(label: str, times_s: list[float]) -> dict[str, str]:
    return {
        "Request": label,
        "Median, ms": f"{1000 * np.median(times_s):.1f}",
        "Longest, ms": f"{1000 * max(times_s):.0f}",
    }


def measure(address: str, state: Path) -> tuple[list[dict[str, str]], dict[str, str]]:
    garage, meter, numbers = Garage(address), Client(address), count(1)

    def read() -> None:
        stamp = garage.now + pd.Timedelta(milliseconds=next(numbers))
        meter.send("POST", "/v1/readings", {"time": stamp.isoformat(), "ambient_c": 25, "load_kw": 2, "load_kvar": 1})

    bare_s, calm_s = spell(lambda: meter.send("GET", "/health"), 1.0), spell(read, 2.0)
    alone_s, beside_s = [garage.step() for _ in range(DECISIONS)], []
    meter = Client(address)  # the server has closed the idle connection
    with ThreadPoolExecutor(1) as pool:
        reading = pool.submit(spell, read, SPELL_S)
        while not reading.done():
            beside_s.append(garage.step())
    busy_s = reading.result()
    with closing(sqlite3.connect(state / "site.sqlite")) as file:
        (stored,) = file.execute("SELECT COUNT(*) FROM readings WHERE quantity = 'load_kw'").fetchone()
    if stored != len(calm_s) + len(busy_s):
        raise RuntimeError(f"{stored} of {len(calm_s) + len(busy_s)} readings are in the file")
    rows = [
        rate_row("`/health`, for comparison", bare_s),
        rate_row("A reading", calm_s),
        rate_row("A reading, while decisions go on", busy_s),
        time_row(f"A decision for {CARS} cars", alone_s),
        time_row("The same, while readings pour in", beside_s),
    ]
    headline = f"{rows[2]['Per second']} readings a second while deciding; a decision in {np.median(alone_s):.2f} s"
    return rows, {f"A live site with {CARS} cars, over HTTP": headline}


def main() -> None:
    with TemporaryDirectory() as state:
        command = [sys.executable, "-m", "trafolife", "serve", str(CASE), "--port", "0", "--state", state]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, cwd=ROOT) as server:
            try:
                rows, headlines = measure(server.stdout.readline().strip(), Path(state))
            finally:
                server.terminate()
    method = (
        f"`trafolife serve` on garage-week, with {CARS} invented cars plugged in. Each client has one connection, and "
        "waits for each answer. A reading has three values, and is synced to disk before it is answered. The other "
        f"client reports all {CARS} cars and asks for the next step's decision, without a pause."
    )
    publish("serve", method, table(rows), headlines=headlines)


if __name__ == "__main__":
    main()
