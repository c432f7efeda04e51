"""The constants of Annex G's heat balance, from a test report."""

from dataclasses import dataclass
from typing import NamedTuple

from synth.cooling import Cooling
from synth.errors import InputError
from synth.thermal.parameters import IEEE_WINDING_TIME_CONSTANT_MIN, Defaults
from synth.transformer import Transformer


class Fluid(NamedTuple):
    fluid_specific_heat_j_per_kg_k: float
    fluid_density_kg_per_l: float
    fluid_viscosity_slope_k: float
    """Viscosity is proportional to exp(slope / absolute temperature)."""


FLUIDS = {
    "mineral": Fluid(1841.3, 0.87527, 2797.3),
    "silicone": Fluid(1519.9, 0.96049, 1782.3),
    "hthc": Fluid(1924.6, 0.87967, 4434.7),
}
STEEL_J_PER_KG_K = 464.3
# Specific heat, and how far below 0 °C the resistance would vanish.
CONDUCTORS = {"copper": (384.9, 234.5), "aluminium": (899.2, 225.0)}
# Of the duct oil, the radiators, and the spread from top to bottom.
EXPONENTS: dict[Cooling, tuple[float, float, float]] = {
    "ONAN": (0.5, 0.8, 0.5),
    "ONAF": (0.5, 0.9, 0.5),
    "OFAF": (0.5, 0.9, 1.0),
    "ODAF": (1.0, 1.0, 1.0),
}
REQUIRED_KEYS = (
    *("loss_base_temperature_c", "winding_loss_w", "stray_loss_w", "core_loss_w"),
    *("top_oil_rise_k", "bottom_oil_rise_k", "hot_spot_gradient_k"),
    *("core_and_coil_mass_kg", "tank_mass_kg", "fluid_volume_l"),
)
SHORTEST_WINDING_MIN = 0.1


@dataclass(frozen=True)
class HeatBalance:
    """Temperatures and losses are those at rated load and rated ambient."""

    ambient_c: float
    nameplate_winding_c: float
    winding_c: float
    hot_spot_c: float
    top_oil_c: float
    bottom_oil_c: float
    duct_top_oil_c: float
    hot_spot_height_pu: float

    winding_loss_w: float
    eddy_loss_w: float
    stray_loss_w: float
    core_loss_w: float
    """What the core gives off in service, which passes its part of `total_loss_w` if it is overexcited."""
    total_loss_w: float
    hot_spot_loss_w: float
    hot_spot_eddy_loss_w: float

    winding_time_constant_min: float
    winding_w_min_per_k: float
    oil_w_min_per_k: float
    resistance_offset_k: float
    viscosity_slope_k: float
    duct_exponent: float
    radiator_exponent: float
    spread_exponent: float
    directed: bool


def heat_balance(defaults: Defaults) -> HeatBalance:
    """Return the constants of IEEE C57.91-2011 Annex G, or refuse a unit whose data is missing or impossible."""
    unit, take = defaults.transformer, defaults.take
    fluid_name = defaults.choice("fluid", "mineral")
    given = _required(unit, (*REQUIRED_KEYS, *(() if fluid_name in FLUIDS else Fluid._fields)))
    fluid = FLUIDS.get(fluid_name, FLUIDS["mineral"])._replace(
        **unit.model_dump(include=set(Fluid._fields), exclude_none=True)
    )
    conductor_j_per_kg_k, offset_k = CONDUCTORS[defaults.choice("conductor", "copper")]

    ambient_c = take("rated_ambient_c", 30, "IEEE C57.91")
    nameplate_rise_k = take("rated_winding_rise_k", 65, "the usual nameplate rise")
    nameplate_c = ambient_c + nameplate_rise_k
    winding_c = ambient_c + take("winding_rise_k", nameplate_rise_k, "the nameplate rise")
    top_c, bottom_c = ambient_c + given["top_oil_rise_k"], ambient_c + given["bottom_oil_rise_k"]
    hot_spot_c = top_c + given["hot_spot_gradient_k"]
    duct_c = winding_c if unit.cooling == "OFAF" else top_c
    height_pu = take("hot_spot_height_pu", 1, "the top of the winding")
    _check_order(winding_c, hot_spot_c, top_c, bottom_c, duct_c, height_pu)

    load_scale = (unit.rated_kva / take("loss_base_kva", unit.rated_kva, "the rating")) ** 2
    resistance_scale = (nameplate_c + offset_k) / (given["loss_base_temperature_c"] + offset_k)
    winding_w = load_scale * resistance_scale * given["winding_loss_w"]
    eddy_w = load_scale / resistance_scale * take("eddy_loss_w", 0, "counted as stray loss")
    stray_w = load_scale / resistance_scale * given["stray_loss_w"]
    hot_spot_w = winding_w * (hot_spot_c + offset_k) / (nameplate_c + offset_k)
    hot_spot_eddy_pu = max(take("hot_spot_eddy_loss_pu", 0, "as in the rest of the winding"), eddy_w / winding_w)

    winding_min = take("winding_time_constant_min", IEEE_WINDING_TIME_CONSTANT_MIN, "as in Annex G's example")
    winding_capacity = winding_min * (winding_w + eddy_w) / (winding_c - (duct_c + bottom_c) / 2)
    winding_kg = 60 * winding_capacity / conductor_j_per_kg_k
    _check_winding(winding_min, winding_kg, given["core_and_coil_mass_kg"])
    steel_j_per_k = STEEL_J_PER_KG_K * (given["tank_mass_kg"] + given["core_and_coil_mass_kg"] - winding_kg)
    fluid_j_per_k = fluid.fluid_specific_heat_j_per_kg_k * fluid.fluid_density_kg_per_l * given["fluid_volume_l"]

    duct_exponent, radiator_exponent, spread_exponent = EXPONENTS[unit.cooling]
    return HeatBalance(
        ambient_c=ambient_c,
        nameplate_winding_c=nameplate_c,
        winding_c=winding_c,
        hot_spot_c=hot_spot_c,
        top_oil_c=top_c,
        bottom_oil_c=bottom_c,
        duct_top_oil_c=duct_c,
        hot_spot_height_pu=height_pu,
        winding_loss_w=winding_w,
        eddy_loss_w=eddy_w,
        stray_loss_w=stray_w,
        core_loss_w=unit.overexcited_core_loss_w or given["core_loss_w"],
        total_loss_w=winding_w + eddy_w + stray_w + given["core_loss_w"],
        hot_spot_loss_w=hot_spot_w,
        hot_spot_eddy_loss_w=hot_spot_eddy_pu * hot_spot_w,
        winding_time_constant_min=winding_min,
        winding_w_min_per_k=winding_capacity,
        oil_w_min_per_k=(steel_j_per_k + fluid_j_per_k) / 60,
        resistance_offset_k=offset_k,
        viscosity_slope_k=fluid.fluid_viscosity_slope_k,
        duct_exponent=duct_exponent,
        radiator_exponent=radiator_exponent,
        spread_exponent=spread_exponent,
        directed=unit.cooling == "ODAF",
    )


def _required(unit: Transformer, keys: tuple[str, ...]) -> dict[str, float]:
    given = {key: getattr(unit, key) for key in keys}
    if missing := [key for key, value in given.items() if value is None]:
        raise InputError(
            f"annex-g needs these keys in the transformer's file: {', '.join(missing)}. "
            "Take them from the test report, or use clause7 or iec, which have defaults."
        )
    return given


def _check_order(
    winding_c: float, hot_spot_c: float, top_c: float, bottom_c: float, duct_c: float, height_pu: float
) -> None:
    rules = {
        "top_oil_rise_k must be above bottom_oil_rise_k": top_c > bottom_c,
        "winding_rise_k must be above the mean of the oil's rises at the two ends of the duct": (
            winding_c > (duct_c + bottom_c) / 2
        ),
        "top_oil_rise_k plus hot_spot_gradient_k must be above the duct oil's rise, which is winding_rise_k for OFAF": (
            hot_spot_c > bottom_c + height_pu * (duct_c - bottom_c)
        ),
    }
    if broken := [rule for rule, holds in rules.items() if not holds]:
        raise InputError(f"For annex-g, {'; '.join(broken)}. Check these keys against the test report.")


def _check_winding(time_constant_min: float, winding_kg: float, core_and_coil_kg: float) -> None:
    if time_constant_min < SHORTEST_WINDING_MIN:
        raise InputError(f"For annex-g, winding_time_constant_min must be {SHORTEST_WINDING_MIN} or more. Raise it.")
    if winding_kg >= core_and_coil_kg:
        raise InputError(
            f"winding_time_constant_min = {time_constant_min:g} implies a winding of {winding_kg:,.0f} kg, but "
            f"core_and_coil_mass_kg is {core_and_coil_kg:,.0f}. Shorten it, or check the mass and the losses."
        )
