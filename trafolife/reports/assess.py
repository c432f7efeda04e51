"""What an assessment says and shows."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from synth.history import History
from synth.transformer import Transformer
from trafolife.reports import charts
from trafolife.reports.blocks import Block
from trafolife.wording import moment, number, span

LONGEST_CREDIBLE_LIFE_YEARS = 100


def unit_name(transformer: Transformer) -> str:
    return transformer.name or f"a {number(transformer.rated_kva)} kVA {transformer.cooling} transformer"


def headline(figures: Mapping[str, Any]) -> str:
    outlook = f"at this rate the insulation lasts {number(figures['lifetime_years'], 2)} years"
    if figures["lifetime_years"] > LONGEST_CREDIBLE_LIFE_YEARS:
        outlook = "at this rate heat is not what limits its life"
    return (
        f"In {span(figures['hours'])} the transformer used {number(figures['loss_of_life_pct'])} % of its life and "
        f"its hot spot peaked at {figures['max_hot_spot_c']:.0f} °C; {outlook}."
    )


def facts(figures: Mapping[str, Any], series: pd.DataFrame) -> dict[str, str]:
    hottest = series["time"].iloc[series["hot_spot_c"].argmax()]
    return {
        "Life used": f"{number(figures['aged_h'], 6)} h in {number(figures['hours'])} h",
        "Equivalent ageing": f"{number(figures['equivalent_ageing'])} × normal",
        "Highest hot spot": f"{figures['max_hot_spot_c']:.2f} °C, {moment(hottest)}",
        "Load": f"mean {figures['mean_load_pu']:.2f} pu, peak {series['load_pu'].abs().max():.2f} pu",
    }


def blocks(series: pd.DataFrame, history: History) -> Iterator[Block]:
    time = series["time"]
    temperatures = {"Hot spot": series["hot_spot_c"], "Top oil": series["top_oil_c"], "Ambient": series["ambient_c"]}
    yield charts.lines("Temperatures", time, {k: v for k, v in temperatures.items() if v.notna().any()}, "°C")
    yield charts.lines("Load", time, {"Load": series["load_pu"]}, "per unit", limits={"Rating": 1})
    worst = np.argsort(-series["ageing_rate"].to_numpy())[: max(1, len(series) // 100)]
    share_pct = 100 * series["aged_h"].to_numpy()[worst].sum() / series["aged_h"].sum()
    yield charts.lines(
        "Life used so far",
        time,
        {"Life used": series["aged_h"].cumsum()},
        "hours of normal life",
        note=f"The hottest {span(history.step_min[worst].sum() / 60)} caused {share_pct:.0f} % of the ageing.",
    )
