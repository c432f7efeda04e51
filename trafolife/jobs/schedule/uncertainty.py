"""A site's schedule where its case has an `[uncertainty]` table."""

from functools import partial

from optimizers.site.robust import tables
from optimizers.site.robust.schedule import schedule_robustly
from optimizers.site.robust.uncertainty import Uncertainty
from optimizers.site.site import Site
from synth.errors import Notes
from synth.thermal.protocol import ThermalModel
from trafolife.jobs.plans import model_names
from trafolife.jobs.schedule import state
from trafolife.reports import uncertainty as report
from trafolife.result import Result


def plan_robustly(
    site: Site,
    uncertainty: Uncertainty,
    model: ThermalModel,
    notes: Notes,
    *,
    title: str,
    ignore_ageing: bool = False,
    time_limit_s: float | None = None,
    seed: int = 0,
) -> Result:
    """Return a plan with its rule for reacting, and the worst cost with hindsight. The run is not logged."""
    found = schedule_robustly(
        site, uncertainty, model, ignore_ageing=ignore_ageing, time_limit_s=time_limit_s, seed=seed
    )
    notes.add(found.schedule.notes)
    policy = found.guarantee.policy
    details = {"rule": tables.rule(policy), "chargers": tables.chargers(policy), "worst": tables.worst_outcome(found)}
    return Result(
        title=title,
        headline=report.headline(found),
        figures={
            **model_names(model),
            **found.summary,
            "rule": report.rule(found),
        },
        notes=notes,
        series=tables.series(found),
        tables={**found.schedule.plan.tables(), "shortfalls": found.schedule.plan.shortfalls(), **details},
        facts=report.facts(found),
        overview=report.overview(found),
        blocks=partial(report.blocks, found),
        extras={state.FILE_NAME: partial(state.write_states, found.schedule.plan)},
    )
