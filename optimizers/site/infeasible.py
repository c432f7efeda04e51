"""Why a site has no plan: which asset, when, and by how much."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from optimizers.milp.elastic import Key
from optimizers.milp.search import SearchLimits
from optimizers.site.assets.base import Violation
from optimizers.site.assets.own_supply import off_grid_stores
from optimizers.site.grid import GRID, Grid
from optimizers.site.horizon import LIMIT_COLUMNS, Horizon
from optimizers.site.relaxation import AllowedViolations, demand_weights, least_miss, limit_weights
from optimizers.site.site import Site
from optimizers.site.solve import is_recovery, starts_outside
from synth.errors import InfeasibleError
from synth.thermal.protocol import ThermalModel


class UnmetDemandError(InfeasibleError):
    """No plan serves every demand."""


class PassedLimitError(InfeasibleError):
    """No plan keeps every limit, even with no demand served."""


def check_reachable(site: Site) -> None:
    """Refuse at once a demand that charging at full power from the start would not meet."""
    for asset in site.assets:
        if asset.early_is_enough:
            state = site.state_of(asset)
            operation = asset.replay(asset.uncontrolled(site.horizon, state), site.horizon, state)
            if short := [each for each in operation.violations if each.key in asset.demands_kwh()]:
                raise _on_its_own(short, site.horizon)


def explain(site: Site, model: ThermalModel, time_limit_s: float, *, goes_on: bool = False) -> InfeasibleError:
    """Find the conflict by relaxing rules: each asset alone, then the limits alone, then the two together."""
    search_limits = SearchLimits(time_limit_s, patience_s=time_limit_s / 2)
    error = None
    with suppress(InfeasibleError):  # time ran out
        error = _blame_an_asset(site, model, search_limits, goes_on) or _blame_the_limits(
            site, model, search_limits, goes_on
        )
    limits = ", ".join(_setting(key, value) for key, value in site.limits().items())
    if error is None and limits:
        return InfeasibleError(f"No plan was found within {_limits_of(site)} ({limits}). Ease one.", asset=GRID)
    return error or InfeasibleError(
        "No plan passed the exact replay. Check the case for numbers in the wrong unit, and ease any minimum power "
        "or time."
    )


def _blame_an_asset(
    site: Site, model: ThermalModel, search_limits: SearchLimits, goes_on: bool
) -> InfeasibleError | None:
    columns = {name: values for name, values in site.horizon.columns.items() if name not in LIMIT_COLUMNS}
    horizon, sources = replace(site.horizon, columns=columns), [each for each in site.assets if each.changes_generation]
    for asset in site.assets:
        if off_grid_stores([asset]) and sources:  # it charges from them, so it cannot be judged alone
            continue
        alone = replace(site, assets=[asset], grid=Grid(), circuits=(), horizon=horizon)
        if (demands := demand_weights(alone)) and (
            miss := least_miss(alone, model, demands, search_limits, free=starts_outside(alone, model))
        ):
            short = _of(miss.plan.violations, list(demands), goes_on)
            if short and not miss.timed_out:
                return _on_its_own(short, site.horizon)
    return None


def _blame_the_limits(
    site: Site, model: ThermalModel, search_limits: SearchLimits, goes_on: bool
) -> InfeasibleError | None:
    outside, demands, horizon = list(starts_outside(site, model)), demand_weights(site), site.horizon
    limits = list(dict.fromkeys([*site.limits(), *outside]))
    if (excess := least_miss(site, model, limit_weights(site, limits), search_limits, free=demands)) is None:
        return None
    lasting = [key for key in limits if key not in outside or not is_recovery(excess.plan, [key])]
    if past := _of(excess.plan.violations, lasting, goes_on):
        remedy = "Ease that limit, or give the site more means to keep it."
        step = past[0].step
        if excess.plan.grid_kw[step] < 0 < horizon.generation_kw[step] and not site.grid.curtail:
            remedy += " With curtail = true in [grid], generation may be cut."
        return PassedLimitError(
            f"Even with no demand served, {first_of(past, horizon)}. {remedy}",
            asset=past[0].owner,
        )
    miss = least_miss(site, model, demands, search_limits, within=AllowedViolations(excess.by_step))
    if miss is None or not (short := _of(miss.plan.violations, list(demands), goes_on)):
        return None
    free = [*outside, *(demand_weights(site, ends_only=True) if goes_on else ())]
    remedies = [words for key in site.limits() if (words := _easing(site, model, key, search_limits, free))]
    remedy = f"All could be served with {' or with '.join(remedies)}." if remedies else "Ease the limits."
    return UnmetDemandError(f"Within {_limits_of(site)}, {first_of(short, horizon)}. {remedy}", asset=short[0].owner)


def _easing(site: Site, model: ThermalModel, key: Key, search_limits: SearchLimits, free: Sequence[Key]) -> str | None:
    """Return the least value of one limit at which every demand can be met, if that limit alone stands in the way."""
    with suppress(InfeasibleError):
        weights, others = {key: np.ones(len(site.horizon))}, [each for each in free if each != key]
        miss = least_miss(site, model, weights, search_limits, free=others, at_peak=True)
        if miss is not None and key in miss.by_step:
            digits = 3 if key[1] == "max_load_pu" else 1
            limit, excess = site.limits()[key], miss.by_step[key].max()
            least = np.ceil(10**digits * ((limit or 0) + excess) - 1e-4) / 10**digits
            return (
                f"{least:g} kW more of {key[1]}" if limit is None else f"{_setting(key, least)} in place of {limit:g}"
            )
    return None


def _setting(key: Key, value: float | None) -> str:
    name = key[1] if key[0] == GRID else ".".join(key)
    return f"the series' {name}" if value is None else f"{name} = {value:.10g}"


def _limits_of(site: Site) -> str:
    return "the limits of [grid] and [[circuit]]" if site.circuits else "the limits of [grid]"


def _of(broken: Sequence[Violation], keys: Sequence[Key], goes_on: bool) -> list[Violation]:
    chosen = (each for each in broken if (each.owner, each.key) in keys and not (goes_on and each.is_final))
    return sorted(chosen, key=lambda each: each.step)


def _on_its_own(short: Sequence[Violation], horizon: Horizon) -> InfeasibleError:
    return UnmetDemandError(
        f"{first_of(short, horizon)}, whatever the rest of the site does. Ask less of it, or give it more power or "
        "time.",
        asset=short[0].owner,
    )


def first_of(broken: Sequence[Violation], horizon: Horizon) -> str:
    first = min(broken, key=lambda each: each.step)
    alike = [each.amount for each in broken if (each.owner, each.key) == (first.owner, first.key)]
    if len(alike) == 1:
        return first.describe(horizon)
    extent = f"{sum(alike):,.10g} batteries" if first.unit == "batteries" else f"{sum(alike):,.1f} kWh"
    extent = f"{extent} in all" if first.is_unserved else f"by up to {max(alike):,.1f} {first.unit}"
    return f"{first.describe(horizon)}, the first of {len(alike):,} times ({extent})"
