"""A transformer as its owner describes it. Each thermal model fills in its own defaults."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, field_validator, model_validator

from synth.ageing import NORMAL_LIFE_H, AgeingLaw
from synth.cooling import Cooling, cooling_remedy
from synth.errors import InputError, suggestion
from synth.schema import Schema

Rise = Annotated[float, Field(gt=0, le=150)]
Celsius = Annotated[float, Field(ge=-70, le=300)]
LimitCelsius = Annotated[float, Field(gt=0, le=300)]
OilExponent = Annotated[float, Field(gt=0, le=1.5)]

MAX_IEEE_WINDING_EXPONENT = 1.1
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


class Transformer(Schema):
    """Nameplate and heat-run data. Only `rated_kva` and `cooling` are required; docs/transformer.md lists the keys."""

    name: str | None = None
    rated_kva: PositiveFloat
    cooling: Cooling
    rated_kv: PositiveFloat | None = None
    rated_current_a: PositiveFloat | None = None

    loss_ratio: PositiveFloat | None = None
    top_oil_rise_k: Rise | None = None
    hot_spot_gradient_k: Rise | None = None
    oil_exponent: OilExponent | None = None
    winding_exponent: PositiveFloat | None = None
    iec_winding_exponent: Annotated[float, Field(gt=0, le=2 * MAX_IEEE_WINDING_EXPONENT)] | None = None
    oil_time_constant_min: PositiveFloat | None = None
    winding_time_constant_min: PositiveFloat | None = None
    k11: PositiveFloat | None = None
    k21: PositiveFloat | None = None
    k22: PositiveFloat | None = None

    total_loss_w: PositiveFloat | None = None
    core_and_coil_mass_kg: PositiveFloat | None = None
    tank_mass_kg: PositiveFloat | None = None
    fluid_volume_l: PositiveFloat | None = None

    fluid: Literal["mineral", "silicone", "hthc", "ester", "other"] | None = None
    fluid_specific_heat_j_per_kg_k: Annotated[float, Field(ge=500, le=5000)] | None = None
    fluid_density_kg_per_l: Annotated[float, Field(ge=0.5, le=2)] | None = None
    fluid_viscosity_slope_k: Annotated[float, Field(ge=0, le=10_000)] | None = None
    conductor: Literal["copper", "aluminium"] | None = None
    loss_base_kva: PositiveFloat | None = None
    loss_base_temperature_c: Celsius | None = None
    winding_loss_w: PositiveFloat | None = None
    eddy_loss_w: NonNegativeFloat | None = None
    stray_loss_w: NonNegativeFloat | None = None
    core_loss_w: NonNegativeFloat | None = None
    overexcited_core_loss_w: NonNegativeFloat | None = None
    rated_ambient_c: Celsius | None = None
    rated_winding_rise_k: Rise | None = None
    winding_rise_k: Rise | None = None
    bottom_oil_rise_k: Rise | None = None
    hot_spot_eddy_loss_pu: NonNegativeFloat | None = None
    hot_spot_height_pu: Annotated[float, Field(ge=0, le=1)] | None = None

    paper: Literal["upgraded", "kraft"] = "upgraded"
    normal_life_h: PositiveFloat = NORMAL_LIFE_H["functional"]
    replacement_cost: NonNegativeFloat | None = None
    age_years: Annotated[float, Field(ge=0, le=150)] | None = None

    paper_moisture_pct: Annotated[float, Field(ge=0.1, le=10)] | None = None
    oxygen: bool | None = None
    initial_dp: Annotated[float, Field(ge=50, le=2000)] | None = None
    dp_factor_per_h: PositiveFloat | None = None
    dp_activation_j_per_mol: Annotated[float, Field(ge=10_000, le=300_000)] | None = None
    hot_spot_depth_m: Annotated[float, Field(ge=0, le=20)] | None = None
    gas_pressure_mmhg: Annotated[float, Field(ge=100, le=3000)] | None = None

    fan_stage: tuple[FanStage, ...] = ()
    limits: OwnLimits = OwnLimits()
    options: Options = Options()

    @field_validator("cooling", mode="before")
    @classmethod
    def _modelled_cooling(cls, code: Any) -> Any:
        if isinstance(code, str) and (remedy := cooling_remedy(code)):
            raise ValueError(remedy)
        return code

    @field_validator("conductor", mode="before")
    @classmethod
    def _either_spelling(cls, name: Any) -> Any:
        return "aluminium" if str(name).strip().lower() == "aluminum" else name

    @field_validator("normal_life_h", mode="before")
    @classmethod
    def _named_life(cls, life: Any) -> Any:
        if not (isinstance(life, str) and (name := life.strip().lower())[:1].isalpha()):
            return life
        if name not in NORMAL_LIFE_H:
            raise ValueError(f"{life!r} is neither hours nor a known criterion. {suggestion(name, NORMAL_LIFE_H)}")
        return NORMAL_LIFE_H[name]

    @field_validator("winding_exponent")
    @classmethod
    def _is_ieee_exponent(cls, exponent: float | None) -> float | None:
        if exponent is not None and exponent > MAX_IEEE_WINDING_EXPONENT:
            raise ValueError(
                f"{exponent:g} is above {MAX_IEEE_WINDING_EXPONENT}. This key is IEEE's m, which is doubled in use; "
                "give IEC's y as iec_winding_exponent"
            )
        return exponent

    @model_validator(mode="after")
    def _fan_stages_rise(self) -> Self:
        ratings_kva = [*(stage.rated_kva for stage in self.fan_stage), self.rated_kva]
        if ratings_kva != sorted(ratings_kva):
            raise ValueError(
                "fan_stage: the ratings must rise. List the stages from all fans off upwards, and give the rating "
                "with all fans on as the transformer's own rated_kva"
            )
        on_c = [stage.on_c for stage in self.fan_stage if stage.on_c is not None]
        if on_c and (len(on_c) < len(self.fan_stage) or on_c != sorted(on_c)):
            raise ValueError("fan_stage: give on_c in every stage or in none, and let it rise from stage to stage")
        return self

    @model_validator(mode="after")
    def _dp_constants_pair(self) -> Self:
        if (self.dp_factor_per_h is None) != (self.dp_activation_j_per_mol is None):
            raise ValueError("dp_factor_per_h and dp_activation_j_per_mol go together. Give both or neither")
        return self

    def cost_per_aged_h(self) -> float:
        """Return the price of one hour of normal life."""
        if self.replacement_cost is None:
            raise InputError("Ageing cannot be priced: the transformer has no 'replacement_cost'. Add that key.")
        return self.replacement_cost / self.normal_life_h
