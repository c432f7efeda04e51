"""Site schedules beside an independent solver's optima, steered by Clause 7 and by trained models."""

from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.harness import SHARED, publish, run_command, table
from optimizers import Site, schedule
from synth.errors import Notes
from trafolife.cases.site import read_site
from trafolife.reading.model import read_model

CASES = SHARED / "cases"
# Operating cost with ageing ignored, and total cost with it priced: ../shared/cases/README.md.
OPTIMA = {
    "microgrid-day": (11091.393, 11154.05),
    "swap-12": (22.414, 33.040),
    "swap-300": (5647.153, 5653.51),
    "swap-300-ramp": (5876.148, 5880.44),
}
ESTIMATORS = ("anfis", "kalman")


def by_clause7(case: str) -> dict[str, object]:
    process = run_command("schedule", CASES / f"{case}.toml", "--no-track")
    summary, (price_only_cost, total_cost) = process.summary, OPTIMA[case]
    return {
        "Case": case,
        "Total cost": f"{summary['total_cost']:.3f}",
        "Independent optimum": total_cost,
        "Proven gap, %": f"{100 * summary['gap']:.4f}",
        "Price-only operating cost": f"{summary['baselines']['price_only']['operating_cost']:.3f}",
        "Independent": price_only_cost,
        "`solve_s`": f"{summary['solve_s']:.2f}",
        "Whole process, s": f"{process.wall_s:.1f}",
    }


def by_estimators(case: str, site: Site, models: Path) -> dict[str, object]:
    exact = schedule(site)
    best = exact.plan.total_cost
    row: dict[str, object] = {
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


def resized(site: Site, share: float) -> Site:
    return replace(
        site, transformer=site.transformer.model_copy(update={"rated_kva": share * site.transformer.rated_kva})
    )


def main() -> None:
    exact = [by_clause7(case) for case in OPTIMA]
    with TemporaryDirectory() as folder:
        data, unit = CASES / "stentaway-2019.csv", CASES / "transformer-3150kva.toml"
        run_command("train", data, "-t", unit, "--no-track", "--out", folder)
        sites = {case: read_site(CASES / f"{case}.toml", None, Notes()) for case in ("microgrid-day", "swap-12")}
        steered = [
            by_estimators(case, resized(site, share), Path(folder) / "models")
            for case, site in sites.items()
            for share in (1.0, 0.8)
        ]
    publish(
        "schedule",
        "`python -m benchmarks.schedule`. One run of `trafolife schedule CASE --no-track` for each case, beside the "
        "optima that an independent solver proved to 0.001 %. The whole process includes both baselines.",
        table(exact),
        "The same sites steered by models from `train` on a substation's year (stentaway-2019, a 3,150 kVA unit with "
        "the same thermal data), with the transformer as given and 20 % smaller. Totals are replayed by Clause 7.",
        table(steered),
    )


if __name__ == "__main__":
    main()
