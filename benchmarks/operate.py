"""The controller in closed loop, beside a nameplate cap and hindsight."""

from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.harness import publish, run_command, table
from benchmarks.operate_cases import CASES, garage, hotter, swap_station
from optimizers import Session
from synth.errors import Notes
from trafolife.jobs.operate.setup import read_operation

Row = dict[str, str]
WEEK = CASES / "garage-week.toml"
CHOSEN_ON = "3, 10 and 24 June and 8 July"
LATER_WEEKS = ("2019-07-22", "2019-07-29", "2019-08-05", "2019-08-12")
CONTROLS = {"nameplate": "Nameplate cap", "hindsight": "Hindsight", "uncontrolled": "Uncontrolled"}


def operated(case: Path, *arguments: object) -> dict[str, Any]:
    process = run_command("operate", case, *arguments, "--no-track")
    return process.summary | {"wall_s": process.wall_s}


def week_row(name: str, summary: dict[str, Any]) -> Row:
    runs = {"Controller": summary} | {CONTROLS[key]: summary["baselines"][key] for key in ("nameplate", "hindsight")}
    cells = {
        label: f"{run['delivered_pct']:.1f} %, {run['bill']['total']:,.0f}, {run['max_hot_spot_c']:.1f} °C"
        for label, run in runs.items()
    }
    return {"Week from": name, **cells}


def control_rows(summary: dict[str, Any], labels: dict[str, str]) -> list[Row]:
    return [
        {
            "Control": label,
            "Total cost": f"{run['total_cost']:,.0f}",
            "Delivered, %": f"{run['delivered_pct']:.1f}",
            "Hot spot, °C": f"{run['max_hot_spot_c']:.1f}",
            "Over the limit, h": f"{run['over_limit_h']:g}",
        }
        for label, run in {"Controller": summary, **{labels[key]: summary["baselines"][key] for key in labels}}.items()
    ]


def swap_row(folder: Path, seed: int) -> Row:
    summary = operated(swap_station(folder, seed), "--from", "2025-07-15")
    runs = {"Controller": summary} | {CONTROLS[key]: summary["baselines"][key] for key in ("nameplate", "hindsight")}
    return {"Seed": str(seed)} | {
        label: f"{run['unserved_swaps']}, {run['total_cost']:,.0f}, {run['settled_cost']:,.0f}"
        for label, run in runs.items()
    }


def estimate_rows(summary: dict[str, Any]) -> list[Row]:
    return [
        {
            "Estimate": f"{each['quantity']} ({each['unit']})",
            "Error": f"{each['error']:.2f}",
            "Baseline": each["baseline"],
            "Its error": f"{each['baseline_error']:.2f}",
        }
        for each in summary["estimates"]
    ]


def crowd_decision_s(folder: Path, cars: int) -> float:
    """Return the median time of a decision with that many cars plugged in, behind a rating that grows with them."""
    setup, rng = read_operation(garage(folder, "2019-07-15", 2, copies=cars // 40), Notes()), np.random.default_rng(0)
    start, step = pd.Timestamp("2019-07-15 08:00"), pd.Timedelta(minutes=15)
    sessions = [
        Session(str(car), start, stated_departure=start + step * rng.integers(16, 48), stated_kwh=rng.uniform(5, 40))
        for car in range(cars)
    ]
    controller, times_s = setup.controller(start), []
    for number in range(4):  # within the hour for which it plans without readings
        began_s = perf_counter()
        points = controller.decide(start + number * step, sessions)
        times_s.append(perf_counter() - began_s)
        if points.fallback:
            raise RuntimeError(points.warnings)
    return float(np.median(times_s))


def main() -> None:
    week, battery = operated(WEEK), operated(CASES / "substation-battery.toml", "--from", "2019-01-14")
    with TemporaryDirectory() as name:
        folder = Path(name)
        later = [week_row(day, operated(garage(folder / day, day))) for day in LATER_WEEKS]
        hot = operated(WEEK, "--truth", hotter(WEEK, folder), "--oil-sensor")
        swaps = [swap_row(folder / str(seed), seed) for seed in range(3)]
        crowd_s = crowd_decision_s(folder / "crowd", 1000)
        short_s, long_s = (operated(garage(folder / f"{days}", "2019-07-15", days))["wall_s"] for days in (3, 30))
        many_s = operated(garage(folder / "many", "2019-07-15", 3, copies=10))["wall_s"]
    capped = week["baselines"]["nameplate"]
    publish(
        "operate",
        "`trafolife operate` on the real stays of the JPL garage in 2019 (ACN-Data), behind an assumed 75 kVA with a "
        "limit of 120 °C. The controller knows only what drivers stated. Each cell has the energy delivered, the bill "
        "and the highest hot spot, from the exact replay. The settings were chosen on the weeks from "
        f"{CHOSEN_ON}. The later weeks repeat the first one's weather, and each has its own demand charge.",
        table([week_row("2019-07-15", week), *later]),
        "The estimators in the first week, each day from the days before it. Stays are scored by their mean absolute "
        "error as the car plugs in, and arrivals by the root mean square.",
        table(estimate_rows(week)),
        "The same week if the oil really runs 10 K hotter at the rating than the transformer's file says. The "
        "controller has a simulated oil sensor.",
        table(control_rows(hot, {"no_sensor": "Controller without the sensor", "nameplate": "Nameplate cap"})),
        "A 4 MWh battery at the Stentaway substation for four winter weeks, with a limit of 115 °C. The controller "
        f"forecasts the load, and keeps {battery['saving_pct']:.1f} % of the saving of hindsight.",
        table(control_rows(battery, CONTROLS)),
        "The example `swap-station` with Poisson arrivals, for two weeks after two of history. Each cell has the swaps "
        "turned away, the total cost, and that cost with the energy left in the batteries settled.",
        table(swaps),
        f"A decision for the garage takes {1000 * week['decision_s']['median']:.0f} ms at the median, and "
        f"{crowd_s:.2f} s with 1,000 cars plugged in. The week takes {week['wall_s']:.0f} s as a whole process, with "
        f"its baselines. Ten times the days take {long_s / short_s:.1f} times as long, and ten times the cars "
        f"{many_s / short_s:.1f} times.",
        headlines={
            "A real garage's week, in closed loop": f"{week['delivered_pct']:.1f} % of the energy delivered, against "
            f"{capped['delivered_pct']:.1f} % under a nameplate cap",
            "A substation's battery, in closed loop": f"{battery['saving_pct']:.0f} % of the saving of hindsight",
        },
    )


if __name__ == "__main__":
    main()
