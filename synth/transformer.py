"""A transformer as its owner describes it. Each thermal model fills in its own defaults."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, field_validator, model_validator

from synth.ageing import NORMAL_LIFE_H
from synth.consistency import contradictions
from synth.cooling import DRY_CODES, Cooling, cooling_remedy
from synth.errors import InputError, suggestion
from synth.losses import rated_losses_kw
from synth.schema import Schema
from synth.tables import (
    Calibration,
    Celsius,
    FanStage,
    Harmonics,
    HotSpotFactor,
    OilExponent,
    Options,
    OwnLimits,
    Rise,
    Winding,
)

MAX_IEEE_WINDING_EXPONENT = 1.1
CLASS_LETTERS = {"A": 105, "E": 120, "B": 130, "F": 155, "H": 180}


class Transformer(Schema):
    """Nameplate and test-report data. Only `rated_kva` and `cooling` are required.

    Each thermal model fills in the keys that it needs, and lists them in its `assumptions`. Rises and gradients hold
    at `rated_kva`. docs/transformer.md gives the defaults.

    Parameters
    ----------
    name : str
        What reports call the unit.
    rated_kva : float
        The rating with all fans on, and the base of the per-unit load [kVA].
    cooling : str
        The cooling code on the nameplate. AN and AF are dry types; a K code is an ester or silicone liquid.
    phases : int
        1 for a single-phase unit, such as one on a pole, else 3. It turns rated_kv into amperes.
    rated_kv, rated_current_a : float
        The rated voltage [kV] or current [A] of the metered side. A load in amperes needs one of them.
    loss_ratio : float
        Load loss at rated current over no-load loss [-].
    top_oil_rise_k : float
        Top oil over ambient [K].
    hot_spot_gradient_k : float
        Hot spot over top oil [K].
    winding_gradient_k, hot_spot_factor : float
        As a test report prints them: average winding over average oil [K], and the factor that makes it the hot-spot
        gradient [-]. A dry type's factor applies to rated_winding_rise_k.
    enclosure_rise_k, ambient_offset_k : float
        For a kiosk, vault or room: what it adds to the rated rise, which grows with the losses, and what it adds to
        the air temperature at any load [K].
    insulation_class_c : int
        A dry type's insulation class [°C], or its letter: F is 155 and H is 180.
    no_load_rise_k : float
        A dry type's hot spot over ambient when it is energised and unloaded [K].
    hot_spot_offset_k : float
        What the hot-spot probe reads above the true hot spot [K]. It is taken off the readings.
    oil_exponent, winding_exponent, iec_winding_exponent : float
        IEEE's n (IEC's x) for the oil, IEEE's m for the winding, and IEC's y, which is 2m [-].
    oil_time_constant_min, winding_time_constant_min : float
        Thermal time constant [min].
    k11, k21, k22 : float
        Constants of the IEC model, which shape the response to a load step [-].
    load_loss_w : float
        The load loss at rated current, as the test report prints it [W].
    load_loss_hv_mv_w, load_loss_hv_lv_w, load_loss_mv_lv_w : float
        For three windings: the load loss of a pair of windings, at the smaller rating of that pair [W].
    total_loss_w : float
        Load loss plus no-load loss, as in the heat run [W].
    core_and_coil_mass_kg, tank_mass_kg, fluid_volume_l : float
        Masses [kg] and the volume of liquid [l], which give the time constant.
    fluid, conductor : str
        The material.
    fluid_specific_heat_j_per_kg_k, fluid_density_kg_per_l, fluid_viscosity_slope_k : float
        For Annex G, the properties of a liquid that it does not tabulate.
    loss_base_kva, loss_base_temperature_c : float
        The load [kVA] and the winding temperature [°C] to which the test report's losses refer.
    winding_loss_w, eddy_loss_w, stray_loss_w : float
        The parts of the load loss: I²R, eddy loss in the windings, and other stray loss [W].
    core_loss_w, overexcited_core_loss_w : float
        No-load loss as tested, and in service if the core is overexcited [W].
    rated_ambient_c, bottom_oil_rise_k : float
        For Annex G, the ambient of the rating [°C] and the bottom oil's rise over it [K].
    rated_winding_rise_k, winding_rise_k : float
        Average winding over ambient, on the nameplate and as tested [K].
    hot_spot_eddy_loss_pu, hot_spot_height_pu : float
        Eddy over I²R loss at the hot spot, and the hot spot's height in the winding, where 1 is the top [pu].
    paper : str
        Thermally upgraded or plain kraft paper, which chooses the ageing law.
    ageing_reference_c : float
        The hot spot at which the insulation ages at the normal rate, if not the paper's own, as in an ester [°C].
    normal_life_h : float or str
        The insulation's life at its reference temperature [h], or the name of an end-of-life criterion.
    replacement_cost : float
        What a new unit costs, which prices the ageing.
    age_years : float
        The unit's age at the end of the data [years].
    paper_moisture_pct, oxygen, initial_dp : float, bool, float
        The paper's condition: water by mass [%], whether the tank breathes air, and the degree of polymerisation.
    dp_factor_per_h, dp_activation_j_per_mol : float
        Together they replace the constants by which the degree of polymerisation falls [1/h, J/mol].
    hot_spot_depth_m, gas_pressure_mmhg : float
        For bubbles: the hot spot's depth in the oil [m], and the absolute pressure over the oil [mmHg].
    fan_stage : sequence of mapping
        Each stage with less than full cooling, from all fans off upwards.
    winding : sequence of mapping
        The windings hv, mv and lv of a three-winding unit.
    harmonics : mapping
        The distortion of the load current, from chargers or inverters.
    calibration : mapping
        What a calibration saw and found. The command `calibrate` writes it.
    limits : mapping
        The owner's loading limits, which replace those of the standards.
    options : mapping
        Choices within the thermal models.

    Examples
    --------
    >>> from synth import Transformer
    >>> unit = Transformer(rated_kva=630, cooling="ONAN", top_oil_rise_k=52, replacement_cost=18_000)
    >>> unit.cost_per_aged_h()
    0.1
    """

    name: str | None = None
    rated_kva: PositiveFloat
    cooling: Cooling
    rated_kv: PositiveFloat | None = None
    rated_current_a: PositiveFloat | None = None
    phases: Literal[1, 3] | None = None

    loss_ratio: PositiveFloat | None = None
    top_oil_rise_k: Rise | None = None
    hot_spot_gradient_k: Rise | None = None
    winding_gradient_k: Rise | None = None
    hot_spot_factor: HotSpotFactor | None = None
    oil_exponent: OilExponent | None = None
    winding_exponent: PositiveFloat | None = None
    iec_winding_exponent: Annotated[float, Field(gt=0, le=2 * MAX_IEEE_WINDING_EXPONENT)] | None = None
    oil_time_constant_min: PositiveFloat | None = None
    winding_time_constant_min: PositiveFloat | None = None
    k11: PositiveFloat | None = None
    k21: PositiveFloat | None = None
    k22: PositiveFloat | None = None

    enclosure_rise_k: Annotated[float, Field(ge=0, le=60)] | None = None
    ambient_offset_k: Annotated[float, Field(ge=-30, le=60)] | None = None
    insulation_class_c: Literal[105, 120, 130, 155, 180, 200, 220] | None = None
    no_load_rise_k: Annotated[float, Field(ge=0, le=150)] | None = None
    hot_spot_offset_k: Annotated[float, Field(ge=-60, le=60)] | None = None

    load_loss_w: PositiveFloat | None = None
    load_loss_hv_mv_w: PositiveFloat | None = None
    load_loss_hv_lv_w: PositiveFloat | None = None
    load_loss_mv_lv_w: PositiveFloat | None = None
    total_loss_w: PositiveFloat | None = None
    core_and_coil_mass_kg: PositiveFloat | None = None
    tank_mass_kg: PositiveFloat | None = None
    fluid_volume_l: PositiveFloat | None = None

    fluid: Literal["mineral", "silicone", "hthc", "ester", "natural_ester", "synthetic_ester", "other"] | None = None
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
    rated_winding_rise_k: Annotated[float, Field(gt=0, le=250)] | None = None
    winding_rise_k: Rise | None = None
    bottom_oil_rise_k: Rise | None = None
    hot_spot_eddy_loss_pu: NonNegativeFloat | None = None
    hot_spot_height_pu: Annotated[float, Field(ge=0, le=1)] | None = None

    paper: Literal["upgraded", "kraft"] = "upgraded"
    ageing_reference_c: Annotated[float, Field(ge=60, le=250)] | None = None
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
    winding: tuple[Winding, ...] = ()
    harmonics: Harmonics | None = None
    calibration: Calibration | None = None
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

    @field_validator("phases", "insulation_class_c", mode="before")
    @classmethod
    def _whole_number(cls, value: Any) -> Any:
        text = str(value).strip().upper().removesuffix(".0")
        return int(text) if text.isdecimal() else CLASS_LETTERS.get(text, value)

    @model_validator(mode="before")
    @classmethod
    def _windings_by_name(cls, keys: Any) -> Any:
        """Take [winding.hv] for a [[winding]] table of that name."""
        tables = keys.get("winding") if isinstance(keys, Mapping) else None
        if isinstance(tables, Mapping) and all(isinstance(table, Mapping) for table in tables.values()):
            return {**keys, "winding": [{"name": name, **table} for name, table in tables.items()]}
        return keys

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
    def _keys_agree(self) -> Self:
        if faults := list(contradictions(self)):
            raise ValueError(". ".join(faults))
        return self

    @property
    def is_dry(self) -> bool:
        return self.cooling in DRY_CODES

    @property
    def rated_a(self) -> float | None:
        """The base of a load in amperes, if the keys give it."""
        if self.rated_current_a or not self.rated_kv:
            return self.rated_current_a
        return self.rated_kva / (self.rated_kv * math.sqrt(self.phases or 3))

    @property
    def power_base_kva(self) -> float:
        """The base of a load given as power. Harmonics carry no power, but they count in the rated current."""
        return self.rated_kva / self.harmonics.rms_pu_of_fundamental if self.harmonics else self.rated_kva

    def current_assumptions(self) -> list[str]:
        """Return what `rated_a` assumes."""
        line = "phases = 3, with rated_kv between lines. For a single-phase unit, such as a pole's, give phases = 1."
        return [line] if self.rated_kv and not (self.phases or self.rated_current_a) else []

    def as_winding(self, name: str) -> Self:
        """Return a two-winding unit with the keys of the winding hv, mv or lv."""
        winding = next(one for one in self.winding if one.name == name)
        return self.model_copy(update=winding.replaced_keys() | {"winding": ()})

    def rated_losses_kw(self) -> tuple[float, float]:
        """Return the no-load loss, and the load loss at rated current with its harmonics."""
        return rated_losses_kw(self)

    def cost_per_aged_h(self) -> float:
        """Return the price of one hour of normal life."""
        if self.replacement_cost is None:
            raise InputError("Ageing cannot be priced: the transformer has no 'replacement_cost'. Add that key.")
        return self.replacement_cost / self.normal_life_h
