"""A year of the dissertation's microgrid on a rolling horizon."""

from benchmarks.harness import SHARED, publish, run_command, table

NORMAL_LIFE_H = 180_000


def row(label: str, operating_cost: float, loss_of_life_pct: float, total_cost: float | None = None) -> dict[str, str]:
    return {
        "Operation": label,
        "Operating cost": f"{operating_cost:,.0f}",
        "Loss of life, %": f"{loss_of_life_pct:.2f}",
        "Total cost": "" if total_cost is None else f"{total_cost:,.0f}",
    }


def main() -> None:
    process = run_command("schedule", SHARED / "cases/microgrid-year.toml", "--out", "out")
    baselines = process.summary["baselines"]
    plans = {"Priced ageing": process.summary, "Nameplate cap": baselines["nameplate"]}
    plans |= {"Price only": baselines["price_only"], "Uncontrolled": baselines["uncontrolled"]}
    ours = [
        row(label, plan["operating_cost"], 100 * plan["aged_h"] / NORMAL_LIFE_H, plan["total_cost"])
        for label, plan in plans.items()
    ]
    publish(
        "year",
        "`python -m benchmarks.year`. The assets of Mahoor's section 2.4 under Ontario's prices, weather and load "
        "shape of 2012: 8,784 hourly steps. The dissertation's own year is not published, so its table 2.9 shows the "
        "same trade on other inputs. The whole process, with the baselines, the report and the MLflow run, took "
        f"{process.wall_s:.0f} s and {process.peak_mb:.0f} MB. The plan's own 365 windows, which must be solved in "
        f"turn, took {process.summary['solve_s']:.0f} s of that, while the other core planned the baselines.",
        table([*ours, row("Mahoor, priced ageing", 1_634_239, 2.08), row("Mahoor, price only", 1_632_296, 2.7)]),
    )


if __name__ == "__main__":
    main()
