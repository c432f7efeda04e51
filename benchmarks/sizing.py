"""Batteries for a synthetic and a real year, checked by the site scheduler, and the paper's 108 scenarios."""

from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

import trafolife
from benchmarks.harness import SHARED, publish, run_command, table
from optimizers.sizing.duty import Duty
from optimizers.sizing.size import size_battery
from synth.errors import Notes
from tests.optimizers.neighbourhoods import scheduler_finds_plan
from tests.trafolife.neighbourhoods import real_keys, write_case
from trafolife.cases.tariff import Planning


def real_case(folder: Path) -> Path:
    sun = {"file": str(SHARED / "data/household/ausgrid_home12_2011_2012.csv"), "columns": {"generation": "GG"}}
    keys = {
        "start": None,
        "days": None,
        "transformer": {"rated_kva": 125},
        "weather": {"climate": None, "ambient_c": 25},
    }
    return write_case(
        "sizing", folder / "real.toml", **keys, **real_keys(SHARED, "ausgrid", 80), solar={"profile": sun}
    )


def year_row(name: str, case: Path, model: object = "clause7") -> dict[str, object]:
    process = run_command("size", case, "--model", model, "--no-track")
    summary, variants = process.summary, process.summary["variants"]
    return {
        "Year": name,
        "Thermal, kWh": f"{summary['capacity_kwh']:.0f}",
        "kW": f"{summary['power_kw']:.0f}",
        "Nameplate, kWh": f"{summary['nameplate_capacity_kwh']:.0f}",
        "Saved, %": f"{100 * (1 - summary['capacity_kwh'] / summary['nameplate_capacity_kwh']):.0f}",
        "Thermal without solar, kWh": f"{variants['plain']['capacity_kwh']:.0f}",
        "With solar and the tariff, kWh": f"{variants['tariff_and_solar']['capacity_kwh']:.0f}",
        "Whole process, s": f"{process.wall_s:.1f}",
    }


def check_row(name: str, case: Path) -> dict[str, object]:
    planning = Planning(case, "clause7", 0, Notes())
    duty = Duty(planning.place.bench, planning.place.net_kw, planning.case.limits, planning.case.battery)
    sized = size_battery(duty)
    end = int(sized.stored_kwh.argmin()) + duty.day_steps // 4
    hardest = duty[end - 2 * duty.day_steps : end]
    idle = duty.coldest()

    def found(share: float) -> str:
        return "a plan" if scheduler_finds_plan(hardest, share * sized.capacity_kwh, idle) else "no plan"

    return {
        "Year": name,
        "Capacity, kWh": f"{sized.capacity_kwh:.2f}",
        "Floor, kWh": f"{sized.lower_bound_kwh:.2f}",
        "Replayed hot spot, °C": f"{sized.plan.thermal.hot_spot_c.max():.3f}",
        "Rules broken": len(sized.plan.violations),
        "`schedule` at that size": found(1.0),
        "2 % smaller": found(0.98),
    }


def scenario_rows(scenarios: pd.DataFrame) -> list[dict[str, object]]:
    columns = {
        "nameplate_capacity_kwh": "Nameplate",
        "capacity_kwh": "Thermal",
        "tariff_capacity_kwh": "With the tariff",
    }
    return [
        {
            "EVs, %": f"{100 * vehicles:.0f}",
            "Solar, %": f"{100 * solar:.0f}",
            **{f"{heading}, kWh": f"{each[key].max():.0f}" for key, heading in columns.items()},
        }
        for (vehicles, solar), each in scenarios.groupby(["vehicle_share", "solar_share"])
    ]


def main() -> None:
    with TemporaryDirectory() as scratch:
        folder, example = Path(scratch), trafolife.example("sizing")
        cases = {"Example": example, "Real": real_case(folder)}
        run_command("train", "-t", cases["Real"], "--no-track", "--out", folder)
        years = [year_row(*each) for each in cases.items()]
        years.append(year_row("Real, by ANFIS", cases["Real"], folder / "models/anfis"))
        paper = {"Year": "Pradhan et al., a winter day", "Thermal, kWh": 330, "Nameplate, kWh": 372, "Saved, %": 11}
        grid = run_command("size", example, "--scenarios", "--no-track", "--out", folder / "grid")
        publish(
            "sizing",
            "`python -m benchmarks.sizing`. The example `sizing`, and a real year: 80 homes made from the days of one "
            "Ausgrid home, its solar output on 16 of them, and 80 EVs with Norwegian sessions, behind 125 kVA in air "
            "of 25 °C. The limit is 110 °C. Each process sizes eight batteries.",
            table([*years, paper]),
            "Each battery's replay, and what the site scheduler finds for the hardest 48 hours when it starts with a "
            "full battery and a cold transformer, at any power.",
            table([check_row(*each) for each in cases.items()]),
            f"With `--scenarios`, the example's year and {grid.summary['scenarios']} scenarios took "
            f"{grid.wall_s:.0f} s and {grid.peak_mb:.0f} MB. Each row is the largest of twelve mean days.",
            table(scenario_rows(pd.read_csv(folder / "grid/scenarios.csv"))),
        )


if __name__ == "__main__":
    main()
