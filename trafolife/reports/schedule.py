"""What a site's schedule says and shows."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from optimizers.site.replay import Plan
from optimizers.site.schedule import Schedule
from synth.arrays import Floats
from synth.thermal.protocol import ThermalModel
from trafolife.reports import charts
from trafolife.reports.blocks import Block, Chart, Table
from trafolife.wording import counted, model_label, moment, money, number, span

LABELS = {"price_only": "Price only", "uncontrolled": "Uncontrolled"}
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
    if plan.violations:
        return f"{opening}, but {_missed(found)}."
    for name, words in (("price_only", "following prices alone"), ("uncontrolled", "uncontrolled operation")):
        other = found.baselines[name]
        if (saving := other.total_cost - plan.total_cost) >= 0.005:
            hottest_c = other.thermal.hot_spot_c.max()
            return f"{opening}; {words} would cost {money(saving)} more in all and reach {hottest_c:.0f} °C."
    return f"{opening}."


def _missed(found: Schedule) -> str:
    summary, broken = found.summary, found.plan.violations
    amounts = [f"{number(summary['unserved_kwh'])} kWh"] if summary["unserved_kwh"] else []
    amounts += [counted(summary["unserved_swaps"], "swap")] if summary["unserved_swaps"] else []
    parts = [f"leaves {' and '.join(amounts)} unserved"] if amounts else []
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
    return pd.DataFrame(
        {
            "Operation": label,
            "Operating cost": money(plan.operating_cost),
            "Ageing cost": money(plan.ageing_cost),
            "Total": money(plan.total_cost),
            "Aged, h": number(plan.aged_h),
            "Hot spot, °C": f"{plan.thermal.hot_spot_c.max():.1f}",
            "Peak, kW": number(abs(plan.grid_kw).max()),
        }
        for label, plan in _plans(found).items()
    )


def blocks(found: Schedule) -> Iterator[Block]:
    plan, plans = found.plan, _plans(found)
    site, horizon = plan.site, plan.site.horizon
    if plan.violations:
        yield _shortfalls(plan)
    yield _hot_spot(found)
    limits = {"Rating": site.rated_kw}
    if site.grid.import_limit_kw is not None:
        limits["Import limit"] = site.grid.import_limit_kw
    if site.grid.export_limit_kw is not None and min(each.grid_kw.min() for each in plans.values()) < 0:
        limits["Export limit"] = -site.grid.export_limit_kw
    grid_kw = {label: each.grid_kw for label, each in plans.items()}
    yield held("Power through the transformer", plan, grid_kw, "kW, import positive", limits)
    prices = {"Import": site.billing.price_per_mwh}
    if "export_price_per_mwh" in horizon.columns:
        prices["Export"] = site.billing.export_price_per_mwh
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
    return {THIS_PLAN: found.plan, **{LABELS[name]: plan for name, plan in found.baselines.items()}}


def held(title: str, plan: Plan, series: dict[str, Floats], unit: str, limits: dict[str, float] | None = None) -> Chart:
    return charts.steps(title, plan.site.horizon.edges, series, unit, limits=limits, dashed=LABELS.values())


def _hot_spot(found: Schedule) -> Chart:
    plan, model = found.plan, found.plan.model
    series = {label: each.thermal.hot_spot_c for label, each in _plans(found).items()}
    note = f"At the end of each step, by {model.physics.name}."
    if model is not model.physics:
        estimate_c = series[f"This plan, by {model.name}"] = plan.estimate().hot_spot_c
        note += f" On this plan {model.name} is within {abs(estimate_c - plan.thermal.hot_spot_c).max():.2f} K of it."
    limit_c = plan.site.grid.max_hot_spot_c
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


def _shortfalls(plan: Plan) -> Table:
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
