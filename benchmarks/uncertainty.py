"""The dissertation's budgeted worst cases, beside plans that can be followed, and beside brute force."""

from time import perf_counter

import numpy as np

from benchmarks.harness import publish, table
from optimizers import Site, schedule
from optimizers.site.robust.lp_estimate import LPEstimate
from optimizers.site.robust.outcomes import Outcome, Outcomes
from optimizers.site.robust.schedule import NoRobustPlanError, RobustSchedule, schedule_robustly
from optimizers.site.robust.uncertainty import Uncertainty
from optimizers.site.tariff import energy_cost
from synth.errors import Notes
from trafolife import example
from trafolife.cases.site import read_site

SOLAR_COSTS = {0: -1216.14, 3: -1108.35, 6: -967.10, 9: -921.07, 12: -910.49}  # Mahoor, table 4.5
# Mahoor, section 4.2.4, cases 1-b and 2 of scenario 1. The smaller budgets are ours.
STATION_CASES = {
    "Nothing": (Uncertainty(), 45.56),
    "Price ±20 %, 1 h": (Uncertainty(price_deviation_pct=20, price_budget_h=1), None),
    "Price ±20 %, 12 h": (Uncertainty(price_deviation_pct=20, price_budget_h=12), 59.25),
    "Swaps ±1, 1 h": (Uncertainty(swaps_deviation=1, swaps_budget_h=1), None),
    "Swaps ±1, 2 h": (Uncertainty(swaps_deviation=1, swaps_budget_h=2), None),
    "Swaps ±1, 6 h": (Uncertainty(swaps_deviation=1, swaps_budget_h=6), None),
    "The same, with a constant total": (
        Uncertainty(swaps_deviation=1, swaps_budget_h=6, swaps_constant_total=True),
        52.89,
    ),
}
MAX_BRUTE_FORCE = 50


def solar(budget_h: int) -> Uncertainty:
    return Uncertainty(solar_deviation_pct=20, solar_budget_h=budget_h)


def solar_study(site: Site) -> tuple[list[dict[str, object]], float]:
    rows, began_s = [], perf_counter()
    for budget_h in SOLAR_COSTS:
        start_s = perf_counter()
        found = schedule_robustly(site, solar(budget_h))
        rows.append(
            {
                "Budget, h": budget_h,
                "`hindsight_cost`": f"{found.hindsight_cost:.2f}",
                "Plan on the forecast": f"{found.forecast_cost:.2f}",
                "Worst replay": f"{found.replays.costs.max():.2f}",
                "Outcomes replayed": f"{len(found.replays.costs):,}",
                "`worst_case_cost`": f"{found.guarantee.cost:.2f}",
                "Time, s": f"{perf_counter() - start_s:.1f}",
            }
        )
    return rows, perf_counter() - began_s


def station_alone(site: Site) -> list[dict[str, object]]:
    """Return the worst cost with hindsight by the dissertation's objective, which leaves out the feeder's own load."""
    outcomes = Outcomes.of(site, solar(max(SOLAR_COSTS)), Notes())
    lp_estimate = LPEstimate(outcomes, schedule(site, ignore_ageing=True).plan, False, lambda: np.inf)

    def feeder_cost(outcome: Outcome) -> float:
        horizon = outcomes.site_in(outcome).horizon
        return energy_cost(horizon.fixed_kw, horizon)

    def estimate(outcome: Outcome) -> float:
        return lp_estimate.cost(outcome) - feeder_cost(outcome)

    moves = np.eye(len(site.horizon))[outcomes.sources[0].steps, None]
    worst, costs = outcomes.forecast, {}
    for budget_h in range(max(SOLAR_COSTS) + 1):
        while True:  # change one step at a time, while that costs more
            near = (worst * (1 - move) + level * move for move in moves for level in (-1, 0, 1))
            best = max([worst, *(each for each in near if np.count_nonzero(each) <= budget_h)], key=estimate)
            if estimate(best) <= estimate(worst):
                break
            worst = best
        if budget_h in SOLAR_COSTS:
            plan = schedule(outcomes.site_in(worst), ignore_ageing=True).plan
            costs[budget_h] = plan.operating_cost - feeder_cost(worst)
    return [
        {
            "Budget, h": budget_h,
            "Station's cost": f"{cost:.2f}",
            "Dissertation": f"{SOLAR_COSTS[budget_h]:.2f}",
            "Rise": f"{cost - costs[0]:.2f}",
            "Dissertation's rise": f"{SOLAR_COSTS[budget_h] - SOLAR_COSTS[0]:.2f}",
        }
        for budget_h, cost in costs.items()
    ]


def small_station(site: Site, label: str, uncertainty: Uncertainty, published: float | None) -> dict[str, object]:
    row: dict[str, object] = {"What strays": label, "Dissertation": published or ""}
    start_s = perf_counter()
    try:
        found = schedule_robustly(site, uncertainty, ignore_ageing=True)
    except NoRobustPlanError as error:
        verdict = str(error).partition(" that holds")[0]
        return {**row, "`hindsight_cost`": f"{error.hindsight_cost:.2f}", "`worst_case_cost`": verdict}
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
    feeder, station = (read_site(example(name), None, Notes()) for name in ("swap-solar", "swap-station"))
    study, study_s = solar_study(feeder)
    publish(
        "uncertainty",
        "`python -m benchmarks.uncertainty`. The example `swap-solar`, with solar output up to 20 % off. "
        f"The five budgets take {study_s:.0f} s in one process, baselines and replays included; "
        "the dissertation reports under 10 minutes a case. A replay that broke any limit would end the run.",
        table(study),
        "Those costs include the feeder's own load and the ageing. Mahoor's table 4.5 counts the station's operating "
        "cost alone, for which other outcomes are worst; a local search finds these. Arrival energy, efficiencies, "
        "wear, the full stock, the ambient and the transformer are not given there, and are assumed.",
        table(station_alone(feeder)),
        "The example `swap-station` with ageing ignored, beside Mahoor's section 4.2.4, which reports under 75 minutes "
        "for the forecast alone. Arrival energy, efficiencies and wear are assumed. Where there are at most "
        f"{MAX_BRUTE_FORCE} extreme outcomes, each is also planned on its own and replayed under the rule.",
        table([small_station(station, label, *case) for label, case in STATION_CASES.items()]),
        "With three extra cars around the morning peak, 13 come before any of the 12 batteries can be refilled. "
        "Where no plan exists, `hindsight_cost` is that of the worst outcome found that has one.",
    )


if __name__ == "__main__":
    main()
