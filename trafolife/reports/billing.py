"""What a utility's tariff charges for the power through a neighbourhood's transformer, under each plan."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from optimizers.site.bill import Bill
from trafolife.reports.blocks import Table
from trafolife.reports.long_tables import stacked
from trafolife.reports.strategies import label
from trafolife.wording import money

Bills = Mapping[str, Bill]
"""By strategy; empty where the case has no such tariff."""


def figures(bills: Bills) -> dict[str, Any]:
    return {"bills": {name: bill.figures() for name, bill in bills.items()}} if bills else {}


def tables(bills: Bills) -> dict[str, pd.DataFrame]:
    return {"bill": stacked("strategy", {name: bill.table() for name, bill in bills.items()})} if bills else {}


def blocks(bills: Bills) -> Iterator[Table]:
    rows = [
        {"Strategy": label(name), **{kind.capitalize(): money(cost) for kind, cost in bill.figures().items()}}
        for name, bill in bills.items()
    ]
    if rows:
        yield Table("The bill at the transformer", pd.DataFrame(rows), "bill.csv has each month and charge.")
