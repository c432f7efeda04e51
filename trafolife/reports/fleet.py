"""Which units of a fleet to look at first, and why."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from synth.replacement import HORIZON_YEARS
from trafolife.reading.formats.text import listed
from trafolife.reports import charts, limits
from trafolife.reports.blocks import Block, Table
from trafolife.wording import counted, number

SOON_YEARS = 5.0
REASONS = {
    "load": "Load limit",
    "hot_spot": "Hot-spot limit",
    "top_oil": "Top-oil limit",
    "ageing": "Ageing limit",
    "end_of_life": "End of life",
}
IN_OVERVIEW, IN_CHARTS, IN_TABLES = 10, 25, 100


def table_row(figures: Mapping[str, Any]) -> dict[str, Any]:
    """Return a unit's plain figures, its hours past the limits of normal loading, and its reasons for concern."""
    row = {key: value for key, value in figures.items() if not isinstance(value, Mapping)}
    for key in ("standard", "dp"):
        row.pop(key, None)
    normal = figures["limits"][figures["standard"]]["normal"]
    for part in ("hot_spot", "top_oil"):
        row[f"{part}_over_limit_h"] = normal.get(f"{part}_c", {}).get("hours")
    for name, winding in figures.get("windings", {}).items():
        row |= {f"aged_{name}_h": winding["aged_h"], f"max_hot_spot_{name}_c": winding["max_hot_spot_c"]}
    text = "; ".join(_concerns(figures))
    return row | {"concern": text[:1].upper() + text[1:] or None}


def _concerns(figures: Mapping[str, Any]) -> Iterator[str]:
    if figures["equivalent_ageing"] > 1:
        yield f"ages {number(figures['equivalent_ageing'], 2)} times as fast as normal"
    if (left := figures["remaining_life_years"]) is not None and left < SOON_YEARS:
        yield f"{number(left, 2)} years of life left" if left else "past its normal life"
    if passed := limits.first_passed(figures):
        yield passed
    if figures.get("load_multiplier", 1) < 1:
        yield f"load must fall by {number(100 * (1 - figures['load_multiplier']), 2)} %"
    if (year := figures.get("replacement_year")) and 0 < year - figures["data_year"] <= SOON_YEARS:
        yield f"due for replacement in {year}"


def headline(figures: Mapping[str, Any], done: pd.DataFrame) -> str:
    top, flagged = done.iloc[0], figures["flagged"]
    verdict = f"{flagged:,} {'needs' if flagged == 1 else 'need'} a look" if flagged else "none gives cause for concern"
    failed = f" {counted(figures['failed'], 'more unit')} could not be assessed." if figures["failed"] else ""
    return (
        f"Of {counted(len(done), 'transformer')}, {verdict}; {top['unit']} used the most life, "
        f"{number(top['loss_of_life_pct'])} %, and its hot spot peaked at {top['max_hot_spot_c']:.0f} °C.{failed}"
    )


def facts(figures: Mapping[str, Any], done: pd.DataFrame) -> dict[str, str]:
    found = {
        "Units assessed": f"{len(done):,} of {figures['units']:,}, from {counted(figures['rows'], 'row')}",
        "Ageing faster than normal": counted(int((done["equivalent_ageing"] > 1).sum()), "unit"),
        "Past the hot-spot limit": counted(int((done["hot_spot_over_limit_h"] > 0).sum()), "unit"),
    }
    if "ageing_cost" in done:
        priced = counted(int(done["ageing_cost"].count()), "unit")
        found["Cost of the life used"] = f"{number(done['ageing_cost'].sum())} for {priced}"
    if "replacement_year" in done:
        years_left = done["replacement_year"] - done["data_year"]
        due = {f"within {years} years": int((years_left <= years).sum()) for years in (int(SOON_YEARS), 20)}
        counts = {"now": int((years_left <= 0).sum())} | due
        found["Due for replacement"] = ", ".join(f"{count:,} {when}" for when, count in counts.items())
    return found


def overview(done: pd.DataFrame) -> pd.DataFrame:
    flagged = done[done["concern"].notna()]
    return _shown(flagged.head(IN_OVERVIEW)) if len(flagged) else _shown(done.head(IN_OVERVIEW)).drop(columns="Why")


def blocks(table: pd.DataFrame, series: pd.DataFrame, replacements: pd.DataFrame | None) -> Iterator[Block]:
    done, failed = table[table["failure"].isna()], table[table["failure"].notna()]
    flagged, top = done[done["concern"].notna()], done.head(IN_CHARTS)
    yield charts.bars("Life used", top["unit"], {"Life used": top["loss_of_life_pct"]}, "% of normal life")

    if replacements is not None and len(replacements):
        yield from _by_year(replacements, len(done))

    months = series[series["unit"].isin(top["unit"])].pivot(index="unit", columns="month", values="max_hot_spot_c")
    heat = charts.heatmap(
        "When they ran hot", months.loc[top["unit"][::-1]], "Highest hot spot, °C", x_label="", y_label=""
    )
    heat.layout["xaxis"]["type"] = heat.layout["yaxis"]["type"] = "category"
    heat.layout["yaxis"]["dtick"] = 1
    yield heat

    yield charts.scatter(
        "Peak load and hot spot of every unit",
        done["max_load_pu"],
        {"Units": done["max_hot_spot_c"]},
        "Highest hot spot, °C",
        x_label="Peak load, pu",
        note="A unit above its neighbours holds its peaks for longer, meets them in hotter weather, or is cooled less.",
    )
    if len(done) > IN_CHARTS and 0 < (aged_h := done["aged_h"].sum()) < np.inf:
        share_pct = 100 * done["aged_h"].cumsum() / aged_h
        yield charts.lines(
            "How few units do most of the ageing",
            done["rank"].astype(int),
            {"Share": share_pct},
            "% of the fleet's aged hours",
            x_label="Units, by rank",
        )
    if len(flagged) > IN_OVERVIEW:
        yield Table("Then look at these", _shown(flagged[IN_OVERVIEW:IN_TABLES]), _rest(len(flagged)))
    if len(failed):
        reasons = failed[["unit", "failure"]].head(IN_TABLES).set_axis(["Unit", "Reason"], axis=1)
        yield Table("Not assessed", reasons, _rest(len(failed)))


def _by_year(replacements: pd.DataFrame, assessed: int) -> Iterator[Block]:
    years = replacements.groupby("year")
    reasons = pd.crosstab(replacements["year"], replacements["reason"].map(REASONS))
    yield charts.bars("Units due for replacement", reasons.index, dict(reasons.items()), "Units", stacked=True)
    shown = {
        "Year": list(map(str, years.groups)),
        "Units": years.size().map("{:,}".format).tolist(),
        "Rating, kVA": years["rated_kva"].sum().map("{:,.0f}".format).tolist(),
        "Which": [listed(names) for _, names in years["unit"]],
    }
    if replacements["replacement_cost"].notna().all():
        shown["Cost"] = years["replacement_cost"].sum().map("{:,.0f}".format).tolist()
    note = "A unit is due when it first passes a limit or its life ends, and is listed in replacements.csv."
    if later := assessed - len(replacements):
        note += f" For {counted(later, 'unit')}, neither comes within {HORIZON_YEARS} years."
    yield Table("Replacements by year", pd.DataFrame(shown), note)


def _rest(count: int) -> str:
    return f"The other {count - IN_TABLES:,} are in units.csv." if count > IN_TABLES else ""


def _shown(units: pd.DataFrame) -> pd.DataFrame:
    shown = {
        "Rank": units["rank"].astype(str),
        "Unit": units["unit"],
        "Life used, %": units["loss_of_life_pct"].map(number),
        "Hot spot, °C": units["max_hot_spot_c"].map("{:.0f}".format),
        "Peak load, pu": units["max_load_pu"].map("{:.2f}".format),
    }
    if "load_multiplier" in units:
        shown["Load multiplier"] = units["load_multiplier"].map(number)
    if "replacement_year" in units:
        shown["Due in"] = units["replacement_year"].astype("string").fillna("–")
    return pd.DataFrame(shown | {"Why": units["concern"]})
