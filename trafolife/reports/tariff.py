"""What a study of tariffs says and shows."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from optimizers.dsm.tariff.study import NEGLIGIBLE_AGEING, OPTIMISED, Tariff, outlasts_its_parts
from optimizers.site.bill import Bill
from synth.lifetime import LONGEST_CREDIBLE_LIFE_YEARS
from synth.transformer import Transformer
from trafolife.cases.tariff import Planning
from trafolife.reports import billing, charts, strategies
from trafolife.reports.blocks import Block, Chart, Table
from trafolife.wording import counted, model_label, number

Figures = Mapping[str, Mapping[str, Any]]


def headline(figures: Figures, days: int, unit: Transformer) -> str:
    flat, best = figures["flat"], figures[OPTIMISED]
    if best["worth_it"] is False:
        value = "" if unit.replacement_cost is None else f", worth {number(flat['aged_h'] * unit.cost_per_aged_h())}"
        return (
            f"No tariff is worth it: at the flat price the hot spot peaks at {flat['max_hot_spot_c']:.0f} °C, and over "
            f"{counted(days, 'day')} the transformer ages by {number(flat['aged_h'])} h{value}."
        )
    return (
        f"Over {counted(days, 'day')} the hot-spot tariff cuts ageing by "
        f"{100 * (1 - best['aged_h'] / flat['aged_h']):.0f} % and takes the peak from {number(flat['peak_kw'])} to "
        f"{number(best['peak_kw'])} kW; customers pay {number(best['paid_per_mwh'])} per MWh instead of "
        f"{number(round(flat['paid_per_mwh'], 6))}."
    )


def worth_warnings(figures: Figures, unit: Transformer, hours: float) -> Iterator[str]:
    flat, best = figures["flat"], figures[OPTIMISED]
    saved = f"{number(best['saved_h'])} h of the transformer's life"
    if best["saved_h"] == 0 and flat["aged_h"] < NEGLIGIBLE_AGEING * hours:
        yield "No hot-spot tariff is worth it, as the transformer hardly ages. Keep the flat price."
    elif best["saved_h"] == 0:
        yield "No hot-spot tariff keeps the rules of [tariff] and is worth its cost, so its price is flat."
    elif best["worth_it"] is None:
        yield (
            f"Customers pay {number(best['extra_paid'])} more to save {saved}. That is worth it only if a new unit "
            f"costs over {number(round(best['extra_paid'] / best['saved_h'] * unit.normal_life_h))}. Give "
            "replacement_cost to weigh the two, or set max_bill_per_mwh to the flat price."
        )
    elif not best["worth_it"] and best["saved_h"] > 0:
        yield f"The hot-spot tariff is not worth it: it saves {saved} for {number(best['extra_paid'])} more in bills."
    elif outlasts_its_parts(flat["aged_h"], hours, unit):
        yield (
            f"At the flat price's rate of ageing the paper would last over {LONGEST_CREDIBLE_LIFE_YEARS:g} years. "
            "Something else will end this transformer's life, so the life that the tariff saves may never be used."
        )


def facts(planning: Planning) -> dict[str, str]:
    place, bench = planning.place, planning.place.bench
    parts_kw = {"Households": place.household_kw, "EVs": place.vehicle_kw, "Solar": place.solar_kw}
    return {
        "Homes": f"{planning.homes:,}",
        "Rating": f"{number(bench.model.transformer.rated_kva)} kVA",
        "Start": f"{bench.time[0]:%Y-%m-%d}",
        "Span": counted(len(place), "day"),
        **{name: f"{number(24 * load_kw.mean())} kWh a day" for name, load_kw in parts_kw.items() if load_kw.any()},
        "Thermal model": model_label(bench.model),
    }


def overview(outcomes: strategies.Outcomes, figures: Figures) -> pd.DataFrame:
    extra = {
        name: {
            "Rebound peak, kW": number(each["rebound_peak_kw"] or None),
            "Mean price": f"{each['average_price_per_mwh']:,.0f}",
            "Paid, per MWh": f"{each['paid_per_mwh']:,.0f}",
        }
        for name, each in figures.items()
    }
    return strategies.overview(outcomes, extra)


def blocks(
    tariffs: Mapping[str, Tariff], outcomes: strategies.Outcomes, figures: Figures, bills: Mapping[str, Bill]
) -> Iterator[Block]:
    best = tariffs[OPTIMISED]
    yield _worth(figures)
    yield _published(best)
    yield from billing.blocks(bills)
    yield _day_types(tariffs)
    kind = int(
        np.argmax([tariffs["flat"].typical(kind).outcome().thermal.aged_h.sum() for kind in range(len(best.days))])
    )
    days = {name: tariff.typical(kind) for name, tariff in tariffs.items()}
    bench = days["flat"].place.bench
    prices = strategies.held("Price", bench, {name: day.price_per_mwh for name, day in days.items()}, "per MWh")
    for chart in (prices, *strategies.blocks(bench, {name: day.outcome() for name, day in days.items()})):
        yield _by_clock(chart, f"{chart.title} on day type {kind + 1}, the hardest")
    if len(best.place) > 1:
        dates = best.place.bench.time[:: best.place.household_kw.shape[1]]
        aged_h = {
            strategies.label(name): outcome.thermal.aged_h.reshape(len(dates), -1).sum(axis=1).cumsum()
            for name, outcome in outcomes.items()
        }
        note = "Each day has its own load and weather, and the prices of its day type."
        yield charts.lines("Life used", dates, aged_h, "h", note=note)


def _worth(figures: Figures) -> Table:
    rows = [
        {
            "Strategy": strategies.label(name),
            "Life saved, h": number(each["saved_h"]),
            "Its value": number(each["life_saved_value"]),
            "Customers pay more": number(round(each["extra_paid"], 2)),
            "Worth it": {True: "yes", False: "no", None: "needs replacement_cost"}[each["worth_it"]],
        }
        for name, each in figures.items()
        if name != "flat"
    ]
    note = "Against the flat price, over all days. A negative amount is what customers save, and the supplier forgoes."
    return Table("Is it worth it?", pd.DataFrame(rows), note)


def _by_clock(chart: Chart, title: str) -> Chart:
    """A typical day has no date."""
    axis = {**chart.layout["xaxis"], "tickformat": "%H:%M", "hoverformat": "%H:%M"}
    return replace(chart, title=title, layout={**chart.layout, "xaxis": axis})


def _published(tariff: Tariff) -> Table:
    table = tariff.table()
    table["hours"] = table["from"] + "–" + table["to"]
    rows = [
        {
            "Day type": f"{stretches['day_type'].iloc[0]}, around {stretches['mean_ambient_c'].iloc[0]:.0f} °C",
            "Level": strategies.label(stretches["level"].iloc[0]),
            "Hours": ", ".join(stretches["hours"]),
            "Price per MWh": f"{stretches['price_per_mwh'].iloc[0]:,.2f}",
        }
        for _, stretches in table.groupby(["day_type", "price_per_mwh"])
    ]
    note = "Announce the day type whose air temperatures are nearest to tomorrow's forecast. Also in tariff.csv."
    return Table("The tariff", pd.DataFrame(rows), note)


def _day_types(tariffs: Mapping[str, Tariff]) -> Table:
    best, rows = tariffs[OPTIMISED], []
    for kind, tariff in enumerate(best.days):
        day = best.typical(kind)
        before, after = tariffs["flat"].typical(kind).figures(), day.figures()
        thresholds_c = () if tariff.thresholds_c is None else tariff.thresholds_c
        rows.append(
            {
                "Day type": str(kind + 1),
                "Days": f"{len(best.day_types[kind]):,}",
                "Air, °C": f"{day.place.ambient_c.min():.0f} to {day.place.ambient_c.max():.0f}",
                "Thresholds, °C": ", ".join(f"{each:.0f}" for each in thresholds_c) or "–",
                "Hot spot, °C": f"{before['max_hot_spot_c']:.0f} → {after['max_hot_spot_c']:.0f}",
                "Aged, h": f"{number(before['aged_h'])} → {number(after['aged_h'])}",
                "Peak, kW": f"{number(before['peak_kw'])} → {number(after['peak_kw'])}",
                "Rebound, kW": number(after["rebound_peak_kw"] or None),
            }
        )
    note = (
        "From the flat price to the hot-spot tariff. The rebound is the highest load in the hours that gain load: "
        "where it stays under the old peak, the peak was cut and not just moved."
    )
    return Table("Typical days", pd.DataFrame(rows), note)
