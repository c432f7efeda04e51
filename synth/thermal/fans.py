"""Fan stages: the unit as it is with part of its cooling off. The method is this project's own, and no standard's."""

from collections.abc import Callable
from typing import Any

from synth.tables import FanStage
from synth.thermal.parameters import default_loss_ratio, thermal_class
from synth.transformer import Transformer

BY_COOLING = ("oil_exponent", "k11", "k21", "k22")


def reduced_units(unit: Transformer, same_winding: Callable[[FanStage], dict[str, float]]) -> list[Transformer]:
    """Return a transformer of its own for each `fan_stage`, from all fans off upwards.

    Fans cool the oil and not the winding, so `same_winding` gives the keys that keep the winding's gradient at each
    current. Where pumps stop too, the winding is cooled worse, and has the full gradient at the lower rating.
    """
    units = []
    for index, stage in enumerate(unit.fan_stage):
        unfanned = "AN" if unit.is_dry else f"{unit.cooling[0]}NAN"
        cooling = stage.cooling or (unfanned if index == 0 else unit.cooling)
        same_oil_flow = cooling[1] == unit.cooling[1]
        units.append(_reduced(unit.model_copy(update=same_winding(stage) if same_oil_flow else {}), stage, cooling))
    return units


def _reduced(unit: Transformer, stage: FanStage, cooling: str) -> Transformer:
    """Keep the oil's rises, which now hold at the stage's rating, the losses in watts, and the heat capacity."""
    own = stage.model_dump(exclude_none=True, exclude={"on_c", "off_c"})
    if unit.is_dry:
        keys: dict[str, Any] = {
            "cooling": cooling,
            "loss_base_kva": unit.loss_base_kva or unit.rated_kva,
            "fan_stage": (),
        }
        keys |= {"rated_winding_rise_k": stage.winding_rise_k or unit.rated_winding_rise_k}
        return unit.model_copy(update=keys | own)
    full_ratio = unit.loss_ratio or default_loss_ratio(unit)[0]
    loss_ratio = stage.loss_ratio or full_ratio * (stage.rated_kva / unit.rated_kva) ** 2
    loss_share = (1 + loss_ratio) / (1 + full_ratio)
    keys = {
        "cooling": cooling,
        "loss_ratio": loss_ratio,
        "loss_base_kva": unit.loss_base_kva or unit.rated_kva,
        "fan_stage": (),
        "options": unit.options.model_copy(update={"iec_class": thermal_class(unit).split()[0]}),
    }
    if cooling != unit.cooling:
        keys |= dict.fromkeys(BY_COOLING)
    if unit.total_loss_w is not None:
        keys["total_loss_w"] = unit.total_loss_w * loss_share
    if unit.oil_time_constant_min is not None:
        rise_share = stage.top_oil_rise_k / unit.top_oil_rise_k if stage.top_oil_rise_k and unit.top_oil_rise_k else 1
        keys["oil_time_constant_min"] = unit.oil_time_constant_min * rise_share / loss_share
    return unit.model_copy(update=keys | own)
