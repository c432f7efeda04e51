"""What a feeder study says and shows."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from optimizers.feeder.limits import HOT_SPOT
from optimizers.feeder.scenarios import SCENARIOS, Outcome
from optimizers.feeder.study import Study
from synth.arrays import Floats
from synth.thermal.protocol import ThermalModel
from trafolife.reports import charts
from trafolife.reports.blocks import Block, Chart, Table
from trafolife.reports.transformers import hottest, transformer_blocks
from trafolife.wording import counted, model_label, number, span

Outcomes = Mapping[str, Outcome]
Figures = Mapping[str, Mapping[str, Any]]

RESPONSES = {"none": "", "incentive": "incentive", "price": "price levels"}


def headline(figures: Figures) -> str:
    first, best = next(iter(figures)), _best(figures)
    was, now = figures[first], figures[best]
    text = f"{best} is expected to cost {now['cost']:,.0f} and lose {now['loss_kwh']:,.0f} kWh in the network"
    if best != first:
        text += f" ({_change(now['cost'], was['cost'])} and {_change(now['loss_kwh'], was['loss_kwh'])} on {first})"
    text += f", with voltages from {now['min_voltage_pu']:.3f} to {now['max_voltage_pu']:.3f} pu"
    text += f" and a hot spot of {now['max_hot_spot_c']:.0f} °C"
    if len(units := now["transformers"]) > 1:
        text += f" in {hottest(units)[0]}"
    if len(figures) == 1:
        return f"{text}." if now["within_limits"] else f"{text}, but cannot keep the limits."
    if not now["within_limits"]:
        return f"No scenario keeps the limits. {text}."
    return f"{text}; no scenario that keeps the limits costs less."


def warnings(outcomes: Outcomes) -> Iterator[str]:
    by_limit = defaultdict(list)
    for name, outcome in outcomes.items():
        if outcome.timed_out:
            yield f"The search for {name} ran out of time, so a cheaper plan may exist."
        for violation in outcome.violations:
            by_limit[violation.key].append((name, violation, outcome.day.study))
    for key, found in by_limit.items():
        name, worst, study = (min if key == "min_voltage_pu" else max)(found, key=lambda each: each[1].value)
        yield (
            f"No plan keeps {key} in {', '.join(dict.fromkeys(each[0] for each in found))}, so that limit was widened. "
            f"At worst {worst.describe()} ({name} at {study.horizon.time[worst.step]:%H:%M}, with a margin of "
            f"{counted(study.margin_sd, 'standard deviation')})."
        )
        if key == HOT_SPOT and worst.step == 0 and study.initial_load_pu is None:
            yield "The day starts in the steady state of its first load, with no plan. initial.load_pu sets another."


def base_case(study: Study) -> dict[str, Any]:
    """Return the flow at the network's own powers, by which to check it against another tool."""
    network = study.network
    flows = study.flow.solve(network.saved_kva)
    return {
        "loss_kw": float(flows.loss_kw),
        "min_voltage_pu": float(flows.voltage_pu.min()),
        "grid_kw": float(flows.grid_kva.real),
        "transformers": {
            plate.name: {"loading_pct": 100 * float(loading)}
            for plate, loading in zip(network.transformers, flows.transformer_loading, strict=True)
            if np.isfinite(plate.rated_kva)
        },
    }


def facts(study: Study, model: ThermalModel, estimate: str, *, price_ageing: bool) -> dict[str, str]:
    network, horizon, base = study.network, study.horizon, base_case(study)
    lines = int((~network.is_transformer).sum())
    units = counted(sum(plate.count for plate in network.transformers), "transformer")
    return {
        "Network": f"{counted(len(network.buses), 'bus', 'buses')}, {counted(lines, 'line')}, {units}",
        "Base case": f"{base['loss_kw']:,.2f} kW lost, lowest voltage {base['min_voltage_pu']:.5f} pu",
        "Day": f"{span(horizon.step_h.sum())} from {horizon.label(0)}",
        "Estimate": f"Hong's {estimate} points; ± is one standard deviation",
        "Thermal model": model_label(model) + (", with ageing priced" if price_ageing else ""),
    }


def overview(figures: Figures) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Scenario": name,
            "Charging": SCENARIOS[name].charging,
            "Measures": _measures(name),
            "Cost": _spread(each, "cost"),
            "Loss, kWh": _spread(each, "loss_kwh"),
            "Lowest, pu": f"{each['min_voltage_pu']:.3f}",
            "Hot spot, °C": f"{each['max_hot_spot_c']:.1f}",
            "Aged, h": number(each["aged_h"]),
            "Limits": "kept" if each["within_limits"] else "broken",
        }
        for name, each in figures.items()
    )


def blocks(study: Study, outcomes: Outcomes, figures: Figures) -> Iterator[Block]:
    best = _best(figures)
    shown = {name: outcomes[name] for name in dict.fromkeys([next(iter(outcomes)), "S10", best]) if name in outcomes}
    lowest_pu = {name: each.expected.voltage_pu.mean.min(axis=1) for name, each in shown.items()}
    for name, each in shown.items():
        if each.plan.set_pu is not None:
            lowest_pu[f"{name} {'mean ' * (each.plan.set_pu.shape[1] > 1)}set point"] = each.plan.set_pu.mean(axis=1)
    limits = {"Lower limit": study.limits.min_voltage_pu, "Upper limit": study.limits.max_voltage_pu}
    yield _held("Lowest expected voltage", study, lowest_pu, "pu", limits)
    grid_kw = {name: each.expected.steps["grid_kw"].mean for name, each in shown.items()}
    yield _held("Expected power from the grid", study, grid_kw, "kW, import positive")
    hot_spot_c = {name: each.expected.steps["hot_spot_c"].mean for name, each in shown.items()}
    heat = dict(zip(figures[best]["transformers"], outcomes[best].expected.heat, strict=True))
    ends, limit = (
        study.horizon.edges[1:],
        {"Limit": min(study.limits.hot_spot_c(x.conditions.model) for x in heat.values())},
    )
    note = "At the end of each step" + (", in whichever transformer is then hottest." if len(heat) > 1 else ".")
    yield charts.lines("Expected hot spot", ends, hot_spot_c, "°C", limits=limit, note=note)
    if len(heat) > 1:
        by_unit = {name: each.hot_spot_c.mean for name, each in heat.items()}
        yield from transformer_blocks(best, figures[best]["transformers"], ends, by_unit)
    yield from _plan(study, best, outcomes[best])
    yield Table("Customers and transformer", _details(figures), "Bills are net of incentives, and leave out vehicles.")
    if "monte_carlo" in figures[best]:
        yield Table("Point estimates against Monte Carlo", _errors(figures), "Errors of the estimates, in percent.")
    if study.vehicles:
        charging_kw: dict[str, Floats] = {name: demand.kw.mean for name, demand in study.vehicles.items()}
        yield _held("Expected charging load", study, charging_kw, "kW")


def _plan(study: Study, name: str, outcome: Outcome) -> Iterator[Chart]:
    plan = outcome.plan
    supply_kw = {"Grid": outcome.expected.steps["grid_kw"].mean}
    supply_kw |= {f"{kind.capitalize()} power": demand.kw.mean for kind, demand in study.renewables.items()}
    supply_kw |= {asset: -operation.power_kw for asset, operation in plan.operations.items()}
    yield charts.bars(f"Where the power comes from in {name}", study.horizon.time, supply_kw, "kW", stacked=True)
    prices = {"Grid price": study.horizon.price_per_mwh, "Tariff": plan.offer.tariff_per_mwh}
    prices |= {"Incentive": plan.offer.incentive_per_mwh} if plan.offer.incentive_per_mwh.any() else {}
    yield _held(f"Prices in {name}", study, prices, "per MWh")


def _details(figures: Figures) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Scenario": name,
            "Incentive per MWh": number(round(each["incentive_per_mwh"], 1)),
            "Energy, kWh": _spread(each, "energy_kwh"),
            "Bill": _spread(each, "bill"),
            "Profit": _spread(each, "profit"),
            "Peak, kW": number(each["peak_kw"]),
            "Hot spot, °C": f"{each['max_hot_spot_c']:.1f} ± {each['max_hot_spot_c_sd']:.1f}",
            "Aged, h": _spread(each, "aged_h"),
        }
        for name, each in figures.items()
    )


def _errors(figures: Figures) -> pd.DataFrame:
    labels = {"cost": "Cost", "loss_kwh": "Loss", "aged_h": "Ageing"}
    rows = []
    for name, each in figures.items():
        drawn, row = each["monte_carlo"], {"Scenario": name}
        for key, label in labels.items():
            row[f"{label}, mean"] = number(round(drawn[f"{key}_error_pct"], 2), 1)
            row[f"{label}, spread"] = number(round(drawn[f"{key}_sd_error_pct"], 1), 1)
        rows.append(row | {"Steps past a limit, %": f"{100 * drawn['breach_share']:.1f}"})
    return pd.DataFrame(rows)


def _best(figures: Figures) -> str:
    return min(figures, key=lambda name: (not figures[name]["within_limits"], figures[name]["cost"]))


def _measures(name: str) -> str:
    scenario = SCENARIOS[name]
    used = [RESPONSES[scenario.response], "battery" * scenario.battery, "voltage" * scenario.smart_transformer]
    return ", ".join(filter(None, used)) or "generators only"


def _change(now: float, was: float) -> str:
    return f"{100 * (now - was) / abs(was):+.1f} %" if was else "no change"


def _spread(figures: Mapping[str, Any], key: str) -> str:
    return f"{number(figures[key])} ± {number(figures[f'{key}_sd'], 2)}"


def _held(
    title: str, study: Study, series: Mapping[str, Floats], unit: str, limits: Mapping[str, float] | None = None
) -> Chart:
    dashed = [name for name in series if name.endswith("set point")]
    return charts.steps(title, study.horizon.edges, series, unit, limits=limits, dashed=dashed)
