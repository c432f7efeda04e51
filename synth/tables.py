"""The tables within a transformer's file."""

from typing import Annotated, Literal, Self

from pydantic import Field, PositiveFloat, model_validator

from synth.ageing import AgeingLaw
from synth.cooling import Cooling
from synth.schema import Schema

Rise = Annotated[float, Field(gt=0, le=150)]
Celsius = Annotated[float, Field(ge=-70, le=300)]
LimitCelsius = Annotated[float, Field(gt=0, le=300)]
OilExponent = Annotated[float, Field(gt=0, le=1.5)]

HIGHEST_LOAD_PU = 10.0


class Options(Schema):
    """The `[options]` table: choices within a thermal model. Each model reads its own and leaves the others."""

    variant: Literal["rise", "lagged_ambient", "draft_ode"] = "rise"
    correct_oil_time_constant: bool = False
    method: Literal["exact", "difference"] = "exact"
    iec_class: Literal["distribution", "power"] | None = None
    restricted_oil_flow: bool = False
    max_step_min: Annotated[float, Field(ge=0.001)] = 0.5

    ageing_law: AgeingLaw | None = None
    bubble_formula: Literal["draft", "ieee_2011"] = "draft"

    time_convention: Literal["hold", "linear"] = "hold"
    initial: Literal["steady", "cold", "given", "cyclic", "rated"] = "steady"
    initial_top_oil_c: Celsius | None = None
    initial_hot_spot_c: Celsius | None = None
    warmup_passes: Annotated[int, Field(ge=0, le=100)] = 0

    @model_validator(mode="after")
    def _agree(self) -> Self:
        if self.correct_oil_time_constant and self.variant != "rise":
            raise ValueError("correct_oil_time_constant works with variant = 'rise' only. Remove one of the two")
        given = [self.initial == "given", self.initial_top_oil_c is not None, self.initial_hot_spot_c is not None]
        if any(given) and not all(given):
            raise ValueError("initial = 'given', initial_top_oil_c and initial_hot_spot_c go together. Give all three")
        if self.warmup_passes and self.initial != "rated":
            raise ValueError("warmup_passes works with initial = 'rated' only. Add that, or use initial = 'cyclic'")
        return self


class FanStage(Schema):
    """A `[[fan_stage]]` table: the unit with less than its full cooling, and when the next fans start and stop."""

    rated_kva: PositiveFloat
    cooling: Cooling | None = None
    on_c: Celsius | None = None
    off_c: Celsius | None = None

    loss_ratio: PositiveFloat | None = None
    top_oil_rise_k: Rise | None = None
    hot_spot_gradient_k: Rise | None = None
    bottom_oil_rise_k: Rise | None = None
    winding_rise_k: Rise | None = None
    oil_exponent: OilExponent | None = None
    oil_time_constant_min: PositiveFloat | None = None
    winding_time_constant_min: PositiveFloat | None = None

    @model_validator(mode="after")
    def _has_hysteresis(self) -> Self:
        if (self.on_c is None) != (self.off_c is None):
            raise ValueError("on_c and off_c go together. Give both, or neither if a status column switches the fans")
        if self.on_c is not None and self.off_c is not None and self.off_c >= self.on_c:
            raise ValueError(f"off_c ({self.off_c:g}) must be below on_c ({self.on_c:g}), or the fans would chatter")
        return self


class Ceilings(Schema):
    """The limits of one kind of loading."""

    hot_spot_c: LimitCelsius | None = None
    top_oil_c: LimitCelsius | None = None
    load_pu: Annotated[float, Field(gt=0, le=HIGHEST_LOAD_PU)] | None = None


class OwnLimits(Schema):
    """The `[limits]` table: the owner's limits, which replace those of the standards."""

    normal: Ceilings = Ceilings()
    planned: Ceilings = Ceilings()
    long_emergency: Ceilings = Ceilings()
    short_emergency: Ceilings = Ceilings()
    bubble_c: LimitCelsius | None = None
