"""The charging load of plug-in hybrids as a distribution (Gupta et al., sections 2.1.4 and 3.2)."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, model_validator
from scipy.special import ndtr

from optimizers.feeder.distributions import Distribution, lognormal
from optimizers.feeder.network import Network
from synth.arrays import Floats
from synth.schema import ClockH, Schema

Charging = Literal["uncoordinated", "coordinated", "smart"]

START_EDGES_H = np.linspace(0, 24, 97)
POWER_STATES = 40
CURVE_POINTS = 2001


class Hybrids(Schema):
    """The `[vehicles]` table. The charging curve and the start times are the paper's; the distances are assumed."""

    per_bus: NonNegativeInt | dict[str, NonNegativeInt]
    """One number for each bus with a load, or numbers by bus."""
    distance_km: PositiveFloat = 36.0
    distance_sd_km: NonNegativeFloat = 20.0
    range_km: PositiveFloat = 130.0
    max_kw: PositiveFloat = 6.5
    taper_from_h: PositiveFloat = 4.5
    full_h: Annotated[float, Field(gt=0, le=20)] = 5.0
    ramp: PositiveFloat = 53.92
    uncoordinated_h: tuple[ClockH, ClockH] = (18.0, 19.0)
    coordinated_h: tuple[ClockH, ClockH] = (21.0, 24.0)
    smart_h: ClockH = 1.0
    smart_sd_h: Annotated[float, Field(gt=0, le=12)] = 3.0

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.taper_from_h >= self.full_h:
            raise ValueError("taper_from_h must be less than full_h")
        if any((last_h - first_h) % 24 == 0 for first_h, last_h in (self.uncoordinated_h, self.coordinated_h)):
            raise ValueError("a window of start times needs two different clock times")
        return self

    def counts(self, network: Network) -> Floats:
        """Return the number of vehicles at each bus."""
        if isinstance(self.per_bus, dict):
            return network.by_bus(self.per_bus, "vehicles.per_bus")
        return self.per_bus * (network.load_kva.real > 0).astype(float)

    def charged_kwh(self, elapsed_h: Floats) -> Floats:
        """Return what an empty battery has taken after so long: the integral of equation 31."""
        steady_h = np.clip(elapsed_h, 0, self.taper_from_h)
        taper_h = np.clip(elapsed_h, self.taper_from_h, self.full_h) - self.taper_from_h
        lag_h = self.taper_from_h / self.ramp
        lost_h = -lag_h * np.expm1(-steady_h / lag_h) + taper_h**2 / (2 * (self.full_h - self.taper_from_h))
        return self.max_kw * (steady_h + taper_h - lost_h)

    @property
    def battery_kwh(self) -> float:
        return float(self.charged_kwh(np.array(self.full_h)))

    def start_probability(self, charging: Charging) -> Floats:
        """Return the chance of starting between each two `START_EDGES_H`: equations 12 to 14, around the clock."""
        edges_h = START_EDGES_H + 24 * np.arange(-3, 4)[:, None]
        if charging == "smart":
            started = ndtr((edges_h - self.smart_h) / self.smart_sd_h)
        else:
            first_h, last_h = self.uncoordinated_h if charging == "uncoordinated" else self.coordinated_h
            started = np.clip((edges_h - first_h) / ((last_h - first_h) % 24), 0, 1)
        return np.diff(started).sum(axis=0)

    def load_kw(self, vehicles: int, start_probability: Floats, clock_h: Floats, step_h: Floats) -> Distribution:
        """Return the mean power of independent vehicles in the steps that begin at `clock_h`. Days repeat."""
        distance_km = lognormal(self.distance_km, self.distance_sd_km)
        left_kwh = self.battery_kwh * np.maximum(1 - distance_km.values[0] / self.range_km, 0)
        curve_h = np.linspace(0, self.full_h, CURVE_POINTS)
        joined_h = np.interp(left_kwh, self.charged_kwh(curve_h), curve_h)[:, None]
        start_h = (START_EDGES_H[1:] + START_EDGES_H[:-1]) / 2
        chance = np.outer(distance_km.probability, start_probability / start_probability.sum()).ravel()
        values, probability = np.zeros((2, len(clock_h), POWER_STATES + 1))
        for step, length_h in enumerate(step_h):
            until_h = (clock_h[step] + length_h - start_h) % 24
            since_h = np.maximum(until_h - length_h, 0)
            power_kw = (self.charged_kwh(joined_h + until_h) - self.charged_kwh(joined_h + since_h)).ravel() / length_h
            # Like powers merge into one state at their mean, which keeps the expected energy exact.
            state = np.minimum(np.ceil(power_kw / self.max_kw * POWER_STATES), POWER_STATES).astype(np.intp)
            probability[step] = np.bincount(state, chance, POWER_STATES + 1)
            values[step] = np.bincount(state, chance * power_kw, POWER_STATES + 1)
        return Distribution(values / np.where(probability > 0, probability, 1), probability, vehicles)
