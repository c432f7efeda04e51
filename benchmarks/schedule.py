"""Site schedules beside an independent solver's optima, steered by each kind of model, and at scale."""

from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from benchmarks.harness import SHARED, publish, run_command, table
from optimizers import Site, schedule
from synth import Transformer
from synth.errors import Notes
from synth.thermal.catalogue import physical_model
from trafolife.cases.site import read_site
from trafolife.jobs.models import read_model

CASES = SHARED / "cases"
# Operating cost with ageing ignored, and total cost with it priced: ../shared/cases/README.md.
OPTIMA = {
    "microgrid-day": (11091.393, 11154.05),
    "swap-12": (22.414, 33.040),
    "swap-300": (5647.153, 5653.51),
    "swap-300-ramp": (5876.148, 5880.44),
    "ev-garage": (70.367, 78.284),
}
ESTIMATORS = ("anfis", "kalman")
# What Annex G needs beyond Mahoor's table 2.1, invented, for each kVA of the rating.
ANNEX_G_PER_KVA = {
    "winding_loss_w": 6.0,
    "stray_loss_w": 1.43,
    "core_loss_w": 1.0,
    "core_and_coil_mass_kg": 1.5,
    "tank_mass_kg": 0.7,
    "fluid_volume_l": 0.9,
}
Row = dict[str, object]


def shared_site(case: str) -> Site:
    return read_site(CASES / f"{case}.toml", None, Notes())


def with_keys(site: Site, **keys: object) -> Site:
    return replace(site, transformer=Transformer(**site.transformer.model_dump(exclude_unset=True) | keys))


def by_clause7(case: str) -> Row:
    process = run_command("schedule", CASES / f"{case}.toml", "--no-track")
    summary, (price_only_cost, total_cost) = process.summary, OPTIMA[case]
    return {
        "Case": case,
        "Total cost": f"{summary['total_cost']:.3f}",
        "Independent optimum": total_cost,
        "Proven gap, %": f"{100 * summary['gap']:.4f}",
        "Nameplate cap": f"{summary['baselines']['nameplate']['total_cost']:.2f}",
        "Price-only operating cost": f"{summary['baselines']['price_only']['operating_cost']:.3f}",
        "Independent": price_only_cost,
        "`solve_s`": f"{summary['solve_s']:.2f}",
        "Whole process, s": f"{process.wall_s:.1f}",
    }


def by_estimators(case: str, share: float, models: Path) -> Row:
    site = shared_site(case)
    site = with_keys(site, rated_kva=share * site.transformer.rated_kva)
    exact = schedule(site)
    best = exact.plan.total_cost
    row: Row = {
        "Case": case,
        "Rating, kVA": f"{site.transformer.rated_kva:g}",
        "Optimum": f"{best:.3f}",
        "Price only, % above": f"{100 * (exact.baselines['price_only'].total_cost / best - 1):.3f}",
    }
    for name in ESTIMATORS:
        steered = schedule(site, read_model(models / name, site.transformer, Notes()))
        row[f"{name}, % above"] = f"{100 * (steered.plan.total_cost / best - 1):z.3f}"
        row[f"{name}, `solve_s`"] = f"{steered.solve_s:.2f}"
    return row


def by_physics(case: str, name: str) -> Row:
    site = shared_site(case)
    sizes = {key: per_kva * site.transformer.rated_kva for key, per_kva in ANNEX_G_PER_KVA.items()}
    site = with_keys(site, **sizes, bottom_oil_rise_k=35, winding_rise_k=58, loss_base_temperature_c=85)
    model = physical_model(name, site.transformer)
    model.simulate(1.0, 20, 60)  # compiles
    found = schedule(site, model)
    plan, price_only = found.plan, found.baselines["price_only"]
    return {
        "Case": case,
        "Model": name,
        "Total cost": f"{plan.total_cost:,.2f}",
        "Price only": f"{price_only.total_cost:,.2f}",
        "`aged_h`": f"{plan.aged_h:,.1f}",
        "Price only, `aged_h`": f"{price_only.aged_h:,.1f}",
        "`solve_s`": f"{found.solve_s:.2f}",
    }


def fleet_case(folder: Path, series: Path, sessions: Path, rated_kva: float) -> Path:
    unit = (CASES / "transformer-90kva.toml").read_text(encoding="utf-8")
    unit = unit.replace("rated_kva = 90", f"rated_kva = {rated_kva}").replace("25000", f"{25000 * rated_kva / 90}")
    fleet = f"[[ev_fleet]]\nname = 'cars'\nsessions = '{sessions}'\nmax_kw = 7\n"
    case = folder / f"{sessions.stem}.toml"
    case.write_text(f"series = '{series}'\n{fleet}[transformer]\n{unit}", encoding="utf-8")
    return case


def real_month(folder: Path) -> Path:
    day = pd.read_csv(CASES / "ev-garage.csv")
    month = pd.concat([day] * 31).assign(time=pd.date_range("2019-07-01", periods=31 * len(day), freq="15min"))
    month.to_csv(folder / "july.csv", index=False)
    return fleet_case(folder, folder / "july.csv", SHARED / "data/ev/acn_jpl_2019_summer.csv", 90)


def busy_day(folder: Path) -> Path:
    rng, midnight = np.random.default_rng(0), pd.Timestamp("2019-07-16")
    arrival_min, stay_min = rng.integers(0, 960, 1000), rng.integers(120, 480, 1000)
    sessions = {
        "arrival": midnight + pd.to_timedelta(arrival_min, unit="min"),
        "departure": midnight + pd.to_timedelta(arrival_min + stay_min, unit="min"),
        "energy_kwh": 7 * stay_min / 60 * rng.uniform(0.1, 0.9, 1000),
    }
    pd.DataFrame(sessions).to_csv(folder / "busy.csv", index=False)
    return fleet_case(folder, CASES / "ev-garage.csv", folder / "busy.csv", 1200)


def large_station(folder: Path, times: int) -> Path:
    """Return swap-300 with everything multiplied, so that its optimum is too."""
    scaled = {"batteries = 300": 300, "full_at_start = 20": 20, "full_at_end = 20": 20}
    scaled |= {"rated_kva = 10000": 10_000, "replacement_cost = 1000000": 1_000_000}
    text = (CASES / "swap-300.toml").read_text(encoding="utf-8").replace('transformer = "transformer-10mva.toml"', "")
    text = text.replace('"swap-300.csv"', f"'{CASES / 'swap-300.csv'}'")
    text += f"[scale]\nload_kw = {times}\ngeneration_kw = {times}\nswaps = {times}\n[transformer]\n"
    text += (CASES / "transformer-10mva.toml").read_text(encoding="utf-8")
    for line, value in scaled.items():
        text = text.replace(line, line.replace(str(value), str(value * times)))
    case = folder / f"station-{times}.toml"
    case.write_text(text, encoding="utf-8")
    return case


def at_scale(label: str, case: Path) -> Row:
    process = run_command("schedule", case, "--no-track")
    summary = process.summary
    return {
        "Case": label,
        "Total cost": f"{summary['total_cost']:,.2f}",
        "Uncontrolled": f"{summary['baselines']['uncontrolled']['total_cost']:,.2f}",
        "Status": summary["status"],
        "`solve_s`": f"{summary['solve_s']:.1f}",
        "Whole process, s": f"{process.wall_s:.1f}",
        "Memory, MB": f"{process.peak_mb:.0f}",
    }


def main() -> None:
    exact = [by_clause7(case) for case in OPTIMA]
    physical = [by_physics(case, name) for case in ("microgrid-day", "swap-12") for name in ("iec", "annex-g")]
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        large = [
            at_scale("July 2019 at JPL, 1,489 sessions", real_month(folder)),
            at_scale("1,000 sessions in a day", busy_day(folder)),
            at_scale("300 batteries", large_station(folder, 1)),
            at_scale("3,000 batteries", large_station(folder, 10)),
        ]
        data, unit = CASES / "stentaway-2019.csv", CASES / "transformer-3150kva.toml"
        run_command("train", data, "-t", unit, "--no-track", "--out", folder)
        steered = [
            by_estimators(case, share, folder / "models")
            for case in ("microgrid-day", "swap-12")
            for share in (1.0, 0.8)
        ]
    publish(
        "schedule",
        "`python -m benchmarks.schedule`. One run of `trafolife schedule CASE --no-track` for each case, beside the "
        "optima that an independent solver proved to 0.001 %. The whole process includes the baselines.",
        table(exact),
        "The same sites steered by models from `train` on a substation's year (stentaway-2019, a 3,150 kVA unit with "
        "the same thermal data), with the transformer as given and 20 % smaller. Totals are replayed by Clause 7.",
        table(steered),
        "Steered by IEC and by Annex G, each replayed in its own model. Annex G's losses and masses are invented.",
        table(physical),
        "Large cases. The month has the real sessions of Caltech's ACN-Data at 7 kW, under the 15-minute day of "
        "ev-garage repeated. The busy day's sessions are random, behind 1,200 kVA. The larger station is swap-300 with "
        "its load, solar output, swaps, stock and transformer multiplied by ten.",
        table(large),
    )


if __name__ == "__main__":
    main()
