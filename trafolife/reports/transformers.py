"""The transformers of a network side by side, under one plan."""

from collections.abc import Iterator, Mapping

import pandas as pd

from synth.arrays import Floats
from trafolife.reports import charts
from trafolife.reports.blocks import Block, Table
from trafolife.wording import number

Units = Mapping[str, Mapping[str, float]]

MAX_ROWS, MAX_CURVES = 15, 6


def hottest(units: Units) -> list[str]:
    return sorted(units, key=lambda name: -units[name]["max_hot_spot_c"])


def transformer_blocks(
    plan: str, units: Units, ends: pd.DatetimeIndex, hot_spot_c: Mapping[str, Floats]
) -> Iterator[Block]:
    names = hottest(units)
    rows = [
        {
            "Transformer": name,
            "Rating, kVA": f"{each['count']} × " * (each["count"] > 1) + number(each["rated_kva"]),
            "Peak load, pu": f"{each['max_load_pu']:.2f}",
            "Hot spot, °C": f"{each['max_hot_spot_c']:.1f}",
            "Aged, h": number(each["aged_h"]),
            "Ageing cost": number(each.get("ageing_cost")),
        }
        for name, each in ((name, units[name]) for name in names[:MAX_ROWS])
    ]
    note = f"The {MAX_ROWS} hottest of {len(names):,}. " * (len(names) > MAX_ROWS) + "transformers.csv has every step."
    yield Table(f"Transformers under {plan}", pd.DataFrame(rows), note)
    note = f"The {MAX_CURVES} hottest." * (len(names) > MAX_CURVES)
    curves = {name: hot_spot_c[name] for name in names[:MAX_CURVES]}
    yield charts.lines(f"Hot spot of each transformer under {plan}", ends, curves, "°C", note=note)
