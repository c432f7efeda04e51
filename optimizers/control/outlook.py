"""What a controller expects its set points to bring, for people to look at."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from optimizers.control.cars import Cars, Queue
from optimizers.control.planner import Proposal
from optimizers.site.site import Site
from optimizers.site.tariff import Billing
from synth.thermal.protocol import ThermalModel


def first_step_kw(step: Site, proposal: Proposal, limits_kw: Mapping[str, float], queues: Mapping[str, Queue]) -> float:
    """Return the import if every car that is not full draws its limit."""
    power_kw = {name: float(kw[0]) for name, kw in proposal.power_kw.items()}
    for name, queue in queues.items():
        power_kw[name] = sum(limits_kw[car] for car, kwh in zip(queue.ids, queue.left_kwh[:, -1], strict=True) if kwh)
    return float(step.horizon.fixed_kw[0]) + sum(power_kw.values())


def expected_stays(
    now: pd.Timestamp, queues: Mapping[str, Queue], fleets: Mapping[str, Cars]
) -> dict[str, tuple[pd.Timestamp, float]]:
    """Return each car's median departure and energy."""
    expected = {}
    for name, queue in queues.items():
        middle, plugged = queue.left_h.shape[1] // 2, fleets[name].plugged
        for car, left_h, left_kwh in zip(queue.ids, queue.left_h[:, middle], queue.left_kwh[:, middle], strict=True):
            expected[car] = now + pd.Timedelta(minutes=round(60 * left_h)), plugged[car].delivered_kwh + float(left_kwh)
    return expected


def outlook(window: Site, billing: Billing, proposal: Proposal, model: ThermalModel, bias_k: float) -> pd.DataFrame:
    """Return the plan with its margins, a row for each step. The simple rule has only the first."""
    horizon = window.horizon
    power_kw = {f"{name}_kw": np.resize(kw, len(horizon)) for name, kw in proposal.power_kw.items()}
    grid_kw = horizon.fixed_kw + sum(power_kw.values())
    hot_spot_c = window.conditions(model.physics).run(grid_kw / window.rated_kw).hot_spot_c + bias_k
    columns = {"time": horizon.time, "grid_kw": grid_kw, "hot_spot_c": hot_spot_c}
    table = pd.DataFrame({**columns, "price_per_mwh": billing.price_per_mwh, **power_kw})
    return table[: min(map(len, proposal.power_kw.values()), default=len(table))]
