"""Direct control of homes over many nights, and the hot-spot tariff beside a grid search."""

import time
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

import trafolife
from benchmarks.harness import SHARED, best_s, publish, run_command, table
from optimizers.dsm.tariff.design import HotSpotDesign
from optimizers.dsm.tariff.response import DayTariff
from synth.errors import Notes
from tests.optimizers.neighbourhoods import grid_search_aged_h
from tests.trafolife.neighbourhoods import real_keys, write_case
from trafolife.cases.tariff import Planning

SEEDS = 100
GRID_POINTS = 120
PAPER_LOAD_FACTOR_PCT = {"fair_share": 78.1, "water_filling": 89.4}  # Haider et al., table 6


def nights(folder: Path, homes: int) -> pd.DataFrame:
    case = write_case("homes", folder / "nights.toml", households={"count": homes})
    runs = (trafolife.dsm_homes(case, seed=seed, track=False).summary["strategies"] for seed in range(SEEDS))
    return pd.concat({seed: pd.DataFrame(run).T for seed, run in enumerate(runs)}, names=["seed", "strategy"])


def strategy_rows(runs: pd.DataFrame) -> list[dict[str, object]]:
    return [
        {
            "Strategy": f"`{name}`",
            "Load factor, %": f"{100 * each['load_factor'].mean():.1f}",
            "The paper's, %": PAPER_LOAD_FACTOR_PCT.get(name, ""),
            "Peak, kW": f"{each['peak_kw'].mean():.1f}",
            "Energy, kWh": f"{each['energy_kwh'].mean():.0f}",
            "Unserved, kWh": f"{each['unserved_kwh'].mean():.2f}",
            "Aged, h": f"{each['aged_h'].mean():.3f}",
            "Hottest of all nights, °C": f"{each['max_hot_spot_c'].max():.1f}",
        }
        for name, each in runs.groupby("strategy", sort=False)
    ]


def crowding_row(homes: int, runs: pd.DataFrame) -> dict[str, object]:
    factor_pct, unserved_kwh = 100 * runs["load_factor"].unstack(), runs["unserved_kwh"].unstack()
    gain = factor_pct["water_filling"] - factor_pct["fair_share"]
    return {
        "Homes": homes,
        "Energy, water-filling, kWh": f"{runs['energy_kwh'].xs('water_filling', level='strategy').mean():.0f}",
        "Load factor, fair share, %": f"{factor_pct['fair_share'].mean():.1f}",
        "Water-filling, %": f"{factor_pct['water_filling'].mean():.1f}",
        "Gain ± standard error": f"{gain.mean():+.1f} ± {gain.sem():.1f}",
        "Unserved, fair share, kWh": f"{unserved_kwh['fair_share'].mean():.2f}",
        "Water-filling, kWh": f"{unserved_kwh['water_filling'].mean():.2f}",
        "`thermal`, kWh": f"{unserved_kwh['thermal'].mean():.2f}",
        "Nights when `thermal` serves less": (unserved_kwh["thermal"] > unserved_kwh["water_filling"] + 1e-6).sum(),
        "Its hottest, °C": f"{runs['max_hot_spot_c'].xs('thermal', level='strategy').max():.1f}",
    }


def speed_row(folder: Path, homes: int) -> dict[str, object]:
    case = write_case(
        "homes", folder / "speed.toml", households={"count": homes}, transformer={"rated_kva": 7.5 * homes}
    )
    return {
        "Homes": f"{homes:,}",
        "One night, four strategies, s": f"{best_s(lambda: trafolife.dsm_homes(case, track=False), 3):.2f}",
        "Whole process, s": f"{run_command('dsm', 'homes', case, '--no-track').wall_s:.1f}",
    }


def real_rows(folder: Path) -> list[dict[str, object]]:
    case = write_case("homes", folder / "real.toml", **real_keys(SHARED, "ieee", 55), transformer={"rated_kva": 250})
    run_command("train", "-t", case, "--no-track", "--out", folder)
    exact, trained = (
        trafolife.dsm_homes(case, model=model, track=False).summary["strategies"]
        for model in ("clause7", folder / "models/anfis")
    )
    return [
        {
            "Strategy": name,
            "Load factor, %": f"{100 * figures['load_factor']:.1f}",
            "Peak, kW": f"{figures['peak_kw']:.0f}",
            "Unserved, kWh": f"{figures['unserved_kwh']:.1f}",
            "Hot spot, °C": f"{figures['max_hot_spot_c']:.1f}",
        }
        for name, figures in [
            *((f"`{name}`", each) for name, each in exact.items()),
            ("`thermal` by ANFIS", trained["thermal"]),
        ]
    ]


def search_rows() -> list[dict[str, object]]:
    planning, rows = Planning(trafolife.example("tariff"), "clause7", 0, Notes()), []
    rules = planning.case.tariff
    for kind, days in enumerate(planning.place.day_types(rules.typical_days, 0), start=1):
        day = planning.place.mean_day(days)
        design = HotSpotDesign(day, rules)
        flat_h, shgo_h = design.aged_h([DayTariff.flat(rules), design.optimise()])
        start = time.perf_counter()
        grid_h = grid_search_aged_h(day, rules, GRID_POINTS)
        grid_s = time.perf_counter() - start
        rows.append(
            {
                "Day type": kind,
                "Flat, aged h": f"{flat_h:.3f}",
                "SHGO": f"{shgo_h:.4f}",
                "Grid": f"{grid_h:.4f}",
                "SHGO over grid, %": f"{100 * (shgo_h / grid_h - 1):+z.2f}",
                "SHGO, s": f"{best_s(design.optimise, 3):.2f}",
                "Grid, s": f"{grid_s:.1f}",
            }
        )
    return rows


def tariff_rows(folder: Path) -> list[dict[str, object]]:
    rows = []
    for cap in (200, 250, 300, "the example: neutral to bills"):
        as_the_paper = {"tariff": {"max_average_per_mwh": cap, "max_bill_per_mwh": None}}
        changes = as_the_paper | {"transformer": {"replacement_cost": None}} if isinstance(cap, int) else {}
        case = write_case("tariff", folder / "tariff.toml", **changes)
        for name, figures in trafolife.dsm_tariff(case, track=False).summary["strategies"].items():
            if name != "flat" or not rows:
                rows.append(
                    {
                        "Strategy": f"`{name}`",
                        "Cap on the average price": "" if name == "flat" else cap,
                        "Aged, h": f"{figures['aged_h']:,.0f}",
                        "Hot spot, °C": f"{figures['max_hot_spot_c']:.0f}",
                        "Peak, kW": f"{figures['peak_kw']:.0f}",
                        "Rebound peak, kW": "" if name == "flat" else f"{figures['rebound_peak_kw']:.0f}",
                        "Unserved, %": f"{figures['unserved_pct']:.2f}",
                        "Paid, per MWh": f"{figures['paid_per_mwh']:.0f}",
                    }
                )
    return rows


def main() -> None:
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        by_homes = {homes: nights(folder, homes) for homes in (5, 6, 7)}
        publish(
            "dsm",
            f"`python -m benchmarks.dsm`. The example `homes`, as means over {SEEDS} seeds, beside the one night of "
            "Haider et al.",
            table(strategy_rows(by_homes[5])),
            "The same with more homes on the transformer. Five are matched to the paper's night of about 500 kWh.",
            table([crowding_row(*each) for each in by_homes.items()]),
            "Speed, at 7.5 kVA a home. A night is the best of three calls of `dsm_homes`.",
            table([speed_row(folder, homes) for homes in (5, 1000)]),
            "One night of 55 profiles of the IEEE European LV feeder with Norwegian charging sessions, and the "
            "example's appliances on top, behind 250 kVA. Clause 7 replays every row.",
            table(real_rows(folder)),
            f"The typical days of the example `tariff`: SHGO beside a grid of {GRID_POINTS} thresholds by "
            f"{GRID_POINTS // 2} peak prices, with as many again around each threshold's best.",
            table(search_rows()),
            "Its whole year, under the three caps of Pradhan et al. with no cap on bills and no price on life, and as "
            "the example has it. On their day, the hot spot falls from 168 °C to about 110 °C.",
            table(tariff_rows(folder)),
        )


if __name__ == "__main__":
    main()
