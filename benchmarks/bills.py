"""Months planned for their bills, beside what sites do today, and how the time grows with the input."""

from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from benchmarks.harness import SHARED, publish, run_command, table

CASES = SHARED / "cases"
LEAST_BILLS = {"garage-month": 4764.06, "shop-month": 10_076.54}


def month_row(name: str, least: float) -> dict[str, str]:
    process = run_command("schedule", CASES / f"{name}.toml", "--out", "out")
    summary, baselines = process.summary, process.summary["baselines"]
    return {
        "Case": name,
        "Bill": f"{summary['bill']['total']:,.2f}",
        "Least possible": f"{least:,.2f}",
        "Nameplate cap": f"{baselines['nameplate']['bill']['total']:,.2f}",
        "Uncontrolled": f"{baselines['uncontrolled']['bill']['total']:,.2f}",
        "Peak, kW": f"{summary['peak_kw']:.1f}",
        "Time, s": f"{process.wall_s:.1f}",
    }


def shop_s(folder: Path, months: int) -> float:
    """Return the time to plan the shop for its month's rows, repeated."""
    series = pd.read_csv(CASES / "shop-month.csv", parse_dates=["time"])
    time = pd.date_range(series["time"][0], periods=months * len(series), freq=series["time"][1] - series["time"][0])
    pd.concat([series] * months).assign(time=time).to_csv(folder / "shop-month.csv", index=False)
    text = (CASES / "shop-month.toml").read_text(encoding="utf-8").replace("../data", (SHARED / "data").as_posix())
    (folder / "case.toml").write_text(text, encoding="utf-8")
    return run_command("schedule", folder / "case.toml", "--no-track").wall_s


def main() -> None:
    rows = [month_row(name, least) for name, least in LEAST_BILLS.items()]
    minutes = run_command("schedule", SHARED / "faults/plans/minute-steps/case.toml", "--no-track")
    with TemporaryDirectory() as folder:
        one_s, ten_s = (shop_s(Path(folder), months) for months in (1, 10))
    publish(
        "bills",
        "`trafolife schedule CASE --out out` on a real garage's month and a real shop's, each under a real tariff with "
        "demand charges. The least possible bill is from an independent linear program. The nameplate cap is the "
        "cheapest plan under the rating, so where the rating is ample it is the same plan. Times are of the whole "
        "process, with the baselines, the report and a new MLflow store.",
        table(rows),
        f"Ten of the shop's months take {ten_s / one_s:.1f} times as long as one. Two days of one battery in steps of "
        f"a minute take {minutes.wall_s:.1f} s.",
        headlines={"A real garage's monthly bill": f"{rows[0]['Bill']}; uncontrolled, {rows[0]['Uncontrolled']}"},
    )


if __name__ == "__main__":
    main()
