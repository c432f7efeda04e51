"""Soft constraints: how far a plan may miss some rules, and the least by which it must."""

from collections.abc import Collection, Mapping
from contextlib import closing
from dataclasses import dataclass, field

import numpy as np

from optimizers.milp.elastic import ElasticProgram, Key
from optimizers.milp.program import Solution
from optimizers.milp.search import SearchLimits, search
from optimizers.site.assets.base import Violation
from optimizers.site.grid import TEMPERATURE_KEYS
from optimizers.site.model import SiteBlock, add_site
from optimizers.site.replay import Plan
from optimizers.site.site import Site
from synth.arrays import Floats
from synth.thermal.protocol import ThermalModel

END_WEIGHT = 0.1  # a vehicle that leaves today comes before a target for the last step
ROUNDING = 1e-7
HOT_SPOT_ROUNDING_K = 0.02  # more than a linearised model errs by once it has settled


@dataclass(frozen=True)
class AllowedViolations:
    """How far a plan may pass each limit in each step, and fall short of each demand in all."""

    by_step: Mapping[Key, Floats] = field(default_factory=dict)
    in_all: Mapping[Key, float] = field(default_factory=dict)

    def covers(self, broken: Collection[Violation], free: Collection[Key] = ()) -> bool:
        totals = dict.fromkeys(self.in_all, 0.0)
        for each in broken:
            if (key := (each.owner, each.key)) in totals:
                totals[key] += each.amount
            elif key not in free and not (key in self.by_step and each.amount <= _loose(self.by_step[key][each.step])):
                return False
        return all(total <= _loose(self.in_all[key]) for key, total in totals.items())

    def program(
        self, site: Site, model: ThermalModel, *, price_ageing: bool, free: Collection[Key] = ()
    ) -> tuple[ElasticProgram, SiteBlock]:
        program = ElasticProgram({*self.by_step, *self.in_all, *free})
        block = add_site(program, site, model, price_ageing=price_ageing)
        for rule, slack in program.slacks:
            if (key := (rule.owner, rule.key)) in self.by_step:
                program.set_bounds(slack, 0, self.by_step[key][rule.steps])
            elif key in self.in_all:
                program.at_most(slack.sum(), self.in_all[key])
        return program, block


@dataclass(frozen=True)
class Miss:
    """A plan that misses rules by the least, whatever it costs."""

    plan: Plan
    by_step: Mapping[Key, Floats]
    """The rules that it misses, and by how much."""
    restrictions: list[str]
    timed_out: bool


def limit_weights(site: Site, keys: Collection[Key]) -> dict[Key, Floats]:
    """Weigh excesses by their duration, and the later ones more, so that a recovery comes first and lasts."""
    step_h = site.horizon.step_h
    by_step = step_h / step_h.mean() * (1 + np.arange(len(step_h)) / len(step_h))
    # A kelvin is about a hundredth of the rating.
    kw_per_unit = {"max_load_pu": site.rated_kw, **dict.fromkeys(TEMPERATURE_KEYS, site.rated_kw / 100)}
    return {key: by_step * kw_per_unit.get(key[1], 1.0) for key in keys}


def demand_weights(site: Site, *, ends_only: bool = False) -> dict[Key, Floats]:
    """Weigh the assets' demands by their energy."""
    return {
        (asset.name, key): np.full(len(site.horizon), terms.kwh_per_unit * (END_WEIGHT if terms.is_final else 1.0))
        for asset in site.assets
        for key, terms in asset.rules().items()
        if terms.is_final or (terms.is_demand and not ends_only)
    }


def least_miss(
    site: Site,
    model: ThermalModel,
    weights: Mapping[Key, Floats],
    search_limits: SearchLimits,
    *,
    within: AllowedViolations | None = None,
    free: Collection[Key] = (),
    at_peak: bool = False,
) -> Miss | None:
    """Minimise the weighted sum (or the largest) of the misses of some rules. Those in `free` count for nothing."""
    allowed, open_keys = within or AllowedViolations(), {*weights, *free}
    program, block = allowed.program(site, model, price_ageing=False, free=open_keys)
    program.add_cost(-block.operating_cost)
    program.tie_break *= 0.0
    slacks = [(key, rule.steps, slack) for rule, slack in program.slacks if (key := (rule.owner, rule.key)) in weights]
    peak = program.variables(1)
    program.add_cost(peak)
    for key, steps, slack in slacks:
        if at_peak:
            program.at_most(slack * weights[key][steps], peak)
        else:
            program.add_cost(slack * weights[key][steps])

    def audit(solution: Solution) -> tuple[tuple[Plan, dict[Key, Floats]], float] | None:
        plan = block.plan(solution)
        if not allowed.covers(plan.violations, open_keys):
            return None
        replayed, solved = ({key: np.zeros(len(site.horizon)) for key in weights} for _ in range(2))
        for each in plan.violations:
            if (each.owner, each.key) in weights:
                replayed[each.owner, each.key][each.step] += each.amount
        for key, steps, slack in slacks:
            np.add.at(solved[key], steps, solution[slack])
        weighted = np.array([replayed[key] * weights[key] for key in weights])
        missed = {key: np.maximum(replayed[key], solved[key]) for key in weights}
        return (plan, missed), weighted.max(initial=0.0) if at_peak else weighted.sum()

    with closing(program):
        found = search(program, audit, **search_limits.limits())
    if found is None:
        return None
    plan, missed = found.plan
    by_step = {key: _padded(key, amounts) for key, amounts in missed.items() if amounts.max() > ROUNDING}
    return Miss(plan, by_step, program.restrictions, found.timed_out)


def _padded(key: Key, amounts: Floats) -> Floats:
    return amounts + (amounts > ROUNDING) * (HOT_SPOT_ROUNDING_K if key[1] in TEMPERATURE_KEYS else ROUNDING)


def _loose(amount: float) -> float:
    """Return an allowance with room for the solver's tolerance, and for tangents that settle from the wrong side."""
    return amount * (1 + 1e-5) + 1e-3 if amount > 0 else 0.0
