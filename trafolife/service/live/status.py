"""What the status page shows."""

import time as wall
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from optimizers.control.clock import DAY_S
from trafolife.reports import charts
from trafolife.reports.blocks import Chart
from trafolife.service.live.inbox import FLOWS
from trafolife.service.live.site import LiveSite
from trafolife.service.live.store import Checkpoint

STALE_STEPS = 3  # a reading is stamped with its step's start, so it is two steps old when the next is due
OVERDUE_STEPS = 2


def status(site: LiveSite) -> dict[str, Any]:
    latest, clock = site.latest, site.clock
    # Counting on from the last decision gives the calendar's time on a live site, and the replay's in a replay.
    now_s = latest.inputs["time_s"] + max(wall.time() - latest.view["made_at_s"], 0) if latest else None
    readings = _readings(site, now_s)
    transformer = site.setup.site.transformer
    found = {
        "name": site.name,
        "rated_kva": transformer.rated_kva,
        "max_hot_spot_c": site.setup.site.grid.max_hot_spot_c,
        "step_min": clock.step_s / 60,
        "readings": readings,
        "stale": not readings or any(reading["stale"] for reading in readings),
        "decision": None,
    }
    if latest is None or now_s is None:
        return found
    return found | {
        "decision": latest.answer,
        "overdue": now_s > latest.step_s + OVERDUE_STEPS * clock.step_s,
        **{key: latest.view[key] for key in ("hot_spot_c", "top_oil_c", "last_grid_kw", "peaks_kw", "plan")},
        "cars": _cars(site, latest),
        "charts": [asdict(chart) for chart in _charts(site, latest)],
    }


def _readings(site: LiveSite, now_s: float | None) -> list[dict[str, Any]]:
    names = [(quantity, "") for quantity in (*FLOWS, "ambient_c", "top_oil_c")]
    names += [(quantity, asset) for quantity, assets in site.inbox.names.items() for asset in assets]
    return [
        {
            "quantity": quantity,
            "asset": asset or None,
            "time": site.time(newest[0]).isoformat(),
            "value": newest[1],
            "stale": now_s is not None and now_s - newest[0] >= STALE_STEPS * site.clock.step_s,
        }
        for quantity, asset in names
        if (newest := site.store.newest(quantity, asset))
    ]


def _cars(site: LiveSite, latest: Checkpoint) -> list[dict[str, Any]]:
    cars = []
    for name, limit_kw in latest.answer["sessions"].items():
        stay, (departure, energy_kwh) = latest.inputs["sessions"][name], latest.view["expected"][name]
        given = {key: stay.get(key) for key in ("fleet", "charger", "vehicle", "delivered_kwh")}
        expected = {"expected_departure": departure, "expected_kwh": energy_kwh}
        arrival = site.time(stay["arrival"]).isoformat()
        cars.append({"id": name, **given, "arrival": arrival, "limit_kw": limit_kw, **expected})
    return cars


def _charts(site: LiveSite, latest: Checkpoint) -> list[Chart]:
    clock, grid, plan = site.clock, site.setup.site.grid, latest.view["plan"]
    past = np.array(site.store.past(latest.step_s - DAY_S), dtype=float)
    # Steps without a decision stay as gaps.
    steps_s = np.arange(past[0, 0] - clock.step_s, latest.step_s + 1, clock.step_s)
    hot_spot_c, last_grid_kw = pd.DataFrame(past[:, 1:], past[:, 0]).reindex(steps_s).to_numpy().T
    starts_s = [clock.seconds(time) for time in plan["time"]]
    last_s = starts_s[-1] - starts_s[-2] if len(starts_s) > 1 else clock.step_s
    before, ahead = clock.times(steps_s), clock.times([*starts_s, starts_s[-1] + last_s])

    limits = {} if grid.max_hot_spot_c is None else {"Limit": grid.max_hot_spot_c}
    heat = charts.lines("Hot spot", before, {"So far": hot_spot_c}, "°C", limits=limits)
    heat.traces.extend(charts.lines("", ahead, {"Planned": [hot_spot_c[-1], *plan["hot_spot_c"]]}, "").traces)

    limits = {"Rating": site.setup.site.rated_kw}
    flow = charts.lines("Import", before, {"So far": last_grid_kw}, "kW", held="to_end", limits=limits)
    flow.traces.extend(charts.steps("", ahead, {"Planned": np.array(plan["grid_kw"])}, "").traces)

    assets_kw = {name: np.array(plan[f"{name}_kw"]) for name in latest.answer["assets"] if f"{name}_kw" in plan}
    prices = charts.steps("Price of energy", ahead, {"Price": np.array(plan["price_per_mwh"])}, "per MWh")
    return [heat, flow, *[charts.steps("Plan for each asset", ahead, assets_kw, "kW")] * bool(assets_kw), prices]
