"""Fleets of 1,000 and 10,000 unit-years, beside the least work that they need."""

from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

import trafolife
from benchmarks.harness import cpu_s, publish, run_command, table
from synth import Clause7, Transformer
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


def floor(folder: Path) -> None:
    """Read, check, simulate and sum, knowing the layout and keeping no limits, months, notes or state."""
    model = Clause7(Transformer(rated_kva=400, cooling="ONAN"))
    for file in sorted((folder / "data").iterdir()):
        rows = pq.read_table(file, use_threads=False)
        load_kw, ambient_c = (rows[name].to_numpy().reshape(UNITS_A_FILE, -1) for name in ("load_kw", "ambient_c"))
        assert np.isfinite(load_kw).all()
        assert np.isfinite(ambient_c).all()
        model.simulate(load_kw / 400, ambient_c, 60.0).aged_h.sum(axis=1)


def unit_year_ms() -> dict[str, float]:
    with TemporaryDirectory() as name:
        write_fleet(folder := Path(name), 1000, by_time=False)
        job = partial(trafolife.fleet, folder / "units.csv", folder / "data", workers=1)
        return {"fleet": cpu_s(job, 3), "floor": cpu_s(partial(floor, folder), 3)}


def main() -> None:
    rows, wall_s = [], {}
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
        wall_s.setdefault(count, run.wall_s)
        rows.append(
            {
                "Unit-years": f"{count:,}",
                "Rows ordered by": "time" if by_time else "unit",
                "Run on": where,
                "Time": f"{run.wall_s:.1f} s",
                "Largest process": f"{run.peak_mb:.0f} MB",
            }
        )
    each_ms = unit_year_ms()
    publish(
        "fleet",
        "`trafolife fleet units.csv data --out out` as a whole process, on synthetic hourly Parquet, with Clause 7.",
        table(rows),
        f"Ten times the units take {wall_s[10_000] / wall_s[1000]:.1f} times as long. In one process, after the "
        f"imports, a unit-year costs {each_ms['fleet']:.2f} ms of CPU time. A bare script that only reads the same "
        f"files, checks that their values are finite, simulates and sums takes {each_ms['floor']:.2f} ms.",
        headlines={"10,000 unit-years ranked, as a whole job": f"{wall_s[10_000]:.0f} s"},
    )


if __name__ == "__main__":
    main()
