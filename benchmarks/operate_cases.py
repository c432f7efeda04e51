"""The cases that `benchmarks.operate` replays."""

from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import SHARED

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
