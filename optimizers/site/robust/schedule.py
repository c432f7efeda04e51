"""A plan and rule that hold in every outcome, beside the worst cost with hindsight."""

import logging
from dataclasses import dataclass, replace
from time import perf_counter
from typing import Any, Literal

import numpy as np

from optimizers.milp.program import Program
from optimizers.milp.search import OPTIMAL_GAP, Found
from optimizers.site.infeasible import explain
from optimizers.site.model import add_site
from optimizers.site.replay import Plan
from optimizers.site.robust.counterpart import Guarantee, best_guarantee, certify
from optimizers.site.robust.hindsight import Hindsight, HindsightSearch
from optimizers.site.robust.outcomes import Outcome, Outcomes
from optimizers.site.robust.policy import Layout, Policy
from optimizers.site.robust.uncertainty import Uncertainty
from optimizers.site.rolling import is_long
from optimizers.site.schedule import DEFAULT_TIME_LIMIT_S, Schedule, note_warnings, schedule
from optimizers.site.site import Site
from synth.arrays import Floats
from synth.errors import InfeasibleError, InputError, Notes
from synth.thermal.clause7 import Clause7
from synth.thermal.protocol import ThermalModel

log = logging.getLogger(__name__)

MAX_STEPS = 200
SAMPLES = 1000
MAX_SAMPLED_VALUES = 3e7  # fewer outcomes are replayed where the decisions are large
COST_TOLERANCE = 1e-6

Method = Literal["exact", "enumerated", "search"]


@dataclass(frozen=True)
class RobustSchedule:
    """Costs here are those of `Plan.objective`: total costs, or operating costs where ageing is ignored."""

    schedule: Schedule
    """The robust plan on the forecast. Its gap is that of the guaranteed cost, from the best that any rule can give."""
    guarantee: Guarantee
    prices_ageing: bool
    plain_cost: float
    hindsight_cost: float
    hindsight_outcome: Outcome
    hindsight_method: Method
    sampled_costs: Floats

    @property
    def forecast_cost(self) -> float:
        return self.schedule.plan.objective(self.prices_ageing)

    @property
    def summary(self) -> dict[str, Any]:
        guarantee = self.guarantee
        return {
            **self.schedule.summary,
            "worst_case_cost": guarantee.cost,
            "hindsight_cost": self.hindsight_cost,
            "uncertainty": {
                "plain_cost": self.plain_cost,
                "hindsight_method": self.hindsight_method,
                "worst_operating_cost": guarantee.operating_cost,
                "worst_aged_h": float(guarantee.thermal.aged_h.sum()),
                "worst_hot_spot_c": float(guarantee.thermal.hot_spot_c.max()),
                "replayed_outcomes": len(self.sampled_costs),
                "worst_replayed_cost": float(self.sampled_costs.max()),
            },
        }


def schedule_robustly(
    site: Site,
    uncertainty: Uncertainty,
    model: ThermalModel | None = None,
    *,
    ignore_ageing: bool = False,
    time_limit_s: float | None = None,
    seed: int = 0,
) -> RobustSchedule:
    """Minimise the cost that a plan with a rule for reacting can guarantee, and find the worst cost with hindsight.

    `time_limit_s` holds for each search. `seed` draws the outcomes on which the plan is replayed. Raises
    `InfeasibleError` if there is no such plan; its message says whether that is proven.
    """
    model, notes = model or Clause7(site.transformer), Notes()
    _check_size(site)
    outcomes = Outcomes.of(site, uncertainty, notes)
    try:
        layout, obstacle = Layout.of(outcomes), None
    except InfeasibleError as error:
        layout, obstacle = None, error
    plain = schedule(site, model, ignore_ageing=ignore_ageing, time_limit_s=time_limit_s)
    notes.add(plain.notes)
    if plain.plan.violations:
        raise InfeasibleError(
            f"No plan holds for every outcome: even on the forecast, {plain.plan.violations[0].describe(site.horizon)}."
        )

    study = _Study(outcomes, plain, not ignore_ageing, time_limit_s or DEFAULT_TIME_LIMIT_S, notes)
    began_s = perf_counter()
    found = None if layout is None else study.guarantee(layout)
    solve_s = perf_counter() - began_s + plain.solve_s * (not outcomes.sources)
    hindsight = study.hindsight(np.inf if found is None else found.cost)
    if found is None or hindsight.found is None:
        raise study.no_plan(hindsight, obstacle)

    guarantee = found.plan
    costs = study.replay_samples(guarantee, hindsight.outcome, np.random.default_rng(seed))
    hindsight_cost = min(hindsight.cost, costs[0])  # following the rule is one of the outcome's plans
    found = replace(found, bound=hindsight.found.bound, timed_out=found.status == "time_limit")
    method: Method = "exact" if found.status == "optimal" else "enumerated" if hindsight.enumerated else "search"
    note_warnings(guarantee.forecast, plain.baselines["uncontrolled"], notes)
    robust = replace(plain, plan=guarantee.forecast, status=found.status, gap=found.gap, solve_s=solve_s, notes=notes)
    return RobustSchedule(
        robust, guarantee, study.price_ageing, study.cost(plain.plan), hindsight_cost, hindsight.outcome, method, costs
    )


@dataclass(frozen=True)
class _Study:
    outcomes: Outcomes
    plain: Schedule
    price_ageing: bool
    time_limit_s: float
    notes: Notes

    def cost(self, plan: Plan) -> float:
        return plan.objective(self.price_ageing)

    def guarantee(self, layout: Layout) -> Found[Guarantee] | None:
        plan = self.plain.plan
        if not self.outcomes.sources:
            certain = certify(Policy(layout, plan.model, plan.decisions, {}), self.price_ageing)
            return None if certain is None else Found(certain, certain.cost, None, self.plain.status == "time_limit")
        log.info("Planning for every outcome")
        found = best_guarantee(
            layout, plan.model, self.notes, price_ageing=self.price_ageing, time_limit_s=self.time_limit_s
        )
        if found is not None and found.status == "time_limit":
            self.notes.warn("The search for a rule stopped at the time limit. This one holds, but may not be the best.")
        if not isinstance(plan.model.physics, Clause7):
            self.notes.assume(f"The thermal bounds take it that more load never cools {plan.model.physics.name}.")
        return found

    def hindsight(self, ceiling: float) -> Hindsight:
        plain, cost = self.plain, self.cost(self.plain.plan)
        bound = None if plain.gap is None or plain.gap >= 1 else cost - plain.gap * abs(cost) / (1 - plain.gap)
        forecast = Found(plain.plan, cost, bound, plain.status == "time_limit")
        if not self.outcomes.sources:
            return Hindsight(self.outcomes.forecast, forecast, enumerated=True)
        log.info("Looking for the worst outcome")
        search = HindsightSearch(self.outcomes, forecast, self.price_ageing, self.time_limit_s)
        hindsight = search.run(ceiling)
        if hindsight.timed_out:
            self.notes.warn("The search for the worst outcome stopped at the time limit, so hindsight_cost may be low.")
        return hindsight

    def replay_samples(self, guarantee: Guarantee, first: Outcome, rng: np.random.Generator) -> Floats:
        """Return the policy's cost in `first` and in random outcomes, none of which may break a rule or a bound."""
        values = sum(decision.size for decision in guarantee.forecast.decisions.values())
        count = min(SAMPLES, int(MAX_SAMPLED_VALUES / max(values, 1)))
        samples = [self.outcomes.sample(rng) for _ in range(count if self.outcomes.sources else 0)]
        log.info("Replaying the rule")
        costs = []
        for outcome in (first, *samples):
            plan = guarantee.policy.follow(outcome)
            costs.append(self.cost(plan))
            too_dear = costs[-1] > guarantee.cost + OPTIMAL_GAP * abs(guarantee.cost) + COST_TOLERANCE
            if plan.violations or too_dear:
                fault = (
                    plan.violations[0].describe(plan.site.horizon) if plan.violations else "its cost bound is passed"
                )
                raise InfeasibleError(
                    f"The plan that was found failed its replay: where {self.outcomes.describe(outcome)}, {fault}. "
                    "Try the model clause7, and check the case for numbers in the wrong unit."
                )
        return np.array(costs)

    def no_plan(self, hindsight: Hindsight, obstacle: InfeasibleError | None) -> InfeasibleError:
        """Say whether no plan can exist, or only none with this form of rule."""
        remedy, model = "Lower a budget or a deviation, or ease a limit.", self.plain.plan.model
        if hindsight.found is None:
            site, program = self.outcomes.site_in(hindsight.outcome), Program()
            add_site(program, site, model, price_ageing=False)
            cause = explain(site, model, self.time_limit_s)
            proven = not program.restrictions and isinstance(model.physics, Clause7)
            return InfeasibleError(
                f"No plan {'exists' if proven else 'was found'} that holds for every outcome. Where "
                f"{self.outcomes.describe(hindsight.outcome)}, there is none even with hindsight. {remedy}\n"
                f"In that outcome: {cause}",
                asset=cause.asset,
            )
        covered = "every outcome" if hindsight.enumerated else "every outcome tried"
        return InfeasibleError(
            f"No plan was found that holds for every outcome: {obstacle or 'no linear rule keeps every limit'}. "
            f"A rule of another form may exist: with hindsight, {covered} has a plan, "
            f"and the worst costs {hindsight.cost:,.2f}. {remedy}",
            asset=None if obstacle is None else obstacle.asset,
        )


def _check_size(site: Site) -> None:
    steps, hours = len(site.horizon), site.horizon.step_h.sum()
    if steps > MAX_STEPS or is_long(site):
        raise InputError(
            f"[uncertainty] plans at most two days in {MAX_STEPS} steps, but the series has {steps:,} steps over "
            f"{hours:,.6g} h. Plan a day at a time, or use longer steps."
        )
