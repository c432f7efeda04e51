"""What a site's schedule says and shows."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from optimizers.ageing import limit_models
from optimizers.site.bill import KINDS
from optimizers.site.horizon import LIMIT_COLUMNS
from optimizers.site.replay import Plan
from optimizers.site.schedule import Schedule
from synth.arrays import Floats
from synth.thermal.protocol import ThermalModel
from trafolife.reports import charts
from trafolife.reports.bill import bill_blocks
from trafolife.reports.blocks import Block, Chart, Table
from trafolife.wording import counted, model_label, moment, money, number, span

LABELS = {"nameplate": "Nameplate cap", "price_only": "Price only", "uncontrolled": "Uncontrolled"}
ALTERNATIVES = {
    "nameplate": "a cap at the nameplate rating",
    "uncontrolled": "uncontrolled operation",
    "price_only": "following prices alone",
}
"""The headline names the first that does worse."""
THIS_PLAN = "This plan"
MAX_BARS = 200
MAX_CHARGERS_SHOWN = 60
MAX_SESSIONS_SHOWN = 100
MAX_SHORTFALLS_SHOWN = 20


def headline(found: Schedule) -> str:
    plan = found.plan
    opening = (
        f"Over {span(plan.site.horizon.step_h.sum())} the plan costs {money(plan.total_cost)}, of which "
        f"{money(plan.ageing_cost)} is ageing, and the hot spot peaks at {plan.thermal.hot_spot_c.max():.0f} °C"
    )
    if len(limit_models(plan.model)) > 1:
        opening += f" ({plan.estimate().hot_spot_c.max():.0f} °C by {plan.model.name})"
    if not plan.site.assets and plan.site.tariff is not None:
        bill = plan.bill.figures()
        charges = ", ".join(f"{money(bill[kind])} {kind}" for kind in KINDS if bill[kind])
        opening = (
            f"Over {span(plan.site.horizon.step_h.sum())} the bill is {money(bill['total'])} "
            f"({charges or 'no charge'}), and the hot spot peaks at {plan.thermal.hot_spot_c.max():.0f} °C"
        )
    if plan.violations:
        return f"{opening}, but {_missed(found)}."
    for name, words in ALTERNATIVES.items():
        if (other := found.baselines.get(name)) is None:
            continue
        if name == "nameplate" and (unserved := _unserved(other)):
            return f"{opening}; {words} would leave {unserved} unserved."
        if (saving := other.total_cost - plan.total_cost) >= 0.005 and not (name == "nameplate" and other.violations):
            share = (
                f" ({100 * saving / other.total_cost:.0f} % of its total)"
                if 100 * saving >= other.total_cost > saving
                else ""
            )
            hottest_c = other.thermal.hot_spot_c.max()
            return f"{opening}; {words} would cost {money(saving)} more{share} and reach {hottest_c:.0f} °C."
    return f"{opening}."


def _unserved(plan: Plan) -> str:
    amounts = [f"{number(plan.unserved_kwh)} kWh"] if plan.unserved_kwh else []
    amounts += [counted(plan.unserved_swaps, "swap")] if plan.unserved_swaps else []
    return " and ".join(amounts)


def _missed(found: Schedule) -> str:
    broken, unserved = found.plan.violations, _unserved(found.plan)
    parts = [f"leaves {unserved} unserved"] if unserved else []
    if keys := [each.key for each in broken if not each.is_unserved or each.key == "full_at_end"]:
        parts.append(f"does not always keep {' or '.join(dict.fromkeys(keys))}")
    return f"it {' and '.join(parts)}"


def facts(found: Schedule) -> dict[str, str]:
    horizon = found.plan.site.horizon
    search = search_facts(found.status, found.gap, found.solve_s, found.plan.model)
    return {"Start": horizon.label(0), "Steps": number(len(horizon)), **search}


def search_facts(status: str, gap: float | None, solve_s: float, model: ThermalModel) -> dict[str, str]:
    proof = "no bound is proven" if gap is None else f"within {max(100 * gap, 0.001):.3f} % of the best"
    return {
        "Search": f"{status.replace('_', ' ')}; {proof}",
        "Solved in": f"{solve_s:.2f} s",
        "Thermal model": model_label(model),
    }


def overview(found: Schedule) -> pd.DataFrame:
    plans = _plans(found)
    is_short = any(_unserved(plan) for plan in plans.values())
    return pd.DataFrame(
        {
            "Operation": label,
            "Operating cost": money(plan.operating_cost),
            "Ageing cost": money(plan.ageing_cost),
            "Total": money(plan.total_cost),
            "Aged, h": number(plan.aged_h),
            "Hot spot, °C": f"{plan.thermal.hot_spot_c.max():.1f}",
            "Peak, kW": number(abs(plan.grid_kw).max()),
            **({"Unserved": _unserved(plan) or "–"} if is_short else {}),
        }
        for label, plan in plans.items()
    )


def blocks(found: Schedule) -> Iterator[Block]:
    plan, plans = found.plan, _plans(found)
    site, horizon = plan.site, plan.site.horizon
    if plan.violations:
        yield shortfalls(plan)
    yield from bill_blocks(plans)
    yield _hot_spot(found)
    limits = {"Rating": site.rated_kw}
    if site.grid.import_limit_kw is not None:
        limits["Import limit"] = site.grid.import_limit_kw
    if site.grid.export_limit_kw is not None and min(each.grid_kw.min() for each in plans.values()) < 0:
        limits["Export limit"] = -site.grid.export_limit_kw
    grid_kw = {label: each.grid_kw for label, each in plans.items()}
    for key, sign in zip(LIMIT_COLUMNS, (1, -1), strict=True):
        if key in horizon.columns:
            label, limit_kw = key.removesuffix("_kw").replace("_", " ").capitalize(), site.grid.limit_kw(key, horizon)
            grid_kw[label] = np.where(np.isfinite(limit_kw), sign * limit_kw, np.nan)
            limits.pop(label, None)
    chart = held("Power through the transformer", plan, grid_kw, "kW, import positive", limits)
    capped = found.baselines.get("nameplate")
    if capped and site.assets and any(each.key == "max_load_pu" for each in capped.violations):
        chart = replace(chart, note="The fixed load is too high for any plan to keep to the rating at all times.")
    yield chart
    yield from asset_blocks(plan)


def asset_blocks(plan: Plan) -> Iterator[Block]:
    """Yield the prices, and what the assets do."""
    billing = plan.site.billing
    prices = {"Import": billing.price_per_mwh}
    if billing.export_price_per_mwh.any() and (billing.export_price_per_mwh != billing.price_per_mwh).any():
        prices["Export"] = billing.export_price_per_mwh
    yield held("Price", plan, prices, "per MWh")
    if plan.operations:
        yield _dispatch(plan)
        yield _assets(plan)
    stored_kwh = {name: each.stored_kwh for name, each in plan.operations.items() if each.stored_kwh is not None}
    if stored_kwh:
        yield charts.lines("Stored energy", plan.site.horizon.edges[1:], stored_kwh, "kWh")
    yield from _chargers(plan)
    yield from _vehicles(plan)


def _plans(found: Schedule) -> dict[str, Plan]:
    baselines = found.baselines if found.plan.site.assets else {}
    return {THIS_PLAN: found.plan, **{LABELS[name]: plan for name, plan in baselines.items()}}


def held(title: str, plan: Plan, series: dict[str, Floats], unit: str, limits: dict[str, float] | None = None) -> Chart:
    return charts.steps(title, plan.site.horizon.edges, series, unit, limits=limits, dashed=LABELS.values())


def _hot_spot(found: Schedule) -> Chart:
    plan, model = found.plan, found.plan.model
    series = {label: each.thermal.hot_spot_c for label, each in _plans(found).items()}
    note, limit_c = f"At the end of each step, by {model.physics.name}.", plan.site.grid.max_hot_spot_c
    if model is not model.physics:
        estimate_c = series[f"This plan, by {model.name}"] = plan.estimate().hot_spot_c
        note += f" The limit holds in {model.name} too." if len(limit_models(model)) > 1 and limit_c else ""
        note += f" On this plan {model.name} is within {abs(estimate_c - plan.thermal.hot_spot_c).max():.2f} K of it."
    limits = None if limit_c is None else {"Limit": limit_c}
    return charts.lines(
        "Hot spot", plan.site.horizon.edges[1:], series, "°C", limits=limits, dashed=LABELS.values(), note=note
    )


def _dispatch(plan: Plan) -> Chart:
    title, unit = "What each asset does", "kW, consumption positive"
    power_kw = {name: operation.power_kw for name, operation in plan.operations.items()}
    if len(plan.grid_kw) > MAX_BARS:
        return held(title, plan, power_kw, unit)
    return charts.bars(title, plan.site.horizon.time, power_kw, unit, stacked=True)


def _assets(plan: Plan) -> Table:
    step_h = plan.site.horizon.step_h
    rows = [
        {
            "Asset": asset.name,
            "Kind": asset.table.replace("_", " "),
            "Taken, kWh": number(np.round(np.sum(operation.power_kw.clip(min=0) * step_h), 3)),
            "Given, kWh": number(np.round(-np.sum(operation.power_kw.clip(max=0) * step_h), 3)),
            "Fuel and wear": money(operation.cost),
        }
        for asset, operation in zip(plan.site.assets, plan.operations.values(), strict=True)
    ]
    return Table("Assets", pd.DataFrame(rows))


def _chargers(plan: Plan) -> Iterator[Chart]:
    if len(plan.grid_kw) > MAX_BARS:
        return
    for name, operation in plan.operations.items():
        if "batteries" in operation.tables:
            stored_kwh = operation.tables["batteries"]().pivot(index="charger", columns="time", values="stored_kwh")
            every = -(-len(stored_kwh) // MAX_CHARGERS_SHOWN)
            note = "At the end of each step. A sudden drop is a swap."
            note += f" One charger in {every} is shown." if every > 1 else ""
            title = f"Batteries of {name}"
            yield charts.heatmap(title, stored_kwh.iloc[::every], "kWh", x_label="", y_label="Charger", note=note)


def _vehicles(plan: Plan) -> Iterator[Chart]:
    if len(plan.grid_kw) > MAX_BARS:
        return
    for name, operation in plan.operations.items():
        if "sessions" in operation.tables and len(table := operation.tables["sessions"]()):
            place = table["session"].ne(table["session"].shift()).cumsum()
            power_kw = table.assign(place=place).pivot(index="place", columns="time", values="power_kw")
            every = -(-len(power_kw) // MAX_SESSIONS_SHOWN)
            note = "Blank where a vehicle is away." + (f" One session in {every} is shown." if every > 1 else "")
            shown = power_kw.reindex(columns=plan.site.horizon.time).iloc[::every]
            yield charts.heatmap(
                f"Sessions of {name}", shown, "kW", x_label="", y_label="In order of arrival", note=note
            )


def shortfalls(plan: Plan) -> Table:
    table = plan.shortfalls()
    rows = [
        {
            "Step": moment(row.time),
            "Asset": row.asset,
            "Rule": row.rule,
            "Missed by": f"{number(row.amount)} {row.unit}",
            "Detail": row.detail,
        }
        for row in table.head(MAX_SHORTFALLS_SHOWN).itertuples()
    ]
    note = f"The first {len(rows)} of {len(table):,}; shortfalls.csv has them all." if len(rows) < len(table) else ""
    return Table("What the plan misses", pd.DataFrame(rows), note)
