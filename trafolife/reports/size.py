"""What a sizing study says and shows."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from optimizers.dsm.outcome import Bench, Outcome
from optimizers.sizing.duty import Limits
from optimizers.sizing.size import Sized
from optimizers.sizing.study import Variant
from synth.arrays import Floats
from trafolife.cases.tariff import Planning
from trafolife.reports import billing, charts, strategies, tariff
from trafolife.reports.blocks import Block, Table
from trafolife.reports.long_tables import stacked
from trafolife.wording import counted, number

VARIANTS = {
    "solar": "With solar",
    "tariff_and_solar": "With solar and the tariff",
    "plain": "Without solar",
    "tariff": "Without solar, with the tariff",
}
SIZES = {
    "capacity_kwh": "for the thermal limits",
    "nameplate_capacity_kwh": "for the nameplate",
    "tariff_capacity_kwh": "for the thermal limits, with the tariff",
}


def outcomes(variant: Variant) -> dict[str, Outcome]:
    batteries = {"thermal_battery": variant.thermal, "nameplate_battery": variant.nameplate}
    return {"no_battery": variant.bare, **{name: each.outcome for name, each in batteries.items() if each}}


def model_hot_spot_c(bench: Bench, outcome: Outcome) -> dict[str, Floats]:
    """Return the `hot_spot_c` that a trained model sees; nothing for a physical one."""
    is_trained = bench.model is not bench.model.physics
    return {"hot_spot_c": bench.run(bench.model, outcome.load_kw).hot_spot_c} if is_trained else {}


def plans(variants: Mapping[str, Variant]) -> pd.DataFrame:
    """Return a row for each variant, strategy and step."""

    def steps(variant: Variant, name: str, outcome: Outcome) -> pd.DataFrame:
        place, battery = (
            variant.place,
            {"thermal_battery": variant.thermal, "nameplate_battery": variant.nameplate}.get(name),
        )
        return pd.DataFrame(
            {
                "time": place.bench.time,
                "ambient_c": place.bench.ambient_c,
                "price_per_mwh": variant.price_per_mwh,
                "demand_kw": place.demand_kw.ravel(),
                "solar_kw": place.solar_kw.ravel(),
                "battery_kw": outcome.load_kw - place.net_kw,
                "battery_kwh": battery.stored_kwh if battery else 0.0,
                "grid_kw": outcome.load_kw,
                "hot_spot_c": outcome.thermal.hot_spot_c,
                "aged_h": outcome.thermal.aged_h,
                **{f"model_{key}": values for key, values in model_hot_spot_c(place.bench, outcome).items()},
            }
        )

    def strategies_of(variant: Variant) -> pd.DataFrame:
        return stacked("strategy", {name: steps(variant, name, each) for name, each in outcomes(variant).items()})

    return stacked("variant", {name: strategies_of(variant) for name, variant in variants.items()})


def _size(battery: Sized | None) -> str:
    if battery is None:
        return "none is enough"
    return f"{_up(battery.capacity_kwh)} kWh, {_up(battery.max_kw)} kW" if battery.capacity_kwh else "none needed"


def _up(size: float) -> str:
    """Round up, since a little less would not do."""
    return f"{np.ceil(size - 1e-9):,.0f}" if size >= 20 else f"{np.ceil(10 * size - 1e-9) / 10:g}"


def headline(given: Variant) -> str:
    thermal, nameplate = given.thermal, given.nameplate
    hottest_c = given.bare.thermal.hot_spot_c.max()
    if thermal and thermal.capacity_kwh:
        opening = (
            f"A battery of {_up(thermal.capacity_kwh)} kWh and {_up(thermal.max_kw)} kW keeps the transformer within "
            f"its limits, and takes the hot spot from {hottest_c:.0f} to {thermal.plan.thermal.hot_spot_c.max():.0f} °C"
        )
    else:
        opening = f"No battery is needed: the hot spot peaks at {hottest_c:.0f} °C"
    bench = given.place.bench
    if thermal and (seen := model_hot_spot_c(bench, thermal.outcome)):
        opening += f" by {bench.model.physics.name} ({seen['hot_spot_c'].max():.0f} °C by {bench.model.name})"
    if nameplate is None:
        return f"{opening}; no battery could hold the load to the nameplate."
    if not nameplate.capacity_kwh:
        return f"{opening}; the load stays within the nameplate."
    only = "only " if thermal and nameplate.capacity_kwh < thermal.capacity_kwh else ""
    return f"{opening}; the nameplate would ask for {only}{_up(nameplate.capacity_kwh)} kWh."


def facts(planning: Planning, given: Variant, limits: Limits) -> dict[str, str]:
    bare, days = given.bare, len(given.place)
    past = (bare.thermal.hot_spot_c > limits.max_hot_spot_c).reshape(days, -1).any(axis=1)
    past |= (np.abs(bare.load_kw) > limits.max_load_pu * given.place.bench.rated_kw).reshape(days, -1).any(axis=1)
    past |= bare.thermal.aged_h.reshape(days, -1).sum(axis=1) > 24 * limits.max_ageing
    return {
        **tariff.facts(planning),
        "Limits": f"{limits.max_hot_spot_c:g} °C, {limits.max_load_pu:g} pu, daily ageing {limits.max_ageing:g}",
        "Without a battery": f"past them on {counted(int(past.sum()), 'day')}",
    }


def overview(variants: Mapping[str, Variant]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Case": VARIANTS[name],
            "Peak without, kW": number(np.abs(variant.bare.load_kw).max()),
            "Hot spot without, °C": f"{variant.bare.thermal.hot_spot_c.max():.1f}",
            "Battery for the limits": _size(variant.thermal),
            "For the nameplate": _size(variant.nameplate),
            "Paid, per MWh": f"{variant.figures()['paid_per_mwh']:,.0f}",
        }
        for name, variant in variants.items()
    )


def blocks(given: Variant, limits: Limits, scenarios: pd.DataFrame | None, bills: billing.Bills) -> Iterator[Block]:
    bench, every, days = given.place.bench, outcomes(given), len(given.place)
    note = f"Every step of the study, by {bench.model.physics.name}. Every EV charges on arrival."
    seen = {
        name: {f"By {bench.model.name}, °C": f"{values.max():.1f}" for values in model_hot_spot_c(bench, each).values()}
        for name, each in every.items()
    }
    yield Table("Replay", strategies.overview(every, seen).drop(columns="Unserved, kWh"), note)
    yield from billing.blocks(bills)
    yield from _hardest_days(given, limits)
    if days > 3:
        peaks_c = {
            strategies.label(name): each.thermal.hot_spot_c.reshape(days, -1).max(axis=1)
            for name, each in every.items()
        }
        dates = bench.time[:: len(bench.time) // days]
        yield charts.lines("Each day's highest hot spot", dates, peaks_c, "°C", limits={"Limit": limits.max_hot_spot_c})
    if scenarios is not None:
        yield from _scenarios(scenarios)


def _hardest_days(given: Variant, limits: Limits) -> Iterator[Block]:
    """Show the day on which the battery runs lowest, or else the hottest, with its neighbours."""
    bench, battery, day_steps = given.place.bench, given.thermal, given.place.household_kw.shape[1]
    stored_kwh = battery.stored_kwh if battery and battery.capacity_kwh else None
    day = int((given.bare.thermal.hot_spot_c if stored_kwh is None else -stored_kwh).argmax()) // day_steps
    steps = slice(max(day - 1, 0) * day_steps, (day + 2) * day_steps)
    shown = {name: outcome[steps] for name, outcome in outcomes(given).items()}
    for chart in strategies.blocks(bench[steps], shown, max_hot_spot_c=limits.max_hot_spot_c):
        yield replace(chart, title=f"{chart.title} around the hardest day")
    if stored_kwh is not None:
        yield charts.lines("Stored energy", bench[steps].edges[1:], {"Thermal battery": stored_kwh[steps]}, "kWh")


def _scenarios(table: pd.DataFrame) -> Iterator[Block]:
    table = table.assign(
        fleet=[f"{row.vehicle_share:.0%} EVs, {row.solar_share:.0%} solar" for row in table.itertuples()],
        day=[f"{row.season}, type {row.day_type} ({row.mean_ambient_c:.0f} °C)" for row in table.itertuples()],
    )
    days = [day for season in table["season"].unique() for day in table["day"][table["season"] == season].unique()]
    largest_kwh = np.nanmax(table[list(SIZES)].to_numpy(), initial=1.0)
    for key, aim in SIZES.items():
        cells = table.pivot(index="fleet", columns="day", values=key).reindex(table["fleet"].unique(), columns=days)
        x_label = "Season of the households' load, and typical weather"
        chart = charts.heatmap(f"Capacity {aim}", cells.round(), "kWh", x_label=x_label, y_label="")
        trace = {**chart.traces[0], "zmin": 0, "zmax": largest_kwh, "texttemplate": "%{z:.0f}", "xgap": 1, "ygap": 1}
        axes = {axis: {**chart.layout[axis], "type": "category"} for axis in ("xaxis", "yaxis")}
        yield replace(chart, traces=[trace], layout={**chart.layout, **axes, "height": 170 + 26 * len(cells)})
    headings = {
        "bare_max_hot_spot_c": "Hot spot without, °C",
        "nameplate_capacity_kwh": "Nameplate, kWh",
        "capacity_kwh": "Thermal, kWh",
        "power_kw": "Thermal, kW",
        "tariff_capacity_kwh": "With tariff, kWh",
    }
    shown = table[list(headings)].round().map(number).rename(columns=headings)
    shown.insert(0, "Scenario", table["fleet"])
    shown.insert(1, "Day", table["day"])
    note = "Each is a mean day that repeats, so it needs less than the worst real day. scenarios.csv has more columns."
    yield Table("Scenarios", shown, note)
