"""Fleets of 1,000 and 10,000 unit-years, beside one `assess` for each unit and transformer-thermal-model."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

import trafolife
from benchmarks.harness import best_s, publish, run_command, table
from benchmarks.thermal import peer_hot_spot_c
from synth import IEC, Transformer
from synth.generators import generate_history

UNITS_A_FILE = 100
YEARS = [generate_history(seed=seed) for seed in range(10)]


def write_fleet(folder: Path, count: int, *, by_time: bool) -> None:
    """Write a file for each hundred units, or as many files that each hold some days of every unit."""
    (folder / "data").mkdir()
    names, rng = pa.array([f"T{unit}" for unit in range(count)]), np.random.default_rng(0)
    pd.DataFrame({"unit": names.to_pylist(), "rated_kva": 400, "cooling": "ONAN"}).to_csv(
        folder / "units.csv", index=False
    )
    load_pu, ambient_c = (np.array([getattr(year, name) for year in YEARS]) for name in ("load_pu", "ambient_c"))
    peak_kw, hours = rng.uniform(200, 560, count), len(YEARS[0])
    for number, cells in enumerate(np.linspace(0, count * hours, count // UNITS_A_FILE + 1).astype(int)[:-1]):
        places = np.arange(cells, cells + UNITS_A_FILE * hours)
        unit, hour = np.divmod(places, count)[::-1] if by_time else np.divmod(places, hours)
        rows = {
            "unit": names.take(unit),
            "time": YEARS[0].time.to_numpy()[hour],
            "load_kw": (peak_kw[unit] * load_pu[unit % 10, hour]).round(2),
            "ambient_c": ambient_c[unit % 10, hour].round(1),
        }
        pq.write_table(pa.table(rows), folder / "data" / f"{number:03}.parquet")


def main() -> None:
    rows = []
    for count, by_time, flags, where in (
        (1000, False, [], "one process"),
        (1000, False, ["--workers", 2], "Dask"),
        (10_000, False, [], "Dask"),
        (10_000, True, [], "Dask"),
    ):
        with TemporaryDirectory() as folder:
            write_fleet(Path(folder), count, by_time=by_time)
            run = run_command("fleet", "units.csv", "data", "--out", "out", *flags, cwd=Path(folder))
        assert (run.summary["rows"], run.summary["failed"]) == (count * 8760, 0)
        rows.append(
            {
                "Unit-years": f"{count:,}",
                "Rows ordered by": "time" if by_time else "unit",
                "Run on": where,
                "Time": f"{run.wall_s:.1f} s",
                "For each": f"{1000 * run.wall_s / count:.1f} ms",
                "Largest process": f"{run.peak_mb:.0f} MB",
            }
        )
    year = pd.DataFrame({"time": YEARS[0].time, "load_pu": YEARS[0].load_pu, "ambient_c": YEARS[0].ambient_c})
    assess_s = best_s(lambda: trafolife.assess(year, {"rated_kva": 400, "cooling": "ONAN"}))
    _, peer_s = peer_hot_spot_c(IEC(Transformer(rated_kva=40_000, cooling="ONAF")), YEARS[0])
    publish(
        "fleet",
        "`trafolife fleet units.csv data --out out` as a whole process, on synthetic hourly Parquet, with Clause 7.",
        table(rows),
        f"For comparison, one year that is already in memory takes {1000 * assess_s:.0f} ms in `trafolife.assess`, "
        f"and {1000 * peer_s:.0f} ms in transformer-thermal-model's simulation alone.",
    )


if __name__ == "__main__":
    main()
