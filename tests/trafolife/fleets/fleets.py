"""Small synthetic fleets."""

from pathlib import Path

import pandas as pd

import trafolife
from synth.generators import generate_history


def make_fleet(count=4, days=10, **history):
    units = pd.DataFrame({"unit": [f"T{n}" for n in range(count)], "rated_kva": 400, "cooling": "ONAN"})
    tables = []
    for n, name in enumerate(units["unit"]):
        rows = generate_history(days=days, seed=n, peak_pu=0.7 + 0.8 * (n * 7 % count) / count, **history)
        columns = {"time": rows.time, "load_kw": (400 * rows.load_pu).round(1), "ambient_c": rows.ambient_c.round(1)}
        tables.append(pd.DataFrame({"unit": name, **columns}))
    return units, pd.concat(tables, ignore_index=True)


def run(units, rows, name="data.csv", **options):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    rows.to_csv(name, index=False) if name.endswith(".csv") else rows.to_parquet(name)
    return trafolife.fleet(units, name, **options)


def assert_same(result, expected):
    pd.testing.assert_frame_equal(result.tables["units"], expected.tables["units"], rtol=1e-9)
    pd.testing.assert_frame_equal(result.series, expected.series, rtol=1e-9)
