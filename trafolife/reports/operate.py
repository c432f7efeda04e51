"""What a replay through the controller says and shows. The comparison comes first."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from optimizers.site.replay import Plan
from synth.thermal.protocol import ThermalModel
from trafolife.reports import charts
from trafolife.reports import schedule as schedule_report
from trafolife.reports.bill import bill_blocks
from trafolife.reports.blocks import Block, Chart, Table
from trafolife.wording import counted, model_label, money, number, span

OURS = "Controller"
LABELS = {
    "no_sensor": "Without the sensor",
    "nameplate": "Nameplate cap",
    "hindsight": "Hindsight",
    "uncontrolled": "Uncontrolled",
}
Summary = Mapping[str, Any]


def headline(plan: Plan, summary: Summary) -> str:
    others, serves = summary["baselines"], _serves(plan)

    def outcome(figures: Summary) -> str:
        heat = f"peaks at {figures['max_hot_spot_c']:.0f} °C and costs {money(figures['total_cost'])}"
        return f"delivers {figures['delivered_pct']:.1f} % of the energy, {heat}" if serves else heat

    words = f"Over {span(plan.site.horizon.step_h.sum())} the controller {outcome(summary)}."
    if summary["over_limit_h"]:
        words += f" It is over the hot-spot limit for {span(summary['over_limit_h'])}."
    words += f" A nameplate cap {outcome(others['nameplate'])}"
    return words + (f"; hindsight costs {money(others['hindsight']['total_cost'])}." if "hindsight" in others else ".")


def _serves(plan: Plan) -> bool:
    return any(terms.is_demand and not terms.is_final for asset in plan.site.assets for terms in asset.rules().values())


def facts(plan: Plan, summary: Summary, model: ThermalModel) -> dict[str, str]:
    horizon, decision_s, saving_pct = plan.site.horizon, summary["decision_s"], summary.get("saving_pct")
    # Energy that is not delivered is not paid for, so a share of the saving would flatter the controller.
    is_comparable = saving_pct is not None and summary["delivered_pct"] > 99.95
    return {
        "Start": horizon.label(0),
        **({"Saving": f"{saving_pct:.1f} % of that of hindsight"} if is_comparable else {}),
        "Decisions": f"{len(horizon):,}, with {counted(summary['fallbacks'], 'fallback')}",
        "Time to decide": f"{1000 * decision_s['median']:.0f} ms, at most {1000 * decision_s['max']:,.0f} ms",
        "Thermal model": model_label(model),
    }


def overview(plan: Plan, summary: Summary) -> pd.DataFrame:
    rows = {OURS: summary} | {
        label: summary["baselines"][name] for name, label in LABELS.items() if name in summary["baselines"]
    }
    has_swaps = any(asset.table == "swap_station" for asset in plan.site.assets)
    return pd.DataFrame(
        {
            "Control": label,
            **({"Delivered, %": f"{each['delivered_pct']:.1f}"} if _serves(plan) else {}),
            **({"Swaps missed": f"{each['unserved_swaps']:,}"} if has_swaps else {}),
            **({"Bill": money(each["bill"]["total"])} if "bill" in each else {}),
            "Total cost": money(each["total_cost"]),
            "Hot spot, °C": f"{each['max_hot_spot_c']:.1f}",
            **({} if plan.site.grid.max_hot_spot_c is None else {"Over limit, h": number(each["over_limit_h"])}),
            "Peak, kW": number(each["peak_kw"]),
        }
        for label, each in rows.items()
    )


def blocks(
    plan: Plan, baselines: Mapping[str, Plan], decisions: pd.DataFrame, estimates: pd.DataFrame
) -> Iterator[Block]:
    site = plan.site
    plans = {OURS: plan} | {
        label: baselines[name] for name, label in LABELS.items() if name in baselines and name != "uncontrolled"
    }
    yield _hot_spot(plans, baselines["uncontrolled"])
    grid_kw = {label: each.grid_kw for label, each in plans.items()}
    limits = {"Rating": site.rated_kw}
    limits |= {} if site.grid.import_limit_kw is None else {"Import limit": site.grid.import_limit_kw}
    title, unit = "Power through the transformer", "kW, import positive"
    yield charts.steps(title, site.horizon.edges, grid_kw, unit, limits=limits, dashed=LABELS.values())
    # A ceiling far above every flow would flatten the chart, and says only that nothing binds.
    ceiling_kw = decisions["ceiling_kw"].to_numpy()
    if (binds := ceiling_kw < 1.5 * max(plan.grid_kw.max(), site.rated_kw)).any():
        shown = {"Import": plan.grid_kw, "Ceiling": np.where(binds, ceiling_kw, np.nan)}
        yield charts.steps("The controller's ceiling", site.horizon.edges, shown, "kW", dashed=["Ceiling"])
    yield from bill_blocks(plans)
    yield from schedule_report.asset_blocks(plan)
    if len(estimates):
        yield _estimates(estimates)
    if plan.violations:
        yield schedule_report.shortfalls(plan)


def _hot_spot(plans: Mapping[str, Plan], without_control: Plan) -> Chart:
    site, series = plans[OURS].site, {label: each.thermal.hot_spot_c for label, each in plans.items()}
    limit_c, hottest_c = site.grid.max_hot_spot_c, without_control.thermal.hot_spot_c.max()
    note = f"At the end of each step. Uncontrolled, it would reach {hottest_c:.0f} °C."
    limits = None if limit_c is None else {"Limit": limit_c}
    return charts.lines(
        "Hot spot", site.horizon.edges[1:], series, "°C", limits=limits, dashed=LABELS.values(), note=note
    )


def _estimates(estimates: pd.DataFrame) -> Table:
    rows = [
        {
            "Asset": row["asset"],
            "Estimate": f"{row['quantity'].capitalize()}, {row['unit']}",
            "Cases": f"{row['count']:,}",
            "Error": number(row["error"]),
            "Baseline": row["baseline"].capitalize(),
            "Its error": number(row["baseline_error"]),
        }
        for row in estimates.to_dict("records")
    ]
    note = (
        "Each day is predicted from earlier ones. Mean absolute errors for stays, root mean square errors for counts."
    )
    return Table("How well it foresaw the demand", pd.DataFrame(rows), note)
