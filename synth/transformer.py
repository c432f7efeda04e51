"""A transformer as its owner describes it. Each thermal model fills in its own defaults."""

from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, field_validator, model_validator

from synth.ageing import AgeingLaw
from synth.errors import InputError
from synth.schema import Schema

Cooling = Literal["ONAN", "ONAF", "OFAF", "ODAF"]
Rise = Annotated[float, Field(gt=0, le=150)]

MAX_IEEE_WINDING_EXPONENT = 1.1


class Options(Schema):
    """The `[options]` table: choices within a thermal model."""

    variant: Literal["rise", "lagged_ambient", "draft_ode"] = "rise"
    correct_oil_time_constant: bool = False
    ageing_law: AgeingLaw | None = None
    iec_class: Literal["distribution", "power"] | None = None

    @model_validator(mode="after")
    def _correction_needs_rise(self) -> Self:
        if self.correct_oil_time_constant and self.variant != "rise":
            raise ValueError("correct_oil_time_constant works with variant = 'rise' only. Remove one of the two")
        return self


class Transformer(Schema):
    """Nameplate and heat-run data. Only `rated_kva` and `cooling` are required; docs/files.md lists the keys."""

    name: str | None = None
    rated_kva: PositiveFloat
    cooling: Cooling
    rated_kv: PositiveFloat | None = None
    rated_current_a: PositiveFloat | None = None

    loss_ratio: PositiveFloat | None = None
    top_oil_rise_k: Rise | None = None
    hot_spot_gradient_k: Rise | None = None
    oil_exponent: Annotated[float, Field(gt=0, le=1.5)] | None = None
    winding_exponent: PositiveFloat | None = None
    iec_winding_exponent: Annotated[float, Field(gt=0, le=2 * MAX_IEEE_WINDING_EXPONENT)] | None = None
    oil_time_constant_min: PositiveFloat | None = None
    winding_time_constant_min: PositiveFloat | None = None

    total_loss_w: PositiveFloat | None = None
    core_and_coil_mass_kg: PositiveFloat | None = None
    tank_mass_kg: PositiveFloat | None = None
    fluid_volume_l: PositiveFloat | None = None

    paper: Literal["upgraded", "kraft"] = "upgraded"
    normal_life_h: PositiveFloat = 180_000.0
    replacement_cost: NonNegativeFloat | None = None
    age_years: NonNegativeFloat | None = None

    options: Options = Options()

    @field_validator("winding_exponent")
    @classmethod
    def _is_ieee_exponent(cls, exponent: float | None) -> float | None:
        if exponent is not None and exponent > MAX_IEEE_WINDING_EXPONENT:
            raise ValueError(
                f"{exponent:g} is above {MAX_IEEE_WINDING_EXPONENT}. This key is IEEE's m, which is doubled in use; "
                "give IEC's y as iec_winding_exponent"
            )
        return exponent

    def cost_per_aged_h(self) -> float:
        """Return the price of one hour of normal life."""
        if self.replacement_cost is None:
            raise InputError("Ageing cannot be priced: the transformer has no 'replacement_cost'. Add that key.")
        return self.replacement_cost / self.normal_life_h
