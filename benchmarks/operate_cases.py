"""The cases that `benchmarks.operate` replays."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import tomli_w

from benchmarks.harness import SHARED
from synth.generators import wander
from trafolife import example

CASES = SHARED / "cases"
CHARGER_KW = 6.656


def garage_sessions() -> pd.DataFrame:
    """Return the JPL garage's stays of a whole summer, prepared as those of garage-week are."""
    raw = pd.read_csv(SHARED / "data/ev/acn_jpl_2019_summer.csv")
    arrival, departure, stated = (
        pd.to_datetime(raw[name].str[:19]) for name in ("arrival", "departure", "estimated_departure")
    )
    arrival, departure = arrival.dt.ceil("15min"), departure.dt.floor("15min")
    most_kwh = CHARGER_KW * ((departure - arrival) / pd.Timedelta("1h"))
    columns = {
        "arrival": arrival,
        "departure": departure,
        "energy_kwh": np.minimum(raw["delivered_energy (kWh)"], most_kwh).round(3),
        "charger": raw["station_id"],
        # Where no driver claimed a stay, its statements are copies of the outcome.
        "stated_departure": stated.dt.floor("15min").where(raw["claimed"]),
        "stated_kwh": raw["requested_energy (kWh)"].where(raw["claimed"]),
    }
    return pd.DataFrame(columns)[departure > arrival]


def garage(folder: Path, first_day: str, days: int = 7, copies: int = 1) -> Path:
    """Write garage-week for other days, with the same daily weather. `copies` multiplies its cars and its rating."""
    time = pd.date_range(first_day, periods=96 * days, freq="15min")
    begin, end, stays = time[0], time[0] + pd.Timedelta(days=days), garage_sessions()
    stays = stays[(stays["departure"] <= begin) | ((stays["arrival"] >= begin) & (stays["departure"] <= end))]
    today = stays[stays["arrival"] >= begin]
    stays = pd.concat([stays, *(today.assign(charger=today["charger"] + f"-{copy}") for copy in range(1, copies))])
    ambient_c = np.resize(pd.read_csv(CASES / "garage-week.csv")["ambient_c"], len(time))
    folder.mkdir(parents=True, exist_ok=True)
    stays.sort_values("arrival", kind="stable").to_csv(folder / "garage-week-sessions.csv", index=False)
    pd.DataFrame({"time": time, "ambient_c": ambient_c}).to_csv(folder / "garage-week.csv", index=False)
    text = (CASES / "garage-week.toml").read_text(encoding="utf-8")
    (folder / "case.toml").write_text(text.replace("rated_kva = 75", f"rated_kva = {75 * copies}"), encoding="utf-8")
    return folder / "case.toml"


def swap_station(folder: Path, seed: int, days: int = 28) -> Path:
    """Write the example swap-station for some weeks, with Poisson arrivals around its day and prices that wander."""
    case, rng = example("swap-station", folder), np.random.default_rng(seed)
    day, time = pd.read_csv(case.with_name("series.csv")), pd.date_range("2025-07-01", periods=24 * days, freq="h")
    swaps_per_h = 0.4 + 0.25 * sum(np.roll(day["swaps"], shift) for shift in (-1, 0, 1))
    series = {
        "time": time,
        "price_per_mwh": (np.tile(day["price_per_mwh"], days) * np.exp(0.2 * wander(time, 12, rng))).round(2),
        "swaps": rng.poisson(np.tile(swaps_per_h, days)),
        "ambient_c": (np.tile(day["ambient_c"], days) + 2 * wander(time, 24, rng)).round(1),
    }
    pd.DataFrame(series).to_csv(case.with_name("series.csv"), index=False)
    case.write_text(case.read_text(encoding="utf-8").replace("discharge = true\n", ""), encoding="utf-8")
    return case


def hotter(case: Path, folder: Path, by_k: float = 10.0) -> Path:
    """Write a case's transformer with its top oil that much hotter at the rating."""
    keys = tomllib.loads(case.read_text(encoding="utf-8"))["transformer"]
    (folder / "hot.toml").write_text(tomli_w.dumps(keys | {"top_oil_rise_k": keys["top_oil_rise_k"] + by_k}))
    return folder / "hot.toml"
