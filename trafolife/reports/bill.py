"""A site's bill, by charge and by month."""

from collections.abc import Iterator, Mapping

import pandas as pd

from optimizers.site.replay import Plan
from trafolife.reports import charts
from trafolife.reports.blocks import Block, Table
from trafolife.wording import money, number


def bill_blocks(plans: Mapping[str, Plan]) -> Iterator[Block]:
    """Yield nothing without a tariff. The first plan is shown by month, and beside the others by charge."""
    plan = next(iter(plans.values()))
    if plan.site.tariff is None:
        return
    if len(plans) > 1:
        costs = pd.DataFrame(
            {label: _lines(each).groupby("label", sort=False)["cost"].sum() for label, each in plans.items()}
        )
        costs.loc["Total"] = costs.sum()
        yield Table("The bill by charge", costs.fillna(0).map(money).reset_index(names="Charge"))

    lines = _lines(plan)
    by_month = lines.pivot_table("cost", "month", "label", "sum", fill_value=0.0, sort=False).sort_index()
    if len(by_month) > 1:
        series = {str(label): costs for label, costs in by_month.items()}
        months = pd.to_datetime(by_month.index).strftime("%b %Y")
        yield charts.bars("The bill in each month", months, series, "in the currency of the prices", stacked=True)
    table = by_month.map(money)
    for line in lines[lines["unit"].isin(["kW", "kWh"])].itertuples():
        table.loc[line.month, line.label] += f" ({number(line.quantity)} {line.unit})"
    table["Total"] = by_month.sum(axis=1).map(money)
    yield Table(
        "The bill by month", table.rename_axis(columns=None).reset_index(names="Month"), "bill.csv has each line."
    )


def _lines(plan: Plan) -> pd.DataFrame:
    lines = plan.bill.table()
    return lines.assign(
        label=("Demand: " + lines["charge"]).where(lines["kind"] == "demand", lines["charge"].str.title())
    )
