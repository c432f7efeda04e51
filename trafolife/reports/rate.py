"""What a rating says and shows."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from synth.history import History
from synth.transformer import Transformer
from trafolife.reports import charts
from trafolife.reports.assess import over_time
from trafolife.reports.blocks import Block
from trafolife.wording import moment, number

LIMIT_KEYS = {"hot_spot": "hot_spot_c", "top_oil": "top_oil_c", "load": "load_pu", "ageing": "ageing"}
LIMIT_TEXTS = {
    "hot_spot_c": "hot spot ({:g} °C)",
    "top_oil_c": "top oil ({:g} °C)",
    "load_pu": "load ({:g} pu)",
    "ageing": "ageing ({:g} × normal)",
}
PEAKS = {
    "load_pu": "max_load_pu",
    "hot_spot_c": "max_hot_spot_c",
    "top_oil_c": "max_top_oil_c",
    "ageing": "equivalent_ageing",
}
COMPARED = (
    ("Highest hot spot", "max_hot_spot_c", " °C"),
    ("Highest top oil", "max_top_oil_c", " °C"),
    ("Equivalent ageing", "equivalent_ageing", ""),
)


def limit_text(key: str, limit: float) -> str:
    return LIMIT_TEXTS[key].format(limit)


def passed_now(figures: Mapping[str, Any]) -> list[str]:
    """Return the limits that the present load passes by more than rounding."""
    present = {key: figures["present"][peak] or 0 for key, peak in PEAKS.items()}
    return [limit_text(key, limit) for key, limit in figures["limits"].items() if present[key] > limit * (1 + 1e-6)]


def headline(figures: Mapping[str, Any], unit: Transformer) -> str:
    multiplier, peak_pu = figures["load_multiplier"], figures["at_limit"]["max_load_pu"]
    if figures["binding_limit"] is None:
        lowest = _pu(figures["steady_rating_pu"]["min"])
        return f"The data has no load to multiply; in its weather the transformer can always carry {lowest}."
    key, change_pct = LIMIT_KEYS[figures["binding_limit"]], round(100 * abs(multiplier - 1), 2)
    limit, change = f"the limit on {limit_text(key, figures['limits'][key])}", f"{number(change_pct)} %"
    if multiplier == 0:
        return f"No load can be carried: {limit} is passed even without one."
    if change_pct == 0:
        return f"The load cannot grow: it just meets {limit}."
    peak = f"to a peak of {number(round(peak_pu * unit.rated_kva, 1))} kVA ({peak_pu:.2f} pu)"
    if multiplier < 1:
        return f"The load must fall by {change}, {peak}, to stay within {limit}."
    return f"The load may grow by {change}, {peak}, before it meets {limit}."


def facts(figures: Mapping[str, Any], series: pd.DataFrame) -> dict[str, str]:
    present, then, steady = figures["present"], figures["at_limit"], figures["steady_rating_pu"]
    found = {"Load multiplier": number(figures["load_multiplier"], 4)}
    for label, key, unit in COMPARED:
        if then[key] is not None:
            found[label] = f"{number(present[key])}{unit} now, {number(then[key])}{unit} at the limit"
    return found | {
        "Steady rating": " to ".join(dict.fromkeys([_pu(steady["min"]), _pu(steady["max"])])),
        "Overloads start from": f"{series['hot_spot_c'].iloc[-1]:.0f} °C, {moment(series['time'].iloc[-1])}",
    }


def overload_table(overloads: Sequence[Mapping[str, Any]], horizon_min: int) -> pd.DataFrame:
    def length(minutes: int) -> str:
        if minutes >= horizon_min:
            return f"over {horizon_min // 60} h"
        return f"{minutes // 60} h {minutes % 60:02d} min" if minutes >= 60 else f"{minutes} min" if minutes else "no"

    return pd.DataFrame(
        {
            "Overload": f"{row['load_pu']:.1f} pu",
            "May last": length(row["minutes"]),
            "Ended by": (row["binding_limit"] or "–").replace("_", " "),
            "Long-time emergency": length(row["long_emergency_minutes"]),
            "Short-time emergency": length(row["short_emergency_minutes"]),
        }
        for row in overloads
    )


def blocks(series: pd.DataFrame, history: History, figures: Mapping[str, Any]) -> Iterator[Block]:
    limits = figures["limits"]
    loads = {"Present load": series["load_pu"].abs(), "Steady rating": series["steady_rating_pu"]}
    note = "The steady rating is the load that could be held for ever in each row's air. Short peaks may pass it."
    yield over_time("Load and steady rating", history, loads, "per unit", note=note)

    temperatures = {"Hot spot": series["scaled_hot_spot_c"], "Top oil": series["scaled_top_oil_c"]}
    levels = {"Hot-spot limit": limits["hot_spot_c"], "Top-oil limit": limits["top_oil_c"]}
    yield over_time(
        "Temperatures at the largest load",
        history,
        {name: values for name, values in temperatures.items() if values.notna().any()},
        "°C",
        limits={name: level for name, level in levels.items() if math.isfinite(level)},
    )
    by_ambient = series.groupby(series["ambient_c"].round())[["ambient_c", "steady_rating_pu"]].mean()
    if len(by_ambient) > 1:
        curve = {"Steady rating": by_ambient["steady_rating_pu"]}
        yield charts.lines(
            "Steady rating by ambient", by_ambient["ambient_c"], curve, "per unit", x_label="Ambient, °C"
        )


def _pu(load_pu: float) -> str:
    return f"{load_pu:.2f} pu"
