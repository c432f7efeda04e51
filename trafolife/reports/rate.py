"""What a rating says and shows."""

import calendar
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from synth.history import LOSS_FACTORS, History, further_inputs
from synth.limits import standard_of
from synth.rating_tables import DAY_MIN, DURATIONS_MIN, SHORT_EMERGENCY_MIN
from synth.thermal.protocol import ThermalModel
from synth.transformer import Transformer
from trafolife.reports import charts, ranges
from trafolife.reports.assess import over_time
from trafolife.reports.blocks import Block, Table
from trafolife.reports.limits import STANDARDS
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
    ("Highest hot spot", "max_hot_spot_c", ranges.celsius),
    ("Highest top oil", "max_top_oil_c", ranges.celsius),
    ("Equivalent ageing", "equivalent_ageing", ranges.ageing),
)


def limit_text(key: str, limit: float) -> str:
    return LIMIT_TEXTS[key].format(limit)


def passed_now(figures: Mapping[str, Any]) -> list[str]:
    """Return the limits that the present load passes by more than rounding."""
    present = {key: figures["present"][peak] or 0 for key, peak in PEAKS.items()}
    return [limit_text(key, limit) for key, limit in figures["limits"].items() if present[key] > limit * (1 + 1e-6)]


def headline(figures: Mapping[str, Any], unit: Transformer) -> str:
    return " ".join(filter(None, [_growth_sentence(figures, unit), _replacement_sentence(figures["replacement"])]))


def _replacement_sentence(years: Mapping[str, Any] | None) -> str:
    if years is None:
        return ""
    if years["year"] is None:
        return f"With the given growth it stays within its limits and its life beyond {years['horizon_year']}."
    when = "already" if years["year"] == years["data_year"] else f"in {years['year']}"
    event = "it passes a limit" if years["year"] == years["limit_year"] else "its life is used up"
    return f"With the given growth {event} {when}."


def _growth_sentence(figures: Mapping[str, Any], unit: Transformer) -> str:
    multiplier, peak_pu = figures["load_multiplier"], figures["at_limit"]["max_load_pu"]
    if figures["binding_limit"] is None:
        lowest = _pu(figures["steady_rating_pu"]["min"])
        return f"The data has no load to multiply; in its weather the transformer can always carry {lowest}."
    key, change_pct = LIMIT_KEYS[figures["binding_limit"]], round(100 * abs(multiplier - 1), 2)
    limit, change = f"the limit on {limit_text(key, figures['limits'][key])}", f"{number(change_pct)} %"
    if figures["binding_winding"]:
        limit += f" in the winding {figures['binding_winding']}"
    if figures["range_at_limit"] and change_pct >= 1:
        change = f"{change_pct:,.0f} %"
    if multiplier == 0:
        return f"No load can be carried: {limit} is passed even without one."
    if change_pct == 0:
        return f"The load cannot grow: it just meets {limit}."
    peak_kva = ranges.significant(peak_pu * unit.power_base_kva, 3 if figures["range_at_limit"] else 4)
    peak = f"to a peak of {_pu(peak_pu)}" if unit.winding else f"to a peak of {peak_kva} kVA ({_pu(peak_pu)})"
    if multiplier < 1:
        return f"The load must fall by {change}, {peak}, to stay within {limit}."
    return f"The load may grow by {change}, {peak}, before it meets {limit}."


def facts(figures: Mapping[str, Any], series: pd.DataFrame) -> dict[str, str]:
    present, then, steady = figures["present"], figures["at_limit"], figures["steady_rating_pu"]
    likely = figures["range_at_limit"]
    found = {"Load multiplier": number(figures["load_multiplier"], 3 if likely else 4)}
    for label, key, shown in COMPARED:
        if then[key] is not None:
            found[label] = f"{shown(present[key], likely)} now, {shown(then[key], likely)} at the limit"
    found |= ranges.facts(likely, "range at the limit")
    if outage := figures["outage"]:
        verdict = "within" if outage["load_multiplier"] >= 1 else "past"
        found[f"With one of {outage['parallel']} out"] = (
            f"{_pu(outage['max_load_pu'])} and {outage['max_hot_spot_c']:.0f} °C, {verdict} the emergency limits"
        )
    if years := figures["replacement"]:
        never, cause = f"after {years['horizon_year']}", (years["binding_limit"] or "").replace("_", " ")
        found["First passes a limit"] = f"{years['limit_year']} ({cause})" if cause else never
        found["End of life"] = str(years["end_of_life_year"] or never)
    return found | {
        "Steady rating": " to ".join(dict.fromkeys([_pu(steady["min"]), _pu(steady["max"])])),
        "Overloads start from": f"{series['hot_spot_c'].iloc[-1]:.0f} °C, {moment(series['time'].iloc[-1])}",
    }


def assumptions(model: ThermalModel, history: History, parallel: int | None) -> list[str]:
    unit, inputs = model.transformer, further_inputs(model, history).keys()
    lines = {
        "Each overload starts from the simulated state after the last row, with the air held at "
        f"{history.ambient_c[-1]:.1f} °C.": True,
        f"The emergency times use the limits of {STANDARDS[standard_of(model)]}; a short one lasts "
        f"{SHORT_EMERGENCY_MIN} min at most.": True,
        "In the rating tables a month has the mean of its days' highest air temperatures, and an emergency follows a "
        "steady load at the mean of its days' peaks.": True,
        f"The {parallel} parallel units are alike, and share the load equally.": parallel,
        f"Where {model.name} computes no top oil, that of {model.physics.name} is held to the limit.": (
            model.physics is not model and not unit.is_dry
        ),
        "At every multiple of the load the fans run as recorded.": "fan_stage" in inputs,
        "Steady and emergency ratings have the harmonics of the peak load.": inputs & set(LOSS_FACTORS),
        "Loads are those of the most loaded winding. Steady and emergency ratings keep the three windings in their "
        "proportions at the peak load.": unit.winding,
    }
    return [line for line, applies in lines.items() if applies]


def overload_table(overloads: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Overload": f"{row['load_pu']:.1f} pu",
            "May last": _length(row["minutes"]),
            "Ended by": (row["binding_limit"] or "–").replace("_", " "),
            "Long-time emergency": _length(row["long_emergency_minutes"]),
            "Short-time emergency": _length(row["short_emergency_minutes"]),
        }
        for row in overloads
    )


def blocks(
    series: pd.DataFrame,
    history: History,
    figures: Mapping[str, Any],
    tables: Mapping[str, pd.DataFrame],
    unit: Transformer,
) -> Iterator[Block]:
    limits = figures["limits"]
    if "years" in tables:
        yield from _years(tables["years"], limits["hot_spot_c"])
    yield _ratings("Ratings by month", tables["ratings_by_month"], unit)
    yield _ratings("Ratings by ambient", tables["ratings_by_ambient"], unit)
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
    if figures["range_at_limit"]:
        yield ranges.table(figures["range_at_limit"])


def _ratings(title: str, table: pd.DataFrame, unit: Transformer) -> Table:
    shown = {"Month": [calendar.month_abbr[month] for month in table["month"]]} if "month" in table else {}
    shown["Air, °C"] = [f"{air_c:.0f}" for air_c in table["ambient_c"]]
    loads = {"Usual load": "usual_load", "Continuous": "continuous"}
    loads |= {_length(minutes, whole=True): f"emergency_{name}" for name, minutes in reversed(DURATIONS_MIN.items())}
    for label, column in loads.items():
        shown[label] = [f"{math.floor(100 * load_pu + 1e-6) / 100:.2f}" for load_pu in table[f"{column}_pu"]]
    note = (
        f"Per unit of {'each winding' if unit.winding else number(round(unit.power_base_kva, 1)) + ' kVA'}. Each "
        "emergency follows the usual load, and may use much life. The CSV file names the limit that binds."
    )
    if "outage_load_pu" in table:
        outages = zip(table["outage_load_pu"], table["outage_minutes"], strict=True)
        shown["One unit lost"] = [f"{load_pu:.2f}: {_length(minutes)}" for load_pu, minutes in outages]
        note += " The last column is the load if a parallel unit is lost at the peak, and how long that may last."
    return Table(title, pd.DataFrame(shown), note)


def _years(years: pd.DataFrame, limit_c: float) -> Iterator[Block]:
    if len(years) < 2:
        return
    levels = {"Limit": limit_c} if math.isfinite(limit_c) else {}
    peaks = {"Hot spot": years["max_hot_spot_c"]}
    yield charts.lines("Highest hot spot of each year", years["year"], peaks, "°C", x_label="Year", limits=levels)
    used = {"Life used": years["life_used_pct"].clip(upper=100)}
    note = "The end of life takes the load to go on growing after it has passed the limits."
    yield charts.lines("Life used by each year", years["year"], used, "%", x_label="Year", note=note)


def _length(minutes: int, *, whole: bool = False) -> str:
    if minutes < 60:
        return f"{minutes} min" if minutes else "no"
    if whole:
        return f"{minutes // 60} h"
    return f"over {minutes // 60} h" if minutes >= DAY_MIN else f"{minutes // 60} h {minutes % 60:02d} min"


def _pu(load_pu: float) -> str:
    return f"{load_pu:.2f} pu"
