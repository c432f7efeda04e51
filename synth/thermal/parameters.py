"""The thermal parameters that a nameplate leaves out, by class, each with a note of where it came from."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from synth.arrays import Floats
from synth.cooling import modelled_cooling
from synth.errors import InputError
from synth.losses import reported_losses_w
from synth.thermal.defaults import Defaults
from synth.transformer import Transformer

KG_PER_LB = 0.45359237
LITRES_PER_GALLON = 3.785411784
MAX_DISTRIBUTION_KVA = 2500.0
MASS_KEYS = ("core_and_coil_mass_kg", "tank_mass_kg", "fluid_volume_l")


class Typical(NamedTuple):
    loss_ratio: float
    top_oil_rise_k: float
    hot_spot_gradient_k: float
    oil_exponent: float
    iec_winding_exponent: float
    k11: float
    k21: float
    restricted_k21: float
    k22: float
    oil_time_constant_min: float
    winding_time_constant_min: float


# IEC 60076-7: its example ratings, and the constants of Table 4 (2018) or Table 5 (2005).
# Clause 7 borrows those that IEEE does not tabulate.
TYPICAL = {
    "distribution ONAN": Typical(5, 55, 23, 0.8, 1.6, 1.0, 1.0, 1.0, 2.0, 180, 4),
    "power ONAN": Typical(6, 52, 26, 0.8, 1.3, 0.5, 2.0, 3.0, 2.0, 210, 10),
    "power ONAF": Typical(6, 52, 26, 0.8, 1.3, 0.5, 2.0, 3.0, 2.0, 150, 7),
    "power OFAF": Typical(6, 56, 22, 1.0, 1.3, 1.0, 1.3, 1.45, 1.0, 90, 7),
    "power ODAF": Typical(6, 49, 29, 1.0, 2.0, 1.0, 1.0, 1.0, 1.0, 90, 7),
}
# IEEE C57.91-2011, Clause 7: n for the oil and m for the winding.
IEEE_EXPONENTS: dict[str, tuple[float, float]] = {
    "ONAN": (0.8, 0.8),
    "ONAF": (0.9, 0.8),
    "OFAF": (0.9, 0.8),
    "ODAF": (1.0, 1.0),
}
IEEE_WINDING_RISE_K = {"upgraded": 65.0, "kraft": 55.0}
IEEE_WINDING_TIME_CONSTANT_MIN = 5.0
HOT_SPOT_FACTORS = {"distribution": 1.2, "power": 1.3}


@dataclass(frozen=True)
class Parameters:
    """A complete set for a top-oil model."""

    loss_ratio: float
    top_oil_rise_k: float
    hot_spot_gradient_k: float
    oil_exponent: float
    gradient_exponent: float
    """The power of the load in the gradient: IEEE's 2m, IEC's y."""
    oil_time_constant_min: float
    winding_time_constant_min: float
    k11: float = 1.0
    k21: float = 1.0
    k22: float = 1.0
    """IEC's shape constants. With all three at 1 its equations are those of Clause 7."""

    def steady_rise_k(self, load_pu: Floats) -> Floats:
        """Return the steady top-oil rise over ambient, as in IEEE C57.91-2011 Clause 7 and IEC 60076-7:2018."""
        losses_pu = (1 + self.loss_ratio * np.square(load_pu)) / (1 + self.loss_ratio)
        return self.top_oil_rise_k * _power(losses_pu, self.oil_exponent)

    def winding_coupling(self, step_min: Floats) -> Floats:
        """Return the share of the oil's distance from its target by which the winding trails it after a step."""
        oil_min, winding_min = self.oil_time_constant_min, self.winding_time_constant_min
        winding_decay = np.exp(-step_min / winding_min)
        if np.isclose(oil_min, winding_min):
            return step_min / winding_min * winding_decay
        return winding_min / (oil_min - winding_min) * (np.exp(-step_min / oil_min) - winding_decay)

    def steady_gradient_k(self, load_pu: Floats) -> Floats:
        """Return the steady hot-spot rise over top oil."""
        return self.hot_spot_gradient_k * _power(np.abs(load_pu), self.gradient_exponent)


def _power(base: Floats, exponent: float) -> Floats:
    """Powers take half of a run, and NumPy's general one is slower than a logarithm and an exponential together."""
    if np.ndim(exponent) == 0 and exponent in (1, 2):
        return base**exponent
    with np.errstate(divide="ignore"):
        return np.exp(exponent * np.log(base))


def size_class(transformer: Transformer) -> str:
    by_size = "distribution" if transformer.rated_kva <= MAX_DISTRIBUTION_KVA else "power"
    return transformer.options.iec_class or by_size


def thermal_class(transformer: Transformer) -> str:
    """Return the unit's row in `TYPICAL`. Only self-cooled units have a distribution class."""
    cooling = modelled_cooling(transformer.cooling)
    return f"{size_class(transformer) if cooling == 'ONAN' else 'power'} {cooling}"


def default_loss_ratio(unit: Transformer) -> tuple[float, str]:
    """Return the ratio of the tested losses, else the class's, and its origin."""
    if losses_w := reported_losses_w(unit):
        return losses_w[0] / losses_w[1], "from the losses"
    return TYPICAL[thermal_class(unit)].loss_ratio, f"typical of {thermal_class(unit)} units"


def reported_gradient_k(defaults: Defaults) -> float | None:
    """Return the hot-spot gradient, if the file gives it in either form."""
    unit = defaults.transformer
    if unit.hot_spot_gradient_k or not unit.winding_gradient_k:
        return unit.hot_spot_gradient_k
    size = size_class(unit)
    factor = defaults.take("hot_spot_factor", HOT_SPOT_FACTORS[size], f"usual for {size} units")
    return defaults.derive("hot_spot_gradient_k", factor * unit.winding_gradient_k, "from winding_gradient_k")


def _loss_ratio(defaults: Defaults) -> float:
    read = defaults.derive if reported_losses_w(defaults.transformer) else defaults.take
    return read("loss_ratio", *default_loss_ratio(defaults.transformer))


def _clause7_gradient_k(defaults: Defaults, rise_k: float) -> float:
    """Return the gradient that completes the hot-spot rise for which IEEE units are designed."""
    unit = defaults.transformer
    hot_spot_rise_k = 65.0 if (unit.rated_winding_rise_k or IEEE_WINDING_RISE_K[unit.paper]) <= 55 else 80.0
    if rise_k >= hot_spot_rise_k:
        raise InputError(
            f"top_oil_rise_k is {rise_k:g}, which leaves no default for the hot spot under its rated rise of "
            f"{hot_spot_rise_k:g} K. Check that it is a rise over ambient, and give hot_spot_gradient_k."
        )
    if rise_k > max(typical.top_oil_rise_k for typical in TYPICAL.values()):
        defaults.warnings.append(
            f"top_oil_rise_k is {rise_k:g}, which shrinks the default hot_spot_gradient_k to "
            f"{hot_spot_rise_k - rise_k:g} K, so a higher rise can give a lower hot spot. For a kiosk, vault or room, "
            "keep the tested rise and add enclosure_rise_k. Otherwise give hot_spot_gradient_k."
        )
    origin = f"for a rated hot-spot rise of {hot_spot_rise_k:g} K"
    return defaults.take("hot_spot_gradient_k", hot_spot_rise_k - rise_k, origin)


def clause7_parameters(defaults: Defaults) -> Parameters:
    unit, cooling = defaults.transformer, modelled_cooling(defaults.transformer.cooling)
    typical = TYPICAL[thermal_class(unit)]
    by_class, by_cooling = f"typical of {thermal_class(unit)} units", f"IEEE C57.91 for {cooling}"
    oil_exponent, winding_exponent = IEEE_EXPONENTS[cooling]

    rise_k = defaults.take("top_oil_rise_k", typical.top_oil_rise_k, by_class)
    gradient_k = reported_gradient_k(defaults) or _clause7_gradient_k(defaults, rise_k)
    if unit.iec_winding_exponent is None:
        winding_exponent = defaults.take("winding_exponent", winding_exponent, by_cooling)
    else:
        winding_exponent = defaults.derive("winding_exponent", unit.iec_winding_exponent / 2, "half of IEC's y")
    return Parameters(
        loss_ratio=_loss_ratio(defaults),
        top_oil_rise_k=rise_k,
        hot_spot_gradient_k=gradient_k,
        oil_exponent=defaults.take("oil_exponent", oil_exponent, by_cooling),
        gradient_exponent=2 * winding_exponent,
        oil_time_constant_min=oil_time_constant_min(defaults, rise_k),
        winding_time_constant_min=defaults.take(
            "winding_time_constant_min", IEEE_WINDING_TIME_CONSTANT_MIN, "as the IEEE C57.91 working group's code"
        ),
    )


def iec_parameters(defaults: Defaults) -> Parameters:
    unit = defaults.transformer
    typical, origin = TYPICAL[thermal_class(unit)], f"IEC 60076-7 for {thermal_class(unit)} units"

    def take(key: str) -> float:
        return defaults.take(key, getattr(typical, key), origin)

    if unit.winding_exponent is None:
        gradient_exponent = take("iec_winding_exponent")
    else:
        gradient_exponent = defaults.derive("iec_winding_exponent", 2 * unit.winding_exponent, "twice IEEE's m")
    return Parameters(
        loss_ratio=_loss_ratio(defaults),
        top_oil_rise_k=take("top_oil_rise_k"),
        hot_spot_gradient_k=reported_gradient_k(defaults) or take("hot_spot_gradient_k"),
        oil_exponent=take("oil_exponent"),
        gradient_exponent=gradient_exponent,
        oil_time_constant_min=take("oil_time_constant_min"),
        winding_time_constant_min=take("winding_time_constant_min"),
        k11=take("k11"),
        k21=defaults.take("k21", typical.restricted_k21 if unit.options.restricted_oil_flow else typical.k21, origin),
        k22=take("k22"),
    )


def oil_time_constant_min(defaults: Defaults, top_oil_rise_k: float) -> float:
    """Return the given oil time constant, else the one from the masses (IEEE C57.91 Clause 7), else the class's."""
    unit = defaults.transformer
    given = {key: getattr(unit, key) for key in MASS_KEYS}
    given["total_loss_w"] = unit.total_loss_w or sum(reported_losses_w(unit) or ())
    missing = [key for key, value in given.items() if not value]
    if missing:
        origin = f"typical of {thermal_class(unit)} units"
        if len(missing) < len(given):
            origin += f"; to compute it from the masses, add {', '.join(missing)}"
        return defaults.take("oil_time_constant_min", TYPICAL[thermal_class(unit)].oil_time_constant_min, origin)
    core_kg, tank_kg, fluid_l, loss_w = given.values()
    per_tank_lb, per_gallon = (0.04, 1.33) if unit.cooling[1] == "N" else (0.06, 1.93)
    capacity_wh_per_k = (0.06 * core_kg + per_tank_lb * tank_kg) / KG_PER_LB + per_gallon * fluid_l / LITRES_PER_GALLON
    return defaults.take("oil_time_constant_min", 60 * capacity_wh_per_k * top_oil_rise_k / loss_w, "from the masses")
