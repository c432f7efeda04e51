"""What a cluster's plans say and show."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from optimizers.cluster.schedule import ClusterSchedule
from trafolife.reports import charts
from trafolife.reports.blocks import Block, Table
from trafolife.reports.schedule import held, search_facts
from trafolife.wording import counted, money, number, span

ALONE, SHARING = "Each alone", "Sharing"


def headline(found: ClusterSchedule) -> str:
    shared, alone, cluster = found.shared.figures(), found.alone.figures(), found.shared.cluster
    extra = shared["total_cost"] - alone["total_cost"]
    lost, alone_lost = (_lost(figures["curtailed_kwh"]) for figures in (shared, alone))
    cost = "the same" if abs(extra) < 0.005 else f"{money(abs(extra))} {'more' if extra > 0 else 'less'}"
    return (
        f"Over every possible islanding of {span(cluster.islanding.duration_h)}, a cluster of "
        f"{counted(len(cluster.sites), 'site')} loses {lost} by sharing reserve, and {alone_lost} with each going "
        f"alone; the shared plans cost {cost} to run."
    )


def facts(found: ClusterSchedule) -> dict[str, str]:
    cluster, model = found.shared.cluster, next(iter(found.shared.sites.values())).plan.model
    search = search_facts(found.status, found.gap, found.solve_s, model)
    return {"Start": cluster.horizon.label(0), "Islandings replayed": number(len(cluster.horizon)), **search}


def overview(found: ClusterSchedule) -> pd.DataFrame:
    rows = [(name, found.shared.figures(name), found.alone.figures(name)) for name in found.shared.sites]
    rows.append(("All sites", found.shared.figures(), found.alone.figures()))
    return pd.DataFrame(
        {
            "Site": name,
            "Lost, kWh": number(round(shared["curtailed_kwh"], 2)),
            "Lost alone, kWh": number(round(alone["curtailed_kwh"], 2)),
            "Cost": money(shared["total_cost"]),
            "Cost alone": money(alone["total_cost"]),
            "Hot spot, °C": f"{shared['max_hot_spot_c']:.1f}",
            "Islanded, °C": f"{shared['islanded_max_hot_spot_c']:.1f}",
        }
        for name, shared, alone in rows
    )


def blocks(found: ClusterSchedule, series: pd.DataFrame, support: pd.DataFrame) -> Iterator[Block]:
    sites, time = found.shared.sites, found.shared.cluster.horizon.time
    any_plan = next(iter(sites.values())).plan

    def by_site(column: str) -> dict[str, np.ndarray]:
        return {name: series.loc[series["site"] == name, column].to_numpy() for name in sites}

    lost_kw = {
        label: np.sum(list(by_site(column).values()), axis=0)
        for label, column in ((SHARING, "curtailed_kw"), (ALONE, "alone_curtailed_kw"))
    }
    if any(values.any() for values in lost_kw.values()):
        yield charts.bars("Load lost if the islanding begins at this time", time, lost_kw, "kW")
    note = "What each site could spare beyond its own load, with its spinning reserve. A site below zero needs support."
    yield charts.bars("Net reserve", time, by_site("net_reserve_kw"), "kW", stacked=True, note=note)
    yield _super_holons(found, support)
    yield held("Power from the grid while connected", any_plan, by_site("grid_kw"), "kW, import positive")
    yield charts.lines("Hot spot while connected", any_plan.site.horizon.edges[1:], by_site("hot_spot_c"), "°C")


def _super_holons(found: ClusterSchedule, support: pd.DataFrame) -> Table:
    cluster, rows = found.shared.cluster, []
    opening = support[support["time"] == support["islanded_from"]]
    for step, time in enumerate(cluster.horizon.time):
        flows = opening[opening["time"] == time]
        groups = [{*group["from"], *group["to"]} for _, group in flows.groupby("super_holon")]
        given = (f"{giver} → {taker} {number(kw)}" for giver, taker, kw in flows[["from", "to", "power_kw"]].to_numpy())
        rows.append(
            {
                "Islanded at": cluster.horizon.label(step),
                "Super-holons": "; ".join(" + ".join(name for name in cluster.sites if name in each) for each in groups)
                or "none",
                "Support, kW": "; ".join(given) or "–",
            }
        )
    note = "A super-holon is a group that balances without the others. Sites that are not named stand alone."
    return Table("Who supports whom", pd.DataFrame(rows), note)


def _lost(energy_kwh: float) -> str:
    return f"{number(round(energy_kwh, 2))} kWh" if energy_kwh >= 0.005 else "no load"
