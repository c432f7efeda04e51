"""A plan and rule that hold in every outcome, beside the worst cost with hindsight."""

import logging
from dataclasses import dataclass, replace
from time import perf_counter
from typing import Any, Literal

import numpy as np

from optimizers.ageing import limit_models
from optimizers.gaps import gap_warnings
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
REMEDY = "Lower a budget or a deviation, or ease a limit."
LEARNED_TRIES, LEARNED_MARGIN_K = 3, 0.05

Method = Literal["exact", "enumerated", "search"]


class NoRobustPlanError(InfeasibleError):
    """No plan holds for every outcome. `hindsight_cost` is that of the dearest one found that has a plan."""

    hindsight_cost: float


@dataclass(frozen=True)
class Replays:
    """What the rule does in sampled outcomes."""

    costs: Floats
    model_hot_spot_c: float
    """The highest by the steering model, in these and at the heaviest loads."""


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
    replays: Replays

    @property
    def forecast_cost(self) -> float:
        return self.schedule.plan.objective(self.prices_ageing)

    @property
    def summary(self) -> dict[str, Any]:
        guarantee, model = self.guarantee, self.guarantee.policy.model
        learned = {} if model is model.physics else {"worst_model_hot_spot_c": self.replays.model_hot_spot_c}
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
                **learned,
                "replayed_outcomes": len(self.replays.costs),
                "worst_replayed_cost": float(self.replays.costs.max()),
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
    if found is None or hindsight.planless is not None:
        raise study.no_plan(hindsight, obstacle)

    found, replays = study.checked(found, hindsight.outcome, seed)
    guarantee = found.plan
    hindsight_cost = min(hindsight.cost, replays.costs[0])  # following the rule is one of the outcome's plans
    found = replace(found, bound=hindsight.found.bound, timed_out=found.status == "time_limit")
    method: Method = "exact" if found.status == "optimal" else "enumerated" if hindsight.enumerated else "search"
    note_warnings(guarantee.forecast, plain.baselines["uncontrolled"], notes)
    notes.warn(*gap_warnings(found.gap, "The guarantee, worst_case_cost,"))
    robust = replace(plain, plan=guarantee.forecast, status=found.status, gap=found.gap, solve_s=solve_s, notes=notes)
    return RobustSchedule(
        robust,
        guarantee,
        study.price_ageing,
        study.cost(plain.plan),
        hindsight_cost,
        hindsight.outcome,
        method,
        replays,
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

    def guarantee(self, layout: Layout, margin_k: float = 0.0) -> Found[Guarantee] | None:
        plan = self.plain.plan
        if not self.outcomes.sources:
            certain = certify(Policy(layout, plan.model, plan.decisions, {}), self.price_ageing)
            return None if certain is None else Found(certain, certain.cost, None, self.plain.status == "time_limit")
        log.info("Planning for every outcome")
        found = best_guarantee(
            layout,
            plan.model,
            self.notes,
            price_ageing=self.price_ageing,
            time_limit_s=self.time_limit_s,
            margin_k=margin_k,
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

    def checked(self, found: Found[Guarantee], worst: Outcome, seed: int) -> tuple[Found[Guarantee], Replays]:
        """Replay the rule. A learned model may be hotter under less load, and then the rule is made with more room."""
        model, limit_c, margin_k = found.plan.policy.model, self.outcomes.site.grid.max_hot_spot_c, 0.0
        replays = self._replay_samples(found.plan, worst, seed)
        if limit_c is None or len(limit_models(model)) == 1 or not self.outcomes.sources:
            return found, replays
        for _ in range(LEARNED_TRIES):
            margin_k += replays.model_hot_spot_c - limit_c + LEARNED_MARGIN_K
            if replays.model_hot_spot_c <= limit_c or not (safer := self.guarantee(found.plan.policy.layout, margin_k)):
                break
            found, replays = safer, self._replay_samples(safer.plan, worst, seed)
        if replays.model_hot_spot_c > limit_c:
            raise InfeasibleError(
                f"No plan was found that holds for every outcome: in some, {model.name} sees the hot spot reach "
                f"{replays.model_hot_spot_c:.1f} °C. {REMEDY}"
            )
        self.notes.assume(
            f"The guarantee is proven for the physics. {model.name} keeps max_hot_spot_c at the heaviest loads and in "
            f"{len(replays.costs):,} replayed outcomes, which is no proof for all."
        )
        return found, replays

    def _replay_samples(self, guarantee: Guarantee, first: Outcome, seed: int) -> Replays:
        """Replay `first` and random outcomes, none of which may break a proven rule or bound."""
        values, rng = sum(each.size for each in guarantee.forecast.decisions.values()), np.random.default_rng(seed)
        count = min(SAMPLES, int(MAX_SAMPLED_VALUES / max(values, 1)))
        samples = [self.outcomes.sample(rng) for _ in range(count if self.outcomes.sources else 0)]
        log.info("Replaying the rule")
        costs, hottest_c = [], guarantee.estimate().hot_spot_c.max()
        limit_c = self.outcomes.site.grid.max_hot_spot_c
        for outcome in (first, *samples):
            plan = guarantee.policy.follow(outcome)
            costs.append(self.cost(plan))
            hottest_c = max(hottest_c, plan.estimate().hot_spot_c.max())
            too_dear = costs[-1] > guarantee.cost + OPTIMAL_GAP * abs(guarantee.cost) + COST_TOLERANCE
            is_cool = limit_c is None or plan.thermal.hot_spot_c.max() <= limit_c
            broken = [each for each in plan.violations if not (each.key == "max_hot_spot_c" and is_cool)]
            if broken or too_dear:
                fault = broken[0].describe(plan.site.horizon) if broken else "its cost bound is passed"
                raise InfeasibleError(
                    f"The plan that was found failed its replay: where {self.outcomes.describe(outcome)}, {fault}. "
                    "Try the model clause7, and check the case for numbers in the wrong unit."
                )
        return Replays(np.array(costs), float(hottest_c))

    def no_plan(self, hindsight: Hindsight, obstacle: InfeasibleError | None) -> NoRobustPlanError:
        """Say whether no plan can exist, or only none with this form of rule."""
        model, worst = self.plain.plan.model, f"{'' if hindsight.enumerated else 'at least '}{hindsight.cost:,.2f}"
        if hindsight.planless is None:
            covered = "every outcome" if hindsight.enumerated else "every outcome tried"
            error = NoRobustPlanError(
                f"No plan was found that holds for every outcome: {obstacle or 'no linear rule keeps every limit'}. "
                f"A rule of another form may exist: with hindsight, {covered} has a plan, "
                f"and the worst costs {worst}. {REMEDY}",
                asset=None if obstacle is None else obstacle.asset,
            )
        else:
            site, program = self.outcomes.site_in(hindsight.planless), Program()
            add_site(program, site, model, price_ageing=False)
            cause = explain(site, model, self.time_limit_s)
            proven = not program.restrictions and all(isinstance(each, Clause7) for each in limit_models(model))
            error = NoRobustPlanError(
                f"No plan {'exists' if proven else 'was found'} that holds for every outcome. Where "
                f"{self.outcomes.describe(hindsight.planless)}, there is none even with hindsight. {REMEDY}\n"
                f"In that outcome: {cause}\n"
                f"Of the outcomes that have a plan, the worst costs {worst} with hindsight, against "
                f"{self.cost(self.plain.plan):,.2f} on the forecast. In it, "
                f"{self.outcomes.describe(hindsight.outcome)}.",
                asset=cause.asset,
            )
        error.hindsight_cost = hindsight.cost
        return error


def _check_size(site: Site) -> None:
    steps, hours = len(site.horizon), site.horizon.step_h.sum()
    if steps > MAX_STEPS or is_long(site):
        raise InputError(
            f"[uncertainty] plans at most two days in {MAX_STEPS} steps, but the series has {steps:,} steps over "
            f"{hours:,.6g} h. Plan a day at a time, or use longer steps."
        )
