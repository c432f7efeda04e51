"""The transactive market beside Astero's table 1, a home's plan beside a linear program, and ten times the homes."""

import tomllib
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import tomli_w

import trafolife
from benchmarks.harness import Process, publish, run_command, table
from tests.optimizers.dsm.market.peers import least_cost, our_plan, random_home

# Table 1: kW, kvar, marginal cost per MWh, loss in percent, lowest voltage and cost.
PAPER = {
    ("without_vehicles", "flat"): (941, 517, 173.6, 1.86, 0.9523, 6416),
    ("strategies", "flat"): (2682, 604, 1297.9, 3.57, 0.8838, 45414),
    ("without_vehicles", "time_of_use"): (886, 517, 156.7, 1.63, 0.9553, 5275),
    ("strategies", "time_of_use"): (4650, 635, 3941.8, 3.74, 0.8064, 67966),
    ("without_vehicles", "real_time"): (767, 378, 123.9, 1.55, 0.9622, 4915),
    ("strategies", "real_time"): (860, 379, 148.1, 2.03, 0.9582, 12314),
    ("strategies", "real_time_v2g"): (861, 379, 147.3, 2.03, 0.9582, 12304),
    ("strategies", "real_time_ageing"): (None,) * 6,
}
COLUMNS = {
    "Peak, kW": ("peak_kw", ",.0f"),
    "Peak, kvar": ("peak_kvar", ",.0f"),
    "Highest marginal cost per MWh": ("max_marginal_cost_per_mwh", ",.0f"),
    "Loss, %": ("loss_pct", ".2f"),
    "Lowest voltage, pu": ("min_voltage_pu", ".3f"),
    "Cost": ("cost", ",.0f"),
}
SEEDS = range(5)
SMALL_KVA = 630
SUPPLIES = {"The paper's": {}, "100 + 0.001 × kW": {"constant": 100, "linear": 0.001, "square": 0}}


def beside_the_paper(summary: dict) -> list[dict[str, str]]:
    rows = []
    for (group, name), theirs in PAPER.items():
        ours, row = summary[group][name], {"Strategy": f"`{name}`" + ", no EVs" * (group != "strategies")}
        for (heading, (key, form)), value in zip(COLUMNS.items(), theirs, strict=True):
            row[heading] = format(ours[key], form) + (f" ({value:{form}})" if value else "")
        rows.append(row | {"Hot spot, °C": f"{ours['max_hot_spot_c']:.1f}", "Aged, h": f"{ours['aged_h']:.4f}"})
    return rows


def copied(folder: Path, feeders: int = 1, **changes: dict[str, float]) -> Path:
    """Copy the example, with so many of its feeders on one substation, and a supply curve stretched to match."""
    path = trafolife.example("market", folder)
    case = tomllib.loads(path.read_text(encoding="utf-8"))
    source = str(case["network"]["source_bus"])
    for name, columns in (("buses", ["bus"]), ("lines", ["from_bus", "to_bus"])):
        one = pd.read_csv(folder / f"{name}.csv", dtype=dict.fromkeys(columns, str))
        copies = [
            one.assign(**{key: one[key].where(one[key] == source, one[key] + f"/{copy}") for key in columns})
            for copy in range(feeders)
        ]
        pd.concat(copies).drop_duplicates(columns).to_csv(folder / f"{name}.csv", index=False)
    case["households"]["count"] *= feeders
    case["supply"]["linear"] /= feeders
    case["supply"]["square"] /= feeders**2
    case["transformer"]["rated_kva"] *= feeders
    for name, keys in changes.items():
        case[name] |= keys
    path.write_text(tomli_w.dumps(case), encoding="utf-8")
    return path


def ageing_priced(folder: Path, supply: dict[str, float]) -> list[dict[str, str]]:
    case = copied(folder, transformer={"rated_kva": SMALL_KVA}, supply=supply)
    found = trafolife.dsm_market(case, strategies="real_time,real_time_ageing", track=False).summary["strategies"]
    return [
        {
            "Supply curve": folder.name,
            "Strategy": f"`{name}`",
            "Hot spot, °C": f"{each['max_hot_spot_c']:.1f}",
            "Aged, h": f"{each['aged_h']:,.0f}",
            "Cost": f"{each['cost']:,.0f}",
            "Ageing cost": f"{each['ageing_cost']:,.0f}",
        }
        for name, each in found.items()
    ]


def timing(process: Process, first: Process) -> dict[str, object]:
    summary = process.summary
    found = summary["strategies"]
    return {
        "Homes": f"{summary['homes']:,}",
        "EVs": f"{summary['vehicles']:,}",
        "Whole process, s": f"{process.wall_s:.1f}",
        "Times the first": f"{process.wall_s / first.wall_s:.1f}",
        "Memory, MB": f"{process.peak_mb:.0f}",
        "`real_time` peak, % of `flat`": f"{100 * found['real_time']['peak_kw'] / found['flat']['peak_kw']:.1f}",
        "EVs left short": sum(each["short_vehicles"] for each in found.values()),
        "Appliances late": sum(each["late_appliances"] for each in found.values()),
    }


def against_highs(label: str, cases: int, **home_keys: float) -> dict[str, object]:
    rng, ours, least = np.random.default_rng(0), [], []
    for case in range(cases):
        (home, price), wear_per_mwh = random_home(rng, **home_keys), (0.0, 50.0, np.inf)[case % 3]
        ours.append(our_plan(home, price, wear_per_mwh)[1])
        least.append(least_cost(home, price, wear_per_mwh))
    gaps_pct = 100 * (np.array(ours) - least) / np.abs(least).mean()
    return {
        "Home": label,
        "Cases": cases,
        "Exact": int((np.abs(gaps_pct) < 1e-6).sum()),
        "Mean gap, %": f"{gaps_pct.mean():z.2f}",
        "Largest gap, %": f"{gaps_pct.max():z.2f}",
    }


def main() -> None:
    with TemporaryDirectory() as scratch:
        one, ten = copied(Path(scratch, "one")), copied(Path(scratch, "ten"), 10)
        seeded = [trafolife.dsm_market(one, strategies="flat,real_time", seed=seed, track=False) for seed in SEEDS]
        processes = [run_command("dsm", "market", case, "--no-track") for case in (one, ten)]
        ageing = [row for label, supply in SUPPLIES.items() for row in ageing_priced(Path(scratch, label), supply)]
    shares_pct = [100 * each.series["real_time_kw"].max() / each.series["flat_kw"].max() for each in seeded]
    publish(
        "market",
        "`python -m benchmarks.market`. The example `market` with seed 0, and Astero's table 1 in brackets. Over "
        f"{len(SEEDS)} seeds, `real_time` peaks at {min(shares_pct):.1f} to {max(shares_pct):.1f} % of `flat` "
        "(the paper: 32.1 %).",
        table(beside_the_paper(processes[0].summary)),
        f"The same homes behind a {SMALL_KVA} kVA transformer, whose life is then worth pricing.",
        table(ageing),
        "`trafolife dsm market CASE --no-track`: all five strategies, and three of them again without EVs, 144 steps "
        "each, with compiled code cached. The second row has ten such feeders on one substation. The paper takes up to "
        "4 s for one step of one strategy.",
        table([timing(process, processes[0]) for process in processes]),
        "Random homes over 12 steps, two thirds with vehicle-to-grid, beside the best of all appliance starts, each "
        "with a linear program (HiGHS) for the EV. Gaps are in percent of the mean size of the least cost.",
        table(
            [
                against_highs("EV alone, 4 kVA connection", 600, jobs=0, connection_kva=4),
                against_highs("EV and two appliances, 20 kVA", 60, jobs=2, connection_kva=20),
                against_highs("EV and two appliances, 5 kVA", 90, jobs=2, connection_kva=5),
            ]
        ),
    )


if __name__ == "__main__":
    main()
