"""What wind turbines and solar arrays make of the weather (Gupta et al., equations 4 and 7)."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from synth.arrays import Floats
from synth.schema import Schema

RATED_CELL_C = 25.0
NOCT_AMBIENT_C, NOCT_KW_PER_M2 = 20.0, 0.8


class Plants(Schema):
    """Plants of one kind under one sky."""

    rated_kw: dict[str, PositiveFloat] = {}  # noqa: RUF012 (pydantic copies defaults)
    """By bus, beside those of the network."""


class Wind(Plants):
    cut_in_m_per_s: NonNegativeFloat = 3.0
    rated_m_per_s: PositiveFloat = 12.0
    cut_out_m_per_s: PositiveFloat = 25.0

    @model_validator(mode="after")
    def _speeds_rise(self) -> Self:
        if not self.cut_in_m_per_s < self.rated_m_per_s < self.cut_out_m_per_s:
            raise ValueError("cut_in_m_per_s, rated_m_per_s and cut_out_m_per_s must rise in that order")
        return self

    def output_pu(self, speed_m_per_s: Floats) -> Floats:
        rising = np.interp(speed_m_per_s, [self.cut_in_m_per_s, self.rated_m_per_s], [0, 1])
        return np.where(speed_m_per_s < self.cut_out_m_per_s, rising, 0.0)


class Solar(Plants):
    """Rated at 1 kW/m² and 25 °C. One coefficient stands for those of the cells' voltage and current."""

    noct_c: Annotated[float, Field(ge=20, le=80)] = 43.0
    loss_per_k: Annotated[float, Field(ge=0, le=0.01)] = 0.004

    def output_pu(self, irradiance_kw_per_m2: Floats, ambient_c: Floats) -> Floats:
        cell_c = ambient_c + irradiance_kw_per_m2 * (self.noct_c - NOCT_AMBIENT_C) / NOCT_KW_PER_M2
        return irradiance_kw_per_m2 * (1 - self.loss_per_k * (cell_c - RATED_CELL_C))
