"""What a study of tariffs says and shows."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from optimizers.dsm.tariff.study import OPTIMISED, Tariff
from trafolife.cases.tariff import Planning
from trafolife.reports import charts, strategies
from trafolife.reports.blocks import Block, Chart, Table
from trafolife.wording import counted, model_label, number

Figures = Mapping[str, Mapping[str, Any]]


def headline(figures: Figures, days: int) -> str:
    flat, best = figures["flat"], figures[OPTIMISED]
    if best["aged_h"] >= flat["aged_h"]:
        return f"No tariff within the rules ages the transformer less than the flat price's {number(flat['aged_h'])} h."
    return (
        f"Over {counted(days, 'day')} the hot-spot tariff cuts ageing by "
        f"{100 * (1 - best['aged_h'] / flat['aged_h']):.0f} % and takes the peak from {number(flat['peak_kw'])} to "
        f"{number(best['peak_kw'])} kW; customers pay {number(best['paid_per_mwh'])} per MWh instead of "
        f"{number(round(flat['paid_per_mwh'], 6))}."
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


def blocks(tariffs: Mapping[str, Tariff], outcomes: strategies.Outcomes) -> Iterator[Block]:
    best = tariffs[OPTIMISED]
    yield _published(best)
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
