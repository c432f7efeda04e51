"""The dissertation's budgeted worst cases, beside plans that can be followed, and beside brute force."""

from time import perf_counter

from benchmarks.harness import ROOT, publish, table
from optimizers import Site, schedule
from optimizers.site.grid import energy_cost
from optimizers.site.robust.schedule import RobustSchedule, schedule_robustly
from optimizers.site.robust.uncertainty import Uncertainty
from synth.errors import InfeasibleError, Notes
from trafolife.cases.site import read_site

EXAMPLES = ROOT / "trafolife" / "examples"
SOLAR_COSTS = {0: -1216.14, 3: -1108.35, 6: -967.10, 9: -921.07, 12: -910.49}  # Mahoor, table 4.5
# Mahoor, section 4.2.4, cases 1-b and 2 of scenario 1. The smaller budgets are ours.
STATION_CASES = {
    "Nothing": (Uncertainty(), 45.56),
    "Price ±20 %, 1 h": (Uncertainty(price_deviation_pct=20, price_budget_h=1), None),
    "Price ±20 %, 12 h": (Uncertainty(price_deviation_pct=20, price_budget_h=12), 59.25),
    "Swaps ±1, 1 h": (Uncertainty(swaps_deviation=1, swaps_budget_h=1), None),
    "Swaps ±1, 2 h": (Uncertainty(swaps_deviation=1, swaps_budget_h=2), None),
    "Swaps ±1, 6 h": (Uncertainty(swaps_deviation=1, swaps_budget_h=6), 52.89),
}
MAX_BRUTE_FORCE = 50


def solar_study(site: Site) -> tuple[list[dict[str, object]], float]:
    rows, began_s = [], perf_counter()
    for budget_h, published in SOLAR_COSTS.items():
        start_s = perf_counter()
        found = schedule_robustly(site, Uncertainty(solar_deviation_pct=20, solar_budget_h=budget_h))
        worst = found.guarantee.policy.layout.outcomes.site_in(found.hindsight_outcome).horizon
        rows.append(
            {
                "Budget, h": budget_h,
                "`hindsight_cost`": f"{found.hindsight_cost:.2f}",
                "Station's share": f"{found.hindsight_cost - energy_cost(worst.fixed_kw, worst):.2f}",
                "Dissertation": f"{published:.2f}",
                "Plan on the forecast": f"{found.forecast_cost:.2f}",
                "Worst replay": f"{found.sampled_costs.max():.2f}",
                "Outcomes replayed": f"{len(found.sampled_costs):,}",
                "`worst_case_cost`": f"{found.guarantee.cost:.2f}",
                "Time, s": f"{perf_counter() - start_s:.1f}",
            }
        )
    return rows, perf_counter() - began_s


def small_station(site: Site, label: str, uncertainty: Uncertainty, published: float | None) -> dict[str, object]:
    row: dict[str, object] = {"What strays": label, "Dissertation": published or ""}
    start_s = perf_counter()
    try:
        found = schedule_robustly(site, uncertainty, ignore_ageing=True)
    except InfeasibleError as error:
        return {**row, "`hindsight_cost`": str(error).partition(" that holds")[0]}
    time_s = perf_counter() - start_s
    planned, followed = brute_force(found)
    return {
        **row,
        "`hindsight_cost`": f"{found.hindsight_cost:.2f}",
        "Each outcome planned": planned,
        "`worst_case_cost`": f"{found.guarantee.cost:.2f}",
        "Each outcome followed": followed,
        "Time, s": f"{time_s:.1f}",
    }


def brute_force(found: RobustSchedule) -> tuple[str, str]:
    """Return the worst cost over all extreme outcomes: each with a plan of its own, and each under the rule."""
    policy = found.guarantee.policy
    outcomes = policy.layout.outcomes
    if outcomes.count() > MAX_BRUTE_FORCE:
        return "", ""
    planned = [schedule(outcomes.site_in(each), ignore_ageing=True).plan for each in outcomes.extremes()]
    followed = [policy.follow(each) for each in outcomes.extremes()]
    worst = (
        "breaks a rule" if any(plan.violations for plan in plans) else f"{max(p.operating_cost for p in plans):.2f}"
        for plans in (planned, followed)
    )
    return next(worst), next(worst)


def main() -> None:
    solar, study_s = solar_study(read_site(EXAMPLES / "swap-solar" / "case.toml", None, Notes()))
    station = read_site(EXAMPLES / "swap-station" / "case.toml", None, Notes())
    publish(
        "uncertainty",
        "`python -m benchmarks.uncertainty`. The example `swap-solar`, with solar output up to 20 % off, beside "
        f"Mahoor's table 4.5. The five budgets take {study_s:.0f} s in one process, baselines and replays included; "
        "the dissertation reports under 10 minutes a case. A replay that broke any limit would end the run.",
        table(solar),
        "The dissertation counts the station's cost alone. Ours include the feeder's own load, so the station's share "
        "takes that off, in the outcome that is worst for the whole. Arrival energy, efficiencies, the full stock, "
        "the ambient and the transformer are not given there, and are assumed.",
        "The example `swap-station` with ageing ignored, beside Mahoor's section 4.2.4, which reports under 75 minutes "
        "for the forecast alone. Arrival energy, efficiencies and wear are assumed. Where there are at most "
        f"{MAX_BRUTE_FORCE} extreme outcomes, each is also planned on its own and replayed under the rule.",
        table([small_station(station, label, *case) for label, case in STATION_CASES.items()]),
        "With three extra cars around the morning peak, 13 come before any of the 12 batteries can be refilled.",
    )


if __name__ == "__main__":
    main()
