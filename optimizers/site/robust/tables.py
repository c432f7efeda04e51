"""A robust schedule as tables."""

import numpy as np
import pandas as pd

from optimizers.site.robust.policy import Policy
from optimizers.site.robust.schedule import RobustSchedule

RULE_COLUMNS = ["asset", "time", "error_time", "gain", "error_in"]


def series(found: RobustSchedule) -> pd.DataFrame:
    """Return the plan on the forecast, with the bounds that hold in every outcome."""
    guarantee = found.guarantee
    return guarantee.forecast.series().assign(
        grid_kw_low=guarantee.low_kw, grid_kw_high=guarantee.high_kw, hot_spot_c_high=guarantee.thermal.hot_spot_c
    )


def rule(policy: Policy) -> pd.DataFrame:
    """Return the kW that an asset adds at `time` for each kW of `error_in` above its forecast at `error_time`."""
    time, stations = policy.layout.site.horizon.time, {buffer: name for name, buffer in policy.layout.buffers.items()}
    rows = [
        (stations.get(name, name), time[step], time[then], gains_kw[step, then] / source.size[then], source.column)
        for row, source in policy.layout.outcomes.powers.items()
        for name, gains_kw in policy.gains_kw[row].items()
        for step, then in np.argwhere(gains_kw)
    ]
    return pd.DataFrame(rows, columns=RULE_COLUMNS)


def chargers(policy: Policy) -> pd.DataFrame:
    """Return the role of each charger in the stations that react."""
    rows = [
        (name, int(charger) + 1, role)
        for name, roles in policy.layout.roles.items()
        for role, group in (("in service", roles.in_service), ("spare", roles.spares), ("buffer", roles.buffer))
        for charger in group
    ]
    return pd.DataFrame(sorted(rows), columns=["asset", "charger", "role"])


def worst_outcome(found: RobustSchedule) -> pd.DataFrame:
    """Return the series, as a case can read it, of the outcome that costs `hindsight_cost`."""
    horizon = found.guarantee.policy.layout.outcomes.site_in(found.hindsight_outcome).horizon
    return pd.DataFrame({"time": horizon.time, **horizon.columns}).replace(np.inf, np.nan)  # a blank lifts a limit
