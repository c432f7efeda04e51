"""The cheapest plan for a site, beside the plans that it is measured against."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from time import perf_counter
from typing import Any

from optimizers.gaps import gap_warnings
from optimizers.milp.program import NEGLIGIBLE_COST
from optimizers.milp.search import Found, Status
from optimizers.site.baselines import Baselines
from optimizers.site.planning import DEFAULT_TIME_LIMIT_S, Journals, best_plan, solve  # noqa: F401
from optimizers.site.replay import Plan, replay
from optimizers.site.review import (
    check_time_limit,  # noqa: F401
    misses_no_more,
    note_misses,
    note_warnings,
    review,
)
from optimizers.site.site import Site
from optimizers.site.solve import Objective
from synth.errors import Notes
from synth.thermal.clause7 import Clause7
from synth.thermal.protocol import ThermalModel

NOTABLE_LOSS = 1e-3


@dataclass(frozen=True)
class Schedule:
    """What `schedule` returns: a replayed plan beside its baselines.

    Parameters
    ----------
    plan : Plan
        The decisions and what they do. ``plan.series()`` has a row for each step.
    baselines : mapping of str to Plan
        ``nameplate``, ``price_only`` and ``uncontrolled``.
    status : str
        ``optimal``, ``converged`` or ``time_limit``.
    gap : float or None
        The share by which the plan may cost more than the best one [-]; None where that is unproven.
    solve_s : float
        The time to build and solve the plan, without the baselines [s].
    notes : Notes
        Warnings and assumptions.

    Examples
    --------
    >>> import pandas as pd
    >>> from optimizers import Horizon, Site, Storage, schedule
    >>> from synth import Transformer
    >>> time = pd.date_range("2025-07-15", periods=2, freq="h")
    >>> horizon = Horizon.from_frame(pd.DataFrame({"time": time, "price_per_mwh": [50, 250], "ambient_c": 20}))
    >>> battery = Storage(name="battery", capacity_kwh=20, initial_kwh=0, max_kw=20)
    >>> site = Site(horizon, Transformer(rated_kva=100, cooling="ONAN", replacement_cost=9000), [battery])
    >>> found = schedule(site)
    >>> found.status, round(found.summary["operating_cost"], 2)
    ('optimal', -4.0)
    """

    plan: Plan
    baselines: Mapping[str, Plan]
    status: Status
    gap: float | None
    solve_s: float
    notes: Notes

    @property
    def summary(self) -> dict[str, Any]:
        """The figures that the command `schedule` gives, under the same keys."""
        return {
            **self.plan.figures(),
            **self.plan.unserved(),
            "status": self.status,
            "gap": self.gap,
            "solve_s": self.solve_s,
            "baselines": {name: plan.figures() | plan.unserved() for name, plan in self.baselines.items()},
        }


def schedule(
    site: Site,
    model: ThermalModel | None = None,
    *,
    ignore_ageing: bool = False,
    best_effort: bool = False,
    time_limit_s: float | None = None,
) -> Schedule:
    """Minimise operating cost plus ageing cost, as `model` (Clause 7 by default) sees the ageing.

    Every figure comes from a replay through the assets' rules and ``model.physics``. A series of more than two days
    is planned a day at a time, and under a tariff with each billing month in view.

    Parameters
    ----------
    site : Site
    model : ThermalModel, optional
        What prices the ageing.
    ignore_ageing : bool
        Minimise the operating cost alone.
    best_effort : bool
        Where no plan keeps every rule, miss as little as possible in place of raising `InfeasibleError`.
    time_limit_s : float, optional
        For the plan and for each baseline [s]. The default is 60 s, for each day of a long series.

    Returns
    -------
    Schedule

    References
    ----------
    Mahoor's dissertation, sections 2.4 and 4. docs/formulation.md states the program.

    Examples
    --------
    >>> import pandas as pd
    >>> from optimizers import Horizon, Site, Storage, schedule
    >>> from synth import Transformer
    >>> time = pd.date_range("2025-07-15", periods=2, freq="h")
    >>> horizon = Horizon.from_frame(pd.DataFrame({"time": time, "price_per_mwh": [50, 250], "ambient_c": 20}))
    >>> battery = Storage(name="battery", capacity_kwh=20, initial_kwh=0, max_kw=20)
    >>> site = Site(horizon, Transformer(rated_kva=100, cooling="ONAN", replacement_cost=9000), [battery])
    >>> schedule(site).plan.grid_kw.round(3).tolist()
    [20.0, -20.0]
    """
    return schedule_resumably(
        site, Objective(model or Clause7(site.transformer), not ignore_ageing, best_effort), time_limit_s, None
    )


def schedule_resumably(
    site: Site, objective: Objective, time_limit_s: float | None, journals: Journals | None
) -> Schedule:
    """Do as `schedule` does. `journals` keep the days of a long series, so that another call goes on from them."""
    notes = review(site, objective.model, ignore_ageing=not objective.price_ageing, time_limit_s=time_limit_s)
    with Baselines(site, objective, time_limit_s, journals) as others:
        began_s = perf_counter()
        found = best_plan(site, objective, notes, time_limit_s, journals, others.follow)
        solve_s = perf_counter() - began_s
        baselines = others.beside(found.plan, notes)

    found = _no_worse_than(baselines, found, objective, notes)
    if objective.price_ageing and site.assets and site.final_load_pu is None:
        notes.assume("Heat left after the last step costs nothing. [final] load_pu would price it.")
    note_misses(found.plan, notes)
    note_warnings(found.plan, baselines["uncontrolled"], notes)
    notes.warn(*gap_warnings(found.gap))
    return Schedule(found.plan, baselines, found.status, found.gap, solve_s, notes)


def _no_worse_than(
    baselines: Mapping[str, Plan], found: Found[Plan], objective: Objective, notes: Notes
) -> Found[Plan]:
    """A baseline that keeps the rules is a plan too. It may win where the search was cut short, or ill steered."""
    for name, baseline in baselines.items():
        plan = replay(found.plan.site, baseline.decisions, objective.model)
        cost = plan.objective(objective.price_ageing)
        if cost < found.cost - NEGLIGIBLE_COST and misses_no_more(plan, found.plan):
            if found.gap is None and cost < found.cost - NOTABLE_LOSS * abs(found.cost):
                words = name.replace("_", "-")
                notes.warn(
                    f"The plan steered by {objective.model.name} replayed worse than the {words} one, which is given."
                )
            found = replace(found, plan=plan, cost=cost)
    return found
