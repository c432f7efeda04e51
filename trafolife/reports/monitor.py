"""What monitoring says and shows."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from estimators.sensor_faults import label
from trafolife.reports import charts
from trafolife.reports.blocks import Block, Table
from trafolife.wording import counted, moment, span

BEFORE, AFTER = pd.Timedelta(days=4), pd.Timedelta(days=3)


def headline(figures: Mapping[str, Any], spells: pd.DataFrame) -> str:
    if figures["running_hot"]:
        return (
            f"The transformer is running hot: flagged since {moment(spells['from'].iloc[-1])}, and now "
            f"{figures['bias_k'] - figures['usual_bias_k']:.1f} K above what is expected. Check its cooling and sensor."
        )
    if len(spells):
        return (
            f"The transformer ran hotter than its model in {counted(len(spells), 'spell')}, {span(figures['hot_h'])} "
            f"in all, first at {moment(figures['first_flag'])}; it is not running hot now."
        )
    return f"In {span(figures['hours'])} the transformer was never flagged as running hotter than its model."


def facts(figures: Mapping[str, Any]) -> dict[str, str]:
    margin_k = 1.96 * math.sqrt(figures["variance_k2"])
    return {
        f"Last {label(figures['target'])}": f"{figures['estimate_c']:.1f} ± {margin_k:.1f} °C (95 %)",
        "Sensor over model": f"{figures['bias_k']:+.1f} K now, {figures['usual_bias_k']:+.1f} K usually",
        "Flag": f"at {figures['limit_k']:.1f} K over the usual",
        "Readings": f"{figures['readings']:,} in {counted(figures['rows'], 'row')}",
    }


def blocks(series: pd.DataFrame, spells: pd.DataFrame, figures: Mapping[str, Any]) -> Iterator[Block]:
    time, bias_k = series["time"], series["bias_k"]
    yield charts.lines(
        "How much hotter than the model",
        time,
        {"Bias": bias_k, "Flagged": np.where(series["running_hot"], bias_k, np.nan)},
        "K",
        limits={"Limit": figures["usual_bias_k"] + figures["limit_k"]},
        note="A failed fan or pump, a blocked radiator and a drifting sensor all look alike here.",
    )
    centre = spells["from"].iloc[-1] if len(spells) else time.iloc[-1] - AFTER
    near = series[time.between(centre - BEFORE, centre + AFTER)]
    chart = charts.lines(
        f"The {label(figures['target'])} {'around the latest flag' if len(spells) else 'in the last days'}",
        near["time"],
        {"Estimate": near["estimate_c"], "Model alone": near["model_c"]},
        "°C",
        dashed=["Model alone"],
    )
    read = near[near["measured_c"].notna() & ~near["rejected"]]
    (readings,) = charts.lines("", read["time"], {"Readings": read["measured_c"]}, "").traces
    chart.traces.append({**readings, "mode": "markers", "marker": {"size": 4, "color": charts.GREY}})
    yield chart
    if len(spells):
        names = ["From", "To", "Hours", "Largest excess, K", "Highest hot spot, °C"]
        yield Table("Spells of running hot", spells.set_axis(names, axis=1))
