"""What an assessment says and shows."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from synth.history import History
from synth.lifetime import LONGEST_CREDIBLE_LIFE_YEARS, SETTLED_SHARE, lifetime_years, settled_row
from synth.plausibility import unsurvivable_c
from synth.tables import WINDINGS
from synth.transformer import Transformer
from trafolife.reports import charts, limits, ranges
from trafolife.reports.blocks import Block, Chart
from trafolife.wording import moment, number, span

TEMPERATURES = {"hot_spot_c": "Hot spot", "top_oil_c": "Top oil", "ambient_c": "Ambient"}


def headline(figures: Mapping[str, Any]) -> str:
    if figures["max_hot_spot_c"] > unsurvivable_c(is_dry=figures["standard"] == "dry"):
        return (
            f"The hot spot comes out at {figures['max_hot_spot_c']:,.0f} °C, which no transformer survives. "
            "Check the load's unit and the rating before you use these figures."
        )
    outlook, joint = "heat is not what limits its life", "But the"
    if figures["heat_limits_life"]:
        outlook, joint = f"the insulation lasts {_years(figures['lifetime_years'])}", "The"
    elif figures["dp"] and (dp_years := figures["dp"]["remaining_life_years"]) <= LONGEST_CREDIBLE_LIFE_YEARS:
        outlook, joint = f"paper in the stated condition has {_years(dp_years) if dp_years else 'no life'} left", "The"
    passed, likely = limits.first_passed(figures), figures["range"]
    used = f"{'about ' * bool(likely)}{ranges.ageing(figures['loss_of_life_pct'], likely)} %"
    return (
        f"In {span(figures['hours'])} the transformer used {used} of its life and "
        f"its hot spot peaked at {figures['max_hot_spot_c']:.0f} °C; at this rate {outlook}."
    ) + (f" {joint} {passed}." if passed else "")


def facts(figures: Mapping[str, Any], series: pd.DataFrame) -> dict[str, str]:
    hottest, likely = series["time"].iloc[series["hot_spot_c"].to_numpy().argmax()], figures.get("range")
    return {
        "Life used": f"{ranges.ageing(figures['aged_h'], likely)} h in {number(figures['hours'])} h",
        "Equivalent ageing": f"{ranges.ageing(figures['equivalent_ageing'], likely)} × normal",
        "Highest hot spot": f"{ranges.celsius(figures['max_hot_spot_c'], likely)}, {moment(hottest)}",
        **ranges.facts(likely),
        "Load": f"mean {figures['mean_load_pu']:.2f} pu, peak {figures['max_load_pu']:.2f} pu",
    }


def outlook_facts(figures: Mapping[str, Any]) -> dict[str, str]:
    found, likely = {}, figures["range"]
    if figures["max_top_oil_c"] is not None:
        found["Highest top oil"] = ranges.celsius(figures["max_top_oil_c"], likely)
    for name, own in figures.get("windings", {}).items():
        found[f"Winding {name}"] = _used_and_peak(own, likely)
    if (remaining := figures["remaining_life_years"]) is not None:
        found["Remaining life"] = _left(remaining) if figures["heat_limits_life"] else "not limited by heat"
    if (dp := figures["dp"]) is not None:
        found["Degree of polymerisation"] = f"{dp['end']:.0f}; life left to DP 200: {_left(dp['remaining_life_years'])}"
    if figures["coverage"] < 1:
        found["Coverage"] = f"{np.floor(1000 * figures['coverage']) / 10:g} % of the period"
    found["Model"] = figures["model"]
    if figures["use"]:
        found["Model"] += f" on the measured {figures['use'].replace('_', ' ')}"
    if physics := figures["physics"]:
        found[f"By {physics['model']}"] = _used_and_peak(physics, likely)
    return found


def _used_and_peak(figures: Mapping[str, Any], likely: ranges.Likely) -> str:
    return f"{ranges.ageing(figures['aged_h'], likely)} h used, {ranges.celsius(figures['max_hot_spot_c'], likely)}"


def assessment_blocks(
    series: pd.DataFrame, history: History, figures: Mapping[str, Any], unit: Transformer
) -> Iterator[Block]:
    hot_spot_limit_c = figures["limits"][figures["standard"]]["normal"]["hot_spot_c"]["limit"]
    measured = {
        f"Measured {TEMPERATURES[name].lower()}": values
        for name, values in history.measured.items()
        if name in TEMPERATURES and name != f"{figures['use']}_c"
    }
    yield _temperatures(series, history, measured, {"Hot-spot limit": hot_spot_limit_c})
    if unit.winding:
        windings = {name.upper(): series[f"hot_spot_{name}_c"] for name in WINDINGS}
        yield over_time("Hot spot of each winding", history, windings, "°C", limits={"Limit": hot_spot_limit_c})
    yield _load(series, history)
    if "fan_stage" in series:
        yield over_time("Fans", history, {"Fan stage": series["fan_stage"]}, "stage (0 = off)", held="to_end")
    yield limits.table(figures)
    if figures["range"]:
        yield ranges.table(figures["range"])
    yield _life_used(series, history)
    yield _convergence(series, history, unit.normal_life_h)


def blocks(series: pd.DataFrame, history: History) -> Iterator[Block]:
    """Yield the charts that any labelled series has."""
    yield from (_temperatures(series, history, {}, {}), _load(series, history), _life_used(series, history))


def over_time(title: str, history: History, series: Mapping[str, ArrayLike], y_label: str, **style: Any) -> Chart:
    """Plot series of a history's rows, with the lines broken at its gaps."""
    gaps = np.flatnonzero(history.starts[1:]) + 1
    time = history.time[np.insert(np.arange(len(history)), gaps, gaps)] if len(gaps) else history.time
    broken = {name: np.insert(np.asarray(values, dtype=float), gaps, np.nan) for name, values in series.items()}
    return charts.lines(title, time, broken, y_label, **style)


def _temperatures(
    series: pd.DataFrame, history: History, measured: Mapping[str, ArrayLike], levels: Mapping[str, float]
) -> Chart:
    shown = {label: series[name] for name, label in TEMPERATURES.items() if series[name].notna().any()}
    return over_time("Temperatures", history, {**shown, **measured}, "°C", limits=levels)


def _load(series: pd.DataFrame, history: History) -> Chart:
    loads = {name.upper(): series[f"load_{name}_pu"] for name in WINDINGS if f"load_{name}_pu" in series}
    return over_time("Load", history, loads or {"Load": series["load_pu"]}, "per unit", limits={"Rating": 1})


def _life_used(series: pd.DataFrame, history: History) -> Chart:
    aged_h, count = series["aged_h"].to_numpy(), max(1, len(series) // 100)
    worst = np.argpartition(series["ageing_rate"].to_numpy(), -count)[-count:]
    share_pct = 100 * aged_h[worst].sum() / aged_h.sum()
    note = f"The hottest {span(history.step_min[worst].sum() / 60)} caused {share_pct:.0f} % of the ageing."
    return over_time("Life used so far", history, {"Life used": aged_h.cumsum()}, "hours of normal life", note=note)


def _convergence(series: pd.DataFrame, history: History, normal_life_h: float) -> Chart:
    hours = np.cumsum(history.step_min / 60)
    running_years = lifetime_years(np.cumsum(series["aged_h"].to_numpy()), hours, normal_life_h)
    note = (
        f"The average ageing rate so far, as a lifetime. After {span(hours[settled_row(running_years)])} it stays "
        f"within {100 * SETTLED_SHARE:g} % of its last value. Above {LONGEST_CREDIBLE_LIFE_YEARS:g} years it is no "
        "forecast: other parts give out first."
    )
    levels = {f"{LONGEST_CREDIBLE_LIFE_YEARS:g} years": LONGEST_CREDIBLE_LIFE_YEARS}
    # The first few rows of a cool night would stretch the axis over millions of years.
    highest_years = 10 * max(running_years[-1], LONGEST_CREDIBLE_LIFE_YEARS)
    estimate = {"Lifetime": np.where(running_years <= highest_years, running_years, np.nan)}
    chart = over_time(
        "How the lifetime estimate settles", history, estimate, "years", limits=levels, log_y=True, note=note
    )
    chart.layout["yaxis"] |= {"minorloglabels": "complete", "nticks": 6}
    return chart


def _years(years: float) -> str:
    if years >= 2:
        return f"{ranges.significant(years, 2)} years"
    return span(8760 * years) if years > 1e-4 else "under an hour"


def _left(years: float) -> str:
    if years > LONGEST_CREDIBLE_LIFE_YEARS:
        return f"over {LONGEST_CREDIBLE_LIFE_YEARS:g} years"
    return _years(years) if years else "none"
