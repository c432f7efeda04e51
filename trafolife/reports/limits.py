"""The loading limits that an assessment passed, in words and as a table."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import pandas as pd

from synth.limits import QUANTITIES
from trafolife.reports.blocks import Table
from trafolife.wording import span

NAMES = {"hot_spot_c": "hot spot", "top_oil_c": "top oil", "load_pu": "load"}
LOADINGS = {
    "normal": "normal loading",
    "planned": "planned overload",
    "long_emergency": "long-time emergency",
    "short_emergency": "short-time emergency",
}
STANDARDS = {"ieee": "IEEE C57.91", "iec": "IEC 60076-7", "dry": "IEC 60076-12"}


class Passed(NamedTuple):
    quantity: str
    standard: str
    loading: str
    limit: float
    hours: float

    def __str__(self) -> str:
        kind = f"{'dry-type' if self.standard == 'dry' else self.standard.upper()} {LOADINGS[self.loading]}"
        return f"{level(self.quantity, self.limit)} ({kind}) for {_time(self.hours)}"


def _time(hours: float) -> str:
    return f"{hours:,.0f} hours" if hours >= 72 else span(hours)


def level(quantity: str, limit: float) -> str:
    return f"{limit:g} pu" if quantity == "load_pu" else f"{limit:g} °C"


def passed(figures: Mapping[str, Any]) -> Iterator[list[Passed]]:
    """Yield the limits that each quantity passed, mildest first: the model's own standard's, else the other's."""
    for quantity in QUANTITIES:
        for standard in sorted(figures["limits"], key=lambda name: name != figures["standard"]):
            found: dict[float, Passed] = {}
            for loading, levels in figures["limits"][standard].items():
                if quantity in levels and levels[quantity]["hours"]:
                    found[levels[quantity]["limit"]] = Passed(quantity, standard, loading, **levels[quantity])
            if found:
                yield list(found.values())
                break


def first_passed(figures: Mapping[str, Any]) -> str:
    """Return a clause, less its article, on the first limit passed, or nothing."""
    for limits in passed(figures):
        quantity, _, _, limit, hours = limits[0]
        return f"{NAMES[quantity]} passed its limit of {level(quantity, limit)} for {_time(hours)}"
    bubbles = figures["bubbles"]
    return f"paper was hot enough to form bubbles for {_time(bubbles['hours'])}" if bubbles["hours"] else ""


def warnings(figures: Mapping[str, Any]) -> Iterator[str]:
    for limits in passed(figures):
        yield f"The {NAMES[limits[0].quantity]} passed {'; '.join(map(str, limits))}."
    if (bubbles := figures["bubbles"])["hours"]:
        yield (
            f"The hot spot was above {bubbles['limit']:.0f} °C for {_time(bubbles['hours'])}. There, water in the "
            "paper can form bubbles and cause a flashover."
        )


def table(figures: Mapping[str, Any]) -> Table:
    def cell(quantity: str, levels: Mapping[str, Any]) -> str:
        if quantity not in levels or (hours := levels[quantity]["hours"]) is None:
            return "–"
        return f"{_time(hours) if hours else 'never'} over {level(quantity, levels[quantity]['limit'])}"

    shown = [quantity for quantity in QUANTITIES if quantity != "top_oil_c" or figures["standard"] != "dry"]
    rows = [
        {"Loading": f"{STANDARDS[standard]}, {LOADINGS[loading]}"}
        | {NAMES[quantity].capitalize(): cell(quantity, levels) for quantity in shown}
        for standard, loadings in figures["limits"].items()
        for loading, levels in loadings.items()
    ]
    bubbles = figures["bubbles"]
    risk = f"for {_time(bubbles['hours'])}" if bubbles["hours"] else "at no time"
    note = "Bushings, tap changers and cables may set lower limits than these."
    if bubbles["hours"] is not None:
        note = f"Bubbles may form above {bubbles['limit']:.0f} °C, which was passed {risk}. {note}"
    return Table("Time past each limit", pd.DataFrame(rows), note)
