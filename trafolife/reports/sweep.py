"""What a case repeated over one key says and shows."""

from collections.abc import Iterator

import pandas as pd

from trafolife.reports import charts
from trafolife.reports.blocks import Block, Chart, Table
from trafolife.wording import counted, money, number

COSTS = {
    "operating_cost": "Operating cost",
    "ageing_cost": "Ageing cost",
    "total_cost": "Total",
    "worst_case_cost": "Worst case",
    "hindsight_cost": "Worst case with hindsight",
}
BASELINES = {"nameplate": "Nameplate cap", "price_only": "Price only"}
BILL = {"bill_energy": "Energy", "bill_demand": "Demand", "bill_fixed": "Fixed"}
NO_PLAN = "infeasible"


def headline(key: str, points: pd.DataFrame) -> str:
    planned = points[points["status"] != NO_PLAN]
    cost, words = ("worst_case_cost", "worst-case") if "worst_case_cost" in points else ("total_cost", "total")
    low, high = (planned.loc[row] for row in (planned[cost].idxmin(), planned[cost].idxmax()))
    span = f"runs from {money(low[cost])} at {low['value']} to {money(high[cost])} at {high['value']}"
    if money(low[cost]) == money(high[cost]):
        span = f"is {money(low[cost])}"
    failed = len(points) - len(planned)
    ending = f"; no plan was found for {failed} of them." if failed else "."
    return f"Over {counted(len(points), 'value')} of {key}, the {words} cost {span}{ending}"


def overview(key: str, points: pd.DataFrame) -> pd.DataFrame:
    columns = {key: points["value"].astype(str)}
    columns |= {label: points[name].map(money, na_action="ignore") for name, label in COSTS.items() if name in points}
    columns |= {"Aged, h": points["aged_h"].map(number), "Hot spot, °C": points["max_hot_spot_c"].map(number)}
    for name, label in (("unserved_kwh", "Unserved, kWh"), ("unserved_swaps", "Unserved swaps")):
        if name in points and points[name].any():
            columns[label] = points[name].map(number)
    return pd.DataFrame({**columns, "Status": points["status"].str.replace("_", " ")}).fillna("–")


def blocks(key: str, points: pd.DataFrame) -> Iterator[Block]:
    costs = {label: points[name] for name, label in COSTS.items() if name in points and name != "ageing_cost"}
    if "nameplate_total_cost" in points and not points["nameplate_unserved_kwh"].any():
        costs[BASELINES["nameplate"]] = points["nameplate_total_cost"]
    yield _chart("Cost", key, points, costs, "in the currency of the prices")
    if "bill_total" in points:
        charges = {label: points[name] for name, label in BILL.items()}
        yield charts.bars("Bill by charge", points["value"].astype(str), charges, "cost", x_label=key, stacked=True)
    for title, name, unit in (("Normal life used", "aged_h", "h"), ("Highest hot spot", "max_hot_spot_c", "°C")):
        series = {"This plan": points[name]}
        series |= {
            label: points[f"{other}_{name}"] for other, label in BASELINES.items() if f"{other}_{name}" in points
        }
        yield _chart(title, key, points, series, unit, log_y=name == "aged_h")
    if "reason" in points:
        failed = points.dropna(subset="reason")
        yield Table("Values without a plan", pd.DataFrame({key: failed["value"].astype(str), "Why": failed["reason"]}))


def _chart(
    title: str, key: str, points: pd.DataFrame, series: dict[str, pd.Series], unit: str, *, log_y: bool = False
) -> Chart:
    values = points["value"].infer_objects()
    if values.dtype.kind not in "if":
        return charts.bars(title, values.astype(str), series, unit, x_label=key)
    order = values.sort_values().index
    ordered = {name: column[order] for name, column in series.items()}
    chart = charts.lines(title, values[order], ordered, unit, x_label=key, dashed=BASELINES.values(), log_y=log_y)
    for trace in chart.traces:
        trace["mode"] = "lines+markers"
    return chart
