"""A cluster's plans as tables."""

import numpy as np
import pandas as pd

from optimizers.cluster.dispatch import Support
from optimizers.cluster.replay import ClusterPlan
from optimizers.cluster.schedule import ClusterSchedule


def series(found: ClusterSchedule) -> pd.DataFrame:
    """Return a row for each step and site: its plan, and the first step of the islanding that would begin then."""
    cluster = found.shared.cluster
    first, holons = cluster.cells.first, Support.of(found.shared).super_holons()
    frames = [
        pd.DataFrame(
            {
                "time": cluster.horizon.time,
                "site": name,
                "grid_kw": site.plan.grid_kw,
                "hot_spot_c": site.plan.thermal.hot_spot_c,
                "aged_h": site.plan.thermal.aged_h,
                "net_reserve_kw": found.shared.net_reserve_kw[name],
                "super_holon": holons[first, number],
                "support_kw": site.import_kw[first],
                "curtailed_kw": site.curtailed_kw[first],
                "alone_curtailed_kw": found.alone.sites[name].curtailed_kw[first],
            }
        )
        for number, (name, site) in enumerate(found.shared.sites.items())
    ]
    return pd.concat(frames).sort_index(kind="stable").reset_index(drop=True)


def support(plan: ClusterPlan) -> pd.DataFrame:
    """Return a row for each flow between two sites, in each step of each islanding."""
    flows, cells, time = Support.of(plan), plan.cluster.cells, plan.cluster.horizon.time
    cell, giver, taker = np.nonzero(flows.flow_kw)
    names = np.array(list(plan.sites), dtype=object)
    return pd.DataFrame(
        {
            "islanded_from": time[cells.start[cell]],
            "time": time[cells.step[cell]],
            "super_holon": flows.super_holons()[cell, giver],
            "from": names[giver],
            "to": names[taker],
            "power_kw": flows.flow_kw[cell, giver, taker],
        }
    )


def by_site(plan: ClusterPlan) -> dict[str, pd.DataFrame]:
    """Return each site's plan, its orders in each islanding, and its assets' details."""
    cells, time, tables = plan.cluster.cells, plan.cluster.horizon.time, {}
    for name, site in plan.sites.items():
        is_learned = site.plan.model is not site.plan.model.physics
        tables[f"{name}-plan"] = site.plan.series()
        tables[f"{name}-islanded"] = pd.DataFrame(
            {
                "islanded_from": time[cells.start],
                "time": time[cells.step],
                "grid_kw": site.import_kw,
                "hot_spot_c": site.hot_spot_c,
                **({"model_hot_spot_c": site.estimate_c(cells)} if is_learned else {}),
                "curtailed_kwh": site.curtailed_kw * plan.cluster.horizon.step_h[cells.step],
                "spilled_kwh": site.spilled_kw * plan.cluster.horizon.step_h[cells.step],
                **{f"{asset}_kw": power_kw for asset, power_kw in site.power_kw.items()},
            }
        )
        tables |= {f"{name}-{kind}": table for kind, table in site.plan.tables().items()}
    return tables
