"""The tables within a transformer's file."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, PositiveFloat, field_validator, model_validator

from synth.ageing import PaperLaw
from synth.cooling import Cooling
from synth.schema import Schema

Rise = Annotated[float, Field(gt=0, le=150)]
Celsius = Annotated[float, Field(ge=-70, le=300)]
LimitCelsius = Annotated[float, Field(gt=0, le=300)]
OilExponent = Annotated[float, Field(gt=0, le=1.5)]
HotSpotFactor = Annotated[float, Field(ge=1, le=3)]
LossFactor = Annotated[float, Field(ge=1, le=1000)]

HIGHEST_LOAD_PU = 10.0
GIVEN_START = "initial = 'given', initial_top_oil_c and initial_hot_spot_c go together. Give all three"
WINDINGS = ("hv", "mv", "lv")
STRAY_EXPONENT = 0.8  # of the harmonic's order, in IEEE C57.110; eddy loss has 2


class Options(Schema):
    """The `[options]` table: choices within a thermal model. Each model reads its own and leaves the others.

    Parameters
    ----------
    variant : str
        How a change of air temperature reaches the oil in Clause 7: at once, or through the oil's lag.
    correct_oil_time_constant : bool
        Shorten Clause 7's oil time constant as the oil gets hotter.
    method : str
        Solve IEC's equations exactly, or by the standard's difference equations.
    iec_class : str
        The class whose defaults and limits apply, if not the one that the rating suggests.
    restricted_oil_flow : bool
        True for zigzag-cooled windings with radial spacers under 3 mm.
    max_step_min : float
        Annex G's longest sub-step [min].
    ageing_law : str
        Replaces the law that the paper chooses.
    bubble_formula : str
        The formula for the temperature at which bubbles form.
    time_convention : str
        Whether a row's load holds over its step, or ramps from the row before.
    initial : str
        The state before the first row.
    initial_top_oil_c, initial_hot_spot_c : float
        The temperature to start from, if `initial` is given [°C].
    warmup_passes : int
        How often Annex G runs the series before it counts, if `initial` is rated.
    """

    variant: Literal["rise", "lagged_ambient", "draft_ode"] = "rise"
    correct_oil_time_constant: bool = False
    method: Literal["exact", "difference"] = "exact"
    iec_class: Literal["distribution", "power"] | None = None
    restricted_oil_flow: bool = False
    max_step_min: Annotated[float, Field(ge=0.001)] = 0.5

    ageing_law: PaperLaw | None = None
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
        given = [self.initial == "given", self.initial_hot_spot_c is not None]
        if (any(given) or self.initial_top_oil_c is not None) and not all(given):
            raise ValueError(GIVEN_START)
        if self.warmup_passes and self.initial != "rated":
            raise ValueError("warmup_passes works with initial = 'rated' only. Add that, or use initial = 'cyclic'")
        return self

    @property
    def initial_c(self) -> tuple[float, float] | None:
        """The top oil and the hot spot to start from, if given. A dry type's hot spot stands for both."""
        if self.initial_hot_spot_c is None:
            return None
        top_oil_c = self.initial_hot_spot_c if self.initial_top_oil_c is None else self.initial_top_oil_c
        return top_oil_c, self.initial_hot_spot_c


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


class Winding(Schema):
    """A `[[winding]]` table: one of the three windings of a three-winding unit.

    Parameters
    ----------
    name : str
        Which winding this is: high, medium or low voltage.
    rated_kva : float
        The winding's own rating, and the base of its per-unit load [kVA].
    rated_kv, rated_current_a : float
        The winding's rated voltage [kV] or current [A]. A load in amperes needs one of them.
    hot_spot_gradient_k : float
        Hot spot over top oil at the winding's rating [K].
    winding_gradient_k, hot_spot_factor : float
        Average winding over average oil [K], and the factor that makes it the hot-spot gradient [-].
    winding_time_constant_min : float
        Thermal time constant [min].
    """

    name: Literal["hv", "mv", "lv"]
    rated_kva: PositiveFloat
    rated_kv: PositiveFloat | None = None
    rated_current_a: PositiveFloat | None = None
    hot_spot_gradient_k: Rise | None = None
    winding_gradient_k: Rise | None = None
    hot_spot_factor: HotSpotFactor | None = None
    winding_time_constant_min: PositiveFloat | None = None

    def replaced_keys(self) -> dict[str, Any]:
        """Return the keys of the unit that this winding replaces, with None for those that it cannot inherit."""
        gradient = ("hot_spot_gradient_k", "winding_gradient_k")
        dropped = dict.fromkeys(gradient if self.hot_spot_gradient_k or self.winding_gradient_k else ())
        dropped |= dict.fromkeys(() if self.name == "hv" else ("rated_kv", "rated_current_a"))
        return dropped | self.model_dump(exclude={"name"}, exclude_none=True)


class Harmonics(Schema):
    """The `[harmonics]` table: the distortion of the load current, as a spectrum or as IEEE C57.110's loss factors.

    Parameters
    ----------
    orders : sequence of float
        The harmonic orders, such as 5, 7, 11, 13. The fundamental may be left out.
    current_pu_of_fundamental : sequence of float
        The current of each order over that of the fundamental: 0.2 means 20 % [pu].
    eddy_loss_factor : float
        Instead of a spectrum: the factor on the windings' eddy loss, F_HL, which is close to the K-factor [-].
    stray_loss_factor : float
        With it, the factor on the other stray loss [-].
    """

    orders: tuple[Annotated[float, Field(ge=1, le=200)], ...] = ()
    current_pu_of_fundamental: tuple[Annotated[float, Field(ge=0)], ...] = ()
    eddy_loss_factor: LossFactor | None = None
    stray_loss_factor: LossFactor | None = None

    @model_validator(mode="before")
    @classmethod
    def _no_thd(cls, keys: Any) -> Any:
        if isinstance(keys, Mapping) and any("thd" in str(key).lower() for key in keys):
            raise ValueError(
                "THD alone does not fix the heating, which grows with the square of each order. Give orders and "
                "current_pu_of_fundamental, or eddy_loss_factor (an analyser's K-factor is close to it)"
            )
        return keys

    @field_validator("orders", "current_pu_of_fundamental", mode="before")
    @classmethod
    def _listed(cls, numbers: Any) -> Any:
        """A cell of a fleet's register holds one number, or several as text."""
        if isinstance(numbers, str):
            return re.findall(r"[^\s,;\[\]]+", numbers)
        return [numbers] if isinstance(numbers, int | float) else numbers

    @model_validator(mode="after")
    def _agree(self) -> Self:
        orders, currents_pu = self.orders, self.current_pu_of_fundamental
        if len(orders) != len(currents_pu) or len(set(orders)) < len(orders):
            raise ValueError("list each order once in orders, and its current in current_pu_of_fundamental")
        if max(currents_pu, default=0) > 1 or dict(zip(orders, currents_pu, strict=True)).get(1, 1) != 1:
            raise ValueError("give current_pu_of_fundamental per unit: 0.2 means 20 %, and order 1 has 1")
        if orders and (self.eddy_loss_factor or self.stray_loss_factor):
            raise ValueError("give either the spectrum or the loss factors, which follow from it")
        if self.stray_loss_factor and not self.eddy_loss_factor:
            raise ValueError("stray_loss_factor needs eddy_loss_factor beside it. Add that key")
        return self

    @property
    def rms_pu_of_fundamental(self) -> float:
        return self._moment(0) ** 0.5

    @property
    def loss_factors(self) -> tuple[float, float]:
        """The factors on the eddy loss and on the other stray loss, for a given rms current."""
        if self.eddy_loss_factor:
            return self.eddy_loss_factor, self.stray_loss_factor or self.eddy_loss_factor ** (STRAY_EXPONENT / 2)
        return self._moment(2) / self._moment(0), self._moment(STRAY_EXPONENT) / self._moment(0)

    def _moment(self, exponent: float) -> float:
        spectrum = {1.0: 1.0} | dict(zip(self.orders, self.current_pu_of_fundamental, strict=True))
        return float(sum(current_pu**2 * order**exponent for order, current_pu in spectrum.items()))


class Calibration(Schema):
    """The `[calibration]` table, which `calibrate` writes: what the fit saw, and how well it knows each key.

    Parameters
    ----------
    version : int
        The version of this table's format.
    load_range_pu : (float, float)
        The lowest and the highest load of the fitted rows [pu]. A run beyond them draws a warning.
    fitted, assumed : mapping
        The keys that were fitted, and those that kept a default, with their values.
    covariance : matrix
        Of the logarithms of those keys, in that order. It gives the range of the hot spot and the ageing.
    """

    version: Literal[1] = 1
    load_range_pu: tuple[float, float]
    fitted: dict[str, float] = Field(default_factory=dict)
    assumed: dict[str, float] = Field(default_factory=dict)
    covariance: tuple[tuple[float, ...], ...] = ()

    def __hash__(self) -> int:
        return hash((self.load_range_pu, self.covariance))

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        size = len(self.fitted | self.assumed)
        is_square = [len(row) for row in self.covariance] == [size] * size
        if not is_square or (size and np.linalg.eigvalsh(self.covariance).min() < -1e-4):
            raise ValueError("covariance does not suit the keys in fitted and assumed. Run 'calibrate' again")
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
