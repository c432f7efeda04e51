"""A bill, line by line."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from optimizers.site.rates.charges import Charges
from synth.arrays import Ints

KINDS = ("energy", "demand", "fixed")
MINIMUM = "minimum"


class Line(NamedTuple):
    """One charge in one month. `kind` is one of `KINDS`, and a credit has a negative cost."""

    month: str
    charge: str
    kind: str
    quantity: float
    unit: str
    cost: float


@dataclass(frozen=True)
class Bill:
    lines: Sequence[Line]

    @property
    def total(self) -> float:
        return float(sum(line.cost for line in self.lines))

    def figures(self) -> dict[str, float]:
        by_kind = {kind: float(sum(line.cost for line in self.lines if line.kind == kind)) for kind in KINDS}
        return {**by_kind, "total": self.total}

    def table(self) -> pd.DataFrame:
        return pd.DataFrame(self.lines)


def minimum_lines(lines: Sequence[Line], charges: Charges, days: Ints) -> Iterator[Line]:
    """Yield what lifts each month, and then each run of twelve months, to the tariff's minimum charge."""
    totals = dict.fromkeys((line.month for line in lines), 0.0)
    for line in lines:
        totals[line.month] += line.cost
    for count, (month, month_days) in enumerate(zip(list(totals), days, strict=True), 1):
        least = charges.minimum_per_month + charges.minimum_per_day * month_days
        if least and (short := least - totals[month]) > 0:
            totals[month] += short
            yield Line(month, MINIMUM, "fixed", 1.0, "month", short)
        short = charges.minimum_per_year - sum(list(totals.values())[count - 12 : count])
        if charges.minimum_per_year and count % 12 == 0 and short > 0:
            yield Line(month, MINIMUM, "fixed", 1.0, "year", short)
