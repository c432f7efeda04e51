"""Keys of a transformer's file that contradict one another, or that its kind of unit lacks."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from synth.cooling import DRY_CODES
from synth.losses import PAIR_KEYS, PART_KEYS, reported_losses_w, winding_losses_w
from synth.tables import GIVEN_START, WINDINGS, Winding

if TYPE_CHECKING:
    from synth.transformer import Transformer

ROUNDING = 0.01  # two forms of one quantity may differ by this share
DRY_KEYS = ("insulation_class_c", "no_load_rise_k")
LIQUID_KEYS = (
    *("top_oil_rise_k", "bottom_oil_rise_k", "hot_spot_gradient_k", "winding_gradient_k", "oil_exponent"),
    *("oil_time_constant_min", "k11", "k21", "k22", "fluid", "fluid_volume_l", "winding"),
    *("paper_moisture_pct", "oxygen", "initial_dp", "dp_factor_per_h", "hot_spot_depth_m", "gas_pressure_mmhg"),
)


def contradictions(unit: "Transformer") -> Iterator[str]:
    """Yield each fault with its remedy."""
    yield from _fan_stages(unit)
    yield from _dry_type(unit) if unit.is_dry else _liquid_filled(unit)
    yield from _three_windings(unit) if unit.winding else _losses(unit)
    if (unit.dp_factor_per_h is None) != (unit.dp_activation_j_per_mol is None):
        yield "dp_factor_per_h and dp_activation_j_per_mol go together. Give both or neither"
    if unit.ageing_reference_c and unit.options.ageing_law:
        yield "ageing_reference_c and options.ageing_law each set the ageing law. Remove one of the two"


def _fan_stages(unit: "Transformer") -> Iterator[str]:
    ratings_kva = [*(stage.rated_kva for stage in unit.fan_stage), unit.rated_kva]
    if ratings_kva != sorted(ratings_kva):
        yield (
            "fan_stage: the ratings must rise. List the stages from all fans off upwards, and give the rating "
            "with all fans on as the transformer's own rated_kva"
        )
    on_c = [stage.on_c for stage in unit.fan_stage if stage.on_c is not None]
    if on_c and (len(on_c) < len(unit.fan_stage) or on_c != sorted(on_c)):
        yield "fan_stage: give on_c in every stage or in none, and let it rise from stage to stage"
    if any(stage.cooling and (stage.cooling in DRY_CODES) != unit.is_dry for stage in unit.fan_stage):
        yield f"fan_stage: a stage's cooling does not go with {unit.cooling}. Leave it out"


def _dry_type(unit: "Transformer") -> Iterator[str]:
    if unit.insulation_class_c is None:
        yield f"{unit.cooling} is a dry-type transformer. Add insulation_class_c, such as 155 for F or 180 for H"
    options = unit.options
    foreign = _given(unit, LIQUID_KEYS) + [f"options.{key}" for key in _given(options, ("ageing_law",))]
    foreign += [f"fan_stage.{key}" for stage in unit.fan_stage for key in _given(stage, LIQUID_KEYS)]
    foreign += [f"limits.{name}.top_oil_c" for name, table in unit.limits if getattr(table, "top_oil_c", None)]
    foreign += ["options.variant = 'draft_ode'"] * (options.variant == "draft_ode")
    if foreign:
        yield (
            f"A dry type has no oil or paper, so remove {', '.join(foreign)}. Its heating is given by "
            "rated_winding_rise_k, hot_spot_factor, winding_exponent and winding_time_constant_min"
        )


def _liquid_filled(unit: "Transformer") -> Iterator[str]:
    if foreign := _given(unit, DRY_KEYS):
        yield f"Only a dry type has {' or '.join(foreign)}. Remove it, or write cooling = 'AN' or 'AF'"
    if unit.options.initial == "given" and unit.options.initial_top_oil_c is None:
        yield f"options: {GIVEN_START}"
    if not _is_fitted(unit, "hot_spot_gradient_k"):
        yield from _gradient(unit)


def _gradient(keys: "Transformer | Winding") -> Iterator[str]:
    given_k, average_k, factor = keys.hot_spot_gradient_k, keys.winding_gradient_k, keys.hot_spot_factor
    if given_k and average_k and (_differ(given_k, factor * average_k) if factor else given_k < average_k):
        product = f"{factor * average_k:.4g}" if factor else f"at least {average_k:g}"
        yield (
            f"hot_spot_gradient_k is {given_k:g}, but hot_spot_factor times winding_gradient_k is {product}. "
            "Give one of the two forms"
        )


def _losses(unit: "Transformer") -> Iterator[str]:
    if pairs := _given(unit, PAIR_KEYS):
        yield f"{pairs[0]} is for a three-winding unit. Add its three [[winding]] tables, or give load_loss_w"
    if not unit.load_loss_w:
        return
    parts = _given(unit, PART_KEYS)
    parts_w = sum(getattr(unit, key) for key in parts)
    if (len(parts) == len(PART_KEYS) or parts_w > unit.load_loss_w) and _differ(parts_w, unit.load_loss_w):
        yield f"load_loss_w is {unit.load_loss_w:g}, but {' plus '.join(parts)} is {parts_w:g}. Correct one"
    if losses_w := reported_losses_w(unit):
        implied = {"loss_ratio": losses_w[0] / losses_w[1], "total_loss_w": sum(losses_w)}
        for key in _given(unit, tuple(implied)):
            if _differ(getattr(unit, key), implied[key]) and not _is_fitted(unit, key):
                yield (
                    f"{key} is {getattr(unit, key):g}, but load_loss_w and core_loss_w give {implied[key]:.6g}. "
                    f"Remove {key}, or correct the losses"
                )


def _three_windings(unit: "Transformer") -> Iterator[str]:
    ratings_kva = {winding.name: winding.rated_kva for winding in unit.winding}
    if sorted(winding.name for winding in unit.winding) != sorted(WINDINGS):
        yield "winding: give three [[winding]] tables, named hv, mv and lv. A two-winding unit needs none"
    elif ratings_kva["hv"] != unit.rated_kva:
        yield f"rated_kva is {unit.rated_kva:g}, but must be that of the winding hv, {ratings_kva['hv']:g}"
    elif missing := [key for key in (*PAIR_KEYS, "core_loss_w") if not getattr(unit, key)]:
        yield f"A three-winding unit needs {', '.join(missing)}. Take them from the test report"
    elif sum(winding_losses_w(unit).values()) <= 0:
        yield "The pairs' losses give a negative load loss in all. Refer each to the smaller rating of its pair"
    elif unit.total_loss_w and unit.total_loss_w <= (unit.core_loss_w or 0):
        yield "total_loss_w includes core_loss_w, so it must be the larger. Check both"
    if foreign := _given(unit, ("loss_ratio", "load_loss_w", "loss_base_kva")):
        yield f"The pairs' losses describe a three-winding unit, so remove {' and '.join(foreign)}"
    if unit.options.time_convention == "linear":
        yield "options.time_convention = 'linear' does not work with three windings. Remove it"
    for winding in unit.winding:
        yield from (f"winding {winding.name}: {fault}" for fault in _gradient(winding))


def _given(table: object, keys: tuple[str, ...]) -> list[str]:
    return [key for key in keys if getattr(table, key, None) not in (None, ())]


def _differ(one: float, other: float) -> bool:
    return not math.isclose(one, other, rel_tol=ROUNDING)


def _is_fitted(unit: "Transformer", key: str) -> bool:
    """A calibration's value replaces the test report's on purpose."""
    return unit.calibration is not None and getattr(unit, key) == unit.calibration.fitted.get(key)
