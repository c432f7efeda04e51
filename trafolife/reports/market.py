"""What a market study says and shows."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from optimizers.dsm.market.market import Market
from optimizers.dsm.market.replay import Trading
from trafolife.reports import charts, strategies
from trafolife.reports.blocks import Block, Table
from trafolife.reports.transformers import transformer_blocks
from trafolife.wording import counted, model_label, moment, number, span

Tradings = Mapping[str, Trading]
Figures = Mapping[str, Mapping[str, Any]]

PHRASES = {"flat": "a flat price", "time_of_use": "time of use", "real_time": "a real-time price"}
NOTABLE_SHARE = 0.001


def headline(figures: Figures) -> str:
    shown = [name for name in figures if name in PHRASES] or list(figures)
    peaks = [f"{number(round(figures[name]['peak_kw']))} kW under {PHRASES.get(name, name)}" for name in shown]
    text = "The feeder peaks at " + " and ".join(filter(None, [", ".join(peaks[:-1]), peaks[-1]]))
    if {"flat", "real_time"} <= set(figures) and figures["flat"]["cost"] > 0:
        share = figures["real_time"]["cost"] / figures["flat"]["cost"]
        text += f", which brings the cost of energy to {100 * share:.0f} % of that under the flat one"
    plain, priced = figures.get("real_time"), figures.get("real_time_ageing")
    if (
        plain
        and priced
        and (saved := plain["ageing_cost"] - priced["ageing_cost"]) > NOTABLE_SHARE * abs(plain["cost"])
    ):
        text += (
            f". With ageing in the price, the hot spot falls from {plain['max_hot_spot_c']:.0f} to "
            f"{priced['max_hot_spot_c']:.0f} °C, which saves {number(saved)} in transformer life while energy costs "
            f"{number(abs(dearer := priced['cost'] - plain['cost']))} {'more' if dearer >= 0 else 'less'}"
        )
    return f"{text}."


def warnings(tradings: Tradings) -> Iterator[str]:
    """Return each warning once, with the strategies that share it."""
    names = defaultdict(list)
    for name, trading in tradings.items():
        for warning in _warnings(trading):
            names[warning].append(name)
    return (f"Under {', '.join(shared)} {warning}" for warning, shared in names.items())


def _warnings(trading: Trading) -> Iterator[str]:
    # Of the transformers that pass their hot-spot limit, the last in this order is the hottest.
    for violation in {each.key: each for each in sorted(trading.violations, key=lambda each: each.value)}.values():
        yield f"{violation.describe()}, at {trading.market.bench.time[violation.step]:%H:%M}."
    if trading.short_vehicles:
        yield (
            f"the homes' connections leave {counted(trading.short_vehicles, 'vehicle')} short, by "
            f"{number(trading.outcome.unserved_kwh)} kWh in all. Raise connection_kva."
        )
    if trading.over_connection_kvah:
        yield (
            "some appliances have no start within their home's connection, and pass it by "
            f"{number(trading.over_connection_kvah)} kVAh in all. Raise connection_kva."
        )


def facts(market: Market) -> dict[str, str]:
    homes, bench = market.homes, market.bench
    return {
        "Homes": f"{len(homes.bus):,} on {counted(len(set(homes.bus)), 'bus', 'buses')}",
        "Tasks": f"{counted(len(homes.stays.home), 'charge')}, {counted(len(homes.jobs.home), 'appliance run')}",
        "Span": f"{span(bench.step_h.sum())} from {moment(bench.time[0])}, in steps of {span(homes.step_h)}",
        "Thermal model": model_label(bench.model),
    }


def overview(rows: Figures) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Strategy": name,
            "Peak, kW": number(each["peak_kw"]),
            "Top cost/MWh": number(each["max_marginal_cost_per_mwh"]),
            "Loss, %": f"{each['loss_pct']:.2f}",
            "Lowest, pu": f"{each['min_voltage_pu']:.3f}",
            "Cost": number(each["cost"]),
            "Hot spot, °C": f"{each['max_hot_spot_c']:.1f}",
            "Aged, h": number(each["aged_h"]),
        }
        for name, each in rows.items()
    )


def blocks(market: Market, tradings: Tradings, rows: Figures) -> Iterator[Block]:
    bench = market.bench
    outcomes, is_alone = {name: trading.outcome for name, trading in tradings.items()}, len(market.benches) == 1
    limit_c = min(market.limits.hot_spot_c(each.model) for each in market.benches)
    yield from strategies.blocks(bench, outcomes, max_hot_spot_c=limit_c, of_network=not is_alone)
    if not is_alone:
        name, last = list(tradings.items())[-1]
        units = last.figures()["transformers"]
        hot_spot_c = {unit: run.hot_spot_c for unit, run in zip(units, last.runs, strict=True)}
        yield from transformer_blocks(name, units, bench.edges[1:], hot_spot_c)
    lowest_pu = {name: trading.flows.voltage_pu.min(axis=1) for name, trading in tradings.items()}
    yield strategies.held("Lowest voltage", bench, lowest_pu, "pu", limits={"Limit": market.limits.min_voltage_pu})
    prices = {name: trading.price_per_mwh for name, trading in tradings.items()}
    yield strategies.held("The price that homes see", bench, prices, "per MWh")
    if trading := tradings.get("real_time"):
        parts_kw = {"Households": trading.household_kw, "Vehicles": trading.vehicle_kw}
        parts_kw |= {f"Appliance: {name}": kw for name, kw in zip(market.appliances, trading.appliance_kw, strict=True)}
        parts_kw |= {"Solar": -market.homes.solar_kw.sum(axis=0)} if market.homes.solar_kw.any() else {}
        yield charts.bars("What the homes take under the real-time price", bench.time, parts_kw, "kW", stacked=True)
    yield Table("Costs by kind of load", _costs(rows), "All energy is valued at the marginal cost of supply.")


def _costs(rows: Figures) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Strategy": name,
            "Households": number(each["household_cost"]),
            **{f"Appliance: {kind}": number(cost) for kind, cost in each["appliance_costs"].items()},
            "Vehicles": number(each["vehicle_cost"]),
            **({"Solar": number(-each["solar_credit"])} if each["solar_credit"] else {}),
            "Battery wear": number(round(each["wear_cost"], 2)),
            "Ageing": number(each.get("ageing_cost")),
            "Peak, kvar": number(each["peak_kvar"]),
            "Unserved, kWh": number(round(each["unserved_kwh"], 2)),
        }
        for name, each in rows.items()
    )
