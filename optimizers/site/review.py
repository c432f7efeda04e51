"""What the user is told before a site is planned, and about its plan."""

from collections.abc import Iterator

import numpy as np

from optimizers.site.assets.base import RELATIVE_TOLERANCE, Violation
from optimizers.site.assets.ev_peaks import peak_warnings
from optimizers.site.bill import MINIMUM
from optimizers.site.infeasible import first_of
from optimizers.site.replay import Plan
from optimizers.site.site import Site
from optimizers.site.solve import is_recovery, starts_outside
from synth.errors import InputError, Notes
from synth.plausibility import HIGHEST_POWER_HOT_SPOT_C, highest_hot_spot_c
from synth.thermal.protocol import ThermalModel

BUBBLE_RISK_C = 140.0
NOTABLE_EXCESS_K = 1.0


def _misses(plan: Plan) -> dict[tuple[str, str], list[Violation]]:
    by_rule: dict[tuple[str, str], list[Violation]] = {}
    for each in plan.violations:
        by_rule.setdefault((each.owner, each.key), []).append(each)
    return by_rule


def misses_no_more(plan: Plan, other: Plan) -> bool:
    ours, theirs = (
        {key: sum(each.amount for each in broken) for key, broken in _misses(p).items()} for p in (plan, other)
    )
    return all(total <= theirs.get(key, 0.0) * (1 + 1e-6) for key, total in ours.items())


def note_misses(plan: Plan, notes: Notes) -> None:
    horizon, misses = plan.site.horizon, _misses(plan)
    for key, words in starts_outside(plan.site, plan.model).items():
        if is_recovery(plan, [key]):
            words += f" The plan has it back by {horizon.label(len(misses.pop(key, [])) + 1)}."
        notes.warn(words)
    notes.warn(*(f"Not met: {first_of(broken, horizon)}." for broken in misses.values()))


def review(site: Site, model: ThermalModel, *, ignore_ageing: bool, time_limit_s: float | None) -> Notes:
    """Refuse what cannot be planned, and return what is assumed."""
    check_time_limit(time_limit_s)
    notes = Notes()
    notes.assume(*model.physics.assumptions, *model.assumptions)
    if site.assets and not ignore_ageing:
        site.transformer.cost_per_aged_h()
    elif site.transformer.replacement_cost is None:
        notes.warn("The transformer has no replacement_cost, so ageing adds nothing to the costs shown.")
    _note_start(site, model, notes)
    if "load_kvar" in site.horizon.columns:
        notes.assume("load_kvar is all the reactive load: the assets draw none.")
        if site.grid.power_factor < 1:
            notes.warn("power_factor is not used, since the series has load_kvar.")
    elif "power_factor" not in site.grid.model_fields_set:
        notes.assume("power_factor = 1.")
    if site.grid.max_top_oil_c is not None and site.transformer.is_dry:
        raise InputError("max_top_oil_c is set, but a dry-type transformer has no oil. Use max_hot_spot_c.")
    if site.losses is not None:
        losses = site.losses
        notes.assume(
            f"The losses are {losses.no_load_kw:.3g} kW, and {losses.rated_load_kw:.3g} kW more at the rating."
        )
    _note_tariff(site, notes)
    if not site.assets and site.tariff is None:
        notes.warn("The site has no assets, so there is nothing to decide.")
    for asset in site.assets:
        asset.review(site.horizon, notes)
    for circuit in site.circuits:
        circuit.review(site.assets, notes)
    return notes


def check_time_limit(time_limit_s: float | None) -> None:
    if time_limit_s is not None and not time_limit_s > 0:
        raise InputError(f"The time limit is {time_limit_s:g} s. Give a positive number.")


def _note_start(site: Site, model: ThermalModel, notes: Notes) -> None:
    options = site.transformer.options
    if options.time_convention != "hold":
        notes.warn("A plan's powers hold over their steps, so the transformer's time_convention is not used.")
    if site.start.thermal:
        return
    steady = f"the steady state of {site.start_load_pu:.2f} pu"
    if site.start_c is not None:
        if model is not model.physics:
            notes.warn(f"{model.name} cannot take initial = {options.initial!r}, so it steers from {steady}.")
    elif options.initial != "steady":
        notes.warn(f"The transformer's initial = {options.initial!r} is not used. It starts in {steady}.")
    elif site.initial_load_pu is None:
        notes.assume(f"The transformer starts in {steady}, the first row's fixed load.")


def note_warnings(plan: Plan, without_plan: Plan, notes: Notes) -> None:
    notes.warn(*plan.thermal.warnings, *plan.estimate().warnings)
    notes.warn(*peak_warnings(plan))
    _note_bill(plan, notes)
    unit, limit_c = plan.site.transformer, plan.site.grid.max_hot_spot_c
    hottest_c, estimated_c = plan.thermal.hot_spot_c.max(), plan.estimate().hot_spot_c.max()
    if limit_c is not None and estimated_c > limit_c + NOTABLE_EXCESS_K and not plan.is_too_hot:
        notes.warn(
            f"{plan.model.name} sees a hot spot of {estimated_c:.1f} °C, above max_hot_spot_c ({limit_c:g}). It was "
            f"not learned from measurements, so only {plan.model.physics.name} holds the limit."
        )
    if hottest_c > highest_hot_spot_c(unit, HIGHEST_POWER_HOT_SPOT_C):
        notes.warn(
            f"The plan takes the hot spot to {hottest_c:.0f} °C, past any limit of the loading guides. "
            "Check rated_kva and the units, or set max_hot_spot_c."
        )
    elif hottest_c > BUBBLE_RISK_C and limit_c is None and not unit.is_dry:
        notes.warn(
            f"The plan takes the hot spot to {hottest_c:.0f} °C. Above {BUBBLE_RISK_C:g} °C gas bubbles may form, "
            "a risk that the cost of ageing leaves out. Set max_hot_spot_c in [grid] to cap it."
        )
    if without_plan.violations:
        notes.assume(
            "The uncontrolled baseline is not held to the rules: "
            f"{without_plan.violations[0].describe(plan.site.horizon)}."
        )


def _note_tariff(site: Site, notes: Notes) -> None:
    billing, horizon = site.billing, site.horizon
    if site.tariff is None:
        return
    charges, step_min = billing.charges, 60 * horizon.step_h.max()
    notes.warn(*charges.unbilled)
    if priced := [peak for peak in billing.peaks if any(tier.price for tier in peak.tiers)]:
        if charges.demand_interval_min is None:
            notes.assume("demand_interval_min is the series' step.")
        if step_min > (charges.demand_interval_min or np.inf) + 1e-6:
            notes.warn(
                f"The steps of {step_min:g} min are longer than the demand interval of {charges.demand_interval_min} "
                "min. The meter may see higher peaks than the plan does, and bill more."
            )
        first = horizon.time[0].tz_localize(None)
        if first > first.normalize().replace(day=1) and not any(peak.so_far_kw for peak in priced):
            notes.assume(f"peak_so_far_kw = 0, though the series starts {first:%Y-%m-%d %H:%M}, within its month.")
    if priced or charges.fixed_per_month:
        notes.assume("Each calendar month that the series touches pays its demand and monthly charges in full.")
    if "price_per_mwh" in horizon.columns and charges.energy:
        notes.assume("The tariff's energy prices are added to the series' price_per_mwh.")
    if site.assets:
        notes.warn(*_approximations(site))


def _approximations(site: Site) -> Iterator[str]:
    billing = site.billing
    if billing.is_approximate:
        yield (
            "The tariff has tiers that the plan cannot follow exactly. It is steered by the price of the tier that the "
            "uncontrolled load reaches, so a cheaper plan may exist. The bill is exact."
        )
    if any(peak.charge.ratchet_share for peak in billing.peaks):
        yield (
            "The tariff has a ratchet. The bill applies it to the earlier peaks that it knows of, but the plan does "
            "not weigh what a month's peak will cost in later months."
        )


def _note_bill(plan: Plan, notes: Notes) -> None:
    site, exports = plan.site, plan.metered_kw < -RELATIVE_TOLERANCE * plan.site.rated_kw
    if site.tariff is None:
        if exports.any() and "export_price_per_mwh" not in site.horizon.columns:
            notes.assume("Export earns the import price, as there is no [tariff] and no export_price_per_mwh.")
        return
    if exports.any() and not site.billing.export_price_per_mwh.any():
        notes.assume("Export earns nothing, as neither the tariff nor the series has an export price.")
    if exports.any() and (rule := site.billing.charges.export_rule):
        notes.warn(f"The tariff's record has {rule!r}, which the bill does not follow: export earns its sell price.")
    if site.assets and any(line.charge == MINIMUM for line in plan.bill.lines):
        notes.warn(
            "The tariff's minimum charge applies. The plan is steered without it, so its savings may not all count."
        )
