"""Speed and memory of reading, beside pandas, and the public exports against their known answers."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from benchmarks.harness import SHARED, best_s, publish, run_command, table
from synth import Transformer
from synth.errors import Notes
from trafolife.reading.measurements import read_history
from trafolife.reading.options import ReadOptions
from trafolife.reading.quantity import read_quantity
from trafolife.writing import write_csv

NAMEPLATE = SHARED / "cases" / "transformer-3150kva.toml"
UNIT = Transformer(rated_kva=3150, cooling="ONAN")

# File, role, the help that it gets, and the count and mean of its values as counted apart from this project.
EXPORTS = [
    ("entsoe_prices_fr_2019.csv", "price", {}, 1465, 42.2074),
    ("elexon_system_prices_2018.csv", "price", {"tz": "Europe/London"}, 1486, 69.0890),
    ("ieso_demand_2019.csv", "load", {"columns": {"load": "Ontario Demand"}}, 4344, 15326.2712),
    ("rte_eco2mix_2018.xls", "load", {"tz": "Europe/Paris"}, 478, 66671.4937),
    ("dtm_phase_currents_2019_07.csv", "load", {"columns": {"load": "IL1"}}, 1603, 76.0602),
    ("knmi_de_bilt_2024.txt", "ambient", {}, 4368, 10.5118),
    ("dwd_station_report.csv", "ambient", {}, 25, -4.4120),
    ("gefcom2012_temperature_wide.csv", "ambient", {"units": {"ambient": "f"}}, 39414, 15.2418),
    ("midc_logger_20181018.txt", "ambient", {}, 1440, 19.6456),
]


def export_row(name: str, role: str, given: dict, count: int, mean: float) -> dict[str, str]:
    path = SHARED / "data" / "messy" / name
    if name.startswith("dtm"):
        unit = Transformer(rated_kva=160, cooling="ONAN", rated_current_a=200)
        values = 200 * read_history(path, unit, ReadOptions(ambient=30, **given), Notes()).load_pu
    else:
        values = read_quantity(path, role, ReadOptions(**given), Notes()).values
    return {
        "File": name,
        "Help": ", ".join(str(text if key == "tz" else text[role]) for key, text in given.items()) or "none",
        "Values": f"{len(values):,}",
        "Known": f"{count:,}",
        "Mean": f"{values.mean():,.4f}",
        "Known mean": f"{mean:,.4f}",
    }


def minutes(rows: int) -> pd.DataFrame:
    day, noise = np.sin(2 * np.pi * np.arange(rows) / 1440), np.random.default_rng(0).normal(size=rows)
    time = pd.date_range("2000-01-01", periods=rows, freq="min")
    return pd.DataFrame(
        {"time": time, "load_kw": (2000 + 800 * day + 20 * noise).round(1), "ambient_c": (10 + 5 * day).round(2)}
    )


def speed_row(label: str, path: Path, **told: object) -> dict[str, str]:
    process = run_command("assess", path, "-t", NAMEPLATE)
    repeats = 3 if process.summary["rows"] < 2e6 else 1
    return {
        "File": label,
        "`assess`, s": f"{process.wall_s:.2f}",
        "`assess`, MB": f"{process.peak_mb:.0f}",
        "Reading alone, s": f"{best_s(lambda: read_history(path, UNIT, None, Notes()), repeats):.2f}",
        "`pandas.read_csv`, s": f"{best_s(lambda: pd.read_csv(path, parse_dates=['time'], **told), repeats):.2f}",
    }


def main() -> None:
    german = {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y %H:%M"}
    with TemporaryDirectory() as scratch:
        path = Path(scratch) / "data.csv"
        write_csv(minutes(10**6), path)
        speeds = [speed_row("1 million rows, clean", path)]
        minutes(10**6).to_csv(path, index=False, **german)
        speeds.append(speed_row("1 million rows, semicolons, decimal commas, day first", path, **german))
        write_csv(minutes(10**7), path)
        speeds.append(speed_row("10 million rows, clean", path))
    publish(
        "reading",
        "`python -m benchmarks.reading`. Rows a minute apart, with time, load and ambient. `assess` is the whole "
        "process, with its peak memory. The targets are 5 s and 600 MB for a million rows, and 12 times the measured "
        "figures for ten million. pandas is told the dialect and checks nothing.",
        table(speeds),
        "Public exports in their publishers' layouts, against counts and means made apart from this reader. The "
        "phase currents repeat 11 stamps, which the known figures keep and the reader averages.",
        table([export_row(*export) for export in EXPORTS]),
    )


if __name__ == "__main__":
    main()
