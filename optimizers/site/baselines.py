"""What a plan is measured against: a cap at the nameplate rating, prices alone, and no control at all."""

from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from threading import Event
from typing import Self

from optimizers.site.assets.base import RELATIVE_TOLERANCE
from optimizers.site.planning import Journals, best_plan
from optimizers.site.replay import Plan, uncontrolled
from optimizers.site.rolling import is_long, log_progress
from optimizers.site.site import Site
from optimizers.site.solve import Objective
from synth.errors import InfeasibleError, Notes
from synth.thermal.protocol import ThermalModel


def nameplate_site(site: Site) -> Site:
    """Return the site with its flow held to the transformer's rating either way, beside its own limits."""
    return replace(site, grid=site.grid.model_copy(update={"max_load_pu": min(site.grid.max_load_pu or 1.0, 1.0)}))


def nameplate(site: Site, model: ThermalModel, time_limit_s: float | None = None) -> Plan:
    """Return what sites do today: the cheapest plan under the rating, ageing ignored, which serves what it can."""
    return best_plan(nameplate_site(site), Objective(model, False, best_effort=True), Notes(), time_limit_s).plan


class Baselines:
    """Within a ``with`` block, those of a long series are planned in a thread while the caller makes its own plan."""

    def __init__(self, site: Site, objective: Objective, time_limit_s: float | None, journals: Journals | None) -> None:
        self._site, self._objective, self._time_limit_s, self._journals = site, objective, time_limit_s, journals
        self._is_awaited, self._is_over = Event(), Event()
        self._pool, self._notes = ThreadPoolExecutor(1), Notes()
        self._price_only: Future[Plan | None] | None = None
        self._nameplate: Future[Plan | None] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._is_over.set()
        self._pool.shutdown(cancel_futures=True)

    def follow(self, part: str, is_day: bool) -> None:
        """Hear of the plan's progress. Months that it solves whole leave ageing out, so they need no second plan."""
        log_progress(part, is_day)
        if is_day and self._objective.price_ageing and self._price_only is None:
            self._price_only = price_only = self._pool.submit(self._plan_price_only)
            self._nameplate = self._pool.submit(lambda: self._plan_nameplate(price_only.result()))

    def beside(self, plan: Plan, notes: Notes) -> dict[str, Plan]:
        """Return the baselines by name. `plan` stands in for the price-only one, if that is not found."""
        self._is_awaited.set()
        if self._price_only is not None and self._nameplate is not None:
            price_only, capped = self._price_only.result(), self._nameplate.result()
        else:
            price_only = self._plan_price_only() if self._objective.price_ageing and not is_long(self._site) else plan
            capped = self._plan_nameplate(price_only)
        notes.add(self._notes)
        if price_only is None:
            notes.warn("No price-only baseline was found in time, so the plan itself stands in for it.")
        if capped is None:
            notes.warn("No nameplate baseline was found.")
        others = {"price_only": price_only or plan, "uncontrolled": uncontrolled(self._site, self._objective.model)}
        return others if capped is None else {"nameplate": capped, **others}

    def _plan_price_only(self) -> Plan | None:
        return self._plan("price-only", self._site, replace(self._objective, price_ageing=False))

    def _plan_nameplate(self, price_only: Plan | None) -> Plan | None:
        if price_only is not None and self._site.load_pu(price_only.grid_kw).max() <= 1 + RELATIVE_TOLERANCE:
            return price_only
        return self._plan("nameplate", nameplate_site(self._site), Objective(self._objective.model, False, True))

    def _plan(self, name: str, site: Site, objective: Objective) -> Plan | None:
        try:
            found = best_plan(site, objective, Notes(), self._time_limit_s, self._journals, partial(self._heed, name))
        except InfeasibleError:  # if a plan exists all the same, the search fell short
            return None
        if found.status == "time_limit":
            self._notes.warn(f"The {name} baseline stopped at the time limit, so a cheaper one may exist.")
        return found.plan

    def _heed(self, name: str, part: str, is_day: bool) -> None:
        if self._is_over.is_set():
            raise CancelledError
        if self._is_awaited.is_set():
            log_progress(f"{part} for the {name} baseline", is_day)
