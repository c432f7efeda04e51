"""A known series, written in the layouts of exports.toml, is read back or refused with its cause."""

import re
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from synth.errors import InputError, Notes
from tests.trafolife.reading.support import UNIT, known_series
from trafolife.reading.measurements import read_history
from trafolife.reading.options import ReadOptions
from trafolife.reading.quantity import read_quantity
from trafolife.reading.series import read_series

EXPORTS = tomllib.loads(Path(__file__).with_name("exports.toml").read_text(encoding="utf-8"))


class Number(float):
    def __format__(self, spec):
        operator, factor, comma = re.fullmatch(r"([*/]?)([\d.]*)(,?)", spec).groups()
        value = self / float(factor) if operator == "/" else self * float(factor or 1)
        return f"{value:.10g}".replace(".", comma or ".")


def write(export):
    step = pd.Timedelta(minutes=export.get("step_min", 60))
    series = known_series(step=step)
    lines = [export["head"]]
    for end, kw, c in series.itertuples(index=False):
        start = end - step
        numbers = {"kw": kw, "kwh": kw * step.seconds / 3600, "price": kw / 10, "c": c, "f": c * 1.8 + 32}
        fields = {
            **{name: Number(value) for name, value in (numbers | {"k": c + 273.15}).items()},
            **{"s": start, "e": end, "last": end - pd.Timedelta(minutes=1), "west": start - pd.Timedelta(hours=5)},
            **{"n": (start - start.normalize()) // step + 1, "hour": start.hour + 1, "quarter": start.minute // 15 + 1},
            **{"unix": end.value // 10**9, "tariff": "Dag" if start.hour > 6 else "Nacht"},
        }
        lines.append(export["row"].format(**fields))
    text = "\n".join([*lines, export.get("foot", "")]).lstrip("\n").replace(r"\n", "\n")
    Path("export.csv").write_text(text, encoding=export.get("encoding", "utf-8"))
    return series, step


def read(role, options):
    """Return the times, and the values on the scale of the known series."""
    if role == "load":
        history = read_history("export.csv", UNIT, ReadOptions(ambient=20, **options), Notes())
        return history.time, history.load_pu * UNIT.rated_kva
    if role == "price":
        series = read_series("export.csv", ["price_per_mwh"], [], ReadOptions(**options), Notes())
        return pd.DatetimeIndex(series["time"]), series["price_per_mwh"] * 10
    quantity = read_quantity("export.csv", "ambient", ReadOptions(**options), Notes())
    return quantity.time, quantity.values


@pytest.mark.parametrize(("role", "name"), [(role, name) for role, exports in EXPORTS.items() for name in exports])
def test_export(role, name):
    export = EXPORTS[role][name]
    series, step = write(export)
    if "refusal" in export:
        with pytest.raises(InputError, match=re.escape(export["refusal"])):
            read(role, export.get("options", {}))
        return
    time, values = read(role, export.get("options", {}))
    assert_allclose(values, series["ambient_c" if role == "ambient" else "load_kw"], atol=1e-6)
    assert np.array_equal(time.tz_localize(None), series["time"] - step * int(role == "price"))
    if "zone" in export:
        assert str(time.tz) == export["zone"]
