"""The plan alone: as one program or day by day, with a plain plan standing by for when time runs out."""

from collections.abc import Callable

from optimizers.milp.program import SolverError
from optimizers.milp.search import Found, OutOfTimeError, SearchLimits
from optimizers.site.infeasible import check_reachable, explain
from optimizers.site.replay import Plan, uncontrolled
from optimizers.site.rolling import Journal, Progress, is_long, log_progress, roll
from optimizers.site.site import Site
from optimizers.site.solve import Objective, plan_window
from synth.errors import Notes
from synth.thermal.protocol import ThermalModel

DEFAULT_TIME_LIMIT_S = 60.0

Journals = Callable[[Site, Objective], Journal]


def best_plan(
    site: Site,
    objective: Objective,
    notes: Notes,
    time_limit_s: float | None,
    journals: Journals | None = None,
    progress: Progress = log_progress,
) -> Found[Plan]:
    """Return the best plan that is found, without baselines. `journals` and `progress` are for `roll`."""
    if not site.assets and (not (plan := uncontrolled(site, objective.model)).violations or objective.best_effort):
        cost = plan.objective(objective.price_ageing)
        return Found(plan, cost, cost, timed_out=False)
    if not is_long(site):
        return solve(
            site,
            objective.model,
            notes,
            price_ageing=objective.price_ageing,
            best_effort=objective.best_effort,
            time_limit_s=time_limit_s or DEFAULT_TIME_LIMIT_S,
        )
    if not objective.best_effort:
        check_reachable(site)
    found = roll(site, objective, notes, time_limit_s, journals(site, objective) if journals else None, progress)
    if found.timed_out:
        notes.warn(
            "The search for some days stopped at the time limit. Their plans are valid, but may not be the best."
        )
    return found


def solve(
    site: Site,
    model: ThermalModel,
    notes: Notes,
    *,
    price_ageing: bool,
    best_effort: bool = False,
    time_limit_s: float = DEFAULT_TIME_LIMIT_S,
) -> Found[Plan]:
    """Return the best plan for the site's whole horizon, solved as one program.

    It has `violations` only with `best_effort`, or while it recovers from a start outside a limit.
    """
    if not best_effort:
        check_reachable(site)
    found, is_late = None, False
    try:
        found = plan_window(site, Objective(model, price_ageing, best_effort), SearchLimits(time_limit_s), notes)
    except (OutOfTimeError, SolverError) as error:
        is_late = isinstance(error, OutOfTimeError)
        if not (best_effort or (is_late and not uncontrolled(site, model).violations)):
            raise
    if found is None and not (best_effort or is_late):
        raise explain(site, model, time_limit_s)
    if found is None:
        cause = f"stopped at its limit of {time_limit_s:g} s" if is_late else "ended"
        notes.warn(
            f"The search {cause} with no plan. In this one, stores stay idle and loads run as early as they can."
        )
        plan = uncontrolled(site, model)
        return Found(plan, plan.objective(price_ageing), None, is_late)
    if found.status == "time_limit":
        notes.warn(
            f"The search stopped at its limit of {time_limit_s:g} s. The plan is valid, but may not be the best."
        )
    return found
